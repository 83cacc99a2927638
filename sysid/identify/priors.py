"""What is known of a model before a flight: from the handbook, from a baseline, from physics, or from the user."""

import math
from collections.abc import Collection, Mapping, Sequence

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import typical_derivatives
from sysid.aircraft.model import Model
from sysid.aircraft.servo import PLACES, SERVO_PARAMETERS, TYPICAL_SERVO, Servo
from sysid.aircraft.terms import FACTORS, SURFACE_OF, coefficient_of, term_of
from sysid.common.documents import checked
from sysid.common.problems import InputError
from sysid.common.wording import suggestion
from sysid.identify.parameters import Parameter, Parameters

# A value and its standard deviation, which is zero if the value is fixed.
Given = Mapping[str, tuple[float, float]]

# Lift, side force and damping always oppose the motion below the stall. Stability may be lost, so it has no bound.
_BOUNDED = ("CL_alpha", "Cm_q", "CY_beta", "Cl_p", "Cn_r")
_LEAST_SHARE, _MOST_SHARE = 0.05, 8.0
# How much ice may change a derivative: a share of its value, and of its standard deviation among aircraft.
_CHANGE_OF_VALUE, _CHANGE_OF_STD = 0.5, 0.3
# A baseline's servos are the same ones, but another log may stamp their commands this many seconds differently.
_STAMPING = 0.005
# The bounds make room for this many standard deviations about a given prior.
_ROOM = 4.0
_LARGEST = 1e6


def given_values(fix: Mapping[str, float], prior: Mapping[str, tuple[float, float]]) -> Given:
    """Raises `InputError` for a name that is unknown or given twice, and for a value that nothing can fly with."""
    given = {name: (float(value), 0.0) for name, value in fix.items()}
    given |= {name: (float(value), float(std)) for name, (value, std) in prior.items()}
    for name, (value, std) in given.items():
        flag, known = "--prior" if name in prior else "--fix", [*FACTORS, *SERVO_PARAMETERS]
        if name not in known:
            raise InputError(f"{flag}: '{name}' is no derivative and no servo parameter. {suggestion(name, known)}")
        if name in fix and name in prior:
            raise InputError(f"{name} is both fixed and given a prior. Keep one of the two.")
        if not abs(value) < _LARGEST or (name == "CL_alpha" and value == 0):
            raise InputError(f"{flag}: no aircraft has a {name} of {value:g}. Give its value per radian.")
        if name in prior and not 1 / _LARGEST**2 < std < _LARGEST:
            raise InputError(f"--prior: {name} needs a positive standard deviation. To hold a value, use --fix.")
        if name in SERVO_PARAMETERS:
            checked(Servo, {PLACES[name][1]: value}, flag)
    return given


def model_parameters(
    aircraft: Aircraft,
    names: Sequence[str],
    baseline: Model | None = None,
    given: Given | None = None,
    reversed_surfaces: Collection[str] = (),
) -> Parameters:
    """These derivatives and effects of the servo, with those that the servo has anyway."""
    rows, typical, effects = [], typical_derivatives(aircraft), set(names) - FACTORS.keys()
    for name in (name for name in names if name in FACTORS):
        mean, std = typical[name]
        bounds = sorted((_LEAST_SHARE * mean, _MOST_SHARE * mean)) if name in _BOUNDED else (-math.inf, math.inf)
        if SURFACE_OF.get(term_of(name)) in reversed_surfaces:
            mean = -mean
        if baseline and (known := baseline.derivatives.get(name)):
            # Ice multiplies drag, so a share of the clean value would be too tight.
            size = std if coefficient_of(name) == "CD" else _CHANGE_OF_STD * std
            mean, std = known.value, math.hypot(_CHANGE_OF_VALUE * known.value, size, known.std_error or 0.0)
        rows.append(Parameter(name, mean, mean, std, bounds[0], bounds[1]))
    servo = baseline.servo if baseline else TYPICAL_SERVO
    for name, usual in SERVO_PARAMETERS.items():
        known_servo = name in servo.values
        if known_servo or name in effects or name in (given or {}):
            mean, std = (servo.values[name], math.hypot(servo.errors[name], _STAMPING)) if known_servo else usual[:2]
            rows.append(Parameter(name, mean, mean, std, usual.lower, usual.upper))
    return Parameters(_as_given(row, *given[row.name]) if given and row.name in given else row for row in rows)


def _as_given(row: Parameter, value: float, std: float) -> Parameter:
    lower, upper = min(row.lower, value - _ROOM * std), max(row.upper, value + _ROOM * std)
    lower = max(lower, min(row.lower, value)) if row.name in SERVO_PARAMETERS else lower
    return Parameter(row.name, value, value, std or row.prior_std, lower, upper, free=std > 0, given=True)
