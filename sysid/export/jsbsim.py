"""A model as a JSBSim aircraft. JSBSim's functions work in feet, slugs and pounds."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sysid import __version__
from sysid.aircraft.model import Model
from sysid.aircraft.properties import travel_of
from sysid.aircraft.terms import COEFFICIENTS, FACTORS, coefficient_of
from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE, SLUG_PER_CUBIC_FOOT
from sysid.common.problems import InputError, Notice
from sysid.common.wording import one_line
from sysid.physics.atmosphere import density_at, standard_pressure
from sysid.physics.response import longest_step
from sysid.physics.trim import LARGEST_ALPHA, Trim, trim
from sysid.physics.vectors import VELOCITY

HEIGHT = 100.0
# Here JSBSim's gravity, less the earth's spin, is the standard one.
_LATITUDE_DEG = 45.5
_THRUST_OVER_WEIGHT = 0.5
_USUAL_STEP = 1 / 120
_ADAMS_BASHFORTH_2 = 3

# A function is a number, a property's name, or an operation followed by its arguments.
Function = float | str | tuple["Function", ...]

_PROPERTIES: dict[str, tuple[str, ...]] = {
    "alpha": ("aero/alpha-rad",),
    "beta": ("aero/beta-rad",),
    "p": ("aero/bi2vel", "velocities/p-aero-rad_sec"),
    "q": ("aero/ci2vel", "velocities/q-aero-rad_sec"),
    "r": ("aero/bi2vel", "velocities/r-aero-rad_sec"),
    "de": ("fcs/elevator-pos-rad",),
    "da": ("fcs/left-aileron-pos-rad",),
    "dr": ("fcs/rudder-pos-rad",),
}
# Each coefficient's axis, its frame, and the length that makes it a moment. In stability axes X is drag and Z is lift.
_AXES = {
    "CL": ("Z", "STABILITY", ()),
    "CD": ("X", "STABILITY", ()),
    "CY": ("Y", "STABILITY", ()),
    "Cl": ("ROLL", "BODY", ("metrics/bw-ft",)),
    "Cm": ("PITCH", "BODY", ("metrics/cbarw-ft",)),
    "Cn": ("YAW", "BODY", ("metrics/bw-ft",)),
}
_CHANNELS = {"de": ("elevator", "pitch"), "da": ("aileron", "roll"), "dr": ("rudder", "yaw")}


def jsbsim_files(
    model: Model, path: Path, airspeed: float | None
) -> tuple[dict[Path, bytes], float, tuple[Notice, ...]]:
    """The files by their paths, the speed of the initial conditions, and warnings."""
    rho = float(density_at(standard_pressure(np.array(HEIGHT))))
    level = trim(model, airspeed, rho)
    if level.axes != "both":
        raise InputError(f"The model is {level.axes} only, and JSBSim needs both axes. Fit both, or export --to mat.")
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", model.aircraft.name).strip("_-")[:40] or "aircraft"
    aircraft, folder = _document(_aircraft(model, level, name)), path / "aircraft" / name
    files = {folder / f"{name}.xml": aircraft, folder / f"{name}-level.xml": _document(_initial_conditions(level))}
    message = f"The model has no thrust model, so full throttle gives {_THRUST_OVER_WEIGHT:g} of the weight in JSBSim."
    warnings = (*level.warnings, *[Notice("no-thrust-model", message)] * (level.throttle is None))
    return {path: aircraft} if path.suffix.lower() == ".xml" else files, level.airspeed, warnings


def _aircraft(model: Model, level: Trim, name: str) -> Element:
    body, aero = level.plant.body, level.plant.aero
    root = Element("fdm_config", name=name, version="2.0", release="BETA")
    header = SubElement(root, "fileheader")
    title = one_line(model.aircraft.name)
    _add(header, "description", f"{title}, written by sysid {__version__}. It has no stall and no landing gear.")
    metrics = SubElement(root, "metrics")
    _add(metrics, "wingarea", aero.area / FOOT**2, unit="FT2")
    _add(metrics, "wingspan", aero.span / FOOT, unit="FT")
    _add(metrics, "chord", aero.chord / FOOT, unit="FT")
    for point in ("AERORP", "EYEPOINT", "VRP"):
        _vector(metrics, "location", name=point, unit="IN")
    balance = SubElement(root, "mass_balance", negated_crossproduct_inertia="false")
    for axis in ("xx", "yy", "zz", "xz"):
        _add(balance, f"i{axis}", getattr(body, axis) / (POUND_FORCE * FOOT), unit="SLUG*FT2")
    _add(balance, "emptywt", body.mass * GRAVITY / POUND_FORCE, unit="LBS")
    _vector(balance, "location", name="CG", unit="IN")
    SubElement(root, "ground_reactions")
    _propulsion(root, level)
    _flight_control(root, model)
    if longest_step(level) > 0.6 * _USUAL_STEP:
        _second_order_rotation(root)
    _aerodynamics(root, model)
    return root


def _propulsion(root: Element, level: Trim) -> None:
    """The thrust is an external force. An engine of no power stands beside it, to give JSBSim's trim its throttle."""
    engine = SubElement(SubElement(root, "propulsion"), "engine")
    _add(SubElement(engine, "electric_engine", name="throttle"), "power", 0.0, unit="WATTS")
    thruster = SubElement(engine, "thruster")
    _vector(thruster, "location", unit="IN")
    SubElement(thruster, "direct", name="throttle")

    throttle, speed = "fcs/throttle-cmd-norm", ("product", FOOT, "velocities/vt-fps")
    thrust: Function = ("product", throttle, _THRUST_OVER_WEIGHT * level.plant.body.mass * GRAVITY / POUND_FORCE)
    if level.throttle is not None:
        linear, quadratic = (
            ("sum", c0, ("product", c1, speed), ("product", c2, speed, speed)) for c0, c1, c2 in level.plant.drive
        )
        curve = ("sum", linear, ("product", throttle, quadratic))
        thrust = ("product", SLUG_PER_CUBIC_FOOT / POUND_FORCE, "atmosphere/rho-slugs_ft3", throttle, curve)
    force = SubElement(SubElement(root, "external_reactions"), "force", name="thrust", frame="BODY")
    _function(SubElement(force, "function"), thrust)
    _vector(force, "location", unit="IN")
    _vector(force, "direction", x=1.0)


