"""The table of a fit's unknowns. Everything else addresses them by name; their positions are worked out only here."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array, Indices, Mask


class Parameter(NamedTuple):
    """One unknown, with its Gaussian prior. One that is not `free` stays at its start.

    It belongs to the log with the number `log`, or else to all logs; a window has a table of its own.
    `given`: the user stated the value or the prior, so nothing else may change them.
    """

    name: str
    start: float
    prior_mean: float
    prior_std: float
    lower: float = -math.inf
    upper: float = math.inf
    free: bool = True
    log: int | None = None
    given: bool = False


class Parameters:
    """Each column of the table is also an array, in the order of the vectors and matrices that go with it."""

    def __init__(self, rows: Iterable[Parameter]) -> None:
        self._rows = {(row.name, row.log): row for row in rows}
        self._positions = {key: position for position, key in enumerate(self._rows)}
        self.names = tuple(row.name for row in self)
        self.free: Mask = np.array([row.free for row in self], dtype=bool)
        numbers = np.reshape([(r.start, r.prior_mean, r.prior_std, r.lower, r.upper) for r in self], (-1, 5))
        self.start, self.prior_mean, self.prior_std, self.lower, self.upper = numbers.T

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._rows.values())

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> Parameter:
        return self._rows[name, None]

    def positions(self, names: Iterable[str], log: int | None = None) -> Indices:
        """Of these parameters: the log's own where it has one, else the common one."""
        found = [self._positions.get((name, log), self._positions.get((name, None))) for name in names]
        return np.array(found, dtype=np.int64)

    def of_each_log(self, name: str) -> Indices:
        return np.flatnonzero([row.name == name for row in self])

    def named(self, vector: Array, log: int | None = None) -> dict[str, float]:
        """The entries of the common parameters, and of this log's."""
        return {row.name: value for row, value in zip(self, vector.tolist(), strict=True) if row.log in (None, log)}

    def only(self, names: Iterable[str]) -> "Parameters":
        return Parameters(self[name] for name in names)

    def starting_at(self, values: Mapping[str, float] | Array) -> "Parameters":
        """With other starts for free parameters: some by name, or all as a vector."""
        starts = [values.get(row.name, row.start) for row in self] if isinstance(values, Mapping) else values.tolist()
        return Parameters(
            row._replace(start=start) if row.free else row for row, start in zip(self, starts, strict=True)
        )

    def fixing(self, values: Mapping[str, float]) -> "Parameters":
        return Parameters(
            row._replace(start=values[row.name], free=False) if row.name in values else row for row in self
        )

    def within_bounds(self, vector: Array) -> Array:
        return np.where(self.free, np.clip(vector, self.lower, self.upper), self.start)
