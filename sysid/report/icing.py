"""The report of `detect-icing`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sysid.common.wording import utc
from sysid.icing.alarm import event_listing
from sysid.icing.detection import IcingResult
from sysid.icing.settings import DETECTOR
from sysid.report.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, Axis, Chart, time_axis
from sysid.report.page import Page, Plot, Section
from sysid.summaries.icing import icing_verdict

_MOST_EVENTS = 200
_NIS_AVERAGING = 100
_FLAGS = {
    "iced": ("alarm", SKY),
    "pitot_fault": ("pitot fault", ORANGE),
    "propeller_ice": ("iced propeller", GREEN),
    "misfit": ("misfit", PURPLE),
    "held": ("not judged", GREY),
}
_CAUSES = {
    "ice_weight": ("airframe ice", BLUE),
    "asymmetric_weight": ("one wing", PURPLE),
    "propeller_weight": ("propeller", GREEN),
    "pitot_weight": ("failing pitot", ORANGE),
}
_METHODS = {
    "mmae": "a bank of extended Kalman filters, for no ice, slowly growing ice, each level of ice and a failing pitot",
    "ukf": "an unscented Kalman filter",
    "stukf": "a strong-tracking unscented Kalman filter",
    "super-twisting": "a super-twisting observer",
}


def icing_page(result: IcingResult) -> Page:
    summary, time = result.to_dict(), time_axis(result["t"], epoch=result.epoch)
    sections = [Section("When", [_timeline(result, time)]), *_where(result, time)]
    if result.events:
        sections.append(Section("Events", [event_listing(result.events, _MOST_EVENTS, result.epoch)]))
    sections.append(Section("Evidence", [_evidence(result, time)], folded=True))
    sections.append(Section("How to read this", list(_explanation(result)), folded=True))
    subject = f"{result.aircraft}, {result.name}"
    subject += "" if result.epoch is None else f", {utc(result.epoch + result['t'][0], '%Y-%m-%d %H:%M')} UTC"
    steps = list(_next_steps(result, summary))
    return Page("Icing", subject, icing_verdict(summary), _all_clear(summary), steps, result.warnings, sections)


def _all_clear(summary: dict[str, Any]) -> bool:
    raised = any(summary[f"{flag}_seconds"] > 0 for flag in ("iced", "propeller_ice", "pitot_fault", "misfit"))
    return not (raised or _mostly_held(summary))


def _mostly_held(summary: dict[str, Any]) -> bool:
    return bool(summary["held_seconds"] > summary["judged_seconds"] / 2)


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
    if _mostly_held(summary):
        yield "Most of the flight could not be judged, so do not take it as free of ice. The warnings say why."
    if not _has_severity(result):
        yield "To get a severity too, fly with artificial ice and fit that: sysid fit LOG --baseline MODEL"
    elif _all_clear(summary):
        yield "Nothing needs doing. Fit the models again after any change to the airframe or the propeller."


def _explanation(result: IcingResult) -> Iterator[str]:
    typical = f"1 is typical ice, {100 * DETECTOR.typical_drag:.0f} % more drag"
    scale = "0 is the clean model and 1 the iced one" if _has_severity(result) else typical
    yield (
        f"The estimate comes from {_METHODS[result.method]}. It uses no later data. The alarm is raised when a "
        f"severity under {result.threshold / 2:g} has lost nearly all its weight and one over {result.threshold:g} "
        f"has gained some, where {scale}."
    )
    yield "Ice on the propeller is judged from its power and rpm, and more ice on one wing from the yawing moment."
    if "temperature" in result.route:
        yield (
            "The temperature is that of a thermometer in the log, or that of the aircraft file less 6.5 K for each "
            "kilometre climbed, whichever is lower. A thermometer on board often reads several degrees high."
        )
    yield (
        "The normalised innovation squared (NIS) stays near 1 while the sensors are as noisy as the filter has learnt. "
        "It rises for a moment when ice sheds or a manoeuvre is violent."
    )
    yield "The detector has been tested on simulated ice only. It is not a certified warning system."


def _timeline(result: IcingResult, time: Axis) -> Plot:
    t, route, charts = result["t"], result.route, []
    if _has_severity(result):
        severity, reach = result["severity"], 2 * result["severity_std"]
        chart = Chart(time, "severity", 170).band(t, np.maximum(severity - reach, 0), severity + reach, "95 % interval")
        charts.append(chart.line(t, severity, "severity").level(result.threshold, "threshold", VERMILION, "dot"))
    charts.append(Chart(time, "added CD", 110 if charts else 170).line(t, result["delta_cd"], colour=VERMILION))
    limit = 100 * result["detection_limit"]
    charts.append(Chart(time, Axis("detection limit, %", (0, max(100, 2 * np.nanmedian(limit)))), 110).line(t, limit))
    for name, label in (("height", "height, m"), ("temperature", "temperature, °C")):
        charts += [Chart(time, label, 110).line(t, route[name], colour=GREY)] if name in route else []
    for column, (name, colour) in _FLAGS.items():
        charts[0].shade(result.spans(column), name, colour)
    for chart in charts[1:]:
        chart.shade(result.spans("iced"), colour=SKY)
    charts[0].marks([event.t for event in result.events[:_MOST_EVENTS] if event.kind == "shedding"], "shedding", GREEN)
    caption = [
        *["Severity 1 is the ice of the iced model."] * _has_severity(result),
        "The detection limit is the least added drag that would have raised the alarm, as a share of the cruise drag.",
        *["The log does not tell the air's temperature."] * ("temperature" not in route),
        *["The log does not tell the clock time."] * (result.epoch is None),
    ]
    return Plot(charts, " ".join(caption))


def _where(result: IcingResult, time: Axis) -> list[Section]:
    if "north" not in result.route:
        return []
    name, column = ("severity", "severity") if _has_severity(result) else ("added CD", "delta_cd")
    ice = np.where(result["iced"] == 1, result[column], np.nan)
    chart = Chart("east of the start, m", "north of the start, m", 380, to_scale=True)
    east, north = result.route["east"], result.route["north"]
    chart.track(time, result["t"], east, north, ice, name)
    if (propeller := result["propeller_ice"] == 1).any():
        chart.stretch(np.where(propeller, east, np.nan), north, *_FLAGS["propeller_ice"])
    caption = (
        "The track is coloured wherever ice was found. Point at it to see that moment in the charts above. It is "
        "integrated from the velocity, so it drifts over a long flight."
    )
    return [Section("Where", [Plot([chart], caption)])]


def _evidence(result: IcingResult, time: Axis) -> Plot:
    t, causes = result["t"], Chart(time, Axis("weight of the cause", (-0.05, 1.05)))
    for column, (name, colour) in _CAUSES.items():
        if np.isfinite(result[column]).any():
            causes.line(t, result[column], name, colour)
    charts = [causes]
    if weights := [result[name] for name in result.columns if name.startswith("weight_")]:
        bank = Chart(time, "level of ice", title="The weights of the bank, from 0 in white to 1 in blue")
        charts.append(bank.heatmap(t, np.linspace(0, 1, len(weights)), np.array(weights), ("#FFFFFF", BLUE), (0, 1)))
    if "q_observed" in result.columns:
        charts.append(Chart(time, "observed q, deg/s").line(t, np.degrees(result["q_observed"]), colour=GREEN, width=1))
    nis, window = result["nis"], np.ones(min(_NIS_AVERAGING, len(t)))
    count = np.convolve(np.isfinite(nis), window, "same")
    mean = np.convolve(np.nan_to_num(nis), window, "same") / np.where(np.isfinite(nis), count, np.nan)
    charts.append(Chart(time, Axis("NIS, mean of 10 s", (0, 4)), 110).line(t, mean, colour=GREY))
    return Plot(charts, "The lines break on the ground and in gaps of the log.")
