"""MATLAB's tables, timetables and times, which a file holds as references into a store of objects.

MathWorks does not document the store. The layout is the one that the documents of the mat-io project describe: an
index in the first cell, and the values of the objects' properties from the third cell on.
"""

from typing import Any

import numpy as np

from sysid.common.problems import InputError
from sysid.formats.matlab.limits import Budget

_REFERENCE = 0xDD000000
_STORED_VALUE = 1


class Objects:
    """A table becomes a struct of its columns, and a time an array of `timedelta64`. Any other object is None."""

    def __init__(self, store: Any, budget: Budget) -> None:
        has_cells = isinstance(store, np.ndarray) and store.dtype == object
        self._cells: list[Any] = store.ravel(order="F").tolist() if has_cells else []
        self._budget, self.lost = budget, 0
        self._index: list[tuple[str, dict[str, int]]] | None = None

    def resolved(self, value: Any, depth: int = 0) -> Any:
        if isinstance(value, dict):
            self._budget.enter(depth)
            return {name: self.resolved(field, depth + 1) for name, field in value.items()}
        if not (isinstance(value, np.ndarray) and value.dtype.kind == "u" and value.size > 5):
            return value
        if value.flat[0] != _REFERENCE:
            return value
        self._budget.enter(depth)
        try:
            # One object is the marker, 2 dimensions of 1 by 1, its number and its class's.
            return self._object(int(value.flat[4]), depth + 1) if value.size == 6 else None
        except InputError:
            raise
        except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError):
            self.lost += 1
            return None

    def _object(self, number: int, depth: int) -> Any:
        if self._index is None:
            self._index = []
            self._index = self._read_index(self._cells[0].tobytes())
        kind, places = self._index[number]
        own = {name: self._cells[place + 2] for name, place in places.items()}
        match kind:
            case "duration" | "datetime":
                # A property is stored only if it is not at its default.
                milliseconds = own.get("millis", np.zeros(1)) if kind == "duration" else own.get("data")
                return None if milliseconds is None else self._times(milliseconds / 1e3)
            case "table" if "data" in own:
                return self._columns(own["varnames"], own.get("props", {}).get("VariableUnits"), own["data"], depth)
            case "timetable":
                own = own["any"]
                columns = self._columns(own["varNames"], own.get("varUnits"), own["data"], depth)
                times = self._row_times(self.resolved(own["rowTimes"], depth), int(own["numRows"].item()))
                return {"Time": times, **columns}
        return None

    def _columns(self, names: Any, units: Any, data: Any, depth: int) -> dict[str, Any]:
        names, units, data = ([] if cells is None else cells.ravel().tolist() for cells in (names, units, data))
        units = units or [""] * len(names)
        headings = [f"{name} ({unit})" if unit else str(name) for name, unit in zip(names, units, strict=True)]
        return {heading: self.resolved(column, depth) for heading, column in zip(headings, data, strict=True)}

    def _row_times(self, times: Any, count: int) -> Any:
        """An even clock is stored as its start and its rate."""
        if not isinstance(times, dict):
            return times
        self._budget.unpack(8 * max(count, 0))
        return times["origin"].ravel()[0] + self._times(np.arange(count) / float(times["sampleRate"].item()))

    def _times(self, seconds: np.ndarray) -> np.ndarray:
        self._budget.unpack(8 * seconds.size)
        with np.errstate(all="ignore"):
            return np.round(seconds * 1e9).astype("timedelta64[ns]")

    def _read_index(self, raw: bytes) -> list[tuple[str, dict[str, int]]]:
        """Each object's class, and the cell of each of its properties."""
        words = np.frombuffer(raw, "<u4", len(raw) // 4)
        starts = (words[2:7] // 4).tolist()
        classes, saved, objects, plain = (words[starts[k] : starts[k + 1]] for k in range(4))
        # The oldest stores have a shorter head, and their unused offsets are zero.
        head = 40 if words[0] >= 3 or not words[8] else 32
        names = ["", *(name.decode("latin-1") for name in raw[head : 4 * starts[0]].lstrip(b"\0").split(b"\0"))]
        by_saveobj, by_default = self._properties(saved, names), self._properties(plain, names)
        self._budget.unpack(64 * len(objects))
        return [
            (names[classes[4 * kind + 1]], by_saveobj[custom] if custom else by_default[usual])
            for kind, _, _, custom, usual, _ in objects.reshape(-1, 6).tolist()
        ]

    def _properties(self, words: np.ndarray, names: list[str]) -> list[dict[str, int]]:
        """Blocks of a count and then triples of name, type and value, each padded to eight bytes."""
        blocks, at = [], 0
        while at < len(words):
            self._budget.enter(0)
            end = at + 1 + 3 * int(words[at])
            triples = words[at + 1 : end].reshape(-1, 3).tolist()
            blocks.append({names[name]: value for name, kind, value in triples if kind == _STORED_VALUE})
            at = end + end % 2
        return blocks or [{}]
