"""Finding the test inputs of a flight, from its marks and its controls, and grouping them (thesis 3.7)."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array, stretches
from sysid.common.signals import SURFACES, VELOCITIES
from sysid.flight.flight import Flight, Mark
from sysid.flight.maneuvers.bursts import find_bursts, peak_of
from sysid.flight.maneuvers.multisteps import EDGES, SMALLEST_AMPLITUDE, TICK, Input, find_step_inputs
from sysid.flight.maneuvers.open_loop import LONGEST_INTERVAL, OPEN_LOOP_SHAPES, find_open_loop_inputs, held_pulses
from sysid.flight.maneuvers.ordinary import is_ordinary

_MARK = re.compile(r"\b(start|end)[\s:_]+(elevator|aileron|rudder)\b[\s:_]*([\w-]*)", re.IGNORECASE)
_SHAPES = {"chirp": "sweep", **{shape: shape for shape in (*EDGES, *OPEN_LOOP_SHAPES, "sweep", "multisine")}}
_LONGEST_MARKED = 600.0
# A record of fewer seconds was cut out around a manoeuvre.
_CUT_OUT = 60.0
# Ticks before an input's start at which the command is still at trim.
_BEFORE_EDGE = 15
# Seconds after an input in which the autopilot's answer to it is no input of its own.
_RESPONSE = 1.5
# Seconds after leaving the ground, and before touching it, in which nobody flies a test.
_TAKE_OFF, _FLARE = 8.0, 5.0
# Repeats of one test differ by less than these factors.
_SAME_STEP, _SAME_AMPLITUDE, _SAME_AIRSPEED = 1.25, 1.3, 1.1


@dataclass(frozen=True)
class Maneuver:
    """One input on one surface, from its first edge to its last; the free response follows `end`.

    `shape` is doublet, 3211, 121, step, pulse, multistep, sweep, multisine or other. Only the first three have a
    `step`, in seconds. A step has one edge, and its `end` is that of its hold.
    `amplitude` is in radians, signed like the first pulse. `airspeed` is that at the start, or without air data the
    ground speed, or NaN. `marked` says that the log announced it.
    """

    surface: str
    shape: str
    start: float
    end: float
    step: float | None
    amplitude: float
    airspeed: float
    marked: bool = False


@dataclass(frozen=True)
class ManeuverGroup:
    """Repeats of one test, in either direction, with the medians of their step, size and airspeed."""

    surface: str
    shape: str
    step: float | None
    amplitude: float
    airspeed: float
    maneuvers: tuple[Maneuver, ...]


def find_maneuvers(flight: Flight) -> list[Maneuver]:
    """The test inputs in the usable parts of a flight, in the order flown."""
    seen = sorted((m for surface in SURFACES if surface in flight for m in _from_command(flight, surface)), key=_start)
    seen = [m for m in seen if not _near_the_ground(flight, m)]
    marked = [m for span in _marked_spans(flight.marks) if (m := _from_marks(flight, seen, *span))]
    everything = sorted([*marked, *seen], key=_start)
    longest = max((m.end - m.start for m in everything), default=0.0)
    return [m for m in everything if not any(_explains(other, m) for other in _near(everything, m, longest))]


def group_maneuvers(maneuvers: Iterable[Maneuver]) -> list[ManeuverGroup]:
    """Groups of one surface, shape, step, amplitude and airspeed. The manoeuvres may be from several flights."""
    groups: list[list[Maneuver]] = []
    for maneuver in maneuvers:
        group = next((group for group in groups if _repeats(group[0], maneuver)), None)
        if group is None:
            groups.append(group := [])
        group.append(maneuver)
    summaries = [
        ManeuverGroup(
            group[0].surface,
            group[0].shape,
            group[0].step and float(np.median([m.step or 0.0 for m in group])),
            float(np.median([abs(m.amplitude) for m in group])),
            float(np.median([m.airspeed for m in group])),
            tuple(group),
        )
        for group in groups
    ]
    return sorted(summaries, key=lambda group: (SURFACES.index(group.surface), group.shape, group.airspeed))


def _repeats(a: Maneuver, b: Maneuver) -> bool:
    def differ(x: float, y: float, factor: float) -> bool:
        return max(abs(x), abs(y)) > factor * min(abs(x), abs(y))

    return (a.surface, a.shape) == (b.surface, b.shape) and not (
        differ(a.step or 0.0, b.step or 0.0, _SAME_STEP)
        or differ(a.amplitude, b.amplitude, _SAME_AMPLITUDE)
        or differ(a.airspeed, b.airspeed, _SAME_AIRSPEED)
    )


def _near_the_ground(flight: Flight, maneuver: Maneuver) -> bool:
    """The pilot's work in a take-off or a flare can have any shape, and is no test."""
    rows = slice(*np.searchsorted(flight.t, [maneuver.start - _TAKE_OFF, maneuver.end + _FLARE]))
    on_the_ground = ~flight.airborne[rows] & np.isfinite(flight[maneuver.surface][rows])
    return bool(on_the_ground.any())


