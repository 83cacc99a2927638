"""A rough model from geometry alone: the prior of a fit, and the plan for a first flight."""

import math

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Derivative, Model
from sysid.aircraft.properties import is_tailless
from sysid.aircraft.servo import TYPICAL_SERVO
from sysid.aircraft.terms import FACTORS, coefficient_of

RUDDER_TERMS = ("CY_dr", "Cl_dr", "Cn_dr")

# Typical value and standard deviation, with a tail and without. These are wide enough for hobby and manned aircraft.
_TYPICAL = {
    "CL_0": ((0.25, 0.4), (0.05, 0.3)),
    "CL_q": ((6.0, 8.0), (4.0, 8.0)),
    "CL_de": ((0.35, 0.4), (0.5, 0.6)),
    "CD_0": ((0.035, 0.04), (0.025, 0.04)),
    "CD_alpha": ((0.1, 0.2), (0.05, 0.2)),
    "CD_de": ((0.0, 0.05), (0.0, 0.05)),
    "Cm_0": ((0.03, 0.15), (0.015, 0.05)),
    "Cm_de": ((-0.9, 0.6), (-0.25, 0.2)),
    "CY_0": ((0.0, 0.03), (0.0, 0.03)),
    "CY_beta": ((-0.4, 0.3), (-0.2, 0.15)),
    "CY_p": ((-0.05, 0.2), (-0.1, 0.2)),
    "CY_r": ((0.2, 0.3), (0.08, 0.15)),
    "CY_da": ((0.0, 0.08), (0.03, 0.08)),
    "CY_dr": ((0.15, 0.15), (0.05, 0.1)),
    "Cl_0": ((0.0, 0.02), (0.0, 0.02)),
    "Cl_beta": ((-0.07, 0.07), (-0.07, 0.06)),
    "Cl_r": ((0.12, 0.12), (0.06, 0.08)),
    "Cl_da": ((0.2, 0.15), (0.14, 0.1)),
    "Cl_dr": ((0.005, 0.03), (0.0, 0.02)),
    "Cn_0": ((0.0, 0.01), (0.0, 0.005)),
    "Cn_beta": ((0.065, 0.05), (0.025, 0.02)),
    "Cn_p": ((-0.04, 0.06), (-0.02, 0.04)),
    "Cn_r": ((-0.09, 0.08), (-0.03, 0.03)),
    "Cn_da": ((-0.01, 0.03), (-0.005, 0.015)),
    "Cn_dr": ((-0.055, 0.05), (-0.02, 0.03)),
}
_TYPICAL_ANGLE = 0.15


def typical_derivatives(aircraft: Aircraft) -> dict[str, tuple[float, float]]:
    """The typical value and standard deviation of every derivative that a model can have."""
    aspect = aircraft.span**2 / aircraft.area
    slope = 2 * math.pi * aspect / (2 + math.hypot(aspect, 2))  # Helmbold's lift slope
    tailless = is_tailless(aircraft)
    static_margin = 0.08 if tailless else 0.16
    # A tail of usual volume, about the root of the wing area behind the centre of gravity.
    pitch_damping = 1.6 if tailless else 4.2 * math.sqrt(aspect)
    induced = slope**2 / (math.pi * 0.8 * aspect)
    linear = {name: columns[tailless] for name, columns in _TYPICAL.items()} | {
        "CL_alpha": (slope, 0.25 * slope),
        "CD_alpha2": (induced, 0.7 * induced),
        "Cm_alpha": (-static_margin * slope, 0.8 * static_margin * slope),
        "Cm_q": (-pitch_damping, 0.7 * pitch_damping),
        "Cl_p": (-slope / 9.5, 0.4 * slope / 9.5),
        "Cm_alphadot": (0.0, 0.4 * pitch_damping),
        # For one usual propeller each of these is 1 or −1, as it turns; for a pair that turn opposite ways, 0.
        **dict.fromkeys(("Cl_cq", "Cm_rspin", "Cn_qspin"), (0.0, 1.5)),
    }
    # Any other term may change its coefficient about as much as a linear one does, at a typical angle.
    size = {"CL": 1.0, "CD": 0.1, "Cm": 0.1, "CY": 0.05, "Cl": 0.02, "Cn": 0.01}
    return {
        name: linear.get(name, (0.0, size[coefficient_of(name)] * math.prod(_reach(factor) for factor in factors)))
        for name, factors in FACTORS.items()
    }


def standard_terms(rudder: bool) -> list[str]:
    """The derivatives of the usual linear model, with a parabolic drag polar."""
    usual = {*_TYPICAL, "CL_alpha", "CD_alpha2", "Cm_alpha", "Cm_q", "Cl_p"}
    return [name for name in FACTORS if name in usual and (rudder or name not in RUDDER_TERMS)]


def handbook_model(aircraft: Aircraft, rudder: bool) -> Model:
    """What an aircraft of this shape is typically like. Its standard errors are the scatter among such aircraft."""
    typical = typical_derivatives(aircraft)
    derivatives = {
        name: Derivative(value=typical[name][0], std_error=typical[name][1], prior_weight=1.0)
        for name in standard_terms(rudder)
        if name not in ("CY_0", "Cl_0", "Cn_0")
    }
    return Model(aircraft=aircraft, derivatives=derivatives, servo=TYPICAL_SERVO, method="handbook")


def _reach(variable: str) -> float:
    """One over the variable's typical size. Scaled rates are much smaller than angles."""
    return 1 / (_TYPICAL_ANGLE / 5 if variable in ("p", "q", "r", "alphadot") else _TYPICAL_ANGLE)
