"""One step of the bank of aircraft filters: mix, predict, correct and reweigh."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct, struct
from sysid.filtering import air_filter
from sysid.filtering.states import FILTER_STATES, NONLINEAR_STATES, FilterState, System
from sysid.filtering.steps import STEP, Measurement, Step
from sysid.filtering.unscented import transform
from sysid.icing.banks.bank import CLEAN, FIRST_LEVEL, begin, levels_of, mix, new_bank, predict_filter
from sysid.icing.banks.mixture import Mixture, leader_of, moments, restart, reweigh
from sysid.icing.banks.pitot import allow_jump, judge_pitot, predict_failing
from sysid.icing.banks.strong_tracking import fade
from sysid.icing.banks.upsets import UPSET
from sysid.icing.banks.zero import update_zero
from sysid.icing.settings import DETECTOR
from sysid.physics.vectors import Output, columns

# The kind of aircraft filter. `fading` is the unscented one with strong tracking.
Kind = IntEnum("Kind", "extended unscented fading")

_WINDS = tuple(columns(FilterState, ("wind_n", "wind_e")))
_AIR = (*columns(FilterState, ("gust_n", "gust_e", "gust_x")), *_WINDS)


class AircraftBank(NamedTuple):
    """The bank, its weighted state `x`, and what its filters share. `pitot` is the state of the pitot's monitor."""

    bank: Mixture
    x: Array
    mean_step: Step
    averages: Struct
    pitot: Struct
    fading: Struct


def new_aircraft_bank(levels: int) -> AircraftBank:
    shared = np.zeros(FILTER_STATES), np.zeros(1, STEP)[0], air_filter.new_averages()
    return AircraftBank(new_bank(levels), *shared, struct(fault=0.0, error=0.0, contrary=0.0), struct(power=0.0))


@compiled
def start(system: System, step: Step, aircraft: AircraftBank, learning: bool, work: Struct) -> None:
    bank, pitot = aircraft.bank, aircraft.pitot
    for n in range(bank.weights.size):
        air_filter.initialise(system, step, bank.x[n], bank.P[n], aircraft.averages, work)
    begin(bank, learning)
    for m in range(work.whitened.size):
        work.whitened[m] = math.nan
    _weigh_states(bank, aircraft.x)
    pitot.fault = pitot.error = pitot.contrary = aircraft.fading.power = 0.0
    air_filter.average_step(step, math.nan, aircraft.mean_step)


@compiled
def _weigh_states(bank: Mixture, x: Array) -> None:
    for i in range(x.size):
        x[i] = moments(bank, i)[0]


@compiled
def widen_wind(system: System, step: Step, aircraft: AircraftBank, guess: bool, work: Struct) -> None:
    """Widen the wind of every filter, or `guess` it anew."""
    bank, prior = aircraft.bank, system.prior
    pitot = math.nan if aircraft.pitot.fault else step.measured[Measurement.pitot]
    for n in range(bank.weights.size):
        x, P = bank.x[n], bank.P[n]
        if guess:
            air_filter.guess_wind(system, step, pitot * x[FilterState.pitot_scale], x, work)
        for i in _WINDS:
            if guess:
                restart(x, P, i, x[i], prior.std[i])
            P[i, i] += (UPSET.wind_std * prior.airspeed) ** 2
    _weigh_states(bank, aircraft.x)
    for i in _WINDS:
        aircraft.averages.mean_x[i] = aircraft.x[i]


@compiled
def step_aircraft(
    system: System,
    step: Step,
    aircraft: AircraftBank,
    kind: Kind,
    age: float,
    elapsed: float,
    duration: float,
    work: Struct,
) -> None:
    """All filters share one Jacobian and one estimate of the noise. `age` is negative while the reference is learnt."""
    bank, averages, prior = aircraft.bank, aircraft.averages, system.prior
    faulty, failing = aircraft.pitot.fault > 0, bank.weights.size - 1
    has_pitot = not math.isnan(step.measured[Measurement.pitot])
    mix(bank, prior, age, work.whitened[:], faulty, duration)
    air_filter.average_step(step, elapsed, aircraft.mean_step)
    air_filter.set_process(system, aircraft.mean_step, aircraft.x, averages, elapsed, duration, work)
    for n in range(bank.weights.size):
        if bank.weights[n] > 0:
            predict_filter(bank, n, age >= 0, elapsed, duration, work)
            # Where no clean filter takes over, the severity has to be held to its zero.
            if age >= 0 and n != CLEAN and (n == failing or levels_of(bank) == 1):
                update_zero(bank.x[n], bank.P[n], averages.age, duration)
    predict_failing(bank.x[failing], bank.P[failing], faulty, duration)

    # With no ice to mistake them for, the errors are learnt in full.
    leader, shares = leader_of(bank), prior.update_weight[:] if age >= 0 else np.ones(FILTER_STATES)
    if kind == Kind.extended:
        air_filter.set_jacobian(system, aircraft.mean_step, averages.mean_x[:], NONLINEAR_STATES, work)
    else:
        transform(system, aircraft.mean_step, averages.mean_x[:], bank.P[leader], work)
    # The leader comes last, so that the noise is estimated from what it leaves.
    for turn in range(bank.weights.size):
        n = (leader + 1 + turn) % bank.weights.size
        if bank.weights[n] > 0:
            x, P = bank.x[n], bank.P[n]
            air_filter.set_innovations(system, step, x, work)
            if n == failing:
                allow_jump(P, work)
            # Without a pitot, the airspeed would take the blame for a jump of the ice, and keep it.
            if n == leader and n >= FIRST_LEVEL and age >= 0 and (kind == Kind.fading or faulty or not has_pitot):
                aircraft.fading.power = fade(x, P, aircraft.fading.power, work)
            bank.likelihoods[n] = air_filter.measurement_update(shares, x, P, work)
            x[FilterState.severity] = min(max(x[FilterState.severity], -DETECTOR.reach), DETECTOR.reach)
    if faulty:
        work.whitened[Measurement.pitot] = math.nan
    air_filter.estimate_noise(prior, duration, averages, work)
    reweigh(bank)
    judge_pitot(bank, aircraft.pitot, duration)
    _weigh_states(bank, aircraft.x)


@compiled
def airspeed_error(bank: Mixture, work: Struct) -> float:
    """The relative standard error that the gusts and the wind leave."""
    H, P, variance = work.H[:], bank.P[leader_of(bank)], 0.0
    for i in _AIR:
        for j in _AIR:
            variance += H[Measurement.pitot, i] * P[i, j] * H[Measurement.pitot, j]
    return math.sqrt(max(variance, 0.0)) / work.outputs[Output.airspeed]
