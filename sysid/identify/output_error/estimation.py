"""Posing output error for a task, and reading its answer."""

from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.handbook import TYPICAL_SERVO
from sysid.aircraft.model import Model, Servo
from sysid.aircraft.terms import LATERAL, coefficient_of
from sysid.common.arrays import Array, Indices
from sysid.identify.assessment.comparison import SIGNIFICANT
from sysid.identify.data.preparation import Record
from sysid.identify.drag_polar import Anchor
from sysid.identify.equation_error.coefficients import with_terms
from sysid.identify.estimate import Estimate, Task
from sysid.identify.output_error import noise
from sysid.identify.output_error.cutting import cut_window
from sysid.identify.output_error.iteration import Problem, Solution, solve
from sysid.identify.output_error.simulation import LONGEST_SERVO, SENSOR, SERVO, SHORTEST_LAG
from sysid.identify.output_error.uncertainty import LAG_DOUBT, Uncertainty, uncertainty_of, unseen

_SENSOR_BOUND = np.array([0.1, 0.05, 6.0, 0.05, 1.0])
# Ice sits on leading edges. These change little, and are shared with a baseline unless the data object.
_ICE_SENSITIVE = ("CL_0", "CL_alpha", "CL_q", "CL_de", "Cm_0", "Cm_alpha", "Cm_q", "Cm_de", "Cl_p", "Cl_da")
_SURFACE_MISFIT, _WINDOW_MISFIT = 0.2, 3.0


@dataclass(frozen=True)
class Refinement:
    estimate: Estimate
    problem: Problem
    solution: Solution
    uncertainty: Uncertainty


def refine(task: Task, start: Estimate, anchors: dict[int, Anchor]) -> Refinement:
    """Output error from `start`. With a baseline, what has not changed is then shared with it."""
    problem = _pose(task, start, anchors)
    held = np.zeros((len(problem.start),) * 2)
    scales = _sensor_columns(task, "airspeed_scale")
    held[np.ix_(scales, scales)] = task.airspeed_covariance()

    solution = solve(problem)
    if len(solution.pieces) < 0.5 * len(problem.windows):
        # Equation error can give an unstable start; the handbook's never is.
        problem = replace(problem, start=np.r_[task.prior.mean, problem.start[len(task.names) :]])
        solution = solve(problem)
    uncertainty = uncertainty_of(problem, list(solution.pieces.values()), solution.shared, held)
    if _misfits(solution, uncertainty):
        # The fine weights and the edge times would now chase what the model lacks, and predict badly: use plain ones.
        windows = [window.with_fixed_edges() for window in problem.windows]
        problem = replace(problem, windows=windows, start=solution.shared, hedge=noise.WIDE_HEDGE)
        solution = solve(problem, solution)
        uncertainty = uncertainty_of(problem, list(solution.pieces.values()), solution.shared, held)

    shared: list[str] = []
    if task.baseline:
        shared = _unchanged(task, task.baseline, solution.shared, uncertainty.covariance)
        columns = [task.names.index(name) for name in shared]
        values, free = solution.shared.copy(), problem.free.copy()
        values[columns], free[columns] = [task.baseline.derivatives[name].value for name in shared], False
        held[np.ix_(columns, columns)] = task.baseline.covariance_of(shared)
        problem = replace(problem, start=values, free=free)
        solution = solve(problem, solution)
        uncertainty = uncertainty_of(problem, list(solution.pieces.values()), solution.shared, held)
    estimate = _read(task, solution.shared, uncertainty, start, frozenset(shared))
    return Refinement(estimate, problem, solution, uncertainty)


def _misfits(solution: Solution, uncertainty: Uncertainty) -> bool:
    """Whether the errors follow the inputs, as with a stall or a servo at its rate limit, rather than the gusts."""
    following = np.median([levels[noise.SOURCE["surface"]].max() for levels in solution.levels.values()])
    return bool(following > _SURFACE_MISFIT or uncertainty.overconfidence > _WINDOW_MISFIT)


def _sensor_columns(task: Task, sensor: str) -> Indices:
    return len(task.names) + len(SERVO) + len(SENSOR) * np.arange(len(task.records)) + SENSOR.index(sensor)


