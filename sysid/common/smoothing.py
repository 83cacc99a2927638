"""Smoothing and differentiating signals with gaps, without delaying them."""

import numpy as np

from sysid.common.arrays import Array

_LONGEST_DIRECT_KERNEL = 200


def gaussian_sum(values: Array, width: float) -> Array:
    """Each sample's neighbours summed under a Gaussian of unit area and `width` samples. NaN counts as zero."""
    if values.ndim > 1:
        return np.column_stack([gaussian_sum(column, width) for column in values.T])
    reach = max(min(int(np.ceil(4 * width)), len(values)), 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    kernel /= kernel.sum()
    known = np.where(np.isfinite(values), values, 0)
    if len(kernel) <= _LONGEST_DIRECT_KERNEL:
        return np.convolve(known, kernel)[reach : reach + len(values)]
    # Overlap and add, so that a long flight needs no transforms of its whole length.
    size = 1 << (8 * len(kernel)).bit_length()
    spectrum, piece, total = np.fft.rfft(kernel, size), size - 2 * reach, np.zeros(len(values) + size)
    for first in range(0, len(values), piece):
        total[first : first + size] += np.fft.irfft(np.fft.rfft(known[first : first + piece], size) * spectrum, size)
    return total[reach : reach + len(values)]


def smoothed(values: Array, width: float) -> Array:
    """The Gaussian-weighted mean of the known samples nearby, along the first axis; NaN where there are none."""
    weight = gaussian_sum(np.isfinite(values).astype(float), width)
    return gaussian_sum(values, width) / np.where(weight > 1e-3, weight, np.nan)


def block_means(values: Array, size: int) -> Array:
    """The means of whole blocks of `size` samples; NaN for a block that has one."""
    count = len(values) // size
    return values[: count * size].reshape(count, size, *values.shape[1:]).mean(axis=1)


def rate_of_change(values: Array, dt: float) -> Array:
    """The derivative along the first axis.

    By central differences of sixth order, within 1 % up to a seventh of the rate; by plainer ones beside a gap or end.
    """
    if values.ndim > 1:
        return np.stack([rate_of_change(column, dt) for column in np.moveaxis(values, 1, 0)], axis=1)
    v = np.pad(values, 3, constant_values=np.nan)
    slope = (45 * (v[4:-2] - v[2:-4]) - 9 * (v[5:-1] - v[1:-5]) + (v[6:] - v[:-6])) / 60
    at = np.flatnonzero(np.isnan(slope) & np.isfinite(values))
    ahead, behind = v[at + 4] - v[at + 3], v[at + 3] - v[at + 2]
    sided = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
    slope[at] = np.nan_to_num(sided)
    return slope / dt
