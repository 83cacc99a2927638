"""Values in an aircraft file that are possible, but more likely a slip."""

import math

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.properties import inertia_of
from sysid.common.problems import Notice

# °C. Few fly in hotter air, and in °F these numbers are a usual day.
_HOT = 40.0
# Swing tests of a flat airframe can put zz a little below xx or yy.
_LEAST_ZZ = 0.9
# How far xx / yy may lie from that of the typical aircraft of this shape, as a factor.
_USUAL_RATIO = 3.5


def temperature_slips(aircraft: Aircraft) -> list[Notice]:
    if (celsius := aircraft.air_data.temperature_c) is None or celsius <= _HOT:
        return []
    message = (
        f"[air_data] temperature_c is {celsius:g} degC, which is very hot, and the air's density follows from it. "
        f'If that is Fahrenheit, write temperature_c = "{celsius:g} F".'
    )
    return [Notice("temperature-doubtful", message)]


def inertia_slips(aircraft: Aircraft, layout: str | None = None) -> list[Notice]:
    """`layout` is the log's, for a file that states none."""
    if not (given := aircraft.inertia) or given.assumed:
        return []
    controls = aircraft.controls.model_copy(update={"layout": aircraft.controls.layout or layout})
    typical = inertia_of(aircraft.model_copy(update={"inertia": None, "controls": controls}))
    ratio, usual = math.log(given.xx / given.yy), math.log(typical.xx / typical.yy)
    if given.zz < _LEAST_ZZ * max(given.xx, given.yy):
        larger = "xx" if given.xx > given.yy else "yy"
        finding = f"{larger} exceeds zz, which is the largest on an aircraft. {larger} and zz may be swapped"
    elif abs(ratio - usual) > max(math.log(_USUAL_RATIO), 2 * abs(ratio + usual)):
        finding = (
            f"xx is {math.exp(ratio):.2g} times yy, where {math.exp(usual):.2g} is typical of this shape. "
            "xx and yy may be swapped"
        )
    else:
        return []
    message = (
        f"In [inertia], {finding}, and the moment derivatives are off by as much as the inertias. "
        "xx is about the roll axis, yy the pitch axis and zz the yaw axis; a CAD model's axes often differ."
    )
    return [Notice("inertia-doubtful", message)]
