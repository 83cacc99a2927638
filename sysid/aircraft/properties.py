"""What follows from an aircraft file, and what is assumed where it is silent."""

import math
from collections.abc import Container, Mapping

from sysid.aircraft.aircraft import Aircraft, Controls, Inertia, SurfaceCalibration
from sysid.common.constants import GRAVITY

ASSUMED_TRAVEL_DEG = 25.0
# Two descriptions of one wing differ by less than these shares.
_SAME_GEOMETRY = dict.fromkeys(("span", "area", "mean_chord"), 0.01)
# Fuel, payload and ice change the mass by less than this factor.
PAYLOAD_FACTOR = 1.6
# kg. A heavier aircraft is taken to burn fuel, unless its log or its file shows an electric drive.
HEAVIEST_DRONE = 150.0


def calibrations(controls: Controls) -> dict[str, SurfaceCalibration]:
    return {name: value for name, value in controls if isinstance(value, SurfaceCalibration)}


def layout_of(surfaces: Container[str]) -> str | None:
    if "left_elevon" in surfaces and "right_elevon" in surfaces:
        return "elevon"
    if "left_vtail" in surfaces and "right_vtail" in surfaces:
        return "vtail"
    return "conventional" if "elevator" in surfaces else None


def stated_layout(controls: Controls) -> str | None:
    """The layout that an aircraft file names, or that its calibrations imply."""
    return controls.layout or layout_of(calibrations(controls))


def is_tailless(aircraft: Aircraft) -> bool:
    return stated_layout(aircraft.controls) == "elevon"


def travel_of(controls: Controls) -> float:
    """The largest deflection of a surface, in radians."""
    return math.radians(controls.travel_deg or ASSUMED_TRAVEL_DEG)


def inertia_of(aircraft: Aircraft) -> Inertia:
    """The file's inertia, or without it an estimate from typical radii of gyration, marked as assumed."""
    if aircraft.inertia:
        return aircraft.inertia
    xx = aircraft.mass * (0.15 * aircraft.span) ** 2
    yy = aircraft.mass * (0.25 if is_tailless(aircraft) else 0.38) ** 2 * aircraft.area
    return Inertia(xx=xx, yy=yy, zz=0.92 * (xx + yy), assumed=True)


def speed_at_lift(aircraft: Aircraft, lift_coefficient: float, rho: float) -> float:
    """The airspeed at which this lift coefficient carries the weight."""
    return math.sqrt(2 * aircraft.mass * GRAVITY / (rho * aircraft.area * lift_coefficient))


def lift_at_speed(aircraft: Aircraft, airspeed: float, rho: float) -> float:
    """The lift coefficient that carries the weight at this airspeed."""
    return (speed_at_lift(aircraft, 1.0, rho) / airspeed) ** 2


def differences(one: Aircraft, other: Aircraft, tolerances: Mapping[str, float] = _SAME_GEOMETRY) -> str:
    """The sizes that show these to be two aircraft, as in `span 2.1 and 1.8`; empty if there are none."""
    sizes = {key: (getattr(one, key), getattr(other, key)) for key in tolerances}
    unlike = {key.removeprefix("mean_"): (a, b) for key, (a, b) in sizes.items() if abs(b / a - 1) > tolerances[key]}
    return ", ".join(f"{key} {a:g} and {b:g}" for key, (a, b) in unlike.items())


def other_aircraft(one: Aircraft, other: Aircraft) -> str:
    """What shows that a model of the one does not hold for the other; empty if they could be one on two days."""
    sizes = {"span": 0.02, "area": 0.05} | ({"mean_chord": 0.05} if one.chord and other.chord else {})
    if not 1 / PAYLOAD_FACTOR < other.mass / one.mass < PAYLOAD_FACTOR:
        sizes["mass"] = 0.0
    first, second = stated_layout(one.controls), stated_layout(other.controls)
    layouts = f"layout {first} and {second}" if first and second and first != second else ""
    return ", ".join(filter(None, [differences(one, other, sizes), layouts]))


def pace_of(aircraft: Aircraft) -> float:
    """By Froude scaling, times grow with the root of size."""
    return max(1.0, math.sqrt(aircraft.span / 3))
