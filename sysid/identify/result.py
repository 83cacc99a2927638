"""A fit's result: the model, and how it came about."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.aircraft.model import Conditions, Covariance, Derivative, Model, density_of
from sysid.aircraft.servo import Actuator
from sysid.aircraft.statistics import LogStatistics, Statistics, WindowUse, statistics_of
from sysid.aircraft.terms import FACTORS, axis_of, by_coefficient, coefficient_of
from sysid.common.arrays import Array
from sysid.common.display import Displayed
from sysid.common.problems import InputError, Notice
from sysid.common.threads import in_parallel
from sysid.common.wording import Listing, counted
from sysid.identify.assessment import diagnosis
from sysid.identify.assessment.prediction import WindowPrediction, agreement, free_run, predict
from sysid.identify.assumptions import assumed_errors
from sysid.identify.data.loading import LoadedLogs, fingerprint
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.drag.polar import DriveFit, with_drag
from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.equation_error.estimation import LeastSquares, collinear_pairs, equation_error
from sysid.identify.equation_error.ols import ordinary_least_squares
from sysid.identify.equation_error.regression import Regression
from sysid.identify.estimate import Estimate, Task
from sysid.identify.output_error import noise
from sysid.identify.output_error.problem import OutputErrorFit
from sysid.identify.output_error.settings import SETTINGS
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.performance import Performance, performance
from sysid.physics.vectors import Output

if TYPE_CHECKING:
    import pandas as pd

_OUTPUTS_OF = {"longitudinal": ("q", "az"), "lateral": ("p", "r", "ay")}


@dataclass(frozen=True)
class Stages:
    """What each stage of a fit left behind. `start` has equation error's servo."""

    task: Task
    loaded: LoadedLogs
    regression: Regression
    flights: WholeFlights
    drive: DriveFit
    start: Estimate
    output_error: OutputErrorFit | None
    textbook: bool

    @property
    def added(self) -> tuple[str, ...]:
        return self.output_error.added if self.output_error else ()

    @cached_property
    def equation_error(self) -> tuple[Estimate, dict[str, LeastSquares]]:
        if self.textbook:
            return ordinary_least_squares(self.regression, self.start)
        return equation_error(self.task, self.regression, self.start)

    @cached_property
    def held_out(self) -> list[WindowPrediction]:
        """Each window as output error without it predicts it; with too few windows, as the fit itself does."""
        if not (whole := self.output_error):
            return []
        fits, table = list(whole.solution.fits.values()), whole.problem.parameters
        vectors = whole.solution.vector + whole.uncertainty.left_out * (len(fits) >= SETTINGS.enough_windows)

        def predicted(index: int) -> WindowPrediction:
            window, vector = fits[index].window, table.within_bounds(vectors[index])
            values = {**fits[index].response.values, **table.named(vector, window.log)}
            return free_run(self.task.logs[window.log].flight.name, window, whole.problem.airframe, values)

        return in_parallel(predicted, range(len(fits)))


