"""The page of `sysid pitot-icing`."""

import numpy as np

from sysid.common.wording import Listing
from sysid.report.charts import GREY, ORANGE, PALE, PALETTE, VERMILION, Axis, Chart, time_axis
from sysid.report.page import Page, Plot, Section
from sysid.summaries.pitot_icing import pitot_verdict
from sysid.thermal.pitot.detection import PitotIcing

_LABELS = {
    "ratio": "share of clean h_tip",
    "h_tip": "h_tip, W/m²K",
    "h_mid": "h_mid, W/m²K",
    "airspeed": "airspeed, m/s",
}


def pitot_page(result: PitotIcing) -> Page:
    if result.events:
        steps = ["Distrust the pitot's pressure during the ice. The airspeed below does not depend on it."]
    elif result.decided:
        steps = ["Compare the airspeed below with the pitot's own: that checks the probe file."]
    else:
        steps = ["Record for longer with the heater on, with one sensor at the tip and another well behind it."]
    if any(notice.code == "model-mismatch" for notice in result.warnings):
        steps.insert(0, "Correct the probe file first: it does not fit these readings, so every figure is in doubt.")
    assumed = (
        "The standard errors take the probe file and the Nusselt relation as exact. An error of 1 % in the heating or "
        "the perimeter moves the airspeed by 1.25 %."
    )
    sections = [
        Section("Tip and airspeed", [_timeline(result), assumed]),
        Section("Temperatures", [_profile(result)], folded=True),
    ]
    if result.events:
        rows = [[f"{start:.1f}", f"{end:.1f}", f"{end - start:.1f}"] for start, end in result.events[:200]]
        sections.insert(0, Section("Ice", [Listing(["from, s", "to, s", "lasting, s"], rows, numeric=range(3))]))
    good = result.decided and not result.events
    return Page("Pitot icing", result._name, pitot_verdict(result), good, steps, result.warnings, sections)


def _timeline(result: PitotIcing) -> Plot:
    charts: list[Chart] = []
    for name, label in _LABELS.items():
        value, reach = getattr(result, name), 2 * getattr(result, f"{name}_std")
        # The first seconds are so uncertain that they would flatten the rest.
        low, high = np.nanpercentile(value - reach, 5), np.nanpercentile(value + reach, 95)
        low, high = low - 0.3 * (high - low), high + 0.3 * (high - low)
        chart = Chart(time_axis(result.t), Axis(label, (0, max(high, 1.3)) if name == "ratio" else (low, high)), 130)
        chart.band(result.t, value - reach, value + reach).line(result.t, value)
        charts.append(chart.shade(result.events, "" if charts else "iced", ORANGE))
    charts[0].level(result.probe.tip.alarm_ratio, "alarm ratio", VERMILION)
    return Plot(charts, "Each estimate uses earlier samples only. The bands reach two standard errors to either side.")


def _profile(result: PitotIcing) -> Plot:
    places, noise = 1000 * np.array(result.probe.sensors), result.probe.noise
    history = Chart(time_axis(result.t), "temperature, °C", 200)
    for sensor, colour in zip(dict.fromkeys(np.argsort(places)[[0, places.size // 2, -1]]), PALETTE, strict=False):
        history.line(result.t, result._readings[:, sensor], "readings", PALE, width=0.5)
        history.line(result.t, result.temperatures[:, sensor], f"T_{sensor + 1}, {places[sensor]:.0f} mm", colour)
    errors = np.ma.masked_invalid(result._readings - result.temperatures)
    mean, scatter = errors.mean(axis=0).filled(np.nan), errors.std(axis=0).filled(np.nan)
    residual = Chart("distance from the tip, mm", "reading − estimate, K")
    residual.band([places.min(), places.max()], [-noise] * 2, [noise] * 2, "stated noise", GREY)
    residual.points(places, mean, "mean and scatter", y_error=scatter)
    caption = "Readings and estimates. If the means bend along the probe, one of its sections is stated wrongly."
    return Plot([history, residual], caption)
