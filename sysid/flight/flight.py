"""A synchronised flight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.display import Displayed
from sysid.common.problems import Notice
from sysid.common.signals import UNITS
from sysid.common.wording import Listing, counted

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_RATE = 40.0


@dataclass(frozen=True)
class Steps:
    """A command on its own clock: `values[i]` is first seen at `t[i]` and held until `t[i + 1]`. NaN opens a gap.

    The change itself came up to `uncertainty` seconds before it was seen.
    """

    t: Array
    values: Array
    uncertainty: float

    @property
    def edges(self) -> Array:
        """The likeliest time of each change."""
        return self.t - self.uncertainty / 2

    def at(self, t: Array) -> Array:
        """The value last seen at each time, or NaN before the first."""
        index = np.searchsorted(self.t, t + 1e-6, side="right") - 1
        return np.where(index >= 0, self.values[index], np.nan)


@dataclass(frozen=True)
class Origin:
    """Where a signal came from, such as `IMU[0].GyrX`, and its rate there in Hz."""

    source: str
    rate: float


@dataclass(frozen=True)
class Mark:
    """A text logged at a time, such as `start elevator doublet`."""

    t: float
    text: str


@dataclass(frozen=True, repr=False)
class Flight(Displayed):
    """Signals on one evenly spaced clock: SI units, body axes, at the centre of gravity, NaN in gaps.

    `signals` has only what the log has. `pitot` is true airspeed as the sensor gave it, and is absent without one;
    `airspeed` is the same until air data have been estimated. Angles are unwrapped. `commands` holds each control of
    `signals` on its own clock. `usable` is `airborne` less the stretches in another configuration, such as flaps out.
    `lever_arm` is the IMU's position, whose accelerations have been taken out. `epoch` is the Unix time at which
    `t` is zero, if it is known.
    """

    name: str
    t: Array
    signals: Mapping[str, Array]
    commands: Mapping[str, Steps]
    airborne: Mask
    usable: Mask
    origins: Mapping[str, Origin] = field(default_factory=dict)
    marks: tuple[Mark, ...] = ()
    layout: str | None = None
    lever_arm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    warnings: tuple[Notice, ...] = ()
    epoch: float | None = None

    @property
    def dt(self) -> float:
        return float(self.t[-1] - self.t[0]) / (len(self.t) - 1)

    def __contains__(self, signal: str) -> bool:
        return signal in self.signals

    def __str__(self) -> str:
        return self.name

    def __getitem__(self, signal: str) -> Array:
        return self.signals[signal]

    def stack(self, *signals: str, rows: slice = slice(None)) -> Array:
        """These signals as columns; one that the flight lacks is zero."""
        zero = np.zeros(len(self.t[rows]))
        return np.column_stack([self[name][rows] if name in self else zero for name in signals])

    def track(self) -> tuple[Array, Array]:
        """Metres north and east of the start, from the velocity. What was flown in a gap is lost."""
        north, east = np.nancumsum(self.stack("vn", "ve") * self.dt, axis=0).T
        return north, east

    def to_frame(self) -> "pd.DataFrame":
        """The flight as a table, one row a sample."""
        import pandas as pd

        columns = {name: self.signals[name] for name in UNITS if name in self.signals}
        return pd.DataFrame({"t": self.t, **columns, "airborne": self.airborne.astype(np.int8)})

    def _headline(self) -> str:
        return f"{self.name}, {counted(len(self.signals), 'signal')} from {self.t[0]:.1f} to {self.t[-1]:.1f} s"

    def _listing(self) -> Listing:
        sources = {name: origin.source for name, origin in self.origins.items()}
        return Listing(["signal", "unit", "source"], [[n, UNITS.get(n, ""), sources.get(n, "")] for n in self.signals])
