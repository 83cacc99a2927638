"""From the columns of a message to checked physical signals."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Mask, held, stretches
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, RATES, VELOCITIES
from sysid.formats.rows import BATCH, Rows
from sysid.sources.clocks import sound_stamps
from sysid.sources.recording import Exclusion, Series, Values

_FLYING_SPEED = 5.0
# Beyond any sensor's range, so a value outside is a corrupt record or a sensor that is not there.
_RANGES = {
    **dict.fromkeys(ACCELERATIONS, (-400.0, 400.0)),
    **dict.fromkeys(RATES, (-70.0, 70.0)),
    **dict.fromkeys(ANGLES, (-7.0, 7.0)),
    **dict.fromkeys(VELOCITIES, (-400.0, 400.0)),
    **dict.fromkeys(("eas", "airspeed"), (-50.0, 400.0)),
    "pressure": (500.0, 120e3),
    "height": (-12e3, 50e3),
    "pulse": (400.0, 2700.0),
    "share": (-2.0, 2.0),
    "servo": (-3.2, 3.2),
    # Below one empty cell, a monitor is not connected.
    "voltage": (2.5, 1000.0),
    "current": (-300.0, 2000.0),
    # A sensor without a reading gives -1 or 65535.
    "rpm": (0.0, 65534.0),
    "temperature": (-90.0, 90.0),
}


@dataclass(frozen=True)
class Stream:
    """One sensor's records with their times, which rise strictly."""

    name: str
    rows: Rows
    t: Array

    @classmethod
    def of(cls, name: str, rows: Rows, t: Array) -> "Stream":
        keep = sound_stamps(t)
        return cls(name, rows, t) if keep.all() else cls(name, rows.where(keep), t[keep])

    def __len__(self) -> int:
        return len(self.t)

    def where(self, chosen: Mask) -> "Stream":
        return self if chosen.all() else Stream(self.name, self.rows.where(chosen), self.t[chosen])

    def series(self, kind: str, field: str | None, scale: float = 1.0) -> Series:
        """A field times `scale`, as the signal `kind`."""
        values = np.empty(len(self), np.float32)
        for at in range(0, len(self), BATCH):
            part = slice(at, at + BATCH)
            numbers = self.rows.where(part).numbers(field)
            values[part] = plausible(kind, numbers if scale == 1 else numbers * scale)
        return Series(self.t, values, f"{self.name}.{field}")

    def signals(self, names: Iterable[str], fields: Iterable[str], scale: float = 1.0) -> dict[str, Series]:
        """Signals that belong together, or none if the fields hold nothing."""
        return meaningful({name: self.series(name, field, scale) for name, field in zip(names, fields, strict=True)})

    def pulses(self, fields: Mapping[int, str]) -> dict[int, Series]:
        """Pulse widths by channel, for those that are driven."""
        driven = {
            channel: field for channel, field in fields.items() if field in self.rows and np.any(self.rows[field])
        }
        found = {channel: self.signals(["pulse"], [field]) for channel, field in driven.items()}
        return {channel: signals["pulse"] for channel, signals in found.items() if signals}


def plausible(kind: str, values: Array) -> Values:
    """The values in single precision, as sensors give them, with NaN for those out of range."""
    low, high = _RANGES[kind]
    single = values.astype(np.float32)
    single[(single < low) | (single > high)] = np.nan
    return single


def meaningful(group: Mapping[str, Series]) -> dict[str, Series]:
    """The group, or nothing if it is all zeros or a member has no values: unused sensors and filters log those."""
    filled = all(np.count_nonzero(np.isfinite(series.values)) > 1 for series in group.values())
    return (
        dict(group)
        if filled and any(((series.values > 0) | (series.values < 0)).any() for series in group.values())
        else {}
    )


def thermometer(stream: Stream, field: str, scale: float = 1.0) -> dict[str, Series]:
    """A field as the air's temperature. One that holds a single value, besides zero, is a placeholder."""
    series = stream.series("temperature", field, scale)
    known = series.values[np.isfinite(series.values) & (series.values != 0)]
    return {"temperature": series} if len(known) > 1 and np.ptp(known) > 0 else {}


