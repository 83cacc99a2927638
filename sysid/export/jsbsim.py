"""A model as a JSBSim aircraft. The modules beside this one write its drive, actuators, wheels and aerodynamics."""

import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from sysid import __version__
from sysid.aircraft.model import Model
from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE
from sysid.common.problems import Notice
from sysid.common.wording import one_line
from sysid.export.jsbsim_actuators import THRUST_OVER_WEIGHT, add_actuators
from sysid.export.jsbsim_aerodynamics import add_aerodynamics
from sysid.export.jsbsim_drive import add_drive
from sysid.export.jsbsim_ground import add_ground_contacts
from sysid.export.jsbsim_xml import add, add_function, add_vector, document
from sysid.export.start import HEIGHT, starting_trim
from sysid.physics.response import longest_step
from sysid.physics.trim import Trim
from sysid.physics.vectors import VELOCITY

# Here JSBSim's gravity, less the earth's spin, is the standard one.
_LATITUDE_DEG = 45.5
_USUAL_STEP = 1 / 120
_ADAMS_BASHFORTH_2 = 3


def jsbsim_files(
    model: Model, path: Path, airspeed: float | None
) -> tuple[dict[Path, bytes], float, tuple[Notice, ...]]:
    """The files by their paths, the speed of the initial conditions, and warnings."""
    level = starting_trim(model, airspeed, "JSBSim")
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", model.aircraft.name).strip("_-")[:40] or "aircraft"
    aircraft, folder = document(_aircraft(model, level, name)), path / "aircraft" / name
    files = {folder / f"{name}.xml": aircraft, folder / f"{name}-level.xml": document(_initial_conditions(level))}
    message = f"The model has no thrust model, so full throttle gives {THRUST_OVER_WEIGHT:g} of the weight in JSBSim."
    warnings = (*level.warnings, *[Notice("no-thrust-model", message)] * (level.throttle is None))
    return {path: aircraft} if path.suffix.lower() == ".xml" else files, level.airspeed, warnings


def _aircraft(model: Model, level: Trim, name: str) -> Element:
    body, aero = level.plant.body, level.plant.aero
    root = Element("fdm_config", name=name, version="2.0", release="BETA")
    header = SubElement(root, "fileheader")
    title = one_line(model.aircraft.name)
    add(header, "description", f"{title}, written by sysid {__version__}. It has no stall, and generic wheels.")
    metrics = SubElement(root, "metrics")
    add(metrics, "wingarea", aero.area / FOOT**2, unit="FT2")
    add(metrics, "wingspan", aero.span / FOOT, unit="FT")
    add(metrics, "chord", aero.chord / FOOT, unit="FT")
    for point in ("AERORP", "EYEPOINT", "VRP"):
        add_vector(metrics, "location", name=point, unit="IN")
    balance = SubElement(root, "mass_balance", negated_crossproduct_inertia="false")
    for axis in ("xx", "yy", "zz", "xz"):
        add(balance, f"i{axis}", getattr(body, axis) / (POUND_FORCE * FOOT), unit="SLUG*FT2")
    add(balance, "emptywt", body.mass * GRAVITY / POUND_FORCE, unit="LBS")
    add_vector(balance, "location", name="CG", unit="IN")
    add_ground_contacts(root, level.plant)
    add_drive(root, level)
    add_actuators(root, model, level)
    if longest_step(level) > 0.6 * _USUAL_STEP:
        _second_order_rotation(root)
    add_aerodynamics(root, model)
    return root


def _second_order_rotation(root: Element) -> None:
    """JSBSim turns a body by Euler's method, which at its usual step takes much of a small aircraft's damping away.

    Adams-Bashforth's does not, but it is stable for only half as quick a mode.
    """
    channel = SubElement(SubElement(root, "system", name="integration"), "channel", name="integration")
    choice = SubElement(channel, "fcs_function", name="systems/rotation-integrator")
    add_function(choice, _ADAMS_BASHFORTH_2)
    for quantity in ("rate", "position"):
        add(choice, "output", f"simulation/integrator/{quantity}/rotational")


def _initial_conditions(level: Trim) -> Element:
    root = Element("initialize", name="level flight")
    add(root, "latitude", _LATITUDE_DEG, unit="DEG")
    add(root, "altitude", HEIGHT / FOOT, unit="FT")
    for name, angle in (("phi", level.phi), ("theta", level.theta), ("psi", 0.0)):
        add(root, name, math.degrees(angle), unit="DEG")
    for name, speed in zip(("ubody", "vbody", "wbody"), level.state[VELOCITY].tolist(), strict=True):
        add(root, name, speed / FOOT, unit="FT/SEC")
    return root
