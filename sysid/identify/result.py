"""A fit's result: the model, and how it came about."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sysid.aircraft.model import Conditions, Covariance, Derivative, Model, Servo
from sysid.aircraft.terms import axis_of, by_coefficient
from sysid.common.problems import Notice
from sysid.common.threads import in_parallel
from sysid.identify.assessment import diagnosis
from sysid.identify.assessment.prediction import Trace, agreement, free_run, trace_of
from sysid.identify.data.loading import Gathered, fingerprint
from sysid.identify.drag_polar import Balance
from sysid.identify.equation_error.estimation import LeastSquares, collinear_pairs
from sysid.identify.equation_error.regression import Regression
from sysid.identify.estimate import Estimate, Task
from sysid.identify.output_error import noise
from sysid.identify.output_error.estimation import Refinement

_WINDOWS_FOR_CROSS_VALIDATION = 4
_OUTPUTS_OF = {"longitudinal": ("q", "az"), "lateral": ("p", "r", "ay")}


@dataclass(frozen=True)
class Stages:
    """What each stage of a fit left behind. `servo` is equation error's."""

    task: Task
    gathered: Gathered
    regression: Regression
    servo: Servo
    balance: Balance
    regressions: dict[str, LeastSquares] | None
    refinement: Refinement | None


@dataclass(frozen=True)
class FitResult:
    """`logs` are the files that were used. Everything else worth keeping is in `model`."""

    model: Model
    logs: tuple[Path, ...]
    _stages: Stages = field(repr=False)
    _traces: tuple[Trace, ...] = field(repr=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.model.warnings


def result_of(stages: Stages, estimate: Estimate, names: Sequence[str]) -> FitResult:
    """`names` are the derivatives that the model is to have."""
    task, index = stages.task, [estimate.names.index(name) for name in names]
    derivatives = {
        name: Derivative(
            value=_rounded(estimate.values[i]),
            std_error=_rounded(estimate.errors[i]),
            prior_weight=None if name in estimate.shared else round(float(np.clip(estimate.prior_weight[i], 0, 1)), 3),
            shared=name in estimate.shared,
        )
        for name, i in zip(names, index, strict=True)
    }
    if task.baseline:
        kept = {name: task.baseline.derivatives[name] for name in names if name in estimate.shared}
        derivatives |= {name: entry.model_copy(update={"shared": True}) for name, entry in kept.items()}
    traces = _held_out_traces(stages.task, stages.refinement) if stages.refinement else []
    matrix = estimate.covariance[np.ix_(index, index)]
    model = Model(
        aircraft=task.aircraft,
        derivatives=derivatives,
        servo=estimate.servo,
        thrust=estimate.thrust if "CL_alpha" in names else None,
        method="output-error" if stages.refinement else "equation-error",
        conditions=_conditions(stages, estimate, names),
        warnings=tuple(_warnings(stages, estimate, names)),
        statistics=_finite(_statistics(stages, traces, names)),
        inputs=tuple(map(fingerprint, stages.gathered.paths)),
        covariance=Covariance(
            names=tuple(names), matrix=tuple(tuple(map(_rounded, row)) for row in (matrix + matrix.T) / 2)
        ),
    )
    return FitResult(model, tuple(stages.gathered.paths), stages, tuple(traces))


def main_outputs(names: Sequence[str]) -> list[str]:
    """The outputs by which a model with these derivatives is judged."""
    return list(dict.fromkeys(output for name in names for output in _OUTPUTS_OF[axis_of(name)]))


def _held_out_traces(task: Task, refinement: Refinement) -> list[Trace]:
    """Each window as the fit without it predicts it; with too few windows, as the fit itself does."""
    pieces, solution = refinement.solution.pieces, refinement.solution
    held_out = len(pieces) >= _WINDOWS_FOR_CROSS_VALIDATION

    def predicted(item: tuple[int, int]) -> Trace:
        position, index = item
        piece, problem = pieces[index], refinement.problem
        shared = solution.shared + held_out * refinement.uncertainty.without[position]
        shared = np.where(problem.free, np.clip(shared, problem.lower, problem.upper), shared)
        outputs = free_run(piece.window, problem.airframe, shared[piece.columns], piece.own)
        return trace_of(task.records[piece.window.record], task.spans[index], piece.window.measured, outputs)

    return in_parallel(predicted, enumerate(pieces))


def _conditions(stages: Stages, estimate: Estimate, names: Sequence[str]) -> Conditions:
    task = stages.task
    rows = np.vstack([task.records[s.record].flight.stack("airspeed", "alpha", "rho", rows=s.rows) for s in task.spans])
    (slow, lowest, _), (usual, _, rho), (fast, highest, _) = np.percentile(rows, [1, 50, 99], axis=0)
    scales = [record.air.pitot_scale for record in task.records if record.has_pitot and record.air.assumed_share < 0.5]
    scatter = stages.balance.scatter(estimate.by_name, estimate.thrust)
    return Conditions(
        airspeed=(round(slow, 2), round(usual, 2), round(fast, 2)),
        alpha=(round(lowest, 4), round(highest, 4)),
        air_density=round(rho, 4),
        pitot_scale=round(float(np.median(scales)), 5) if scales else None,
        airspeed_error=round(task.airspeed_error(), 5),
        coefficient_scatter={name: _rounded(scatter[name]) for name in by_coefficient(names)},
    )


def _warnings(stages: Stages, estimate: Estimate, names: Sequence[str]) -> Iterator[Notice]:
    task = stages.task
    yield from stages.gathered.warnings
    if stages.refinement:
        solution = stages.refinement.solution
        if not solution.converged:
            yield Notice(
                "not-converged",
                f"Output error did not settle in {solution.iterations} iterations; do not rely on these values. "
                "Check the aircraft file, choose calm stretches with --window, or try --method equation-error.",
            )
        if solution.set_aside:
            yield diagnosis.set_aside(task, solution.set_aside)
    yield from diagnosis.findings(task, estimate, names)
    X = stages.regression.columns(names, estimate.servo)
    groups = by_coefficient(names).values()
    pairs = [pair for index in groups for pair in collinear_pairs(X[:, index], [names[i] for i in index])]
    yield from diagnosis.collinearity(pairs, estimate)
    yield from diagnosis.assumptions(task, names)


def _statistics(stages: Stages, traces: Sequence[Trace], names: Sequence[str]) -> dict[str, Any]:
    task, refinement = stages.task, stages.refinement
    set_aside = refinement.solution.set_aside if refinement else {}
    statistics: dict[str, Any] = {"windows": [], "logs": []}
    for index, span in enumerate(task.spans):
        flight = task.records[span.record].flight
        start, end = (round(float(flight.t[i]), 3) for i in (span.first, span.stop - 1))
        window = {"log": flight.name, "input": span.label, "start": start, "end": end, "used": index not in set_aside}
        statistics["windows"].append(window)
    for number, record in enumerate(task.records):
        found = record.consistency
        log = {
            "name": record.flight.name,
            "pitot_scale": record.air.pitot_scale if record.has_pitot else None,
            "airspeed_error": record.air.airspeed_error,
            "gyro_bias": found.gyro_bias.tolist(),
            "accelerometer_bias": found.accelerometer_bias.tolist(),
            "attitude_skew": found.attitude_skew,
            "velocity_skew": found.velocity_skew,
        }
        if refinement and number in refinement.solution.levels:
            log["noise"] = {
                source: refinement.solution.levels[number][part].tolist() for source, part in noise.SOURCE.items()
            }
        statistics["logs"].append(log)
    if refinement:
        statistics |= {"iterations": refinement.solution.iterations, "converged": refinement.solution.converged}
        if len(traces) >= _WINDOWS_FOR_CROSS_VALIDATION:
            statistics["cross_validation"] = {o: asdict(a) for o, a in agreement(traces, main_outputs(names)).items()}
    if stages.regressions:
        statistics["regressions"] = {
            coefficient: {
                "r2": fit.r_squared,
                "rank": fit.rank,
                "collinear": fit.collinear,
                "terms": {name: asdict(term) for name, term in fit.terms.items()},
            }
            for coefficient, fit in stages.regressions.items()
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
