"""One pass of all the banks over some steps."""

import math
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct, struct
from sysid.filtering.air_filter import predict_measurements
from sysid.filtering.states import FILTER_STATES, NAMED_STATES, FilterState, System
from sysid.filtering.steps import Measurement, Phase
from sysid.icing.banks import stepping
from sysid.icing.banks.mixture import Mixture, leader_of, moments, weight_above
from sysid.icing.banks.nested import Nested, initialise_nested, worst_term
from sysid.icing.banks.propeller import new_propeller, power_coefficient, propeller_weight, step_propeller
from sysid.icing.banks.results import RESULT
from sysid.icing.banks.stepping import AircraftBank, Kind
from sysid.icing.banks.upsets import UPSET, is_upset
from sysid.icing.banks.wings import new_wings, one_wing_weight, step_wings
from sysid.icing.battery import follow_battery, initialise_battery, new_battery
from sysid.icing.learning import end_learning, forget, learn, new_learning
from sysid.icing.settings import DETECTOR
from sysid.physics.aerodynamics import regressor
from sysid.physics.vectors import Output, columns

_DRIFTING = tuple(columns(FilterState, ("CD_offset", "force_residue", "propeller_loss", "discharge")))
_DRAG_LIKE = (
    *_DRIFTING,
    *columns(FilterState, ("severity", "CD_scatter", "thrust_error", "ax_bias", "charge")),
    *range(NAMED_STATES, FILTER_STATES),
)
_MODEL_ERRORS = ("CL_offset", "CD_offset", "Cm_offset", "ice_CL", "ice_Cm")
_SLOW_ERRORS = tuple(columns(FilterState, (*_MODEL_ERRORS, "pitot_scale", "thrust_error", "ax_bias")))


class Filters(NamedTuple):
    """All that is kept between steps. `last` is the result of the last step that was taken.

    `times` has those of the last `step`, the last one `taken`, the last `upset`, and the last guess of the `wind`.
    `force` has the smoothed `error` of the predicted force, its mean `square`, and the state of some seconds `before`.
    """

    aircraft: AircraftBank
    propeller: Nested
    wings: Nested
    battery: Struct
    learning: Struct
    force: Struct
    times: Struct
    last: Struct


def new_filters(model: Model, levels: int) -> Filters:
    return Filters(
        stepping.new_aircraft_bank(levels),
        new_propeller(),
        new_wings(model),
        new_battery(model),
        new_learning(model),
        struct(error=0.0, square=0.0, before=np.zeros(FILTER_STATES)),
        struct(**dict.fromkeys(("step", "taken", "upset", "wind"), math.nan)),
        np.full(1, np.nan, RESULT)[0],
    )


@compiled
def _write_ice(system: System, bank: Mixture, threshold: float, work: Struct, last: Struct) -> None:
    """The added drag and the weights of the airframe's hypotheses, from the prediction in `work`."""
    aero, prior, out = system.plant.aero, system.prior, work.outputs[:]
    last.delta_cd, last.ice_drag, variance = out[Output.CD], 0.0, 0.0
    for i in range(aero.values.size):
        if prior.coefficient[i] == Output.CD:
            last.delta_cd -= prior.clean[i] * regressor(aero.terms, i, out)
            last.ice_drag += prior.ice[i] * regressor(aero.terms, i, out)
    last.ice_drag = max(last.ice_drag, DETECTOR.least_change * prior.drag)
    last.ice_share, last.drag_gain = last.ice_drag / prior.drag, work.gain * math.cos(out[Output.alpha])
    last.clean_ax = work.predicted[Measurement.ax] + last.drag_gain * last.delta_cd
    # A filter may be sure of an error that it has only just mistaken for another, so none is surer than their priors.
    for i in _DRIFTING:
        variance += (work.H[Measurement.ax, i] * prior.std[i]) ** 2
    last.least_std = math.sqrt(variance) / (work.gain * last.ice_drag)
    last.severity, std = moments(bank, FilterState.severity)
    last.severity_std, last.pitot_weight = max(std, last.least_std), bank.weights[-1]
    last.clean_weight = 1 - weight_above(bank, FilterState.severity, threshold / 2, last.least_std)
    last.ice_weight = weight_above(bank, FilterState.severity, threshold, last.least_std)


