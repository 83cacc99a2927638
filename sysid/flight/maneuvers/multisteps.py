"""Doublets, 1-2-1 and 3-2-1-1 inputs in one command.

Feedback bends an input's flat parts beyond recognition, but leaves the times and directions of its edges. So edges are
matched, at the finest scale that shows them: a player's take one frame, a pilot's some tenths of a second.
"""

from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Indices, Mask

# The command is sampled this often, in seconds.
TICK = 0.02
SMALLEST_AMPLITUDE = np.radians(0.4)
# The edges of each shape, in steps from its start. They alternate in direction.
EDGES = {"doublet": (0, 1, 2), "121": (0, 1, 3, 4), "3211": (0, 3, 5, 6, 7)}

_SCALES = (2, 5, 12, 30)
_SHORTEST_STEP = 0.06
LONGEST_STEP = 8.0
_CALM_BEFORE = 1.5
_LONG = 60.0
_ABOVE_ORDINARY = 3.5
_MOST_EDGES = 24
_TIMING_TOLERANCE = 0.3


@dataclass(frozen=True)
class Input:
    """An input in one command. Times count from the command's first sample."""

    shape: str
    start: float
    end: float
    step: float | None
    amplitude: float


def find_step_inputs(command: Array, switches: Array) -> list[Input]:
    """`switches` are the times of changes of flight mode, at which the command jumps though nobody moved it."""
    found: list[Input] = []
    taken = np.zeros(len(command), bool)
    # Over a long flight, chance makes any shape now and then, but only at the size of the ordinary flying.
    least = (
        _ABOVE_ORDINARY * float(np.quantile(ranges_each_second(command), 0.3)) if len(command) * TICK > _LONG else 0.0
    )
    for scale in (scale for scale in _SCALES if 6 * scale <= len(command)):
        ticks, sizes, sudden = _edges(command, scale)
        sudden &= np.abs(sizes) > least
        candidates = (slice(first, first + 10 * _MOST_EDGES) for first in np.flatnonzero(sudden & ~taken[ticks]))
        matches = filter(None, (_best_match(command, ticks[later], sizes[later], scale) for later in candidates))
        for match in sorted(matches, key=lambda match: -abs(match.amplitude) * len(EDGES[match.shape])):
            start, end = round(match.start / TICK), round(match.end / TICK)
            if not taken[start:end].any() and not ((switches > match.start - 0.1) & (switches < match.end)).any():
                taken[max(start - scale, 0) : end + 2 * scale] = True
                found.append(match)
    return found


