"""The terms as JSBSim functions, in feet, slugs and pounds. They restate `physics/aerodynamics.py`."""

import math
from xml.etree.ElementTree import Element, SubElement

from sysid.aircraft.model import Model
from sysid.aircraft.terms import COEFFICIENTS, FACTORS, SURFACE_OF, coefficient_of
from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE
from sysid.export.jsbsim_actuators import POSITIONS
from sysid.export.jsbsim_drive import MOMENTUM, THRUST, TORQUE
from sysid.export.jsbsim_xml import Function, add_function, add_limits
from sysid.physics.trim import LARGEST_ALPHA, LARGEST_LIFT_COEFFICIENT

_SPAN, _CHORD, _AREA = "metrics/bw-ft", "metrics/cbarw-ft", "metrics/Sw-sqft"
_U, _V, _W = (f"velocities/{axis}-aero-fps" for axis in "uvw")
# On the ground the air may come from any side, and there the polynomials would give absurd forces.
_WIDEST = math.radians(30)
# Each coefficient's axis, its frame, and the length that makes it a moment. In stability axes X is drag and Z is lift.
_AXES = {
    "CL": ("Z", "STABILITY", ()),
    "CD": ("X", "STABILITY", ()),
    "CY": ("Y", "STABILITY", ()),
    "Cl": ("ROLL", "BODY", (_SPAN,)),
    "Cm": ("PITCH", "BODY", (_CHORD,)),
    "Cn": ("YAW", "BODY", (_SPAN,)),
}


def add_aerodynamics(root: Element, model: Model) -> None:
    aerodynamics, variables = SubElement(root, "aerodynamics"), _variables()
    add_limits(aerodynamics, "alphalimits", -LARGEST_ALPHA, LARGEST_ALPHA, unit="RAD")
    for coefficient in COEFFICIENTS:
        name, frame, length = _AXES[coefficient]
        axis = SubElement(aerodynamics, "axis", name=name, frame=frame)
        for derivative, value in model.values.items():
            if coefficient_of(derivative) == coefficient:
                factors = [source for variable in FACTORS[derivative] for source in variables[variable]]
                term: Function = ("product", "aero/qbar-psf", _AREA, *length, *factors, value)
                add_function(axis, term, name=f"aero/coefficient/{derivative}")


def _variables() -> dict[str, tuple[Function, ...]]:
    """The factors that make up each."""
    # In newtons. Below any flying speed the drive's terms would grow without bound, so there they fade out.
    slowest: Function = ("quotient", "inertia/weight-lbs", LARGEST_LIFT_COEFFICIENT)
    qbar_S: Function = ("product", POUND_FORCE, ("max", ("product", _AREA, "aero/qbar-psf"), slowest))
    return {
        **{name: (("min", ("max", f"aero/{name}-rad", -_WIDEST), _WIDEST),) for name in ("alpha", "beta")},
        "p": ("aero/bi2vel", "velocities/p-aero-rad_sec"),
        "q": ("aero/ci2vel", "velocities/q-aero-rad_sec"),
        "r": ("aero/bi2vel", "velocities/r-aero-rad_sec"),
        **{variable: (POSITIONS[surface],) for variable, surface in SURFACE_OF.items()},
        "alphadot": ("aero/ci2vel", _alpha_dot()),
        "ct": (("quotient", THRUST, qbar_S),),
        "cq": (("quotient", TORQUE, ("product", qbar_S, FOOT, _SPAN)),),
        "spin": (2.0, "velocities/vt-fps", ("quotient", MOMENTUM, ("product", qbar_S, FOOT, _SPAN, _CHORD))),
    }


def _alpha_dot() -> Function:
    """JSBSim's own is a step old, and wrong in a wind: it takes the rate of the velocity over the ground.

    JSBSim sums the forces before the moments, so those here are of this step.
    """
    g, mass, (p, q, r) = GRAVITY / FOOT, "inertia/mass-slugs", (f"velocities/{axis}-rad_sec" for axis in "pqr")
    phi, theta = "attitude/phi-rad", "attitude/theta-rad"
    ax: Function = ("quotient", ("sum", "forces/fbx-aero-lbs", ("quotient", THRUST, POUND_FORCE)), mass)
    az: Function = ("quotient", "forces/fbz-aero-lbs", mass)
    u_dot: Function = ("sum", ax, ("product", -g, ("sin", theta)), ("product", r, _V), ("product", -1.0, q, _W))
    w_dot: Function = (
        "sum", az, ("product", g, ("cos", theta), ("cos", phi)), ("product", q, _U), ("product", -1.0, p, _V)
    )  # fmt: skip
    in_plane: Function = ("max", ("sum", ("product", _U, _U), ("product", _W, _W)), 0.1)
    return ("quotient", ("difference", ("product", _U, w_dot), ("product", _W, u_dot)), in_plane)
