"""α, β and gusts from the forces that they cause: the aircraft filter, run forward and then smoothed."""

from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array, stretches
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.common.signals import ANGLES, NAVIGATION, VELOCITIES
from sysid.filtering.air_filter import (
    absorb,
    calm_down,
    innovate,
    learn_noise,
    linearise,
    measure,
    new_workspace,
    prepare,
    restart,
    settle,
)
from sysid.filtering.kalman import relax, smooth
from sysid.filtering.records import Record
from sysid.filtering.states import NOISES, SEEN, STATES, Beliefs, beliefs_of
from sysid.filtering.steps import (
    COLUMNS,
    FLYING,
    PHASE,
    TIME,
    Averager,
    attitude_of,
    missing_signals,
    samples_of,
)
from sysid.flight.air_data.estimation import AIR_DATA
from sysid.flight.flight import Flight, Origin
from sysid.physics import equations
from sysid.physics.rotations import body_velocity, flow_of, rotation_matrix, to_body, to_earth

# Ten minutes are smoothed at once, so memory does not grow with the flight; the slow states see this much overlap.
_PORTION, _OVERLAP = 6000, 1200
_SOURCE = "smoother aided by the model"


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
    flying = steps[:, PHASE] == FLYING
    gusts = np.full((len(steps), 3), np.nan)
    beliefs = beliefs_of(model, model)
    # The smoother's recursion holds only for a full update; with no ice to confuse them, all errors can be learnt.
    beliefs.prior.learning[:] = 1.0
    gusts[flying] = _smoothed_wind(beliefs, steps[flying], averager.duration)
    for rows in stretches(flying):
        t = steps[rows, TIME]
        inside = slice(np.searchsorted(flight.t, t[0] - averager.duration), np.searchsorted(flight.t, t[-1], "right"))
        for axis in range(3):
            wind[inside, axis] = np.interp(flight.t[inside], t - averager.duration / 2, gusts[rows, axis])

    velocity = to_body(rotation_matrix(flight.stack(*ANGLES)), flight.stack(*VELOCITIES) - wind)
    found = dict(zip(AIR_DATA, (*flow_of(velocity).T, *wind.T), strict=True))
    merged = {name: np.where(np.isnan(new), flight.signals.get(name, np.nan), new) for name, new in found.items()}
    origins = dict.fromkeys(found, Origin(_SOURCE, 1 / averager.duration))
    return replace(flight, signals={**flight.signals, **merged}, origins={**flight.origins, **origins})


def _smoothed_wind(beliefs: Beliefs, steps: Array, duration: float) -> Array:
    wind, work = np.empty((len(steps), 3)), new_workspace()
    for start in range(0, len(steps), _PORTION):
        first = max(start - _OVERLAP, 0)
        rows = steps[first : start + _PORTION + _OVERLAP]
        means, decays, growths, units = np.empty((4, len(rows), STATES))
        covariances, air = np.empty((len(rows), STATES, STATES)), np.empty((len(rows), 3))
        _filter(beliefs, rows, duration, work, means, covariances, decays, growths, units)
        _air_data(beliefs, rows, smooth(means, covariances, decays, growths), units, work, air)
        found = to_earth(attitude_of(rows), rows[:, : equations.W + 1] - body_velocity(air[:, 0], air[:, 1:]))
        wind[start : start + _PORTION] = found[start - first :][:_PORTION]
    return wind


@compiled
def _filter(
    beliefs: Beliefs,
    steps: Array,
    duration: float,
    work: Record,
    means: Array,
    covariances: Array,
    decays: Array,
    growths: Array,
    units: Array,
) -> None:
    x, settled, P, noise = np.empty(STATES), np.empty(STATES), np.empty((STATES, STATES)), np.empty(NOISES)
    calm, last_step = np.empty(COLUMNS), np.nan
    restart(beliefs, steps[0], x, P, noise, work)
    for k in range(len(steps)):
        elapsed, last_step = steps[k, TIME] - last_step, steps[k, TIME]
        calm_down(steps[k], elapsed, calm)
        settle(x, noise[SEEN], duration, settled)
        prepare(beliefs, calm, settled, noise, elapsed if k else duration, work)
        relax(x, P, work.decay, work.growth)
        innovate(beliefs, steps[k], x, np.bool_(True), work)
        linearise(beliefs, calm, settled, len(P), work)
        absorb(beliefs.prior, x, P, work)
        learn_noise(beliefs.prior, duration, noise, work)
        for i in range(STATES):
            means[k, i], decays[k, i], growths[k, i], units[k, i] = x[i], work.decay[i], work.growth[i], work.unit[i]
            for j in range(STATES):
                covariances[k, i, j] = P[i, j]


@compiled
def _air_data(beliefs: Beliefs, steps: Array, means: Array, units: Array, work: Record, air: Array) -> None:
    """Fill `air` with airspeed, α and β."""
    for k in range(len(steps)):
        for i in range(STATES):
            work.unit[i] = units[k, i]
        measure(beliefs, steps[k], means[k], work, work.predicted)
        for i in range(3):
            air[k, i] = work.results[equations.AIRSPEED + i]
