"""Putting a signal on an even clock without delaying it, aliasing it or bridging its gaps.

One windowed-sinc filter both interpolates and removes what the new rate cannot hold. It runs over sample numbers, not
times, so that jitter cannot make it ring; single lost samples are filled first.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.sources.recording import Series

# At 40 Hz the filter reaches 0.2 s to either side, is flat to 11 Hz and stops from 21 Hz.
_REACH_IN_STEPS = 8
_SHORTEST_REACH = 0.2
_CUTOFF_IN_RATES = 0.4
_KAISER_BETA = 5.6
_MOST_TAPS = 4096
_BLOCK = 128
_LONGEST_PIECE = 1 << 18


def longest_bridge(interval: float) -> float:
    """Samples further apart than this have a gap between them: two may be lost in a row, or 0.15 s."""
    return max(0.15, 3.5 * interval if interval < 0.08 else 2.5 * interval)


def resample(series: Series, grid: Array, rate: float) -> Array:
    """The signal at the times of `grid`, which has this rate; NaN in gaps and beyond its ends."""
    out = np.full(len(grid), np.nan)
    for start, stop, interval in steady_pieces(series.t):
        weights = _weights(interval, rate)
        margin = weights.shape[1]
        around = slice(max(start - margin, 0), stop + margin)
        low = np.searchsorted(grid, series.t[start] - 1e-6)
        high = np.searchsorted(grid, series.t[stop]) if stop < len(series.t) else len(grid)
        t, values = np.array(series.t[around], np.float64), series.values[around].astype(np.float64)
        _filter(t, values, interval, longest_bridge(interval), weights, grid[low:high], out[low:high])
    return out


def steady_pieces(t: Array) -> Iterator[tuple[int, int, float]]:
    """Start, stop and sampling interval of each stretch at one rate. Loggers change rate, on arming for instance."""
    if len(t) < 2:
        return
    blocks = (len(t) - 1) // _BLOCK
    if blocks == 0:
        yield 0, len(t), _rounded(float(np.median(np.diff(t))))
        return
    # The median over four samples at a time, since a link delivers them in bunches.
    steps = np.sort(np.diff(t[: blocks * _BLOCK + 1 : 4]).reshape(blocks, -1), axis=1)
    intervals = (steps[:, _BLOCK // 8 - 1] + steps[:, _BLOCK // 8]) / 8
    start, current = 0, float(intervals[0])
    for block, interval in enumerate(intervals.tolist()):
        changed = not 0.75 < interval / current < 1.33
        if changed or block * _BLOCK - start >= _LONGEST_PIECE:
            yield start, block * _BLOCK, _rounded(current)
            start, current = block * _BLOCK, interval if changed else current
    yield start, len(t), _rounded(current)


def _rounded(interval: float) -> float:
    return max(float(f"{interval:.2g}"), 1e-6)


@lru_cache(maxsize=64)
def _weights(interval: float, rate: float) -> Array:
    """A row of taps for each position between two samples. Every row passes cubics exactly; two taps are a line."""
    half = int(np.clip(max(_SHORTEST_REACH, _REACH_IN_STEPS / rate) / interval + 0.05, 1, _MOST_TAPS))
    positions = np.linspace(0, 1, int(np.clip(interval / 4e-5, 8, 1000)) + 1)
    x = np.arange(1 - half, half + 1) - positions[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (x / half) ** 2, 0)))
    band = min(2 * _CUTOFF_IN_RATES * rate * interval, 1.0)
    taps = np.sinc(band * x) * window
    taps /= taps.sum(axis=1, keepdims=True)
    powers = np.stack([np.ones_like(x), x / half, (x / half) ** 2, (x / half) ** 2 * (x / half)][: 2 * half], axis=1)
    excess = np.einsum("pkn,pn->pk", powers, taps)
    excess[:, 0] -= 1
    shapes = powers * window[:, None]
    amounts = np.linalg.solve(shapes @ powers.transpose(0, 2, 1), excess[..., None])
    return taps - (amounts * shapes).sum(axis=1)


@compiled
def _filter(t: Array, values: Array, interval: float, bridge: float, weights: Array, grid: Array, out: Array) -> None:
    half, phases = weights.shape[1] // 2, weights.shape[0] - 1
    room = 2 * half + t.size + int(min((t[-1] - t[0]) / interval, 15.0 * t.size)) + 32
    times, samples = np.empty(room), np.empty(room)
    source = target = 0
    while source < t.size:
        # One unbroken stretch goes into samples[half:end], with lost samples filled along a line.
        end = half
        while source < t.size:
            if math.isfinite(values[source]):
                if end > half:
                    step, rise = t[source] - times[end - 1], values[source] - samples[end - 1]
                    if step > bridge:
                        break
                    if step > 1.6 * interval:
                        spare = room - half - end - (t.size - source)
                        parts = min(int(step / interval + 0.5), spare + 1)
                        for _ in range(parts - 1):
                            times[end], samples[end] = times[end - 1] + step / parts, samples[end - 1] + rise / parts
                            end += 1
                times[end], samples[end] = t[source], values[source]
                end += 1
            source += 1
        while target < grid.size and end > half and grid[target] < times[half] - 1e-6:
            target += 1
        if end - half < 2 or target == grid.size or grid[target] > times[end - 1] + 1e-6:
            continue
        # Turned about its end points, the stretch keeps its slope beyond them.
        for k in range(1, half + 1):
            samples[half - k] = 2 * samples[half] - samples[min(half + k, end - 1)]
            samples[end - 1 + k] = 2 * samples[end - 1] - samples[max(end - 1 - k, half)]
        left = half
        while target < grid.size and grid[target] <= times[end - 1] + 1e-6:
            while left < end - 2 and times[left + 1] <= grid[target]:
                left += 1
            share = (grid[target] - times[left]) / max(times[left + 1] - times[left], 1e-12)
            taps, nearby = weights[int(min(max(share, 0.0), 1.0) * phases + 0.5)], samples[left + 1 - half :]
            total = 0.0
            for k in range(2 * half):
                total += taps[k] * nearby[k]
            out[target] = total
            target += 1
