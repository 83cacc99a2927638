"""The aerodynamic forces and moments: each coefficient is a sum of derivatives times products of variables."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sysid.aircraft.terms import FACTORS, VARIABLES, coefficient_of
from sysid.common.arrays import Array, Indices, Vector
from sysid.common.compiling import inlined
from sysid.physics.vectors import Input, Output, State

_LEAST_AIRSPEED = 0.1


class Aerodynamics(NamedTuple):
    """`terms[i]` holds the `Output` that `values[i]` adds to, then the three that it multiplies.

    `values` may be overwritten in place, which is how filters and the simulator vary the ice.
    """

    span: float
    chord: float
    area: float
    terms: Indices
    values: Array


@lru_cache(maxsize=256)
def term_table(names: tuple[str, ...]) -> Indices:
    table = np.full((len(names), 4), Output.one, dtype=np.int64)
    for row, name in zip(table, names, strict=True):
        row[: 1 + len(FACTORS[name])] = [Output[coefficient_of(name)], *(Output[VARIABLES[f]] for f in FACTORS[name])]
    return table


def regressors(outputs: Array, names: Sequence[str]) -> Array:
    """What each of these derivatives multiplies, a column each, for rows of `Output`."""
    _, first, second, third = term_table(tuple(names)).T
    return outputs[:, first] * outputs[:, second] * outputs[:, third]


@inlined
def regressor(terms: Indices, i: int, out: Array) -> float:
    """What the i-th value multiplies."""
    return out[terms[i, 1]] * out[terms[i, 2]] * out[terms[i, 3]]


@inlined
def set_flow(aero: Aerodynamics, air: Vector, x: Array, inputs: Array, out: Array) -> None:
    """Set the airspeed, the flow angles, the scaled rates and the deflections, for the velocity `air` in the air."""
    u, v, w = air
    in_plane = max(math.sqrt(u * u + w * w), _LEAST_AIRSPEED)
    airspeed = math.sqrt(in_plane * in_plane + v * v)
    out[Output.airspeed], out[Output.alpha], out[Output.beta] = airspeed, math.atan2(w, u), math.atan(v / in_plane)
    out[Output.one] = 1.0
    out[Output.p_hat] = (x[State.p] - inputs[Input.gust_p]) * aero.span / (2 * airspeed)
    out[Output.q_hat] = (x[State.q] - inputs[Input.gust_q]) * aero.chord / (2 * airspeed)
    out[Output.r_hat] = (x[State.r] - inputs[Input.gust_r]) * aero.span / (2 * airspeed)
    out[Output.elevator], out[Output.aileron] = inputs[Input.elevator], inputs[Input.aileron]
    out[Output.rudder] = inputs[Input.rudder]


@inlined
def set_drive(aero: Aerodynamics, thrust: float, torque: float, momentum: float, rho: float, out: Array) -> None:
    """Set the drive's thrust, torque and angular momentum as the variables of terms, once the flow is set."""
    airspeed = out[Output.airspeed]
    per_qbar_S = 1 / (0.5 * rho * airspeed**2 * aero.area) if rho > 0 else 0.0
    out[Output.thrust], out[Output.loading] = thrust, thrust * per_qbar_S
    out[Output.torque_hat] = torque * per_qbar_S / aero.span
    # Times q̂ this is the gyroscopic Cn, and times −r̂ the gyroscopic Cm.
    out[Output.spin_hat] = momentum * per_qbar_S * 2 * airspeed / (aero.span * aero.chord)


@inlined
def aerodynamic_force(aero: Aerodynamics, air: Vector, inputs: Array, out: Array) -> Vector:
    """In body axes, once the flow and the drive are set. Lift and drag act in stability axes: thesis eq. 2.17."""
    qbar_S = 0.5 * inputs[Input.rho] * out[Output.airspeed] ** 2 * aero.area
    out[Output.CL], out[Output.CD], out[Output.CY] = inputs[Input.CL], inputs[Input.CD], inputs[Input.CY]
    _add_terms(aero, False, out)
    u, _, w = air
    scale = qbar_S / max(math.sqrt(u * u + w * w), _LEAST_AIRSPEED)
    CL, CD = out[Output.CL], out[Output.CD]
    return scale * (CL * w - CD * u), qbar_S * out[Output.CY], -scale * (CL * u + CD * w)


@inlined
def aerodynamic_moment(aero: Aerodynamics, air: Vector, air_rate: Vector, inputs: Array, out: Array) -> Vector:
    """In body axes: thesis eq. 2.20. The forces have given `air_rate`, so a moment may depend on α̇; they may not."""
    u, _, w = air
    airspeed, alpha_dot = out[Output.airspeed], (u * air_rate[2] - w * air_rate[0]) / max(u * u + w * w, 0.01)
    out[Output.alpha_dot_hat] = alpha_dot * aero.chord / (2 * airspeed)
    out[Output.Cl], out[Output.Cm], out[Output.Cn] = inputs[Input.Cl], inputs[Input.Cm], inputs[Input.Cn]
    _add_terms(aero, True, out)
    qbar_S = 0.5 * inputs[Input.rho] * airspeed**2 * aero.area
    return (
        qbar_S * aero.span * out[Output.Cl],
        qbar_S * aero.chord * out[Output.Cm],
        qbar_S * aero.span * out[Output.Cn],
    )


@inlined
def _add_terms(aero: Aerodynamics, moments: bool, out: Array) -> None:
    terms, values = aero.terms, aero.values
    for i in range(values.size):
        coefficient = terms[i, 0]
        if (coefficient == Output.Cm or coefficient == Output.Cl or coefficient == Output.Cn) == moments:
            out[coefficient] += values[i] * regressor(terms, i, out)
