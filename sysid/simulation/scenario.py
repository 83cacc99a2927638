"""What is flown: test inputs, and the route that the autopilot follows between them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sysid.arrays import Array
from sysid.constants import FRAME, GRAVITY

_TESTS_PER_LEG = 3
_RACETRACK_BANK = math.radians(30)
_ACCELERATION = 0.03 * GRAVITY


class PlannedRun(Protocol):
    """A run of a flight-test plan, as `Plan.runs` gives them."""

    @property
    def commands(self) -> Mapping[str, Array]: ...
    @property
    def t(self) -> Array: ...
    @property
    def airspeed(self) -> float: ...
    @property
    def hold(self) -> float: ...
    @property
    def maneuvers(self) -> Sequence[Any]: ...


@dataclass(frozen=True)
class Excitation:
    """A test input: `offsets[surface][i]` radians from trim are held from `edges[i]`, and the last edge is its end.

    It is played in servo frames of 20 ms. The surfaces then stay at trim for `hold` seconds. `label`, such as
    `elevator doublet`, goes into the flight's marks; several are joined by `+`.
    """

    offsets: Mapping[str, Array]
    edges: Array
    airspeed: float
    label: str = ""
    hold: float = 2.0

    @classmethod
    def of(cls, run: "Excitation | PlannedRun") -> "Excitation":
        if isinstance(run, Excitation):
            return run
        return cls(run.commands, run.t, run.airspeed, "+".join(m.label for m in run.maneuvers), run.hold)


@dataclass
class Route:
    """Waypoints in time, joined by straight lines: (t, airspeed, turn rate, climb rate). `tests` are (start, input)."""

    points: list[tuple[float, float, float, float]]
    tests: list[tuple[float, Excitation]] = field(default_factory=list)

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


def racetrack(tests: Sequence[Excitation]) -> Route:
    """A few tests on each straight, with time to settle before each, and half a circle between straights."""
    route = straight(tests[0].airspeed, 4.0)
    for airspeed, group in itertools.groupby(tests, key=lambda test: test.airspeed):
        route.change_speed(airspeed)
        for number, test in enumerate(group):
            if number % _TESTS_PER_LEG == 0:
                route.turn(math.pi, _RACETRACK_BANK)
            route.go(min(max(2.5 * airspeed / GRAVITY, 4.0), 15.0))
            route.tests.append((route.end, test))
            route.go(float(test.edges[-1]) + test.hold)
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
