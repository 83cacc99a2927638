"""The faults that an autopilot reports of itself, as stretches to leave out. Every format's reader shares them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Mask, held
from sysid.common.problems import Notice
from sysid.common.wording import listed
from sysid.sources.recording import Exclusion
from sysid.sources.streams import Stream, exclusions

# ArduPilot's own limits: its filter will not start on a poorer fix, and its manual accepts vibration up to this.
_FEWEST_SATELLITES, _MOST_HDOP = 6, 2.5
_MOST_VIBRATION = 30.0  # m/s²
FIX_3D = 3
_RESET_TEXT = re.compile(r"yaw (re-?)?(align|reset)|lane switch|primary (EKF )?changed", re.IGNORECASE)
_ESTIMATOR_TEXT = re.compile(r"AHRS: (\w+) active")


@dataclass(frozen=True)
class Fault:
    """`lead` is how many seconds it may precede its report, and `recovery` how long the estimator needs after it."""

    reason: str
    remedy: str
    lead: float
    recovery: float

    def during(self, t: Array, active: Mask) -> list[Exclusion]:
        return [self._between(span.start, span.end) for span in exclusions(t, active, self.reason)]

    def at(self, times: Iterable[float]) -> list[Exclusion]:
        return [self._between(float(t), float(t)) for t in times if np.isfinite(t)]

    def at_changes(self, t: Array, values: Array) -> list[Exclusion]:
        """Where a counter, or any value that only an event moves, differs from the one before."""
        changes = np.flatnonzero(np.abs(np.diff(values)) > 0)
        return [self._between(float(t[k]), float(t[k + 1])) for k in changes]

    def _between(self, start: float, end: float) -> Exclusion:
        return Exclusion(start - self.lead, end + self.recovery, self.reason, self.remedy)


RESET = Fault("a reset or lane switch of the estimator (EKF)", "Check the compass, the GPS and vibration.", 0.5, 2.0)
ESTIMATOR = Fault("an unhealthy estimator (EKF)", "Check the compass, the GPS and vibration.", 1.0, 4.0)
GPS = Fault("a lost or poor GPS fix", "Give the antenna a clear sky, away from other electronics.", 1.0, 4.0)
VIBRATION = Fault("strong vibration or a clipping IMU", "Balance the propeller, and damp the IMU's mount.", 0.5, 0.0)
DISARMED = Fault(
    "the autopilot disarmed", "If it only rode along, its outputs are not the controls, and no result holds.", 0.0, 0.0
)


def without_fix(receivers: Iterable[Stream], fix: str, satellites: str, hdop: str | None = None) -> list[Exclusion]:
    """Where no receiver has a good fix, by these fields. Some receivers count no satellites at all."""
    receivers = [gps for gps in receivers if len(gps)]
    if not receivers:
        return []
    t = max(receivers, key=len).t
    poor = np.ones(len(t), bool)
    for gps in receivers:
        kind, count, dilution = (held(gps.t, gps.rows.numbers(field), t) for field in (fix, satellites, hdop))
        poor &= (kind < FIX_3D) | ((count > 0) & (count < _FEWEST_SATELLITES)) | (dilution > _MOST_HDOP)
    return GPS.during(t, poor)


def shaken(t: Array, levels: Iterable[Array], clip_count: Array) -> list[Exclusion]:
    """`levels` are ArduPilot's, one for each axis."""
    strong = np.any([level > _MOST_VIBRATION for level in levels], axis=0)
    return VIBRATION.during(t, strong) + VIBRATION.at_changes(t, clip_count)


def reported_in(texts: Iterable[tuple[float, str]]) -> list[Exclusion]:
    """What the messages to the pilot say of the estimator. DCM is ArduPilot's last resort."""
    texts = sorted(mark for mark in texts if np.isfinite(mark[0]))
    active = [(t, match[1] == "DCM") for t, text in texts if (match := _ESTIMATOR_TEXT.search(text))]
    fallback = ESTIMATOR.during(np.array([t for t, _ in active]), np.array([dcm for _, dcm in active], bool))
    return RESET.at(t for t, text in texts if _RESET_TEXT.search(text)) + fallback


def swapped_tubes(pitot: str) -> Notice:
    message = (
        f"The pitot ({pitot}) reads backwards in flight, so its tubes are swapped. The size of its pressure is used."
    )
    return Notice("pitot-corrected", f"{message} Swap them before the next flight.")


def when(t: Array, active: Mask) -> str:
    """The stretches in which something holds, as in `from 12 to 15 s and from 40 to 52 s`."""
    spans = [(round(span.start), round(min(span.end, t[-1]))) for span in exclusions(t, active, "")]
    return listed(dict.fromkeys(f"from {a} to {b} s" if b > a else f"at {a} s" for a, b in spans), 6)
