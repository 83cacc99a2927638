"""One pass of all the filters over some steps.

The main filter has the severity as a state, and estimates the noise and the slow errors. The bank says which level
fits, and widens the severity's variance when the ice jumps. The reference filter checks the pitot, and replaces the
main filter when the pitot has failed.
"""

import math
from collections import namedtuple
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering import air_filter
from sysid.filtering.kalman import predict_ramp
from sysid.filtering.states import FAST_STATES, FILTER_STATES, FilterState, System
from sysid.filtering.steps import STEP, Measurement, Phase, Step
from sysid.filtering.structs import Struct, struct
from sysid.filtering.unscented import transform
from sysid.icing.bank import BANK, Bank, initialise_bank, step_bank
from sysid.icing.pitot import PITOT, monitor_pitot
from sysid.icing.settings import DETECTOR
from sysid.icing.strong_tracking import fade
from sysid.icing.zero import update_zero
from sysid.physics.aerodynamics import regressor
from sysid.physics.plant import mass_of
from sysid.physics.vectors import Input, Output, columns

# The kind of main filter. `fading` is the unscented one with strong tracking.
Kind = IntEnum("Kind", "extended unscented fading")

# `worst_error` is the slow error furthest from its prior, in standard deviations; `pitot_deficit` how far, in those,
# the pitot reads below the reference filter; `clean_ax` the ax without added drag; `ice_drag` the drag of severity 1;
# `lift` the CL; and `drag_gain` the deceleration that CD = 1 would cause.
StepResult = namedtuple(
    "StepResult",
    """age severity severity_std reference_severity level delta_cd nis worst_error lift pitot_fault pitot_deficit
    ice_drag drag_gain clean_ax wind_n wind_e wind_d with_pitot""",
)
RESULT = np.dtype([(name, float) for name in StepResult._fields], align=True)

_AIR_STATES = (*range(FAST_STATES), *columns(FilterState, ("wind_n", "wind_e", "wind_d")))
_MODEL_ERRORS = ("CL_offset", "CD_offset", "Cm_offset", "ice_CL", "ice_Cm")
_SLOW_ERRORS = tuple(columns(FilterState, (*_MODEL_ERRORS, "pitot_scale", "thrust_error", "ax_bias")))


class Filters(NamedTuple):
    """What is kept between steps. `last.risen` is the seconds for which the bank has stood far above `main`."""

    main: Struct
    reference: Struct
    mean_step: Step
    monitor: Struct
    last: Struct


def new_filters() -> Filters:
    monitor = struct(mismatch=0.0, std=0.0, fault=0.0, contrary=0.0)
    last = struct(t=math.nan, risen=0.0, delta_cd=0.0, ice_drag=0.0)
    return Filters(air_filter.new_filter(), air_filter.new_filter(), np.zeros(1, STEP)[0], monitor, last)


@compiled
def _initialise(system: System, step: Step, filters: Filters, bank: Bank, work: Struct) -> None:
    for kf in (filters.reference, filters.main):
        air_filter.initialise(system, step, kf, work)
    initialise_bank(bank, filters.main)
    monitor, last = filters.monitor, filters.last
    monitor.mismatch = monitor.fault = monitor.contrary = last.risen = 0.0
    monitor.std, last.t = PITOT.first_std, step.t


@compiled
def _predict(system: System, mean_step: Step, kf: Struct, elapsed: float, duration: float, work: Struct) -> None:
    x, P = kf.x[:], kf.P[:]
    air_filter.time_update(system, mean_step, kf, elapsed, duration, work)
    # The ice may not have gone on growing through a gap, so a gap only widens the estimate.
    predict_ramp(x, P, FilterState.severity, FilterState.severity_rate, min(elapsed, duration))
    P[FilterState.severity, FilterState.severity] += DETECTOR.unseen_walk**2 * max(elapsed - duration, 0.0)
    update_zero(x, P, kf.age, duration)


@compiled
def _correct(
    system: System, step: Step, mean_step: Step, kf: Struct, kind: Kind, with_pitot: Any, duration: float, work: Struct
) -> None:
    x, P, mean_x = kf.x[:], kf.P[:], kf.mean_x[:]
    air_filter.set_innovations(system, step, x, with_pitot, work)
    if kind == Kind.extended:
        air_filter.set_jacobian(system, mean_step, mean_x, len(P), work)
    else:
        transform(system, mean_step, mean_x, P, work)
    # Without a pitot, the airspeed would take the blame for a jump of the ice, and keep it.
    if kind == Kind.fading or not with_pitot:
        kf.innovation_power = fade(x, P, kf.innovation_power, work)
    air_filter.measurement_update(system.prior, x, P, work)
    air_filter.estimate_noise(system.prior, duration, kf, work)


@compiled
def _check_pitot(step: Step, filters: Filters, bank: Bank, duration: float, work: Struct) -> None:
    """Compare the pitot with the prediction that the reference filter has just left in `work`."""
    main, reference, monitor = filters.main, filters.reference, filters.monitor
    expected, H = work.predicted[Measurement.pitot], work.H
    variance = main.P[FilterState.pitot_scale, FilterState.pitot_scale]
    # The uncertainty of the airspeed comes from the gusts and the wind.
    for i in _AIR_STATES:
        for j in _AIR_STATES:
            variance += H[Measurement.pitot, i] * reference.P[i, j] * H[Measurement.pitot, j] / expected**2
    scale, was_sound = main.x[FilterState.pitot_scale] / reference.x[FilterState.pitot_scale], not monitor.fault
    ratio = step.measured[Measurement.pitot] * scale / expected
    monitor_pitot(monitor, ratio, math.sqrt(variance), scale - 1, duration)
    if was_sound and monitor.fault:
        # The main filter has used the pitot while it failed.
        for i in range(FILTER_STATES):
            main.x[i], main.mean_x[i] = reference.x[i], reference.mean_x[i]
            for j in range(FILTER_STATES):
                main.P[i, j] = reference.P[i, j]
        initialise_bank(bank, reference)


