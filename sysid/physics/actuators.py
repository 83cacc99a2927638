"""How the three surfaces and the throttle follow their commands. Each has its own dynamics, limits and state."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from sysid.aircraft.servo import Servo, servo_of
from sysid.common.arrays import Array
from sysid.common.compiling import compiled, inlined
from sysid.common.signals import CONTROLS, SURFACES

# One row of the arrays below. They have a row for each of `CONTROLS`.
Actuator: TypeAlias = Any
ActuatorState: TypeAlias = Any
_ABSENT = {"delay": 0.0, "lag": 0.0, "damping": math.inf, "rate_limit": math.inf, "backlash": 0.0}
_ACTUATOR = np.dtype([(name, float) for name in (*_ABSENT, "lower", "upper")])
# At the time `since`, when the command numbered `held` stands: the servo's shaft and its rate, the position after the
# backlash, and that position a step earlier.
_STATE = np.dtype([*((name, float) for name in ("shaft", "rate", "position", "before", "since")), ("held", np.int64)])
# Seconds: the step of a servo that has no closed form. A command's frame holds a whole number of them.
_STEP = 0.002


@lru_cache(maxsize=64)
def actuators_of(servo: Servo) -> np.ndarray:
    """The surfaces meet no stops here: an autopilot keeps its commands within the travel."""
    limits = {control: (-math.inf, math.inf) if control in SURFACES else (0.0, 1.0) for control in CONTROLS}
    return np.array([(*(_ABSENT | servo.of(control)).values(), *limits[control]) for control in CONTROLS], _ACTUATOR)


def at_rest(positions: Array, time: float) -> np.ndarray:
    """Actuator states that have settled on their first commands by this time."""
    return np.array([(x, 0.0, x, x, _STEP * math.floor(time / _STEP), 0) for x in positions], _STATE)


@compiled
def follow(actuator: Actuator, state: ActuatorState, edges: Any, commands: Any, time: float) -> float:
    """The position at `time`, for `commands[i]` held from `edges[i]`. Times must not fall between calls.

    After a NaN, the actuator starts again at rest.
    """
    now = time - actuator.delay
    if actuator.damping < math.inf or actuator.rate_limit < math.inf or actuator.backlash > 0:
        while state.since < now:
            _step(actuator, state, edges, commands, now)
        position = state.position + (state.before - state.position) * min((state.since - now) / _STEP, 1.0)
    else:
        while state.held + 1 < edges.size and edges[state.held + 1] <= now:
            edge, command = edges[state.held + 1], commands[state.held]
            position = approach(state.position, command, edge - state.since, actuator.lag)
            state.held, state.since = state.held + 1, edge
            state.position = commands[state.held] if math.isnan(position) else position
        position = approach(state.position, commands[state.held], now - state.since, actuator.lag)
    return _clip(position, actuator.lower, actuator.upper)


@inlined
def _step(actuator: Actuator, state: ActuatorState, edges: Any, commands: Any, now: float) -> None:
    """One step of the trapezoidal rule on the command's mean, so that the result is continuous in an edge's time."""
    end, command = state.since + _STEP, commands[state.held]
    while state.held + 1 < edges.size and edges[state.held + 1] < end:
        state.held += 1
        command += (commands[state.held] - commands[state.held - 1]) * min((end - edges[state.held]) / _STEP, 1.0)
    if math.isnan(state.shaft):
        state.shaft, state.rate, state.position = command, 0.0, command
    # (lag / 2ζ)² x'' + lag x' + x = command, with x' held within the limit as the motor's own speed is.
    inertia, lag = 2 * (actuator.lag / (2 * actuator.damping)) ** 2 / _STEP, max(actuator.lag, _STEP / 2)
    mean_rate, limit = (inertia * state.rate + command - state.shaft) / (inertia + lag + _STEP / 2), actuator.rate_limit
    rate = _clip(2 * mean_rate - state.rate, -limit, limit) if inertia else 0.0
    state.shaft += _STEP * ((rate + state.rate) / 2 if inertia else _clip(mean_rate, -limit, limit))
    play, state.rate, state.before, state.since = actuator.backlash / 2, rate, state.position, end
    state.position = math.nan if math.isnan(command) else _clip(state.position, state.shaft - play, state.shaft + play)
    if not abs(state.shaft - commands[state.held]) + abs(state.rate) > 1e-13:
        # At rest, or in a gap, nothing happens until the next edge.
        until = min(edges[state.held + 1], now) if state.held + 1 < edges.size else now
        state.since += _STEP * max(math.floor((until - end) / _STEP), 0)


@inlined
def _clip(value: float, lower: float, upper: float) -> float:
    return lower if value < lower else upper if value > upper else value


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
    """Without rate limit and backlash, exp(−s delay) / d(s): the delay, and the polynomial d from its highest power to
    its 1."""
    actuator = actuators_of(servo)[CONTROLS.index(control)]
    inertia = (actuator["lag"] / (2 * actuator["damping"])) ** 2
    return float(actuator["delay"]), np.array([inertia] * bool(inertia) + [actuator["lag"], 1.0])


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
    servo = servo_of({"delay": delay, "lag": time_constant})
    return positions(servo, {SURFACES[0]: (edges, values)}, edges[1:])[SURFACES[0]]


@compiled
def _history(actuator: Actuator, state: ActuatorState, edges: Array, commands: Array, t: Array) -> Array:
    history = np.empty(t.size)
    for k in range(t.size):
        history[k] = follow(actuator, state, edges, commands, t[k])
    return history