@dataclass(frozen=True, repr=False)
class FitResult(Displayed):
    """`logs` are the files that were used. What only a report needs is worked out when it is first asked for."""

    model: Model
    logs: tuple[Path, ...]
    _stages: Stages = field(repr=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.model.warnings

    @property
    def flights(self) -> list[tuple[PreparedLog, list[WindowUse]]]:
        """Each log as it was fitted, with its windows."""
        task, uses = self._stages.task, _window_uses(self._stages)
        return [
            (log, [use for use, window in zip(uses, task.windows, strict=True) if window.log == number])
            for number, log in enumerate(task.logs)
        ]

    @property
    def set_aside(self) -> set[int]:
        """The indices in `predictions` of the windows that the fit left out."""
        return set(self._stages.output_error.solution.set_aside) if self._stages.output_error else set()

    @cached_property
    def predictions(self) -> list[WindowPrediction]:
        """Of every window. One that output error used is predicted from the others."""
        stages, task = self._stages, self._stages.task
        found = (
            dict(zip(stages.output_error.solution.fits, stages.held_out, strict=True)) if stages.output_error else {}
        )
        if rest := [index for index in range(len(task.windows)) if index not in found]:
            found |= zip(rest, predict(self.model, task.logs, [task.windows[index] for index in rest]), strict=True)
        return [found[index] for index in range(len(task.windows))]

    @property
    def regressions(self) -> dict[str, LeastSquares]:
        """Each coefficient's regression, without any prior. Output error has none."""
        return {} if self._stages.output_error else self._stages.equation_error[1]

    @cached_property
    def coefficients(self) -> dict[str, Array]:
        """The `alpha`, `CL` and `CD` of the whole flights, smoothed and thinned."""
        values = self.model.values | self.model.servo.values
        as_logged, from_forces = (
            self._stages.flights.observed(values, self.model.thrust, raw) for raw in (True, False)
        )
        return {"alpha": as_logged[:, Output.alpha], "CL": from_forces[:, Output.CL], "CD": from_forces[:, Output.CD]}

    @cached_property
    def performance(self) -> Performance | None:
        """At the speed that was flown; None for a model that cannot be trimmed there."""
        try:
            return performance(self.model)
        except InputError:
            return None

    @cached_property
    def linear(self) -> LinearModel | InputError:
        """About level flight as it was flown, or why the model cannot be trimmed there."""
        try:
            return linearise(self.model, rho=density_of(self.model))
        except InputError as error:
            return error

    def to_frame(self) -> "pd.DataFrame":
        """The model's derivatives."""
        return self.model.to_frame()

    def _headline(self) -> str:
        return f"{self.model._headline()}, from {counted(len(self._stages.task.logs), 'log')}"

    def _listing(self) -> Listing:
        return self.model._listing()


def result_of(stages: Stages, coefficients: Collection[str]) -> FitResult:
    """The model is to have the derivatives of these `coefficients`."""
    task, drive = stages.task, stages.drive
    estimate = stages.output_error.estimate if stages.output_error else stages.equation_error[0]
    names = [name for name in FACTORS if name in estimate.values and coefficient_of(name) in coefficients]
    if not stages.textbook:
        estimate, drive = with_drag(stages.flights, estimate, drive)
        extended = bool(statistics_of(task.baseline).added if task.baseline else stages.added)
        estimated = {name: value for name, value in estimate.derivatives.items() if estimate.parameters[name].free}
        estimate = replace(
            estimate,
            assumed={**_baseline_thrust(task), **estimate.assumed, **assumed_errors(task, estimated, extended)},
        )
    vectors = {
        key: [change.get(name, 0.0) * estimate.parameters[name].free for name in names]
        for key, change in estimate.assumed.items()
    }
    assumed = {key: tuple(map(_rounded, vector)) for key, vector in vectors.items() if any(vector)}
    matrix = estimate.covariance_of(names) + sum(np.outer(vector, vector) for vector in assumed.values())
    errors = dict(zip(names, np.sqrt(np.abs(np.diag(matrix))).tolist(), strict=True))
    lag = drive.lag or (task.baseline.servo.values.get("throttle_lag") if task.baseline and estimate.thrust else None)
    servo = estimate.servo.model_copy(
        update={"throttle": Actuator(lag=round(lag, 3))} if lag and "CD" in coefficients else {}
    )
    model = Model(
        aircraft=task.aircraft,
        derivatives={name: _derivative(name, estimate, errors[name], task.baseline) for name in names},
        servo=servo,
        thrust=estimate.thrust if "CL_alpha" in names else None,
        method="output-error" if stages.output_error else "ols" if stages.textbook else "equation-error",
        conditions=_conditions(stages, estimate, drive, names),
        warnings=tuple(_warnings(stages, estimate, drive, names)),
        statistics=_finite(_statistics(stages, names).model_dump(exclude_unset=True)),
        inputs=tuple(map(fingerprint, stages.loaded.paths)),
        covariance=Covariance(
            names=tuple(names),
            matrix=tuple(tuple(map(_rounded, row)) for row in (matrix + matrix.T) / 2),
            assumed=assumed,
        ),
    )
    return FitResult(model, tuple(stages.loaded.paths), stages)


def _baseline_thrust(task: Task) -> dict[str, dict[str, float]]:
    """An iced set takes the baseline's drive, and so its error."""
    covariance = task.baseline.covariance if task.baseline and task.baseline.thrust else None
    if not (covariance and "thrust" in covariance.assumed):
        return {}
    return {"thrust": dict(zip(covariance.names, covariance.assumed["thrust"], strict=True))}


def main_outputs(names: Sequence[str]) -> list[str]:
    """The outputs by which a model with these derivatives is judged."""
    return list(dict.fromkeys(output for name in names for output in _OUTPUTS_OF[axis_of(name)]))


def _derivative(name: str, estimate: Estimate, error: float, baseline: Model | None) -> Derivative:
    if baseline and name in estimate.shared:
        return baseline.derivatives[name].model_copy(update={"shared": True})
    if not estimate.parameters[name].free:
        return Derivative(value=estimate.values[name], fixed=True)
    weight = round(float(np.clip(estimate.parameters.named(estimate.prior_weight)[name], 0, 1)), 3)
    return Derivative(value=_rounded(estimate.values[name]), std_error=_rounded(error), prior_weight=weight)


def _conditions(stages: Stages, estimate: Estimate, drive: DriveFit, names: Sequence[str]) -> Conditions:
    task = stages.task
    rows = np.vstack([task.logs[w.log].flight.stack("airspeed", "alpha", "rho", rows=w.rows) for w in task.windows])
    (slow, lowest, _), (usual, _, rho), (fast, highest, _) = np.percentile(rows, [1, 50, 99], axis=0)
    scales = [log.air.pitot_scale for log in task.logs if log.has_pitot and log.air.assumed_share < 0.5]
    values = estimate.values | ({"throttle_lag": drive.lag} if drive.lag else {})
    scatter = stages.flights.scatter(values, estimate.thrust)
    return Conditions(
        airspeed=(round(slow, 2), round(usual, 2), round(fast, 2)),
        alpha=(round(lowest, 4), round(highest, 4)),
        air_density=round(rho, 4),
        pitot_scale=round(float(np.median(scales)), 5) if scales else None,
        airspeed_error=round(task.airspeed_error(), 5),
        coefficient_scatter={name: _rounded(scatter[name]) for name in by_coefficient(names)},
        operating_points=stages.flights.operating_points(values, estimate.thrust),
    )


def _warnings(stages: Stages, estimate: Estimate, drive: DriveFit, names: Sequence[str]) -> Iterator[Notice]:
    task = stages.task
    yield from stages.loaded.warnings
    if stages.output_error:
        solution = stages.output_error.solution
        if not solution.converged:
            yield Notice(
                "not-converged",
                f"Output error did not settle in {solution.iterations} iterations; do not rely on these values. "
                "Check the aircraft file, choose calm stretches with --window, or try --method equation-error.",
            )
        if solution.set_aside:
            yield diagnosis.set_aside(task, solution.set_aside)
        yield from diagnosis.misfit(stages.output_error, stages.held_out)
    if stages.textbook:
        yield diagnosis.TEXTBOOK
    yield from diagnosis.findings(task, estimate, names)
    equations = stages.regression.equations(estimate.parameters.only(names), estimate.servo, linear=True)
    yield from diagnosis.collinearity([pair for _, e in equations for pair in collinear_pairs(e.X, e.names)], estimate)
    yield from diagnosis.assumptions(task, estimate, drive, names)


def _window_uses(stages: Stages) -> list[WindowUse]:
    set_aside, uses = stages.output_error.solution.set_aside if stages.output_error else {}, []
    for index, window in enumerate(stages.task.windows):
        log, (start, end) = stages.task.logs[window.log].flight.name, window.t[[0, -1]].round(3).tolist()
        uses.append(WindowUse(log=log, input=window.label, start=start, end=end, used=index not in set_aside))
    return uses


def _statistics(stages: Stages, names: Sequence[str]) -> Statistics:
    statistics = Statistics(windows=_window_uses(stages), logs=[])
    solution = stages.output_error.solution if stages.output_error else None
    for number, log in enumerate(stages.task.logs):
        found = {
            "name": log.flight.name,
            "mass": float(np.nanmedian(log.flight["mass"])) if "mass" in log.flight else log.aircraft.mass,
            "pitot_scale": log.air.pitot_scale if log.has_pitot else None,
            "airspeed_error": log.air.airspeed_error,
            "gyro_bias": log.consistency.gyro_bias.tolist(),
            "accelerometer_bias": log.consistency.accelerometer_bias.tolist(),
            "attitude_skew": log.consistency.attitude_skew,
            "velocity_skew": log.consistency.velocity_skew,
        }
        if solution and number in solution.levels:
            found["noise"] = {source: solution.levels[number][part].tolist() for source, part in noise.SOURCE.items()}
        statistics.logs.append(LogStatistics.model_validate(found))
    if solution:
        statistics.added = list(stages.added)
        statistics.iterations, statistics.converged = solution.iterations, solution.converged
        if len(stages.held_out) >= SETTINGS.enough_windows:
            agreements = agreement(stages.held_out, main_outputs(names))
            statistics.cross_validation = {output: asdict(found) for output, found in agreements.items()}
    else:
        statistics.regressions = {
            coefficient: {
                "r2": fit.r_squared,
                "rank": fit.rank,
                "collinear": fit.collinear,
                "terms": {name: asdict(term) for name, term in fit.terms.items()},
            }
            for coefficient, fit in stages.equation_error[1].items()
            if coefficient in by_coefficient(names) and coefficient != "CD"
        }
    return statistics


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _finite(content: Any) -> Any:
    """As JSON can hold it: short plain numbers, and null for what is not finite."""
    if isinstance(content, dict):
        return {key: value if key in ("start", "end") else _finite(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_finite(item) for item in content]
    if isinstance(content, float):
        return float(f"{content:.5g}") if np.isfinite(content) else None
    return content
