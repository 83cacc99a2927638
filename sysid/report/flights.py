"""A fitted flight: its airspeed and commands with the windows marked, its wind, and its track."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sysid.aircraft.statistics import WindowUse
from sysid.common.signals import SURFACES
from sysid.common.smoothing import smoothed
from sysid.identify.data.preparation import PreparedLog
from sysid.report.page import Plot
from sysid.report.plots import BLUE, GREEN, GREY, VERMILION, legend_above, panels, shade

_POINTS = 20_000


def flight_plot(log: PreparedLog, windows: Sequence[WindowUse]) -> Plot:
    flight = log.flight
    rows = np.arange(len(flight.t))[:: len(flight.t) // _POINTS + 1]
    origin = flight.t[0] if flight.t[0] > 1e6 else 0.0
    t, has_wind = flight.t[rows] - origin, "wind_n" in flight
    figure, axes = panels(2 + has_wind, 2, height=1.5)
    speed, controls = axes[0], axes[2]
    speed.plot(t, flight["airspeed"][rows])
    speed.set_ylabel("airspeed, m/s", fontsize=8)
    for surface in SURFACES:
        if surface in flight:
            controls.plot(t, np.degrees(flight[surface][rows]), label=surface, linewidth=0.7)
    controls.set_ylabel("command, deg", fontsize=8)
    for used, colour, label in ((True, GREEN, "window"), (False, VERMILION, "set aside")):
        spans = [(w.start - origin, w.end - origin) for w in windows if w.used == used]
        shade(speed, spans, colour, label)
        shade(controls, spans, colour)
    legend_above(controls)
    if windows:
        legend_above(speed)
    axes[-2].set_xlabel(f"time from {origin:.0f} s, s" if origin else "time on the log's clock, s", fontsize=8)
    grid = axes[1].get_gridspec()
    assert grid
    grid.set_width_ratios([2.4, 1] if has_wind else [1, 1e-3])
    for unused in axes[1::2]:
        unused.remove()
    caption = f"{flight.name}, with its windows."
    if has_wind:
        for signal, label in (("wind_n", "north"), ("wind_e", "east")):
            axes[4].plot(t, smoothed(flight[signal], 3 / flight.dt)[rows], label=label)
        axes[4].set_ylabel("wind, m/s", fontsize=8)
        legend_above(axes[4])
        caption += _track(figure.add_subplot(grid[:, 1]), log, rows)
    return Plot(figure, caption)


def _track(axes: Axes, log: PreparedLog, rows: np.ndarray) -> str:
    flight = log.flight
    north, east = np.nancumsum(flight.stack("vn", "ve") * flight.dt, axis=0)[rows].T
    wind = flight.stack("wind_n", "wind_e")[log.cruising].mean(axis=0)
    speed = float(np.hypot(*wind))
    axes.plot(east, north, color=GREY, linewidth=0.8)
    tip = 0.5 + 0.15 * wind[::-1] / max(speed, 1e-9)
    arrow = {"arrowstyle": "-|>", "color": BLUE, "linewidth": 2}
    axes.annotate("", tuple(tip), tuple(1 - tip), xycoords="axes fraction", arrowprops=arrow)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("east, m", fontsize=8)
    axes.set_ylabel("north, m", fontsize=8)
    axes.tick_params(labelsize=8)
    return f" The arrow is the mean wind: {speed:.1f} m/s from {np.degrees(np.arctan2(*-wind[::-1])) % 360:.0f}°."
