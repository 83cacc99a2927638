"""Random but plausible aircraft, so that no method is tried on one airframe only."""

import math
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Aircraft, Controls, Inertia
from sysid.aircraft.model import Model, model_from_values
from sysid.aircraft.propulsion import Propulsion
from sysid.aircraft.servo import Servo
from sysid.common.constants import GRAVITY, SEA_LEVEL_DENSITY
from sysid.common.problems import InputError
from sysid.physics.linear import linearise
from sysid.physics.trim import trim
from sysid.simulation.flaws import with_flaws

Ranges = dict[str, tuple[float, float]]

_RANGES: dict[str, Ranges] = {
    "wing": {
        "CL_q": (2.5, 5.0), "CL_de": (0.2, 0.5), "CD_0": (0.015, 0.03), "CD_de": (0.0, 0.04),
        "Cm_q": (-2.2, -1.0), "Cm_de": (-0.4, -0.17), "CY_beta": (-0.3, -0.12), "CY_p": (-0.15, -0.02),
        "CY_r": (0.04, 0.12), "CY_da": (0.0, 0.05), "Cl_beta": (-0.09, -0.04), "Cl_p": (-0.5, -0.35),
        "Cl_r": (0.03, 0.09), "Cl_da": (0.1, 0.2), "Cn_beta": (0.02, 0.05), "Cn_p": (-0.035, -0.005),
        "Cn_r": (-0.05, -0.02), "Cn_da": (-0.008, 0.002),
    },
    "conventional": {
        "CL_q": (4.0, 9.0), "CL_de": (0.2, 0.5), "CD_0": (0.022, 0.045), "CD_de": (0.0, 0.03),
        "Cm_q": (-20.0, -8.0), "Cm_de": (-1.5, -0.7), "CY_beta": (-0.7, -0.25), "CY_p": (-0.1, 0.0),
        "CY_r": (0.1, 0.35), "CY_dr": (0.1, 0.25), "Cl_beta": (-0.11, -0.04), "Cl_p": (-0.6, -0.4),
        "Cl_r": (0.06, 0.15), "Cl_da": (0.13, 0.28), "Cl_dr": (0.003, 0.02), "Cn_beta": (0.05, 0.12),
        "Cn_p": (-0.06, -0.015), "Cn_r": (-0.18, -0.07), "Cn_da": (-0.015, 0.0), "Cn_dr": (-0.1, -0.04),
    },
}  # fmt: skip
# The factors by which ice multiplies a derivative: much more drag, less lift, stability and control.
_ICE: Ranges = {
    "CL_0": (0.7, 0.95), "CL_alpha": (0.78, 0.92), "CL_q": (0.8, 1.0), "CL_de": (0.85, 0.97), "CD_0": (1.7, 2.8),
    "CD_alpha": (1.2, 1.8), "CD_alpha2": (1.2, 1.7), "Cm_alpha": (0.65, 0.92), "Cm_q": (0.9, 1.0),
    "Cm_de": (0.82, 0.95), "Cl_p": (0.82, 0.95), "Cl_da": (0.82, 0.95),
}  # fmt: skip
_HEAVIEST = {"wing": 25.0, "conventional": 17000.0}
_HEAVIEST_FLAWED = 25.0


@dataclass(frozen=True)
class Airframe:
    """True clean and iced models of one aircraft. Both trim from 0.85 to 1.2 times the cruise `airspeed`."""

    clean: Model
    iced: Model
    airspeed: float

    @property
    def aircraft(self) -> Aircraft:
        return self.clean.aircraft


def random_airframe(seed: int, kind: str | None = None, mass: float | None = None, flawed: bool = False) -> Airframe:
    """A flying `wing` of 1 to 25 kg or a `conventional` aircraft of 1 kg to 17 t, stable but for a slow spiral.

    A `flawed` one is an electric drone of 1 to 25 kg, with all that `with_flaws` adds.
    """
    rng = np.random.default_rng(seed)
    kind = kind or ("wing" if rng.random() < 0.45 and (mass or 0) <= _HEAVIEST["wing"] else "conventional")
    # Squaring the share favours drones.
    mass = mass or (_HEAVIEST_FLAWED if flawed else _HEAVIEST[kind]) ** (rng.random() ** (1 if kind == "wing" else 2))
    for _ in range(200):
        airframe = _draw(rng, kind, mass, f"{kind}-{seed}")
        if flawed:
            if not _flies_well(airframe):
                continue
            airframe = Airframe(*with_flaws(airframe.clean, airframe.iced, airframe.airspeed, rng), airframe.airspeed)
        if _flies_well(airframe):
            return airframe
    raise InputError(f"No {kind} of {mass:g} kg that flies well was found. Choose another mass.")


