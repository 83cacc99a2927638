"""The stretches of a flight that no model is to be held against, and the warnings that name them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.problems import Notice
from sysid.flight.flight import Flight
from sysid.flight.sync.airborne import is_moving
from sysid.sources.health import when
from sysid.sources.recording import Exclusion

# s after a stretch, for its disturbance to die out.
_SETTLING = 1.0
# A fault is left out if this many seconds remain, or this share of the flight. Doubtful data are better than none.
_ENOUGH_SECONDS, _ENOUGH_SHARE = 60.0, 0.25


def covered(exclusions: Sequence[Exclusion], t: Array) -> Mask:
    spans = np.array([(e.start, e.end + _SETTLING) for e in exclusions]).reshape(-1, 2)
    starts, stops = (np.bincount(np.searchsorted(t, edge), minlength=len(t) + 1) for edge in spans.T)
    return np.cumsum(starts - stops)[:-1] > 0


def usable_part(exclusions: Sequence[Exclusion], t: Array, airborne: Mask) -> tuple[Mask, list[Notice]]:
    usable, notices, dt = airborne.copy(), [], t[1] - t[0]
    causes = dict.fromkeys((exclusion.reason, exclusion.remedy) for exclusion in exclusions)
    for reason, remedy in sorted(causes, key=lambda cause: bool(cause[1])):
        inside = airborne & covered([e for e in exclusions if e.reason == reason], t)
        if not (inside & usable if remedy else inside).any():
            continue
        stretch = f"{inside.sum() * dt:.0f} s of flight with {reason}"
        if remedy and (usable & ~inside).sum() < min(_ENOUGH_SECONDS / dt, _ENOUGH_SHARE * usable.sum()):
            message = f"{stretch} are used, {when(t, inside)}, since little else is left. Doubt the results. {remedy}"
            notices.append(Notice("doubtful-flight", message))
        else:
            usable &= ~inside
            notices.append(Notice("left-out", f"{stretch} are left out, {when(t, inside)}. {remedy}".strip()))
    return usable, notices


def flying_in(flight: Flight, windows: Sequence[tuple[float, float]], exclusions: Sequence[Exclusion] = ()) -> Flight:
    """The flight, airborne in these windows too, wherever it moves at all: the user knows better than any guess."""
    added = np.zeros(len(flight.t), bool)
    for start, end in windows:
        added |= (flight.t >= start) & (flight.t <= end) & ~flight.airborne
    if not (added.any() and (added := added & is_moving(flight.signals, len(flight.t))).any()):
        return flight
    usable, notices = usable_part(exclusions, flight.t, added)
    message = f"The aircraft seems to be on the ground {when(flight.t, added)}. It is taken to fly, as --window says."
    warnings = (*flight.warnings, Notice("flight-assumed", message), *notices)
    return replace(flight, airborne=flight.airborne | added, usable=flight.usable | usable, warnings=warnings)
