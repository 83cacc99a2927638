"""One window's simulated response to its commands, and how that response changes with every unknown.

A window is flown relative to the air at its start, so the steady wind and the heading drop out.
Its own unknowns are the initial state, an offset of each coefficient, and the time of each large command edge.
The shared ones are the derivatives, then `SERVO`, then its log's `SENSOR` errors.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.compiling import compiled
from sysid.identify.equation_error.coefficients import OFFSETS, coefficient_slopes, products
from sysid.physics import equations as eq
from sysid.physics.actuators import deflection
from sysid.physics.integration import differentiate, integrate
from sysid.physics.plant import Plant

OUTPUTS = ("p", "q", "r", "phi", "theta", "ax", "ay", "az", "airspeed", "alpha", "beta")
SERVO = ("delay", "lag")
SHORTEST_LAG, LONGEST_SERVO = 0.008, 0.4
# A sensor that is late because of a filter is later still at high frequencies: that is its dispersion.
SENSOR = ("command_skew", "accelerometer_skew", "accelerometer_dispersion", "vane_skew", "airspeed_scale")

MOVING = 8  # The states without the heading.
INITIAL, OFFSET, EDGE = slice(0, MOVING), slice(MOVING, MOVING + OFFSETS), slice(MOVING + OFFSETS, None)

_FROM_STATE, _FROM_RESULTS = slice(eq.P, eq.THETA + 1), slice(eq.AX, eq.BETA + 1)
_ACCELEROMETERS, _AIRSPEED, _VANES = slice(5, 8), 8, slice(9, 11)
_SURFACES = slice(eq.STATES + eq.ELEVATOR, eq.STATES + eq.RUDDER + 1)
_WINDS = slice(eq.STATES + eq.WIND_N, eq.STATES + eq.WIND_D + 1)
_LONGEST_STEP = 0.0126
_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(-2, 3), increasing=True))


@dataclass(frozen=True)
class Command:
    """A surface's held steps, with the indices of the `large` ones whose times are unknowns."""

    surface: int
    edges: Array
    values: Array
    large: Indices
    uncertainty: float


@dataclass(frozen=True)
class Window:
    """`measured` has a column for each of `OUTPUTS`, NaN where there is none; every `stride`-th comparison counts.

    Times run from zero. `inputs` holds the surfaces as logged, which `commands` replace where there are servos.
    `trust` is the share of the window's information on the shared unknowns that counts.
    """

    record: int
    dt: float
    measured: Array
    stride: Indices
    start: Array
    inputs: Array
    commands: tuple[Command, ...]
    lever_arm: Array
    trust: float = 1.0

    @property
    def unknowns(self) -> int:
        return MOVING + OFFSETS + sum(len(command.large) for command in self.commands)

    @property
    def airspeed(self) -> float:
        return float(np.linalg.norm(self.start[:3]))

    def with_fixed_edges(self) -> "Window":
        return replace(self, commands=tuple(replace(command, large=command.large[:0]) for command in self.commands))

    def first_guess(self) -> Array:
        return np.concatenate([self.start, np.zeros(self.unknowns - MOVING)])


@dataclass(frozen=True)
class Response:
    """A simulation at the window's samples. `inputs` are on the integrator's finer grid, `stride` rows a sample.

    `sensed` is the specific force at the IMU's own place.
    """

    plant: Plant
    states: Array
    inputs: Array
    stride: int
    outputs: Array
    sensed: Array


@dataclass(frozen=True)
class Linearisation:
    """From each sample to the next, x⁺ = Φ x + drive · d; and y = C x + feed · d.

    d is the wind (3), the coefficients (6), then the surfaces (3). `sensitivity` is (sample, output, unknown).
    """

    transition: Array
    drive: Array
    observation: Array
    feed: Array
    sensitivity: Array


