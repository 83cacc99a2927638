"""The page of `sysid fit`."""

from collections.abc import Iterator

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.statistics import statistics_of
from sysid.aircraft.terms import KEY_DERIVATIVES, coefficient_of
from sysid.common.problems import InputError
from sysid.common.wording import Listing, listed, with_error
from sysid.identify.equation_error.estimation import LeastSquares
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.result import FitResult, main_outputs
from sysid.report.charts import BLUE, VERMILION, Axis, Chart
from sysid.report.flights import flight_plot
from sysid.report.page import Choice, Page, Part, Plot, Section
from sysid.report.performance import polar_plot, poles_plot, speed_plot
from sysid.report.predictions import maneuver_parts, residual_plot
from sysid.summaries.design import modes_listing
from sysid.summaries.fit import derivative_listings, fit_summary, performance_summary, slope_listing

_MOST_FLIGHTS = 6
# Standard errors to either side that hold 95 % of a normal distribution.
_INTERVAL = 1.96
_VERDICTS = {
    "not-converged": "The fit did not converge, so do not rely on this model.",
    "implausible-sign": "A derivative has an implausible sign, so check the set-up before using this model.",
    "model-misfit": "The model does not follow all of the test inputs.",
    "two-minima": "Two different models fit these flights alike.",
    "weak-excitation": "These flights determine the model only in part.",
    "textbook-regression": "This is the textbook regression, for comparison with other tools.",
    "inertia-assumed": "The flights determine the motion, but the derivatives rest on an assumed inertia.",
    "density-assumed": "The flights determine the motion, but the derivatives rest on an assumed air density.",
    "xz-assumed": "The flights determine the motion, but the lateral derivatives rest on an assumed xz.",
}


def fit_page(result: FitResult, name: str = "MODEL") -> Page:
    model, outputs = result.model, main_outputs(list(result.model.derivatives))
    used = [one for index, one in enumerate(result.predictions) if index not in result.set_aside]
    sections = [
        Section("Measured and predicted", maneuver_parts(result.predictions, outputs, result.set_aside)),
        *_performance(result),
        Section("Derivatives", [*derivative_listings(model), " ".join(fit_summary(model))]),
        Section("Uncertainty of each derivative", _uncertainty(result), folded=True),
        *([Section("Regressions", _regressions(model, result.regressions), folded=True)] if result.regressions else []),
        Section("Flights and wind", _flights(result), folded=True),
        Section("Residuals", [residual_plot(used or result.predictions, outputs)], folded=True),
        Section("Correlations", [_correlations(model)], folded=True),
        Section("Sensors and assumptions", _assumptions(result), folded=True),
    ]
    verdicts = [text for code, text in _VERDICTS.items() if any(warning.code == code for warning in model.warnings)]
    verdict = " ".join([verdicts[0] if verdicts else "The flights determine the model well.", _precision(model)])
    steps = ["Act on the warnings below; each names its remedy."] * bool(model.warnings) + [
        f"Check the model on another flight: sysid validate {name} LOG",
        f"Plan the next flight test: sysid design-inputs {name}",
    ]
    return Page(
        "Aerodynamic model", f"{model.aircraft.name}, {name}", verdict, not verdicts, steps, model.warnings, sections
    )


def _key_names(model: Model) -> list[str]:
    """With --terms, a model may have none of the key derivatives."""
    return [name for name in KEY_DERIVATIVES if model.values.get(name)] or list(model.derivatives)


def _precision(model: Model) -> str:
    entries = [model.derivatives[name] for name in _key_names(model)]
    relative = [100 * entry.std_error / max(abs(entry.value), 1e-12) for entry in entries if entry.std_error]
    if not relative:
        return "None of the key derivatives was estimated."
    return f"Standard errors of the key derivatives: median {np.median(relative):.1f} %, largest {max(relative):.1f} %."


def _performance(result: FitResult) -> Iterator[Section]:
    cruise, linear = result.performance, result.linear
    if cruise and len(cruise.curve) > 1 and cruise.drag_coefficient > 0:
        plots = [polar_plot(cruise, result.coefficients), speed_plot(result.model, cruise)]
        yield Section("Lift, drag and power", [" ".join(performance_summary(cruise)), *plots])
    if isinstance(linear, InputError):
        yield Section("Modes", [f"The modes cannot be given. {linear}"])
    else:
        yield Section("Modes", [modes_listing(linear), poles_plot(linear)])


