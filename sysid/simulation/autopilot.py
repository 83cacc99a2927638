"""An autopilot for any airframe: steady-flight feedforward, and a regulator designed on the model itself."""

import itertools
import math
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model, without_drive
from sysid.aircraft.properties import is_tailless, travel_of
from sysid.common.arrays import Array, Indices
from sysid.common.compiling import compiled
from sysid.common.constants import FRAME, GRAVITY
from sysid.common.problems import InputError
from sysid.common.signals import SURFACES
from sysid.physics.actuators import approach, delay_and_lag
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.plant import Plant, motion, plant_of
from sysid.physics.propulsion import has_throttle, throttle_for
from sysid.physics.steady import steady_flight
from sysid.physics.vectors import OUTPUTS, Input, Output, State, columns
from sysid.simulation.route import Route

# What the autopilot sees: the linear model's states, then the climb rate.
Seen = IntEnum("Seen", "airspeed alpha q theta beta p r phi climb", start=0)
SEEN = len(Seen)
_INTEGRATED = (Seen.airspeed.value, Seen.climb.value, Seen.phi.value)
_SURFACES = np.array(columns(Input, SURFACES))
# The regulator's state: 8 errors, the integrals of airspeed, climb and bank, 3 servos, and the commands on their way.
_INTEGRALS, _SERVOS, _ON_THEIR_WAY = 8, 11, 14
_MOST_FRAMES_OF_DELAY = 15
_TRIM_MEMORY = 8.0
ABORT_ATTITUDE = math.radians(65)


class Autopilot(NamedTuple):
    """Arrays with a row for each frame, and what the autopilot remembers between frames.

    `wanted` is a `Seen`; `steady` is the three deflections and thrust over weight that go with it. `run` numbers the
    run being played, or is -1; `aborted` has a flag for each. `bias` is the recent mean of the feedback.
    """

    wanted: Array
    steady: Array
    offsets: Array
    run: Indices
    schedule: Indices
    gains: Array
    windup: Array
    lags: Array
    travel: float
    elevons: bool
    closed_loop: bool
    state: Array
    bias: Array
    aborted: Indices


@compiled
def see(x: Array, out: Array, seen: Array) -> None:
    """Fill `seen` from a `State` and its `Output`."""
    seen[Seen.airspeed], seen[Seen.climb] = out[Output.airspeed], -out[Output.vd]
    seen[Seen.alpha], seen[Seen.beta] = out[Output.alpha], out[Output.beta]
    seen[Seen.p], seen[Seen.q], seen[Seen.r], seen[Seen.theta] = x[State.p], x[State.q], x[State.r], x[State.theta]
    seen[Seen.phi] = math.atan2(math.sin(x[State.phi]), math.cos(x[State.phi]))


@compiled
def steer(pilot: Autopilot, plant: Plant, frame: int, seen: Array, command: Array) -> None:
    """Set this frame's controls and thrust in `command`, which is an `Input`.

    A run is flown with the surfaces at trim and the throttle held, unless `closed_loop`. It is given up for good if
    the attitude passes `ABORT_ATTITUDE`.
    """
    z, gains, run = pilot.state, pilot.gains[pilot.schedule[frame]], pilot.run[frame]
    if run >= 0 and max(abs(seen[Seen.phi]), abs(seen[Seen.theta])) > ABORT_ATTITUDE:
        pilot.aborted[run] = 1
    playing = run >= 0 and pilot.aborted[run] == 0
    hands_off = playing and not pilot.closed_loop
    for i in range(_INTEGRALS):
        z[i] = seen[i] - pilot.wanted[frame, i]
    for i, source in enumerate(_INTEGRATED):
        if source == Seen.climb or not hands_off:
            total = z[_INTEGRALS + i] + FRAME * (seen[source] - pilot.wanted[frame, source])
            z[_INTEGRALS + i] = min(max(total, -pilot.windup[i]), pilot.windup[i])

    for i in range(4):
        feedback = 0.0
        for j in range(z.size):
            feedback -= gains[i, j] * z[j]
        if hands_off:
            feedback = pilot.bias[i]
        pilot.bias[i] += (feedback - pilot.bias[i]) * FRAME / _TRIM_MEMORY
        if i < 3:
            command[_SURFACES[i]] = pilot.steady[frame, i] + feedback
        elif not hands_off:
            # Only a propeller that windmills can brake.
            least = -math.inf if plant.drive.motors.number > 0 else 0.0
            thrust = max(pilot.steady[frame, i] + feedback, least) * plant.body.mass * GRAVITY
            if has_throttle(plant.drive):
                throttle = throttle_for(plant.drive, thrust, seen[Seen.airspeed], command[Input.rho])
                command[Input.throttle], thrust = min(throttle, 1.0), 0.0
            command[Input.thrust] = thrust
    _stop_at_travel(pilot, command)
    _remember(pilot, frame, command)
    if playing:
        for i, surface in enumerate(_SURFACES):
            command[surface] += pilot.offsets[frame, i]
        _stop_at_travel(pilot, command)


