"""The compiled loop: autopilot, actuators, battery, air and ice around the equations of motion."""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.constants import FRAME
from sysid.common.signals import ANGLES, CONTROLS, RATES, WINDS
from sysid.physics.actuators import follow
from sysid.physics.integration import runge_kutta_step
from sysid.physics.plant import Plant, motion
from sysid.physics.propulsion import run
from sysid.physics.response import DRIVEN, SENSED_OUTPUTS
from sysid.physics.rigid_body import attitude_of, in_body_axes
from sysid.physics.vectors import INPUTS, OUTPUTS, Input, Output, State, columns
from sysid.simulation.autopilot import SEEN, Autopilot, Seen, see, steer
from sysid.simulation.battery import Battery, terminal_voltage
from sysid.simulation.ice_effects import set_one_sided, with_propeller_ice

TICK = 0.005
TICKS_PER_FRAME = round(FRAME / TICK)
# The names of what is kept at each tick: of the state, the inputs and the outputs.
KEPT = ((*RATES, *ANGLES), (*CONTROLS, "rho", *WINDS, "voltage"), (*SENSED_OUTPUTS, "thrust"))
_STATES, _INPUTS, _OUTPUTS = (np.array(columns(*pair)) for pair in zip((State, Input, Output), KEPT, strict=True))
_CONTROLS, _AIR = np.array(columns(Input, CONTROLS)), np.array(columns(Input, (*WINDS, "gust_p", "gust_q", "gust_r")))
# An autopilot has no vanes. It knows the wind only as its mean over about this many seconds.
_WIND_MEMORY = 3.0


class Surroundings(NamedTuple):
    """`change` is that of the derivatives at severity 1. All but it and the `wind` have a row for each tick.

    `asymmetry` is half of the right wing's severity less the left's.
    """

    wind: Array
    gusts: Array
    severity: Array
    asymmetry: Array
    propeller_ice: Array
    change: Array


class Controls(NamedTuple):
    """The actuators, the battery, and the `substeps` of a tick.

    Without an autopilot, `given` is `DRIVEN` at each half substep.
    """

    actuators: np.ndarray
    states: np.ndarray
    battery: Battery
    substeps: int
    given: Array


