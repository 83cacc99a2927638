"""What the detector is fed. A fault here would otherwise pass for a flight without ice."""

import math
from collections.abc import Mapping

import numpy as np

from sysid.aircraft.model import Model
from sysid.common.arrays import Array
from sysid.common.problems import InputError, Notice
from sysid.filtering.steps import USED, missing_signals
from sysid.icing.battery import battery_signals
from sysid.icing.learning import is_typical
from sysid.icing.settings import DETECTOR
from sysid.physics.plant import plant_of
from sysid.physics.propulsion import has_throttle


def needs_throttle(model: Model) -> bool:
    return is_typical(model) or has_throttle(plant_of(model).drive)


def lacking_signals(model: Model, samples: Mapping[str, object]) -> list[str]:
    """Those that no result can do without."""
    lacks_throttle = "throttle" not in samples and needs_throttle(model)
    return missing_signals(samples) + ["throttle"] * lacks_throttle


class Feed:
    """`warnings` has each fault once, in the order found."""

    def __init__(self, model: Model, rate: float) -> None:
        self._rate, self._model = rate, model
        self._reads = (battery_signals(model) or ())[: 1 if is_typical(model) else None]
        self._silent_for: dict[str, int] = {}
        self._times, self._count = np.empty(0), 0
        self.warnings: dict[tuple[str, str], Notice] = {}

    def __contains__(self, signal: str) -> bool:
        """Whether this signal has ever been given."""
        return signal in self._silent_for

    def check(self, samples: Mapping[str, Array]) -> None:
        """Raises `InputError` if the first samples lack what no result can do without."""
        lacking = lacking_signals(self._model, samples) if not self._count or "t" not in samples else []
        if lacking:
            raise InputError(f"The samples lack {', '.join(lacking)}, without which ice cannot be found.")
        if len({len(signal) for name, signal in samples.items() if name in USED}) > 1:
            raise InputError("The signals are of different lengths. Give each one value for each time.")
        if len(t := np.asarray(samples["t"], dtype=float)):
            self._check_rate(t)
            # What the model reads is missed even if it never comes.
            for name in dict.fromkeys([*self._silent_for, *(name for name in USED if name in samples), *self._reads]):
                self._check_signal(name, t, np.isfinite(np.asarray(samples.get(name, t * math.nan), dtype=float)))
            self._count += len(t)

    def _check_rate(self, t: Array) -> None:
        """Block by block, less the gaps."""
        times, size = np.concatenate([self._times, t]), DETECTOR.rate_block
        blocks = (len(times) - 1) // size
        self._times = times[blocks * size :].copy()
        if not blocks:
            return
        steps = np.nan_to_num(np.diff(times[: blocks * size + 1])).reshape(blocks, size)
        even = (steps >= 0) & (steps <= 1.8 * np.percentile(steps, 75, axis=1, keepdims=True))
        rates = even.sum(axis=1) / np.maximum(np.sum(steps * even, axis=1), 1e-9)
        if (wrong := np.flatnonzero(np.abs(rates / self._rate - 1) > DETECTOR.rate_tolerance)).size:
            self._warn(
                "wrong-rate",
                "t",
                f"From {times[wrong[0] * size]:.1f} s the samples come at {rates[wrong[0]]:.3g} Hz, and the detector "
                f"is set for {self._rate:g}, so its results are empty or wrong. Give that rate, and t in seconds.",
            )

    def _check_signal(self, name: str, t: Array, present: Array) -> None:
        before, at = self._silent_for.get(name, self._count), np.arange(len(t))
        silent = at - np.maximum.accumulate(np.where(present, at, -1 - before))
        self._silent_for[name] = int(silent[-1])
        long = np.flatnonzero(silent > DETECTOR.longest_silence * self._rate)
        if long.size or before > DETECTOR.longest_silence * self._rate:
            self._warn(
                "signal-missing",
                name,
                f"By {t[long[0] if long.size else 0]:.1f} s there had been no {name} for {DETECTOR.longest_silence:g} "
                "s. While it is missing, the results are empty or less sure. Give it in every sample.",
            )

    def _warn(self, code: str, signal: str, message: str) -> None:
        self.warnings.setdefault((code, signal), Notice(code, message))
