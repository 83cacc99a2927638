"""The messages of an ArduPilot onboard log, by instance and on one clock."""

from collections.abc import Callable

import numpy as np

from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.formats.rows import MessageLog, Rows
from sysid.sources.clocks import Timeline
from sysid.sources.parameters import Parameters
from sysid.sources.recording import Series
from sysid.sources.redundancy import Choice, Sensor, choice_of, in_use
from sysid.sources.streams import Stream

# Before 4.1 each sensor had a name of its own; since then they share the first, and differ in an instance field.
INSTANCES = {
    "IMU": ("IMU", "IMU2", "IMU3"),
    "ARSP": ("ARSP", "ASP2"),
    "BARO": ("BARO", "BAR2", "BAR3"),
    "GPS": ("GPS", "GPS2"),
    "XKF1": ("XKF1", "XKF6"),
    "NKF1": ("NKF1", "NKF6"),
    "XKF4": ("XKF4", "XKF9"),
    "NKF4": ("NKF4", "NKF9"),
    "EKF1": ("EKF1",),
    "EKF4": ("EKF4",),
    "BAT": ("BAT", *(f"BAT{n}" for n in range(2, 10))),
    "CURR": ("CURR", "CUR2"),
    "ESC": tuple(f"ESC{n}" for n in range(1, 9)),
    "RPM": ("RPM",),
    "HYGR": ("HYGR",),
    "VIBE": ("VIBE",),
}
_HEALTH_FLAGS = ("H", "Health", "GH", "AH", "GyHlt", "AcHlt")


class Onboard:
    """A log's messages on the clock that counts from boot."""

    def __init__(self, log: MessageLog) -> None:
        self.log = log
        self._pace = max((log[name] for name in ("ATT", "IMU", "GPS", "RCOU")), key=_stamped)
        stamps = _stamps(self._pace)
        self.timeline = Timeline.of(stamps, self._pace.offsets)
        self.duration = self.timeline.duration(stamps, self._pace.offsets)
        rows = log["PARM"]
        columns = self.times(rows).tolist(), rows.texts("Name"), rows.numbers("Value").tolist()
        self.parameters = Parameters.of(zip(*columns, strict=True))

    def times(self, rows: Rows) -> Array:
        """A record without a stamp takes that of the frequent message before it."""
        if _stamped(rows) or not _stamped(self._pace):
            return self.timeline.place(_stamps(rows), rows.offsets)
        before = np.maximum(np.searchsorted(self._pace.offsets, rows.offsets) - 1, 0)
        neighbours = self._pace.where(before)
        return self.timeline.place(_stamps(neighbours), neighbours.offsets)

    def stream(self, name: str, rows: Rows | None = None) -> Stream:
        rows = self.log[name] if rows is None else rows
        return Stream.of(name, rows, self.timeline.place(_stamps(rows), rows.offsets))

    def instances(self, name: str) -> dict[int, tuple[str, Rows]]:
        rows = self.log[name]
        if field := rows.first_of("I", "C", "Inst", "Instance", "Id", "IMU"):
            return {k: (f"{name}[{k}]", part) for k, part in rows.split(field).items()}
        return {k: (old, self.log[old]) for k, old in enumerate(INSTANCES[name]) if len(self.log[old])}

    def choice(self, rows: Rows, field: str | None) -> Choice:
        """When a field that names the instance in use changes, and to what."""
        values = rows.numbers(field)
        changes = np.flatnonzero(np.diff(values, prepend=-1) != 0) if field in rows.readers else np.empty(0, int)
        return choice_of(self.times(rows.where(changes)), values[changes])

    def primary(
        self, name: str, kind: str, choice: Choice, launch: float, read: Callable[[Stream], Sensor]
    ) -> tuple[dict[str, Series], list[Notice]]:
        """`in_use` for the instances of a message."""
        instances = self.instances(name)
        return in_use(kind, instances, lambda k: read(self.stream(*instances[k])), choice, launch)


def flagged(stream: Stream, signals: dict[str, Series]) -> Sensor:
    """The signals with the health that their records state."""
    healthy = np.ones(len(stream), bool)
    for flag in (flag for flag in _HEALTH_FLAGS if flag in stream.rows):
        healthy &= stream.rows.numbers(flag) != 0
    return Sensor(stream.name, signals, stream.t, healthy)


def _stamp_field(rows: Rows) -> str | None:
    """In old GPS records, TimeMS is the time of the GPS week and T the time since boot."""
    if "TimeUS" in rows:
        return "TimeUS"
    return rows.first_of("T") if "NSats" in rows else rows.first_of("TimeMS")


def _stamped(rows: Rows) -> int:
    return len(rows) if _stamp_field(rows) else 0


def _stamps(rows: Rows) -> Array:
    field = _stamp_field(rows)
    return rows.numbers(field) / (1e6 if field == "TimeUS" else 1e3)
