"""One signal from several sensors of a kind: at each time that of the one in use, if it is healthy."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sysid.common.arrays import Array, Mask, held
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, RATES
from sysid.common.wording import listed
from sysid.sources.health import when
from sysid.sources.recording import Series
from sysid.sources.streams import masked, paired, scaled

# When the instance in use changes, and to which.
Choice = tuple[Array, Array]
FIRST: Choice = (np.zeros(1), np.zeros(1))

# Two working sensors differ by less than this bias, or two pitots by less than this share. Beyond it one had failed.
_LARGEST_BIAS = {**dict.fromkeys(ACCELERATIONS, 2.0), **dict.fromkeys(RATES, 0.1)}
_LARGEST_SCALE_ERROR = 0.2


@dataclass(frozen=True)
class Sensor:
    """One instance's signals, and whether the autopilot trusted it at the times `t`."""

    name: str
    signals: Mapping[str, Series]
    t: Array
    healthy: Mask

    def healthy_at(self, t: Array) -> Mask:
        return held(self.t, self.healthy.astype(float), t) > 0

    def trusted(self, name: str) -> Series:
        series = self.signals[name]
        return series if self.healthy.all() else masked(series, ~self.healthy_at(series.t))


def choice_of(t: Array, instances: Array) -> Choice:
    """From a field that names the instance in use."""
    valid = (instances >= 0) & (instances < 16)
    if not valid.any():
        return FIRST
    changes = np.flatnonzero(np.diff(instances[valid], prepend=-1))
    return np.maximum.accumulate(np.nan_to_num(t[valid][changes])), instances[valid][changes]


def in_use(
    kind: str, instances: Iterable[int], read: Callable[[int], Sensor], choice: Choice, launch: float
) -> tuple[dict[str, Series], list[Notice]]:
    """The signals, and what happened after the launch. `kind` names the sensor, as in `pitot`.

    Another instance stands in for one that is unhealthy, and without any the signals have a gap. One that takes over is
    matched to the first, since a step in a bias or a scale would pass for a change of the aircraft.
    """
    instances = list(instances)
    sensors = {k: sensor for k in instances if k in choice[1] and (sensor := read(k)).signals}
    if not sensors or not all(sensor.healthy.all() for sensor in sensors.values()):
        sensors |= {k: sensor for k in instances if k not in choice[1] and (sensor := read(k)).signals}
    if not sensors:
        return {}, []
    times, chosen = _healthy_choice(sensors, choice)
    since = launch if np.isfinite(launch) else -np.inf
    first = sensors[int(held(times, chosen, np.array([since]))[0])]
    used = {k: sensor for k, sensor in sensors.items() if k in chosen}
    switches = [(float(t), int(k)) for t, k in zip(times[1:], chosen[1:], strict=True) if t > since]
    takeovers = {k: t for t, k in reversed(switches) if used[k] is not first}
    signals = {}
    for name in (name for name in first.signals if all(name in sensor.signals for sensor in used.values())):
        parts = {k: sensor.trusted(name) for k, sensor in used.items()}
        parts |= {k: _matched(name, parts[k], first.trusted(name), since, t) for k, t in takeovers.items()}
        series = _spliced(parts, (times, chosen))
        if np.isfinite(series.values).any():
            signals[name] = series
    notices = _outages(kind, used, (times, chosen), since)
    if switches:
        changes = listed((f"to {used[k].name} at {t:.0f} s" for t, k in switches), 6)
        notices.append(Notice("sensor-changed", f"The {kind} in use changes {changes}. The readings follow it."))
    return signals, notices


def _healthy_choice(sensors: Mapping[int, Sensor], choice: Choice) -> Choice:
    if len(sensors) == 1:
        return np.zeros(1), np.array(list(sensors), float)
    edges = [sensor.t[1:][np.diff(sensor.healthy)] for sensor in sensors.values()]
    start = min(sensor.t[0] for sensor in sensors.values())
    times = np.unique(np.concatenate([[start], choice[0], *edges]))
    wanted = held(*choice, times)
    # Health counts most, then being the autopilot's choice, then the lower number.
    numbers = sorted(sensors)
    ranks = [2 * sensors[k].healthy_at(times) + (wanted == k) for k in numbers]
    return choice_of(times, np.array(numbers, float)[np.argmax(ranks, axis=0)])


def _matched(name: str, series: Series, reference: Series, start: float, end: float) -> Series:
    """With the reference's bias or scale, as the time before the change shows them."""
    before = (series.t >= start) & (series.t < end)
    own, other = series.values[before], paired(series, reference)[before]
    known = np.isfinite(own + other)
    if not known.any():
        return series
    if name == "eas":
        ratio = float(np.median(other[known]) / np.median(own[known]))
        return scaled(series, ratio) if abs(ratio - 1) < _LARGEST_SCALE_ERROR else series
    bias = float(np.median((own - other)[known]))
    return scaled(series, 1.0, -bias) if abs(bias) < _LARGEST_BIAS.get(name, 0.0) else series


def _spliced(instances: Mapping[int, Series], choice: Choice) -> Series:
    if len(instances) == 1:
        return next(iter(instances.values()))
    shares = [(series, held(*choice, series.t) == k) for k, series in instances.items()]
    t, first = np.unique(np.concatenate([series.t[used] for series, used in shares]), return_index=True)
    values = np.concatenate([series.values[used] for series, used in shares])[first]
    return replace(shares[0][0], t=t, values=values, source=", ".join(series.source for series, _ in shares))


def _outages(kind: str, sensors: Mapping[int, Sensor], choice: Choice, since: float) -> list[Notice]:
    notices = []
    for k, sensor in sensors.items():
        if (
            not sensor.healthy.all()
            and (lost := ~sensor.healthy & (held(*choice, sensor.t) == k) & (sensor.t > since)).any()
        ):
            message = (
                f"The autopilot distrusts the {kind} ({sensor.name}) {when(sensor.t, lost)}, so it is left out then."
            )
            notices.append(Notice("sensor-unhealthy", f"{message} Check the sensor and its connections."))
    return notices
