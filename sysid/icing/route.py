"""Where a flight went, and how cold the air was there."""

import math
from collections.abc import Mapping

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array
from sysid.flight.flight import Flight
from sysid.physics.atmosphere import LAPSE_RATE


def route_of(flight: Flight, aircraft: Aircraft, t: Array) -> dict[str, Array]:
    """`north`, `east`, `height` and `temperature` at these times, as far as the flight tells them.

    The temperature is the colder of a thermometer's and the aircraft file's, which is taken for that on the ground.
    """
    found = {name: flight[name] for name in ("height", "temperature") if name in flight}
    if "vn" in flight:
        found["north"], found["east"] = flight.track()
    if (stated := aircraft.air_data.temperature_c) is not None:
        height = flight.stack("height")[:, 0]
        found["temperature"] = np.fmin(
            found.get("temperature", np.nan), stated - LAPSE_RATE * (height - np.fmin.reduce(height))
        )
    return {name: np.interp(t, flight.t, values) for name, values in found.items()}


def coldest(route: Mapping[str, Array], columns: Mapping[str, Array]) -> float:
    """The lowest temperature while ice was flagged, else while the flight was judged; NaN if it is not known."""
    if "temperature" not in route:
        return math.nan
    flagged = (columns["iced"] == 1) | (columns["propeller_ice"] == 1)
    return round(
        float(np.fmin.reduce(route["temperature"][flagged if flagged.any() else np.isfinite(columns["iced"])])), 1
    )
