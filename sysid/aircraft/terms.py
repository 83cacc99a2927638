"""The aerodynamic terms. A derivative is named coefficient, underscore, term: `Cm_q`."""

from collections.abc import Iterable

from sysid.common.signals import SURFACES
from sysid.common.wording import suggestion

COEFFICIENTS = ("CL", "CD", "Cm", "CY", "Cl", "Cn")
LONGITUDINAL, LATERAL = COEFFICIENTS[:3], COEFFICIENTS[3:]
MOMENTS = ("Cl", "Cm", "Cn")
AXES = {"longitudinal": LONGITUDINAL, "lateral": LATERAL}

SURFACE_OF = dict(zip(("de", "da", "dr"), SURFACES, strict=True))
# Each variable, and the output of the equations of motion that it is. Rates are scaled by c/2V or b/2V.
VARIABLES = {"alpha": "alpha", "beta": "beta", "p": "p_hat", "q": "q_hat", "r": "r_hat", **SURFACE_OF}
VARIABLES |= {"alphadot": "alpha_dot_hat", "ct": "loading", "cq": "torque_hat", "spin": "spin_hat"}

# Each term is a product of up to three variables. Symmetry decides which coefficients may have it.
_SYMMETRIC = {
    "0": (),
    "alpha": ("alpha",),
    "alpha2": ("alpha", "alpha"),
    "q": ("q",),
    "de": ("de",),
    "alpha3": ("alpha", "alpha", "alpha"),
    "alphaq": ("alpha", "q"),
    "alphade": ("alpha", "de"),
    "de2": ("de", "de"),
    "de3": ("de", "de", "de"),
    "beta2": ("beta", "beta"),
}
_ANTISYMMETRIC = {
    "0": (),
    "beta": ("beta",),
    "p": ("p",),
    "r": ("r",),
    "da": ("da",),
    "dr": ("dr",),
    "beta3": ("beta", "beta", "beta"),
    "da3": ("da", "da", "da"),
    "alphabeta": ("alpha", "beta"),
    "alphap": ("alpha", "p"),
    "alphar": ("alpha", "r"),
    "alphada": ("alpha", "da"),
    "dr3": ("dr", "dr", "dr"),
}
# What only some coefficients have: the lag of the downwash, and what the drive does. Its thrust line may miss the
# centre of gravity, its torque rolls, its spin couples pitch and yaw, and its wash strengthens the tail.
_WASHED = {"betact": ("beta", "ct"), "drct": ("dr", "ct")}
_OWN: dict[str, dict[str, tuple[str, ...]]] = {
    "Cm": {"alphadot": ("alphadot",), "ct": ("ct",), "rspin": ("r", "spin")}
    | {"alphact": ("alpha", "ct"), "qct": ("q", "ct"), "dect": ("de", "ct")},
    "CY": {**_WASHED},
    "Cl": {"cq": ("cq",)},
    "Cn": {"ct": ("ct",), "qspin": ("q", "spin"), "rct": ("r", "ct"), **_WASHED},
}

FACTORS: dict[str, tuple[str, ...]] = {
    f"{coefficient}_{term}": factors
    for coefficient in COEFFICIENTS
    for term, factors in (
        (_SYMMETRIC if coefficient in LONGITUDINAL else _ANTISYMMETRIC) | _OWN.get(coefficient, {})
    ).items()
}

KEY_DERIVATIVES = ("CL_alpha", "Cm_alpha", "Cm_q", "Cm_de", "CY_beta", "Cl_beta", "Cl_p", "Cl_da", "Cn_beta", "Cn_r")
# With a rudder, its power is as much needed.
KEY_WITH_RUDDER = (*KEY_DERIVATIVES, "Cn_dr")
CONTROL_POWER = dict(zip(SURFACES, ("Cm_de", "Cl_da", "Cn_dr"), strict=True))
# The sign that physics or the conventions demand.
SIGNS = {
    "CL_alpha": 1,
    "Cm_alpha": -1,
    "Cm_q": -1,
    "Cm_de": -1,
    "CY_beta": -1,
    "Cl_p": -1,
    "Cl_da": 1,
    "Cn_beta": 1,
    "Cn_r": -1,
    "Cn_dr": -1,
}


def coefficient_of(derivative: str) -> str:
    return derivative.partition("_")[0]


def term_of(derivative: str) -> str:
    return derivative.partition("_")[2]


def axis_of(derivative: str) -> str:
    return "longitudinal" if coefficient_of(derivative) in LONGITUDINAL else "lateral"


def by_coefficient(names: Iterable[str]) -> dict[str, list[str]]:
    """Each coefficient's derivatives among the names."""
    groups: dict[str, list[str]] = {}
    for name in filter(FACTORS.__contains__, names):
        groups.setdefault(coefficient_of(name), []).append(name)
    return groups


def airspeed_power(name: str) -> int:
    """An airspeed that is 1 % high makes this derivative about so many per cent too small.

    A coefficient goes with the inverse square of the airspeed. A scaled rate takes one power back, and so does the
    flow angle in a force, since that angle is inferred from the curving of the path.
    """
    inferred = ("alpha", "beta") if coefficient_of(name) in ("CL", "CY") else ()
    powers = dict.fromkeys(("p", "q", "r", "alphadot", "spin", *inferred), 1) | {"ct": 2, "cq": 2}
    return 2 - sum(powers.get(factor, 0) for factor in FACTORS[name])


def unknown_derivative(name: str) -> str:
    """Why `name` is no derivative, and what to write instead."""
    coefficient = coefficient_of(name)
    siblings = [known for known in FACTORS if coefficient_of(known) == coefficient]
    return f"'{name}' is not a known derivative. {suggestion(name, siblings or list(FACTORS))}"
