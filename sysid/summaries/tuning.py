"""The new gains beside the present ones."""

import math

from sysid.autopilot.tuning.assessment import Assessment, Condition
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.autopilot.tuning.tuning import Tuning
from sysid.common.wording import Listing, figure, listed

_MARGINS = ["gain margin", "phase margin"]


def gains_listing(result: Tuning) -> Listing:
    return result._listing()


def margins_listing(result: Tuning) -> Listing:
    rows = [
        [f"{axis}, {which}", *_margins(one), figure(one.rise_time, 2), figure(one.overshoot and 100 * one.overshoot, 0)]
        for axis, both in result.margins.items()
        for which, one in both.items()
    ]
    header = ["gains", *_MARGINS, "rise to 90 %, s", "overshoot, %"]
    return Listing(header, rows, "The least margins of any case, and a step at cruise", numeric=(1, 2, 3, 4))


def conditions_listing(both: dict[str, Assessment]) -> Listing:
    pairs = zip(both["present"].conditions, both["new"].conditions, strict=True)
    rows = [
        [new.ice, figure(new.airspeed, 1), *_margins(present), *_margins(new)]
        for present, new in sorted(pairs, key=lambda pair: (pair[0].ice, pair[0].airspeed))
    ]
    header = ["model", "airspeed, m/s", *(f"{which} {margin}" for which in both for margin in _MARGINS)]
    return Listing(header, rows, numeric=(1, 2, 3, 4, 5))


def tuning_verdict(result: Tuning) -> str:
    conditions = next(iter(result.margins.values()))["new"].conditions
    speeds = [one.airspeed for one in conditions]
    ice = ", with and without ice" * any(one.ice == "iced" for one in conditions)
    short = [axis for axis, both in result.margins.items() if not both["present"].keeps_margins]
    return (
        f"On the model, the new gains keep {SETTINGS.gain_margin:g} dB and {SETTINGS.phase_margin:g} degrees from "
        f"{min(speeds):.0f} to {max(speeds):.0f} m/s{ice}. "
        + (f"The present ones do not in {listed(short)}." if short else "So do the present ones.")
    )


def _margins(one: Assessment | Condition) -> list[str]:
    if not one.stable:
        return ["unstable"] * 2
    gain, phase = one.gain_margin_db, one.phase_margin_deg
    return ["any" if math.isinf(gain) else f"{gain:.1f} dB", "any" if math.isinf(phase) else f"{phase:.0f} deg"]
