"""The pitot monitor, which compares the pitot with a reference filter that never reads it.

The reference filter has its airspeed from the wind triangle, and from the lift at the α that the elevator trims to.
"""

import math
from typing import NamedTuple

from sysid.common.compiling import compiled
from sysid.filtering.structs import Struct


class PitotSettings(NamedTuple):
    """The mismatch is the pitot's airspeed over the reference filter's, less 1."""

    averaging: float = 1.5  # s over which the mismatch and its standard error are averaged
    first_std: float = 1.0  # the standard error at the start; so large that the first mismatch counts for little
    largest_mismatch: float = 1.0  # bounds what one wild reading adds to the average
    least_fault: float = 0.1  # a smaller mismatch is never a fault
    certain_fault: float = 0.7  # a larger one always is, whatever the standard error
    low_sigmas: float = 3.0  # standard errors that make a low reading a fault
    high_sigmas: float = 4.0  # more for a high reading, since ice and water nearly always make a pitot read low
    largest_drift: float = 0.2  # of the scale; no installation changes this much between flights, but a slow drift does
    confirmation: float = 1.0  # s for which a fault has to last
    recovered: float = 0.05  # the mismatch below which a pitot may be trusted again
    recovery_time: float = 10.0  # s for which it has to stay there


PITOT = PitotSettings()


@compiled
def monitor_pitot(monitor: Struct, ratio: float, ratio_std: float, drift: float, duration: float) -> None:
    """`ratio` is the pitot's airspeed over the reference's, and `drift` the relative change of the estimated scale.

    `monitor` keeps the `mismatch` and its `std`, whether there is a `fault`, and the seconds of `contrary` evidence.
    """
    if math.isnan(ratio):
        return
    gain = min(duration / PITOT.averaging, 1.0)
    monitor.mismatch += gain * (min(ratio - 1, PITOT.largest_mismatch) - monitor.mismatch)
    monitor.std += gain * (ratio_std - monitor.std)
    sigmas = PITOT.low_sigmas if monitor.mismatch < 0 else PITOT.high_sigmas
    limit = max(PITOT.least_fault, min(sigmas * monitor.std, PITOT.certain_fault))
    excess = max(abs(monitor.mismatch) / limit, abs(drift) / PITOT.largest_drift)
    contrary = abs(monitor.mismatch) < PITOT.recovered and excess < 1 if monitor.fault else excess > 1
    monitor.contrary = monitor.contrary + duration if contrary else 0.0
    if monitor.contrary > (PITOT.recovery_time if monitor.fault else PITOT.confirmation):
        monitor.fault, monitor.contrary = 1 - monitor.fault, 0.0
