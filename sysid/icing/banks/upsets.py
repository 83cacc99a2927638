"""When no model of ordinary flight holds: a stall, a spin, aerobatics, a touchdown, or a jump of the estimator."""

import math
from typing import NamedTuple

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.states import FilterState, System
from sysid.filtering.steps import Measurement, Step
from sysid.physics.plant import mass_of
from sysid.physics.rigid_body import attitude_of, in_body_axes
from sysid.physics.vectors import Input, State


class UpsetSettings(NamedTuple):
    bank: float = math.radians(75)
    pitch: float = math.radians(45)
    flow_angle: float = math.radians(30)  # between the nose and the steady wind, so with the gusts in it
    lift: tuple[float, float] = (-0.3, 1.6)  # CN; beyond these a small wing is stalled or on the ground
    drag: float = 0.5  # the coefficient of a force backwards that only the ground or a parachute gives
    velocity_jump: float = 0.1  # of the usual airspeed, in one step
    attitude_jump: float = math.radians(12)  # in one step
    recovery: float = 3.0  # s of ordinary flight before the filters go on
    wind_std: float = 0.1  # of the usual airspeed; added to the wind's uncertainty after an upset
    lost: float = 15.0  # s; after a longer upset the wind is guessed anew, since a wrong one looks like an upset


UPSET = UpsetSettings()


@compiled
def is_upset(system: System, step: Step, x: Array) -> bool:
    """`x` gives the wind."""
    state, plant, usual = step.state, system.plant, system.prior.airspeed
    wind = in_body_axes(attitude_of(state[:]), x[FilterState.wind_n], x[FilterState.wind_e], 0.0)
    u, v, w = state[State.u] - wind[0], state[State.v] - wind[1], state[State.w] - wind[2]
    airspeed, pitot = math.sqrt(u * u + v * v + w * w), step.measured[Measurement.pitot]
    # Either of the two airspeeds may be too low.
    fastest = pitot if pitot > airspeed else airspeed
    gain = 0.5 * step.inputs[Input.rho] * fastest**2 * plant.aero.area / mass_of(plant, step.inputs[:])
    ordinary = (
        math.cos(state[State.phi]) > math.cos(UPSET.bank)
        and math.cos(state[State.theta]) > math.cos(UPSET.pitch)
        and u > airspeed * math.cos(UPSET.flow_angle)
        and UPSET.lift[0] < -step.az / gain < UPSET.lift[1]
        and -step.measured[Measurement.ax] / gain < UPSET.drag
    )
    return not ordinary or step.velocity_jump > UPSET.velocity_jump * usual or step.attitude_jump > UPSET.attitude_jump