def fly_window(window: Window, airframe: Plant, shared: Array, own: Array) -> Response:
    """`airframe` comes from `with_terms`."""
    count = len(airframe.values) - OFFSETS
    delay, lag, command_skew, skew, dispersion, vane_skew, airspeed_scale = shared[count:]
    plant = airframe._replace(values=np.concatenate([own[OFFSET], shared[:count]]))
    steps = math.ceil(window.dt / _LONGEST_STEP)
    inputs = _refined(window.inputs, 2 * steps)
    t = np.arange(len(inputs)) * window.dt / (2 * steps)
    for command, edges in _shifted(window, own):
        inputs[:, command.surface] = deflection(edges, command.values, delay + command_skew, lag, t)
    states, results = integrate(plant, np.append(own[INITIAL], 0.0), inputs, window.dt / steps)
    states = np.ascontiguousarray(states[::steps])
    outputs = np.hstack([states[:, _FROM_STATE], results[::steps, _FROM_RESULTS]])
    # The lever arm was taken out at the gyros' time, so a late accelerometer leaves a trace of it.
    sensed = outputs[:, _ACCELEROMETERS] + results[::steps, eq.P : eq.R + 1] @ np.cross(np.eye(3), window.lever_arm)
    outputs[:, _ACCELEROMETERS] += _delayed(sensed, skew / window.dt, dispersion) - sensed
    if vane_skew:
        outputs[:, _VANES] = _delayed(outputs[:, _VANES], vane_skew / window.dt)
    outputs[:, _AIRSPEED] /= 1 + airspeed_scale
    return Response(plant, states, inputs, 2 * steps, outputs, sensed)


def linearise_window(window: Window, response: Response, shared: Array, own: Array) -> Linearisation:
    """The sensitivity equations along the response, solved exactly for slopes that are steady over each sample."""
    plant, inputs = response.plant, np.ascontiguousarray(response.inputs[:: response.stride])
    results, slopes = differentiate(plant, response.states, inputs)
    by_coefficient = coefficient_slopes(plant, response.states, inputs)[1]
    by_state = slopes[:, :MOVING].transpose(0, 2, 1)
    by_disturbance = np.concatenate([slopes[:, _WINDS], by_coefficient, slopes[:, _SURFACES]], axis=1).transpose(
        0, 2, 1
    )

    transition, integral = _discretised(_midpoints(by_state[:, :MOVING]), window.dt)
    drive = integral @ _midpoints(by_disturbance[:, :MOVING])
    samples, direct = len(inputs), _FROM_STATE.stop - _FROM_STATE.start
    observation = np.zeros((samples, len(OUTPUTS), MOVING))
    observation[:, :direct] = np.eye(MOVING)[_FROM_STATE]
    observation[:, direct:] = by_state[:, _FROM_RESULTS]
    feed = np.zeros((samples, len(OUTPUTS), by_disturbance.shape[2]))
    feed[:, direct:] = by_disturbance[:, _FROM_RESULTS]

    # Each unknown acts as a history of the disturbances: over each step, and at each sample.
    over, at = _as_disturbances(window, response, results[:, eq.FIRST_VARIABLE :], shared, own)
    states = _propagate(transition, drive @ over)
    sensitivity = observation @ states + feed @ at
    _add_sensor_errors(sensitivity, window, response, shared)
    return Linearisation(transition, drive, observation, feed, sensitivity)


def compared(values: Array) -> Array:
    """Samples averaged to half their rate, which is where measurement and model are compared."""
    return 0.25 * (values[:-2:2] + values[2::2]) + 0.5 * values[1:-1:2]


def residuals(window: Window, response: Response) -> Array:
    """Measured minus simulated; NaN where nothing new was measured."""
    difference = compared(window.measured - response.outputs)
    difference[np.arange(len(difference))[:, None] % window.stride > 0] = np.nan
    return difference


def _add_sensor_errors(sensitivity: Array, window: Window, response: Response, shared: Array) -> None:
    skew, dispersion = shared[-4] / window.dt, shared[-3]
    turning = np.cross(window.lever_arm, np.eye(3)).T @ -np.gradient(sensitivity[:, :3], window.dt, axis=0)
    sensed = sensitivity[:, _ACCELEROMETERS] + turning
    sensitivity[:, _ACCELEROMETERS] = _delayed(sensed, skew, dispersion) - turning
    now = _delayed(response.sensed, skew, dispersion)
    sensitivity[:, _ACCELEROMETERS, -4] = (_delayed(response.sensed, skew + 1e-4, dispersion) - now) / (
        1e-4 * window.dt
    )
    sensitivity[:, _ACCELEROMETERS, -3] = _delayed(response.sensed, skew, dispersion + 1) - now
    sensitivity[:, _VANES, -2] = -np.gradient(response.outputs[:, _VANES], window.dt, axis=0)
    sensitivity[:, _AIRSPEED, -1] = -response.outputs[:, _AIRSPEED]