@compiled
def _stop_at_travel(pilot: Autopilot, command: Array) -> None:
    travel = pilot.travel
    if pilot.elevons:
        left = min(max(command[Input.elevator] + command[Input.aileron], -travel), travel)
        right = min(max(command[Input.elevator] - command[Input.aileron], -travel), travel)
        command[Input.elevator], command[Input.aileron] = (left + right) / 2, (left - right) / 2
    for surface in _SURFACES:
        command[surface] = min(max(float(command[surface]), -travel), travel)


@compiled
def _remember(pilot: Autopilot, frame: int, command: Array) -> None:
    """Move the autopilot's own picture of the servos on by a frame."""
    z = pilot.state
    for i, surface in enumerate(_SURFACES):
        arriving = command[surface] - pilot.steady[frame, i]
        for j in range(_ON_THEIR_WAY + i, z.size, 3):
            arriving, z[j] = z[j], arriving
        z[_SERVOS + i] = approach(z[_SERVOS + i], arriving, FRAME, pilot.lags[i])


def design_autopilot(model: Model, route: Route, rho: float, closed_loop: bool = False) -> Autopilot:
    """An autopilot for one flight along `route`. Raises `InputError` if the model cannot fly it."""
    t = FRAME * np.arange(round(route.end / FRAME) + 1, dtype=float)
    plant = plant_of(model)
    speeds = np.unique([point[1] for point in route.points])
    # The regulator takes the servos for whole frames of a common delay, and then a lag each.
    delays, lags = np.transpose([delay_and_lag(model.servo, surface) for surface in SURFACES])
    delay = min(int(delays.min() / FRAME + 1e-6), _MOST_FRAMES_OF_DELAY)
    lags = np.maximum(lags + delays - delay * FRAME, FRAME / 10)
    # The regulator asks for thrust; `steer` finds the throttle that gives it.
    gains = np.array([_regulator(linearise(without_drive(model), speed, rho=rho), delay, lags) for speed in speeds])

    @cache
    def waypoint(airspeed: float, turn_rate: float, climb: float) -> list[float]:
        equilibrium = steady_flight(plant, airspeed, rho, turn_rate, climb)
        if equilibrium is None:
            raise InputError(f"The model cannot hold a steady turn at {airspeed:g} m/s. Check its lateral derivatives.")
        x, inputs = equilibrium
        out, seen = np.empty(OUTPUTS), np.empty(SEEN)
        motion(plant, x, inputs, out)
        see(x, out, seen)
        return [*seen, *inputs[_SURFACES], out[Output.thrust] / (plant.body.mass * GRAVITY)]

    times, points = [point[0] for point in route.points], np.array([waypoint(*point[1:]) for point in route.points])
    table = np.column_stack([np.interp(t, times, column) for column in points.T])
    offsets, run = _run_frames(route, t)
    return Autopilot(
        wanted=table[:, :SEEN].copy(),
        steady=table[:, SEEN:].copy(),
        offsets=offsets,
        run=run,
        schedule=np.searchsorted((speeds[1:] + speeds[:-1]) / 2, table[:, Seen.airspeed]).astype(np.int64),
        gains=gains,
        windup=np.array([3, 8, 3]) * _tolerances(float(speeds[-1]))[_INTEGRALS:],
        lags=lags,
        travel=travel_of(model.aircraft.controls),
        elevons=is_tailless(model.aircraft),
        closed_loop=closed_loop,
        state=np.zeros(gains.shape[-1]),
        bias=np.zeros(4),
        aborted=np.zeros(len(route.runs), np.int64),
    )