@compiled
def _write_fit(prior: Struct, x: Array, force: Struct, age: float, duration: float, work: Struct, last: Struct) -> None:
    """How well the leader's last prediction fitted."""
    error = work.innovation[Measurement.ax] / work.gain
    force.error += min(duration / DETECTOR.force_smoothing, 1.0) * (error - force.error)
    last.step = -force.error / last.ice_drag
    for i in _DRAG_LIKE:
        force.before[i] += min(duration / min(age, DETECTOR.step_time), 1.0) * (x[i] - force.before[i])
        last.step -= work.H[Measurement.ax, i] * (x[i] - force.before[i]) / (work.gain * last.ice_drag)
    force.square += min(duration / min(age, DETECTOR.force_averaging), 1.0) * (force.error**2 - force.square)
    last.scatter = math.sqrt(force.square) / prior.least_scale[FilterState.CD_scatter]
    last.scatter_share = math.sqrt(force.square) / prior.drag
    last.nis, last.with_pitot, last.worst_error = work.nis, not math.isnan(work.whitened[Measurement.pitot]), 0.0
    for i in _SLOW_ERRORS:
        last.worst_error = max(last.worst_error, abs(x[i] - prior.mean[i]) / prior.std[i])
    last.wind_n, last.wind_e, last.wind_d = x[FilterState.wind_n], x[FilterState.wind_e], x[FilterState.wind_d]


@compiled
def _write_levels(bank: Mixture, least_std: float, weights: Array) -> None:
    """Each level stands for the severities that are nearest to it."""
    above = 1.0
    for n in range(weights.size):
        weights[n] = above
        if n < weights.size - 1:
            above = weight_above(bank, FilterState.severity, (n + 0.5) / (weights.size - 1), least_std)
            weights[n] -= above


@compiled
def track(
    system: System,
    steps: np.ndarray,
    duration: float,
    kind: Kind,
    threshold: float,
    filters: Filters,
    work: Struct,
    results: np.ndarray,
    weights: Array,
) -> None:
    """Fill a row of `results`, and of the `weights` of the levels, for each step that has any. They come as NaN."""
    aircraft, propeller, wings, battery, learning, force, times, last = filters
    bank, x, averages, prior = aircraft.bank, aircraft.x, aircraft.averages, system.prior
    for k in range(len(steps)):
        step = steps[k]
        # A clock that has started again is another flight.
        if step.phase == Phase.ground or step.t <= times.step:
            times.taken = math.nan
        times.step, flying = step.t, step.phase == Phase.flying
        if flying and math.isnan(times.taken):
            forget(learning, prior)
            stepping.start(system, step, aircraft, learning.time > 0, work)
            initialise_nested(propeller)
            initialise_nested(wings)
            initialise_battery(battery, work)
            force.error = force.square = work.propeller_loss = work.scale[FilterState.propeller_loss] = 0.0
            times.taken, times.wind, times.upset, last.age = step.t - duration, step.t, -math.inf, math.nan
        if step.phase == Phase.gap or math.isnan(times.taken):
            continue

        lost = flying and step.t - max(times.taken, times.wind) > UPSET.lost
        if lost:
            times.wind = step.t
            stepping.widen_wind(system, step, aircraft, lost, work)
        if flying and is_upset(system, step, x):
            times.upset = step.t
        last.upset = step.t - times.upset < UPSET.recovery
        last.held = last.upset or not flying
        if not last.held:
            if times.upset > times.taken:
                stepping.widen_wind(system, step, aircraft, lost, work)
            elapsed, times.taken, age = step.t - times.taken, step.t, averages.age - learning.time
            follow_battery(battery, step, elapsed, work)
            stepping.step_aircraft(system, step, aircraft, kind, age, elapsed, duration, work)
            last.age, last.pitot_fault = averages.age - learning.time, aircraft.pitot.fault
            predict_measurements(system, step, x, work, work.predicted[:])
            _write_ice(system, bank, threshold, work, last)
            _write_fit(prior, x, force, averages.age, duration, work, last)

            # A pitot that may be failing spoils the power as well, until it is no longer read.
            possible = 0.0 if age < 0 else 1 - last.pitot_weight * (1 - last.pitot_fault)
            step_propeller(system, step, propeller, x, stepping.airspeed_error(bank, work), possible, duration, work)
            last.propeller_weight = propeller_weight(propeller, x[FilterState.propeller_loss])
            iced = 1.0 if last.clean_weight < 0.5 else 0.0
            step_wings(system, step, wings, last.ice_drag, iced, duration, work)
            last.asymmetric_weight = iced * one_wing_weight(prior, wings, last.severity)
            last.yaw_error = worst_term(wings)
            if age < 0:
                drag = work.outputs[Output.CD] - last.delta_cd
                learn(learning, prior, bank.P[leader_of(bank)], drag, power_coefficient(step, work), work)
                if last.age >= 0:
                    end_learning(learning, prior)
            if math.isnan(last.severity + last.delta_cd + last.severity_std):
                times.taken = last.age = math.nan

        if not math.isnan(last.age):
            results[k] = last
            if last.held:
                unseen = DETECTOR.unseen_walk**2 * (step.t - times.taken)
                results[k].severity_std = math.sqrt(last.severity_std**2 + unseen)
                results[k].nis = results[k].clean_ax = math.nan
            _write_levels(bank, last.least_std, weights[k])
