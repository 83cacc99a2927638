"""The pattern on which a plan is flown, and the time that it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sysid.common.constants import GRAVITY
from sysid.design.envelope import Prediction
from sysid.design.plan import Plan, Run

BANK_DEG = 30.0
_SHORTEST_LEG = 24.0
# Recovery from the steepest dive allowed starts a second late, and pulls this much above 1 g.
_REACTION, _PULL = 1.0, 1.0
_CLEARANCE = 20.0


@dataclass(frozen=True)
class Racetrack:
    """Lengths and heights in metres, times in seconds, in still air. `legs` has each run's straight, counted from 1.

    The player lets go below `floor`, and starts only above `height`.
    """

    length: float
    radius: float
    floor: float
    height: float
    legs: tuple[int, ...]
    duration: float


def seconds_for(run: Run) -> float:
    """With the time to settle before it."""
    return max(2 * run.hold, 4.0) + run.duration + run.hold


def racetrack(plan: Plan, predictions: Sequence[Prediction]) -> Racetrack:
    """Straights that hold the longest run at the highest speed. Each change of speed starts a new one."""
    runs = plan.runs()
    fastest = max(run.airspeed for run in runs)
    length = _up_to(50, max(_SHORTEST_LEG * runs[0].airspeed, *((seconds_for(run) + 2) * run.airspeed for run in runs)))
    radius = _up_to(5, fastest**2 / (GRAVITY * math.tan(math.radians(BANK_DEG))))

    legs, leg, left, speed, duration = [], 0, 0.0, 0.0, 0.0
    for run in runs:
        if run.airspeed != speed or seconds_for(run) > left:
            leg, left, speed = leg + 1, length / run.airspeed, run.airspeed
            duration += (length + math.pi * radius) / speed
        left -= seconds_for(run)
        legs.append(leg)

    dive = math.radians(plan.limits.attitude_deg)
    recovery = fastest * math.sin(dive) * _REACTION + fastest**2 / (_PULL * GRAVITY) * (1 - math.cos(dive))
    floor = _up_to(5, _CLEARANCE + recovery)
    height = _up_to(5, floor + 5 + 1.5 * max(prediction.height_loss for prediction in predictions))
    return Racetrack(length, radius, floor, height, tuple(legs), duration)


def _up_to(multiple: int, value: float) -> float:
    return float(multiple * math.ceil(value / multiple))
