"""The report of `detect-icing`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sysid.icing.alarm import event_listing
from sysid.icing.detection import IcingResult
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, legend_above, panels, shade
from sysid.summaries.icing import icing_verdict

_MOST_EVENTS = 200
_NIS_AVERAGING = 100
_METHODS = {
    "mmae": "a bank of extended Kalman filters, for no ice, slowly growing ice, each level of ice and a failing pitot",
    "ukf": "an unscented Kalman filter",
    "stukf": "a strong-tracking unscented Kalman filter",
    "super-twisting": "a super-twisting observer",
}


def icing_page(result: IcingResult) -> Page:
    summary = result.to_dict()
    sections = [Section("The flight", [_timeline(result)])]
    if result.events:
        sections.append(Section("Events", [event_listing(result.events, _MOST_EVENTS)]))
    sections.append(Section("How to read this", list(_explanation(result))))
    subject = f"{result.aircraft}, {result.name}"
    steps = list(_next_steps(result, summary))
    return Page("Icing", subject, icing_verdict(summary), _all_clear(summary), steps, result.warnings, sections)


def _all_clear(summary: dict[str, Any]) -> bool:
    return not any(summary[f"{flag}_seconds"] > 0 for flag in ("iced", "propeller_ice", "pitot_fault", "misfit"))


def _has_severity(result: IcingResult) -> bool:
    return bool(np.isfinite(result["severity"]).any())


def _next_steps(result: IcingResult, summary: dict[str, Any]) -> Iterator[str]:
    if summary["misfit_seconds"]:
        yield "Check the mass, centre of gravity and propeller against the model's, and fit again if they differ."
    if summary["iced_seconds"]:
        yield "Compare the onsets with the temperature and cloud along the route, and inspect the wing and propeller."
        yield "Rule out what else looks like ice: a damaged propeller, an open hatch, gear or flaps, more mass."
    if summary["propeller_ice_seconds"] > 0:
        yield "Inspect the propeller and the motor's bearings, which drew more power than their rpm accounts for."
    if summary["pitot_fault_seconds"]:
        yield "Check the pitot and its tubes for ice and water before the next flight."
    if not _has_severity(result):
        yield "For a severity as well as the added drag, fly with artificial ice and fit it with sysid fit --baseline."
    elif _all_clear(summary):
        yield "Nothing needs doing. Fit the models again after any change to the airframe or the propeller."


def _explanation(result: IcingResult) -> Iterator[str]:
    scale = "0 is the clean model and 1 the iced one" if _has_severity(result) else "1 is typical ice, 120 % more drag"
    yield (
        f"The estimate comes from {_METHODS[result.method]}. It uses no later data. The alarm is raised when a "
        f"severity under {result.threshold / 2:g} has lost nearly all its weight and one over {result.threshold:g} "
        f"has gained some, where {scale}."
    )
    yield (
        "Two smaller banks weigh ice on the propeller, from its power and rpm, and more ice on one wing, from the yaw. "
        "The detection limit is the least added drag that would have raised the alarm, as a share of the cruise drag."
    )
    yield (
        "The normalised innovation squared (NIS) stays near 1 while the sensors are as noisy as the filter has learnt. "
        "It rises for a moment when ice sheds or a manoeuvre is violent."
    )
    yield "The detector has been tested on simulated ice only. It is not a certified warning system."


def _timeline(result: IcingResult) -> Plot:
    weights = [name for name in result.columns if name.startswith("weight_")]
    wanted: list[tuple[Callable[[Axes, IcingResult], None], bool]] = [
        (_severity, _has_severity(result)),
        (_weights, bool(weights)),
        (_drag, True),
        (_causes, True),
        (_limit, True),
        (_pitch_rate, "q_observed" in result.columns),
        (_consistency, True),
    ]
    drawn = [draw for draw, wished in wanted if wished]
    figure, rows = panels(len(drawn), height=1.9)
    for draw, axes in zip(drawn, rows, strict=True):
        draw(axes, result)
    for column, colour, label in (
        ("iced", SKY, "alarm"),
        ("pitot_fault", ORANGE, "pitot fault"),
        ("propeller_ice", GREEN, "iced propeller"),
        ("misfit", PURPLE, "misfit"),
        ("held", GREY, "held"),
    ):
        shade(rows[0], result.spans(column), colour, label)
    for n, t in enumerate(event.t for event in result.events[:_MOST_EVENTS] if event.kind == "shedding"):
        rows[0].axvline(t, color=GREEN, linestyle="--", label=None if n else "shedding")
    legend_above(rows[0])
    rows[-1].set_xlabel("time, s")
    return Plot(figure, "On the log's own clock. The lines break on the ground and in gaps.")


def _severity(axes: Axes, result: IcingResult) -> None:
    t, severity, band = result["t"], result["severity"], 2 * result["severity_std"]
    axes.fill_between(t, np.maximum(severity - band, 0), severity + band, color=BLUE, alpha=0.25, lw=0, label="±2σ")
    axes.plot(t, severity, color=BLUE, label="severity")
    axes.axhline(result.threshold, color=VERMILION, linewidth=0.8, linestyle=":", label="threshold")
    axes.set_ylabel("severity (1 = iced model)")


def _weights(axes: Axes, result: IcingResult) -> None:
    names = [name for name in result.columns if name.startswith("weight_")]
    half, t = 0.5 / (len(names) - 1), result["t"]
    image = np.array([result[name] for name in names])
    axes.imshow(
        image,
        cmap="Blues",
        vmin=0,
        vmax=1,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(t[0], t[-1], -half, 1 + half),
    )
    axes.set_yticks(np.linspace(0, 1, 5))
    axes.set_ylabel("level of ice")
    axes.set_title("weights of the bank: white 0, dark 1", loc="right", fontsize=8)


def _drag(axes: Axes, result: IcingResult) -> None:
    axes.plot(result["t"], result["delta_cd"], color=VERMILION, label="added drag")
    axes.set_ylabel("added drag coefficient")


def _causes(axes: Axes, result: IcingResult) -> None:
    for column, colour, label in (
        ("ice_weight", BLUE, "airframe ice"),
        ("asymmetric_weight", PURPLE, "one wing"),
        ("propeller_weight", GREEN, "propeller"),
        ("pitot_weight", ORANGE, "failing pitot"),
    ):
        if np.isfinite(result[column]).any():
            axes.plot(result["t"], result[column], color=colour, label=label)
    legend_above(axes)
    axes.set_ylim(-0.05, 1.05)
    axes.set_ylabel("weight of the cause")


def _limit(axes: Axes, result: IcingResult) -> None:
    percent = 100 * result["detection_limit"]
    axes.plot(result["t"], percent, color=BLUE)
    axes.set_ylim(0, max(100, 2 * np.nanmedian(percent)))
    axes.set_ylabel("detection limit, % of drag")


def _pitch_rate(axes: Axes, result: IcingResult) -> None:
    axes.plot(result["t"], np.degrees(result["q_observed"]), color=GREEN, linewidth=0.6)
    axes.set_ylabel("rebuilt pitch rate, deg/s")


def _consistency(axes: Axes, result: IcingResult) -> None:
    nis, window = result["nis"], np.ones(min(_NIS_AVERAGING, len(result["t"])))
    count = np.convolve(np.isfinite(nis), window, "same")
    mean = np.convolve(np.nan_to_num(nis), window, "same") / np.where(np.isfinite(nis), count, np.nan)
    axes.plot(result["t"], mean, color=GREY)
    axes.set_ylim(0, 4)
    axes.set_ylabel("NIS, mean of 10 s")
