"""What is wrong with a response, and what to fly to mend it."""

import math
from collections.abc import Iterator

import numpy as np

from sysid.common.arrays import Array, stretches
from sysid.common.problems import Notice
from sysid.common.wording import listed
from sysid.identify.frequency.responses import OTHER_CONTROL, Response
from sysid.identify.frequency.settings import SETTINGS

# A sweep should last this many of its longest periods.
_PERIODS = 5


def span_of(frequency: Array) -> str:
    return f"{frequency[0]:.2g} to {frequency[-1]:.2g} rad/s"


def advice_on(response: Response, inputs: int) -> Iterator[Notice]:
    """For the main response of a surface. The others are weak by nature over much of the band."""
    surface, other, frequency = response.surface, OTHER_CONTROL[response.surface], response.frequency
    if weak := [part for part in stretches(~response.coherent) if part.stop - part.start >= SETTINGS.least_points]:
        remedies = dict.fromkeys(_remedy(response, part) for part in weak)
        where = listed(span_of(frequency[part]) for part in weak)
        message = f"The coherence of {response.name} is below {SETTINGS.coherent} from {where}. {' '.join(remedies)}"
        yield Notice("low-coherence", message)
    if inputs == 1:
        message = f"{response.name} rests on one input, which flatters its coherence. Fly it again at the same speed."
        yield Notice("single-input", message)
    mixed = np.abs(response.carried) > SETTINGS.notable_share
    if other != "throttle" and mixed.sum() >= SETTINGS.least_points:
        message = (
            f"The {other} moves with the {surface} from {span_of(frequency[mixed])}, so the responses to the {surface} "
            f"include its effect there. Sweep the {other} too over that band, or switch off the mix between the two "
            "(KFF_RDDRMIX in ArduPlane)."
        )
        yield Notice("controls-correlated", message)


def _remedy(response: Response, part: slice) -> str:
    surface, frequency = response.surface, response.frequency
    if part.start == 0:
        seconds = 10 * math.ceil(_PERIODS * 2 * math.pi / frequency[0] / 10)
        return f"Fly two more {surface} sweeps in calm air, of {seconds} s or more from {frequency[0]:.2g} rad/s."
    if part.stop == len(frequency):
        return (
            f"Fly a larger {surface} sweep from {span_of(frequency[part])}, as far as the servo's rate limit allows, "
            "since the response there is small beside the noise."
        )
    return f"Fly two more {surface} sweeps that dwell on {span_of(frequency[part])}, in calm air at a steady speed."
