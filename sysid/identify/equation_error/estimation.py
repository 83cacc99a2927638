"""Equation error with its statistics: thesis sections 2.5.3 to 2.5.5."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sysid.aircraft.servo import Servo, servo_of
from sysid.aircraft.terms import FACTORS, SIGNS, airspeed_power, coefficient_of
from sysid.common.arrays import Array
from sysid.identify.equation_error.regression import Equation, Regression
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.estimate import AIRSPEED_SCALE, Estimate, Task
from sysid.identify.parameters import Parameters


@dataclass(frozen=True)
class Term:
    value: float
    std_error: float
    t_value: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class LeastSquares:
    """One coefficient's regression, with intervals at 95 %. `rank` falls short if some terms were inseparable."""

    terms: dict[str, Term]
    covariance: Array
    r_squared: float
    rank: int
    collinear: tuple[tuple[str, str, float], ...]


def least_squares(equation: Equation, lags: int) -> LeastSquares:
    """Regress on standardised regressors (eq. 2.58) by the SVD, without the directions too small to resolve (eq. 2.62).

    The covariance is Newey and West's, which allows for residuals correlated over `lags` rows.
    """
    from statsmodels.regression.linear_model import OLS

    names = equation.names
    constant = np.array([not FACTORS[name] for name in names])
    centre = np.where(constant, 0, equation.X.mean(axis=0)) * constant.any()
    length = np.linalg.norm(equation.X - centre, axis=0)
    length[length < 1e-9] = np.inf
    # θ = restore · θ*, for the standardised regressors X* = X · restore.
    restore = (np.eye(len(names)) - np.outer(constant, centre)) / length
    explained, X = equation.explained @ restore, equation.X @ restore

    # The second stage of two: with this left-hand side, the residuals are those of the equation itself.
    first = np.linalg.lstsq(explained, equation.z, rcond=1e-7)
    left, sizes, right = np.linalg.svd(explained, full_matrices=False)
    rank = int(np.sum(sizes > 1e-7 * sizes[0]))
    fit = OLS(equation.z - (X - explained) @ first[0], left[:, :rank] * sizes[:rank]).fit(
        cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True}, use_t=True
    )
    back = restore @ right[:rank].T
    resolved = np.abs(restore @ right[rank:].T).sum(axis=1) < 1e-6 * np.abs(restore).sum(axis=1)
    with np.errstate(all="ignore"):
        tests = fit.t_test(back)
    terms = {
        name: Term(float(value), float(error), float(t), (float(low), float(high)))
        if known
        else Term(float(value), np.inf, 0.0, (-np.inf, np.inf))
        for name, known, value, error, t, (low, high) in zip(
            names,
            resolved,
            np.ravel(tests.effect),
            np.ravel(tests.sd),
            np.ravel(tests.tvalue),
            tests.conf_int(),
            strict=True,
        )
    }
    r_squared = 1 - np.sum(fit.resid**2) / max(np.sum((equation.z - equation.z.mean()) ** 2), 1e-300)
    return LeastSquares(
        terms, back @ fit.cov_params() @ back.T, float(r_squared), rank, collinear_pairs(equation.X, names)
    )


def collinear_pairs(X: Array, names: Sequence[str]) -> tuple[tuple[str, str, float], ...]:
    """The pairs of regressors whose correlation is beyond Klein and Morelli's limit."""
    centred = X - X.mean(axis=0)
    length = np.linalg.norm(centred, axis=0)
    standardised = centred / np.where(length > 1e-9, length, np.inf)
    correlation = standardised.T @ standardised
    pairs = combinations(range(len(names)), 2)
    return tuple(
        (names[i], names[j], float(correlation[i, j])) for i, j in pairs if abs(correlation[i, j]) > SETTINGS.collinear
    )


def equation_error(task: Task, regression: Regression, start: Estimate) -> tuple[Estimate, dict[str, LeastSquares]]:
    """The regressions at the start's servo, and those joined with the prior and the errors of servo and airspeed."""
    table, servo, lags = start.parameters, start.servo, round(SETTINGS.memory * regression.rows_a_second)
    equations = {
        coefficient: equation for coefficient, equation in regression.equations(table, servo) if equation.names
    }
    fits = {c: least_squares(equation, min(lags, len(equation.z) // 4)) for c, equation in equations.items()}
    values, covariance = start.vector.copy(), np.zeros((len(table), len(table)))
    for fit in fits.values():
        index = table.positions(fit.terms)
        values[index], covariance[np.ix_(index, index)] = _with_prior(fit, table.only(fit.terms))
    prior_weight = np.diag(covariance) / table.prior_std**2

    total, found = servo.delay + servo.lag, regression.estimate(table, servo)[0]
    late = float(np.hypot(SETTINGS.total_error * total, SETTINGS.timing_error))
    split = min(SETTINGS.split_error * total, servo.delay)
    for shifts in ({"delay": late}, {"delay": -split, "lag": split}):
        moved = table.starting_at({name: servo.values[name] + shift for name, shift in shifts.items()})
        if any(table[name].free for name in shifts):
            effect = regression.estimate(moved, servo_of(moved.named(moved.start)))[0] - found
            covariance += np.outer(effect, effect)
    powers = table.free * np.array([airspeed_power(name) if name in FACTORS else 0 for name in table.names])
    effect = -powers * values * (1 - prior_weight)
    effect[table.positions([AIRSPEED_SCALE.name])] = 1
    covariance += np.outer(effect, effect) * task.airspeed_error() ** 2
    return replace(start, vector=values, covariance=covariance, prior_weight=prior_weight), fits


def _with_prior(fit: LeastSquares, prior: Parameters) -> tuple[Array, Array]:
    """A term that the regression could not resolve keeps its prior."""
    found, errors = np.array([(term.value, term.std_error) for term in fit.terms.values()]).T
    seen, P = np.isfinite(errors), np.diag(prior.prior_std**2)
    gain = P[:, seen] @ np.linalg.pinv((P + fit.covariance)[np.ix_(seen, seen)], hermitian=True)
    return prior.prior_mean + gain @ (found - prior.prior_mean)[seen], P - gain @ P[seen]


def start_at(regression: Regression, earlier: Estimate, servo: Servo) -> Estimate:
    """A rough estimate with this servo, which has the prior's value wherever the sign comes out wrong.

    The drag and the thrust stay those of `earlier`.
    """
    table = earlier.parameters.starting_at(earlier.vector).starting_at(servo.values)
    values, errors = regression.estimate(table, servo)
    signed, mean = table.free & [name in SIGNS for name in table.names], table.prior_mean
    values = np.where(signed & (values * mean < SETTINGS.least_start * mean**2), mean, values)
    values = np.where([coefficient_of(name) == "CD" for name in table.names], table.start, values)
    return replace(earlier, vector=values, covariance=np.diag(errors**2), prior_weight=(errors / table.prior_std) ** 2)
