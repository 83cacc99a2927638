"""The bank of aircraft filters: a clean one, one for each level of ice, and one for a failing pitot (thesis 3.10).

The clean filter has no severity, so it has to explain all by the model's errors. A filter of another fixed severity
would bend those errors until it fitted. So each has the severity as a state, and moves on to the next level when the
ice has grown that far. At every step a little weight flows from the leader to the others, as the chance that ice has
just begun or left, or that the pitot has begun to fail.
"""

import math
from typing import NamedTuple

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import observe
from sysid.filtering.states import FILTER_STATES, FilterState
from sysid.filtering.steps import Measurement
from sysid.filtering.structs import Struct
from sysid.icing.mixture import Mixture, branch, join, leader_of, new_mixture, restart
from sysid.icing.pitot import begin_failing, end_failing
from sysid.icing.settings import DETECTOR


class BankSettings(NamedTuple):
    """Chances are for each second."""

    iced_start: float = 0.1  # the chance that a flight begins with ice
    first_severity: tuple[float, float] = (0.5, 0.5)  # the mean and σ of that ice
    onset: float = 5e-3  # that ice begins to grow
    shedding: float = 1e-3  # of a fall to any one lower level
    rise: float = 1e-8  # of a jump to any one higher level; ice leaves at once, but does not come at once
    sudden_force: float = 1.5  # σ of the innovation; without it no rise is tried, which saves most of the work
    failure: float = 3e-4  # that the pitot begins to fail
    recovery: float = 1e-2  # that it is sound after all


BANK = BankSettings()
# The levels follow the clean filter, and the failing pitot comes last.
CLEAN, FIRST_LEVEL = 0, 1


def new_bank(levels: int) -> Mixture:
    """With one level there is one filter for all severities, and the clean one serves only while learning."""
    return new_mixture(levels + 2, FILTER_STATES)


@compiled
def levels_of(bank: Mixture) -> int:
    return bank.weights.size - 2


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
def _nearest(bank: Mixture, severity: float, age: float) -> int:
    """The filter to which this severity belongs. There is no negative ice, but a young filter may pass through it."""
    if severity <= 0 and age > DETECTOR.zero_start and levels_of(bank) > 1:
        return CLEAN
    return FIRST_LEVEL + round(min(max(severity, 0.0), 1.0) * (levels_of(bank) - 1))


@compiled
def _move_on(bank: Mixture, source: int, age: float, share: float) -> None:
    """Join the last branch to the filter of its severity."""
    x, P = bank.x[-1], bank.P[-1]
    target = _nearest(bank, x[FilterState.severity], age)
    if target == CLEAN:
        observe(x, P, FilterState.severity, 0.0, 1e-12)
    join(bank, source, target, share)


@compiled
def mix(bank: Mixture, prior: Struct, age: float, whitened: Array, faulty: bool, duration: float) -> None:
    """Let the weights flow for one step, after the leader's `whitened` innovations of the last one.

    A pitot that is declared `faulty` keeps all the weight. At a negative `age` no ice comes.
    """
    levels, failing, severity = levels_of(bank), bank.weights.size - 1, FilterState.severity
    for n in range(failing):
        if bank.weights[n] > 0 and faulty:
            branch(bank, n)
            join(bank, n, failing, 1.0)
        elif bank.weights[n] > 0 and n != CLEAN and n != _nearest(bank, bank.x[n, severity], age):
            branch(bank, n)
            _move_on(bank, n, age, 1.0)
    if faulty:
        return
    leader = leader_of(bank)
    if leader == failing:
        x, P = branch(bank, leader)
        _move_on(bank, leader, age, end_failing(x, P) * BANK.recovery * duration)
        return
    force, pitot = whitened[Measurement.ax], abs(whitened[Measurement.pitot])
    if abs(force) > BANK.sudden_force and pitot < BANK.sudden_force:
        # A pitot's fault shows in the pitot first.
        bank.weights[failing] = 0.0
    elif not math.isnan(pitot):
        x, P = branch(bank, leader)
        begin_failing(x, P)
        join(bank, leader, failing, BANK.failure * duration)
    if age < 0:
        return
    for n in range(failing):
        level = (n - FIRST_LEVEL) / max(levels - 1, 1)
        if n == FIRST_LEVEL and leader == CLEAN:
            chance = BANK.onset * duration if levels > 1 else 1.0
        elif n != FIRST_LEVEL and levels > 1 and (n < leader or (n > leader and force < -BANK.sudden_force)):
            chance = (BANK.shedding if n < leader else BANK.rise) * duration
        else:
            continue
        x, P = branch(bank, leader)
        restart(x, P, FilterState.severity_rate, 0.0, prior.std[FilterState.severity_rate])
        if n == CLEAN:
            restart(x, P, severity, 0.0, 0.0)
        elif level > 0:
            x[severity] = level
            P[severity, severity] += 1 / (12 * (levels - 1) ** 2)
        join(bank, leader, n, chance)
