"""The compiled loop: autopilot, servos, air and ice around the equations of motion."""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.constants import FRAME
from sysid.common.signals import ANGLES, RATES, WINDS
from sysid.physics import equations as eq
from sysid.physics.equations import motion
from sysid.physics.integration import runge_kutta_step
from sysid.physics.plant import Plant
from sysid.physics.response import INPUT_NAMES, RESULT_NAMES
from sysid.simulation.autopilot import SEEN, Autopilot, steer

TICK = 0.005
TICKS_PER_FRAME = round(FRAME / TICK)
COLUMNS = (*RATES, *ANGLES, *RESULT_NAMES, *INPUT_NAMES, "rho", *WINDS)
_WIDTH, _SEEN = len(COLUMNS), len(SEEN)
# An autopilot has no vanes. It knows the wind only as its mean over about this many seconds.
_WIND_MEMORY = 3.0


class Surroundings(NamedTuple):
    """`gusts` and `severity` have a row for each tick; `change` is that of the plant's values at severity 1."""

    wind: Array
    gusts: Array
    severity: Array
    change: Array


class Drive(NamedTuple):
    """The servos, and the `substeps` of a tick. `given`, unless empty, is five inputs at every half substep."""

    delay: float
    lag: float
    substeps: int
    given: Array


@compiled
def fly(
    plant: Plant, start: Array, trimmed: Array, air: Surroundings, drive: Drive, pilot: Autopilot
) -> tuple[Array, Array]:
    """`COLUMNS` at each tick and the autopilot's commands at each frame, from the calm-air state `start`."""
    ticks, frames, dt = air.severity.size, pilot.run.size, TICK / drive.substeps
    record, commands, servos = np.empty((ticks, _WIDTH)), np.empty((frames, 5)), np.empty((frames + 1, 3))
    x, clean, known_wind = start.copy(), plant.values.copy(), np.empty(3)
    inputs, work, seen = np.empty((3, eq.INPUTS)), np.empty((5, eq.RESULTS)), np.empty(_SEEN)
    for i in range(eq.INPUTS):
        inputs[0, i] = inputs[1, i] = inputs[2, i] = trimmed[i]
    command = trimmed[:5].copy()
    _blow(air, 0, 0.0, x[eq.PSI], inputs[0])
    _carry_along(x, inputs[0])
    for i in range(3):
        servos[0, i], known_wind[i] = trimmed[i], inputs[0, eq.WIND_N + i]

    for tick in range(ticks):
        for i in range(clean.size):
            plant.values[i] = clean[i] + air.severity[tick] * air.change[i]
        frame = tick // TICKS_PER_FRAME
        if tick % TICKS_PER_FRAME == 0 and frame < frames:
            _blow(air, tick, 0.0, x[eq.PSI], inputs[0])
            look(plant, x, inputs[0], known_wind, work[0], seen)
            steer(pilot, plant, trimmed[eq.RHO], frame, seen, command)
            remains = math.exp(-FRAME / drive.lag) if drive.lag > 0 else 0.0
            for i in range(5):
                commands[frame, i] = command[i]
            for i in range(3):
                servos[frame + 1, i] = command[i] + (servos[frame, i] - command[i]) * remains
        for substep in range(drive.substeps):
            for stage in range(3):
                share = (substep + stage / 2) / drive.substeps
                _blow(air, tick, share, x[eq.PSI] + dt * stage / 2 * x[eq.R], inputs[stage])
                if frames:
                    # Both ends are moved inside the step, so that a jump at either belongs to one step only.
                    now = (tick + share) * TICK + (1 - stage) * 1e-9
                    _follow(commands, servos, now - drive.delay, drive.lag, inputs[stage])
                    inputs[stage, eq.THROTTLE], inputs[stage, eq.THRUST] = command[3], command[4]
                else:
                    for i in range(5):
                        inputs[stage, i] = drive.given[2 * (tick * drive.substeps + substep) + stage, i]
            if substep == 0:
                for i in range(6):
                    record[tick, i] = x[eq.P + i]
            runge_kutta_step(plant, x, inputs, dt, work)
            if substep == 0:
                for i in range(9):
                    record[tick, 6 + i], record[tick, 15 + i] = work[0, eq.AX + i], inputs[0, i]
    return record, commands


@compiled
def look(plant: Plant, x: Array, inputs: Array, known_wind: Array, results: Array, seen: Array) -> None:
    """Fill `seen`, with the flow angles that `known_wind` implies. That wind is updated, and left in `inputs`."""
    motion(plant, x, inputs, results)
    seen[0], seen[8] = results[eq.AIRSPEED], -results[eq.VD]
    seen[2], seen[3], seen[5], seen[6] = x[eq.Q], x[eq.THETA], x[eq.P], x[eq.R]
    seen[7] = math.atan2(math.sin(x[eq.PHI]), math.cos(x[eq.PHI]))
    for i in range(3):
        known_wind[i] += (inputs[eq.WIND_N + i] - known_wind[i]) * FRAME / _WIND_MEMORY
        inputs[eq.WIND_N + i] = known_wind[i]
    motion(plant, x, inputs, results)
    seen[1], seen[4] = results[eq.ALPHA], results[eq.BETA]


@compiled
def _blow(air: Surroundings, tick: int, share: float, heading: float, inputs: Array) -> None:
    """The air's motion, `share` of the way to the next tick. Gusts lie along and across the heading."""
    following = min(tick + 1, len(air.gusts) - 1)
    for i in range(6):
        inputs[eq.WIND_N + i] = air.gusts[tick, i] + share * (air.gusts[following, i] - air.gusts[tick, i])
    ahead, across, sin, cos = inputs[eq.WIND_N], inputs[eq.WIND_E], math.sin(heading), math.cos(heading)
    inputs[eq.WIND_N] = air.wind[0] + cos * ahead - sin * across
    inputs[eq.WIND_E] = air.wind[1] + sin * ahead + cos * across
    inputs[eq.WIND_D] += air.wind[2]


@compiled
def _carry_along(x: Array, inputs: Array) -> None:
    """Add the wind to the velocity of a state that heads north, so that it starts trimmed in the moving air."""
    north, east, down = inputs[eq.WIND_N], inputs[eq.WIND_E], inputs[eq.WIND_D]
    below = math.sin(x[eq.THETA]) * north + math.cos(x[eq.THETA]) * down
    x[eq.U] += math.cos(x[eq.THETA]) * north - math.sin(x[eq.THETA]) * down
    x[eq.V] += math.cos(x[eq.PHI]) * east + math.sin(x[eq.PHI]) * below
    x[eq.W] += math.cos(x[eq.PHI]) * below - math.sin(x[eq.PHI]) * east


@compiled
def _follow(commands: Array, servos: Array, time: float, lag: float, inputs: Array) -> None:
    """The deflections that the commands up to `time` have caused. `servos` holds them at the start of each frame."""
    frame = int(max(time, 0.0) / FRAME)
    remains = 1.0 if time < 0 else math.exp(-(time - frame * FRAME) / lag) if lag > 0 else 0.0
    for i in range(3):
        inputs[i] = commands[frame, i] + (servos[frame, i] - commands[frame, i]) * remains
