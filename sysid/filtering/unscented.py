"""The unscented transform in place of the aircraft filter's Jacobian."""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.air_filter import predict_measurements
from sysid.filtering.states import NONLINEAR_STATES, System
from sysid.filtering.steps import MEASUREMENTS, Step


class UnscentedSettings(NamedTuple):
    alpha: float = 0.1  # the sigma points lie α √n standard deviations out, with κ = 0
    beta: float = 2.0  # the weight of the fourth moment; 2 is exact for a Gaussian


UNSCENTED = UnscentedSettings()


@compiled
def _cholesky(P: Array, n: int) -> Array:
    """Of the first n states. One that is known exactly keeps a trace of variance, so that it has a slope."""
    L = np.zeros((n, n))
    for i in range(n):
        for j in range(i + 1):
            rest = P[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(max(rest, 1e-12 * P[i, i], 1e-10)) if i == j else rest / L[j, j]
    return L


@compiled
def transform(system: System, mean_step: Step, x: Array, P: Array, work: Struct) -> None:
    """Set `H` and `bias`, and amend `R`, from 2n + 1 sigma points, for the common `update`.

    H = Pxyᵀ P⁻¹, and what H P Hᵀ leaves of each measurement's variance is added to its noise.
    """
    L, reach = _cholesky(P, NONLINEAR_STATES), UNSCENTED.alpha * math.sqrt(NONLINEAR_STATES)
    point, bias, variance = x.copy(), np.zeros(MEASUREMENTS), np.zeros(MEASUREMENTS)
    centre, y = work.centre[:], (work.nudged[:], work.whitened[:])
    predict_measurements(system, mean_step, x, work, centre)
    for j in range(NONLINEAR_STATES - 1, -1, -1):
        for side in range(2):
            for i in range(NONLINEAR_STATES):
                point[i] = x[i] + (1 - 2 * side) * reach * L[i, j]
            predict_measurements(system, mean_step, point, work, y[side])
        for m in range(MEASUREMENTS):
            bend = (y[0][m] + y[1][m]) / 2 - centre[m]
            bias[m] += bend / reach**2
            variance[m] += (bend / reach) ** 2
            slope = (y[0][m] - y[1][m]) / (2 * reach)
            for i in range(j + 1, NONLINEAR_STATES):
                slope -= work.H[m, i] * L[i, j]
            work.H[m, j] = slope / L[j, j]
    for m in range(MEASUREMENTS):
        work.bias[m] = bias[m]
        work.R[m] += variance[m] + (UNSCENTED.beta - UNSCENTED.alpha**2) * bias[m] ** 2