def _as_disturbances(
    window: Window, response: Response, variables: Array, shared: Array, own: Array
) -> tuple[Array, Array]:
    samples, first_shared = len(variables), window.unknowns
    terms = response.plant.terms[OFFSETS:]
    at = np.zeros((samples, 3 + OFFSETS + 3, first_shared + len(shared)))
    at[:, 3 + np.arange(OFFSETS), OFFSET.start + np.arange(OFFSETS)] = 1
    at[:, 3 + terms[:, 0], first_shared + np.arange(len(terms))] = products(variables, terms)
    over = _midpoints(at)

    delay, lag, command_skew = shared[len(terms) : len(terms) + 3]
    delay += command_skew
    t, edge_column, servo_column = np.arange(samples) * window.dt, EDGE.start, first_shared + len(terms)
    for command, edges in _shifted(window, own):
        row, large = 3 + OFFSETS + command.surface, command.large
        # A later edge delays the step's response: over a sample, that averages to minus the response's change.
        settled = -np.expm1(-np.maximum(t[:, None] - edges[large] - delay, 0) / lag)
        jumps = command.values[large] - command.values[large - 1]
        over[:, row, edge_column : edge_column + len(large)] = -np.diff(settled, axis=0) * jumps / window.dt
        edge_column += len(large)
        position = response.inputs[:, command.surface]
        over[:, row, servo_column] = over[:, row, servo_column + 2] = -np.diff(position[:: response.stride]) / window.dt
        fine = np.arange(len(position)) * window.dt / response.stride
        by_lag = (deflection(edges, command.values, delay, lag + 1e-5, fine) - position) / 1e-5
        over[:, row, servo_column + 1] = _midpoints(by_lag).reshape(-1, response.stride).mean(axis=1)
    at[1:-1, -3:] = _midpoints(over[:, -3:])
    return over, at


def _shifted(window: Window, own: Array) -> list[tuple[Command, Array]]:
    """Each command with the times of its edges as now estimated."""
    shifted, first = [], EDGE.start
    for command in window.commands:
        edges = command.edges.copy()
        edges[command.large] += own[first : first + len(command.large)]
        first += len(command.large)
        shifted.append((command, np.maximum.accumulate(edges)))
    return shifted


def _midpoints(values: Array) -> Array:
    return 0.5 * (values[1:] + values[:-1])


def _refined(values: Array, factor: int) -> Array:
    between = values[:-1, None] + np.diff(values, axis=0)[:, None] * (np.arange(factor) / factor)[:, None]
    return np.vstack([between.reshape(-1, values.shape[1]), values[-1]])


def _delayed(values: Array, samples: float, dispersion: float = 0.0) -> Array:
    """By the polynomial through five samples, which is smooth in the delay and good for up to two."""
    weights = (-samples) ** np.arange(5) @ _POLYNOMIAL + dispersion * _POLYNOMIAL[3]
    padded = np.concatenate([2 * values[:1] - values[2:0:-1], values, 2 * values[-1:] - values[-2:-4:-1]])
    return sum((weight * padded[i : i + len(values)] for i, weight in enumerate(weights)), np.zeros(1))


def _discretised(A: Array, dt: float) -> tuple[Array, Array]:
    """Φ = exp(A dt) and its integral, for a stack of matrices: a short series on a quarter step, doubled twice."""
    identity, h = np.eye(A.shape[1]), dt / 4
    series = identity + A * (h / 4)
    for order in (3, 2):
        series = identity + A @ series * (h / order)
    integral = series * h
    transition = identity + A @ integral
    for _ in range(2):
        integral = integral + transition @ integral
        transition = transition @ transition
    return transition, integral


@compiled
def _propagate(transition: Array, forcing: Array) -> Array:
    """S⁺ = Φ S + forcing. The first columns belong to the initial state."""
    steps, size, columns = forcing.shape
    S = np.zeros((steps + 1, size, columns))
    for i in range(size):
        S[0, i, i] = 1.0
    for k in range(steps):
        for i in range(size):
            for c in range(columns):
                S[k + 1, i, c] = forcing[k, i, c]
            for j in range(size):
                factor = transition[k, i, j]
                for c in range(columns):
                    S[k + 1, i, c] += factor * S[k, j, c]
    return S
