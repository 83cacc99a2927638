"""The page of `sysid fit`."""

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.statistics import statistics_of
from sysid.aircraft.terms import KEY_DERIVATIVES, coefficient_of
from sysid.common.problems import InputError
from sysid.common.wording import Listing, listed, with_error
from sysid.identify.equation_error.estimation import LeastSquares
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.estimate import Estimate
from sysid.identify.result import FitResult, main_outputs
from sysid.physics.performance import Performance
from sysid.report.flights import flight_plot
from sysid.report.page import Page, Plot, Section
from sysid.report.plots import BLUE, GREEN, ORANGE, legend_above, panels, shade
from sysid.report.predictions import prediction_plots, residual_plot
from sysid.summaries.design import modes_listing
from sysid.summaries.fit import fit_summary, performance_summary, slope_listing

_MOST_FLIGHTS = 6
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
    model, (plain, regressions), linear = result.model, result.equation_error, result.linear
    modes = f"The modes cannot be given. {linear}" if isinstance(linear, InputError) else modes_listing(linear)
    outputs = main_outputs(list(model.derivatives))
    sections = [
        Section("Derivatives", [*fit_summary(model), _key_plot(model, plain), _derivative_table(model, regressions)]),
        *([Section("Performance", _performance(model, result.performance))] if result.performance else []),
        Section("Modes", [modes]),
        Section("Flights and wind", _flights(result)),
        Section("Measured and predicted", prediction_plots(result.predictions, outputs)),
        Section("Residuals", [residual_plot(result.predictions, outputs)]),
        Section("Correlations", _correlations(model, regressions)),
        Section("Sensors and assumptions", _assumptions(result)),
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
    relative = [100 * (entry.std_error or 0) / max(abs(entry.value), 1e-12) for entry in entries]
    return f"Standard errors of the key derivatives: median {np.median(relative):.1f} %, largest {max(relative):.1f} %."


def _key_plot(model: Model, estimate: Estimate) -> Plot:
    names = _key_names(model)
    figure, (axes,) = panels(height=0.9 + 0.28 * len(names))
    values, errors = np.array([(model.derivatives[n].value, model.derivatives[n].std_error or 0) for n in names]).T
    plain, plain_errors = np.array([(estimate.values[name], estimate.errors[name]) for name in names]).T
    method = "output error" if model.method == "output-error" else "model"
    rows, scale = np.arange(len(names)), 100 / np.abs(values)
    axes.errorbar(np.full(len(names), 100), rows - 0.15, xerr=2 * errors * scale, fmt="o", color=BLUE, label=method)
    axes.errorbar(
        100 * plain / values, rows + 0.15, xerr=2 * plain_errors * scale, fmt="s", color=ORANGE, label="equation error"
    )
    axes.set_yticks(rows, [f"{name} = {value:.3g}" for name, value in zip(names, values, strict=True)])
    axes.set(xlabel="% of the model's value", ylim=(len(names) - 0.5, -0.5), xlim=np.clip(axes.get_xlim(), -50, 250))
    legend_above(axes)
    return Plot(figure, "The key derivatives, with two standard errors. Gusts and servos cost equation error more.")


def _derivative_table(model: Model, regressions: dict[str, LeastSquares]) -> Listing:
    rows = []
    for name, entry in model.derivatives.items():
        if entry.fixed:
            rows.append([name, with_error(entry.value, None), "fixed", "", "", "", ""])
            continue
        fit = regressions[coefficient_of(name)]
        term = fit.terms[name]
        source = "baseline" if entry.shared else f"{100 * (entry.prior_weight or 0):.0f} %"
        plain = [
            with_error(term.value, term.std_error),
            f"{term.t_value:.1f}",
            "{:.3g} to {:.3g}".format(*term.interval),
        ]
        plain = plain if np.isfinite(term.std_error) else ["not separable", "", ""]
        rows.append([name, with_error(entry.value, entry.std_error), source, *plain, f"{fit.r_squared:.2f}"])
    header = ["derivative", "model", "from prior", "equation error", "t", "95 % interval", "R2"]
    title = "The last four columns are the regression alone, with the servos and the airspeed taken as exact."
    return Listing(header, rows, title, numeric=range(1, len(header)))


def _performance(model: Model, cruise: Performance) -> list[str | Listing | Plot]:
    parts: list[str | Listing | Plot] = [*performance_summary(cruise)]
    parts += [slopes] if (slopes := slope_listing(model, cruise)) else []
    if len(cruise.curve) < 2 or not cruise.drag_coefficient > 0:
        return parts
    curves = {"lift over drag": [point.lift_to_drag for point in cruise.curve]}
    if cruise.power is not None:
        curves["power of the motors, W"] = [point.power or 0.0 for point in cruise.curve]
    figure, grid = panels(columns=len(curves), height=2.6)
    for axes, (label, values) in zip(grid, curves.items(), strict=True):
        axes.plot([point.airspeed for point in cruise.curve], values)
        shade(axes, [model.conditions.airspeed[::2]] if model.conditions else [], GREEN)
        axes.set(xlabel="airspeed, m/s", ylabel=label, ylim=(0, 1.1 * max(values)))
    return [*parts, Plot(figure, "Level flight. The tinted speeds were flown; the rest is extrapolated.")]


def _flights(result: FitResult) -> list[str | Plot]:
    flights = result.flights
    parts: list[str | Plot] = [flight_plot(log, windows) for log, windows in flights[:_MOST_FLIGHTS]]
    return parts + [f"The first {_MOST_FLIGHTS} of {len(flights)} logs are shown."] * (len(flights) > _MOST_FLIGHTS)


def _correlations(model: Model, regressions: dict[str, LeastSquares]) -> list[str | Plot]:
    names = list(model.derivatives)
    covariance = model.covariance_of(names)
    errors = np.sqrt(np.diag(covariance)) + 1e-300
    figure, (axes,) = panels(height=6)
    image = axes.imshow(covariance / errors / errors[:, None], cmap="PuOr", vmin=-1, vmax=1)
    axes.set_xticks(range(len(names)), names, rotation=90)
    axes.set_yticks(range(len(names)), names)
    axes.grid(False)
    figure.colorbar(image, label="correlation", shrink=0.7)
    pairs = [f"{a} and {b} ({r:.2f})" for fit in regressions.values() for a, b, r in fit.collinear]
    text = f"Regressors correlated beyond {SETTINGS.collinear}: {', '.join(pairs) or 'none'}."
    return [
        Plot(figure, "Correlations between the derivatives' errors. The airspeed's error moves many together."),
        text,
    ]


def _assumptions(result: FitResult) -> list[str | Listing]:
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
    return [Listing(header, rows, "Sensor errors that were found and removed.", numeric=range(1, 6)), text]
