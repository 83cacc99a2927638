"""Equation error with its statistics: thesis sections 2.5.3 to 2.5.5."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sysid.aircraft.model import Servo, ThrustCurve
from sysid.aircraft.terms import FACTORS, airspeed_power
from sysid.common.arrays import Array
from sysid.identify.equation_error.regression import Equation, Regression
from sysid.identify.estimate import Estimate, Task
from sysid.identify.priors import Prior

COLLINEAR = 0.9
# Residuals stay correlated for about this many seconds.
_MEMORY = 1.5
# In simulated flights the servo search finds delay plus lag, and its split, to these shares of that sum.
_TOTAL_DOUBT, _SPLIT_DOUBT = 0.1, 0.2
# Seconds by which the sensors' timing may differ.
_TIMING = 0.004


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


def least_squares(equation: Equation, names: Sequence[str], lags: int) -> LeastSquares:
    """Regress on standardised regressors (eq. 2.58) by the SVD, without the directions too small to resolve (eq. 2.62).

    The covariance is Newey and West's, which allows for residuals correlated over `lags` rows.
    """
    from statsmodels.regression.linear_model import OLS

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
    return tuple((names[i], names[j], float(correlation[i, j])) for i, j in pairs if abs(correlation[i, j]) > COLLINEAR)


def regress(regression: Regression, names: Sequence[str], servo: Servo) -> dict[str, LeastSquares]:
    """Every coefficient's regression, without any prior."""
    lags = round(_MEMORY * regression.rows_a_second)
    return {
        coefficient: least_squares(equation, [names[i] for i in index], min(lags, len(equation.z) // 4))
        for coefficient, (index, equation) in regression.equations(names, servo).items()
    }


def equation_error(
    task: Task, regression: Regression, servo: Servo, thrust: ThrustCurve | None
) -> tuple[Estimate, dict[str, LeastSquares]]:
    """The regressions joined with the weak prior, with the doubt in the servos and the airspeed added."""
    prior, count = task.prior, len(task.names)
    fits = regress(regression, task.names, servo)
    values, covariance = prior.mean.copy(), np.zeros((count + 1, count + 1))
    for fit in fits.values():
        index = [task.names.index(name) for name in fit.terms]
        values[index], covariance[np.ix_(index, index)] = _with_prior(fit, prior)
    prior_weight = np.diag(covariance)[:count] / prior.spread**2

    if regression.has_servos:
        total, found = servo.delay + servo.lag, regression.estimate(prior, servo)[0]
        late, split = float(np.hypot(_TOTAL_DOUBT * total, _TIMING)), min(_SPLIT_DOUBT * total, servo.delay)
        for delay, lag in ((servo.delay + late, servo.lag), (servo.delay - split, servo.lag + split)):
            effect = regression.estimate(prior, Servo(delay=delay, lag=lag))[0] - found
            covariance[:count, :count] += np.outer(effect, effect)
        servo = servo.model_copy(update={"delay_std_error": float(np.hypot(late, split)), "lag_std_error": split})
    powers = -np.array([airspeed_power(name) for name in task.names])
    effect = np.r_[powers * values * (1 - prior_weight), 1] * task.airspeed_error()
    return Estimate(task.names, values, covariance + np.outer(effect, effect), prior_weight, servo, thrust), fits


def _with_prior(fit: LeastSquares, prior: Prior) -> tuple[Array, Array]:
    """A term that the regression could not resolve keeps its prior."""
    mean, spread = prior.of(list(fit.terms))
    found, errors = np.array([(term.value, term.std_error) for term in fit.terms.values()]).T
    seen, P = np.isfinite(errors), np.diag(spread**2)
    gain = P[:, seen] @ np.linalg.pinv((P + fit.covariance)[np.ix_(seen, seen)], hermitian=True)
    return mean + gain @ (found - mean)[seen], P - gain @ P[seen]
