"""What people compare with books: the lift curve, the drag polar, power against speed, and the modes."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.physics.linear import LinearModel
from sysid.physics.modes import mode_name
from sysid.physics.performance import Performance
from sysid.report.charts import GREEN, GREY, PALE, PALETTE, VERMILION, Axis, Chart
from sysid.report.page import Plot

_MOST_POINTS, _HEIGHT = 1500, 260


def polar_plot(cruise: Performance, flown: Mapping[str, Array]) -> Plot:
    """`flown` has the flights' own `alpha`, `CL` and `CD`."""
    alpha, lift, drag, error = np.array(
        [(np.degrees(p.alpha), p.lift_coefficient, p.drag_coefficient, 2 * p.drag_std_error) for p in cruise.curve]
    ).T
    points = {name: values[:: len(values) // _MOST_POINTS + 1] for name, values in flown.items()}
    points["alpha"] = np.degrees(points["alpha"])
    lift_limits = _limits(lift, points["CL"])
    curve = Chart(
        Axis("angle of attack, deg", _limits(alpha, points["alpha"])), Axis("CL", lift_limits), _HEIGHT, "Lift curve"
    )
    curve.points(points["alpha"], points["CL"], "flown", PALE, size=3).line(alpha, lift, "model", width=2.5)
    curve.points([np.degrees(cruise.alpha)], [cruise.lift_coefficient], "cruise", VERMILION, size=9)
    drag_limits = _limits(np.r_[0, drag + error], points["CD"])
    polar = Chart(Axis("CD", drag_limits), Axis("CL", lift_limits), _HEIGHT, "Drag polar")
    polar.points(points["CD"], points["CL"], "flown", PALE, size=3).line(drag, lift, "model", width=2.5)
    for bound in (drag - error, drag + error):
        polar.line(bound, lift, "95 % interval", width=1, dash="dash")
    polar.points([cruise.drag_coefficient], [cruise.lift_coefficient], "cruise", VERMILION, size=9)
    caption = (
        "The lines are the model in trimmed level flight. The points are moments of the flights. Without a vane, "
        "their angle of attack lacks the vertical gusts, which scatters them sideways. Their drag rests on the same "
        "thrust as the model's, so they cannot confirm it."
    )
    return Plot([curve, polar], caption, columns=2)


def speed_plot(model: Model, cruise: Performance) -> Plot:
    speeds = [point.airspeed for point in cruise.curve]
    if cruise.power is None:
        kind, power = "drag times airspeed", [point.airspeed * point.drag for point in cruise.curve]
    else:
        kind, power = "power of the motors", [point.power or 0.0 for point in cruise.curve]
    unit, watts = ("kW", 1000) if max(power) > 5000 else ("W", 1)
    curves = {
        "Power against speed": (f"{kind}, {unit}", [value / watts for value in power]),
        "Lift over drag": ("L/D", [point.lift_to_drag for point in cruise.curve]),
    }
    charts = []
    for title, (label, values) in curves.items():
        chart = Chart(Axis("airspeed, m/s", link="speed"), Axis(label, (0, 1.1 * max(values))), 200, title)
        flown = [model.conditions.airspeed[::2]] if model.conditions else []
        charts.append(chart.line(speeds, values, width=2.5).shade(flown, "flown", GREEN))
    return Plot(charts, "Level flight. Beyond the speeds that were flown, the curves are extrapolated.", columns=2)


def poles_plot(linear: LinearModel) -> Plot:
    chart = Chart("real part, 1/s", "imaginary part, rad/s", 220).marks([0], colour=GREY, dash="solid")
    for (name, mode), colour in zip(linear.modes.items(), PALETTE, strict=False):
        poles = np.array(mode.poles)
        chart.points(poles.real, poles.imag, mode_name(name), colour, size=10, symbol="x")
    return Plot([chart], "The poles of the linear model. A mode to the right of the upright line grows.")


def _limits(modelled: Array, flown: Array) -> tuple[float, float]:
    """All of the model's curve, and the flights without their rare extremes."""
    values = np.r_[modelled, np.percentile(flown, [1, 99])]
    return values.min() - 0.08 * np.ptp(values), values.max() + 0.08 * np.ptp(values)
