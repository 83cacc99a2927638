"""A plain campaign of multistep inputs, for making flights to test and benchmark with."""

import math
from collections.abc import Sequence

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import travel_of
from sysid.aircraft.servo import servo_of
from sysid.common.constants import FRAME, GRAVITY, SEA_LEVEL_DENSITY
from sysid.design.plan import PlannedManeuver, Run
from sysid.design.waveforms import AIM
from sysid.physics.linear import LinearModel, linearise
from sysid.physics.response import respond
from sysid.physics.trim import surfaces_of

_SHAPES_OF = {"elevator": ("doublet", "3211"), "aileron": ("doublet", "121"), "rudder": ("doublet", "3211")}
_LIMITS = {"phi": math.radians(25), "theta": math.radians(15), "alpha": 0.07, "beta": 0.1, "az": 0.8 * GRAVITY}
_TRIAL = 0.01


def campaign(model: Model, speeds: Sequence[float], repeats: int = 2, rho: float = SEA_LEVEL_DENSITY) -> list[Run]:
    """Two shapes on each surface at each speed, timed on the modes, of moderate size, every other repeat mirrored."""
    runs = []
    for airspeed in speeds:
        linear = linearise(model, airspeed, rho=rho)
        once = [
            _sized(model, linear, surface, shape) for surface in surfaces_of(model) for shape in _SHAPES_OF[surface]
        ]
        runs += [run.scaled((-1) ** repeat) for repeat in range(repeats) for run in once]
    return runs


def _sized(model: Model, linear: LinearModel, surface: str, shape: str) -> Run:
    frequency = linear.modes["short_period" if surface == "elevator" else "dutch_roll"].frequency
    step = FRAME * round(min(max(AIM[shape] / frequency, 0.12), 2.0) / FRAME)
    keys = {"surface": surface, "shape": shape, "airspeed": linear.trim.airspeed, "step": step}
    maneuver = PlannedManeuver.model_validate(keys | {"amplitude_deg": math.degrees(_TRIAL)})
    trial = Run((maneuver,), hold=min(max(2 * math.pi / frequency, 2.0), 5.0))
    # Backlash would swallow so small a trial. It is left out there, and its half width is added to the amplitude.
    tight = servo_of({name: value for name, value in model.servo.values.items() if not name.endswith("backlash")})
    flown = respond(linear.trim, tight, trial.t, trial.commands, trial.duration + trial.hold, FRAME)
    usage = max(np.abs(flown[name] - flown[name][0]).max() / limit for name, limit in _LIMITS.items())
    play = model.servo.of(surface).get("backlash", 0.0) / 2
    return trial.scaled(min(1 / usage + play / _TRIAL, 0.5 * travel_of(model.aircraft.controls) / _TRIAL))
