"""Which terms a model has: the user's choice, or stepwise regression's."""

import math
from collections.abc import Sequence

import numpy as np

from sysid.aircraft.model import Servo
from sysid.aircraft.terms import FACTORS, KEY_WITH_RUDDER, coefficient_of, unknown_derivative
from sysid.common.problems import InputError
from sysid.identify.equation_error.regression import Equation, Regression

# Without these an aircraft cannot be trimmed or flown.
_ESSENTIAL = frozenset({*KEY_WITH_RUDDER, "CL_0", "CD_0", "Cm_0"})
# A term matters if it explains this share of its coefficient's spread, however clean or noisy the data.
_WORTHWHILE = 0.02


def chosen_terms(standard: Sequence[str], wishes: Sequence[str]) -> list[str]:
    """`+name` adds a term and `-name` removes one. A plain standard name replaces its coefficient's terms."""
    names = [wish.lstrip("+-") for wish in wishes]
    if unknown := [name for name in names if name not in FACTORS]:
        raise InputError("--terms: " + " ".join(map(unknown_derivative, unknown)))
    replaced = {coefficient_of(wish) for wish in wishes if wish in standard}
    removed = {name for name, wish in zip(names, wishes, strict=True) if wish.startswith("-")}
    terms = ({name for name in standard if coefficient_of(name) not in replaced} | set(names)) - removed
    if "CL_alpha" not in terms or not any(coefficient_of(name) == "CD" for name in terms):
        raise InputError("--terms: a model needs CL_alpha and a drag term. Keep them, or add terms as +name.")
    return [name for name in FACTORS if name in terms]


def stepwise_terms(regression: Regression, start: Sequence[str], servo: Servo, kept: Sequence[str] = ()) -> list[str]:
    """Add and remove one term at a time while the predicted squared error falls. The drag keeps its polar."""
    variables = {factor for name in start for factor in FACTORS[name]}
    candidates = [name for name, factors in FACTORS.items() if set(factors) <= variables]
    candidates = [name for name in candidates if coefficient_of(name) != "CD"]
    terms = {name for name in start if coefficient_of(name) == "CD"}
    for index, equation in regression.equations(candidates, servo).values():
        names = [candidates[i] for i in index]
        present = {i for i, name in enumerate(names) if name in start}
        fixed = {i for i in present if names[i] in _ESSENTIAL or names[i] in kept}
        terms |= {names[i] for i in _stepwise(equation, present, fixed)}
    return [name for name in FACTORS if name in terms]


def _maybe_large(equation: Equation, terms: Sequence[int], noise: float) -> set[int]:
    """The terms that may matter, at two standard errors. To drop a poorly known one would bias the rest."""
    size = np.sqrt(np.mean(equation.X**2, axis=0)) + 1e-300
    scaled = equation.explained / size
    error = np.sqrt(noise * np.diag(np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(terms)))))
    moving = np.where(np.ptp(equation.X, axis=0) > 1e-9, np.std(equation.X, axis=0) / size, 1)
    largest = (np.abs(equation.solution()) * size + 2 * error) * moving
    return {term for term, most in zip(terms, largest, strict=True) if most > _WORTHWHILE * np.std(equation.z)}


def _stepwise(equation: Equation, present: set[int], fixed: set[int]) -> set[int]:
    """The criterion is the unexplained sum of squares plus a price for each term, in units of the noise.

    A standard term pays Mallows's price of 2. A new one is the best of many tried, so it pays far more.
    """
    if not present:
        return present
    usual = equation.with_only(sorted(present))
    noise, rows = usual.noise(usual.solution()), len(equation.z)
    dear = max(2 * math.log(rows), _WORTHWHILE**2 * rows * float(np.var(equation.z)) / noise)
    standard, fixed = set(present), fixed | _maybe_large(usual, sorted(present), noise)

    def criterion(terms: set[int]) -> float:
        part = equation.with_only(sorted(terms))
        unexplained = float(np.sum((part.z - part.explained @ part.solution()) ** 2))
        return unexplained / noise + sum(2 if term in standard else dear for term in terms)

    for _ in range(2 * equation.X.shape[1]):
        neighbours = [present ^ {term} for term in range(equation.X.shape[1]) if term not in fixed]
        best = min(filter(None, neighbours), key=criterion, default=present)
        if criterion(best) >= criterion(present):
            break
        present = best
    return present
