"""Steps, pulses and multisteps of any timing in one command.

Without a set timing to match, what marks these is the open loop. The command rests at trim, moves quickly, and rests
again, at a new level or back at trim. A command under feedback never rests.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sysid.common.arrays import Array, stretches
from sysid.flight.maneuvers.multisteps import LONGEST_STEP, SMALLEST_AMPLITUDE, TICK, Input

OPEN_LOOP_SHAPES = ("step", "pulse", "multistep")
# s. A step is held at least until the short-period and roll modes have answered.
SHORTEST_HOLD = 2.0
# s between a command's samples. With fewer than five in a rest, a sample that is held passes for one.
LONGEST_INTERVAL = 0.2


@dataclass(frozen=True)
class _Settings:
    # s. A deliberate move of a stick or a yoke is over within this time.
    edge: float = 1.0
    # s. A pause between two pulses is shorter than this, and a rest at trim is not.
    rest: float = 1.0
    # s. After this a held step is a new trim, and a run of pulses is manoeuvring.
    longest: float = 20.0
    # s. Anything briefer is a glitch or a stick that springs back, and no servo follows it.
    shortest_pulse: float = 0.12
    # Share of the amplitude: the standard deviation of a command before and after an input.
    calm: float = 0.08
    # The same where nothing moves the command but the noise of a stick or of a sensor.
    still: float = 0.02
    # Share of the amplitude. A hand keeps a deflection this near to its level.
    tremor: float = 0.05
    # Share of a pulse's time spent at its level. A sine wave spends 0.37 there, and a ramp or a transient less.
    dwell: float = 0.5
    # Share of the amplitude. A step has ended when it is this far from its level.
    drift: float = 0.2
    # Share of the largest deflection. Nearer to trim than this, the command is between pulses.
    off_trim: float = 0.35
    # Share of the largest deflection. A smaller swing is the overshoot of another.
    overshoot: float = 0.5
    # More pulses than this are a sweep or an oscillation.
    most_pulses: int = 8


_SETTINGS = _Settings()
_EDGE, _REST, _HOLD, _LONGEST = (
    round(seconds / TICK) for seconds in (_SETTINGS.edge, _SETTINGS.rest, SHORTEST_HOLD, _SETTINGS.longest)
)
# Ticks between the times at which an input's start is sought.
_STRIDE = 4

# Shape, length in ticks, and amplitude.
_Match = tuple[str, int, float]


def find_open_loop_inputs(command: Array, cut_out: bool) -> list[Input]:
    """`cut_out` says that the record was cut around a manoeuvre, so that the rests may lie beyond its ends."""
    if len(command) < _EDGE + _REST:
        return []
    margin = _REST if cut_out else 0
    padded = np.pad(command, margin, mode="edge")
    found: list[Input] = []
    free = 0
    for rest in _rests_before_edges(padded):
        if rest + _REST < free:
            continue
        trim = np.median(padded[rest : rest + _REST])
        offsets = padded[rest : rest + 2 * _REST + _EDGE + _LONGEST] - trim
        first = np.abs(offsets[_REST : _REST + _EDGE])
        # An edge that leads back to where the command was, lately or for long, ends something else.
        earlier = [np.median(padded[max(rest - ticks, 0) : rest + _REST]) - trim for ticks in (2 * _HOLD, _LONGEST)]
        if any(abs(offsets[_REST + first.argmax()] - level) < abs(level) for level in earlier):
            continue
        # The edge is timed where it passes a fifth of its height, like those of the other shapes.
        risen = _REST + int(np.argmax(first > 0.5 * first.max()))
        onset = risen + 1 - int(np.argmax(np.abs(offsets[risen::-1]) < 0.2 * first.max()))
        if match := _swings(offsets[onset:], float(np.std(offsets[: _REST // 2]))) or _step(offsets[onset:]):
            shape, ticks, amplitude = match
            start = rest + onset - margin
            found.append(Input(shape, start * TICK, min(start + ticks, len(command) - 1) * TICK, None, amplitude))
            free = rest + onset + ticks + _REST
    return found


def held_pulses(offsets: Array) -> int:
    """The number of pulses in these offsets from trim, or 0 unless they spend most of their time held level."""
    pulses = [np.abs(offsets[pulse]) for pulse in _pulses(offsets)]
    tolerance = _SETTINGS.tremor * np.abs(offsets).max()
    level = sum(np.count_nonzero(np.abs(pulse - np.quantile(pulse, 0.75)) < tolerance) for pulse in pulses)
    return len(pulses) if level > _SETTINGS.dwell * sum(map(len, pulses)) else 0


def _rests_before_edges(command: Array) -> list[int]:
    """The first tick of each rest that an edge ends."""
    windows = sliding_window_view(command, _REST + _EDGE)[::_STRIDE]
    before, after = windows[:, :_REST], windows[:, _REST:]
    trim = before.mean(axis=1)
    size = np.maximum(after.max(axis=1) - trim, trim - after.min(axis=1))
    sudden = (size > SMALLEST_AMPLITUDE) & (before[:, ::_STRIDE].std(axis=1) < _SETTINGS.calm * size)
    return [_STRIDE * (run.stop - 1) for run in stretches(sudden)]


def _pulses(offsets: Array) -> list[slice]:
    """The stays on one side of trim. They alternate, since a hesitation does not end one."""
    shares = offsets / max(np.abs(offsets).max(), SMALLEST_AMPLITUDE)
    runs = [
        run
        for sign in (1, -1)
        for run in stretches(sign * shares > _SETTINGS.off_trim)
        if (run.stop - run.start) * TICK >= _SETTINGS.shortest_pulse and np.abs(shares[run]).max() > _SETTINGS.overshoot
    ]
    runs.sort(key=lambda run: run.start)
    sides = (list(side) for _, side in groupby(runs, key=lambda run: shares[run.start] > 0))
    return [slice(side[0].start, side[-1].stop) for side in sides]


def _swings(offsets: Array, before: float) -> _Match | None:
    """A pulse or a multistep: the command swings to one side or to each in turn, and then rests at trim.

    `before` is the standard deviation of the rest before it.
    """
    if len(offsets) <= _REST:
        return None
    later, reach = sliding_window_view(offsets, _REST), np.maximum.accumulate(np.abs(offsets))[: 1 - _REST]
    back = int(np.argmax(np.abs(later).max(axis=1) < _SETTINGS.off_trim * reach))
    if back == 0:
        return None
    swings, peak = offsets[:back], reach[back]
    # The stick may spring about before it settles.
    after = later[back : back + _EDGE // 2].std(axis=1).min()
    pulses = _pulses(swings)
    if not (after < _SETTINGS.calm * peak and 0 < len(pulses) <= _SETTINGS.most_pulses and pulses[0].start < _EDGE):
        return None
    longest = max(pulse.stop - pulse.start for pulse in pulses)
    # A brief pulse is all edge, so only the stick's rest around it shows that the loop is open.
    tapped = longest < _HOLD and max(before, after) < _SETTINGS.still * peak
    first = swings[pulses[0]]
    if len(pulses) == 1:
        # A long pulse is let go in one move, where feedback would fade.
        square = longest >= _HOLD and abs(first[-_EDGE]) > (1 - _SETTINGS.drift) * peak
    else:
        square = longest * TICK <= LONGEST_STEP
    if not (tapped or (square and held_pulses(swings))):
        return None
    return "pulse" if len(pulses) == 1 else "multistep", pulses[-1].stop, float(first[np.abs(first).argmax()])


def _step(offsets: Array) -> _Match | None:
    """A step: the command stays at its new level."""
    hold = offsets[_EDGE : _EDGE + _HOLD]
    if len(hold) < _HOLD or abs(level := float(np.median(hold))) < SMALLEST_AMPLITUDE:
        return None
    # Feedback kicks the surface past its new level, and a hand does not.
    direct = np.abs(offsets[:_EDGE]).max() < (1 + _SETTINGS.drift) * abs(level)
    kept = np.abs(offsets[_EDGE:_LONGEST] - level) < _SETTINGS.drift * abs(level)
    ticks = _EDGE + int(np.argmin(np.append(kept, False)))
    if not (direct and ticks >= _EDGE + _HOLD and np.std(hold) < _SETTINGS.tremor * abs(level)):
        return None
    return ("step", ticks, level) if held_pulses(offsets[:ticks]) else None
