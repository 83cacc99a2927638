"""The stretches of a flight that a fit uses: its manoeuvres, or else its best-excited seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sysid.common.arrays import Array, Mask, stretches
from sysid.common.smoothing import smoothed
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.identify.data.preparation import Record

# Seconds for a small drone: before an input, of free response after it, and the longest and shortest window.
LEAD, TAIL, _LONGEST, _SHORTEST = 0.8, 3.0, 7.0, 1.5
_STRETCH, _STRETCHES_PER_SURFACE, _SHORT_RECORD = 4.0, 12, 15.0
_STILL = 1e-4


@dataclass(frozen=True)
class Span:
    """Samples `first` up to `stop` of record number `record`. `surfaces` are those with a test input in it."""

    record: int
    first: int
    stop: int
    label: str
    surfaces: frozenset[str] = frozenset()

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)


def choose_spans(
    records: Sequence[Record], surfaces: Sequence[str], times: Sequence[tuple[float, float]] = (), complete: bool = True
) -> list[Span]:
    """Windows that excite these surfaces; with `times`, exactly those stretches of each log's clock.

    Ordinary flight stands in for each surface without a test input if `complete`, else only if there is no test at all.
    """
    spans = [span for index, record in enumerate(records) for span in _test_spans(index, record, surfaces, times)]
    if not times and (complete or not spans):
        for surface in surfaces:
            if not any(surface in span.surfaces for span in spans):
                spans += _best_excited(records, surface, spans)
    return sorted(spans, key=lambda span: (span.record, span.first))


def moving_surfaces(records: Sequence[Record], surfaces: Sequence[str]) -> list[str]:
    """Those that the logs hold and that move at all."""
    return [
        surface
        for surface in surfaces
        if any(surface in r.flight and np.ptp(r.flight[surface][r.sound]) > _STILL for r in records)
    ]


def cuts(rows: slice, samples_a_second: float) -> list[slice]:
    """Equal pieces, short enough to be simulated open loop."""
    count = int(np.ceil((rows.stop - rows.start) / (_LONGEST * samples_a_second)))
    return [slice(int(first), int(stop)) for first, stop in pairwise(np.linspace(rows.start, rows.stop, count + 1))]


def _test_spans(
    index: int, record: Record, surfaces: Sequence[str], times: Sequence[tuple[float, float]]
) -> list[Span]:
    t = record.flight.t
    found = find_maneuvers(record.flight)
    tests = [m for m in found if m.shape != "other"]
    wanted = np.zeros(len(t), dtype=bool)
    if times:
        for start, end in times:
            wanted |= (t >= start) & (t <= end)
    elif t[-1] - t[0] <= _SHORT_RECORD * record.pace:
        # A short record was cut out as a manoeuvre, whatever its shape.
        tests = found
        wanted[:] = not found or any(m.surface in surfaces for m in found)
    else:
        for m in tests:
            if m.surface in surfaces:
                first, stop = np.searchsorted(t, [m.start - LEAD * record.pace, m.end + TAIL * record.pace])
                wanted[first:stop] = True
    spans = []
    for rows in _pieces(record, wanted & record.sound):
        inside = [m for m in tests if m.start < t[rows.stop - 1] and m.end > t[rows.start]]
        label = " + ".join(dict.fromkeys(f"{m.surface} {m.shape}" for m in inside)) or "free flight"
        spans.append(Span(index, rows.start, rows.stop, label, frozenset(m.surface for m in inside)))
    return spans


def _pieces(record: Record, mask: Mask) -> list[slice]:
    samples = record.pace / record.flight.dt
    long_enough = [rows for rows in stretches(mask) if rows.stop - rows.start >= max(_SHORTEST * samples, 12)]
    return [piece for rows in long_enough for piece in cuts(rows, samples)]


def _best_excited(records: Sequence[Record], surface: str, taken: Sequence[Span]) -> list[Span]:
    """The free stretches in which the surface moves most at the frequencies of the aircraft's fast modes."""
    candidates = []
    for index, record in enumerate(records):
        if surface not in record.flight:
            continue
        length = max(round(_STRETCH * record.pace / record.flight.dt), 12)
        free = record.cruising & _near_usual_speed(record)
        for span in taken:
            if span.record == index:
                free[span.rows] = False
        energy = _moving_sum(np.where(free, _activity(record, surface), 0), length)
        energy[_moving_sum(free.astype(float), length) < length - 0.5] = -1
        for _ in range(_STRETCHES_PER_SURFACE):
            if not len(energy) or energy[best := int(np.argmax(energy))] < 0:
                break
            candidates.append((energy[best], Span(index, best, best + length, f"{surface} activity")))
            energy[max(best - length + 1, 0) : best + length] = -1
    candidates.sort(key=lambda candidate: -candidate[0])
    return [span for _, span in candidates[: _STRETCHES_PER_SURFACE * len(records)]]


def _near_usual_speed(record: Record) -> Mask:
    """The largest deflections come near the stall, where no linear model holds."""
    speed = record.flight["airspeed"]
    return speed > 0.75 * np.median(speed[record.cruising])


def _activity(record: Record, surface: str) -> Array:
    second = record.pace / record.flight.dt
    command = record.flight[surface]
    return np.nan_to_num(smoothed(command, 0.05 * second) - smoothed(command, 0.6 * second)) ** 2


def _moving_sum(values: Array, length: int) -> Array:
    """The sum of the `length` samples from each one on, as far as there are that many."""
    total = np.concatenate([[0], np.cumsum(values)])
    return total[length:] - total[:-length]