def ranges_each_second(command: Array) -> Array:
    ticks = round(1 / TICK)
    return np.ptp(command[: len(command) // ticks * ticks].reshape(-1, ticks), axis=1)


def _edges(command: Array, scale: int) -> tuple[Indices, Array, Mask]:
    """The tick and size of each peak in the command's change over `scale` ticks, and whether it follows a calm."""
    total = np.cumsum(np.pad(command - command[0], (scale + 1, scale), mode="edge"))
    change = (total[2 * scale :] - 2 * total[scale:-scale] + total[: -2 * scale])[: len(command)] / scale
    size = np.abs(change).round(9)
    ticks = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (size[1:-1] > SMALLEST_AMPLITUDE / 3))
    ticks += 1
    nearby = np.clip(ticks[:, None] + np.arange(-scale, scale + 1), 0, len(size) - 1)
    ticks = ticks[size[ticks] + 1e-9 >= (change[nearby] * np.sign(change[ticks, None])).max(axis=1, initial=0)]
    # The mean of roots is hardly raised by a brief glitch.
    activity = np.concatenate([[0], np.cumsum(np.sqrt(size))])
    until = np.maximum(ticks - 2 * scale, 0)
    since = np.maximum(until - max(round(_CALM_BEFORE / TICK), 4 * scale), 0)
    before = (activity[until] - activity[since]) / np.maximum(until - since, 1)
    return ticks, change[ticks], size[ticks] > np.maximum(7 * before**2, SMALLEST_AMPLITUDE)


def _best_match(command: Array, ticks: Indices, sizes: Array, scale: int) -> Input | None:
    """The shape that starts at the first edge and explains most of those after it."""
    relative = sizes / sizes[0]
    large = np.flatnonzero(np.abs(relative) > 0.35)[:_MOST_EDGES]
    times, relative = (ticks[large] * TICK).tolist(), relative[large].tolist()
    matches = []
    for second in [k for k, size in enumerate(relative) if size < -0.9][:2]:
        for shape, edges in EDGES.items():
            if (chosen := _follow(times, relative, second, edges)) is not None:
                unexplained = sum(abs(relative[k]) for k in range(chosen[-1]) if k not in chosen)
                matches.append((sum(abs(relative[k]) for k in chosen) - 0.7 * unexplained, shape, chosen))
    for score, shape, chosen in sorted(matches, reverse=True):
        if score > 2 and (found := _confirmed(command, shape, ticks[large[chosen]], sizes[0], scale)):
            return found
    return None


def _follow(times: list[float], sizes: list[float], second: int, edges: tuple[int, ...]) -> list[int] | None:
    """The edges that continue a shape from its first two, each the largest near to where it is due."""
    chosen = [0, second]
    for number in range(2, len(edges)):
        step = (times[chosen[-1]] - times[0]) / edges[number - 1]
        steps = edges[number] - edges[number - 1]
        due, slack = times[chosen[-1]] + steps * step, _TIMING_TOLERANCE * step * (1 + steps) / 2 + 2.1 * TICK
        direction, least = (-1) ** number, 0.35 if number == len(edges) - 1 else 0.9
        near = [k for k in range(chosen[-1] + 1, len(times)) if abs(times[k] - due) <= slack]
        best = max(near, key=lambda k: direction * sizes[k], default=None)
        if best is None or not least < direction * sizes[best] < 4.5:
            return None
        chosen.append(best)
    return chosen


def _confirmed(command: Array, shape: str, ticks: Indices, first_size: float, scale: int) -> Input | None:
    """The input, if it swings to both sides of a calm trim and then ends."""
    step = (ticks[-1] - ticks[0]) / EDGES[shape][-1]
    if not max(_SHORTEST_STEP, 1.2 * scale * TICK) <= step * TICK <= LONGEST_STEP:
        return None
    until = max(ticks[0] - scale, 1)
    before = command[max(until - round(max(_CALM_BEFORE / TICK, 4 * step)), 0) : until]
    trim = np.median(before[-max(round(step), 15) :])
    swing = np.sign(first_size) * (command[ticks[0] : ticks[-1]] - trim)
    peaks = [((-1) ** k * pulse).max() for k, pulse in enumerate(np.split(swing, ticks[1:-1] - ticks[0]))]
    amplitude = peaks[0]
    # In open loop the calm follows at once; in closed loop, when the autopilot has settled.
    pause = round(max(2 * step, 1 / TICK))
    after = [part for wait in (0, pause) if len(part := command[ticks[-1] + scale + wait :][:pause])]
    if (
        not 0.4 * amplitude < abs(first_size) < 1.6 * amplitude
        or min(peaks) < 0.5 * amplitude
        or _spread(before) > 0.13 * amplitude
        or min(map(_spread, after), default=0) > 0.25 * np.mean(peaks)
    ):
        return None
    # A slow edge begins before its middle.
    rising = np.sign(first_size) * (command[until - 1 : ticks[0] + 1] - trim) > 0.2 * amplitude
    start = ticks[0] - max(int(np.argmin(rising[::-1])) - 1, 0)
    return Input(shape, start * TICK, ticks[-1] * TICK, step * TICK, float(np.sign(first_size) * amplitude))


def _spread(values: Array) -> float:
    """How far three quarters of the values stay from their median, so that a switch of mode does not count."""
    distances = np.sort(np.abs(values - np.sort(values)[len(values) // 2]))
    return float(distances[3 * len(values) // 4])
