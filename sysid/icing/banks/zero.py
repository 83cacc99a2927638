"""Where the severity's zero lies.

Errors of drag, thrust and airspeed shift the severity as ice would, and no sensor tells them from it. Two facts do: a
flight begins clean unless it plainly does not, and there is no negative ice. Both enter as a pseudo-measurement.
"""

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import observe
from sysid.filtering.states import FilterState
from sysid.icing.settings import DETECTOR


@compiled
def update_zero(x: Array, P: Array, age: float, duration: float) -> None:
    """Correct a filter that has run for `age` seconds, if it should read no ice."""
    severity = x[FilterState.severity]
    if age > DETECTOR.zero_start and severity < (DETECTOR.plain_ice if age < DETECTOR.zero_end else 0.0):
        observe(x, P, FilterState.severity, 0.0, DETECTOR.zero_std**2 / duration)
