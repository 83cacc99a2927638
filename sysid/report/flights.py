"""A fitted flight: its airspeed and commands with the manoeuvres marked, its wind, and its track."""

from collections.abc import Sequence

import numpy as np

from sysid.aircraft.statistics import WindowUse
from sysid.common.signals import SURFACES
from sysid.common.smoothing import smoothed
from sysid.identify.data.preparation import PreparedLog
from sysid.report.charts import BLUE, GREEN, VERMILION, Chart, time_axis
from sysid.report.page import Plot
from sysid.report.predictions import SURFACE_COLOURS

# s over which the wind is averaged.
_WIND_AVERAGING = 3.0


def flight_plot(log: PreparedLog, windows: Sequence[WindowUse], link: str) -> Plot:
    flight, time = log.flight, time_axis(log.flight.t, link, log.flight.epoch)
    charts = [Chart(time, "airspeed, m/s", 110).line(flight.t, flight["airspeed"], width=1), Chart(time, "input, deg")]
    for surface in (surface for surface in SURFACES if surface in flight):
        charts[1].line(flight.t, np.degrees(flight[surface]), surface, SURFACE_COLOURS[surface], width=1)
    for used, name, colour in ((True, "fitted", GREEN), (False, "set aside", VERMILION)):
        spans = [(window.start, window.end) for window in windows if window.used == used]
        charts[0].shade(spans, name, colour)
        charts[1].shade(spans, colour=colour)
    if "wind_n" not in flight:
        return Plot(charts, f"{flight.name}.")
    charts.append(Chart(time, "wind, m/s", 110))
    for signal, name, colour in (("wind_n", "to the north", BLUE), ("wind_e", "to the east", VERMILION)):
        charts[2].line(flight.t, smoothed(flight[signal], _WIND_AVERAGING / flight.dt), name, colour)
    north, east = flight.track()
    wind = flight.stack("wind_e", "wind_n")[log.cruising].mean(axis=0)
    speed, middle = float(np.hypot(*wind)), np.array([east.mean(), north.mean()])
    reach = 0.15 * max(np.ptp(east), np.ptp(north)) * wind / max(speed, 1e-9)
    track = Chart("east, m", "north, m", 280, to_scale=True).track(time, flight.t, east, north)
    caption = f"The arrow is the mean wind: {speed:.1f} m/s from {np.degrees(np.arctan2(*-wind)) % 360:.0f}°."
    return Plot([*charts, track.arrow(middle - reach, middle + reach)], f"{flight.name}. {caption}")
