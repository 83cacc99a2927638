"""Standard errors of output error that can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.identify.output_error.iteration import Problem, normal_equations
from sysid.identify.output_error.window_fit import Piece, inverse

_FEWEST_FOR_JACKKNIFE = 3
_SCALE_DOUBT, LAG_DOUBT = 0.007, 0.0015


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` covers all shared unknowns. `without[i]` is how the estimate moves if window i is left out.

    `overconfidence` is how many times the windows disagree more, in variance, than the noise model expects.
    """

    covariance: Array
    prior_weight: Array
    without: Array
    overconfidence: float


def uncertainty_of(problem: Problem, pieces: Sequence[Piece], shared: Array, held_covariance: Array) -> Uncertainty:
    """The Cramér-Rao covariance, widened wherever the windows disagree more, plus the effect of what was held.

    `held_covariance` covers all shared unknowns, and is zero for the free ones.
    """
    free, block = problem.free, np.ix_(problem.free, problem.free)
    information, _ = normal_equations(problem, pieces, shared)
    bound = inverse(information[block])
    from_prior = bound @ problem.information[block] @ bound
    from_data = bound - from_prior
    expected = np.maximum(np.diag(from_data), 1e-300)

    without = np.zeros((len(pieces), len(shared)))
    inflation, overconfidence = np.ones(len(bound)), 1.0
    if len(pieces) >= _FEWEST_FOR_JACKKNIFE:
        without[:, free] = [_left_out(piece, free, bound) for piece in pieces]
        without[:, free] -= without[:, free].mean(axis=0)
        ratio = np.sum(without[:, free] ** 2, axis=0) * (1 - 1 / len(pieces)) / expected
        informed = expected > 0.5 * np.diag(bound)
        if informed.any():
            overconfidence = max(float(np.median(ratio[informed])), 1.0)
        # A derivative's own ratio rests on a few windows, so the common one is its floor.
        inflation = np.where(informed, np.maximum(ratio, overconfidence), overconfidence)

    covariance = np.zeros((len(shared), len(shared)))
    covariance[block] = from_prior + from_data * np.sqrt(np.outer(inflation, inflation))
    carried = np.diag(~free).astype(float)
    carried[np.ix_(free, ~free)] = -bound @ information[np.ix_(free, ~free)]
    prior_weight = np.ones(len(shared))
    prior_weight[free] = np.diag(bound) * problem.precision[free]
    return Uncertainty(covariance + carried @ held_covariance @ carried.T, prior_weight, without, overconfidence)


def unseen(values: Array, covariance: Array) -> Array:
    """The covariance of errors that are the same in every window, so that no scatter shows them and no repeat helps.

    No sensor's scale is exact, and no servo is exactly a delay and a lag. `covariance` begins with the derivatives
    `values`, then the delay and the lag.
    """
    lag = len(values) + 1
    effect = covariance[lag, : len(values)] / (covariance[lag, lag] or np.inf) * LAG_DOUBT
    return np.diag((_SCALE_DOUBT * values) ** 2) + np.outer(effect, effect)


def _left_out(piece: Piece, free: np.ndarray, bound: Array) -> Array:
    """One Newton step from the solution without this window, by Woodbury's identity."""
    mine = free[piece.columns]
    columns = (np.cumsum(free) - 1)[piece.columns[mine]]
    information = piece.information[np.ix_(mine, mine)]
    leverage = information @ bound[np.ix_(columns, columns)]
    return -bound[:, columns] @ np.linalg.solve((1 + 1e-9) * np.eye(len(columns)) - leverage, piece.gradient[mine])
