"""What the controllers must cope with: each model at each speed, and draws from its uncertainty."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Model, density_of, without_drive
from sysid.aircraft.properties import pace_of, speed_at_lift
from sysid.aircraft.servo import Servo, servo_of
from sysid.autopilot.tuning.control_law import Axis
from sysid.autopilot.tuning.set_up import SetUp
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError, Notice
from sysid.design.monte_carlo import draw_variants
from sysid.physics.actuators import transfer_function
from sysid.physics.trim import Trim, default_airspeed, trim
from sysid.physics.vectors import MOVING, Input, State, columns

_STATES = {"lateral": ("v", "p", "r", "phi"), "longitudinal": ("u", "w", "q", "theta")}
# The fourth-order Padé approximation of exp(−x) is d(−x) / d(x), with these coefficients from the highest power.
_PADE = np.array([1, 20, 180, 840, 1680]) / 1680


@dataclass(frozen=True)
class Case:
    """One aircraft in level flight. `airspeed` is as the autopilot reads it. A `drawn` case is from the errors."""

    ice: str
    airspeed: float
    drawn: bool
    level: Trim
    servo: Servo


@dataclass(frozen=True)
class Plant:
    """From the controller's output to the `rate` and the `angle`: polynomials in s over one `denominator`."""

    case: Case
    rate: Array
    angle: Array
    denominator: Array

    def at(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        denominator = np.polyval(self.denominator, s)
        return np.polyval(self.rate, s) / denominator, np.polyval(self.angle, s) / denominator


def eas_to_tas(model: Model) -> float:
    return math.sqrt(SEA_LEVEL_DENSITY / density_of(model))


def cases_of(clean: Model, iced: Model | None, set_up: SetUp) -> tuple[list[Case], list[Notice]]:
    """The first is the clean model at cruise."""
    rho = density_of(clean)
    to_true = eas_to_tas(clean) * ((clean.conditions and clean.conditions.pitot_scale) or 1.0)
    lowest, cruise, highest = set_up.speeds
    usual = cruise or default_airspeed(clean, rho) / to_true
    wished = lowest or SETTINGS.usual_speeds[0] * usual, highest or SETTINGS.usual_speeds[1] * usual
    stall = speed_at_lift(clean.aircraft, SETTINGS.highest_lift_coefficient, rho) / to_true
    if usual < stall:
        raise InputError(
            f"The cruise airspeed is {usual:.3g} m/s, and this aircraft needs about {stall:.3g} m/s to fly. "
            "Check AIRSPEED_CRUISE, and that the parameters are this aircraft's."
        )
    ends = min(max(wished[0], stall), usual), max(wished[1], usual)
    speeds = [usual * (end / usual) ** ((k + 1) / SETTINGS.speeds) for end in ends for k in range(SETTINGS.speeds)]
    cases, warnings = list[Case](), list[Notice]()
    for ice, model in {"clean": clean, **({"iced": iced} if iced else {})}.items():
        for speed in dict.fromkeys([usual, *speeds]):
            try:
                level = _trimmed(model, speed * to_true, rho)
            except InputError:
                if speed == usual:
                    raise
                continue
            variants, runaways = draw_variants(model, level, SETTINGS.draws)
            cases += _with_draws(Case(ice, speed, False, level, model.servo), variants)
            warnings += _instability(ice, level, runaways, pace_of(model.aircraft)) if speed == usual else ()
        flown = [case.airspeed for case in cases if case.ice == ice]
        if min(flown) > 1.05 * wished[0] or max(flown) < 0.95 * wished[1]:
            message = (
                f"The {ice} margins hold from {min(flown):.3g} to {max(flown):.3g} m/s, and not over all of "
                f"{wished[0]:.3g} to {wished[1]:.3g} m/s: beyond that the model is near the stall, or cannot be "
                "trimmed. Check AIRSPEED_MIN and AIRSPEED_MAX."
            )
            warnings.append(Notice("speeds-left-out", message))
    return cases, warnings


def plant_of(case: Case, axis: Axis, deflections: Mapping[str, float], delay: float) -> Plant:
    """A mixed-in rudder follows through the aileron's servo here: it acts only on the slower Dutch roll."""
    states = columns(State, _STATES[axis.part])
    slopes = case.level.slopes([*MOVING, *(Input[surface] for surface in deflections)])[states]
    a, b = slopes[:, states], slopes[:, len(MOVING) :] @ list(deflections.values())
    airframe = np.poly(a).real
    own_delay, servo = transfer_function(case.servo, axis.surface)
    pade = _PADE * (own_delay + delay) ** np.arange(4, -1, -1)

    def numerator(state: str) -> Array:
        c = np.eye(len(a))[_STATES[axis.part].index(state)]
        terms = np.poly(a - np.outer(b, c)).real - airframe
        # What is left of an exact zero would be a root far beyond the others.
        terms[np.abs(terms) < 1e-11 * np.abs(terms).max()] = 0.0
        return np.convolve(terms, pade * [1, -1, 1, -1, 1])

    return Plant(case, numerator(axis.rate), numerator(axis.angle), np.convolve(airframe, np.convolve(servo, pade)))


def _trimmed(model: Model, airspeed: float, rho: float) -> Trim:
    try:
        return trim(model, airspeed, rho, advise=False)
    except InputError:
        # A speed that the motor cannot hold is still reached in a dive.
        return trim(without_drive(model), airspeed, rho)


def _instability(ice: str, level: Trim, runaways: float, pace: float) -> Iterator[Notice]:
    if level.poles().real.max() * pace > SETTINGS.unstable_growth:
        message = f"The {ice} model diverges by itself, so MANUAL is no safe way out. Check the centre of gravity."
        yield Notice("unstable", message)
    elif runaways > SETTINGS.most_runaways:
        message = (
            f"{100 * runaways:.0f} % of the aircraft within the {ice} model's errors diverge by themselves, and the "
            "margins leave those out. Fly more test inputs, and fit again."
        )
        yield Notice("may-be-unstable", message)


def _with_draws(case: Case, variants: Sequence[Trim]) -> Iterator[Case]:
    yield case
    values, errors, rng = case.servo.values, case.servo.errors, np.random.default_rng(0)
    timing = [name for name, value in values.items() if name.endswith(("delay", "lag")) and value]
    shares = np.array([max(errors[name] / values[name], SETTINGS.least_servo_error) for name in timing])
    for level in variants:
        factors = np.maximum(1 + shares * rng.standard_normal(len(timing)).clip(-2, 2), 0.2)
        servo = servo_of(values | {name: values[name] * factor for name, factor in zip(timing, factors, strict=True)})
        yield Case(case.ice, case.airspeed, True, level, servo)
