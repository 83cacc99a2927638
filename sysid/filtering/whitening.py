"""A Kalman filter used to whiten: generalised least squares in time linear in the number of samples.

For z⁺ = F z + L w and y = H z + v, the filter's scaled innovations are the inverse Cholesky factor of y's covariance
applied to y. The same gains whiten the residuals and each of their sensitivities. Outputs are taken one at a time,
and an infinite variance leaves one out.
"""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import predict


@compiled
def multiply(left: Array, right: Array, out: Array) -> None:
    """out = left · right, skipping the zeros of `left`."""
    for i in range(left.shape[0]):
        for c in range(right.shape[1]):
            out[i, c] = 0.0
        for j in range(left.shape[1]):
            factor = left[i, j]
            if factor != 0.0:
                for c in range(right.shape[1]):
                    out[i, c] += factor * right[j, c]


@compiled
def gains(F: Array, Q: Array, H: Array, R: Array, initial: Array) -> tuple[Array, Array]:
    """The gain and one over the innovation's standard deviation, for each sample and output."""
    samples, outputs, n = H.shape
    K, weight = np.zeros((samples, outputs, n)), np.zeros((samples, outputs))
    P, PH = np.zeros((n, n)), np.empty((1, n))
    for i in range(n):
        P[i, i] = initial[i]
    for k in range(samples):
        for o in range(outputs):
            if math.isinf(R[k, o]):
                continue
            multiply(H[k, o : o + 1], P, PH)
            S = 0.0
            for i in range(n):
                S += H[k, o, i] * PH[0, i]
            S = max(S, 0.0) + R[k, o]
            weight[k, o] = 1 / math.sqrt(S)
            for i in range(n):
                gain = K[k, o, i] = PH[0, i] / S
                for j in range(n):
                    P[i, j] -= gain * PH[0, j]
        if k + 1 < samples:
            predict(P, F[k], Q[k])
    return K, weight


@compiled
def whiten(F: Array, H: Array, K: Array, weight: Array, Y: Array) -> Array:
    """The scaled innovations of every column of Y, which is (sample, output, column)."""
    samples, outputs, columns = Y.shape
    n = H.shape[2]
    white, innovation = np.zeros(Y.shape), np.empty((1, columns))
    z, ahead = np.zeros((n, columns)), np.empty((n, columns))
    for k in range(samples):
        for o in range(outputs):
            if weight[k, o] == 0.0:
                continue
            multiply(H[k, o : o + 1], z, innovation)
            for c in range(columns):
                innovation[0, c] = Y[k, o, c] - innovation[0, c]
                white[k, o, c] = innovation[0, c] * weight[k, o]
            for i in range(n):
                gain = K[k, o, i]
                for c in range(columns):
                    z[i, c] += gain * innovation[0, c]
        if k + 1 < samples:
            multiply(F[k], z, ahead)
            z, ahead = ahead, z
    return white


@compiled
def smooth_disturbances(
    Ft: Array, H: Array, K: Array, weight: Array, white: Array
) -> tuple[Array, Array, Array, Array]:
    """The disturbance smoother's backward pass, given each F transposed.

    Returns r and its variance N after each step, and u and its variance D for each measurement. A noise of variance σ²
    that enters along l has the smoothed value σ² lᵀr, and the likelihood is stationary where Σ(lᵀr)² = Σ lᵀN l.
    """
    samples, outputs, n = H.shape
    r_all, N_all = np.zeros((samples - 1, n)), np.zeros((samples - 1, n, n))
    u, D = np.zeros((samples, outputs)), np.zeros((samples, outputs))
    r, N, NK, back = np.zeros((n, 1)), np.zeros((n, n)), np.empty((1, n)), np.empty((n, 1))
    no_noise = np.zeros((n, n))
    for k in range(samples - 1, -1, -1):
        for o in range(outputs - 1, -1, -1):
            if weight[k, o] == 0.0:
                continue
            multiply(K[k, o : o + 1], N, NK)
            value, variance = white[k, o] * weight[k, o], weight[k, o] ** 2
            for i in range(n):
                value -= K[k, o, i] * r[i, 0]
                variance += K[k, o, i] * NK[0, i]
            u[k, o], D[k, o] = value, variance
            for i in range(n):
                h, other = H[k, o, i], NK[0, i]
                r[i, 0] += h * value
                for j in range(n):
                    N[i, j] += h * (variance * H[k, o, j] - NK[0, j]) - other * H[k, o, j]
        if k > 0:
            for i in range(n):
                r_all[k - 1, i] = r[i, 0]
                for j in range(n):
                    N_all[k - 1, i, j] = N[i, j]
            multiply(Ft[k - 1], r, back)
            r, back = back, r
            predict(N, Ft[k - 1], no_noise)
    return r_all, N_all, u, D
