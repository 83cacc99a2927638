"""The nonlinear open-loop response from trim."""

import math
from collections.abc import Mapping

import numpy as np

from sysid.aircraft.servo import Servo
from sysid.common.arrays import Array, held
from sysid.common.signals import ACCELERATIONS, CONTROLS, FLOW, VELOCITIES
from sysid.physics.actuators import positions
from sysid.physics.integration import integrate
from sysid.physics.trim import Trim
from sysid.physics.vectors import Input, Output, State, columns

INPUT_NAMES = (*CONTROLS, "thrust")
DRIVEN = np.array(columns(Input, INPUT_NAMES))
SENSED_OUTPUTS = (*ACCELERATIONS, *FLOW, *VELOCITIES)


def respond(
    level: Trim, servo: Servo, edges: Array, offsets: Mapping[str, Array], duration: float, dt: float = 0.01
) -> dict[str, Array]:
    """Signals every `dt` from 0 to `duration`, in calm air, for commands of `offsets[name][i]` held from `edges[i]`.

    The offsets are from trim, zero before the first edge, and may be of `elevator aileron rudder throttle thrust`.
    The result has `t`, `u v w p q r phi theta psi`, `ax ay az airspeed alpha beta vn ve vd`, and those five inputs as
    they truly were, trim included. Surfaces pass through the servo and meet no stops.
    """
    substeps = math.ceil(dt / longest_step(level))
    steps = math.ceil(duration / dt - 1e-9) * substeps
    t = np.arange(2 * steps + 1, dtype=float) * (dt / substeps / 2)
    inputs = np.tile(level.inputs, (t.size, 1))
    inputs[:, DRIVEN] = driven_inputs(level, servo, edges, offsets, t)
    states, outputs = integrate(level.plant, level.state, inputs, dt / substeps)
    signals = {"t": t[:: 2 * substeps]} | {state.name: states[::substeps, state] for state in State}
    signals |= {name: outputs[:: 2 * substeps, Output[name]] for name in SENSED_OUTPUTS}
    return signals | {name: inputs[:: 2 * substeps, Input[name]] for name in INPUT_NAMES}


def driven_inputs(level: Trim, servo: Servo, edges: Array, offsets: Mapping[str, Array], t: Array) -> Array:
    """The `DRIVEN` inputs at the times `t`, for held offsets from trim. Thrust in newtons acts at once."""
    starts, inputs = np.concatenate([[min(edges[0], 0.0) - 1.0], edges]), np.tile(level.inputs[DRIVEN], (2, t.size, 1))
    commands = {name: level.inputs[Input[name]] + np.r_[0.0, values] for name, values in offsets.items()}
    controls = {name: (starts, values) for name, values in commands.items() if name in CONTROLS}
    # A jump that falls on one of the times counts half there, so that integrating through it does not shift it.
    for side, times in zip(inputs, (t - 1e-9, t + 1e-9), strict=True):
        moved = positions(servo, controls, times)
        for name, values in commands.items():
            side[:, INPUT_NAMES.index(name)] = moved[name] if name in moved else held(starts, values, times)
    return inputs.mean(axis=0)


def longest_step(level: Trim) -> float:
    """The longest Runge-Kutta step that follows the quickest mode to a small fraction of a per cent."""
    return max(0.5 / max(float(np.abs(level.poles()).max()), 1.0), 1e-4)