def _start(maneuver: Maneuver) -> float:
    return maneuver.start


def _near(ordered: list[Maneuver], maneuver: Maneuver, reach: float) -> list[Maneuver]:
    first, last = (bisect_left(ordered, t, key=_start) for t in (maneuver.start - reach - _RESPONSE, maneuver.end))
    return [other for other in ordered[first:last] if other is not maneuver]


def _explains(cause: Maneuver, effect: Maneuver) -> bool:
    """Whether `effect` is `cause` seen again: on its own surface, through a mixer, or in the autopilot's answer."""
    if effect.marked or effect.start > cause.end + (_RESPONSE if effect.shape == "other" else -TICK):
        return False
    if cause.surface == effect.surface:
        return cause.marked or _standing(cause) > _standing(effect)
    if effect.start < cause.start - 0.3 and effect.shape != "other":
        return False
    if effect.shape == "other" and cause.shape != "other":
        return True
    mixed = (cause.surface, effect.surface) == ("aileron", "rudder") and cause.shape == effect.shape != "multisine"
    return mixed or abs(effect.amplitude) < (0.25 if effect.shape == "multisine" else 0.5) * abs(cause.amplitude)


def _standing(maneuver: Maneuver) -> float:
    """A sweep's first swings can pass for a step input, and a step input with its ringing for a short multisine."""
    return 0.0 if maneuver.shape == "other" else (maneuver.end - maneuver.start) * (3 if maneuver.step else 1)


def _from_command(flight: Flight, surface: str) -> Iterator[Maneuver]:
    steps = flight.commands[surface]
    switches = np.array([mark.t for mark in flight.marks if mark.text.startswith("mode ")])
    cut_out = flight.t[-1] - flight.t[0] < _CUT_OUT
    for part in stretches(flight.usable & np.isfinite(flight[surface])):
        origin = flight.t[part.start]
        command = steps.at(origin + TICK * np.arange(int((flight.t[part.stop - 1] - origin) / TICK) + 1))
        for piece in stretches(np.isfinite(command)):
            # A change is seen half a tick late on average, and came before it was logged.
            zero = origin + TICK * (piece.start - 0.5) - steps.uncertainty / 2
            timed = [*find_step_inputs(command[piece], switches - zero), *find_bursts(command[piece])]
            free = find_open_loop_inputs(command[piece], cut_out) if steps.uncertainty <= LONGEST_INTERVAL else []
            tests = [found for found in free if not is_ordinary(flight, surface, _moved(found, zero))]
            for found in _best_named(command[piece], timed, tests):
                yield _maneuver(flight, surface, _moved(found, zero))


def _moved(found: Input, by: float) -> Input:
    return replace(found, start=found.start + by, end=found.end + by)


