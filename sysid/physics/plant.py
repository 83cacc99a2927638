"""A model as the compiled physics takes it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model, ThrustCurve
from sysid.aircraft.properties import inertia_of
from sysid.aircraft.terms import COEFFICIENTS, FACTORS, VARIABLES, coefficient_of
from sysid.common.arrays import Array, Indices


class Plant(NamedTuple):
    """`terms[i]` holds the coefficient and the three variables that `values[i]` multiplies.

    `values` may be overwritten in place, which is how filters and the simulator vary the ice.
    `thrust` is a `ThrustCurve`'s six numbers.
    """

    mass: float
    span: float
    chord: float
    area: float
    xx: float
    yy: float
    zz: float
    xz: float
    thrust: tuple[float, ...]
    terms: Indices
    values: Array


def thrust_curve(aircraft: Aircraft) -> ThrustCurve | None:
    """Thesis eq. 2.30 multiplied out: T = ½ρSC (δ V (k − V) + δ² (k − V)²)."""
    if aircraft.propulsion is None:
        return None
    gain, k = 0.5 * aircraft.propulsion.disc_area * aircraft.propulsion.coefficient, aircraft.propulsion.k_motor
    return ThrustCurve(linear=(0.0, gain * k, -gain), quadratic=(gain * k * k, -2 * gain * k, gain))


def term_table(names: Sequence[str]) -> Indices:
    table = np.zeros((len(names), 4), dtype=np.int64)
    for row, name in zip(table, names, strict=True):
        row[0] = COEFFICIENTS.index(coefficient_of(name))
        row[1 : 1 + len(FACTORS[name])] = [VARIABLES.index(factor) for factor in FACTORS[name]]
    return table


def build_plant(aircraft: Aircraft, values: Mapping[str, float], thrust: ThrustCurve | None = None) -> Plant:
    """With neither `thrust` nor a propulsion model, the throttle does nothing and thrust is an input."""
    inertia, curve = inertia_of(aircraft), thrust or thrust_curve(aircraft)
    return Plant(
        aircraft.mass,
        aircraft.span,
        aircraft.mean_chord,
        aircraft.area,
        inertia.xx,
        inertia.yy,
        inertia.zz,
        inertia.xz,
        curve.linear + curve.quadratic if curve else (0.0,) * 6,
        term_table(list(values)),
        np.array(list(values.values()), dtype=float),
    )


def plant_of(model: Model) -> Plant:
    return build_plant(model.aircraft, model.values, model.thrust)


def plant_with_ice(clean: Model, iced: Model) -> tuple[Plant, Array]:
    """The clean plant, and the change of its `values` at severity 1: Bragg's linear blend, thesis eq. 3.36."""
    values = dict.fromkeys(iced.derivatives, 0.0) | clean.values
    plant = build_plant(clean.aircraft, values, clean.thrust)
    iced_values = iced.values
    return plant, np.array([iced_values.get(name, 0.0) for name in values]) - plant.values
