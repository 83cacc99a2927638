"""Measured against predicted, window by window."""

from collections.abc import Sequence

import numpy as np

from sysid.common.signals import RATES
from sysid.identify.assessment.prediction import WindowPrediction, autocorrelation
from sysid.identify.data.windows import MEASURED
from sysid.report.page import Plot
from sysid.report.plots import BLUE, GREY, VERMILION, legend_above, literal, panels

# A figure of twelve windows fits a printed page beside its heading.
_MOST_SHOWN, _IN_A_FIGURE, _COLUMNS = 72, 12, 4
_SHOWN = {
    "p": ("p, deg/s", np.degrees(1)),
    "q": ("q, deg/s", np.degrees(1)),
    "r": ("r, deg/s", np.degrees(1)),
    "ay": ("ay, m/s²", 1.0),
    "az": ("az, m/s²", 1.0),
}


def prediction_plots(predictions: Sequence[WindowPrediction], outputs: Sequence[str]) -> list[Plot | str]:
    """The two outputs that each window excites most. Of very many windows, an even sample."""
    outputs = [output for output in _SHOWN if output in outputs]
    picked = [
        predictions[i]
        for i in np.linspace(0, len(predictions) - 1, min(len(predictions), _MOST_SHOWN)).round().astype(int)
    ]
    parts: list[Plot | str] = [
        _figure(picked[k : k + _IN_A_FIGURE], outputs) for k in range(0, len(picked), _IN_A_FIGURE)
    ]
    return parts + [f"{len(picked)} of {len(predictions)} windows are shown."] * (len(picked) < len(predictions))


def _figure(picked: Sequence[WindowPrediction], outputs: Sequence[str]) -> Plot:
    rows = -(-len(picked) // _COLUMNS)
    figure, axes = panels(2 * rows, _COLUMNS, height=1.25, share_x=False, tidy=False)
    margin = 0.4 / figure.get_figheight()
    figure.subplots_adjust(left=0.07, right=0.99, top=1 - margin, bottom=margin, wspace=0.42, hspace=0.75)
    for index in range(rows * _COLUMNS):
        pair = [axes[(2 * (index // _COLUMNS) + row) * _COLUMNS + index % _COLUMNS] for row in (0, 1)]
        if index >= len(picked):
            for panel in pair:
                panel.remove()
            continue
        prediction = picked[index]
        pair[0].set_title(
            literal(f"{prediction.window.label[:28]}\n{prediction.log[:20]}, {prediction.window.t[0]:.0f} s"),
            fontsize=7,
            y=0.94,
        )
        pair[1].set_xlabel("time, s", fontsize=7, labelpad=0, loc="right")
        for panel, output in zip(pair, _excited(prediction, outputs), strict=True):
            (label, scale), column = _SHOWN[output], MEASURED.index(output)
            panel.plot(
                prediction.window.t - prediction.window.t[0], scale * prediction.window.measured[:, column], color=GREY
            )
            limits = panel.get_ylim()
            panel.plot(
                prediction.window.t - prediction.window.t[0],
                scale * prediction.predicted[:, column],
                color=VERMILION,
                linestyle="--",
            )
            panel.set_ylim(*(np.array(limits) + np.array([-0.1, 0.1]) * np.ptp(limits)))
            panel.set_ylabel(label, fontsize=7, labelpad=1)
            panel.locator_params(nbins=3)
            panel.tick_params(labelsize=7, pad=1)
    return Plot(figure, "Measured (grey) and predicted from the commands alone (dashed).")


def residual_plot(predictions: Sequence[WindowPrediction], outputs: Sequence[str]) -> Plot:
    outputs = [output for output in _SHOWN if output in outputs]
    figure, axes = panels(len(outputs), 2, height=1.3)
    step = 2 * float(predictions[0].window.t[1] - predictions[0].window.t[0])
    for output, history, correlation in zip(outputs, axes[::2], axes[1::2], strict=True):
        (label, scale), column = _SHOWN[output], MEASURED.index(output)
        parts = [
            np.nan_to_num(t.window.measured[::2, column] - t.predicted[::2, column], posinf=0, neginf=0)
            for t in predictions
        ]
        joined = np.concatenate(parts)
        history.plot(step * np.arange(len(joined)), scale * joined, color=BLUE, linewidth=0.6)
        history.set_ylabel(label, fontsize=8)
        values, band = autocorrelation(parts), 1.96 / np.sqrt(len(joined))
        correlation.axhspan(-band, band, color=GREY, alpha=0.2, linewidth=0, label="white noise, 95 %")
        correlation.plot(step * np.arange(len(values)), values, color=BLUE)
        correlation.set_ylabel("correlation", fontsize=8)
    legend_above(axes[1])
    axes[-2].set_xlabel("windows end to end, s")
    axes[-1].set_xlabel("lag, s")
    return Plot(figure, "Residuals of the free runs, and their autocorrelation. Gusts colour them in any real flight.")


def _excited(prediction: WindowPrediction, outputs: Sequence[str]) -> tuple[str, str]:
    rates = [rate for rate in RATES if rate in outputs]
    named = [
        rate
        for rate, surface in (("q", "elevator"), ("r", "rudder"), ("p", "aileron"))
        if surface in prediction.window.label
    ]
    rate = max(
        set(named) & set(rates) or rates, key=lambda rate: np.std(prediction.window.measured[:, MEASURED.index(rate)])
    )
    return rate, {"p": "r", "q": "az", "r": "ay"}[rate]
