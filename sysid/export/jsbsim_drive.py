"""The drive as JSBSim functions, in SI units. They restate `physics/propulsion.py`."""

import math
from xml.etree.ElementTree import Element, SubElement

from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE, SLUG_PER_CUBIC_FOOT
from sysid.export.jsbsim_actuators import POSITIONS, THRUST_OVER_WEIGHT
from sysid.export.jsbsim_xml import Function, add, add_function, add_vector, polynomial
from sysid.physics.propulsion import PROPELLER_INERTIA, Motors
from sysid.physics.trim import Trim

THRUST, TORQUE, MOMENTUM = (f"propulsion/drive/{name}" for name in ("thrust-n", "torque-nm", "momentum-nms"))
VOLTAGE, CURRENT, RPM = (f"propulsion/drive/{name}" for name in ("voltage-v", "current-a", "rpm"))

_THROTTLE = POSITIONS["throttle"]
_AIRSPEED: Function = ("product", FOOT, "velocities/vt-fps")
_RHO: Function = ("product", SLUG_PER_CUBIC_FOOT, "atmosphere/rho-slugs_ft3")


def add_drive(root: Element, level: Trim) -> None:
    """The thrust is an external force. An engine of no power stands beside it, to give JSBSim's trim its throttle."""
    propulsion, motors = SubElement(root, "propulsion"), level.plant.drive.motors
    if motors.number:
        add(propulsion, "property", VOLTAGE, value=f"{motors.voltage:.12g}")
    # JSBSim evaluates these in order, after the air data and before the aerodynamics.
    for name, function in (_electric(motors) if motors.number else _thrust_curve(level)).items():
        add_function(propulsion, function, name=name)
    engine = SubElement(propulsion, "engine")
    add(SubElement(engine, "electric_engine", name="throttle"), "power", 0.0, unit="WATTS")
    thruster = SubElement(engine, "thruster")
    add_vector(thruster, "location", unit="IN")
    SubElement(thruster, "direct", name="throttle")

    force = SubElement(SubElement(root, "external_reactions"), "force", name="thrust", frame="BODY")
    add_function(force, ("quotient", THRUST, POUND_FORCE))
    add_vector(force, "location", unit="IN")
    add_vector(force, "direction", x=1.0)


def _thrust_curve(level: Trim) -> dict[str, Function]:
    drive = level.plant.drive
    thrust: Function = ("product", _THROTTLE, THRUST_OVER_WEIGHT * level.plant.body.mass * GRAVITY)
    if level.throttle is not None:
        linear, quadratic = (polynomial(part, _AIRSPEED) for part in (drive.linear, drive.quadratic))
        thrust = ("product", _RHO, _THROTTLE, ("sum", linear, ("product", _THROTTLE, quadratic)))
    return {THRUST: thrust, TORQUE: 0.0, MOMENTUM: drive.momentum}


def _electric(motors: Motors) -> dict[str, Function]:
    D, kn, R, (p0, p1, p2) = motors.diameter, motors.kn, motors.resistance, motors.cp
    offset, curve = motors.throttle_offset, motors.throttle_curve
    names = ("duty", "airspeed-over-diameter", "balance-b", "balance-c", "rps", "advance-ratio", "ct")
    duty, v, b, c, n, J, CT = (f"propulsion/drive/{name}" for name in names)
    volts: Function = ("product", duty, VOLTAGE)
    load: Function = ("product", kn * D**5, _RHO)
    # The motor's torque meets the propeller's where a n² + b n = c, with a = p0 load.
    root: Function = ("sqrt", ("max", ("sum", ("product", b, b), ("product", 4 * p0, load, c)), 0.0))
    driven: Function = ("quotient", ("product", 2.0, c), ("max", ("sum", b, root), 1e-9))
    scale: Function = ("product", motors.number * D**4, _RHO, n, n)
    drawn: Function = ("quotient", ("difference", volts, ("quotient", n, kn)), R)
    friction: Function = ("min", ("max", drawn, 0.0), motors.no_load_current)
    return {
        duty: ("max", polynomial((offset, 1 - offset + curve, -curve), _THROTTLE), 0.0),
        v: ("quotient", _AIRSPEED, D),
        b: ("sum", ("product", p1, load, v), 1 / (kn * R)),
        c: ("difference", ("quotient", volts, R), motors.no_load_current, ("product", p2, load, v, v)),
        n: ("max", driven, ("quotient", v, motors.windmill_advance), 1e-3),
        J: ("quotient", v, n),
        CT: polynomial(motors.ct, J),
        THRUST: ("product", scale, CT, ("ifthen", ("gt", CT, 0.0), 1.0, motors.windmilling)),
        TORQUE: ("product", scale, D / math.tau, ("max", polynomial(motors.cp, J), 0.0)),
        MOMENTUM: ("product", motors.number * PROPELLER_INERTIA * D**5 * math.tau, n),
        RPM: ("product", 60.0, n),
        CURRENT: ("product", duty, ("sum", ("product", math.tau * kn, TORQUE), ("product", motors.number, friction))),
    }
