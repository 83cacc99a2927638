"""What each term contributes to its equation at each frequency, and where each derivative can be identified.

Thesis section 3.4, after Jategaonkar: a term tells where it is at least a tenth of the largest in its equation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Derivative, Model
from sysid.aircraft.terms import FACTORS, coefficient_of
from sysid.common.arrays import Array, stretches
from sysid.design.monte_carlo import keeping_trim
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.trim import surfaces_of

TELLING_SHARE = 0.1
# The state whose rate each coefficient drives.
_STATE_OF = {"CD": "airspeed", "CL": "alpha", "Cm": "q", "CY": "beta", "Cl": "p", "Cn": "r"}
_STATES_MOVED = {"elevator": ("airspeed", "alpha", "q"), "aileron": ("beta", "p", "r"), "rudder": ("beta", "p", "r")}

Band = tuple[float, float]


@dataclass(frozen=True)
class Contributions:
    """The magnitude of each term of one state's equation, per radian of one surface, at `frequencies` in rad/s.

    `derivatives` are the equation's own aerodynamic terms. `others` are the state's rate and, by the state that they
    multiply, what is left: gravity, kinematics, dynamic pressure, thrust and the product of inertia.
    """

    surface: str
    state: str
    frequencies: Array
    derivatives: Mapping[str, Array]
    others: Mapping[str, Array]

    @property
    def largest(self) -> Array:
        return np.max([*self.derivatives.values(), *self.others.values()], axis=0)

    def bands(self, derivative: str) -> list[Band]:
        telling = stretches(self.derivatives[derivative] >= TELLING_SHARE * self.largest)
        return [(float(self.frequencies[rows.start]), float(self.frequencies[rows.stop - 1])) for rows in telling]


def contributions(model: Model, linear: LinearModel, frequencies: Array) -> list[Contributions]:
    """Every force and moment equation, for each surface that moves it."""
    parts = {name: _part_of(model, linear, name) for name, value in model.values.items() if value and FACTORS[name]}
    whole, count = np.hstack([linear.A, linear.B]), len(linear.states)
    found = []
    for surface in surfaces_of(model):
        column = linear.inputs.index(surface)
        # x = (jωI − A)⁻¹ B u, thesis eq. 3.20, with the inputs beside the states.
        motion = np.zeros((len(frequencies), whole.shape[1]), dtype=complex)
        motion[:, :count] = np.linalg.solve(
            1j * frequencies[:, None, None] * np.eye(count) - linear.A, linear.B[:, column]
        )
        motion[:, count + column] = 1
        for state in _STATES_MOVED[surface]:
            row = linear.states.index(state)
            own = {name: part[row] for name, part in parts.items() if _STATE_OF[coefficient_of(name)] == state}
            rest = np.abs(motion * (whole[row] - sum(own.values()))).T
            others = {f"d{state}/dt": frequencies * np.abs(motion[:, row])}
            others |= dict(zip(linear.states + linear.inputs, rest, strict=True))
            terms = {name: np.abs(motion @ slopes) for name, slopes in own.items()}
            largest = np.max([*terms.values(), *others.values()], axis=0)
            found.append(Contributions(surface, state, frequencies, _seen(terms, largest), _seen(others, largest)))
    return found


def identifiable_bands(found: Sequence[Contributions]) -> dict[str, dict[str, list[Band]]]:
    """By derivative, then by surface."""
    bands: dict[str, dict[str, list[Band]]] = {}
    for equation in found:
        for name in equation.derivatives:
            bands.setdefault(name, {})[equation.surface] = equation.bands(name)
    return bands


def _part_of(model: Model, linear: LinearModel, name: str) -> Array:
    """A derivative's share of [A B]. The matrices are linear in it, so a small change at the same trim gives it."""
    level, values, share = linear.trim, model.values, 0.1
    changes = keeping_trim(level, {name: share * values[name]})
    derivatives = {key: Derivative(value=values.get(key, 0.0) + change) for key, change in changes.items()}
    changed = linearise(
        model.model_copy(update={"derivatives": model.derivatives | derivatives}), level.airspeed, rho=level.rho
    )
    return np.hstack([changed.A - linear.A, changed.B - linear.B]) / share


def _seen(terms: Mapping[str, Array], largest: Array) -> dict[str, Array]:
    """Without the terms that are rounding error."""
    return {name: magnitude for name, magnitude in terms.items() if (magnitude > 1e-3 * largest).any()}
