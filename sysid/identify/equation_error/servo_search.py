"""The servos' delay and lag for equation error: those that leave the least of the commands in the moments' errors."""

from collections.abc import Collection

import numpy as np

from sysid.aircraft.servo import Servo, servo_of
from sysid.aircraft.terms import MOMENTS, coefficient_of
from sysid.common.arrays import Array
from sysid.identify.equation_error.regression import Regression
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.parameters import Parameters


def find_servo(regression: Regression, parameters: Parameters, coefficients: Collection[str]) -> Servo:
    """From the moments among `coefficients`. A given prior confines the search to two standard deviations."""
    from scipy.optimize import minimize

    known = parameters.named(parameters.start)
    sought = parameters.only(name for name in ("delay", "lag") if parameters[name].free)
    if not len(sought):
        return servo_of(known)
    moments = parameters.only(name for name in parameters.names if coefficient_of(name) in {*MOMENTS} & {*coefficients})
    reach = np.where([row.given for row in sought], 2 * sought.prior_std, np.inf)
    lower, upper = np.clip([sought.prior_mean - reach, sought.prior_mean + reach], sought.lower, sought.upper)

    def servo_at(point: Array) -> Servo:
        return servo_of(known | sought.named(np.clip(point, lower, upper)))

    def cost(point: Array) -> float:
        """Sargan's statistic. The residuals' size would favour small derivatives, which let less of the gusts in."""
        servo, first = servo_at(point), servo_at(start)
        (commanded, whole), total = regression.misfit(moments, servo), servo.delay + servo.lag + 1e-9
        straying = max(abs(np.log(total / (first.delay + first.lag + 1e-9))) - SETTINGS.free_range, 0)
        return commanded - whole + SETTINGS.even_split * (servo.lag / total - 0.5) ** 2 + SETTINGS.staying * straying**2

    # Far from the answer, a solution so wild that its residuals drown the commands would pass that test.
    trials = [np.clip(np.full(len(sought), total / 2), lower, upper) for total in SETTINGS.servo_totals]
    start = min(trials, key=lambda point: regression.misfit(moments, servo_at(point)))
    size = max(start.max(), min(SETTINGS.servo_totals))
    simplex = start + 0.25 * size * np.eye(len(sought) + 1, len(sought))
    options = {"initial_simplex": simplex, "xatol": 0.04 * size, "fatol": np.inf, "maxfev": 30}
    return servo_at(minimize(cost, start, method="Nelder-Mead", options=options).x)
