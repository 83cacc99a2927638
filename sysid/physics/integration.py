"""Stepping the equations of motion through time, differentiating them, and solving them for the coefficients."""

from collections.abc import Sequence

import numpy as np

from sysid.aircraft.terms import COEFFICIENTS
from sysid.common.arrays import Array, Indices
from sysid.common.compiling import compiled
from sysid.physics.plant import Plant, motion, with_derivatives
from sysid.physics.vectors import INPUTS, OUTPUTS, STATES, Input, Output, State, columns

_NUDGE = 1e-6
_ACCELERATIONS = columns(Output, ("ax", "ay", "az", "p_dot", "q_dot", "r_dot"))


@compiled
def runge_kutta_step(plant: Plant, x: Array, inputs: Array, dt: float, work: Array) -> None:
    """Advance `x` in place by one classical Runge-Kutta step.

    `inputs` has three rows: at the start, the middle and the end of the step. `work` is (5, `OUTPUTS`) scratch space,
    whose first four rows are left holding the outputs of the four stages.
    """
    trial = work[4]
    motion(plant, x, inputs[0], work[0])
    for stage in range(1, 4):
        reach = dt if stage == 3 else dt / 2
        for i in range(STATES):
            trial[i] = x[i] + reach * work[stage - 1, i]
        motion(plant, trial, inputs[(stage + 1) // 2], work[stage])
    for i in range(STATES):
        x[i] += dt / 6 * (work[0, i] + 2 * (work[1, i] + work[2, i]) + work[3, i])


@compiled
def integrate(plant: Plant, start: Array, inputs: Array, dt: float) -> tuple[Array, Array]:
    """The states at n + 1 times `dt` apart. The inputs, and the outputs, are at 2n + 1 times half as far apart."""
    steps = len(inputs) // 2
    states, outputs = np.empty((steps + 1, STATES)), np.empty((2 * steps + 1, OUTPUTS))
    x, work = np.empty(STATES), np.empty((5, OUTPUTS))
    for i in range(STATES):
        x[i] = states[0, i] = start[i]
    for k in range(steps):
        runge_kutta_step(plant, x, inputs[2 * k : 2 * k + 3], dt, work)
        for i in range(STATES):
            states[k + 1, i] = x[i]
        for i in range(OUTPUTS):
            outputs[2 * k, i], outputs[2 * k + 1, i] = work[0, i], (work[1, i] + work[2, i]) / 2
    motion(plant, x, inputs[2 * steps], outputs[2 * steps])
    return states, outputs


def differentiate(plant: Plant, states: Array, inputs: Array, by: Sequence[State | Input] = ()) -> tuple[Array, Array]:
    """For each row of `states` and `inputs`: the outputs, and their slopes, shaped (row, output, one of `by`)."""
    places = np.array([one + STATES * isinstance(one, Input) for one in by], dtype=np.int64)
    outputs, slopes = _differences(plant, np.ascontiguousarray(np.hstack([states, inputs])), places)
    return outputs, slopes.transpose(0, 2, 1)


def observe(plant: Plant, states: Array, inputs: Array, accelerations: Array) -> Array:
    """The outputs, with the coefficients that give these accelerations of x, y, z, p, q and r."""
    bare, offsets = with_derivatives(plant, {}), [Input[name] for name in COEFFICIENTS]
    outputs, slopes = differentiate(bare, states, inputs, offsets)
    unexplained = accelerations - outputs[:, _ACCELERATIONS]
    explaining = inputs.copy()
    explaining[:, offsets] += np.linalg.solve(slopes[:, _ACCELERATIONS], unexplained[:, :, None])[:, :, 0]
    return differentiate(bare, states, explaining)[0]


@compiled
def _differences(plant: Plant, points: Array, places: Indices) -> tuple[Array, Array]:
    outputs, slopes = np.empty((len(points), OUTPUTS)), np.empty((len(points), places.size, OUTPUTS))
    point, nudged = np.empty(STATES + INPUTS), np.empty(OUTPUTS)
    x, u = point[:STATES], point[STATES:]
    for k in range(len(points)):
        for i in range(point.size):
            point[i] = points[k, i]
        motion(plant, x, u, outputs[k])
        for j, place in enumerate(places):
            point[place] += _NUDGE
            motion(plant, x, u, nudged)
            point[place] = points[k, place]
            for i in range(OUTPUTS):
                slopes[k, j, i] = (nudged[i] - outputs[k, i]) / _NUDGE
    return outputs, slopes