@compiled
def fly(
    plant: Plant, start: Array, trimmed: Array, air: Surroundings, controls: Controls, pilot: Autopilot
) -> tuple[tuple[Array, Array, Array], Array]:
    """`KEPT` at each tick, and a row of the autopilot's commands for each control, from the calm-air state `start`."""
    ticks, frames, dt = air.severity.size, pilot.run.size, TICK / controls.substeps
    kept = np.empty((ticks, _STATES.size)), np.empty((ticks, _INPUTS.size)), np.empty((ticks, _OUTPUTS.size))
    edges, commands = FRAME * np.arange(frames), np.zeros((_CONTROLS.size, frames))
    x, clean, command, known_wind = start.copy(), plant.aero.values.copy(), trimmed.copy(), np.empty(3)
    inputs, work, seen = np.empty((3, INPUTS)), np.empty((5, OUTPUTS)), np.empty(SEEN)
    for i in range(INPUTS):
        inputs[0, i] = inputs[1, i] = inputs[2, i] = trimmed[i]
    voltage = plant.drive.motors.voltage
    # It starts trimmed in the moving air.
    _blow(air, 0, 0.0, x[State.psi], inputs[0])
    for i in range(3):
        known_wind[i] = inputs[0, _AIR[i]]
    u, v, w = in_body_axes(attitude_of(x), known_wind[0], known_wind[1], known_wind[2])
    x[State.u], x[State.v], x[State.w] = x[State.u] + u, x[State.v] + v, x[State.w] + w

    for tick in range(ticks):
        for i in range(clean.size):
            plant.aero.values[i] = clean[i] + air.severity[tick] * air.change[i]
        if air.asymmetry[tick] and tick:
            set_one_sided(plant.aero, air.change, air.asymmetry[tick], work[0], inputs)
        else:
            for stage in range(3):
                inputs[stage, Input.Cl] = inputs[stage, Input.Cn] = 0.0
        flown = Plant(plant.body, plant.aero, with_propeller_ice(plant.drive, air.propeller_ice[tick]))
        inputs[0, Input.voltage] = inputs[1, Input.voltage] = inputs[2, Input.voltage] = voltage
        frame = tick // TICKS_PER_FRAME
        if tick % TICKS_PER_FRAME == 0 and frame < frames:
            _blow(air, tick, 0.0, x[State.psi], inputs[0])
            look(flown, x, inputs[0], known_wind, work[0], seen)
            steer(pilot, plant, frame, seen, command)
            _take(command, _CONTROLS, commands[:, frame])
        for substep in range(controls.substeps):
            for stage in range(3):
                share = (substep + stage / 2) / controls.substeps
                if frames:
                    # Both ends are moved inside the step, so that a jump at either belongs to one step only.
                    now = (tick + share) * TICK + (1 - stage) * 1e-9
                    for i, control in enumerate(_CONTROLS):
                        inputs[stage, control] = follow(
                            controls.actuators[i], controls.states[i], edges, commands[i], now
                        )
                    inputs[stage, Input.thrust] = command[Input.thrust]
                else:
                    for i, driven in enumerate(DRIVEN):
                        inputs[stage, driven] = controls.given[2 * (tick * controls.substeps + substep) + stage, i]
                _blow(air, tick, share, x[State.psi] + dt * stage / 2 * x[State.r], inputs[stage])
            if substep == 0:
                _take(x, _STATES, kept[0][tick])
                _take(inputs[0], _INPUTS, kept[1][tick])
            runge_kutta_step(flown, x, inputs, dt, work)
            if substep == 0:
                _take(work[0], _OUTPUTS, kept[2][tick])
        if voltage > 0:
            # The battery answers a tick late, which spares solving for it and the motor at once.
            throttle, airspeed = inputs[2, Input.throttle], work[3, Output.airspeed]
            power = run(flown.drive, throttle, airspeed, inputs[2, Input.rho], voltage, 0.0).power
            voltage = terminal_voltage(controls.battery, (tick + 1) * TICK, power)
    return kept, commands


@compiled
def look(plant: Plant, x: Array, inputs: Array, known_wind: Array, out: Array, seen: Array) -> None:
    """Fill `seen`, with the flow angles that `known_wind` implies. That wind is updated, and left in `inputs`."""
    motion(plant, x, inputs, out)
    see(x, out, seen)
    for i in range(3):
        known_wind[i] += (inputs[_AIR[i]] - known_wind[i]) * FRAME / _WIND_MEMORY
        inputs[_AIR[i]] = known_wind[i]
    motion(plant, x, inputs, out)
    seen[Seen.alpha], seen[Seen.beta] = out[Output.alpha], out[Output.beta]


@compiled
def _blow(air: Surroundings, tick: int, share: float, heading: float, inputs: Array) -> None:
    """The air's motion, `share` of the way to the next tick. Gusts lie along and across the heading."""
    following = min(tick + 1, len(air.gusts) - 1)
    for i, column in enumerate(_AIR):
        inputs[column] = air.gusts[tick, i] + share * (air.gusts[following, i] - air.gusts[tick, i])
    ahead, across, sin, cos = inputs[Input.wind_n], inputs[Input.wind_e], math.sin(heading), math.cos(heading)
    inputs[Input.wind_n] = air.wind[0] + cos * ahead - sin * across
    inputs[Input.wind_e] = air.wind[1] + sin * ahead + cos * across
    inputs[Input.wind_d] += air.wind[2]


@compiled
def _take(vector: Array, places: np.ndarray, row: Array) -> None:
    for i, place in enumerate(places):
        row[i] = vector[place]
