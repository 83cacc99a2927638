"""The error of a model's force ahead, as a function of lift, airspeed, throttle and density.

It is a regression whose coefficients are states of the filter. Their prior is narrow where the model was fitted and
widens outside. With no model it is wide everywhere, and the regression is all that is known of thrust and drag.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sysid.aircraft.model import Model, density_of
from sysid.aircraft.properties import lift_at_speed
from sysid.common.arrays import Array
from sysid.common.compiling import compiled


class ForceErrorSettings(NamedTuple):
    """The standard deviations of the terms, as force coefficients, on an aircraft of which nothing is known.

    A propeller's thrust coefficient is about a parabola in w, the throttle over the airspeed. Bumps at low w let it
    level off where the propeller windmills.
    """

    lift: tuple[float, float, float] = (0.1, 0.1, 0.03)  # CN, CN² and CN⁴
    constant: float = 0.05
    throttle: tuple[float, float, float] = (0.3, 0.4, 0.1)  # w, w² and w³
    speed: tuple[float, float, float, float] = (0.01, 0.03, 0.05, 0.05)  # ln V times 1, w, w² and w³
    speed_squared: float = 0.02  # ln² V
    density: float = 0.15  # w² ln ρ
    bump: float = 0.015
    bumps: int = 4
    bump_spacing: float = 0.17  # of w; also their width
    physical_share: float = 0.25  # of all these, for motors or a stated drive, which carry further than a free curve


FORCE_ERROR = ForceErrorSettings()
_F = FORCE_ERROR
TERM_STD = np.array(
    [*_F.lift, _F.speed_squared, _F.density, _F.constant, *_F.throttle, *_F.speed, *[_F.bump] * _F.bumps]
)
TERMS = len(TERM_STD)


@compiled
def set_terms(lift: float, speed: float, throttle: float, density: float, terms: Array) -> None:
    """`speed` and `density` are over the usual ones."""
    w, log_speed = throttle / speed, math.log(speed)
    terms[0], terms[1], terms[2] = lift, lift**2, lift**4
    terms[3], terms[4] = log_speed**2, w * w * math.log(density)
    for n in range(4):
        terms[5 + n], terms[9 + n] = w**n, w**n * log_speed
    for n in range(FORCE_ERROR.bumps):
        terms[TERMS - 1 - n] = math.exp(-((w / FORCE_ERROR.bump_spacing - n) ** 2))


def fitted_covariance(model: Model, airspeed: float, error: float) -> Array:
    """Of the terms, given that the model is right to `error` at each of the points where it was fitted."""
    rows = np.empty((len(points := _operating_points(model, airspeed)), TERMS))
    for row, (speed, throttle, density, lift) in zip(rows, points, strict=True):
        set_terms(lift, speed / airspeed, throttle, density / density_of(model), row)
    std = TERM_STD * (1.0 if model.thrust and not model.thrust.electric else _F.physical_share)
    scaled = rows * std / error
    return std[:, None] * np.linalg.inv(scaled.T @ scaled + np.eye(TERMS)) * std


def _operating_points(model: Model, airspeed: float) -> list[tuple[float, float, float, float]]:
    """A model that lists none is trusted at every throttle; a typed one also at every density."""
    fitted, rho = model.conditions, density_of(model)
    if fitted and fitted.operating_points:
        return [(p.airspeed, p.throttle, p.air_density, p.lift) for p in fitted.operating_points]
    speeds = fitted.airspeed if fitted else (0.7 * airspeed, airspeed, 1.5 * airspeed)
    grid = product(speeds, np.linspace(0, 1, 6).tolist(), (rho, rho if fitted else 0.6 * rho), (0.7, 1.4))
    return [(V, throttle, air, load * lift_at_speed(model.aircraft, V, air)) for V, throttle, air, load in grid]
