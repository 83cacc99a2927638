"""Judging the pitot against a witness: a second filter that never reads it.

The witness has its airspeed from the wind triangle, and from the lift at the α that the elevator trims to.
"""

import math

from sysid.common.arrays import Array
from sysid.common.compiling import compiled

# The relative mismatch and its standard error, both averaged; whether it is a fault; the seconds it has said otherwise.
MISMATCH, MISMATCH_STD, FAULT, CONTRARY, VERDICT = range(5)

_AVERAGING = 1.5
# Ice and water nearly always make a pitot read low, so a high reading needs more evidence.
_LEAST_FAULT, _LOW_SIGMAS, _HIGH_SIGMAS = 0.10, 3.0, 4.0
_CONFIRM, _RECOVER = 1.0, 10.0
# No installation changes its scale this much between flights; a slow drift does.
_LARGEST_DRIFT = 0.2


@compiled
def judge_pitot(verdict: Array, ratio: float, ratio_std: float, drift: float, duration: float) -> None:
    """`ratio` is the pitot's airspeed over the witness's, and `drift` the relative change of the learnt scale."""
    if math.isnan(ratio):
        return
    gain = min(duration / _AVERAGING, 1.0)
    verdict[MISMATCH] += gain * (min(ratio, 2.0) - 1 - verdict[MISMATCH])
    verdict[MISMATCH_STD] += gain * (ratio_std - verdict[MISMATCH_STD])
    sigmas = _LOW_SIGMAS if verdict[MISMATCH] < 0 else _HIGH_SIGMAS
    limit = max(_LEAST_FAULT, min(sigmas * verdict[MISMATCH_STD], 0.7))
    excess = max(abs(verdict[MISMATCH]) / limit, abs(drift) / _LARGEST_DRIFT)
    if verdict[FAULT]:
        contrary, needed = abs(verdict[MISMATCH]) < _LEAST_FAULT / 2 and excess < 1, _RECOVER
    else:
        contrary, needed = excess > 1, _CONFIRM
    verdict[CONTRARY] = verdict[CONTRARY] + duration if contrary else 0.0
    if verdict[CONTRARY] > needed:
        verdict[FAULT], verdict[CONTRARY] = 1 - verdict[FAULT], 0.0
