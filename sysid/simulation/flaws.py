"""What a real electric drone has beyond the standard model: a drive, imperfect servos and curved aerodynamics."""

import math

import numpy as np

from sysid.aircraft.model import Model, model_from_values
from sysid.aircraft.propellers import SHAPE, curves_of, shape_prior
from sysid.aircraft.properties import is_tailless
from sysid.aircraft.propulsion import Cruise, ThrustCurve, electric_member
from sysid.aircraft.servo import Actuator, Servo
from sysid.aircraft.terms import CONTROL_POWER
from sysid.common.constants import GRAVITY, SEA_LEVEL_DENSITY
from sysid.common.signals import SURFACES
from sysid.physics.propulsion import drive_of, thrust_of
from sysid.physics.trim import Trim, trim

_CELL_VOLTAGE = 4.0
_EFFICIENCY = (0.45, 0.8)
# Radians: a large angle of attack or sideslip, and a large deflection.
_LARGE_ANGLE, _LARGE_DEFLECTION = 0.2, 0.35
# Each curved term: the derivative that it bends, and the range of its ratio to that one.
_CURVED = {
    # The lift slope falls by 15 to 35 % at a large angle.
    "CL_alpha3": ("CL_alpha", -0.35 / (3 * _LARGE_ANGLE**2), -0.15 / (3 * _LARGE_ANGLE**2)),
    "Cm_alpha2": ("Cm_alpha", -0.1 / _LARGE_ANGLE, 0.3 / _LARGE_ANGLE),
    "Cl_alphap": ("Cl_p", -0.2 / _LARGE_ANGLE, 0.0),
    "Cn_beta3": ("Cn_beta", 0.0, 0.3 / _LARGE_ANGLE**2),
    "CD_beta2": ("CY_beta", -0.8, -0.4),
    # A large deflection gives 8 to 20 % less than its share.
    **{
        f"{name}3": (name, -0.2 / _LARGE_DEFLECTION**2, -0.08 / _LARGE_DEFLECTION**2) for name in CONTROL_POWER.values()
    },
}
# Each derivative that the slipstream strengthens, and the tail's share of it.
_WASHED = dict.fromkeys(("Cm_alpha", "Cm_de", "CY_dr", "Cn_beta", "Cn_dr"), 1.0) | {
    "Cm_q": 0.9,
    "CY_beta": 0.6,
    "Cn_r": 0.8,
}


def with_flaws(clean: Model, iced: Model, airspeed: float, rng: np.random.Generator) -> tuple[Model, Model]:
    """Both models with the same flaws. As in a user's file, their aircraft says nothing of the propulsion."""
    aircraft, level = clean.aircraft.model_copy(update={"propulsion": None}), trim(clean, airspeed)
    tailless, thrust, servo = is_tailless(aircraft), _drive(clean, level, rng), _servo(clean, rng)
    assert thrust.electric
    ratios = {name: (base, rng.uniform(low, high)) for name, (base, low, high) in _CURVED.items()}
    # 1 is clockwise from behind: the torque rolls left, and the gyroscopic moment is −ω × h.
    turning, inertia = float(rng.choice([-1, 1])), rng.uniform(0.7, 1.4)
    terms = {"Cl_cq": -turning, "Cm_rspin": -turning * inertia, "Cn_qspin": turning * inertia}
    # The thrust line's distance below the centre of gravity, in chords.
    terms["Cm_ct"] = rng.uniform(-1, 1) * (0.05 if tailless else 0.15)
    if not tailless:
        # By momentum theory the slipstream adds T / A of dynamic pressure, over the part of the tail that it covers.
        wash = rng.uniform(0.15, 0.35) * aircraft.area / (math.pi * thrust.electric.diameter**2 / 4)
        ratios |= {f"{name}ct": (name, share * wash) for name, share in _WASHED.items()}
        ratios["Cm_alphadot"] = ("Cm_q", rng.uniform(0.25, 0.45))

    def flawed(values: dict[str, float]) -> Model:
        values |= terms | {name: ratio * values[base] for name, (base, ratio) in ratios.items() if base in values}
        return model_from_values(aircraft, dict(sorted(values.items())), servo).model_copy(update={"thrust": thrust})

    return flawed(clean.values), flawed(iced.values)


def _drive(model: Model, level: Trim, rng: np.random.Generator) -> ThrustCurve:
    """A propeller that cruises near its best efficiency, on the motor that turns it so at about half throttle."""
    from scipy.optimize import brentq

    aircraft, uniform = model.aircraft, rng.uniform
    shape, thrust_over_j2 = _propeller(rng)
    # T = ρ V² D² CT / J²
    disc = math.pi / 4 * level.thrust / (level.rho * level.airspeed**2 * thrust_over_j2)
    numbers = shape | {
        "log_disc_share": math.log(disc / aircraft.area),
        "log_droop": math.log(uniform(0.12, 0.3)),
        "log_friction": math.log(uniform(0.01, 0.03)),
        "throttle_offset": uniform(-0.04, 0.06),
        "throttle_curve": uniform(-0.15, 0.15),
    }
    cells, throttle = round(2.5 * math.sqrt(aircraft.mass) + 0.5), uniform(0.42, 0.58)
    cruise = Cruise(aircraft.mass * GRAVITY, aircraft.area, level.airspeed, SEA_LEVEL_DENSITY, cells * _CELL_VOLTAGE)

    def member(log_top_speed: float) -> ThrustCurve:
        return electric_member(numbers | {"log_top_speed": log_top_speed}, cruise, None, reads=("voltage",))

    def excess(log_top_speed: float) -> float:
        return thrust_of(drive_of(aircraft, member(log_top_speed)), throttle, level.airspeed, level.rho) - level.thrust

    return ThrustCurve.model_validate(member(brentq(excess, 0.0, 3.0)).model_dump())


def _propeller(rng: np.random.Generator) -> tuple[dict[str, float], float]:
    """Its `SHAPE`, and CT / J² in cruise. One that could not exist is drawn again."""
    mean, covariance = shape_prior()
    while True:
        shape = dict(zip(SHAPE, rng.multivariate_normal(mean, covariance, method="cholesky").tolist(), strict=True))
        J = math.exp(shape["log_zero_thrust"]) * np.array([rng.uniform(0.72, 0.82), 0.0, 0.5, 0.99, 1.3])
        CT, CP = (np.polyval(curve[::-1], J) for curve in curves_of(shape))
        signs = (CT[:-1] > 0).all() and CT[-1] < 0 and (CP[:-1] > 0).all()
        if signs and _EFFICIENCY[0] < J[0] * CT[0] / CP[0] < _EFFICIENCY[1]:
            return shape, float(CT[0] / J[0] ** 2)


def _servo(model: Model, rng: np.random.Generator) -> Servo:
    """Both elevons have the same kind of servo, so a wing's elevator and aileron are alike."""

    def one() -> dict[str, float]:
        ranges = {"lag": (0.03, 0.07), "damping": (0.55, 0.9), "rate_limit": (2.0, 6.0), "backlash": (0.002, 0.012)}
        return {key: rng.uniform(*limits) for key, limits in ranges.items()}

    own = {} if is_tailless(model.aircraft) else {surface: one() for surface in SURFACES[1:]}
    motor = Actuator(lag=rng.uniform(0.08, 0.25))
    return Servo.model_validate({"delay": model.servo.delay, **one(), **own, "throttle": motor})
