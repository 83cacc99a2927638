"""A detection in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

from sysid.common.wording import figure

ICING_HEADER = ("judged, s", "iced, s", "peak severity", "peak added CD", "limit", "pitot fault, s", "warnings")
_DECIMALS = {
    "judged_seconds": 0,
    "iced_seconds": 0,
    "peak_severity": 2,
    "peak_delta_cd": 4,
    "detection_limit": 2,
    "pitot_fault_seconds": 0,
}
_ALSO = {
    "asymmetric_seconds": "One wing had more of it for {:.0f} s.",
    "propeller_ice_seconds": "The propeller was iced for {:.0f} s.",
    "pitot_fault_seconds": "The pitot was faulty for {:.0f} s.",
}


def icing_verdict(summary: Mapping[str, Any]) -> str:
    """A few sentences from `IcingResult.to_dict`."""
    judged, codes = f"{summary['judged_seconds']:.0f} s of flight", {w["code"] for w in summary["warnings"]}
    misfit = f"fits neither the clean model nor ice for {summary['misfit_seconds']:.0f} s"
    foreign = summary["misfit_seconds"] > max(summary["judged_seconds"] / 2, 2 * summary["iced_seconds"])
    if foreign:
        return f"The flight {misfit} of {summary['judged_seconds']:.0f}, so it says nothing of ice."
    if summary["iced_seconds"]:
        severity = "" if math.isnan(summary["peak_severity"]) else f"severity {summary['peak_severity']:.2f} and "
        peak = f"{severity}{summary['peak_delta_cd']:.3f} more CD"
        sentences = [f"Ice for {summary['iced_seconds']:.0f} s in {judged}, up to {peak}."]
    else:
        where = " on the airframe" * bool(summary["propeller_ice_seconds"] > 0)
        limit = f"{100 * summary['detection_limit']:.0f} % more drag"
        watched = summary["judged_seconds"] - summary["held_seconds"]
        sentences = [f"No ice found{where} in {watched:.0f} s of flight. It would have seen {limit}."]
        if summary["held_seconds"] >= 1:
            sentences += [f"Another {summary['held_seconds']:.0f} s could not be judged."]
    sentences += [sentence.format(summary[key]) for key, sentence in _ALSO.items() if summary[key] > 0]
    if "warm-air" in codes:
        sentences += [f"The air was at {summary['temperature']:.0f} deg C, so the cause is probably not ice."]
    if "never-clean" in codes:
        sentences += ["It was there throughout, as it would be with the wrong model."]
    if summary["misfit_seconds"]:
        sentences += [f"The flight {misfit}."]
    if "no-model" in codes:
        sentences += ["The first two minutes were taken as clean."]
    return " ".join(sentences)


def icing_cells(summary: Mapping[str, Any]) -> list[str]:
    """A flight's row under `ICING_HEADER`."""
    codes = ", ".join(warning["code"] for warning in summary["warnings"])
    return [*(figure(summary[key], places) for key, places in _DECIMALS.items()), codes]
