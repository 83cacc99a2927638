"""The stretches of flight that hold sweeps and multisines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array, filled_forward, stretches
from sysid.flight.flight import Flight
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.frequency.settings import SETTINGS

_BUILT_IN = re.compile(r"SystemID (?:Starting: axis=(\d+)|stopped)")
# SID_AXIS: ArduPlane's sweeps of the roll and pitch angles, and of those two outputs.
_BUILT_IN_AXES = {"20": "aileron", "21": "elevator", "22": "aileron", "23": "elevator"}
# Seconds: a shorter stretch holds too few cycles to average.
_SHORTEST = 3.0
# A held command is averaged from so many samples in each of the flight's.
_OVERSAMPLING = 8


@dataclass(frozen=True)
class Record:
    """One input with the trim before it and the response after it. `surfaces` are those that it excites."""

    log: PreparedLog
    rows: slice
    surfaces: frozenset[str]
    shape: str

    @property
    def t(self) -> Array:
        return self.log.flight.t[self.rows]

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    def mean(self, signal: str) -> float:
        return float(np.mean(self.log.flight[signal][self.rows]))

    def has(self, signal: str) -> bool:
        return signal in self.log.flight and bool(np.isfinite(self.log.flight[signal][self.rows]).all())

    def signal(self, name: str) -> Array:
        """A command is averaged about each sample: its last value alone would come late, and would alias."""
        flight = self.log.flight
        if name not in flight:
            return np.zeros(len(self.t))
        if name not in flight.commands or not self.log.has_servos:
            return flight[name][self.rows]
        from scipy.signal import resample_poly

        steps, step = flight.commands[name], flight.dt / _OVERSAMPLING
        integral = np.r_[0, np.cumsum(filled_forward(steps.values) * np.diff(steps.edges, append=flight.t[-1] + 1))]
        bounds = self.t[0] + step * (np.arange(_OVERSAMPLING * len(self.t) + 1) - 0.5)
        fine = np.diff(np.interp(bounds, np.r_[steps.edges, flight.t[-1] + 1], integral)) / step
        return resample_poly(fine, 1, _OVERSAMPLING, padtype="edge")


def find_records(log: PreparedLog) -> list[Record]:
    """In the order flown. Inputs that are played together make one record, and no two records overlap."""
    records: list[Record] = []
    t, reached = log.flight.t, -np.inf
    for start, end, lead, surface, shape in sorted(_inputs(log)):
        first, last = np.searchsorted(t, [start - lead, end + SETTINGS.tail * log.pace]).tolist()
        if records and (start + end) / 2 < reached:
            joined = records[-1]
            rows = slice(joined.rows.start, max(joined.rows.stop, last))
            # Multisines are made to be played together. A second sweep is a mixer's or the autopilot's answer.
            surfaces = joined.surfaces | ({surface} if shape == "multisine" else set())
            records[-1] = replace(joined, rows=rows, surfaces=surfaces)
        else:
            first = max(first, records[-1].rows.stop) if records else first
            records.append(Record(log, slice(first, last), frozenset([surface]), shape))
        reached = max(reached, end)
    return [whole for record in records for whole in _without_gaps(record)]


def near_one_airspeed(records: Sequence[Record], airspeed: float | None) -> list[Record]:
    """The records near this speed, or else near the one at which most was flown."""

    def near(speed: float) -> list[Record]:
        limit = np.log(SETTINGS.same_airspeed)
        return [record for record in records if abs(np.log(record.mean("airspeed") / speed)) <= limit]

    choices = [near(speed) for speed in ([airspeed] if airspeed else [r.mean("airspeed") for r in records])]
    return max(choices, key=lambda chosen: sum(record.duration for record in chosen), default=[])


def _inputs(log: PreparedLog) -> Iterator[tuple[float, float, float, str, str]]:
    """The start, end, lead, surface and shape of each. The log's own word on a sweep goes before what is seen."""
    lead, built_in = SETTINGS.lead * log.pace, list(_built_in_sweeps(log.flight))
    yield from ((start, end, lead, surface, "sweep") for start, end, surface in built_in)
    for found in find_maneuvers(log.flight):
        known = any(start < found.end and found.start < end for start, end, _ in built_in)
        if found.shape in ("sweep", "multisine") and not known:
            hidden = SETTINGS.lead_share * (found.end - found.start) * (found.shape == "sweep" and not found.marked)
            yield found.start, found.end, max(lead, hidden), found.surface, found.shape


def _built_in_sweeps(flight: Flight) -> Iterator[tuple[float, float, str]]:
    begun = None
    for mark in flight.marks:
        if found := _BUILT_IN.match(mark.text):
            if begun and not found[1]:
                yield begun[0], mark.t, begun[1]
            begun = (mark.t, _BUILT_IN_AXES[found[1]]) if found[1] in _BUILT_IN_AXES else None


def _without_gaps(record: Record) -> list[Record]:
    """Its longest stretch in free flight with every signal, unless that is too short."""
    pieces = stretches(record.log.sound[record.rows])
    longest = max(pieces, key=lambda piece: piece.stop - piece.start, default=slice(0, 0))
    if (longest.stop - longest.start) * record.log.flight.dt < _SHORTEST:
        return []
    return [replace(record, rows=slice(record.rows.start + longest.start, record.rows.start + longest.stop))]
