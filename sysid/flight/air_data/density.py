"""A flight's air density. A sensor's own temperature is never used: it is that of a warm circuit board."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array, filled_forward
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.physics.atmosphere import SEA_LEVEL_PRESSURE, density_at, standard_pressure

# In the origin of a density: what stands for no knowledge, and what ends the name of a pressure or a height alone.
SEA_LEVEL, STANDARD_TEMPERATURE = "sea level", " at the standard temperature"


def density(signals: Mapping[str, Array], size: int, aircraft: Aircraft | None) -> tuple[Array, str]:
    """The density at every sample, and the signal or the assumption that it came from."""
    temperature = aircraft.air_data.temperature_c if aircraft else None
    known = {name for name in ("rho", "pressure", "height") if name in signals and np.isfinite(signals[name]).any()}
    if "rho" in known:
        return filled_forward(signals["rho"]), "rho"
    if "pressure" in known:
        return density_at(filled_forward(signals["pressure"]), temperature), "pressure"
    if aircraft and aircraft.air_density:
        return np.full(size, aircraft.air_density), "air_density"
    if "height" in known:
        return density_at(standard_pressure(filled_forward(signals["height"])), temperature), "height"
    if temperature is not None:
        return density_at(np.full(size, SEA_LEVEL_PRESSURE), temperature), SEA_LEVEL
    return np.full(size, SEA_LEVEL_DENSITY), SEA_LEVEL
