"""The nonlinear open-loop response from trim."""

import math
from collections.abc import Mapping

import numpy as np

from sysid.aircraft.model import Servo
from sysid.common.arrays import Array
from sysid.common.signals import ACCELERATIONS, ANGLES, CONTROLS, FLOW, RATES, VELOCITIES
from sysid.physics import equations as eq
from sysid.physics.actuators import deflection
from sysid.physics.integration import integrate
from sysid.physics.trim import Trim

INPUT_NAMES = (*CONTROLS, "thrust")
_STATE_NAMES = ("u", "v", "w", *RATES, *ANGLES)
RESULT_NAMES = (*ACCELERATIONS, *FLOW, *VELOCITIES)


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
    inputs[:, : len(INPUT_NAMES)] = driven_inputs(level, servo, edges, offsets, t)
    states, results = integrate(level.plant, level.state, inputs, dt / substeps)
    columns = [states[::substeps], results[::substeps, eq.AX : eq.VD + 1], inputs[:: 2 * substeps, : len(INPUT_NAMES)]]
    signals = zip(_STATE_NAMES + RESULT_NAMES + INPUT_NAMES, np.hstack(columns).T.copy(), strict=True)
    return {"t": t[:: 2 * substeps], **dict(signals)}


def driven_inputs(level: Trim, servo: Servo, edges: Array, offsets: Mapping[str, Array], t: Array) -> Array:
    """`INPUT_NAMES` at the times `t`, for held offsets from trim. Only the surfaces have servos."""
    inputs = np.tile(level.inputs[: len(INPUT_NAMES)], (t.size, 1))
    starts = np.concatenate([[min(edges[0], 0.0) - 1.0], edges])
    for name, values in offsets.items():
        column, held = INPUT_NAMES.index(name), np.concatenate([[0.0], values])
        delay, lag = (servo.delay, servo.lag) if column < eq.THROTTLE else (0.0, 0.0)
        # A jump that falls on one of the times counts half there, so that integrating through it does not shift it.
        inputs[:, column] += sum(deflection(starts, held, delay, lag, t + nudge) for nudge in (-1e-9, 1e-9)) / 2
    inputs[:, eq.THROTTLE] = np.clip(inputs[:, eq.THROTTLE], 0.0, 1.0)
    return inputs


def longest_step(level: Trim) -> float:
    """The longest Runge-Kutta step that follows the quickest mode to a small fraction of a per cent."""
    return max(0.5 / max(float(np.abs(level.poles()).max()), 1.0), 1e-4)
