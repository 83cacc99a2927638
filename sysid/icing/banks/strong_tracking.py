"""The fading factor of the strong tracking filter (Luo and Ai, eqs. 31 to 40), for the severity alone.

Fading the whole covariance, as the paper does, would throw away the wind and sensor errors estimated over minutes.
"""

import math
from typing import NamedTuple

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.kalman import update
from sysid.filtering.states import FilterState
from sysid.filtering.steps import MEASUREMENTS


class StrongTrackingSettings(NamedTuple):
    forgetting: float = 0.95  # in eq. 38, the weight of the last V, where the new squared innovation has 1
    softening: float = 3.0  # times the expected V; V averages about two innovations, so noise alone often reaches this


STRONG_TRACKING = StrongTrackingSettings()


@compiled
def fade(x: Array, P: Array, V: float, work: Struct) -> float:
    """Widen the severity's predicted variance by (μ − 1) times itself. Returns the new V of eq. 38.

    The innovations are whitened, then projected on the signature that a change of severity leaves in them.
    """
    H, R, whitened, signature = work.H[:], work.R[:], work.whitened[:], work.nudged[:]
    for m in range(MEASUREMENTS):
        signature[m] = math.nan if math.isnan(work.innovation[m]) else H[m, FilterState.severity]
    update(x.copy(), P.copy(), H, signature, R, signature, math.inf)
    update(x.copy(), P.copy(), H, work.innovation[:], R, whitened, math.inf)
    along = information = 0.0
    for m in range(MEASUREMENTS):
        if not math.isnan(signature[m]):
            along += whitened[m] * signature[m]
            information += signature[m] ** 2
    if not information > 0:
        return V
    V = (STRONG_TRACKING.forgetting * V + (along / information) ** 2) / (1 + STRONG_TRACKING.forgetting)
    P[FilterState.severity, FilterState.severity] += min(max(V - STRONG_TRACKING.softening / information, 0.0), 1.0)
    return V