@compiled
def _follow_jump(filters: Filters, bank: Bank, leader: int, duration: float) -> None:
    """Widen the severity's variance in both filters if the bank's level has jumped away from the main filter."""
    jump, last = bank.levels[leader] - min(max(filters.main.x[FilterState.severity], 0.0), 1.0), filters.last
    far = bank.levels[1] / 2 + BANK.jump
    last.risen = last.risen + duration if jump > far else 0.0
    if jump < -far or last.risen > BANK.rise_time:
        last.risen = 0.0
        for kf in (filters.reference, filters.main):
            kf.P[FilterState.severity, FilterState.severity] += jump**2


@compiled
def _write_step(system: System, step: Step, x: Array, work: Struct, result: Struct) -> None:
    """The results that need this step's measurements."""
    result.nis, result.with_pitot = work.nis, not math.isnan(work.whitened[Measurement.pitot])
    air_filter.predict_measurements(system, step, x, work, work.predicted[:])
    aero, prior, out = system.plant.aero, system.prior, work.outputs[:]
    result.lift, result.delta_cd, result.ice_drag = out[Output.CL], out[Output.CD], 0.0
    for i in range(aero.values.size):
        if prior.coefficient[i] == Output.CD:
            factor = regressor(aero.terms, i, out)
            result.delta_cd -= prior.clean[i] * factor
            result.ice_drag += prior.ice[i] * factor
    pressure = 0.5 * work.inputs[Input.rho] * out[Output.airspeed] ** 2
    result.drag_gain = pressure * aero.area / mass_of(system.plant, work.inputs[:]) * math.cos(out[Output.alpha])
    result.clean_ax = work.predicted[Measurement.ax] + result.drag_gain * result.delta_cd
    result.wind_n, result.wind_e, result.wind_d = x[FilterState.wind_n], x[FilterState.wind_e], x[FilterState.wind_d]


@compiled
def _write_state(prior: Struct, filters: Filters, bank: Bank, unseen: float, result: Struct, weights: Array) -> None:
    """The results that outlast a step, `unseen` seconds after the last one."""
    main, monitor, severity = filters.main, filters.monitor, FilterState.severity
    result.age, result.severity, result.reference_severity = main.age, main.x[severity], filters.reference.x[severity]
    result.severity_std = math.sqrt(main.P[severity, severity] + DETECTOR.unseen_walk**2 * unseen)
    result.pitot_fault, result.pitot_deficit = monitor.fault, -monitor.mismatch / monitor.std
    result.worst_error, heaviest = 0.0, -math.inf
    for i in _SLOW_ERRORS:
        result.worst_error = max(result.worst_error, abs(main.x[i] - prior.mean[i]) / prior.std[i])
    for n in range(bank.levels.size):
        weights[n] = math.exp(bank.log_weights[n])
        if bank.log_weights[n] > heaviest:
            heaviest, result.level = bank.log_weights[n], bank.levels[n]


@compiled
def track(
    system: System,
    steps: np.ndarray,
    duration: float,
    kind: Kind,
    filters: Filters,
    bank: Bank,
    work: Struct,
    results: np.ndarray,
    weights: Array,
) -> None:
    """Fill `results` and the bank's `weights`, which come as NaN, for each step that has any."""
    main, reference, mean_step, last = filters.main, filters.reference, filters.mean_step, filters.last
    for k in range(len(steps)):
        step, result, unseen = steps[k], results[k], steps[k].t - last.t
        if unseen <= 0:  # The clock has started again.
            unseen = math.nan
        if step.phase == Phase.ground or (step.phase == Phase.gap and unseen > DETECTOR.longest_gap):
            last.t = math.nan
        elif step.phase == Phase.unmodelled and not math.isnan(unseen):
            _write_state(system.prior, filters, bank, unseen, result, weights[k])
            result.delta_cd, result.ice_drag = last.delta_cd, last.ice_drag
        elif step.phase == Phase.flying:
            if math.isnan(unseen):
                _initialise(system, step, filters, bank, work)
            air_filter.average_step(step, unseen, mean_step)
            # The reference filter steps first, so that the main filter knows whether to read the pitot.
            _predict(system, mean_step, reference, step.t - last.t, duration, work)
            _correct(system, step, mean_step, reference, Kind.extended, np.bool_(False), duration, work)
            _check_pitot(step, filters, bank, duration, work)
            with_pitot = not (filters.monitor.fault or math.isnan(step.measured[Measurement.pitot]))
            _predict(system, mean_step, main, step.t - last.t, duration, work)
            if bank.levels.size:
                _follow_jump(filters, bank, step_bank(system, step, mean_step, bank, main, with_pitot, work), duration)
            _correct(system, step, mean_step, main, kind, with_pitot, duration, work)
            _write_step(system, step, main.x[:], work, result)
            _write_state(system.prior, filters, bank, 0.0, result, weights[k])
            last.delta_cd, last.ice_drag = result.delta_cd, result.ice_drag
            last.t = step.t if abs(result.severity + result.reference_severity + last.delta_cd) < math.inf else math.nan
