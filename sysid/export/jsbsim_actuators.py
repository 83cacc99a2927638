"""The servos and the throttle's lag as JSBSim's flight control components."""

from collections.abc import Mapping
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement

from sysid.aircraft.model import Model
from sysid.aircraft.properties import travel_of
from sysid.common.constants import FOOT, GRAVITY
from sysid.export.jsbsim_xml import Function, add, add_function, add_limits
from sysid.physics.trim import Trim

POSITIONS = {
    "elevator": "fcs/elevator-pos-rad",
    "aileron": "fcs/left-aileron-pos-rad",
    "rudder": "fcs/rudder-pos-rad",
    "throttle": "fcs/throttle-pos-norm",
}
TRIMS = {"elevator": "fcs/pitch-trim-cmd-norm", "aileron": "fcs/roll-trim-cmd-norm", "rudder": "fcs/yaw-trim-cmd-norm"}
# Of the weight, at full throttle, where a model has no thrust model.
THRUST_OVER_WEIGHT = 0.5
# JSBSim's step is zero while it trims.
_STEP: Function = ("max", "simulation/dt", 1e-6)


def add_actuators(root: Element, model: Model, level: Trim) -> None:
    """A surface's command of 1 is the full travel."""
    controls = SubElement(root, "flight_control", name="servos")
    _start_trimmed(controls, level, travel_of(model.aircraft.controls))
    for surface, trim in TRIMS.items():
        channel = SubElement(controls, "channel", name=surface)
        summer = _component(channel, "summer", f"fcs/{surface}-sum", f"fcs/{surface}-cmd-norm", trim)
        add_limits(summer, "clipto", -1.0, 1.0)
        gain = _component(channel, "pure_gain", f"fcs/{surface}-cmd-rad", f"fcs/{surface}-sum")
        add(gain, "gain", travel_of(model.aircraft.controls))
        _actuator(channel, surface, f"fcs/{surface}-cmd-rad", model.servo.of(surface))
    channel = SubElement(controls, "channel", name="throttle")
    add_limits(_actuator(channel, "throttle", "fcs/throttle-cmd-norm", model.servo.of("throttle")), "clipto", 0.0, 1.0)


def _start_trimmed(controls: Element, level: Trim, travel: float) -> None:
    """Initial conditions cannot hold controls. So a first step in flight trims those that the user has left at zero."""
    add(controls, "property", "fcs/started", value="0")
    channel = SubElement(controls, "channel", name="start")
    settings = {(trim, surface): getattr(level, surface) / travel for surface, trim in TRIMS.items()}
    by_weight = level.thrust / (THRUST_OVER_WEIGHT * level.plant.body.mass * GRAVITY)
    settings["fcs/throttle-cmd-norm", "throttle"] = by_weight if level.throttle is None else level.throttle
    flying: Function = ("gt", "ic/vt-fps", level.airspeed / FOOT / 2)
    for (setting, control), value in settings.items():
        untouched = (("eq", name, 0.0) for name in ("fcs/started", setting, f"fcs/{control}-cmd-norm"))
        choice = _component(channel, "fcs_function", f"fcs/{control}-start")
        add_function(choice, ("ifthen", ("and", flying, *untouched), value, setting))
        add(choice, "output", setting)
    started = _component(channel, "fcs_function", "fcs/start")
    add_function(started, 1.0)
    add(started, "output", "fcs/started")


def _actuator(channel: Element, control: str, command: str, effects: Mapping[str, float]) -> Element:
    """JSBSim's actuator takes the lag as a corner frequency, and the hysteresis as the whole width.

    At the start and while JSBSim trims, its actuators jump to their commands, and its functions and delays do not. So
    an actuator with a rate limit of zero keeps the trimmed command, and those get only the offset from that.
    """
    trimmed, offset, shaft = (f"fcs/{control}-{name}" for name in ("trimmed", "offset", "shaft"))
    add(_component(channel, "actuator", trimmed, command), "rate_limit", 0.0)
    _component(channel, "summer", offset, command, f"-{trimmed}")
    stepped = bool(effects.get("damping") or effects.get("rate_limit"))
    if effects.get("delay"):
        # JSBSim's own lag is late by half a step, since it takes its input as a ramp.
        offset = _delayed(channel, offset, effects["delay"], 0.0 if stepped else 0.5)
    _component(channel, "summer", shaft, trimmed, _moved(channel, control, offset, effects) if stepped else offset)
    actuator = _component(channel, "actuator", f"fcs/{control}-servo", shaft)
    if effects.get("lag") and not stepped:
        add(actuator, "lag", 1 / effects["lag"])
    if effects.get("backlash"):
        add(actuator, "hysteresis_width", effects["backlash"])
    add(actuator, "output", POSITIONS[control])
    return actuator


def _delayed(channel: Element, source: str, delay: float, steps_less: float) -> str:
    """JSBSim rounds a delay down to N steps, and delays by N − 1. The rest is interpolated between two more steps."""
    taps, rest, delayed = [f"{source}-tap-{n}" for n in range(3)], f"{source}-rest", f"{source}-delayed"
    add(_component(channel, "actuator", taps[0], source), "delay", delay, type="time")
    for earlier, tap in pairwise(taps):
        add(_component(channel, "actuator", tap, earlier), "delay", 2, type="frames")
    steps: Function = ("quotient", delay, _STEP)
    left: Function = ("difference", steps, ("max", ("difference", ("floor", steps), 1.0), 0.0), steps_less)
    add_function(_component(channel, "fcs_function", rest), ("max", left, 0.0))
    shares = (("max", ("difference", 1.0, ("abs", ("difference", rest, n))), 0.0) for n in range(3))
    weighted = (("product", share, tap) for share, tap in zip(shares, taps, strict=True))
    add_function(_component(channel, "fcs_function", delayed), ("sum", *weighted))
    return delayed


def _moved(channel: Element, control: str, offset: str, effects: Mapping[str, float]) -> str:
    """The shaft's motion. JSBSim limits a rate only after a filter, so the step is written out."""
    mean, new, moved, rate = (f"fcs/{control}-{name}" for name in ("mean", "new", "moved", "rate"))
    lag, limit = effects.get("lag", 0.0), effects.get("rate_limit", 1e9)
    mass = (lag / (2 * effects["damping"])) ** 2 if "damping" in effects else 0.0
    inertia, half = ("quotient", 2 * mass, _STEP), ("product", 0.5, _STEP)

    def limited(function: Function) -> Function:
        return ("min", ("max", function, -limit), limit)

    pull = ("sum", ("product", inertia, rate), ("difference", offset, moved))
    steps: dict[str, Function] = {
        mean: ("quotient", pull, ("sum", inertia, ("max", lag, half), half)),
        new: limited(("difference", ("product", 2.0, mean), rate)),
        moved: ("sum", moved, ("product", "simulation/dt", ("avg", new, rate) if mass else limited(mean))),
        rate: ("product", new, float(bool(mass))),
    }
    for name, function in steps.items():
        add_function(_component(channel, "fcs_function", name), function)
    return moved


def _component(channel: Element, kind: str, name: str, *inputs: str) -> Element:
    component = SubElement(channel, kind, name=name)
    for source in inputs:
        add(component, "input", source)
    return component
