"""Stepping the equations of motion through time, and differentiating them."""

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.physics.equations import INPUTS, RESULTS, STATES, motion
from sysid.physics.plant import Plant

_NUDGE = 1e-6


@compiled
def runge_kutta_step(plant: Plant, x: Array, inputs: Array, dt: float, work: Array) -> None:
    """Advance `x` in place by one classical Runge-Kutta step.

    `inputs` has three rows: at the start, the middle and the end of the step. `work` is (5, `RESULTS`) scratch space,
    whose first row is left holding the results at the start.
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
    """The states and results at n + 1 times `dt` apart, from `inputs` at 2n + 1 times half as far apart."""
    steps = len(inputs) // 2
    states, results = np.empty((steps + 1, STATES)), np.empty((steps + 1, RESULTS))
    x, work = np.empty(STATES), np.empty((5, RESULTS))
    for i in range(STATES):
        x[i] = states[0, i] = start[i]
    for k in range(steps):
        runge_kutta_step(plant, x, inputs[2 * k : 2 * k + 3], dt, work)
        for i in range(STATES):
            states[k + 1, i] = x[i]
        for i in range(RESULTS):
            results[k, i] = work[0, i]
    motion(plant, x, inputs[2 * steps], results[steps])
    return states, results


@compiled
def differentiate(plant: Plant, states: Array, inputs: Array) -> tuple[Array, Array]:
    """For each row of `states` and `inputs`: the results, and their slopes, shaped (row, state then input, result)."""
    count = len(states)
    results, slopes = np.empty((count, RESULTS)), np.empty((count, STATES + INPUTS, RESULTS))
    point, nudged = np.empty(STATES + INPUTS), np.empty(RESULTS)
    x, u = point[:STATES], point[STATES:]
    for k in range(count):
        for i in range(STATES):
            x[i] = states[k, i]
        for i in range(INPUTS):
            u[i] = inputs[k, i]
        motion(plant, x, u, results[k])
        for j in range(STATES + INPUTS):
            kept = point[j]
            point[j] = kept + _NUDGE
            motion(plant, x, u, nudged)
            point[j] = kept
            for i in range(RESULTS):
                slopes[k, j, i] = (nudged[i] - results[k, i]) / _NUDGE
    return results, slopes
