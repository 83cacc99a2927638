"""Straight and level flight at a given airspeed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import lift_at_speed, speed_at_lift, travel_of
from sysid.aircraft.terms import AXES, axis_of
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.problems import InputError, Notice
from sysid.common.signals import SURFACES
from sysid.physics.integration import differentiate
from sysid.physics.plant import Plant, build_plant
from sysid.physics.propulsion import has_throttle
from sysid.physics.steady import steady_flight
from sysid.physics.vectors import STATES, Input, Output, State

# The model has no stall, so a trim beyond these would be arithmetic and not flight.
LARGEST_ALPHA = math.radians(18)
LARGEST_LIFT_COEFFICIENT = 2.0
_LARGEST_SLIP_OR_BANK = math.radians(20)
_CRUISE_LIFT_COEFFICIENT = 0.45

_NEEDED = {"longitudinal": ("CL_alpha", "Cm_alpha", "Cm_de"), "lateral": ("Cl_p", "Cl_da", "Cn_beta")}


@dataclass(frozen=True)
class Trim:
    """A steady flight northward in calm air. `plant`, `state` and `inputs` are as `motion` takes them.

    `throttle` is None without a thrust model; `thrust` in newtons is then an input of its own. `axes` is what the model
    describes: `both`, `longitudinal` or `lateral`. `derivatives` are the plant's: the model's own, then whatever
    stands in for a missing axis.
    """

    airspeed: float
    rho: float
    alpha: float
    beta: float
    phi: float
    theta: float
    elevator: float
    aileron: float
    rudder: float
    throttle: float | None
    thrust: float
    axes: str
    derivatives: Mapping[str, float]
    plant: Plant
    state: Array
    inputs: Array
    warnings: tuple[Notice, ...] = ()

    def slopes(self, by: Sequence[State | Input]) -> Array:
        """Of the outputs of `motion` here, shaped (output, one of `by`)."""
        return differentiate(self.plant, self.state[None], self.inputs[None], by)[1][0]

    def outputs(self) -> Array:
        return differentiate(self.plant, self.state[None], self.inputs[None])[0][0]

    def poles(self) -> np.ndarray:
        return np.linalg.eigvals(self.slopes(list(State))[:STATES])


def trim(model: Model, airspeed: float | None = None, rho: float = SEA_LEVEL_DENSITY, advise: bool = True) -> Trim:
    """Level flight at this true airspeed, or at `default_airspeed`.

    An asymmetric model is held straight with the least sideslip, bank and deflection that balance it.
    Raises `InputError` with the cause, and, to `advise`, the speeds that would do.
    """
    axes_of(model)
    airspeed = default_airspeed(model, rho) if airspeed is None else airspeed
    if not (0 < airspeed < 1000 and 0 < rho < 10):
        raise InputError(
            f"An airspeed of {airspeed:g} m/s in air of {rho:g} kg/m3 is no flight. Give a positive speed."
        )
    found, causes = _attempt(model, float(airspeed), float(rho))
    if found is None or causes:
        speeds = trimmable_speeds(model, rho) if advise else []
        remedy = (
            f"Choose an airspeed from {speeds[0]:.3g} to {speeds[-1]:.3g} m/s."
            if speeds
            else "No other speed can be trimmed either: check the mass, the thrust model and the derivatives."
        )
        raise InputError(f"The model cannot be trimmed at {airspeed:g} m/s: {'; '.join(causes)}. {remedy}")
    return found


def trimmable_speeds(model: Model, rho: float = SEA_LEVEL_DENSITY) -> list[float]:
    """The airspeeds that can be trimmed, on a rising grid 4 % apart."""
    grid = speed_at_lift(model.aircraft, LARGEST_LIFT_COEFFICIENT, rho) * 1.04 ** np.arange(1, 56)
    return [speed for speed in grid.tolist() if not _attempt(model, speed, rho)[1]]


def default_airspeed(model: Model, rho: float = SEA_LEVEL_DENSITY) -> float:
    """The speed at which the model was fitted, else one of usual cruise lift; moved if that cannot be trimmed."""
    wish = (
        model.conditions.airspeed[1]
        if model.conditions
        else speed_at_lift(model.aircraft, _CRUISE_LIFT_COEFFICIENT, rho)
    )
    if _attempt(model, wish, rho)[1] and (speeds := trimmable_speeds(model, rho)):
        inside = speeds[len(speeds) // 4 : len(speeds) - len(speeds) // 4]
        wish = min(max(wish, inside[0]), inside[-1])
    return round(wish, 1)


def axes_of(model: Model) -> str:
    """`both`, `longitudinal` or `lateral`. Raises `InputError` if an axis lacks a term that it cannot fly without."""
    values = model.values
    axes = sorted({axis_of(name) for name, value in values.items() if value}, key=list(AXES).index)
    if missing := [name for axis in axes or _NEEDED for name in _NEEDED[axis] if not values.get(name)]:
        raise InputError(
            f"The model lacks {', '.join(missing)}, without which it cannot be trimmed or flown. "
            "Fit a flight with elevator and aileron inputs, or add them to the model file."
        )
    return axes[0] if len(axes) == 1 else "both"


def surfaces_of(model: Model) -> tuple[str, ...]:
    """The surfaces that make a moment in this model."""
    moments = {"elevator": ("Cm_de",), "aileron": ("Cl_da",), "rudder": ("Cn_dr", "Cl_dr")}
    values = model.values
    return tuple(surface for surface, names in moments.items() if any(values.get(name) for name in names))


def inputs_of(model: Model, level: Trim) -> tuple[str, ...]:
    """What the model answers to."""
    return (*surfaces_of(model), "thrust" if level.throttle is None else "throttle")


def _attempt(model: Model, airspeed: float, rho: float) -> tuple[Trim | None, list[str]]:
    """The equilibrium, if there is one, and what is wrong with it."""
    lift_coefficient = lift_at_speed(model.aircraft, airspeed, rho)
    if lift_coefficient > LARGEST_LIFT_COEFFICIENT:
        return None, [f"it would need a lift coefficient of {lift_coefficient:.3g}, beyond the stall"]
    axes = axes_of(model)
    values = model.values | (_pitch_stand_in(model, lift_coefficient) if axes == "lateral" else {})
    plant = build_plant(model.aircraft, values, model.thrust)
    equilibrium = steady_flight(plant, airspeed, rho)
    if equilibrium is None:
        return None, ["no attitude and deflections balance its forces and moments"]
    state, inputs = equilibrium
    outputs = differentiate(plant, state[None], inputs[None])[0][0]
    angles = {name: float(outputs[Output[name]]) for name in ("alpha", "beta", *SURFACES)}
    angles |= {"phi": float(state[State.phi]), "theta": float(state[State.theta])}
    thrust, throttle = float(outputs[Output.thrust]), None
    causes = _broken_limits(model, angles)
    if has_throttle(plant.drive) and axes != "lateral":
        throttle, most = float(inputs[Input.throttle]), thrust - inputs[Input.thrust]
        if throttle == 1 and most < thrust:
            causes.append(f"it needs {thrust:.3g} N of thrust and full throttle gives {max(most, 0.0):.3g} N")
    warnings = tuple(_warnings(model, axes, angles["alpha"], thrust))
    flight: dict[str, Any] = {"airspeed": airspeed, "rho": rho, **angles, "throttle": throttle, "thrust": thrust}
    return Trim(
        **flight, axes=axes, derivatives=values, plant=plant, state=state, inputs=inputs, warnings=warnings
    ), causes


def _pitch_stand_in(model: Model, lift_coefficient: float) -> dict[str, float]:
    """Something has to carry the weight of a lateral-only model: a plain, well-damped wing at the fitted α."""
    alpha = sum(model.conditions.alpha) / 2 if model.conditions else 0.0
    lift = {"CL_0": lift_coefficient - 5 * alpha, "CL_alpha": 5.0}
    return lift | {"Cm_0": 0.5 * alpha, "Cm_alpha": -0.5, "Cm_q": -5.0, "Cm_de": -0.5}


def _broken_limits(model: Model, angles: Mapping[str, float]) -> list[str]:
    limits = [
        ("angle of attack", angles["alpha"], LARGEST_ALPHA),
        ("sideslip", angles["beta"], _LARGEST_SLIP_OR_BANK),
        ("bank", angles["phi"], _LARGEST_SLIP_OR_BANK),
        *((surface, angles[surface], travel_of(model.aircraft.controls)) for surface in SURFACES),
    ]
    return [
        f"it needs {math.degrees(value):.1f} deg of {name}, beyond the limit of {math.degrees(limit):.0f} deg"
        for name, value, limit in limits
        if abs(value) > limit
    ]


def _warnings(model: Model, axes: str, alpha: float, thrust: float) -> Iterator[Notice]:
    if axes == "lateral":
        yield Notice("lateral-only", "The model has no longitudinal terms; a generic wing carries its weight.")
        return
    if thrust <= 1e-9 * model.aircraft.mass:
        message = "The model has no positive drag at this speed, so its throttle and phugoid damping mean nothing."
        yield Notice("no-drag", message)
    if model.conditions and not model.conditions.alpha[0] <= alpha <= model.conditions.alpha[1]:
        low, high = np.degrees(model.conditions.alpha)
        message = (
            f"The trim is at {math.degrees(alpha):.1f} deg of alpha; the fit saw only {low:.1f} to {high:.1f} deg."
        )
        yield Notice("extrapolated", message)
