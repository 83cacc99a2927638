"""How the three surfaces and the throttle follow their commands. Each has its own dynamics, limits and state."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from sysid.aircraft.servo import SERVO_PARAMETERS, Servo, servo_of
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.signals import CONTROLS, SURFACES

# One row of the arrays below. They have a row for each of `CONTROLS`.
Actuator: TypeAlias = Any
ActuatorState: TypeAlias = Any
_ACTUATOR = np.dtype([(name, float) for name in (*SERVO_PARAMETERS, "lower", "upper")])
# The position at the time `since`, when the command numbered `held` arrived.
_STATE = np.dtype([("position", float), ("since", float), ("held", np.int64)])


@lru_cache(maxsize=64)
def actuators_of(servo: Servo) -> np.ndarray:
    """The surfaces meet no stops here: an autopilot keeps its commands within the travel."""
    surface, throttle = (*servo.values.values(), -math.inf, math.inf), (*Servo().values.values(), 0.0, 1.0)
    return np.array([surface if control in SURFACES else throttle for control in CONTROLS], _ACTUATOR)


def at_rest(positions: Array, time: float) -> np.ndarray:
    """Actuator states that have settled on their first commands by this time."""
    return np.array([(position, time, 0) for position in positions], _STATE)


@compiled
def follow(actuator: Actuator, state: ActuatorState, edges: Any, commands: Any, time: float) -> float:
    """The position at `time`, exactly, for `commands[i]` held from `edges[i]`. Times must not fall between calls.

    After a NaN, the actuator starts again at rest.
    """
    now = time - actuator.delay
    while state.held + 1 < edges.size and edges[state.held + 1] <= now:
        edge, command = edges[state.held + 1], commands[state.held]
        position = approach(state.position, command, edge - state.since, actuator.lag)
        state.held, state.since = state.held + 1, edge
        state.position = commands[state.held] if math.isnan(position) else position
    position = approach(state.position, commands[state.held], now - state.since, actuator.lag)
    return actuator.lower if position < actuator.lower else actuator.upper if position > actuator.upper else position


@compiled
def approach(position: float, command: float, duration: float, lag: float) -> float:
    """Where a first-order lag stands after `duration`."""
    return command + (position - command) * (math.exp(-max(duration, 0.0) / lag) if lag > 0 else 0.0)


def positions(servo: Servo, commands: Mapping[str, tuple[Array, Array]], t: Array) -> dict[str, Array]:
    """Each commanded control at the rising times `t`, from rest. A command is edges, and values held from them."""
    actuators = actuators_of(servo)
    return {
        control: _history(actuators[CONTROLS.index(control)], at_rest(values[:1], edges[0])[0], edges, values, t)
        for control, (edges, values) in commands.items()
    }


def transfer_function(servo: Servo, control: str) -> tuple[float, Array]:
    """For small motions, exp(−s delay) / d(s): the delay, and the polynomial d from its highest power to its 1."""
    actuator = actuators_of(servo)[CONTROLS.index(control)]
    return float(actuator["delay"]), np.array([actuator["lag"], 1.0])


def gain(servo: Servo, control: str, frequencies: Array) -> Array:
    """For small sines, at frequencies in rad/s."""
    return 1 / np.abs(np.polyval(transfer_function(servo, control)[1], 1j * frequencies))


def delay_and_lag(servo: Servo, control: str) -> tuple[float, float]:
    """The pure delay and the first-order lag that act alike at low frequencies."""
    delay, denominator = transfer_function(servo, control)
    return delay, float(denominator[-2])


def lagged(t: Array, signal: Array, time_constant: float, delay: float = 0.0, start: float = 0.0) -> Array:
    """Any signal through a delay and a first-order lag, from `start`. It is held from each of `t` to the next."""
    edges, values = np.concatenate([t[:1], t]), np.concatenate([[start], signal])
    servo = servo_of(Servo().values | {"delay": delay, "lag": time_constant})
    return positions(servo, {SURFACES[0]: (edges, values)}, edges[1:])[SURFACES[0]]


@compiled
def _history(actuator: Actuator, state: ActuatorState, edges: Array, commands: Array, t: Array) -> Array:
    history = np.empty(t.size)
    for k in range(t.size):
        history[k] = follow(actuator, state, edges, commands, t[k])
    return history
