"""What each term contributes to its equation at each frequency, and the band in which each derivative shows.

By Jategaonkar's rule a term shows where it is at least a tenth of the largest in its equation. The rule knows nothing
of the noise, and a quiet sensor reveals a smaller term too. So the band of a term that never reaches a fifth is where
it has half of its greatest share. How well a derivative is determined there is for `precision` to say.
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

LEAST_SHARE = 0.1
# Where each coefficient is seen: a moment in the rate of change of a gyro's reading, and a force in an accelerometer's.
_SIGNAL_OF = {"CD": "ax", "CL": "az", "Cm": "q", "CY": "ay", "Cl": "p", "Cn": "r"}
_SIGNALS_MOVED = {"elevator": ("ax", "az", "q"), "aileron": ("ay", "p", "r"), "rudder": ("ay", "p", "r")}

Band = tuple[float, float]


@dataclass(frozen=True)
class Contributions:
    """The magnitude of each term of one signal's equation, per radian of one surface, at `frequencies` in rad/s.

    `derivatives` are the equation's own aerodynamic terms. `others` are the `total` and, by the state that they
    multiply, what is left: dynamic pressure, thrust, the turn of the wind's axes and the product of inertia.
    """

    surface: str
    signal: str
    frequencies: Array
    derivatives: Mapping[str, Array]
    others: Mapping[str, Array]

    @property
    def largest(self) -> Array:
        return np.max([*self.derivatives.values(), *self.others.values()], axis=0)

    def share(self, derivative: str) -> Array:
        """Of the largest term, at each frequency."""
        return self.derivatives[derivative] / self.largest


def contributions(model: Model, linear: LinearModel, frequencies: Array) -> list[Contributions]:
    """Every force and moment equation, for each surface that moves it."""
    parts = {name: _part_of(model, linear, name) for name, value in model.values.items() if value and FACTORS[name]}
    whole, count = _equations(linear), len(linear.states)
    found = []
    for surface in surfaces_of(model):
        column = linear.inputs.index(surface)
        # x = (jωI − A)⁻¹ B u, with the inputs beside the states.
        motion = np.zeros((len(frequencies), whole.shape[1]), dtype=complex)
        motion[:, :count] = np.linalg.solve(
            1j * frequencies[:, None, None] * np.eye(count) - linear.A, linear.B[:, column]
        )
        motion[:, count + column] = 1
        for signal in _SIGNALS_MOVED[surface]:
            row = linear.outputs.index(signal)
            own = {name: part[row] for name, part in parts.items() if _SIGNAL_OF[coefficient_of(name)] == signal}
            rest = np.abs(motion * (whole[row] - sum(own.values()))).T
            others = {
                "total": np.abs(motion @ whole[row]),
                **dict(zip(linear.states + linear.inputs, rest, strict=True)),
            }
            terms = {name: np.abs(motion @ slopes) for name, slopes in own.items()}
            largest = np.max([*terms.values(), *others.values()], axis=0)
            found.append(Contributions(surface, signal, frequencies, _seen(terms, largest), _seen(others, largest)))
    return found


def greatest_shares(found: Sequence[Contributions]) -> dict[str, float]:
    """Each derivative's, over the frequencies and the surfaces."""
    shares: dict[str, float] = {}
    for equation in found:
        shares |= {name: max(float(equation.share(name).max()), shares.get(name, 0)) for name in equation.derivatives}
    return shares


def identifiable_bands(found: Sequence[Contributions]) -> dict[str, dict[str, list[Band]]]:
    """By derivative, then by surface."""
    greatest, bands = greatest_shares(found), dict[str, dict[str, list[Band]]]()
    for equation in found:
        for name in equation.derivatives:
            shown = stretches(equation.share(name) >= min(LEAST_SHARE, greatest[name] / 2))
            ends = [
                (float(equation.frequencies[rows.start]), float(equation.frequencies[rows.stop - 1])) for rows in shown
            ]
            bands.setdefault(name, {})[equation.surface] = ends
    return bands


def _equations(linear: LinearModel) -> Array:
    """A row for each output, on the states and the inputs: that of [A B] for a state, and of [C D] for a force."""
    return np.vstack([np.hstack([linear.A, linear.B]), np.hstack([linear.C, linear.D])[len(linear.states) :]])


def _part_of(model: Model, linear: LinearModel, name: str) -> Array:
    """A derivative's share of the equations. They are linear in it, so a small change at the same trim gives it."""
    level, values, share = linear.trim, model.values, 0.1
    changes = keeping_trim(level, {name: share * values[name]})
    derivatives = {key: Derivative(value=values.get(key, 0.0) + change) for key, change in changes.items()}
    changed = linearise(
        model.model_copy(update={"derivatives": model.derivatives | derivatives}), level.airspeed, rho=level.rho
    )
    return (_equations(changed) - _equations(linear)) / share


def _seen(terms: Mapping[str, Array], largest: Array) -> dict[str, Array]:
    """Without the terms that are rounding error."""
    return {name: magnitude for name, magnitude in terms.items() if (magnitude > 1e-3 * largest).any()}
