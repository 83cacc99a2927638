"""The aerodynamic coefficients that the measured motion implies, and the regressors that should explain them."""

from collections.abc import Sequence

import numpy as np

from sysid.aircraft.terms import COEFFICIENTS
from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.physics.equations import AX, AY, AZ, FIRST_VARIABLE, RESULTS, P, Q, R, motion
from sysid.physics.plant import Plant, term_table

OFFSETS = len(COEFFICIENTS)
_ACCELERATIONS = [AX, AY, AZ, P, Q, R]


def with_terms(plant: Plant, names: Sequence[str]) -> Plant:
    """The same airframe with an offset for each coefficient, then these derivatives. All are zero."""
    table = term_table([*(f"{coefficient}_0" for coefficient in COEFFICIENTS), *names])
    return plant._replace(terms=table, values=np.zeros(len(table)))


@compiled
def coefficient_slopes(plant: Plant, states: Array, inputs: Array) -> tuple[Array, Array]:
    """The results, and their slopes with each coefficient, (row, coefficient, result). Needs `with_terms`' plant.

    The physics is affine in the coefficients, so a unit step gives the exact slope.
    """
    results, slopes = np.empty((len(states), RESULTS)), np.empty((len(states), OFFSETS, RESULTS))
    for k in range(len(states)):
        motion(plant, states[k], inputs[k], results[k])
        for j in range(OFFSETS):
            kept = plant.values[j]
            plant.values[j] = kept + 1
            motion(plant, states[k], inputs[k], slopes[k, j])
            plant.values[j] = kept
            for i in range(RESULTS):
                slopes[k, j, i] -= results[k, i]
    return results, slopes


def observe(plant: Plant, states: Array, inputs: Array, accelerations: Array) -> tuple[Array, Array]:
    """The six coefficients that give `accelerations` (of x, y, z, p, q and r), and the terms' variables."""
    results, slopes = coefficient_slopes(with_terms(plant, ()), states, inputs)
    unexplained = accelerations - results[:, _ACCELERATIONS]
    coefficients = np.linalg.solve(slopes[:, :, _ACCELERATIONS].transpose(0, 2, 1), unexplained[:, :, None])
    return coefficients[:, :, 0].astype(np.float64), results[:, FIRST_VARIABLE:]


def regressors(variables: Array, names: Sequence[str]) -> Array:
    """What each of these derivatives multiplies, a column each."""
    return products(variables, term_table(names))


def products(variables: Array, terms: np.ndarray) -> Array:
    return variables[:, terms[:, 1]] * variables[:, terms[:, 2]] * variables[:, terms[:, 3]]
