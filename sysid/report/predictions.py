"""Measured against predicted, one manoeuvre at a time."""

from collections.abc import Collection, Sequence

import numpy as np

from sysid.common.signals import RATES, SURFACES
from sysid.common.wording import figure
from sysid.identify.assessment.prediction import WindowPrediction, autocorrelation
from sysid.identify.data.windows import MEASURED, Window
from sysid.physics.vectors import Input
from sysid.report.charts import BLUE, GREEN, GREY, PURPLE, VERMILION, Axis, Chart, time_axis
from sysid.report.page import Choice, Part, Plot

_MOST_SHOWN = 200
# Each output's label, and the factor from SI units.
_SHOWN = {
    "p": ("roll rate, deg/s", np.degrees(1)),
    "q": ("pitch rate, deg/s", np.degrees(1)),
    "r": ("yaw rate, deg/s", np.degrees(1)),
    "ay": ("ay, m/s²", 1.0),
    "az": ("az, m/s²", 1.0),
}
_OUTPUTS_OF = {"elevator": ("q", "az"), "aileron": ("p", "r", "ay"), "rudder": ("r", "p", "ay")}
SURFACE_COLOURS = {"elevator": BLUE, "aileron": GREEN, "rudder": PURPLE}


def maneuver_parts(
    predictions: Sequence[WindowPrediction], outputs: Sequence[str], set_aside: Collection[int] = ()
) -> list[Part]:
    """Every window, or an even sample of very many. The one that moves the aircraft most is shown first."""
    numbers = np.linspace(0, len(predictions) - 1, min(len(predictions), _MOST_SHOWN)).round().astype(int).tolist()
    plots, sizes = [], []
    for number in numbers:
        one = predictions[number]
        shown = _excited(one.window, outputs)
        name = f"{number + 1}. {one.window.label[:60]}, {one.log[:60]}: R2 {figure(one.r2(shown[0]), 2)}"
        plots.append((name + ", set aside" * (number in set_aside), _maneuver_plot(one, shown, f"window {number}")))
        sizes.append((number not in set_aside, bool(one.window.surfaces), _size(one.window, shown[0])))
    choice = Choice("Manoeuvre", plots, sizes.index(max(sizes)))
    return [
        choice,
        *[f"{len(numbers)} of {len(predictions)} manoeuvres are listed."] * (len(numbers) < len(predictions)),
    ]


def _maneuver_plot(prediction: WindowPrediction, outputs: Sequence[str], link: str) -> Plot:
    window = prediction.window
    time = time_axis(window.t, link)
    time = time._replace(label="time since the manoeuvre's start, s") if time.origin else time
    charts = [Chart(time, "input, deg", height=90)]
    for surface in SURFACES:
        if np.ptp(angles := np.degrees(window.inputs[:, Input[surface]])) > 0:
            charts[0].line(window.t, angles, surface, SURFACE_COLOURS[surface], steps=bool(window.commands))
    for output in outputs:
        (label, scale), column = _SHOWN[output], MEASURED.index(output)
        measured, predicted = (scale * values[:, column] for values in (window.measured, prediction.predicted))
        # A prediction that diverges is not to flatten the measurement.
        low, high = np.fmin.reduce(measured), np.fmax.reduce(measured)
        ends = np.clip([np.fmin.reduce(predicted), np.fmax.reduce(predicted)], 2 * low - high, 2 * high - low)
        low, high = np.fmin(low, ends[0]), np.fmax(high, ends[1])
        chart = Chart(time, Axis(label, (low - 0.06 * (high - low), high + 0.06 * (high - low))), 330 // len(outputs))
        charts.append(
            chart.line(window.t, measured, "measured", GREY).line(window.t, predicted, "predicted", VERMILION)
        )
    return Plot(charts, f"The model is flown by the inputs alone. R2 in the list is that of the {_rate(outputs[0])}.")


def residual_plot(predictions: Sequence[WindowPrediction], outputs: Sequence[str]) -> Plot:
    step, charts = 2 * predictions[0].window.dt, []
    for output in (output for output in _SHOWN if output in outputs):
        (label, scale), column = _SHOWN[output], MEASURED.index(output)
        parts = [
            np.nan_to_num(one.window.measured[::2, column] - one.predicted[::2, column], posinf=0, neginf=0)
            for one in predictions
        ]
        joined, values = np.concatenate(parts), autocorrelation(parts)
        t, lags, white = step * np.arange(len(joined)), step * np.arange(len(values)), 1.96 / np.sqrt(len(joined))
        history = Chart(Axis("the manoeuvres end to end, s", (0, t[-1]), link="residuals"), label, height=110)
        correlation = Chart(Axis("lag, s", (0, lags[-1]), link="lag"), "autocorrelation", height=110)
        correlation.band(lags[[0, -1]], [-white] * 2, [white] * 2, colour=GREY).line(lags, values)
        charts += [history.line(t, scale * joined, width=1), correlation]
    caption = (
        "The measured less the predicted response, and its autocorrelation. White noise would stay in the grey band, "
        "but gusts make the residuals of any real flight correlated."
    )
    return Plot(charts, caption, columns=2)


def _excited(window: Window, outputs: Sequence[str]) -> list[str]:
    """The outputs to show, the main one first. With several inputs or none, they are the body rates."""
    wanted = _OUTPUTS_OF[next(iter(window.surfaces))] if len(window.surfaces) == 1 else ()
    rates = sorted((rate for rate in RATES if rate in outputs), key=lambda rate: -_size(window, rate))
    shown = [output for output in wanted if output in outputs] or rates
    return [*shown, "az"] if shown == ["q"] and "az" in outputs else shown


def _size(window: Window, output: str) -> float:
    return float(np.nan_to_num(np.std(window.measured[:, MEASURED.index(output)])))


def _rate(output: str) -> str:
    return _SHOWN[output][0].partition(",")[0]
