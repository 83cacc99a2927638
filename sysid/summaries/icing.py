"""A detection in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sysid.common.wording import Listing, figure
from sysid.icing.alarm import IcingEvent

ICING_HEADER = ("judged, s", "iced, s", "peak severity", "peak added CD", "pitot fault, s", "warnings")
_DECIMALS = {"judged_seconds": 0, "iced_seconds": 0, "peak_severity": 2, "peak_delta_cd": 4, "pitot_fault_seconds": 0}


def icing_verdict(summary: Mapping[str, Any]) -> str:
    """One sentence or two from `IcingResult.to_dict`."""
    judged = f"{summary['judged_seconds']:.0f} s of flight"
    if summary["iced_seconds"]:
        severity = "" if math.isnan(summary["peak_severity"]) else f"severity {summary['peak_severity']:.2f} and "
        peak = f"{severity}{summary['peak_delta_cd']:.3f} more CD"
        text = f"Ice for {summary['iced_seconds']:.0f} s in {judged}, up to {peak}."
    else:
        text = f"No ice found in {judged}."
    if summary["pitot_fault_seconds"]:
        text += f" The pitot was faulty for {summary['pitot_fault_seconds']:.0f} s."
    if summary["misfit_seconds"]:
        text += f" For {summary['misfit_seconds']:.0f} s the flight fits neither the clean model nor ice."
    return text


def event_listing(events: Sequence[IcingEvent], most: int | None = None) -> Listing:
    rows = [[f"{e.t:.1f}", e.kind, figure(e.severity, 2), figure(e.delta_cd, 4)] for e in events[:most]]
    title = f"The first {len(rows)} of {len(events)}." if len(rows) < len(events) else ""
    return Listing(("t, s", "event", "severity", "added CD"), rows, title, numeric=(0, 2, 3))


def icing_cells(summary: Mapping[str, Any]) -> list[str]:
    """A flight's row under `ICING_HEADER`."""
    codes = ", ".join(warning["code"] for warning in summary["warnings"])
    return [*(figure(summary[key], places) for key, places in _DECIMALS.items()), codes]