def _uncertainty(result: FitResult) -> list[Part]:
    """The chart and the table show the same intervals, which are the model's own."""
    model, rows, names = result.model, [], _key_names(result.model)
    reach = {name: _INTERVAL * (entry.std_error or 0.0) for name, entry in model.derivatives.items()}
    for name, entry in model.derivatives.items():
        source = "fixed" if entry.fixed else "baseline" if entry.shared else f"{100 * (entry.prior_weight or 0):.0f} %"
        low, high = (with_error(entry.value + side * reach[name], entry.std_error).split()[0] for side in (-1, 1))
        rows.append([name, with_error(entry.value, entry.std_error), f"{low} to {high}" if reach[name] else "", source])
    shares = [100 * reach[name] / max(abs(model.values[name]), 1e-12) for name in names]
    labels = [f"{name} = {row[1].split()[0]}" for name in names for row in rows if row[0] == name]
    widest = min(1.1 * max(shares), 150)
    x, y = Axis("% of the value", (-widest, widest)), Axis(names=labels, limits=(len(names) - 0.5, -0.5))
    chart = Chart(x, y, 24 * len(names)).points(np.zeros(len(names)), range(len(names)), x_error=shares)
    slopes = result.performance and slope_listing(model, result.performance)
    return [
        Plot([chart], "The 95 % intervals of the key derivatives."),
        Listing(["derivative", "value", "95 % interval", "from the prior"], rows, numeric=(1, 2, 3)),
        *([slopes] if slopes else []),
    ]


def _regressions(model: Model, regressions: dict[str, LeastSquares]) -> list[Part]:
    rows = []
    for name in (name for name, entry in model.derivatives.items() if not entry.fixed):
        fit = regressions[coefficient_of(name)]
        term = fit.terms[name]
        found = [with_error(term.value, term.std_error), f"{term.t_value:.1f}"]
        rows.append([name, *(found if np.isfinite(term.std_error) else ["not separable", ""]), f"{fit.r_squared:.2f}"])
    pairs = [f"{a} and {b} ({r:.2f})" for fit in regressions.values() for a, b, r in fit.collinear]
    return [
        "These are the plain regressions, which take the servos and the airspeed as exact and use no prior. The "
        "model's own values and errors are those above.",
        Listing(["derivative", "regression", "t", "R2"], rows, numeric=(1, 2, 3)),
        f"Regressors that are correlated beyond {SETTINGS.collinear}: {', '.join(pairs) or 'none'}.",
    ]


def _flights(result: FitResult) -> list[Part]:
    flights = result.flights
    plots = [
        (f"{number}. {log.flight.name}", flight_plot(log, windows, f"flight {number}"))
        for number, (log, windows) in enumerate(flights[:_MOST_FLIGHTS], 1)
    ]
    more = [f"The first {_MOST_FLIGHTS} of {len(flights)} logs are listed."] * (len(flights) > _MOST_FLIGHTS)
    return [Choice("Log", plots), *more] if len(plots) > 1 else [plots[0][1]]


def _correlations(model: Model) -> Plot:
    names = list(model.derivatives)
    covariance, places = model.covariance_of(names), range(len(names))
    errors = np.sqrt(np.diag(covariance)) + 1e-150
    chart = Chart(Axis(names=names), Axis(names=names, limits=(len(names) - 0.5, -0.5)), 18 * len(names) + 40)
    chart.heatmap(places, places, covariance / errors / errors[:, None], (VERMILION, "#FFFFFF", BLUE), (-1, 1))
    caption = "The correlations between the derivatives' errors, from −1 in orange to 1 in blue."
    return Plot([chart], f"{caption} An error in the airspeed moves many derivatives together.")


def _assumptions(result: FitResult) -> list[Part]:
    aircraft, rows = result.model.aircraft, []
    for log, _ in result.flights:
        found, air = log.consistency, log.air
        rows.append(
            [
                log.flight.name,
                with_error(air.pitot_scale, air.airspeed_error) if log.has_pitot else "no pitot",
                ", ".join(f"{bias:z.2f}" for bias in np.degrees(found.gyro_bias)),
                ", ".join(f"{bias:z.2f}" for bias in found.accelerometer_bias),
                f"{1000 * found.attitude_skew:z.0f}",
                f"{1000 * found.velocity_skew:z.0f}",
            ]
        )
    header = [
        "log",
        "pitot scale",
        "gyro bias, deg/s",
        "accelerometer bias, m/s²",
        "attitude late, ms",
        "velocity late, ms",
    ]
    inertia = inertia_of(aircraft)
    masses = sorted({f"{found.mass or aircraft.mass:.4g}" for found in statistics_of(result.model).logs}, key=float)
    text = (
        f"The fit takes a mass of {listed(masses, last=' or ')} kg; span {aircraft.span:g} m, chord "
        f"{aircraft.mean_chord:.3g} m and area {aircraft.area:g} m²; inertia xx {inertia.xx:.3g}, yy {inertia.yy:.3g}, "
        f"zz {inertia.zz:.3g} and xz {inertia.xz:.3g} kg m²{' (assumed)' * inertia.assumed}; and the degrees per "
        "microsecond of each servo. An error in one of these passes into the derivatives in proportion. The standard "
        "errors allow for what was assumed, and take what the aircraft file states as exact."
    )
    return [
        Listing(header, rows, "The fit found these errors of the sensors, and removed them.", numeric=range(1, 6)),
        text,
    ]
