"""A plain campaign of multistep inputs, for making flights to test and benchmark with."""

import math
from collections.abc import Sequence

import numpy as np

from sysid.aircraft_properties import travel_of
from sysid.constants import FRAME, GRAVITY, SEA_LEVEL_DENSITY
from sysid.dynamics.linear import LinearModel, linearise
from sysid.dynamics.response import respond
from sysid.dynamics.trim import surfaces_of
from sysid.model import Model
from sysid.simulation.scenario import Excitation

# Each shape's runs of steps, and the product of step and frequency that aims it at a mode.
_SHAPES = {"doublet": ((1, -1), 2.3), "3211": ((3, -2, 1, -1), 1.6), "121": ((1, -2, 1), 1.8)}
_SHAPES_OF = {"elevator": ("doublet", "3211"), "aileron": ("doublet", "121"), "rudder": ("doublet", "3211")}
_LIMITS = {"phi": math.radians(25), "theta": math.radians(15), "alpha": 0.07, "beta": 0.1, "az": 0.8 * GRAVITY}
_TRIAL = 0.01


def campaign(
    model: Model, speeds: Sequence[float], repeats: int = 2, rho: float = SEA_LEVEL_DENSITY
) -> list[Excitation]:
    """Two shapes on each surface at each speed, timed on the modes, of moderate size, every other repeat mirrored."""
    tests = []
    for airspeed in speeds:
        linear = linearise(model, airspeed, rho)
        for repeat in range(repeats):
            for surface in surfaces_of(model):
                tests += [_sized(model, linear, surface, shape, (-1) ** repeat) for shape in _SHAPES_OF[surface]]
    return tests


def _sized(model: Model, linear: LinearModel, surface: str, shape: str, sign: int) -> Excitation:
    runs, aim = _SHAPES[shape]
    frequency = linear.modes["short_period" if surface == "elevator" else "dutch_roll"].frequency
    step = FRAME * round(min(max(aim / frequency, 0.12), 2.0) / FRAME)
    edges, unit = step * np.cumsum([0, *np.abs(runs)]), np.sign([*runs, 0.0])
    hold = min(max(2 * math.pi / frequency, 2.0), 5.0)
    flown = respond(linear.trim, model.servo, edges, {surface: _TRIAL * unit}, edges[-1] + hold, FRAME)
    usage = max(np.abs(flown[name] - flown[name][0]).max() / limit for name, limit in _LIMITS.items())
    amplitude = min(_TRIAL / usage, 0.5 * travel_of(model.aircraft.controls))
    return Excitation({surface: sign * amplitude * unit}, edges, linear.trim.airspeed, f"{surface} {shape}", hold)
