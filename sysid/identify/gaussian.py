"""Gaussian estimates, and the weights and variances that make them hold for real residuals."""

import numpy as np

from sysid.common.arrays import Array


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix whose rows are in very different units."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    outer = np.outer(scale, scale)
    return np.linalg.inv(matrix / outer + 1e-13 * np.eye(len(matrix))) / outer


def posterior(X: Array, z: Array, noise: float, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The estimate and covariance for z = Xθ + white noise of that variance, under a Gaussian prior."""
    root = np.linalg.cholesky(covariance)
    scaled = X @ root
    remaining = np.linalg.inv(np.eye(len(mean)) + scaled.T @ scaled / noise)
    return mean + root @ remaining @ scaled.T @ (z - X @ mean) / noise, root @ remaining @ root.T


def huber_weights(residuals: Array) -> Array:
    """Full weight up to twice the median size, which is Huber's 1.35 standard deviations for Gaussian residuals.

    They are those of statsmodels' `HuberT`, whose import alone would make a fit a third slower.
    """
    size = np.abs(residuals) + 1e-12
    return np.minimum(1, 2 * np.median(size) / size)


def correlation_time(residuals: Array) -> float:
    """How many samples of these residuals are worth one independent sample."""
    centred = residuals - residuals.mean()
    power = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    correlation = np.fft.irfft(power)[: max(len(centred) // 4, 1)]
    if not correlation[0] > 0:
        return 1.0
    positive = np.cumprod(correlation > 0)
    return float(2 * np.sum(correlation * positive) / correlation[0] - 1)