def no_autopilot() -> Autopilot:
    """An autopilot with no frames, for a flight that has none."""
    table, row, numbers = np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64)
    gains = np.zeros((0, 0, 0))
    return Autopilot(table, table, table, numbers, numbers, gains, row, row, 0.0, False, False, row, row, numbers)


def _run_frames(route: Route, t: Array) -> tuple[Array, Indices]:
    offsets, playing = np.zeros((t.size, 3)), np.full(t.size, -1, np.int64)
    for number, (start, run) in enumerate(route.runs):
        first = round(start / FRAME)
        playing[first : first + round(run.duration / FRAME) + round(run.hold / FRAME)] = number
        for surface, values in run.commands.items():
            offsets[first : first + len(values), SURFACES.index(surface)] = values
    return offsets, playing


def _tolerances(airspeed: float) -> Array:
    """Bryson's rule: the size of each error and integral that is worth one of `_regulator`'s efforts."""
    pace = max(airspeed / GRAVITY, 1.5)
    errors = [0.1 * airspeed, math.inf, 1.5 / pace, 0.15, 0.2, 3.0, 3.0 / pace, 0.3]
    return np.array([*errors, 0.3 * airspeed * pace, 0.4 * airspeed, 1.5])


def _regulator(linear: LinearModel, delay: int, lags: Array) -> Array:
    """The discrete linear-quadratic gains for the three surfaces and thrust over weight, through the servos."""
    from scipy import linalg

    level, size = linear.trim, _ON_THEIR_WAY + 3 * delay
    rates = np.zeros((_ON_THEIR_WAY + 4,) * 2)
    rates[:_INTEGRALS, :_INTEGRALS] = linear.A
    rates[_INTEGRALS, Seen.airspeed] = rates[_INTEGRALS + 2, Seen.phi] = 1.0
    rates[_INTEGRALS + 1, [Seen.theta, Seen.alpha]] = level.airspeed, -level.airspeed
    for i, surface in enumerate(SURFACES):
        rates[_SERVOS + i, [_SERVOS + i, _ON_THEIR_WAY + i]] = -1 / lags[i], 1 / lags[i]
        if surface in linear.inputs:
            rates[:_INTEGRALS, _SERVOS + i] = linear.B[:, linear.inputs.index(surface)]
    rates[:_INTEGRALS, -1] = linear.B[:, -1] * level.plant.body.mass * GRAVITY
    step = linalg.expm(rates * FRAME)[:_ON_THEIR_WAY]

    # Columns are the state and then the four commands. A command joins the queue, and the oldest reaches the servo.
    whole = np.zeros((size, size + 4))
    queue = [size, *range(_ON_THEIR_WAY, size, 3)]
    whole[:_ON_THEIR_WAY, [*range(_ON_THEIR_WAY), *range(queue[-1], queue[-1] + 3), size + 3]] = step
    for earlier, later in itertools.pairwise(queue):
        whole[later : later + 3, earlier : earlier + 3] = np.eye(3)
    a, b = whole[:, :size], whole[:, size:]
    q = np.diag(np.pad(_tolerances(level.airspeed) ** -2, (0, size - _SERVOS)))
    r = np.diag(np.array([0.06, 0.1, 0.1, 0.1]) ** -2)
    try:
        cost = linalg.solve_discrete_are(a, b, q, r)
    except (ValueError, linalg.LinAlgError):
        raise InputError("No autopilot can steer this model. Check its control derivatives, Cm_de and Cl_da.") from None
    gains = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)
    return np.where(np.abs(gains) < 1e-7, 0.0, gains)