def _draw(rng: np.random.Generator, kind: str, mass: float, name: str) -> Airframe:
    uniform, wing = rng.uniform, kind == "wing"
    area = (mass / (uniform(*(4.5, 8) if wing else (7, 13)) * (mass / 4) ** 0.17)) ** (2 / 3)
    aspect, lift = uniform(*(4.5, 8) if wing else (5.5, 11)), uniform(*(0.2, 0.35) if wing else (0.3, 0.5))
    span, airspeed = math.sqrt(aspect * area), math.sqrt(2 * mass * GRAVITY / (SEA_LEVEL_DENSITY * area * lift))
    values = {key: uniform(*limits) for key, limits in _RANGES[kind].items()}
    slope = 2 * math.pi * aspect / (2 + math.hypot(aspect, 2)) * uniform(*(0.8, 0.95) if wing else (0.95, 1.1))
    alpha, elevator, induced = uniform(0.02, 0.06), uniform(-0.03, 0.03), 1 / (math.pi * aspect * uniform(0.7, 0.9))
    values["CL_alpha"], values["Cm_alpha"] = slope, -slope * uniform(*(0.05, 0.12) if wing else (0.1, 0.25))
    values["CL_0"] = lift - slope * alpha - values["CL_de"] * elevator
    values["Cm_0"] = -values["Cm_alpha"] * alpha - values["Cm_de"] * elevator
    values["CD_alpha"], values["CD_alpha2"] = 2 * induced * values["CL_0"] * slope, induced * slope**2
    iced = {key: value * uniform(*_ICE.get(key, (1, 1))) for key, value in values.items()}

    xx, yy = (
        mass * (span * uniform(0.115, 0.165)) ** 2,
        mass * area * uniform(*(0.2, 0.28) if wing else (0.33, 0.45)) ** 2,
    )
    # Full throttle gives several times the cruise drag: enough to climb with the ice on.
    k_motor, full = (
        airspeed * uniform(2.0, 2.6),
        mass * GRAVITY / lift * (values["CD_0"] + induced * lift**2) * uniform(5, 7),
    )
    disc = 2 * full / (SEA_LEVEL_DENSITY * k_motor * (k_motor - airspeed))
    aircraft = Aircraft(
        name=name,
        mass=mass,
        span=span,
        area=area,
        chord=area / span * uniform(1.0, 1.06),
        inertia=Inertia(xx=xx, yy=yy, zz=(xx + yy) * uniform(0.88, 0.98), xz=xx * uniform(0.0, 0.09)),
        propulsion=Propulsion(disc_area=disc / 0.5, coefficient=0.5, k_motor=k_motor),
        controls=Controls(layout="elevon" if wing else "conventional", travel_deg=25),
    )
    servo = Servo(delay=uniform(0.015, 0.07), lag=uniform(0.025, 0.07))
    clean, with_ice = (model_from_values(aircraft, dict(sorted(v.items())), servo) for v in (values, iced))
    return Airframe(clean, with_ice, round(airspeed, 1))


def _flies_well(airframe: Airframe) -> bool:
    for model in (airframe.clean, airframe.iced):
        try:
            slow, fast = (trim(model, share * airframe.airspeed) for share in (0.85, 1.2))
            modes = linearise(model, airframe.airspeed).modes
        except InputError:
            return False
        damped = modes["short_period"].damping > 0.25 and modes["dutch_roll"].damping > 0.06 and modes["phugoid"].stable
        spiral = "spiral" in modes and not -10 < modes["spiral"].time_constant < 0
        if not (damped and spiral and slow.alpha < math.radians(11) and (fast.throttle or 0) < 0.95):
            return False
    return True
