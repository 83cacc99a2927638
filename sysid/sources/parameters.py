"""An autopilot's parameters, which can change while it logs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sysid.common.arrays import Array, held


@dataclass(frozen=True)
class Parameters:
    """Each name's values with the times at which they were first logged."""

    history: dict[str, list[tuple[float, float]]]

    @classmethod
    def of(cls, logged: Iterable[tuple[float, str, float]]) -> "Parameters":
        """From the time, name and value of each record."""
        history: dict[str, list[tuple[float, float]]] = {}
        for time, name, value in logged:
            if name and abs(value) < 1e18:
                changes = history.setdefault(name, [])
                if not changes or changes[-1][1] != value:
                    changes.append((time, value))
        return cls(history)

    def at(self, time: float) -> dict[str, float]:
        """Every value in force at a time. The first logged holds before it, since logging them all takes a while."""
        return self._first | {name: _latest(changes, time) for name, changes in self._changing.items()}

    def over(self, name: str, t: Array, default: float) -> Array:
        """One parameter's value at each time."""
        times, values = np.array(self.history.get(name, [(0.0, default)])).T
        return held(times, values, t) if len(values) > 1 else np.full(len(t), values[0])

    def changed_after(self, time: float, pattern: str) -> dict[str, float]:
        """The parameters of such a name that change after a time, and when each first does."""
        found = {}
        for name, changes in self._changing.items():
            if changes[-1][0] > time and re.fullmatch(pattern, name):
                found[name] = next(when for when, _ in changes[1:] if when > time)
        return found

    @cached_property
    def _first(self) -> dict[str, float]:
        return {name: changes[0][1] for name, changes in self.history.items()}

    @cached_property
    def _changing(self) -> dict[str, list[tuple[float, float]]]:
        """The few of some thousand parameters that have more than one value."""
        return {name: changes for name, changes in self.history.items() if len(changes) > 1}


def _latest(changes: list[tuple[float, float]], time: float) -> float:
    return next((value for when, value in reversed(changes) if not when > time), changes[0][1])