def _best_named(command: Array, timed: list[Input], free: list[Input]) -> list[Input]:
    """A shape with a set timing is the better name, unless it is only a part of a multistep."""

    def is_part(part: Input, whole: Input) -> bool:
        if not (part.step and whole.shape == "multistep" and overlap(part, whole)):
            return False
        # A shape has one pulse less than it has edges. What rings on after it is not held, and does not count.
        start, end = round(whole.start / TICK), round(whole.end / TICK)
        return held_pulses(command[start:end] - command[max(start - _BEFORE_EDGE, 0)]) >= len(EDGES[part.shape])

    def overlap(a: Input, b: Input) -> bool:
        return a.start < b.end + _RESPONSE and b.start < a.end

    timed = [found for found in timed if not any(is_part(found, whole) for whole in free)]
    named = [found for found in timed if found.shape != "other"]
    return timed + [found for found in free if not any(overlap(found, other) for other in named)]


def _maneuver(flight: Flight, surface: str, found: Input, marked: bool = False) -> Maneuver:
    start, end, step = float(found.start), float(found.end), found.step and round(float(found.step), 6)
    return Maneuver(surface, found.shape, start, end, step, found.amplitude, _airspeed(flight, start), marked)


def _airspeed(flight: Flight, start: float) -> float:
    rows = slice(*np.searchsorted(flight.t, [start - 0.5, start + 0.3]))
    candidates: list[Array] = [flight[name][rows] for name in ("airspeed", "pitot") if name in flight]
    if "vn" in flight:
        candidates.append(np.sqrt(sum(flight[name][rows] ** 2 for name in VELOCITIES if name in flight)))
    return next((float(np.nanmean(speeds)) for speeds in candidates if np.isfinite(speeds).any()), np.nan)


def _marked_spans(marks: Iterable[Mark]) -> Iterator[tuple[str, str, float, float]]:
    """Surface, shape, start and end of each pair of marks. A start without its end is left to the controls."""
    begun: dict[str, tuple[str, float]] = {}
    for mark in sorted(marks, key=lambda mark: mark.t):
        if not (found := _MARK.search(mark.text)):
            continue
        word, surface, shape = (part.lower() for part in found.groups())
        if word == "start":
            begun[surface] = (_SHAPES.get(shape.replace("-", ""), "other"), mark.t)
        elif surface in begun:
            shape, start = begun.pop(surface)
            if 0 < mark.t - start < _LONGEST_MARKED:
                yield surface, shape, start, mark.t


def _from_marks(
    flight: Flight, seen: list[Maneuver], surface: str, shape: str, start: float, end: float
) -> Maneuver | None:
    """What was flown between two marks. Where they are set wide of the input, the controls give its times."""
    rows = slice(*np.searchsorted(flight.t, [start, end]))
    if surface not in flight or rows.stop - rows.start < 2 or not flight.usable[rows].all():
        return None
    within = seen[bisect_left(seen, start - 0.5, key=_start) : bisect_left(seen, end, key=_start)]
    stepped = (m for m in within if m.surface == surface and m.shape in (*EDGES, *OPEN_LOOP_SHAPES))
    match = next((m for m in stepped if shape in (m.shape, "other")), None)
    if match and (shape == "other" or max(abs(match.start - start), abs(match.end - end)) > 0.1):
        return replace(match, marked=True)
    command, trim = flight[surface][rows], flight[surface][max(rows.start - 1 - round(0.06 / flight.dt), 0)]
    # Between the marks of a step or a pulse, the command may be level.
    moved = np.ptp(np.append(command, trim) if shape in OPEN_LOOP_SHAPES else command)
    if not (np.isfinite(command + trim).all() and moved > SMALLEST_AMPLITUDE / 2):
        return None
    step = (end - start) / EDGES[shape][-1] if shape in EDGES else None
    first_pulse = command[: max(len(command) * EDGES[shape][1] // EDGES[shape][-1] - 1, 1)] if step else command
    amplitude = match.amplitude if match else peak_of(first_pulse, trim)
    return _maneuver(flight, surface, Input(shape, start, end, step, amplitude), marked=True)
