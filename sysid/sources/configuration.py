"""When flaps, brakes or the landing gear make another aircraft of it."""

from dataclasses import replace

import numpy as np

from sysid.common.problems import Notice
from sysid.sources.recording import Exclusion, Series
from sysid.sources.streams import exclusions

FLAPS, GEAR = "flaps or brakes out", "the landing gear down"

# Share of the travel within which a position counts as the same.
_SAME = 0.1
# A position is one of cruise, not of take-off or landing, if it is held for this share of the flight or these s.
_HELD_SHARE, _HELD_SECONDS = 0.2, {FLAPS: 60.0, GEAR: 10.0}
# Seconds that a retract takes to follow its command.
_TRAVEL_TIME = {GEAR: 5.0}


def deployed(share: Series, launch: float, reason: str) -> tuple[list[Exclusion], list[Notice]]:
    """Where a device is away from its clean position. `share` is 0 when it is retracted, as far as the log knows.

    A servo may rest elsewhere, as one does that is a flap one way and a spoiler the other. So the clean position is
    the one nearest to 0 in which the log starts or the aircraft cruises.
    """
    known = np.isfinite(share.values)
    t, values = share.t[known], share.values[known]
    if not len(t):
        return [], []
    flown = values[t >= launch] if t[-1] >= launch else values
    steps, counts = np.unique(np.round(flown / _SAME), return_counts=True)
    long = counts >= min(_HELD_SHARE * len(flown), _HELD_SECONDS[reason] * share.rate)
    positions = [values[0], *(np.median(flown[np.round(flown / _SAME) == step]) for step in steps[long])]
    clean = float(min(positions, key=abs))
    clean = clean if abs(clean) > _SAME + 1e-6 else 0.0
    spans = exclusions(
        t, np.abs(values - clean) > _SAME + 1e-6, f"{share.source} away from its rest" if clean else reason
    )
    message = (
        f"{share.source} rests at {100 * clean:.0f} % of its travel, which is taken as the clean configuration. If that"
        f" means {reason}, use this flight only with others flown so: the drag would pass for ice."
    )
    notices = [Notice("configuration-assumed", message)] if clean else []
    return [replace(span, end=span.end + _TRAVEL_TIME.get(reason, 0.0)) for span in spans], notices
