"""Standard errors of output error that can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.terms import FACTORS, SURFACE_OF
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
    """The Cramér-Rao covariance, widened wherever windows, kinds of manoeuvre or logs disagree more, plus the effect of
    what was held.

    `held_covariance` covers all the parameters, and is zero for the free ones.
    """
    table, fits = problem.parameters, solution.fits.values()
    free, block = table.free, np.ix_(table.free, table.free)
    information, _ = normal_equations(problem, fits, solution.vector)
    bound = inverse(information[block])
    from_prior = bound @ problem.information[block] @ bound
    from_data = bound - from_prior
    expected = np.maximum(np.diag(from_data), 1e-300)

    wide = np.zeros((len(bound), len(table)))
    wide[:, free] = bound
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

    # The fewer windows a parameter rests on, the less their scatter can show.
    shares = np.array(
        [np.sum(rows @ fit.information * rows, axis=1) for fit in fits for rows in [wide[:, fit.columns]]]
    )
    windows = shares.sum(axis=0) ** 2 / np.maximum(np.sum(shares**2, axis=0), 1e-300) if len(fits) else 1.0
    # A surface that only follows the motion takes up the same errors of the model in every window.
    untested = {term for term, surface in SURFACE_OF.items() if not any(surface in fit.window.surfaces for fit in fits)}
    following = np.array([bool(untested & {*FACTORS.get(name, ())}) for name in table.names])[free]
    inflation = np.maximum(inflation, SETTINGS.lone_window / np.where(following, 1.0, np.maximum(windows, 1.0)))
    for groups in ([fit.window.label for fit in fits], [fit.window.log for fit in fits]):
        inflation = np.maximum(inflation, _disagreement(list(fits), groups, free, bound))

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


def _disagreement(fits: Sequence[WindowFit], groups: Sequence[object], free: Mask, bound: Array) -> Array:
    """How many times more, in variance, these groups of windows pull each parameter apart than noise would.

    It is 1 for a parameter that only one group sees.
    """
    found, expected = np.zeros(len(bound)), np.zeros(len(bound))
    information = {group: np.zeros((len(free), len(free))) for group in groups}
    gradient = {group: np.zeros(len(free)) for group in groups}
    for fit, group in zip(fits, groups, strict=True):
        information[group][np.ix_(fit.columns, fit.columns)] += fit.information
        gradient[group][fit.columns] += fit.gradient
    if len(information) < 2:
        return np.ones(len(bound))
    # What pulls against the prior is no disagreement, so the pulls are counted from the data's own optimum.
    total = sum(information.values(), np.zeros(1))[np.ix_(free, free)]
    alone = inverse(total + 1e-3 * (inverse(bound) - total))
    own_step = alone @ sum(gradient.values(), np.zeros(1))[free]
    for group, whole in information.items():
        H = whole[np.ix_(free, free)]
        found += (bound @ (gradient[group][free] - H @ own_step)) ** 2
        expected += np.sum(bound @ (H - H @ alone @ H) * bound, axis=1)
    return np.where(expected > SETTINGS.least_overlap * np.diag(bound), found / np.maximum(expected, 1e-300), 1.0)


def _left_out(fit: WindowFit, free: Mask, bound: Array) -> Array:
    """One Newton step from the solution without this window, by Woodbury's identity."""
    mine = free[fit.columns]
    columns = np.searchsorted(np.flatnonzero(free), fit.columns[mine])
    leverage = fit.information[np.ix_(mine, mine)] @ bound[np.ix_(columns, columns)]
    return -bound[:, columns] @ np.linalg.solve((1 + 1e-9) * np.eye(len(columns)) - leverage, fit.gradient[mine])
