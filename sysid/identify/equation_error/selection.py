"""Which terms a model has: the user's choice, or stepwise regression's."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import standard_terms
from sysid.aircraft.servo import PLACES, SERVO_PARAMETERS, Servo
from sysid.aircraft.terms import FACTORS, KEY_WITH_RUDDER, coefficient_of, unknown_derivative
from sysid.common.problems import InputError
from sysid.common.signals import MIXED
from sysid.identify.equation_error.regression import Equation, Regression
from sysid.identify.equation_error.settings import SETTINGS
from sysid.identify.parameters import Parameters

# Without these an aircraft cannot be trimmed or flown.
_ESSENTIAL = frozenset({*KEY_WITH_RUDDER, "CL_0", "CD_0", "Cm_0"})


def chosen_terms(standard: Sequence[str], wishes: Sequence[str], given: Collection[str] = ()) -> list[str]:
    """`+name` adds a term and `-name` removes one. A plain standard name replaces its coefficient's terms.

    A term that is `given` a value or a prior is added too.
    """
    names = [wish.lstrip("+-") for wish in wishes]
    if unknown := [name for name in names if name not in FACTORS]:
        raise InputError("--terms: " + " ".join(map(unknown_derivative, unknown)))
    replaced = {coefficient_of(wish) for wish in wishes if wish in standard and wish in standard_terms(rudder=True)}
    removed = {name for name, wish in zip(names, wishes, strict=True) if wish.startswith("-")}
    if both := sorted(removed & set(given)):
        raise InputError(f"--terms removes {both[0]}, which --fix or --prior gives a value. Keep one of the two.")
    terms = {*(name for name in standard if coefficient_of(name) not in replaced), *names, *given} - removed
    if "CL_alpha" not in terms or not any(coefficient_of(name) == "CD" for name in terms):
        raise InputError("--terms: a model needs CL_alpha and a drag term. Keep them, or add terms as +name.")
    return [name for name in FACTORS if name in terms]


def candidate_terms(start: Sequence[str], removed: Collection[str]) -> list[str]:
    """Every term in the variables of `start`, but for those that the user removed. The drag keeps its polar."""
    variables = {factor for name in start for factor in FACTORS[name]}
    new = [name for name in FACTORS if set(FACTORS[name]) <= variables and coefficient_of(name) != "CD"]
    return [name for name in FACTORS if name in start or (name in new and name not in removed)]


def optional_parameters(aircraft: Aircraft, start: Sequence[str], closed: Collection[str], servos: bool) -> list[str]:
    """What output error may add: terms, but for `closed` terms and coefficients; and the servos' further effects."""
    variables = {"alphadot", "ct", "cq", "spin", *(factor for name in start for factor in FACTORS[name])}
    unusual = [name for name in FACTORS if name not in standard_terms(rudder=True) and set(FACTORS[name]) <= variables]
    terms = [
        n
        for n in unusual
        if n not in closed and coefficient_of(n) not in closed and (coefficient_of(n) != "CD" or n == "CD_beta2")
    ]
    # Elevons and a V-tail move two controls with the same servos.
    joined = MIXED.get(aircraft.controls.layout or "", ())
    return terms + [name for name in SERVO_PARAMETERS if servos and PLACES[name][0] not in joined]


def stepwise_terms(
    regression: Regression, candidates: Parameters, start: Collection[str], servo: Servo, kept: Collection[str]
) -> set[str]:
    """Add and remove one term at a time while the predicted squared error falls."""
    terms = {name for name in start if name in {*kept, *_ESSENTIAL} or coefficient_of(name) == "CD"}
    for coefficient, equation in regression.equations(candidates, servo):
        if coefficient != "CD" and (present := set(start) & set(equation.names)):
            terms |= _stepwise(equation, present, terms)
    return terms


def _maybe_large(equation: Equation, noise: float) -> set[str]:
    """The terms that may matter, at two standard errors. To drop a poorly known one would bias the rest."""
    size = np.sqrt(np.mean(equation.X**2, axis=0)) + 1e-300
    scaled = equation.explained / size
    error = np.sqrt(noise * np.diag(np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(size)))))
    moving = np.where(np.ptp(equation.X, axis=0) > 1e-9, np.std(equation.X, axis=0) / size, 1)
    largest, least = (np.abs(equation.solution()) * size + 2 * error) * moving, SETTINGS.worthwhile * np.std(equation.z)
    return {name for name, most in zip(equation.names, largest, strict=True) if most > least}


def _stepwise(equation: Equation, standard: set[str], kept: set[str]) -> set[str]:
    """The criterion is the unexplained sum of squares plus a price for each term, in units of the noise.

    A standard term pays Mallows's price of 2. A new one is the best of many tried, so it pays far more.
    """
    usual = equation.with_only(standard)
    noise, rows = usual.noise(), len(equation.z)
    dear = max(2 * math.log(rows), SETTINGS.worthwhile**2 * rows * float(np.var(equation.z)) / noise)
    present, kept = standard, kept | _maybe_large(usual, noise)

    def criterion(terms: set[str]) -> float:
        part = equation.with_only(terms)
        unexplained = float(np.sum((part.z - part.explained @ part.solution()) ** 2))
        return unexplained / noise + sum(2 if term in standard else dear for term in terms)

    for _ in range(2 * len(equation.names)):
        neighbours = [present ^ {term} for term in equation.names if term not in kept]
        best = min(filter(None, neighbours), key=criterion, default=present)
        if criterion(best) >= criterion(present):
            break
        present = best
    return present
