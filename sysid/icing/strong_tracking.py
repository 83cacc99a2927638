"""The fading factor of the strong tracking filter (Luo and Ai, eqs. 31 to 40), for the severity alone.

Fading the whole covariance, as the paper does, would throw away the wind and sensor errors learnt over minutes.
"""

import math

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import update
from sysid.filtering.records import Record
from sysid.filtering.states import SEVERITY
from sysid.filtering.steps import MEASURED

_FORGETTING = 0.95
# V averages about two innovations, so noise alone often makes it several times its expectation.
_SOFTENING = 3.0


@compiled
def fade(x: Array, P: Array, V: float, work: Record) -> float:
    """Widen the severity's predicted variance by (μ − 1) times itself. Returns the new V of eq. 38.

    The innovations are whitened, then projected on the signature that a change of severity leaves in them.
    """
    whitened, signature = work.whitened, work.nudged
    for m in range(MEASURED):
        signature[m] = math.nan if math.isnan(work.innovation[m]) else work.H[m, SEVERITY]
    update(x.copy(), P.copy(), work.H, signature, work.R, signature, math.inf)
    update(x.copy(), P.copy(), work.H, work.innovation, work.R, whitened, math.inf)
    along = information = 0.0
    for m in range(MEASURED):
        if not math.isnan(signature[m]):
            along += whitened[m] * signature[m]
            information += signature[m] ** 2
    V = (_FORGETTING * V + (along / information) ** 2) / (1 + _FORGETTING)
    P[SEVERITY, SEVERITY] += max(V - _SOFTENING / information, 0.0)
    return V
