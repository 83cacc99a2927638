"""What the temperatures of a heated pitot showed."""

import numpy as np

from sysid.common.wording import listed
from sysid.thermal.pitot.detection import PitotIcing


def pitot_verdict(result: PitotIcing) -> str:
    if result.events:
        spells = listed((f"from {start:.1f} to {end:.1f} s" for start, end in result.events), 5)
        verdict = f"The tip was iced {spells}."
    elif result.decided:
        verdict = "No ice was found at the tip."
    else:
        verdict = "These readings cannot tell whether the tip was iced."
    speed, std_error = np.nanmedian(result.airspeed), np.nanmedian(result.airspeed_std)
    return f"{verdict} Median airspeed: {speed:.1f} m/s, with a standard error of {std_error:.2g} m/s."
