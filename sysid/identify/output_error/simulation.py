"""One window's simulated response to its commands, as its sensors would have measured it.

A window is flown relative to the air at its start, so the steady wind and the heading drop out. The parameters are
given by name: the model's, its log's from `log_parameters`, and its own from `noise.window_parameters`.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.servo import SERVO_PARAMETERS, servo_of
from sysid.aircraft.terms import COEFFICIENTS, FACTORS
from sysid.common.arrays import Array
from sysid.common.signals import ACCELERATIONS, SURFACES
from sysid.identify.data.windows import MEASURED, Window, channels
from sysid.identify.estimate import AIRSPEED_SCALE
from sysid.identify.output_error.settings import SETTINGS
from sysid.identify.parameters import Parameter
from sysid.physics.actuators import positions
from sysid.physics.integration import integrate
from sysid.physics.plant import Plant, with_derivatives
from sysid.physics.vectors import Input, Output, State, columns

OFFSETS = {f"{coefficient}_offset": Input[coefficient] for coefficient in COEFFICIENTS}
# What the sensors respond to. Off the centre of gravity, an accelerometer feels the angular accelerations too.
FELT = (*MEASURED, "p_dot", "q_dot", "r_dot")

_ACCELEROMETERS, _AIRSPEED, _VANES = channels(ACCELERATIONS), channels(["airspeed"]), channels(["alpha", "beta"])
_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(-2, 3), increasing=True))


def log_parameters(log: int, skew: float = 0.0, command_skew: bool = False, vanes: bool = False) -> list[Parameter]:
    """The errors of one log's sensors; skews are in seconds. `skew` is the accelerometers', by the consistency check.

    A late accelerometer looks much like lagging lift, so it may be about as late as that, and no more. A sensor that is
    late because of a filter is later still at high frequencies: that is its dispersion.
    """
    return [
        Parameter("command_skew", 0.0, 0.0, 0.01, -0.05, 0.05, command_skew, log),
        Parameter("accelerometer_skew", skew, skew, 0.002 + 0.5 * abs(skew), -0.05, 0.05, True, log),
        Parameter("accelerometer_dispersion", 0.0, 0.0, 0.1 + 60 * abs(skew), -6.0, 6.0, True, log),
        Parameter("vane_skew", 0.0, 0.0, 0.03, -0.05, 0.05, vanes, log),
        AIRSPEED_SCALE._replace(log=log),
    ]


SENSOR_ERRORS = {row.name for row in log_parameters(0)} - {"command_skew"}


@dataclass(frozen=True)
class Response:
    """`inputs` and `outputs` are on the integrator's grid, `stride` rows a sample; the rest are at the samples.

    `felt` has a column for each of `FELT`, and `sensed` for each of `MEASURED`.
    """

    values: Mapping[str, float]
    plant: Plant
    stride: int
    inputs: Array
    outputs: Array
    states: Array
    felt: Array
    sensed: Array


def simulate_window(window: Window, airframe: Plant, values: Mapping[str, float]) -> Response:
    plant = with_derivatives(
        airframe._replace(body=window.body), {name: value for name, value in values.items() if name in FACTORS}
    )
    steps = math.ceil(window.dt / SETTINGS.longest_step)
    inputs = _refined(window.inputs, 2 * steps)
    inputs[:, list(OFFSETS.values())] = [values[name] for name in OFFSETS]
    for surface, history in deflections(window, values, 2 * steps, window.commands or SURFACES).items():
        inputs[:, Input[surface]] = history
    start = np.array([values.get(state.name, 0.0) for state in State])
    states, outputs = integrate(plant, start, inputs, window.dt / steps)
    states, sampled = states[::steps], outputs[:: 2 * steps]
    felt = np.column_stack([states[:, State[n]] if n in State.__members__ else sampled[:, Output[n]] for n in FELT])
    return Response(values, plant, 2 * steps, inputs, outputs, states, felt, sense(window, felt, values))


def deflections(
    window: Window, values: Mapping[str, float], stride: int, surfaces: Collection[str]
) -> dict[str, Array]:
    """Where these surfaces stand, `stride` times a sample."""
    if not window.commands:
        late = _delayed(window.inputs[:, columns(Input, surfaces)], values["command_skew"] / window.dt)
        return dict(zip(surfaces, _refined(late, stride).T, strict=True))
    # A shorter lag would fall between the integrator's times, so the delay gives up what it lacks.
    lacking, commands = max(SERVO_PARAMETERS["lag"].lower - values["lag"], 0.0), {}
    for surface in surfaces:
        command = window.commands[surface]
        edges = command.edges + (values["command_skew"] - lacking)
        edges[list(command.timed.values())] += [values[name] for name in command.timed]
        commands[surface] = np.maximum.accumulate(edges), command.values
    t = np.arange((len(window.t) - 1) * stride + 1, dtype=float) * (window.dt / stride)
    return positions(servo_of({**values, "lag": values["lag"] + lacking}), commands, t)


def sense(window: Window, felt: Array, values: Mapping[str, float]) -> Array:
    """From `FELT` to `MEASURED` along the second axis. It is linear, so it serves for their sensitivities too."""
    sensed, angular = felt[:, : len(MEASURED)].copy(), felt[:, len(MEASURED) :]
    # The lever arm was taken out at the gyros' time, so a late accelerometer leaves a trace of it.
    x, y, z = window.lever_arm
    turning = np.einsum("ij,kj...->ki...", [[0, z, -y], [-z, 0, x], [y, -x, 0]], angular) if x or y or z else 0.0
    late = values["accelerometer_skew"] / window.dt, values["accelerometer_dispersion"]
    sensed[:, _ACCELEROMETERS] = _delayed(sensed[:, _ACCELEROMETERS] + turning, *late) - turning
    if values["vane_skew"]:
        sensed[:, _VANES] = _delayed(sensed[:, _VANES], values["vane_skew"] / window.dt)
    sensed[:, _AIRSPEED] /= 1 + values[AIRSPEED_SCALE.name]
    return sensed


def compared(values: Array) -> Array:
    """Samples averaged to half their rate, which is where measurement and model are compared."""
    return 0.25 * (values[:-2:2] + values[2::2]) + 0.5 * values[1:-1:2]


def residuals(window: Window, response: Response) -> Array:
    """Measured minus simulated; NaN where nothing new was measured."""
    difference = compared(window.measured - response.sensed)
    difference[np.arange(len(difference))[:, None] % window.stride > 0] = np.nan
    return difference


def _refined(values: Array, stride: int) -> Array:
    between = values[:-1, None] + np.diff(values, axis=0)[:, None] * (np.arange(stride) / stride)[:, None]
    return np.vstack([between.reshape(-1, values.shape[1]), values[-1]])


def _delayed(values: Array, samples: float, dispersion: float = 0.0) -> Array:
    """By the polynomial through five samples, which is smooth in the delay and good for up to two."""
    weights = (-samples) ** np.arange(5) @ _POLYNOMIAL + dispersion * _POLYNOMIAL[3]
    padded = np.concatenate([2 * values[:1] - values[2:0:-1], values, 2 * values[-1:] - values[-2:-4:-1]])
    return sum((weight * padded[i : i + len(values)] for i, weight in enumerate(weights)), np.zeros(1))