def _sensor_prior(record: Record) -> Array:
    """The means and spreads of `SENSOR`. A late accelerometer looks much like lagging lift, so it may be about as late
    as the consistency check found, and no more."""
    skew = record.consistency.accelerometer_skew
    return np.array([[0, skew, 0, 0, 0], [0.01, 0.002 + 0.5 * abs(skew), 0.1 + 60 * abs(skew), 0.03, 1]])


def _pose(task: Task, start: Estimate, anchors: dict[int, Anchor]) -> Problem:
    prior, records = task.prior, task.records
    typical = task.baseline.servo if task.baseline else TYPICAL_SERVO
    # A baseline's servos are the same ones, but another log may stamp their commands a little differently.
    servo_spread = [np.hypot(error or 0.0, 0.005) for error in (typical.delay_std_error, typical.lag_std_error)]
    sensors, sensor_spread = np.hstack([_sensor_prior(record) for record in records])
    bound = np.tile(_SENSOR_BOUND, len(records))
    mean = np.r_[prior.mean, typical.delay, typical.lag, sensors]
    precision = np.r_[prior.spread, servo_spread, sensor_spread] ** -2.0
    values = np.r_[start.values, start.servo.delay, max(start.servo.lag, SHORTEST_LAG), sensors]

    lateral = all("aileron" in record.flight for record in records)
    free = [lateral or coefficient_of(name) not in LATERAL for name in task.names]
    free += [any(record.has_servos for record in records)] * len(SERVO)
    # Each log stamps its commands in its own way. The delay is their mean.
    several = len({span.record for span in task.spans}) > 1
    for record in records:
        free += [several and record.has_servos, True, True, record.has_vanes, False]

    information, pull = np.diag(precision), precision * mean
    for number, anchor in anchors.items():
        row = np.zeros(len(mean))
        row[[task.names.index(name) for name in anchor.regressors]] = list(anchor.regressors.values())
        row[_sensor_columns(task, "airspeed_scale")[number]] = 2 * anchor.lift
        information += np.outer(row, row) / anchor.error**2
        pull += row * anchor.lift / anchor.error**2
    return Problem(
        airframe=with_terms(task.airframe(start.thrust), task.names),
        windows=[replace(cut_window(records[s.record], s), trust=task.trust(s)) for s in task.spans],
        start=values,
        free=np.array(free),
        lower=np.r_[prior.lower, 0, SHORTEST_LAG, -bound],
        upper=np.r_[prior.upper, LONGEST_SERVO, LONGEST_SERVO, bound],
        precision=precision,
        information=information,
        pull=pull,
    )


def _unchanged(task: Task, baseline: Model, values: Array, covariance: Array) -> list[str]:
    unchanged = []
    for i, name in enumerate(task.names):
        known = baseline.derivatives.get(name)
        if known and known.std_error and name not in _ICE_SENSITIVE and coefficient_of(name) != "CD":
            doubt = np.sqrt(covariance[i, i] + known.std_error**2)
            if abs(values[i] - known.value) < SIGNIFICANT * doubt:
                unchanged.append(name)
    return unchanged


def _read(task: Task, values: Array, uncertainty: Uncertainty, start: Estimate, shared: frozenset[str]) -> Estimate:
    count = len(task.names)
    kept = np.zeros((count + 1, len(values)))
    kept[:count, :count] = np.eye(count)
    kept[count, _sensor_columns(task, "airspeed_scale")] = task.record_shares()
    servo = Servo()
    if any(record.has_servos for record in task.records):
        delay_error, lag_error = np.sqrt(np.abs(np.diag(uncertainty.covariance)[count : count + 2]) + LAG_DOUBT**2)
        delay, lag = np.maximum(values[count : count + 2], 0)
        servo = Servo(delay=delay, lag=lag, delay_std_error=delay_error, lag_std_error=lag_error)
    covariance = kept @ uncertainty.covariance @ kept.T
    own = np.array([name not in shared for name in task.names])
    covariance[:count, :count] += np.outer(own, own) * unseen(values[:count], uncertainty.covariance)
    return Estimate(
        task.names, values[:count], covariance, uncertainty.prior_weight[:count], servo, start.thrust, shared
    )
