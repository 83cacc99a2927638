"""The page of `sysid pitot-icing`."""

import numpy as np
from matplotlib.axes import Axes

from sysid.common.arrays import Array
from sysid.common.wording import Listing
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREY, ORANGE, PALETTE, VERMILION, legend_above, panels, shade
from sysid.summaries.pitot_icing import pitot_verdict
from sysid.thermal.pitot.detection import PitotIcing

_MOST_POINTS = 6000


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
    sections = [Section("Tip and airspeed", [_timeline(result), assumed]), Section("Temperatures", [_profile(result)])]
    if result.events:
        rows = [[f"{start:.1f}", f"{end:.1f}", f"{end - start:.1f}"] for start, end in result.events[:200]]
        sections.insert(0, Section("Ice", [Listing(["from, s", "to, s", "lasting, s"], rows, numeric=range(3))]))
    good = result.decided and not result.events
    return Page("Pitot icing", result._name, pitot_verdict(result), good, steps, result.warnings, sections)


def _timeline(result: PitotIcing) -> Plot:
    figure, axes = panels(4, height=1.7)
    labels = {
        "ratio": "share of clean h_tip",
        "h_tip": "h_tip, W/m²K",
        "h_mid": "h_mid, W/m²K",
        "airspeed": "airspeed, m/s",
    }
    for panel, (name, label) in zip(axes, labels.items(), strict=True):
        _band(panel, result.t, getattr(result, name), getattr(result, f"{name}_std"))
        shade(panel, result.events, ORANGE, "iced")
        panel.set_ylabel(label)
    axes[0].axhline(result.probe.tip.alarm_ratio, color=VERMILION, ls="--", label="alarm ratio")
    axes[0].set_ylim(0, max(1.3, axes[0].get_ylim()[1]))
    legend_above(axes[0])
    axes[-1].set_xlabel("time, s")
    return Plot(figure, "Each estimate uses earlier samples only. The bands are two standard errors.")


def _band(axes: Axes, t: Array, value: Array, std: Array) -> None:
    shown = slice(None, None, t.size // _MOST_POINTS + 1)
    low, high = (value - 2 * std)[shown], (value + 2 * std)[shown]
    axes.fill_between(t[shown], low, high, color=BLUE, alpha=0.2, lw=0)
    axes.plot(t[shown], value[shown], color=BLUE)
    # The first seconds are so uncertain that they would flatten the rest.
    bottom, top = np.nanpercentile(value - 2 * std, 5), np.nanpercentile(value + 2 * std, 95)
    axes.set_ylim(bottom - 0.3 * (top - bottom), top + 0.3 * (top - bottom))


def _profile(result: PitotIcing) -> Plot:
    figure, (history, residual) = panels(2, share_x=False)
    places = 1000 * np.array(result.probe.sensors)
    shown = slice(None, None, result.t.size // _MOST_POINTS + 1)
    chosen = dict.fromkeys(np.argsort(places)[[0, places.size // 2, -1]])
    for sensor, colour in zip(chosen, PALETTE, strict=False):
        history.plot(result.t[shown], result._readings[shown, sensor], color=colour, alpha=0.3, lw=0.5)
        label = f"T_{sensor + 1}, {places[sensor]:.0f} mm"
        history.plot(result.t[shown], result.temperatures[shown, sensor], color=colour, label=label)
    history.set(xlabel="time, s", ylabel="temperature, °C")
    errors = np.ma.masked_invalid(result._readings - result.temperatures)
    mean, scatter = errors.mean(axis=0).filled(np.nan), errors.std(axis=0).filled(np.nan)
    residual.errorbar(places, mean, scatter, fmt="o", ms=3, color=BLUE, label="mean and scatter")
    residual.axhspan(-result.probe.noise, result.probe.noise, color=GREY, alpha=0.12, lw=0, label="stated noise")
    residual.set(xlabel="distance from the tip, mm", ylabel="reading − estimate, K")
    legend_above(history)
    legend_above(residual)
    return Plot(figure, "Readings (pale) and estimates. Means that bend along the probe point to a wrong section.")
