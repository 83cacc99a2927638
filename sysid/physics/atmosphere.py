"""The standard atmosphere, and the density of dry air."""

import numpy as np

from sysid.common.arrays import Array

GAS_CONSTANT = 287.05287
SEA_LEVEL_PRESSURE = 101325.0
_SEA_LEVEL_TEMPERATURE = 288.15
LAPSE_RATE = 0.0065  # K/m
_EXPONENT = 5.25588
_TROPOPAUSE = 11000.0
_TROPOPAUSE_TEMPERATURE = 216.65
_STRATOSPHERE_SCALE_HEIGHT = 6341.62


def standard_pressure(height: Array) -> Array:
    """The International Standard Atmosphere, to 20 km."""
    below = (1 - LAPSE_RATE * np.minimum(height, _TROPOPAUSE) / _SEA_LEVEL_TEMPERATURE) ** _EXPONENT
    return SEA_LEVEL_PRESSURE * below * np.exp(-np.maximum(height - _TROPOPAUSE, 0) / _STRATOSPHERE_SCALE_HEIGHT)


def density_at(pressure: Array, temperature_c: float | None = None) -> Array:
    """At the given temperature, else at the one that the standard atmosphere has at that pressure."""
    if temperature_c is not None:
        return pressure / (GAS_CONSTANT * (temperature_c + 273.15))
    standard = _SEA_LEVEL_TEMPERATURE * (pressure / SEA_LEVEL_PRESSURE) ** (1 / _EXPONENT)
    return pressure / (GAS_CONSTANT * np.maximum(standard, _TROPOPAUSE_TEMPERATURE))
