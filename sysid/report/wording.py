"""Models and their comparison in words and table cells, for the terminal and the pages alike. Draws nothing."""

import math
from typing import TYPE_CHECKING

from sysid.model import Derivative, Model
from sysid.signals import ACCELERATIONS, RATES
from sysid.terms import FACTORS, LATERAL, LONGITUDINAL
from sysid.wording import with_error

if TYPE_CHECKING:
    from sysid.identify.comparison import Comparison
    from sysid.identify.validation import Validation

Grid = tuple[list[str], list[list[str]]]

MOSTLY_PRIOR = 0.25
OUTPUT_UNITS = dict.fromkeys(RATES, "rad/s") | dict.fromkeys(ACCELERATIONS, "m/s2") | {"airspeed": "m/s"}


def derivative_grids(model: Model) -> list[Grid]:
    """For each axis, a row for each term and a column for each coefficient."""
    grids = []
    for coefficients in (LONGITUDINAL, LATERAL):
        terms = [name.partition("_")[2] for name in FACTORS if name.startswith(f"{coefficients[0]}_")]
        rows = [[term, *(_cell(model.derivatives.get(f"{c}_{term}")) for c in coefficients)] for term in terms]
        if rows := [row for row in rows if any(row[1:])]:
            grids.append((["term", *coefficients], rows))
    return grids


def fit_summary(model: Model) -> list[str]:
    """A few lines on what a fitted model rests on."""
    entries, statistics, servo = model.derivatives.values(), model.statistics, model.servo
    legend = ["Per radian, +- one standard error."]
    legend += ["* leans on its prior."] * any((entry.prior_weight or 0) > MOSTLY_PRIOR for entry in entries)
    legend += ["= shared with the baseline."] * any(entry.shared for entry in entries)
    lines = [" ".join(legend)]
    if servo.delay or servo.lag:
        delay, lag = with_error(servo.delay, servo.delay_std_error), with_error(servo.lag, servo.lag_std_error)
        lines.append(f"Servos: delay {delay} s, lag {lag} s.")
    if model.conditions:
        slow, _, fast = model.conditions.airspeed
        used = [window for window in statistics["windows"] if window["used"]]
        seconds = sum(window["end"] - window["start"] for window in used)
        lines.append(
            f"Data: {len(used)} windows, {seconds:.0f} s in all, at {slow:.1f} to {fast:.1f} m/s; "
            f"airspeed known to {100 * model.conditions.airspeed_error:.1f} %."
        )
    if held_out := statistics.get("cross_validation"):
        figures = ", ".join(f"{output} {_figure(found['r2'])}" for output, found in held_out.items())
        lines.append(f"R2 of each window predicted from the others: {figures}.")
    if regressions := statistics.get("regressions"):
        figures = ", ".join(f"{name} {_figure(found['r2'])}" for name, found in regressions.items())
        lines.append(f"R2 of the regressions: {figures}.")
    return lines


def validation_grid(result: "Validation") -> Grid:
    rows = [
        [
            output + " *" * (output in result.tested),
            _figure(found.r2),
            _figure(found.tic),
            f"{found.rmse:.3g} {OUTPUT_UNITS.get(output, 'rad')}",
            f"{100 * found.whiteness:.0f} %",
        ]
        for output, found in result.outputs.items()
    ]
    return ["output", "R2", "Theil", "RMS error", "whiteness"], rows


def tested_figures(result: "Validation") -> str:
    return ", ".join(f"{output} {_figure(result.outputs[output].r2)}" for output in result.tested)


def validation_verdict(result: "Validation") -> str:
    quality = "predicts these flights well" if result.good else "predicts these flights poorly"
    return f"The model {quality}. R2 of the excited outputs (*): {tested_figures(result)}."


def comparison_grid(result: "Comparison") -> Grid:
    verdicts = {True: "changed", False: "within the doubt", None: "doubt unknown"}
    rows = [
        [
            name,
            f"{change.first:.4g}",
            f"{change.second:.4g}",
            "" if change.shared else with_error(change.change, change.std_error),
            ""
            if change.shared or change.bragg_factor is None
            else with_error(change.bragg_factor, change.bragg_std_error),
            "shared" if change.shared else verdicts[change.significant],
        ]
        for name, change in result.derivatives.items()
    ]
    return ["derivative", "first", "second", "change", "Bragg's K", "verdict"], rows


def comparison_verdict(result: "Comparison") -> str:
    if result.changed:
        return f"Changed by more than two standard errors: {', '.join(result.changed)}."
    if all(change.significant is None for change in result.derivatives.values()):
        return "A model has no standard errors, so whether the differences are real cannot be told."
    return "No derivative changed by more than two standard errors."


def _cell(entry: Derivative | None) -> str:
    if entry is None:
        return ""
    mark = "=" if entry.shared else "*" if (entry.prior_weight or 0) > MOSTLY_PRIOR else " "
    return f"{with_error(entry.value, entry.std_error)} {mark}"


def _figure(value: float | None) -> str:
    return f"{value:.2f}" if value is not None and math.isfinite(value) else "none"
