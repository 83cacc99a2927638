"""Posing output error for a task, and reading its answer."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate, Task
from sysid.identify.output_error.iteration import Problem, Solution, solve
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.simulation import log_parameters
from sysid.identify.output_error.uncertainty import Uncertainty, uncertainty_of
from sysid.identify.parameters import Parameters


@dataclass(frozen=True)
class OutputErrorFit:
    """`rival` is a second minimum that fits alike, and `added` names what the fit chose to add to the model."""

    estimate: Estimate
    problem: Problem
    solution: Solution
    uncertainty: Uncertainty
    rival: Estimate | None = None
    added: tuple[str, ...] = ()

    @property
    def plain(self) -> bool:
        return self.problem.white_share == SETTINGS.plain_white_share


def pose(task: Task, flights: WholeFlights, start: Estimate, earlier: OutputErrorFit | None, plain: bool) -> Problem:
    """For the parameters of `start`, from its values. `plain` gives plain output error, with fixed edge times."""
    rows = [row for row in start.parameters.starting_at(start.vector) if row.name != AIRSPEED_SCALE.name]
    # A log may stamp a command after it took effect. The model file's delay is never negative.
    rows = [row._replace(lower=-SETTINGS.early_commands) if row.name.endswith("delay") else row for row in rows]
    # Each log stamps its commands in its own way, and the delay is their mean. Measured deflections may be late too.
    several = len({window.log for window in task.windows}) > 1
    for number, log in enumerate(task.logs):
        own = log_parameters(number, log.consistency.accelerometer_skew, several or not log.has_servos, log.has_vanes)
        known = earlier.problem.parameters.named(earlier.solution.vector, number) if earlier else {}
        rows += Parameters(own).starting_at(known)
    table = Parameters(rows)
    information, vector = np.diag(table.prior_std**-2), table.prior_mean / table.prior_std**2
    for number, mean in flights.mean_lifts(start.values, start.thrust).items():
        slopes, row = mean.regressors | {AIRSPEED_SCALE.name: 2 * mean.lift}, np.zeros(len(table))
        row[table.positions(slopes, number)] = list(slopes.values())
        information += np.outer(row, row) / mean.error**2
        vector += row * mean.lift / mean.error**2
    windows = [window.with_fixed_edges() if plain else window for window in task.windows]
    white_share = SETTINGS.plain_white_share if plain else SETTINGS.white_share
    return Problem(task.airframe(start.thrust), windows, _trust(task), table, information, vector, white_share)


def solved(
    task: Task,
    flights: WholeFlights,
    start: Estimate,
    earlier: OutputErrorFit | None = None,
    plain: bool = False,
    shared: Collection[str] = (),
    most_iterations: int = SETTINGS.most_iterations,
) -> OutputErrorFit:
    """`shared` are fixed at the baseline's values, and bring its errors."""
    problem = pose(task, flights, start, earlier, plain)
    whole, table, solution = (
        problem.parameters,
        start.parameters,
        solve(problem, earlier.solution if earlier else None, most_iterations=most_iterations),
    )
    held, scales = np.zeros((len(whole), len(whole))), whole.of_each_log(AIRSPEED_SCALE.name)
    held[np.ix_(scales, scales)] = task.airspeed_covariance()
    if task.baseline:
        held[np.ix_(whole.positions(shared), whole.positions(shared))] = task.baseline.covariance_of(list(shared))
    uncertainty = uncertainty_of(problem, solution, held)

    # The estimate has the model's parameters, and the logs' mean error in airspeed.
    names, mapping = [name for name in table.names if name != AIRSPEED_SCALE.name], np.zeros((len(table), len(whole)))
    mapping[table.positions(names), whole.positions(names)] = 1
    mapping[table.positions([AIRSPEED_SCALE.name]), scales] = task.log_shares()
    vector, covariance = mapping @ solution.vector, mapping @ uncertainty.covariance @ mapping.T
    estimate = Estimate(table, vector, covariance, mapping @ uncertainty.prior_weight, start.thrust, frozenset(shared))
    return OutputErrorFit(estimate, problem, solution, uncertainty, added=earlier.added if earlier else ())


def _trust(task: Task) -> list[float]:
    """How much of each window's information counts.

    Without a test input the commands are mostly the autopilot's answer to gusts. Any flaw in the noise model then
    correlates them with the residuals, and that bias does not average out over N samples as noise does: its
    variance is ε²N times the noise's, for a correlation ε.
    """
    ordinary = sum(len(w.t) / (2 * task.logs[w.log].pace) for w in task.windows if not w.surfaces)
    return [1.0 if w.surfaces else 1 / (1 + SETTINGS.feedback_correlation**2 * ordinary) for w in task.windows]
