"""The level flight in which a model is handed to another simulator."""

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.problems import InputError
from sysid.physics.atmosphere import density_at, standard_pressure
from sysid.physics.trim import Trim, trim

HEIGHT = 100.0


def starting_trim(model: Model, airspeed: float | None, simulator: str) -> Trim:
    """At `HEIGHT` above sea level, in the standard atmosphere."""
    level = trim(model, airspeed, float(density_at(standard_pressure(np.array(HEIGHT)))))
    if level.axes != "both":
        cause = f"The model is {level.axes} only, and {simulator} needs both axes."
        raise InputError(f"{cause} Fit both, or export --to mat.")
    return level
