"""The page of `sysid fit`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sysid.aircraft_properties import inertia_of
from sysid.dynamics.linear import linearise
from sysid.flight.smoothing import smoothed
from sysid.identify.equation_error import COLLINEAR, LeastSquares, equation_error
from sysid.identify.estimate import Estimate
from sysid.identify.records import Record
from sysid.identify.result import FitResult, main_outputs
from sysid.model import Model
from sysid.problems import InputError
from sysid.report.page import Page, Plot, Section, Table
from sysid.report.plots import BLUE, GREEN, GREY, ORANGE, VERMILION, legend_above, panels, shade
from sysid.report.traces import residual_plot, trace_plots
from sysid.report.wording import fit_summary
from sysid.signals import SURFACES
from sysid.terms import KEY_DERIVATIVES, coefficient_of
from sysid.wording import with_error

_MOST_FLIGHTS = 6
_POINTS = 20_000
_DOUBTS = {
    "not-converged": "The fit did not converge, so do not rely on this model.",
    "implausible-sign": "A derivative has an implausible sign, so check the set-up before using this model.",
    "weak-excitation": "These flights determine the model only in part.",
}


def fit_page(result: FitResult, name: str) -> Page:
    model, stages = result.model, result._stages
    names = list(model.derivatives)
    plain, regressions = equation_error(stages.task, stages.regression, stages.servo, model.thrust)
    sections = [
        Section("Derivatives", [*fit_summary(model), *_key_plot(model, plain), _derivative_table(model, regressions)]),
        Section("Modes", _modes(model)),
        Section("Flights and wind", _flights(result)),
    ]
    if result._traces:
        outputs = main_outputs(names)
        sections.append(Section("Measured and predicted", trace_plots(result._traces, outputs)))
        sections.append(Section("Residuals", [residual_plot(result._traces, outputs)]))
    sections.append(Section("Correlations", _correlations(model, regressions)))
    sections.append(Section("Sensors and assumptions", _assumptions(result)))
    doubts = [text for code, text in _DOUBTS.items() if any(warning.code == code for warning in model.warnings)]
    verdict = " ".join([doubts[0] if doubts else "The flights determine the model well.", _precision(model)])
    steps = ["Act on the warnings below; each names its remedy."] * bool(model.warnings) + [
        f"Check the model on another flight: sysid validate {name} LOG",
        f"Plan the next flight test: sysid design-inputs {name}",
    ]
    return Page(
        "Aerodynamic model", f"{model.aircraft.name}, {name}", verdict, not doubts, steps, model.warnings, sections
    )


def _precision(model: Model) -> str:
    entries = [model.derivatives[name] for name in KEY_DERIVATIVES if name in model.derivatives]
    relative = [100 * (entry.std_error or 0) / max(abs(entry.value), 1e-12) for entry in entries]
    return f"Standard errors of the key derivatives: median {np.median(relative):.1f} %, largest {max(relative):.1f} %."


def _key_plot(model: Model, estimate: Estimate) -> list[Plot]:
    names = [name for name in KEY_DERIVATIVES if name in model.derivatives and model.derivatives[name].value]
    figure, (axes,) = panels(height=0.9 + 0.28 * len(names))
    values, errors = np.array([(model.derivatives[n].value, model.derivatives[n].std_error or 0) for n in names]).T
    index = [estimate.names.index(name) for name in names]
    plain, plain_errors = estimate.values[index], estimate.errors[index]
    rows, scale = np.arange(len(names)), 100 / np.abs(values)
    axes.errorbar(np.full(len(names), 100), rows - 0.15, xerr=2 * errors * scale, fmt="o", color=BLUE, label="model")
    axes.errorbar(
        100 * plain / values, rows + 0.15, xerr=2 * plain_errors * scale, fmt="s", color=ORANGE, label="equation error"
    )
    axes.set_yticks(rows, [f"{name} = {value:.3g}" for name, value in zip(names, values, strict=True)])
    axes.set(xlabel="% of the model's value", ylim=(len(names) - 0.5, -0.5), xlim=np.clip(axes.get_xlim(), -50, 250))
    legend_above(axes)
    return [
        Plot(
            figure,
            "The key derivatives, with two standard errors. Gusts and servos cost equation error more.",
        )
    ]


def _derivative_table(model: Model, regressions: dict[str, LeastSquares]) -> Table:
    rows = []
    for name, entry in model.derivatives.items():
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
    return Table(
        header, rows, "The last four columns are the regression alone, with the servos and the airspeed taken as exact."
    )


def _modes(model: Model) -> list[str | Table]:
    assert model.conditions
    airspeed = model.conditions.airspeed[1]
    try:
        modes = linearise(model, airspeed, model.conditions.air_density).modes
    except InputError as error:
        return [f"The modes cannot be given. {error}"]
    rows = []
    for name, mode in modes.items():
        figures = mode.to_dict()
        cells = [f"{figures[key]:.3g}" if key in figures else "" for key in ("frequency", "damping", "time_constant")]
        rows.append([name.replace("_", " "), *cells, "stable" if mode.stable else "unstable"])
    header = ["mode", "frequency (rad/s)", "damping", "time constant (s)", ""]
    return [Table(header, rows, f"In level flight at {airspeed:.1f} m/s.")]


def _flights(result: FitResult) -> list[str | Plot]:
    task, windows = result._stages.task, result.model.statistics["windows"]
    parts: list[str | Plot] = []
    for number, record in enumerate(task.records[:_MOST_FLIGHTS]):
        own = [window for window, span in zip(windows, task.spans, strict=True) if span.record == number]
        parts.append(_flight_plot(record, own))
    if len(task.records) > _MOST_FLIGHTS:
        parts.append(f"The first {_MOST_FLIGHTS} of {len(task.records)} logs are shown.")
    return parts


def _flight_plot(record: Record, windows: Sequence[dict]) -> Plot:
    flight = record.flight
    rows = np.arange(len(flight.t))[:: len(flight.t) // _POINTS + 1]
    origin = flight.t[0] if flight.t[0] > 1e6 else 0.0
    t, has_wind = flight.t[rows] - origin, "wind_n" in flight
    figure, axes = panels(2 + has_wind, 2, height=1.5)
    speed, controls = axes[0], axes[2]
    speed.plot(t, flight["airspeed"][rows])
    speed.set_ylabel("airspeed (m/s)", fontsize=8)
    for surface in SURFACES:
        if surface in flight:
            controls.plot(t, np.degrees(flight[surface][rows]), label=surface, linewidth=0.7)
    controls.set_ylabel("command (deg)", fontsize=8)
    for used, colour, label in ((True, GREEN, "window"), (False, VERMILION, "set aside")):
        spans = [(w["start"] - origin, w["end"] - origin) for w in windows if w["used"] == used]
        shade(speed, spans, colour, label)
        shade(controls, spans, colour)
    legend_above(controls)
    if windows:
        legend_above(speed)
    axes[-2].set_xlabel(f"time from {origin:.0f} s (s)" if origin else "time on the log's clock (s)", fontsize=8)
    grid = axes[1].get_gridspec()
    assert grid
    grid.set_width_ratios([2.4, 1] if has_wind else [1, 1e-3])
    for unused in axes[1::2]:
        unused.remove()
    caption = f"{flight.name}, with its windows."
    if has_wind:
        for signal, label in (("wind_n", "north"), ("wind_e", "east")):
            axes[4].plot(t, smoothed(flight[signal], 3 / flight.dt)[rows], label=label)
        axes[4].set_ylabel("wind (m/s)", fontsize=8)
        legend_above(axes[4])
        caption += _track(figure.add_subplot(grid[:, 1]), record, rows)
    return Plot(figure, caption)


def _track(axes: Axes, record: Record, rows: np.ndarray) -> str:
    flight = record.flight
    north, east = np.nancumsum(flight.stack("vn", "ve") * flight.dt, axis=0)[rows].T
    wind = flight.stack("wind_n", "wind_e")[record.cruising].mean(axis=0)
    speed = float(np.hypot(*wind))
    axes.plot(east, north, color=GREY, linewidth=0.8)
    tip = 0.5 + 0.15 * wind[::-1] / max(speed, 1e-9)
    arrow = {"arrowstyle": "-|>", "color": BLUE, "linewidth": 2}
    axes.annotate("", tuple(tip), tuple(1 - tip), xycoords="axes fraction", arrowprops=arrow)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("east (m)", fontsize=8)
    axes.set_ylabel("north (m)", fontsize=8)
    axes.tick_params(labelsize=8)
    return f" The arrow is the mean wind: {speed:.1f} m/s from {np.degrees(np.arctan2(*-wind[::-1])) % 360:.0f}°."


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
    text = f"Regressors correlated beyond {COLLINEAR}: {', '.join(pairs) or 'none'}."
    return [
        Plot(figure, "Correlations between the derivatives' errors. The doubt in airspeed moves many together."),
        text,
    ]


def _assumptions(result: FitResult) -> list[str | Table]:
    aircraft, rows = result.model.aircraft, []
    for record in result._stages.task.records:
        found, air = record.consistency, record.air
        rows.append(
            [
                record.flight.name,
                with_error(air.pitot_scale, air.airspeed_error) if record.has_pitot else "no pitot",
                ", ".join(f"{bias:.2f}" for bias in np.degrees(found.gyro_bias)),
                ", ".join(f"{bias:.2f}" for bias in found.accelerometer_bias),
                f"{1000 * found.attitude_skew:.0f}",
                f"{1000 * found.velocity_skew:.0f}",
            ]
        )
    header = [
        "log",
        "pitot scale",
        "gyro bias (deg/s)",
        "accelerometer bias (m/s²)",
        "attitude late (ms)",
        "velocity late (ms)",
    ]
    inertia = inertia_of(aircraft)
    text = (
        f"Taken as exact: a mass of {aircraft.mass:g} kg; span {aircraft.span:g} m, chord {aircraft.mean_chord:.3g} "
        f"m and area {aircraft.area:g} m²; inertia xx {inertia.xx:.3g}, yy {inertia.yy:.3g}, zz {inertia.zz:.3g} and "
        f"xz {inertia.xz:.3g} kg m²{' (assumed)' * inertia.assumed}; the air density; and the degrees per "
        "microsecond of each servo. An error in one of these passes into the derivatives in proportion, and is not "
        "in the standard errors."
    )
    return [Table(header, rows, "Sensor errors that were found and removed."), text]
