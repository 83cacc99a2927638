"""Kalman steps for any number of states. They work in place, on a mean `x` and its covariance `P`."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled

_SMOOTHER_CHUNK = 1000


@compiled
def predict(P: Array, F: Array, Q: Array) -> None:
    """P = F P Fᵀ + Q, thesis eq. 3.35. The caller moves the mean. Zeros of `F` cost nothing."""
    n = len(P)
    FP = np.zeros((n, n))
    for i in range(n):
        for k in range(n):
            if F[i, k] != 0.0:
                for j in range(n):
                    FP[i, j] += F[i, k] * P[k, j]
    for i in range(n):
        for j in range(i + 1):
            P[i, j] = Q[i, j]
        for k in range(n):
            if F[i, k] != 0.0:
                for j in range(i + 1):
                    P[i, j] += F[i, k] * FP[j, k]
        for j in range(i):
            P[j, i] = P[i, j]


@compiled
def predict_diagonal(x: Array, P: Array, decay: Array, noise: Array) -> None:
    """The prediction of independent Gauss-Markov states: F = diag(`decay`), Q = diag(`noise`)."""
    for i in range(len(P)):
        x[i] *= decay[i]
        for j in range(len(P)):
            P[i, j] *= decay[i] * decay[j]
        P[i, i] += noise[i]


@compiled
def update(x: Array, P: Array, H: Array, innovation: Array, R: Array, whitened: Array, limit: float) -> float:
    """Correct the estimate, and return the log-likelihood of the measurements.

    `innovation` is measured less predicted, with the Jacobian `H`, shaped (measurement, state), and independent noises
    of variance `R`. A NaN is skipped. The measurements are taken one by one, which equals thesis eq. 3.35 and inverts
    nothing. `whitened` receives each innovation, given those before it, in standard deviations; its squares sum to
    νᵀS⁻¹ν. One beyond `limit` counts as noisier (Huber's weight); with `math.inf` this is the textbook filter.
    Only the first `len(P)` entries of `x` and columns of `H` are states.
    """
    n = len(P)
    scratch = np.zeros((2, n))
    shift, PH = scratch[0], scratch[1]
    likelihood = 0.0
    for m in range(innovation.size):
        nu, S = innovation[m], R[m]
        if math.isnan(nu):
            whitened[m] = math.nan
            continue
        for i in range(n):
            PH[i] = 0.0
        for k in range(n):
            if H[m, k] != 0.0:
                nu -= H[m, k] * shift[k]
                for i in range(n):
                    PH[i] += H[m, k] * P[k, i]
        for i in range(n):
            S += H[m, i] * PH[i]
        whitened[m] = nu / math.sqrt(S)
        size = abs(whitened[m])
        counted = min(size, limit)
        likelihood -= counted * (size - counted / 2) + 0.5 * math.log(2 * math.pi * S)
        inverse = 1 / S if size <= limit else limit / (size * S)
        for i in range(n):
            gain = PH[i] * inverse
            shift[i] += gain * nu
            for j in range(n):
                P[i, j] -= gain * PH[j]
    for i in range(n):
        x[i] += shift[i]
        for j in range(i):
            P[j, i] = P[i, j]
    return likelihood


@compiled
def observe(x: Array, P: Array, state: int, value: float, variance: float) -> None:
    """The update for a measurement of one state itself."""
    H, innovation, R, whitened = np.zeros((1, len(P))), np.empty(1), np.empty(1), np.empty(1)
    H[0, state], innovation[0], R[0] = 1.0, value - x[state], variance
    update(x, P, H, innovation, R, whitened, math.inf)


@compiled
def predict_ramp(x: Array, P: Array, state: int, rate: int, elapsed: float) -> None:
    """The prediction of one state that grows at the rate which another holds: F = I but for F[state, rate]."""
    x[state] += elapsed * x[rate]
    for i in range(len(P)):
        P[state, i] += elapsed * P[rate, i]
    for i in range(len(P)):
        P[i, state] += elapsed * P[i, rate]


def smooth(means: Array, covariances: Array, decays: Array, noises: Array) -> Array:
    """The Rauch-Tung-Striebel means of a filter that predicts with `predict_diagonal`.

    Row k holds the estimate after step k, and the `decay` and `noise` that led into that step.
    """
    smoothed = means.copy()
    for stop in range(len(means) - 1, 0, -_SMOOTHER_CHUNK):
        start = max(stop - _SMOOTHER_CHUNK, 0)
        decay, noise = decays[start + 1 : stop + 1], noises[start + 1 : stop + 1]
        FP = decay[:, :, None] * covariances[start:stop]
        gains = np.linalg.solve(FP * decay[:, None, :] + noise[:, :, None] * np.eye(means.shape[1]), FP)
        for k in range(stop - 1, start - 1, -1):
            smoothed[k] += (smoothed[k + 1] - decays[k + 1] * means[k]) @ gains[k - start]
    return smoothed
