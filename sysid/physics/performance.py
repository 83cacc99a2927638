"""What people compare with books: drag, glide, static margin and slopes at cruise, and the power that each speed
takes."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.terms import VARIABLES, by_coefficient
from sysid.common.problems import InputError
from sysid.physics.aerodynamics import regressors
from sysid.physics.propulsion import run
from sysid.physics.trim import Trim, trim
from sysid.physics.vectors import Output

_SLOPED = ("alpha", "beta", "p", "q", "r", "de", "da", "dr")
# The speeds of the curves, as shares of the slowest and the fastest that were flown; or of the cruise's.
_BEYOND_FLOWN, _ABOUT_CRUISE, _SPEEDS = (0.75, 1.15), (0.65, 1.5), 13


@dataclass(frozen=True)
class LevelFlight:
    """`drag` is in newtons. `power` is what the motors draw, in watts; None without an electric drive."""

    airspeed: float
    alpha: float
    lift_coefficient: float
    drag_coefficient: float
    drag_std_error: float
    drag: float
    power: float | None

    @property
    def lift_to_drag(self) -> float:
        return self.lift_coefficient / self.drag_coefficient if self.drag_coefficient > 0 else math.inf


@dataclass(frozen=True)
class Performance(LevelFlight):
    """At cruise. `slopes` are the local ones there, each with its standard error, by the linear terms' names.

    `static_margin` is in chords. `curve` is level flight at each speed that can be trimmed, and `best_glide` its best
    lift over drag, which may lie at an end.
    """

    static_margin: float
    slopes: dict[str, tuple[float, float]]
    curve: tuple[LevelFlight, ...]
    best_glide: LevelFlight


def performance(model: Model, airspeed: float | None = None, rho: float | None = None) -> Performance:
    """By default at the speed and in the air of the fit. Raises `InputError` as `trim` does."""
    level = trim(model, airspeed, rho or density_of(model))
    outputs, slopes = level.outputs(), {}
    for coefficient, names in by_coefficient(model.derivatives).items():
        values, covariance = np.array([model.values[name] for name in names]), model.covariance_of(names, assumed=True)
        for variable in _SLOPED:
            if (name := f"{coefficient}_{variable}") in names:
                nudge = 1e-5 * np.eye(len(outputs))[Output[VARIABLES[variable]]]
                along = np.subtract(*regressors(np.array([outputs + nudge, outputs - nudge]), names)) / 2e-5
                slopes[name] = float(along @ values), math.sqrt(max(along @ covariance @ along, 0.0))
    margin = -slopes["Cm_alpha"][0] / slopes["CL_alpha"][0] if {"Cm_alpha", "CL_alpha"} <= slopes.keys() else math.nan

    flown = model.conditions.airspeed[::2] if model.conditions else None
    ends = np.multiply(flown, _BEYOND_FLOWN) if flown else np.multiply(level.airspeed, _ABOUT_CRUISE)
    cruise, curve = _level_flight(model, level), []
    for speed in np.geomspace(ends[0], ends[1], _SPEEDS).tolist():
        with suppress(InputError):
            curve.append(_level_flight(model, trim(model, speed, level.rho, advise=False)))
    glide = _best_glide(model, level.rho, curve or [cruise])
    return Performance(**vars(cruise), static_margin=margin, slopes=slopes, curve=tuple(curve), best_glide=glide)


def _level_flight(model: Model, level: Trim) -> LevelFlight:
    outputs, drive = level.outputs(), level.plant.drive
    power = (
        run(drive, level.throttle or 0.0, level.airspeed, level.rho, 0.0, 0.0).power if drive.motors.number else None
    )
    names = by_coefficient(model.derivatives).get("CD", [])
    at_trim = regressors(outputs[None], names)[0]
    error = math.sqrt(max(at_trim @ model.covariance_of(names, assumed=True) @ at_trim, 0.0)) if names else 0.0
    CL, CD = float(outputs[Output.CL]), float(outputs[Output.CD])
    drag = 0.5 * level.rho * level.airspeed**2 * model.aircraft.area * CD
    return LevelFlight(level.airspeed, level.alpha, CL, CD, error, drag, power)


def _best_glide(model: Model, rho: float, curve: list[LevelFlight]) -> LevelFlight:
    """At the top of the parabola through the best three."""
    best = int(np.argmax([point.lift_to_drag for point in curve]))
    if not 0 < best < len(curve) - 1 or math.isinf(curve[best].lift_to_drag):
        return curve[best]
    near = curve[best - 1 : best + 2]
    a, b, _ = np.polyfit([point.airspeed for point in near], [point.lift_to_drag for point in near], 2)
    with suppress(InputError):
        return _level_flight(model, trim(model, float(-b / (2 * a)), rho, advise=False))
    return curve[best]
