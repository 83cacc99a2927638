"""The sliding Morse wavelet transform of an innovation: eqs. 7 to 9 of the paper in docs/methods/sources.md."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from sysid.common.arrays import Array

WINDOW = 2.0
_POINTS = 20
_GAMMA, _TIME_BANDWIDTH = 2.9, 3.0
_FREQUENCIES = np.geomspace(0.25, 1.0, 9)
_ROWS_AT_ONCE = 5000


def morse(omega: Array) -> Array:
    """The analytic wavelet's spectrum, scaled to peak at `omega` = 1 with the value 2."""
    beta = _TIME_BANDWIDTH / _GAMMA
    positive = np.maximum(omega, 0)
    return 2 * positive**beta * np.exp(beta / _GAMMA * (1 - positive**_GAMMA))


def activation(t: Array, innovation: Array) -> Array:
    """For the window that ends at each sample: the largest magnitude, averaged over scales, in its inner 80 %."""
    known = np.flatnonzero(np.isfinite(innovation))
    ages = np.arange(_POINTS)[::-1] * WINDOW / _POINTS
    result = np.full(t.size, np.nan)
    for start in range(0, known.size, _ROWS_AT_ONCE):
        rows = known[start : start + _ROWS_AT_ONCE]
        windows = np.interp(t[rows, None] - ages, t[known], innovation[known])
        result[rows] = np.abs(np.tensordot(windows, _transform(), 1)).mean(axis=1).max(axis=1)
    return result


@cache
def _transform() -> NDArray[np.complex128]:
    """The transform as a matrix, shaped (sample, scale, time). The window is mirrored to soften its edges."""
    mirrored = np.hstack([np.eye(_POINTS), np.eye(_POINTS)[:, ::-1]])
    frequencies = np.fft.fftfreq(2 * _POINTS, WINDOW / _POINTS)
    coefficients = np.fft.ifft(np.fft.fft(mirrored)[:, None, :] * morse(frequencies / _FREQUENCIES[:, None]))
    return np.ascontiguousarray(coefficients[:, :, _POINTS // 10 : _POINTS - _POINTS // 10])
