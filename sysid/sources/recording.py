"""Physical signals as a log holds them, each on its own clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sysid.common.arrays import Array
from sysid.common.problems import Notice
from sysid.common.signals import AUXILIARY
from sysid.formats.log import Log

Values = NDArray[np.floating]

WINGED = ("plane", "vtol")
HOVERING = "lift motors running"


def usual_interval(t: Array) -> float:
    """The usual time between samples; over four at a time if there are enough, since they may come in bunches."""
    if len(t) < 40:
        return float(np.median(np.diff(t))) if len(t) > 1 else np.inf
    starts = np.arange(0, len(t) - 4, 1 + len(t) // 500)
    return float(np.sort(t[starts + 4] - t[starts])[len(starts) // 2]) / 4


@dataclass(frozen=True)
class Series:
    """Values at strictly rising times, in SI units. NaN is a missing sample. `source` reads like `IMU[0].GyrX`."""

    t: Array
    values: Values
    source: str

    @cached_property
    def interval(self) -> float:
        return usual_interval(self.t)

    @property
    def rate(self) -> float:
        return 1 / self.interval


@dataclass(frozen=True)
class Exclusion:
    """A stretch flown in another configuration, or with a fault of the sensors; `reason` reads like `flaps out`.

    Only a fault has a `remedy`. It makes the data doubtful, where another configuration makes them another aircraft's.
    """

    start: float
    end: float
    reason: str
    remedy: str = ""


@dataclass(frozen=True)
class Mounting:
    """How the IMU is installed, as far as the log says.

    `tilt` is the roll, pitch and yaw of the autopilot's board in the body. With `attitude_of_board` the recorded
    attitude is the board's too, and otherwise the body's.
    `external` marks an IMU that is not the autopilot's. `referred` marks data that are in body axes at the centre of
    gravity already, which the aircraft file's `[imu]` must not move again. `bridged` marks a state that has
    come over MAVLink without the parameters that explain it.
    """

    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    tilt: tuple[float, float, float] = (0.0, 0.0, 0.0)
    attitude_of_board: bool = False
    external: bool = False
    referred: bool = False
    bridged: bool = False


@dataclass(frozen=True)
class Recording:
    """One log in physical terms. It needs no aircraft file.

    `signals` takes the names of a flight's table, with the IMU in its own axes, and besides them `eas` (equivalent
    airspeed from a pitot), `pressure` (static, Pa) and `airborne` (0 or 1, final).
    `demands` are elevator, aileron and rudder as shares of full travel, signed like deflections, and throttle.
    `outputs` are pulse widths in microseconds by channel, and `functions` says what a channel drives.
    `servos` are angles by number, from a log that does not say what they drive.
    `output_period` is the period of the loop that writes them, or 0 if it is not known.
    `missing` has the cause and remedy for absent signals; those with one cause share one text.
    `autopilot_rates` are body rates from the autopilot, where the IMU is another one.
    `dune` has the system and entities that were read, under the keys of the aircraft file, and `other_imus` the
    labels of the IMUs that were not, the busiest first.
    `epoch` is the Unix time at which the log's clock read zero, if a GPS or a ground station tells it.
    """

    name: str
    log: Log
    duration: float
    signals: Mapping[str, Series]
    vehicle: str = "unknown"
    firmware: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    demands: Mapping[str, Series] = field(default_factory=dict)
    outputs: Mapping[int, Series] = field(default_factory=dict)
    functions: Mapping[int, str] = field(default_factory=dict)
    servos: Mapping[int, Series] = field(default_factory=dict)
    output_period: float = 0.0
    layout: str | None = None
    mounting: Mounting = Mounting()
    autopilot_rates: tuple[Series, ...] = ()
    dune: Mapping[str, str] = field(default_factory=dict)
    other_imus: tuple[str, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    marks: tuple[tuple[float, str], ...] = ()
    missing: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    epoch: float | None = None

    @property
    def flight_signals(self) -> list[Series]:
        """The signals that can make a flight, which a battery's alone cannot."""
        return [series for name, series in self.signals.items() if name not in AUXILIARY]

    @property
    def may_have_wings(self) -> bool:
        return self.vehicle in (*WINGED, "unknown")
