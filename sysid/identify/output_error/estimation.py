"""Posing output error for a task, and reading its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.terms import coefficient_of
from sysid.common.arrays import Array
from sysid.identify.assessment.comparison import SIGNIFICANT
from sysid.identify.drag_polar import MeanLift
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate, Task
from sysid.identify.output_error import noise
from sysid.identify.output_error.iteration import Problem, Solution, solve
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.simulation import log_parameters
from sysid.identify.output_error.uncertainty import Uncertainty, systematic_covariance, uncertainty_of
from sysid.identify.parameters import Parameters

# Ice sits on leading edges. The others change little, and are shared with a baseline unless the data object.
_ICE_SENSITIVE = ("CL_0", "CL_alpha", "CL_q", "CL_de", "Cm_0", "Cm_alpha", "Cm_q", "Cm_de", "Cl_p", "Cl_da")


@dataclass(frozen=True)
class OutputErrorFit:
    estimate: Estimate
    problem: Problem
    solution: Solution
    uncertainty: Uncertainty


def output_error(task: Task, start: Estimate, lifts: Mapping[int, MeanLift]) -> OutputErrorFit:
    """From `start`. With a baseline, what has not changed is then shared with it."""
    problem = _pose(task, start, lifts)
    table, held = problem.parameters, np.zeros((len(problem.parameters),) * 2)
    scales = table.of_each_log(AIRSPEED_SCALE.name)
    held[np.ix_(scales, scales)] = task.airspeed_covariance()

    def solved(problem: Problem, earlier: OutputErrorFit | None = None) -> OutputErrorFit:
        solution = solve(problem, earlier.solution if earlier else None)
        uncertainty = uncertainty_of(problem, solution, held)
        estimate = _read(task, start, table, solution.vector, uncertainty)
        return OutputErrorFit(estimate, problem, solution, uncertainty)

    fit = solved(problem)
    if len(fit.solution.fits) < 0.5 * len(problem.windows):
        # Equation error can give an unstable start; the handbook's never is.
        handbook = {name: table[name].prior_mean for name in start.derivatives}
        fit = solved(replace(problem, parameters=table.starting_at(handbook)))
    if _misfits(fit):
        # The fine weights and the edge times would now chase what the model lacks, and predict badly: use plain ones.
        windows, parameters = [w.with_fixed_edges() for w in problem.windows], table.starting_at(fit.solution.vector)
        fit = solved(
            replace(problem, windows=windows, parameters=parameters, white_share=SETTINGS.plain_white_share), fit
        )
    shared: dict[str, float] = {}
    if task.baseline:
        shared = _unchanged(task.baseline, fit.estimate)
        held[np.ix_(table.positions(shared), table.positions(shared))] = task.baseline.covariance_of(list(shared))
        fit = solved(replace(fit.problem, parameters=table.starting_at(fit.solution.vector).fixing(shared)), fit)
    found = fit.estimate
    covariance = found.covariance + systematic_covariance(
        found.parameters.fixing(shared), found.vector, found.covariance
    )
    return replace(fit, estimate=replace(found, covariance=covariance, shared=frozenset(shared)))


def _misfits(fit: OutputErrorFit) -> bool:
    """Whether the errors follow the inputs, as with a stall or a servo at its rate limit, rather than the gusts."""
    following = np.median([levels[noise.SOURCE["surface"]].max() for levels in fit.solution.levels.values()])
    return bool(following > SETTINGS.surface_misfit or fit.uncertainty.overconfidence > SETTINGS.overconfidence)


def _pose(task: Task, start: Estimate, lifts: Mapping[int, MeanLift]) -> Problem:
    rows = list(task.parameters.starting_at(start.values))
    # Each log stamps its commands in its own way. The delay is their mean.
    several = len({window.log for window in task.windows}) > 1
    for number, log in enumerate(task.logs):
        rows += log_parameters(number, log.consistency.accelerometer_skew, several and log.has_servos, log.has_vanes)
    table = Parameters(rows)
    information, vector = np.diag(table.prior_std**-2), table.prior_mean / table.prior_std**2
    for number, mean in lifts.items():
        slopes, row = mean.regressors | {AIRSPEED_SCALE.name: 2 * mean.lift}, np.zeros(len(table))
        row[table.positions(slopes, number)] = list(slopes.values())
        information += np.outer(row, row) / mean.error**2
        vector += row * mean.lift / mean.error**2
    return Problem(task.airframe(start.thrust), task.windows, _trust(task), table, information, vector)


def _trust(task: Task) -> list[float]:
    """How much of each window's information counts.

    Without a test input the commands are mostly the autopilot's answer to gusts. Any flaw in the noise model then
    correlates them with the residuals, and that bias does not average out over N samples as noise does: its
    variance is ε²N times the noise's, for a correlation ε.
    """
    ordinary = sum(len(w.t) / (2 * task.logs[w.log].pace) for w in task.windows if not w.surfaces)
    return [1.0 if w.surfaces else 1 / (1 + SETTINGS.feedback_correlation**2 * ordinary) for w in task.windows]


def _unchanged(baseline: Model, estimate: Estimate) -> dict[str, float]:
    unchanged, errors = {}, estimate.errors
    for name, value in estimate.derivatives.items():
        known, by_ice = baseline.derivatives.get(name), name in _ICE_SENSITIVE or coefficient_of(name) == "CD"
        if by_ice or estimate.parameters[name].given or not (known and known.std_error):
            continue
        if abs(value - known.value) < SIGNIFICANT * np.hypot(errors[name], known.std_error):
            unchanged[name] = known.value
    return unchanged


def _read(task: Task, start: Estimate, whole: Parameters, vector: Array, uncertainty: Uncertainty) -> Estimate:
    """The model's parameters, and the logs' mean error in airspeed."""
    table, names = start.parameters, task.parameters.names
    mapping = np.zeros((len(table), len(whole)))
    mapping[table.positions(names), whole.positions(names)] = 1
    mapping[table.positions([AIRSPEED_SCALE.name]), whole.of_each_log(AIRSPEED_SCALE.name)] = task.log_shares()
    covariance = mapping @ uncertainty.covariance @ mapping.T
    return Estimate(table, mapping @ vector, covariance, mapping @ uncertainty.prior_weight, start.thrust)
