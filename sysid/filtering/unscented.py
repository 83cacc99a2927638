"""The unscented transform in place of the aircraft filter's derivatives."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.air_filter import measure
from sysid.filtering.records import Record
from sysid.filtering.states import STATES, Beliefs
from sysid.filtering.steps import MEASURED

# The sigma points lie α √n standard deviations out, with κ = 0 and β = 2.
SIGMA_ALPHA = 0.1
_SIGMA_BETA = 2.0


@compiled
def _cholesky(P: Array) -> Array:
    L = np.zeros(P.shape)
    for i in range(len(P)):
        for j in range(i + 1):
            rest = P[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(max(rest, 1e-12 * P[i, i])) if i == j else rest / L[j, j]
    return L


@compiled
def transform(beliefs: Beliefs, calm: Array, x: Array, P: Array, work: Record) -> None:
    """Set `H`, and amend the innovations and `R`, from 2n + 1 sigma points, for the common `update`.

    H = Pxyᵀ P⁻¹, and what H P Hᵀ leaves of each measurement's variance is added to its noise.
    """
    L, reach = _cholesky(P), SIGMA_ALPHA * math.sqrt(STATES)
    point, curvature = np.empty(STATES), np.zeros((2, MEASURED))
    centre, y = work.centre, (work.nudged, work.whitened)
    measure(beliefs, calm, x, work, centre)
    for j in range(STATES - 1, -1, -1):
        for side in range(2):
            for i in range(STATES):
                point[i] = x[i] + (1 - 2 * side) * reach * L[i, j]
            measure(beliefs, calm, point, work, y[side])
        for m in range(MEASURED):
            bend = (y[0][m] + y[1][m]) / 2 - centre[m]
            curvature[0, m] += bend / reach**2
            curvature[1, m] += (bend / reach) ** 2
            slope = (y[0][m] - y[1][m]) / (2 * reach)
            for i in range(j + 1, STATES):
                slope -= work.H[m, i] * L[i, j]
            work.H[m, j] = slope / L[j, j]
    for m in range(MEASURED):
        work.innovation[m] -= curvature[0, m]
        work.R[m] += curvature[1, m] + (_SIGMA_BETA - SIGMA_ALPHA**2) * curvature[0, m] ** 2
