"""α, β and gusts from the forces that they cause: the aircraft filter, run forward and then smoothed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array, stretches
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.common.signals import ANGLES, NAVIGATION, VELOCITIES
from sysid.common.structs import Struct
from sysid.filtering import air_filter
from sysid.filtering.kalman import predict_diagonal, smooth
from sysid.filtering.states import AIR_STATES, FILTER_STATES, System, system_of
from sysid.filtering.steps import STEP, Averager, Phase, Step, missing_signals, samples_of, states_of
from sysid.flight.air_data.estimation import AIR_DATA
from sysid.flight.flight import Flight, Origin
from sysid.physics.rotations import body_velocity, flow_of, rotation_matrix, to_body, to_earth
from sysid.physics.vectors import Output


class SmootherSettings(NamedTuple):
    portion: int = 6000  # steps smoothed at once, so that memory does not grow with the flight
    overlap: int = 1200  # steps added on each side of a portion, in which the slow states converge


SMOOTHER = SmootherSettings()
_SOURCE = "smoother aided by the model"
# What is kept of each step.
_HISTORY = np.dtype(
    [(name, float, AIR_STATES) for name in ("x", "decay", "Q", "scale")]
    + [("P", float, (AIR_STATES, AIR_STATES)), ("airspeed", float), ("alpha", float), ("beta", float)],
    align=True,
)


def with_aided_air_data(flight: Flight, model: Model) -> Flight:
    """The flight with airspeed, α, β and the wind, gusts included, wherever the model holds.

    Elsewhere, as just after launch or with flaps out, the flight keeps the air data that it had, if any.
    """
    samples = samples_of(flight)
    causes = [f"it has no {name}." for name in missing_signals(samples)]
    if not all(name in flight for name in NAVIGATION):
        causes.append("gusts cannot be found without psi, vn, ve and vd. Leave out --model.")
    if not model.values.get("CL_alpha", 0.0) > 0:
        causes.append("the model has no positive CL_alpha, so lift says nothing of alpha. Use a longitudinal fit.")
    if causes:
        raise InputError.about(flight.name, *causes)

    averager = Averager(model, 1 / flight.dt)
    steps, wind = averager.extend(samples), np.full((len(flight.t), 3), np.nan)
    flying = steps["phase"] == Phase.flying
    gusts = np.full((len(steps), 3), np.nan)
    system = system_of(model, model)
    # The smoother's recursion holds only for a full update; with no ice to confuse them, all errors can be estimated.
    system.prior.update_weight[:] = 1.0
    gusts[flying] = _smoothed_wind(system, steps[flying], averager.duration)
    for rows in stretches(flying):
        t = steps["t"][rows]
        inside = slice(np.searchsorted(flight.t, t[0] - averager.duration), np.searchsorted(flight.t, t[-1], "right"))
        for axis in range(3):
            wind[inside, axis] = np.interp(flight.t[inside], t - averager.duration / 2, gusts[rows, axis])

    velocity = to_body(rotation_matrix(flight.stack(*ANGLES)), flight.stack(*VELOCITIES) - wind)
    found = dict(zip(AIR_DATA, (*flow_of(velocity).T, *wind.T), strict=True))
    merged = {name: np.where(np.isnan(new), flight.signals.get(name, np.nan), new) for name, new in found.items()}
    origins = dict.fromkeys(found, Origin(_SOURCE, 1 / averager.duration))
    return replace(flight, signals={**flight.signals, **merged}, origins={**flight.origins, **origins})


def _smoothed_wind(system: System, steps: np.ndarray, duration: float) -> Array:
    wind, work, (portion, overlap) = np.empty((len(steps), 3)), air_filter.new_workspace(), SMOOTHER
    for start in range(0, len(steps), portion):
        first = max(start - overlap, 0)
        rows = steps[first : start + portion + overlap]
        history = np.empty(len(rows), _HISTORY)
        _filter(system, rows, duration, air_filter.new_averages(), np.zeros(1, STEP)[0], work, history)
        history["x"] = smooth(history["x"], history["P"], history["decay"], history["Q"])
        _set_air_data(system, rows, work, history)
        air = body_velocity(history["airspeed"], np.column_stack([history["alpha"], history["beta"]]))
        found = to_earth(rotation_matrix(states_of(rows, *ANGLES)), states_of(rows, "u", "v", "w") - air)
        wind[start : start + portion] = found[start - first :][:portion]
    return wind


@compiled
def _filter(
    system: System,
    steps: np.ndarray,
    duration: float,
    averages: Struct,
    mean_step: Step,
    work: Struct,
    history: np.ndarray,
) -> None:
    x, P, last_step = np.empty(FILTER_STATES), np.empty((AIR_STATES, AIR_STATES)), np.nan
    air_filter.initialise(system, steps[0], x, P, averages, work)
    for k in range(len(steps)):
        step, kept = steps[k], history[k]
        elapsed, last_step = step.t - last_step, step.t
        air_filter.average_step(step, elapsed, mean_step)
        air_filter.set_process(system, mean_step, x, averages, elapsed if k else duration, duration, work)
        predict_diagonal(x, P, work.decay[:], work.Q[:])
        air_filter.set_innovations(system, step, x, work)
        air_filter.set_jacobian(system, mean_step, averages.mean_x[:], len(P), work)
        air_filter.measurement_update(system.prior.update_weight[:], x, P, work)
        air_filter.estimate_noise(system.prior, duration, averages, work)
        for i in range(AIR_STATES):
            kept.x[i], kept.decay[i], kept.Q[i], kept.scale[i] = x[i], work.decay[i], work.Q[i], work.scale[i]
            for j in range(AIR_STATES):
                kept.P[i, j] = P[i, j]


@compiled
def _set_air_data(system: System, steps: np.ndarray, work: Struct, history: np.ndarray) -> None:
    x = np.zeros(FILTER_STATES)
    for k in range(len(steps)):
        kept, out = history[k], work.outputs
        for i in range(AIR_STATES):
            x[i], work.scale[i] = kept.x[i], kept.scale[i]
        air_filter.predict_measurements(system, steps[k], x, work, work.predicted[:])
        kept.airspeed, kept.alpha, kept.beta = out[Output.airspeed], out[Output.alpha], out[Output.beta]
