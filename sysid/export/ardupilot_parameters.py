"""The parameters with which ArduPlane's simulator flies an exported model: wiring, servos, speeds and mild gains."""

import math

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import speed_at_lift, travel_of
from sysid.autopilot.tuning.control_law import FULL_OUTPUT, PITCH, ROLL, Gains
from sysid.common.constants import GRAVITY, SEA_LEVEL_DENSITY
from sysid.common.signals import MIXED
from sysid.physics.actuators import transfer_function
from sysid.physics.linear import linearise
from sysid.physics.plant import motion
from sysid.physics.trim import Trim, trimmable_speeds
from sysid.physics.vectors import OUTPUTS, Input, Output

# SITL's plane: its kilograms, and the m/s² of its full throttle at any speed.
MASS, FULL_THRUST = 2.0, GRAVITY / 0.7
_MIXING_GAIN = 0.5
_WIRING: dict[str, dict[str, float]] = {
    "conventional": {},
    "elevon": {"SERVO1_FUNCTION": 78, "SERVO2_FUNCTION": 77, "SERVO1_REVERSED": 1, "SERVO2_REVERSED": 1},
    "vtail": {"SERVO2_FUNCTION": 80, "SERVO4_FUNCTION": 79, "SERVO2_REVERSED": 1},
}
# In rad/s: where a rate loop works, and where the servos are matched.
_BAND = np.geomspace(2.0, 30.0, 40)
# A loop whose gain stays this far under 1 is stable whatever the servos' lag.
_LOOP_GAIN = 0.3
_SLOWEST_LIFT_COEFFICIENT = 0.9


def parameter_text(model: Model, level: Trim, layout: str) -> str:
    groups = {
        "Wiring: 500 us is the whole travel": _WIRING[layout]
        | {f"SERVO{n}_{end}": pulse for n in range(1, 5) for end, pulse in (("MIN", 1000), ("MAX", 2000))}
        | {"MIXING_GAIN": _MIXING_GAIN},
        "One servo for every output": _servo(model),
        "Speeds and throttle": _speeds(model, level) | _throttle(level),
        "Mild gains, which are not a tune": _gains(model, level, layout),
    }
    lines = ["# For the simulator only. Never load this file into an aircraft."]
    for title, values in groups.items():
        lines += ["", f"# {title}", *(f"{name} {round(value, 5):g}" for name, value in values.items())]
    return "\n".join(lines) + "\n"


def _servo(model: Model) -> dict[str, float]:
    """SITL has a first-order lag, or else a delay and a Butterworth filter. The nearer one is chosen.

    Its rate limit is left off: it acts before the filter, and so slows a step far more than a servo's own does.
    """
    s, surfaces = 1j * _BAND, ("elevator", "aileron")
    own = [transfer_function(model.servo, surface) for surface in surfaces]
    wanted = np.mean([np.exp(-s * delay) / np.polyval(denominator, s) for delay, denominator in own], axis=0)
    total = float(np.mean([delay + denominator[-2] for delay, denominator in own]))
    choices = [((total, 0.0, 0.0), 1 / (1 + s * total))]
    for lag in total * np.linspace(0.05, 1, 20) if total else ():
        for delay in np.linspace(0.8, 1.2, 9) * (total - lag):
            response = np.exp(-s * delay) / (1 + s * lag + (s * lag) ** 2 / 2)
            choices.append(((0.0, delay, math.sqrt(2) / lag / math.tau), response))
    best, _ = min(choices, key=lambda choice: float(np.linalg.norm((choice[1] - wanted) / _BAND)))
    return dict(zip(("SIM_SERVO_SPEED", "SIM_SERVO_DELAY", "SIM_SERVO_FILTER"), best, strict=True))


def _speeds(model: Model, level: Trim) -> dict[str, float]:
    equivalent = math.sqrt(level.rho / SEA_LEVEL_DENSITY)
    cruise, speeds = equivalent * level.airspeed, equivalent * np.array(trimmable_speeds(model, level.rho) or [0.0])
    slowest = max(speeds[0], speed_at_lift(model.aircraft, _SLOWEST_LIFT_COEFFICIENT, SEA_LEVEL_DENSITY), 0.7 * cruise)
    return {
        "AIRSPEED_CRUISE": cruise,
        "AIRSPEED_MIN": math.floor(min(slowest, 0.9 * cruise)),
        "AIRSPEED_MAX": math.ceil(np.clip(speeds[-1], 1.1 * cruise, 1.5 * cruise)),
        "SCALING_SPEED": cruise,
        "ROLL_LIMIT_DEG": 45,
    }


def _throttle(level: Trim) -> dict[str, float]:
    """SITL's motor is too strong, so THR_MAX holds it to the model's thrust. Its draggy wheels need all of it."""
    per_newton = 100 / (FULL_THRUST * level.plant.body.mass)
    inputs, outputs = level.inputs.copy(), np.empty(OUTPUTS)
    inputs[Input.throttle] = 1.0
    motion(level.plant, level.state, inputs, outputs)
    most = 100 if level.throttle is None else min(math.ceil(per_newton * outputs[Output.thrust]), 100)
    return {"TRIM_THROTTLE": max(round(per_newton * level.thrust), 1), "THR_MAX": most, "TKOFF_THR_MAX": 100}


def _gains(model: Model, level: Trim, layout: str) -> dict[str, float]:
    """From the peak of each rate's response. ArduPlane's output of 45 degrees is the whole travel."""
    linear = linearise(model, level.airspeed, rho=level.rho)
    gains: dict[str, float] = {}
    resolvents = np.linalg.inv(1j * _BAND[:, None, None] * np.eye(len(linear.A)) - linear.A)
    for axis in (ROLL, PITCH):
        share = travel_of(model.aircraft.controls) / FULL_OUTPUT
        share *= _MIXING_GAIN if axis.surface in MIXED.get(layout, ()) else 1
        response = resolvents[:, linear.states.index(axis.rate)] @ linear.B[:, linear.inputs.index(axis.surface)]
        inverse = 1 / (share * float(np.abs(response).max()))
        gains |= Gains(ff=inverse, p=_LOOP_GAIN * inverse, i=2 * _LOOP_GAIN * inverse, d=0.0, tconst=0.5).named(axis)
    return gains