def _flight_control(root: Element, model: Model) -> None:
    """A command of 1 is the full travel. JSBSim takes the lag as a corner frequency."""
    control = SubElement(root, "flight_control", name="servos")
    for variable, (surface, axis) in _CHANNELS.items():
        channel = SubElement(control, "channel", name=surface)
        summer = SubElement(channel, "summer", name=f"fcs/{surface}-sum")
        for source in (surface, f"{axis}-trim"):
            _add(summer, "input", f"fcs/{source}-cmd-norm")
        _limits(SubElement(summer, "clipto"), 1.0)
        gain = SubElement(channel, "pure_gain", name=f"fcs/{surface}-cmd-rad")
        _add(gain, "input", f"fcs/{surface}-sum")
        _add(gain, "gain", travel_of(model.aircraft.controls))
        servo = SubElement(channel, "actuator", name=f"fcs/{surface}-servo")
        _add(servo, "input", f"fcs/{surface}-cmd-rad")
        if model.servo.delay:
            _add(servo, "delay", model.servo.delay, type="time")
        if model.servo.lag:
            _add(servo, "lag", 1 / model.servo.lag)
        _add(servo, "output", _PROPERTIES[variable][0])


def _second_order_rotation(root: Element) -> None:
    """JSBSim turns a body by Euler's method, which at its usual step takes much of a small aircraft's damping away.

    Adams-Bashforth's does not, but it is stable for only half as quick a mode.
    """
    channel = SubElement(SubElement(root, "system", name="integration"), "channel", name="integration")
    choice = SubElement(channel, "fcs_function", name="systems/rotation-integrator")
    _function(SubElement(choice, "function"), _ADAMS_BASHFORTH_2)
    for quantity in ("rate", "position"):
        _add(choice, "output", f"simulation/integrator/{quantity}/rotational")


def _aerodynamics(root: Element, model: Model) -> None:
    aerodynamics = SubElement(root, "aerodynamics")
    _limits(SubElement(aerodynamics, "alphalimits", unit="RAD"), LARGEST_ALPHA)
    for coefficient in COEFFICIENTS:
        name, frame, length = _AXES[coefficient]
        axis = SubElement(aerodynamics, "axis", name=name, frame=frame)
        for derivative, value in model.values.items():
            if coefficient_of(derivative) == coefficient:
                factors = [source for variable in FACTORS[derivative] for source in _PROPERTIES[variable]]
                term: Function = ("product", "aero/qbar-psf", "metrics/Sw-sqft", *length, *factors, value)
                _function(SubElement(axis, "function", name=f"aero/coefficient/{derivative}"), term)


def _initial_conditions(level: Trim) -> Element:
    root = Element("initialize", name="level flight")
    _add(root, "latitude", _LATITUDE_DEG, unit="DEG")
    _add(root, "altitude", HEIGHT / FOOT, unit="FT")
    for name, angle in (("phi", level.phi), ("theta", level.theta), ("psi", 0.0)):
        _add(root, name, math.degrees(angle), unit="DEG")
    for name, speed in zip(("ubody", "vbody", "wbody"), level.state[VELOCITY].tolist(), strict=True):
        _add(root, name, speed / FOOT, unit="FT/SEC")
    return root


def _add(parent: Element, tag: str, content: float | str, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = content if isinstance(content, str) else f"{content:.12g}"


def _vector(parent: Element, tag: str, x: float = 0.0, **attributes: str) -> None:
    vector = SubElement(parent, tag, attributes)
    for axis, value in zip("xyz", (x, 0.0, 0.0), strict=True):
        _add(vector, axis, value)


def _limits(parent: Element, largest: float) -> None:
    _add(parent, "min", -largest)
    _add(parent, "max", largest)


def _function(parent: Element, function: Function) -> None:
    if isinstance(function, tuple):
        operation = SubElement(parent, str(function[0]))
        for argument in function[1:]:
            _function(operation, argument)
    else:
        _add(parent, "property" if isinstance(function, str) else "value", function)


def _document(root: Element) -> bytes:
    indent(root)
    return tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"
