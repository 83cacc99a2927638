"""The linear models as a MATLAB file."""

import io
import math
from typing import Any

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.propulsion import ElectricDrive
from sysid.aircraft.servo import EFFECTS, Servo
from sysid.common.signals import CONTROLS
from sysid.physics.actuators import transfer_function
from sysid.physics.linear import LinearModel
from sysid.physics.propulsion import Motors, run
from sysid.physics.trim import Trim

_HEADER_TEXT = 116
_TRIM = ("airspeed", "rho", "alpha", "beta", "phi", "theta", "elevator", "aileron", "rudder", "throttle", "thrust")


def mat_file(model: Model, linear: LinearModel) -> bytes:
    """A version 5 MAT-file. A number that the model lacks is NaN."""
    from scipy.io import savemat

    aircraft, inertia = model.aircraft, inertia_of(model.aircraft)
    axes = ("longitudinal", "lateral") if linear.trim.axes == "both" else (linear.trim.axes,)
    content = {
        "format": "sysid-linear",
        "version": 1.0,
        **_system(linear),
        **{axis: _system(linear.part(axis)) for axis in axes},
        "trim": {name: _number(getattr(linear.trim, name)) for name in _TRIM} | _powertrain(linear.trim),
        "modes": {name: {**mode.to_dict(), "poles": np.array(mode.poles)} for name, mode in linear.modes.items()},
        "servo": model.servo.values,
        "actuators": {control: _actuator(model.servo, control) for control in CONTROLS},
        **({"drive": _drive(motors)} if (motors := linear.trim.plant.drive.motors).number else {}),
        "derivatives": model.values,
        "std_errors": {name: _number(entry.std_error) for name, entry in model.derivatives.items()},
        "aircraft": {
            **{"mass": aircraft.mass, "span": aircraft.span, "chord": aircraft.mean_chord, "area": aircraft.area},
            **{f"I{axis}": getattr(inertia, axis) for axis in ("xx", "yy", "zz", "xz")},
        },
    }
    buffer = io.BytesIO()
    savemat(buffer, content, oned_as="column")
    # SciPy puts the time in the header's text, which would make each export differ from the last.
    return b"MATLAB 5.0 MAT-file, written by sysid".ljust(_HEADER_TEXT) + buffer.getvalue()[_HEADER_TEXT:]


def _system(linear: LinearModel) -> dict[str, Any]:
    """Arrays of objects become cell arrays, which is how `ss` takes names."""
    names = {key: np.array(getattr(linear, key), dtype=object) for key in ("states", "inputs", "outputs")}
    return {"A": linear.A, "B": linear.B, "C": linear.C, "D": linear.D, **names}


def _actuator(servo: Servo, control: str) -> dict[str, Any]:
    """The `denominator` is a row, as `tf` takes it."""
    delay, denominator = transfer_function(servo, control)
    return (
        dict.fromkeys(EFFECTS, math.nan)
        | servo.of(control)
        | {"delay": delay, "lag": denominator[-2], "denominator": denominator[None]}
    )


def _drive(motors: Motors) -> dict[str, Any]:
    """By the keys of the model file."""
    same = {key: value for key, value in motors._asdict().items() if key in ElectricDrive.model_fields}
    return same | {"count": motors.number, "kv": 60 * motors.kn, "folding": float(not motors.windmilling)}


def _powertrain(level: Trim) -> dict[str, float]:
    drive, voltage = level.plant.drive, level.plant.drive.motors.voltage
    if level.throttle is None or not drive.motors.number:
        return dict.fromkeys(("voltage", "current", "rpm"), math.nan)
    running = run(drive, level.throttle, level.airspeed, level.rho, 0.0, 0.0)
    return {"voltage": voltage, "current": running.power / voltage, "rpm": running.rpm}


def _number(value: float | None) -> float:
    return math.nan if value is None else value
