"""Standard errors of output error that can be believed."""

from dataclasses import dataclass

import numpy as np

from sysid.aircraft.terms import FACTORS
from sysid.common.arrays import Array, Mask
from sysid.identify.gaussian import inverse
from sysid.identify.output_error.iteration import Problem, Solution, normal_equations
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.output_error.window_fit import WindowFit
from sysid.identify.parameters import Parameters


@dataclass(frozen=True)
class Uncertainty:
    """The arrays go with the problem's parameters. `left_out[i]` is the estimate's move without the i-th used window.

    `overconfidence` is how many times the windows disagree more, in variance, than the noise model expects.
    """

    covariance: Array
    prior_weight: Array
    left_out: Array
    overconfidence: float


def uncertainty_of(problem: Problem, solution: Solution, held_covariance: Array) -> Uncertainty:
    """The Cramér-Rao covariance, widened wherever the windows disagree more, plus the effect of what was held.

    `held_covariance` covers all the parameters, and is zero for the free ones.
    """
    table, fits = problem.parameters, solution.fits.values()
    free, block = table.free, np.ix_(table.free, table.free)
    information, _ = normal_equations(problem, fits, solution.vector)
    bound = inverse(information[block])
    from_prior = bound @ problem.information[block] @ bound
    from_data = bound - from_prior
    expected = np.maximum(np.diag(from_data), 1e-300)

    left_out = np.zeros((len(fits), len(table)))
    inflation, overconfidence = np.ones(len(bound)), 1.0
    if len(fits) >= SETTINGS.windows_for_jackknife:
        left_out[:, free] = [_left_out(fit, free, bound) for fit in fits]
        left_out -= left_out.mean(axis=0)
        ratio = np.sum(left_out[:, free] ** 2, axis=0) * (1 - 1 / len(fits)) / expected
        informed = expected > 0.5 * np.diag(bound)
        if informed.any():
            overconfidence = max(float(np.median(ratio[informed])), 1.0)
        # A derivative's own ratio rests on a few windows, so the common one is its floor.
        inflation = np.where(informed, np.maximum(ratio, overconfidence), overconfidence)

    covariance = np.zeros((len(table), len(table)))
    covariance[block] = from_prior + from_data * np.sqrt(np.outer(inflation, inflation))
    carried = np.diag(~free).astype(float)
    carried[np.ix_(free, ~free)] = -bound @ information[np.ix_(free, ~free)]
    prior_weight = np.ones(len(table))
    prior_weight[free] = np.diag(bound) / table.prior_std[free] ** 2
    return Uncertainty(covariance + carried @ held_covariance @ carried.T, prior_weight, left_out, overconfidence)


def systematic_covariance(parameters: Parameters, vector: Array, covariance: Array) -> Array:
    """Of errors that are the same in every window, so that no scatter shows them and no repeat helps."""
    derivatives = parameters.free & [name in FACTORS for name in parameters.names]
    timing = parameters.free & [name in ("delay", "lag") for name in parameters.names]
    (lag,) = parameters.positions(["lag"])
    effect = derivatives * covariance[lag] / (covariance[lag, lag] or np.inf) * SETTINGS.lag_error
    own = derivatives * SETTINGS.scale_error * vector + timing * SETTINGS.lag_error
    return np.diag(own**2) + np.outer(effect, effect)


def _left_out(fit: WindowFit, free: Mask, bound: Array) -> Array:
    """One Newton step from the solution without this window, by Woodbury's identity."""
    mine = free[fit.columns]
    columns = np.searchsorted(np.flatnonzero(free), fit.columns[mine])
    leverage = fit.information[np.ix_(mine, mine)] @ bound[np.ix_(columns, columns)]
    return -bound[:, columns] @ np.linalg.solve((1 + 1e-9) * np.eye(len(columns)) - leverage, fit.gradient[mine])
