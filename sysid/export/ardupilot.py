"""A model as the built-in plane of ArduPlane's simulator, SITL, and the parameters that fly it.

That plane is linear, weighs 2 kg and has the identity as its inertia. So it gets the coefficients that give it the
model's accelerations, and their slopes, in level flight.
"""

import json
import math
import re
from pathlib import Path

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import stated_layout, travel_of
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError, Notice
from sysid.export.ardupilot_parameters import MASS, parameter_text
from sysid.export.start import starting_trim
from sysid.physics.trim import LARGEST_ALPHA, Trim, surfaces_of
from sysid.physics.vectors import Input, Output, State

# SITL looks for these options anywhere in the text after --model, and so in the file's name too.
_OPTIONS = re.compile(
    "-(heavy|jet|revthrust|elevon|vtail|dspoilers|redundant|elevrev|catapult|bungee|throw|tailsitter|steering|3d|ice"
    "|soaring)"
)
_STALL_SHARPNESS = 50.0
_LATERAL = ("b", "p", "r", "deltaa", "deltar")


def ardupilot_files(
    model: Model, path: Path, airspeed: float | None
) -> tuple[dict[Path, bytes], float, tuple[Notice, ...]]:
    """The files by their paths, the speed at which they match the model, and warnings."""
    file = path if path.suffix.lower() == ".json" else path / "model.json"
    if file.suffix != ".json" or _OPTIONS.search(file.name):
        cause = "ArduPlane's simulator would misread this name. Use one without a hyphen that ends in .json."
        raise InputError.about(file, cause)
    level = starting_trim(model, airspeed, "ArduPlane's simulator")
    files = {
        file: json.dumps(coefficients(model, level), indent=2) + "\n",
        file.with_suffix(".parm"): parameter_text(model, level, layout_in_sitl(model)),
    }
    warnings = level.warnings
    if level.throttle is None:
        warnings += (Notice("no-thrust-model", "The model has no thrust model, so THR_MAX is left at 100."),)
    return {name: text.encode() for name, text in files.items()}, level.airspeed, warnings


def layout_in_sitl(model: Model) -> str:
    """SITL's flying wing has no rudder, so one with a rudder gets separate surfaces."""
    layout = stated_layout(model.aircraft.controls) or "conventional"
    return "conventional" if layout == "elevon" and "rudder" in surfaces_of(model) else layout


def sitl_frame(model: Model) -> str:
    return f"plane-{layout_in_sitl(model)}".removesuffix("-conventional")


def coefficients(model: Model, level: Trim) -> dict[str, object]:
    """By the names of SIM_Plane.cpp. Every one is given, since its defaults are those of another aircraft."""
    aero, outputs = level.plant.aero, level.outputs()
    # SITL takes the dynamic pressure, and scales the rates, with the equivalent airspeed but the local density.
    speed = level.airspeed * math.sqrt(level.rho / SEA_LEVEL_DENSITY)
    qbar_S = 0.5 * level.rho * speed**2 * aero.area
    force = MASS / level.plant.body.mass * (level.airspeed / speed) ** 2
    variables = _variables(level, speed, travel_of(model.aircraft.controls))
    found = {"s": aero.area, "b": aero.span, "c": aero.chord}
    for name, output, scale, terms in (
        ("lift", Output.CL, force, ("a", "q", "deltae")),
        ("m", Output.q_dot, 1 / (qbar_S * aero.chord), ("a", "q", "deltae")),
        ("y", Output.CY, force, _LATERAL),
        ("l", Output.p_dot, 1 / (qbar_S * aero.span), _LATERAL),
        ("n", Output.r_dot, 1 / (qbar_S * aero.span), _LATERAL),
    ):
        slopes = {term: scale * variables[term][1][output] for term in terms}
        found[f"c_{name}_0"] = scale * outputs[output] - sum(slopes[term] * variables[term][0] for term in terms)
        found |= {f"c_{name}_{term}": slope for term, slope in slopes.items()}

    # The polar is a parabola in the lift without the elevator's. It gets the drag, and its slope as far as it can.
    drag, lift = force * outputs[Output.CD], found["c_lift_0"] + found["c_lift_a"] * level.alpha
    slope = force * variables["a"][1][Output.CD]
    induced = max(min(slope / (2 * lift * found["c_lift_a"]), 0.9 * drag / lift**2), 1e-6)
    found |= {
        "c_drag_p": drag - induced * lift**2,
        "c_drag_q": force * variables["q"][1][Output.CD],
        "c_drag_deltae": 0.0,
        "oswald": aero.area / (math.pi * aero.span**2 * induced),
        "alpha_stall": LARGEST_ALPHA + 4 / _STALL_SHARPNESS,
        "mcoeff": _STALL_SHARPNESS,
    }
    return {name: round(float(value), 7) + 0.0 for name, value in found.items()} | {"CGOffset": [0.0, 0.0, 0.0]}


def _variables(level: Trim, speed: float, travel: float) -> dict[str, tuple[float, np.ndarray]]:
    """Each of SITL's variables: its value in the trim, and the slope of every `Output` with it."""
    aero, (u, v, w) = level.plant.aero, level.state[[State.u, State.v, State.w]]
    by_u, by_v, by_w, by_p, by_q, by_r = level.slopes([State[name] for name in "uvwpqr"]).T
    elevator, aileron, rudder = level.slopes([Input.elevator, Input.aileron, Input.rudder]).T
    # Its sideslip is atan(v / u). A control of 1 is the whole travel, and is nose up or nose right.
    return {
        "a": (level.alpha, u * by_w - w * by_u),
        "b": (math.atan2(v, u), u * by_v),
        "p": (0.0, by_p * 2 * speed / aero.span),
        "q": (0.0, by_q * 2 * speed / aero.chord),
        "r": (0.0, by_r * 2 * speed / aero.span),
        "deltae": (-level.elevator / travel, -elevator * travel),
        "deltaa": (level.aileron / travel, aileron * travel),
        "deltar": (-level.rudder / travel, -rudder * travel),
    }
