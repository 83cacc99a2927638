"""The route that the autopilot follows, and the runs that are played along it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sysid.common.constants import FRAME, GRAVITY
from sysid.design.plan import Run
from sysid.design.racetrack import BANK_DEG

_RUNS_PER_LEG = 3
_RACETRACK_BANK = math.radians(BANK_DEG)
_ACCELERATION = 0.03 * GRAVITY


@dataclass
class Route:
    """Waypoints in time, joined by straight lines: (t, airspeed, turn rate, climb rate). `runs` are (start, run)."""

    points: list[tuple[float, float, float, float]]
    runs: list[tuple[float, Run]] = field(default_factory=list)

    @property
    def end(self) -> float:
        return self.points[-1][0]

    @property
    def airspeed(self) -> float:
        return self.points[-1][1]

    def go(self, seconds: float, airspeed: float | None = None, turn_rate: float = 0.0, climb: float = 0.0) -> None:
        """Reach these values after whole frames."""
        time = (round(self.end / FRAME) + max(round(seconds / FRAME), 1)) * FRAME
        self.points.append((time, airspeed or self.airspeed, turn_rate, climb))

    def swing(self, seconds: float, turn_rate: float = 0.0, climb: float = 0.0) -> None:
        """Ease into a turn or climb, hold it, and ease out: it adds up to `seconds` at the full rate."""
        easing = min(1.0 + 0.2 * self.airspeed / GRAVITY, seconds)
        self.go(easing, None, turn_rate, climb)
        self.go(seconds - easing, None, turn_rate, climb)
        self.go(easing)

    def turn(self, angle: float, bank: float) -> None:
        rate = GRAVITY * math.tan(bank) / self.airspeed
        self.swing(abs(angle) / rate, math.copysign(rate, angle))

    def change_speed(self, airspeed: float) -> None:
        if airspeed != self.airspeed:
            self.go(abs(airspeed - self.airspeed) / _ACCELERATION, airspeed)


def straight(airspeed: float, duration: float) -> Route:
    route = Route([(0.0, airspeed, 0.0, 0.0)])
    route.go(duration)
    return route


def along_racetrack(runs: Sequence[Run]) -> Route:
    """A few runs on each straight, with time to settle before each, and half a circle between straights."""
    route = straight(runs[0].airspeed, 4.0)
    for airspeed, group in itertools.groupby(runs, key=lambda run: run.airspeed):
        route.change_speed(airspeed)
        for number, run in enumerate(group):
            if number % _RUNS_PER_LEG == 0:
                route.turn(math.pi, _RACETRACK_BANK)
            route.go(min(max(2.5 * airspeed / GRAVITY, 4.0), 15.0))
            route.runs.append((route.end, run))
            route.go(run.duration + run.hold)
        route.go(3.0)
    route.turn(math.pi, _RACETRACK_BANK)
    route.go(3.0)
    return route


def cruise(speeds: Sequence[float], climb: float, duration: float, rng: np.random.Generator) -> Route:
    """Turns either way, climbs and descents at `climb` m/s and changes among `speeds`, for at least `duration`."""
    route, upward = straight(speeds[0], 8.0), True
    while route.end < duration:
        route.turn(rng.choice([-1, 1]) * rng.uniform(0.5, 1.3) * math.pi, math.radians(rng.uniform(20, 35)))
        route.go(rng.uniform(3, 8))
        if rng.random() < 0.6:
            route.swing(rng.uniform(8, 12), climb=climb if upward else -climb)
            upward = not upward
        else:
            route.change_speed(float(rng.choice(speeds)))
        route.go(rng.uniform(3, 8))
    return route
