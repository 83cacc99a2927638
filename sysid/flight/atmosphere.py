"""Air density. A sensor's own temperature is never used: it is that of a warm circuit board."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft import Aircraft
from sysid.arrays import Array, filled_forward
from sysid.constants import SEA_LEVEL_DENSITY

GAS_CONSTANT = 287.05287
_SEA_LEVEL_PRESSURE = 101325.0
_SEA_LEVEL_TEMPERATURE = 288.15
_LAPSE_RATE = 0.0065
_EXPONENT = 5.25588
_TROPOPAUSE = 11000.0
_TROPOPAUSE_TEMPERATURE = 216.65
_STRATOSPHERE_SCALE_HEIGHT = 6341.62


def standard_pressure(height: Array) -> Array:
    """The International Standard Atmosphere, to 20 km."""
    below = (1 - _LAPSE_RATE * np.minimum(height, _TROPOPAUSE) / _SEA_LEVEL_TEMPERATURE) ** _EXPONENT
    return _SEA_LEVEL_PRESSURE * below * np.exp(-np.maximum(height - _TROPOPAUSE, 0) / _STRATOSPHERE_SCALE_HEIGHT)


def density_at(pressure: Array, temperature_c: float | None = None) -> Array:
    """At the given temperature, else at the one that the standard atmosphere has at that pressure."""
    if temperature_c is not None:
        return pressure / (GAS_CONSTANT * (temperature_c + 273.15))
    standard = _SEA_LEVEL_TEMPERATURE * (pressure / _SEA_LEVEL_PRESSURE) ** (1 / _EXPONENT)
    return pressure / (GAS_CONSTANT * np.maximum(standard, _TROPOPAUSE_TEMPERATURE))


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
        return density_at(np.full(size, _SEA_LEVEL_PRESSURE), temperature), "sea level"
    return np.full(size, SEA_LEVEL_DENSITY), "sea level"
