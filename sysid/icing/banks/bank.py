"""The bank of aircraft filters: clean, slowly growing ice, each level of ice, and a failing pitot (thesis 3.10).

The clean filter has no severity, so it has to explain all by the model's errors. A filter of another fixed severity
would bend those errors until it fitted. So each has the severity as a state, and moves on to the next level when the
ice has grown that far. At every step a little weight flows from the leader to the others, as the chance that ice has
just begun or left, or that the pitot has begun to fail.
"""

import math
from typing import NamedTuple

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.kalman import observe, predict_diagonal, predict_ramp
from sysid.filtering.states import FILTER_STATES, FilterState
from sysid.filtering.steps import Measurement
from sysid.icing.banks.mixture import Mixture, branch, join, leader_of, new_mixture, restart
from sysid.icing.banks.pitot import begin_failing, end_failing
from sysid.icing.settings import DETECTOR


class BankSettings(NamedTuple):
    """Chances are for each second.

    The levels follow quick changes, which costs them likelihood while there are none. Against them alone the clean
    filter would keep the lead through ice that grows over many minutes, and take it for the model's errors.
    """

    iced_start: float = 0.1  # the chance that a flight begins with ice
    first_severity: tuple[float, float] = (0.5, 0.5)  # the mean and σ of that ice
    onset: float = 5e-3  # that ice begins to grow
    slow_onset: float = 1e-3  # that it begins to grow slowly
    slow_rate: tuple[float, float] = (5e-4, 5e-4)  # of severity a second: the mean and σ of that growth
    slow_time: float = 1000.0  # s for which such a rate lasts
    shedding: float = 1e-3  # of a fall to any one lower level
    rise: float = 1e-8  # of a jump to any one higher level; ice leaves at once, but does not come at once
    sudden_force: float = 1.5  # σ of the innovation; without it no rise is tried, which saves most of the work
    failure: float = 3e-4  # that the pitot begins to fail
    recovery: float = 1e-2  # that it is sound after all


BANK = BankSettings()
# The failing pitot comes last.
CLEAN, SLOW, FIRST_LEVEL = range(3)


def new_bank(levels: int) -> Mixture:
    """With one level there is one filter for all ice, and the clean one serves only while the reference is learnt."""
    return new_mixture(FIRST_LEVEL + levels + 1, FILTER_STATES)


@compiled
def levels_of(bank: Mixture) -> int:
    return bank.weights.size - FIRST_LEVEL - 1


@compiled
def begin(bank: Mixture, learning: bool) -> None:
    """Give the first weights to filters that all stand at their priors."""
    iced = 0.0 if learning else BANK.iced_start if levels_of(bank) > 1 else 1.0
    for n in range(bank.weights.size):
        bank.weights[n] = 0.0
    bank.weights[CLEAN], bank.weights[FIRST_LEVEL] = 1 - iced, iced
    if levels_of(bank) > 1:
        restart(bank.x[FIRST_LEVEL], bank.P[FIRST_LEVEL], FilterState.severity, *BANK.first_severity)


@compiled
def predict_filter(bank: Mixture, n: int, with_ice: bool, elapsed: float, duration: float, work: Struct) -> None:
    x, P, decay, Q = bank.x[n], bank.P[n], work.decay[:].copy(), work.Q[:].copy()
    severity, rate = FilterState.severity, FilterState.severity_rate
    if n == SLOW:
        decay[rate] = math.exp(-elapsed / BANK.slow_time)
        Q[severity], Q[rate] = 0.0, BANK.slow_rate[1] ** 2 * (1 - decay[rate] ** 2)
    predict_diagonal(x, P, decay, Q)
    if with_ice and n != CLEAN:
        # The ice may not have gone on growing through a gap, so a gap only widens the estimate.
        predict_ramp(x, P, severity, rate, min(elapsed, duration))
        P[severity, severity] += DETECTOR.unseen_walk**2 * max(elapsed - duration, 0.0)
    else:
        for state in (severity, rate):
            restart(x, P, state, 0.0, 0.0)


@compiled
def _level_of(bank: Mixture, severity: float) -> int:
    return FIRST_LEVEL + round(min(max(severity, 0.0), 1.0) * (levels_of(bank) - 1))


@compiled
def _home_of(bank: Mixture, n: int, age: float) -> int:
    """Where the estimate of this filter belongs. There is no negative ice, but a young filter may pass through it."""
    severity = bank.x[n, FilterState.severity]
    if n == CLEAN or (severity <= 0 and age > DETECTOR.zero_start and levels_of(bank) > 1):
        return CLEAN
    return SLOW if n == SLOW else _level_of(bank, severity)


@compiled
def _move(bank: Mixture, source: int, target: int, share: float) -> None:
    """`join` the last branch, which has no ice if it goes to the clean filter."""
    if target == CLEAN:
        observe(bank.x[-1], bank.P[-1], FilterState.severity, 0.0, 1e-12)
    join(bank, source, target, share)


@compiled
def mix(bank: Mixture, prior: Struct, age: float, whitened: Array, faulty: bool, duration: float) -> None:
    """Let the weights flow for one step, after the leader's `whitened` innovations of the last one.

    A pitot that is declared `faulty` keeps all the weight. At a negative `age` no ice comes.
    """
    failing = bank.weights.size - 1
    for n in range(failing):
        home = failing if faulty else _home_of(bank, n, age)
        if bank.weights[n] > 0 and home != n:
            branch(bank, n)
            _move(bank, n, home, 1.0)
    leader, force, pitot = leader_of(bank), whitened[Measurement.ax], abs(whitened[Measurement.pitot])
    if leader == failing:
        if not faulty:
            x, P = branch(bank, leader)
            likely = end_failing(x, P)
            _move(bank, leader, _home_of(bank, bank.weights.size, age), likely * BANK.recovery * duration)
        return
    if abs(force) > BANK.sudden_force and pitot < BANK.sudden_force:
        # A pitot's fault shows in the pitot first.
        bank.weights[failing] = 0.0
    elif not math.isnan(pitot):
        x, P = branch(bank, leader)
        begin_failing(x, P)
        join(bank, leader, failing, BANK.failure * duration)
    if age >= 0 and (levels_of(bank) > 1 or leader == CLEAN):
        _change_ice(bank, leader, prior.std[FilterState.severity_rate], force < -BANK.sudden_force, duration)


@compiled
def _change_ice(bank: Mixture, leader: int, rate_std: float, may_rise: bool, duration: float) -> None:
    levels, severity, rate = levels_of(bank), FilterState.severity, FilterState.severity_rate
    own = _level_of(bank, bank.x[leader, severity])
    for n in range(FIRST_LEVEL + levels):
        if levels == 1:
            chance = 1 / duration if n == own else 0.0
        elif n == SLOW:
            chance = BANK.slow_onset * (leader == CLEAN)
        elif n == own:
            chance = BANK.onset
        else:
            chance = BANK.rise * may_rise if n > own else BANK.shedding * (n != FIRST_LEVEL)
        if chance and n != leader:
            x, P = branch(bank, leader)
            mean, std = BANK.slow_rate if n == SLOW else (0.0, rate_std)
            restart(x, P, rate, mean, std)
            if n == CLEAN:
                restart(x, P, severity, 0.0, 0.0)
            elif n != own and n != SLOW:
                x[severity] = (n - FIRST_LEVEL) / (levels - 1)
                P[severity, severity] += 1 / (12 * (levels - 1) ** 2)
            join(bank, leader, n, min(chance * duration, 1.0))
