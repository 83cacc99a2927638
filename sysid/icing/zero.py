"""Where the severity's zero lies.

Errors of drag, thrust and airspeed shift the severity as ice would, and no sensor tells them from it. Two facts do: a
flight begins clean unless it plainly does not, and there is no negative ice. Both enter as a pseudo-measurement.
"""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import update
from sysid.filtering.states import FILTER_STATES, FilterState
from sysid.icing.settings import DETECTOR


@compiled
def update_zero(x: Array, P: Array, age: float, duration: float) -> None:
    """Correct a filter that has run for `age` seconds, if it should read no ice."""
    severity = x[FilterState.severity]
    if age > DETECTOR.zero_start and severity < (DETECTOR.plain_ice if age < DETECTOR.zero_end else 0.0):
        H, innovation, R = np.zeros((1, FILTER_STATES)), np.empty(1), np.empty(1)
        H[0, FilterState.severity], innovation[0], R[0] = 1.0, -severity, DETECTOR.zero_std**2 / duration
        update(x, P, H, innovation, R, np.empty(1), math.inf)
