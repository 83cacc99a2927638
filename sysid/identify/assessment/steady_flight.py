"""Whether a flight's drag and trim are the model's. A prediction cannot tell, since it fits an offset to each."""

import math
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.drag.whole_flights import WholeFlights, misfit
from sysid.identify.gaussian import correlation_time
from sysid.physics.vectors import Output


class Settings(NamedTuple):
    """What counts as different, beyond the flight's own scatter."""

    drag: float = 0.25  # of the model's drag: less may be the battery, the gusts or the airspeed
    trim: float = math.radians(1.5)  # of elevator: less may be a servo's neutral or a small shift of the battery
    sigmas: float = 2.0  # standard errors of the flight's mean
    fewest_rows: int = 8


SETTINGS = Settings()


class SteadyFlight(NamedTuple):
    """The flight's drag over the model's, and the radians of elevator that it needs beyond the model's; if known."""

    drag_ratio: float | None = None
    trim_offset: float | None = None
    warnings: tuple[Notice, ...] = ()


def steady_flight_of(model: Model, log: PreparedLog) -> SteadyFlight:
    values = model.values | model.servo.values
    if not values.get("CL_alpha"):
        return SteadyFlight()
    outputs = WholeFlights(model.aircraft, [log], model.servo).observed(values, model.thrust)
    ratio, offset, faults = None, None, []
    if len(outputs) < SETTINGS.fewest_rows:
        return SteadyFlight()
    if "CD_0" in values and (model.thrust or model.aircraft.propulsion or log.has_thrust):
        excess, error = _level(misfit(outputs, values, "CD"))
        flown = float(np.median(outputs[:, Output.CD]))
        ratio = flown / max(flown - excess, 1e-4)
        if abs(excess) > SETTINGS.drag * abs(flown - excess) + SETTINGS.sigmas * error:
            faults.append(f"its CD is {flown:.3f} where the model has {flown - excess:.3f}")
    if values.get("Cm_de"):
        offset, error = _level(-misfit(outputs, values, "Cm") / values["Cm_de"])
        if abs(offset) > SETTINGS.trim + SETTINGS.sigmas * error:
            faults.append(f"it needs {math.degrees(offset):+.1f} deg of elevator beyond the model's")
    message = (
        f"The flight's drag or trim is not the model's: {', and '.join(faults)}. Check for ice, a payload, another "
        "propeller or battery, or a moved centre of gravity; else fit this flight too."
    )
    return SteadyFlight(ratio, offset, (Notice("drag-or-trim", message),) * bool(faults))


def _level(values: Array) -> tuple[float, float]:
    """The median, and about its standard error."""
    return float(np.median(values)), float(np.std(values) * np.sqrt(correlation_time(values) / len(values)))
