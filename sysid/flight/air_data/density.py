"""A flight's air density. A sensor's own temperature is never used: it is that of a warm circuit board."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array, Mask, filled_forward
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import Notice
from sysid.flight.flight import Origin
from sysid.physics.atmosphere import SEA_LEVEL_PRESSURE, density_at, standard_pressure
from sysid.sources.health import when

# In the origin of a density: what stands for no knowledge, and what ends the name of a pressure or a height alone.
SEA_LEVEL, STANDARD_TEMPERATURE = "sea level", " at the standard temperature"
# m, and a share of the height. No weather moves the pressure further from the standard atmosphere's.
_WEATHER, _WEATHER_ALOFT = 800.0, 0.1


def check_pressure(signals: dict[str, Array], origins: Mapping[str, Origin], t: Array) -> list[Notice]:
    """Leave out a static pressure that cannot be that at the logged height."""
    if not {"pressure", "height"} <= set(signals):
        return []
    pressure, height = signals["pressure"], signals["height"]
    # Every few seconds will do to see whether there is anything to look for.
    if not _impossible(pressure[::100], height[::100]).any():
        return []
    wrong = _impossible(pressure, height)
    signals["pressure"] = np.where(
        wrong | (np.isnan(height) & (filled_forward(wrong + 0 * height) > 0)), np.nan, pressure
    )
    message = (
        f"The barometer ({origins['pressure'].source}) reads {np.median(pressure[wrong]) / 100:.0f} hPa at a height of"
        f" {np.median(height[wrong]):.0f} m, {when(t, wrong)}. The air density does without those readings. If the"
        " height is not above sea level, give air_density in the aircraft file."
    )
    return [Notice("sensor-unhealthy", message)]


def _impossible(pressure: Array, height: Array) -> Mask:
    margin = _WEATHER + _WEATHER_ALOFT * np.abs(height)
    return (pressure < standard_pressure(height + margin)) | (pressure > standard_pressure(height - margin))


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
