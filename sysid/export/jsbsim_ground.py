"""Generic wheels and skids for JSBSim. The model knows neither, so they are sized from its mass and inertia."""

import math
from xml.etree.ElementTree import Element, SubElement

from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE
from sysid.export.jsbsim_xml import add, add_vector
from sysid.physics.plant import Plant

# Of the aircraft on its wheels, in rad/s: soft enough for JSBSim's usual step.
_FREQUENCY, _DAMPING = 20.0, 0.5
_NOSE_SHARE = 0.1
_TAIL_STRIKE = math.radians(15)


def add_ground_contacts(root: Element, plant: Plant) -> None:
    """JSBSim's structural axes point aft, right and up. Lengths go with the radii of gyration."""
    body, reactions = plant.body, SubElement(root, "ground_reactions")
    track, length = 1.5 * math.sqrt(body.xx / body.mass), 2 * math.sqrt(body.yy / body.mass)
    height, aft = 0.3 * length + GRAVITY / _FREQUENCY**2, length * _NOSE_SHARE / (1 - _NOSE_SHARE)
    main = (1 - _NOSE_SHARE) / 2
    for name, place, share, brake in (
        ("nose wheel", (-length, 0.0, -height), _NOSE_SHARE, "NONE"),
        ("left wheel", (aft, -track, -height), main, "LEFT"),
        ("right wheel", (aft, track, -height), main, "RIGHT"),
    ):
        wheel = _contact(reactions, "BOGEY", name, place, share * body.mass)
        add(wheel, "rolling_friction", 0.02)
        add(wheel, "max_steer", 20.0 * (brake == "NONE"), unit="DEG")
        add(wheel, "brake_group", brake)
    for name, (x, y, z) in {
        "left tip": (0.0, -plant.aero.span / 2, 0.0),
        "right tip": (0.0, plant.aero.span / 2, 0.0),
        "tail": (length, 0.0, (length - aft) * math.tan(_TAIL_STRIKE) - height + GRAVITY / _FREQUENCY**2),
        "fin": (length, 0.0, height),
        "nose": (-1.2 * length, 0.0, height / 2),
    }.items():
        # The mass that a push at this point feels.
        felt = 1 / (1 / body.mass + y * y / body.xx + x * x / body.yy)
        _contact(reactions, "STRUCTURE", name, (x, y, z), felt)


def _contact(reactions: Element, kind: str, name: str, place: tuple[float, float, float], mass: float) -> Element:
    contact, slugs = SubElement(reactions, "contact", type=kind, name=name), mass * FOOT / POUND_FORCE
    add_vector(contact, "location", *(metres / FOOT for metres in place), unit="FT")
    add(contact, "static_friction", 0.8)
    add(contact, "dynamic_friction", 0.5)
    add(contact, "spring_coeff", slugs * _FREQUENCY**2, unit="LBS/FT")
    add(contact, "damping_coeff", slugs * 2 * _DAMPING * _FREQUENCY, unit="LBS/FT/SEC")
    return contact
