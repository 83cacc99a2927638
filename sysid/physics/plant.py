"""The whole aircraft: its parts as the compiled loops take them, and the equations of motion that join them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.propulsion import ThrustCurve
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.physics.aerodynamics import (
    Aerodynamics,
    aerodynamic_force,
    aerodynamic_moment,
    set_drive,
    set_flow,
    term_table,
)
from sysid.physics.propulsion import Drive, drive_of, run
from sysid.physics.rigid_body import Body, attitude_of, in_body_axes, set_rotation, set_translation, velocity_rate
from sysid.physics.vectors import Input, Output, State


class Plant(NamedTuple):
    body: Body
    aero: Aerodynamics
    drive: Drive


@compiled
def motion(plant: Plant, x: Array, inputs: Array, out: Array) -> None:
    """Fill `out` with every `Output`, for a `State` and its `Input`."""
    attitude = attitude_of(x)
    wind = in_body_axes(attitude, inputs[Input.wind_n], inputs[Input.wind_e], inputs[Input.wind_d])
    air = x[State.u] - wind[0], x[State.v] - wind[1], x[State.w] - wind[2]
    set_flow(plant.aero, air, x, inputs, out)
    rho, mass = inputs[Input.rho], mass_of(plant, inputs)
    drive = run(
        plant.drive, inputs[Input.throttle], out[Output.airspeed], rho, inputs[Input.voltage], inputs[Input.rpm]
    )
    set_drive(plant.aero, drive.thrust + inputs[Input.thrust], drive.torque, drive.momentum, rho, out)
    X, Y, Z = aerodynamic_force(plant.aero, air, inputs, out)
    set_translation(mass, attitude, x, (X + out[Output.thrust], Y, Z), out)
    moment = aerodynamic_moment(plant.aero, air, velocity_rate(attitude, x, air, out), inputs, out)
    set_rotation(plant.body, attitude, x, moment, out)


@compiled
def mass_of(plant: Plant, inputs: Array) -> float:
    """The log's own, where it has one."""
    return inputs[Input.mass] if inputs[Input.mass] > 0 else plant.body.mass


def body_of(aircraft: Aircraft) -> Body:
    inertia = inertia_of(aircraft)
    return Body(aircraft.mass, inertia.xx, inertia.yy, inertia.zz, inertia.xz)


def build_plant(aircraft: Aircraft, derivatives: Mapping[str, float], thrust: ThrustCurve | None = None) -> Plant:
    aero = Aerodynamics(aircraft.span, aircraft.mean_chord, aircraft.area, term_table(()), np.zeros(0))
    return with_derivatives(Plant(body_of(aircraft), aero, drive_of(aircraft, thrust)), derivatives)


def with_derivatives(plant: Plant, derivatives: Mapping[str, float]) -> Plant:
    """The same airframe and drive, with these derivatives in place of its own."""
    terms, values = term_table(tuple(derivatives)), np.fromiter(derivatives.values(), float)
    return plant._replace(aero=plant.aero._replace(terms=terms, values=values))


def plant_of(model: Model) -> Plant:
    return build_plant(model.aircraft, model.values, model.thrust)


def change_by_ice(clean: Model, iced: Model) -> dict[str, float]:
    """Of each derivative that either model has, at severity 1. Bragg's blend is linear in it: thesis eq. 3.36."""
    before, after = clean.values, iced.values
    return {name: after.get(name, 0.0) - before.get(name, 0.0) for name in after | before}