def first_found(*sources: Callable[[], dict[str, Series]]) -> dict[str, Series]:
    """The signals of the first source that has any."""
    return next(filter(None, (source() for source in sources)), {})


def paired(first: Series, second: Series) -> Array:
    """The second's values at the first's times. The nearest is taken, as one cycle's messages may differ in stamp."""
    if first.t is second.t:
        return second.values.astype(np.float64)
    nearest = np.searchsorted((second.t[1:] + second.t[:-1]) / 2, first.t)
    close = np.abs(second.t[nearest] - first.t) <= 2 * second.interval
    return np.where(close, second.values[nearest], np.nan).astype(np.float64)


def blend(first: Series, second: Series, sign: float) -> Series:
    """Half the sum of two signals, or with `sign` -1 half their difference."""
    return Series(first.t, (first.values + sign * paired(first, second)) / 2, f"{first.source}, {second.source}")


def masked(series: Series, invalid: Mask) -> Series:
    return Series(series.t, np.where(invalid, np.nan, series.values), series.source)


def scaled(series: Series, factor: float, offset: float = 0.0) -> Series:
    return Series(series.t, series.values.astype(np.float64) * factor + offset, series.source)


def share_of_range(pulses: Series, idle: float, full: float) -> Series:
    """From 0 at the pulse width `idle` to 1 at `full`, and no further."""
    share = scaled(pulses, 1 / (full - idle), -idle / (full - idle))
    return Series(share.t, np.clip(share.values, 0, 1), share.source)


def exclusions(t: Array, active: Mask, reason: str) -> list[Exclusion]:
    """The stretches in which a condition holds, each until the next sample."""
    times = np.append(t, np.inf)
    return [Exclusion(float(times[rows.start]), float(times[rows.stop]), reason) for rows in stretches(active)]


def launch_time(signals: Mapping[str, Series]) -> float:
    """When the aircraft first moves at flying speed; infinite if it never does."""
    if "vn" not in signals:
        return np.inf
    fast = np.flatnonzero(np.hypot(signals["vn"].values, signals["ve"].values) > _FLYING_SPEED)
    return float(signals["vn"].t[fast[0]]) if len(fast) else np.inf


def under_way(signals: Mapping[str, Series], t: Array) -> Mask:
    """Whether the aircraft moves at flying speed at each time."""
    if "vn" not in signals:
        return np.zeros(len(t), bool)
    return held(signals["vn"].t, np.hypot(signals["vn"].values, signals["ve"].values), t) > _FLYING_SPEED


def sink_corrected(signals: dict[str, Series], origin: str) -> tuple[dict[str, Series], list[Notice]]:
    """The signals with `vd` positive downwards, as the height shows it."""
    if "vd" not in signals or "height" not in signals or _climb_agreement(signals["vd"], signals["height"]) > -0.5:
        return signals, []
    message = f"{signals['vd'].source} is positive in a climb, {origin}. Its sign is corrected."
    return signals | {"vd": scaled(signals["vd"], -1)}, [Notice("sign-corrected", message)]


def euler_angles(w: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """Roll, pitch and yaw from a body-to-earth quaternion of any length."""
    down_y, down_z = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
    pitch = np.arctan2(2 * (w * y - x * z), np.sqrt(down_y**2 + down_z**2))
    return np.arctan2(down_y, down_z), pitch, np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _climb_agreement(down: Series, height: Series) -> float:
    """The correlation of the logged sink with the loss of height over each two seconds; 0 if it flies level."""
    known, moving = np.isfinite(height.values), np.isfinite(down.values)
    if known.sum() < 4 or moving.sum() < 4:
        return 0.0
    t = down.t[moving]
    sunk = np.cumsum(down.values[moving] * np.minimum(np.diff(t, prepend=t[0]), 2.0))
    at = np.flatnonzero(np.diff(t // 2, prepend=-np.inf))
    lost = -np.diff(np.interp(t[at], height.t[known], height.values[known]))
    unbroken = np.diff(t[at]) < 4
    lost, sink = np.clip(lost[unbroken], -30, 30), np.diff(sunk[at])[unbroken]
    return float(lost @ sink / np.sqrt((lost @ lost + 1) * (sink @ sink + 1)))
