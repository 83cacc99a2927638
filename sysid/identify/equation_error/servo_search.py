"""The servos' delay and lag for equation error: those that leave the least of the commands in the moments' errors."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from sysid.aircraft.model import Servo
from sysid.aircraft.terms import coefficient_of
from sysid.common.arrays import Array
from sysid.identify.equation_error.regression import Regression
from sysid.identify.output_error.simulation import LONGEST_SERVO, SHORTEST_LAG

_MOMENTS = ("Cm", "Cl", "Cn")
_TOTALS = (0.02, 0.05, 0.08, 0.12, 0.17, 0.25)
# The search is over the log of delay plus lag, and the lag's share of that sum.
_STENCIL, _NARROWING = np.array([0.15, 0.12]), (1.0, 0.7, 0.5, 0.3)
_OFFSETS = ((0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1))
# A lag and a quick roll or pitch mode can trade places, so an even split is preferred by this much.
_PREFERENCE = 7.5


def find_servo(regression: Regression, names: Sequence[str]) -> Servo:
    if not regression.has_servos:
        return Servo()
    moments = [name for name in names if coefficient_of(name) in _MOMENTS]

    @cache
    def cost(log_total: float, share: float) -> float:
        """Sargan's statistic. The residuals' size would favour small derivatives, which let less of the gusts in."""
        commanded, whole = regression.misfit(moments, _servo_at(log_total, share))
        return commanded - whole + _PREFERENCE * (share - 0.5) ** 2

    # Far from the answer, a solution so wild that its residuals drown the commands would pass that test.
    best = min(((math.log(total), 0.5) for total in _TOTALS), key=lambda at: regression.misfit(moments, _servo_at(*at)))
    for narrowing in _NARROWING:
        stencil = narrowing * _STENCIL
        points = [tuple(best + stencil * offset) for offset in _OFFSETS]
        points.append(tuple(best + stencil * _newton_step([cost(*point) for point in points])))
        best = min(points, key=lambda point: cost(*point))
    return _servo_at(*best)


def _servo_at(log_total: float, share: float) -> Servo:
    total = float(np.clip(math.exp(log_total), SHORTEST_LAG, LONGEST_SERVO))
    lag = float(np.clip(share * total, SHORTEST_LAG, total))
    return Servo(delay=total - lag, lag=lag)


def _newton_step(costs: Sequence[float]) -> Array:
    """Toward the least of the quadratic through the costs at `_OFFSETS`, by at most one and a half of them."""
    middle, above, below, corner = costs[0], np.array(costs[1:3]), np.array(costs[3:5]), costs[5]
    slope, cross = (above - below) / 2, corner - above.sum() + middle
    curvatures, directions = np.linalg.eigh(np.diag(above + below - 2 * middle) + cross * (1 - np.eye(2)))
    along = directions.T @ slope
    return -directions @ (along / np.maximum(curvatures, np.abs(along) / 1.5 + 1e-12))
