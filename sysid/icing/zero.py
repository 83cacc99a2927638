"""Where the severity's zero lies.

Errors of drag, thrust and airspeed shift the severity as ice would, and no sensor tells them from it. Two facts do: a
flight begins clean unless it plainly does not, and there is no negative ice. Both enter as a measurement of zero.
"""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import update
from sysid.filtering.states import SEVERITY, STATES

# A flight counts as clean between these seconds while it reads below `_PLAIN_ICE`. Before them the filter has not yet
# found ice that is there; after them, slowly growing ice would be taken for an error too.
_FOUND, _START, _PLAIN_ICE = 3.0, 20.0, 0.15
# The variance of the zero, averaged over a second. It is far above that of the drag, so it moves the errors that
# look like ice and leaves their sum alone.
_VARIANCE = 0.1**2


@compiled
def learn_zero(x: Array, P: Array, seen: float, duration: float) -> None:
    """Correct a filter that has run for `seen` seconds, if it should read no ice."""
    if seen > _FOUND and x[SEVERITY] < (_PLAIN_ICE if seen < _START else 0.0):
        H, scalars = np.zeros((1, STATES)), np.empty((3, 1))
        H[0, SEVERITY], scalars[0, 0], scalars[1, 0] = 1.0, -x[SEVERITY], _VARIANCE / duration
        update(x, P, H, scalars[0], scalars[1], scalars[2], math.inf)
