"""Sweeps, multisines and inputs of no set shape in one command: runs of large swings out of a calm."""

from itertools import pairwise

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.flight.maneuvers.multisteps import SMALLEST_AMPLITUDE, TICK, Input, ranges_each_second

_SECOND = round(1 / TICK)
_LONGEST_SWING = 10 * _SECOND
_LONGEST_OTHER = 30 * _SECOND
_SURROUNDINGS = 3 * _SECOND
# An input moves its surface this many times faster than the flying around it does.
_CONTRAST = 3.0


def find_bursts(command: Array) -> list[Input]:
    if len(command) < 2 * _SECOND:
        return []
    ranges = np.sort(ranges_each_second(command))
    threshold = max(2 * SMALLEST_AMPLITUDE, min(4 * ranges[len(ranges) // 3], 0.25 * ranges[-1]))
    turns = _turning_points(command, threshold)
    if len(turns) < 3:
        return []
    sizes = np.diff(command[turns])
    middles = np.array([_crossing(command, start, stop) for start, stop in pairwise(turns)])
    found = (_described(command, middles[run], np.abs(sizes[run]), threshold) for run in _runs(middles, sizes))
    return [burst for burst in found if burst]


def _turning_points(command: Array, threshold: float) -> Indices:
    """The extremes between which the command moves by more than `threshold`."""
    moves = np.flatnonzero(np.diff(command))
    rising = command[moves + 1] > command[moves]
    extremes = np.concatenate([[0], moves[1:][rising[1:] != rising[:-1]], [len(command) - 1]])
    turns, direction = [], 0
    low = high = (command[0], 0)
    for point in zip(command[extremes].tolist(), extremes.tolist(), strict=True):
        low, high = (point if point[0] <= low[0] else low), (point if point[0] >= high[0] else high)
        if direction <= 0 and point[0] - low[0] > threshold:
            turns.append(low[1])
            direction, high = 1, point
        elif direction >= 0 and high[0] - point[0] > threshold:
            turns.append(high[1])
            direction, low = -1, point
    return np.array([*turns, (high if direction > 0 else low)[1]])


def _crossing(command: Array, start: int, stop: int) -> int:
    """When a swing last passes its middle."""
    share = (command[start : stop + 1] - command[start]) / (command[stop] - command[start])
    return int(start + np.flatnonzero(share < 0.5)[-1] + 1)


def _runs(middles: Indices, sizes: Array) -> list[slice]:
    """Swings that follow each other without a pause, less the small ones at either end."""
    pauses = np.diff(middles)
    around = np.pad(pauses, 1, mode="reflect") if len(pauses) > 1 else np.zeros(3)
    usual = np.clip(2.5 * np.minimum(around[:-2], around[2:]), 1.5 * _SECOND, _LONGEST_SWING)
    runs = []
    for start, stop in pairwise([0, *(np.flatnonzero(pauses > usual) + 1), len(middles)]):
        size = np.abs(sizes[start:stop])
        large = np.flatnonzero(size > 0.3 * np.sort(size)[3 * len(size) // 4])
        if len(large) >= 2:
            runs.append(slice(start + large[0], start + large[-1] + 1))
    return runs


def _described(command: Array, middles: Indices, sizes: Array, threshold: float) -> Input | None:
    start, stop = _extent(command, middles, 0.1 * np.median(sizes))
    inside, before = command[start:stop], command[max(start - _SURROUNDINGS, 0) : start]
    after = command[stop + _SECOND : stop + _SECOND + _SURROUNDINGS]
    starts, ends = (_speed(inside) > _CONTRAST * _speed(outside) for outside in (before, after))
    if starts and _is_sweep(middles):
        shape = "sweep"
    elif starts and ends and _is_multisine(inside, middles):
        shape = "multisine"
    elif starts and len(inside) < _LONGEST_OTHER and sizes.max() > 2 * threshold:
        shape = "other"
    else:
        return None
    return Input(shape, start * TICK, stop * TICK, None, peak_of(inside, command[max(start - 1, 0)]))


def peak_of(values: Array, trim: float) -> float:
    """The largest offset from trim, with the sign of the first large one."""
    offsets = values - trim
    peak = np.abs(offsets).max()
    return float(np.copysign(peak, offsets[np.argmax(np.abs(offsets) >= 0.3 * peak)]))


def _extent(command: Array, middles: Indices, calm: float) -> tuple[int, int]:
    """From where the command leaves its trim to where it comes to rest, within a swing of the outer middles."""
    reach = [min(max(2 * int(pause), 10), _LONGEST_SWING) for pause in np.diff(middles)[[0, -1]]]
    earliest, latest = max(middles[0] - reach[0], 0), min(middles[-1] + reach[1], len(command) - 1)
    left = np.abs(command[earliest : middles[0] + 1] - command[earliest]) > calm
    moving = np.abs(command[middles[-1] : latest + 1] - command[latest]) > calm
    return int(earliest + left.argmax()), int(middles[-1] + np.max(np.flatnonzero(moving), initial=0) + 1)


def _speed(values: Array) -> float:
    """The mean change over a tenth of a second, which noise hardly adds to."""
    return float(np.abs(values[5:] - values[:-5]).mean()) if len(values) > 5 else 0.0


def _is_sweep(middles: Indices) -> bool:
    """Whether the period changes steadily, and by a factor of two or more."""
    if len(middles) < 9:
        return False
    periods, times = np.log(middles[2:] - middles[:-2]), (middles[1:-1] - middles[0]) / (middles[-1] - middles[0])
    trend = np.polyval(np.polyfit(times, periods, 2), times)
    span = abs(trend[-1] - trend[0])
    return bool(span > np.log(2) and np.ptp(trend) < 1.1 * span and np.std(periods - trend) < min(0.2, 0.08 * span))


def _is_multisine(values: Array, middles: Indices) -> bool:
    """Whether many frequencies go on at an even level, with the low peaks that only a designed signal has."""
    if len(middles) < 10 or len(values) < 3 * _SECOND:
        return False
    offsets = values - values.mean()
    levels = [np.std(part) for part in np.array_split(offsets, 3)]
    periods = np.log(middles[2:] - middles[:-2])
    return bool(max(levels) < 1.8 * min(levels) and np.abs(offsets).max() < 2.8 * offsets.std() and periods.std() > 0.1)
