"""Dryden turbulence as MIL-F-8785C gives it: a frozen field, met along the flight path."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import FOOT

# At low height the vertical RMS gust is a tenth of the wind at 20 ft, which is 15, 30 or 45 kt.
INTENSITIES = {"none": 0.0, "light": 0.77, "moderate": 1.54, "severe": 2.31}


def dryden_scales(height: float) -> tuple[float, float, float]:
    """The horizontal and vertical scale lengths in m, and the ratio of horizontal to vertical RMS gust."""
    feet = max(height / FOOT, 10.0)
    if feet >= 1000:
        length = float(np.interp(feet, [1000, 2000], [1000, 1750])) * FOOT
        return length, length, 1.0
    factor = 0.177 + 0.000823 * feet
    return feet / factor**1.2 * FOOT, feet * FOOT, factor**-0.4


def dryden_gusts(distance: Array, intensity: float, height: float, span: float, rng: np.random.Generator) -> Array:
    """The air's velocity ahead, to the right and down, and its roll, pitch and yaw rate, at each distance flown.

    `intensity` is the vertical RMS gust in m/s. The filters are in space, so `s` is per metre.
    """
    if intensity == 0:
        return np.zeros((len(distance), 6))
    from scipy import signal

    horizontal, vertical, ratio = dryden_scales(height)
    step = float(distance[-1] - distance[0]) / (len(distance) - 1)
    grid = distance[0] + step * np.arange(-math.ceil(5 * horizontal / step), len(distance) + 1)

    def through(values: Array, numerator: list[float], length: float) -> Array:
        return signal.lfilter(*signal.bilinear(numerator, [length, 1.0], 1 / step), values)

    def transverse(noise: Array, sigma: float, length: float) -> Array:
        return through(through(noise, [sigma * math.sqrt(length / math.pi)], length), [3**0.5 * length, 1.0], length)

    # Noise of unit one-sided spectral density. Each stream has its own seed, so a longer flight starts the same.
    white = [child.normal(0, math.sqrt(math.pi / step), grid.size) for child in rng.spawn(4)]
    wing = 4 * span / math.pi
    u = through(white[0], [ratio * intensity * math.sqrt(2 * horizontal / math.pi)], horizontal)
    v, w = transverse(white[1], ratio * intensity, horizontal), transverse(white[2], intensity, vertical)
    p = through(white[3], [intensity * math.sqrt(0.8) * wing ** (-1 / 6) * vertical ** (-1 / 3)], wing)
    # Air that sinks faster ahead turns nose down; air that moves right faster ahead turns nose right.
    q, r = through(w, [-1.0, 0.0], wing), through(v, [1.0, 0.0], 3 * span / math.pi)
    return np.column_stack([np.interp(distance, grid, gust) for gust in (u, v, w, p, q, r)])
