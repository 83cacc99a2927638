"""The servos and the throttle's lag as JSBSim's flight control components."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

from sysid.aircraft.model import Model
from sysid.aircraft.properties import travel_of
from sysid.export.jsbsim_xml import Function, add, add_function, add_limits

POSITIONS = {
    "elevator": "fcs/elevator-pos-rad",
    "aileron": "fcs/left-aileron-pos-rad",
    "rudder": "fcs/rudder-pos-rad",
    "throttle": "fcs/throttle-pos-norm",
}
TRIMS = {"elevator": "fcs/pitch-trim-cmd-norm", "aileron": "fcs/roll-trim-cmd-norm", "rudder": "fcs/yaw-trim-cmd-norm"}


def add_actuators(root: Element, model: Model) -> None:
    """A surface's command of 1 is the full travel."""
    controls = SubElement(root, "flight_control", name="servos")
    for surface, trim in TRIMS.items():
        channel = SubElement(controls, "channel", name=surface)
        summer = _component(channel, "summer", f"fcs/{surface}-sum", f"fcs/{surface}-cmd-norm", trim)
        add_limits(summer, "clipto", -1.0, 1.0)
        gain = _component(channel, "pure_gain", f"fcs/{surface}-cmd-rad", f"fcs/{surface}-sum")
        add(gain, "gain", travel_of(model.aircraft.controls))
        _actuator(channel, surface, f"fcs/{surface}-cmd-rad", model.servo.of(surface))
    channel = SubElement(controls, "channel", name="throttle")
    add_limits(_actuator(channel, "throttle", "fcs/throttle-cmd-norm", model.servo.of("throttle")), "clipto", 0.0, 1.0)


def _actuator(channel: Element, control: str, command: str, effects: Mapping[str, float]) -> Element:
    """JSBSim's actuator applies lag, hysteresis and then the delay, whose place in the chain is immaterial.

    It takes the lag as a corner frequency, and the hysteresis as the whole width.
    """
    stepped = bool(effects.get("damping") or effects.get("rate_limit"))
    actuator = _component(
        channel, "actuator", f"fcs/{control}-servo", _shaft(channel, control, command, effects) if stepped else command
    )
    if effects.get("delay"):
        add(actuator, "delay", effects["delay"], type="time")
    if effects.get("lag") and not stepped:
        add(actuator, "lag", 1 / effects["lag"])
    if effects.get("backlash"):
        add(actuator, "hysteresis_width", effects["backlash"])
    add(actuator, "output", POSITIONS[control])
    return actuator


def _shaft(channel: Element, control: str, command: str, effects: Mapping[str, float]) -> str:
    """The property that holds the servo's shaft. JSBSim limits a rate only after a filter, so the step is written out.

    While JSBSim trims, its actuators jump to their commands and its functions do not. So an actuator with a rate limit
    of zero keeps the trimmed command, and the step gets only the offset from that.
    """
    trimmed, mean, new, moved, rate, shaft = (
        f"fcs/{control}-{n}" for n in ("trimmed", "mean", "new", "moved", "rate", "shaft")
    )
    add(_component(channel, "actuator", trimmed, command), "rate_limit", 0.0)
    lag, limit, dt = effects.get("lag", 0.0), effects.get("rate_limit", 1e9), ("max", "simulation/dt", 1e-6)
    mass = (lag / (2 * effects["damping"])) ** 2 if "damping" in effects else 0.0
    inertia, half = ("quotient", 2 * mass, dt), ("product", 0.5, dt)

    def limited(function: Function) -> Function:
        return ("min", ("max", function, -limit), limit)

    pull = ("sum", ("product", inertia, rate), ("difference", command, trimmed, moved))
    steps: dict[str, Function] = {
        mean: ("quotient", pull, ("sum", inertia, ("max", lag, half), half)),
        new: limited(("difference", ("product", 2.0, mean), rate)),
        moved: ("sum", moved, ("product", "simulation/dt", ("avg", new, rate) if mass else limited(mean))),
        rate: ("product", new, float(bool(mass))),
    }
    for name, function in steps.items():
        add_function(_component(channel, "fcs_function", name), function)
    _component(channel, "summer", shaft, trimmed, moved)
    return shaft


def _component(channel: Element, kind: str, name: str, *inputs: str) -> Element:
    component = SubElement(channel, kind, name=name)
    for source in inputs:
        add(component, "input", source)
    return component
