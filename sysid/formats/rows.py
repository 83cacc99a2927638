"""The records of one message type, decoded a column at a time and only when asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysid.common.arrays import Array, Indices, Mask
from sysid.common.compiling import compiled, inlined
from sysid.formats.content import Bytes
from sysid.formats.log import Log

Column = NDArray[Any]
Reader = Callable[[Indices], Column]

# Scanners hand over this many records at a time, so that only the wanted ones are ever held.
BATCH = 1 << 19
# The usual length of a binary record, in bytes.
_RECORD_LENGTH = 40


@dataclass(frozen=True)
class Rows:
    """Records at rising byte `offsets`, and for each field a function from offsets to its values."""

    offsets: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    readers: Mapping[str, Reader] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.offsets)

    def __contains__(self, name: str) -> bool:
        return name in self.readers

    def __getitem__(self, name: str) -> Column:
        return self.readers[name](self.offsets)

    def first_of(self, *names: str) -> str | None:
        """The first of these fields that exists."""
        return next((name for name in names if name in self.readers), None)

    def numbers(self, name: str | None) -> NDArray[np.float64]:
        """A field as floats: NaN if the records lack it, or if it is not a number there."""
        column = self[name] if name and name in self else None
        if column is None or column.ndim != 1 or column.dtype.kind not in "iuf":
            return np.full(len(self), np.nan)
        return column.astype(np.float64, copy=False)

    def texts(self, name: str | None) -> list[str]:
        """A field as text, cut at its first NUL; empty where it is not text."""
        cells = self[name].tolist() if name and name in self else [None] * len(self)
        return [text_of(cell) if isinstance(cell, bytes) else "" for cell in cells]

    def where(self, chosen: Mask | Indices | slice) -> "Rows":
        return Rows(self.offsets[chosen], self.readers)

    def split(self, name: str) -> dict[int, "Rows"]:
        """The records by the value of a small whole-numbered field, such as a sensor's instance."""
        keys = self[name] if name in self else np.empty(0)
        if keys.dtype != np.uint8:
            keys = self.numbers(name)
            keys = np.where((keys >= 0) & (keys < 256), keys, 256).astype(np.uint16)
        return {int(key): self.where(keys == key) for key in np.flatnonzero(np.bincount(keys)[:256])}

    def moved(self, distance: int) -> "Rows":
        """The same records, as if their file lay `distance` bytes into a longer one."""
        if distance == 0:
            return self
        readers = {name: partial(_read_moved, read, distance) for name, read in self.readers.items()}
        return Rows(self.offsets + np.int64(distance), readers)


@dataclass(frozen=True)
class MessageLog(Log):
    """A log of named messages. Only those that were asked for can be read."""

    messages: Mapping[str, Rows]
    preamble: str = ""

    def __getitem__(self, name: str) -> Rows:
        return self.messages.get(name) or Rows()


def compact(offsets: Indices, data: Bytes) -> Indices:
    """A copy of offsets into the data, at half the size if they allow it: an index can have tens of millions."""
    return offsets.astype(np.int32 if len(data) < 2**31 else np.int64)


def text_of(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("utf-8", errors="replace")


def values_at(data: Bytes, start: int, dtype: np.dtype[Any], scale: float | None, offsets: Indices) -> Column:
    """The value that lies `start` bytes after each offset, times `scale`."""
    raw = np.empty(len(offsets) * dtype.itemsize, np.uint8)
    for at in range(0, len(offsets), BATCH):
        _copy(data, offsets[at : at + BATCH].astype(np.int64), start, dtype.itemsize, raw[at * dtype.itemsize :])
    values = np.frombuffer(raw, dtype)
    return values * scale if scale else values


def rows_on_lines(lines: Array, columns: Mapping[str, Column]) -> Rows:
    """Records that are decoded already. Their lines in an export stand in for the offsets of a binary log."""
    sound = np.flatnonzero((lines >= 0) & (lines < 2**40))
    offsets, first = np.unique(_RECORD_LENGTH * lines[sound].astype(np.int64), return_index=True)
    return Rows(offsets, {name: partial(value_at, offsets, sound[first], column) for name, column in columns.items()})


def value_at(every: Indices, rows: Indices, column: Column, offsets: Indices) -> Column:
    """The column's values at some of `every` offset, whose records are its `rows`."""
    return column[rows[np.searchsorted(every, offsets)]]


def joined(parts: Sequence[Rows]) -> Rows:
    """Records from successive stretches of a file, each with a layout of its own. A field that one lacks is NaN."""
    parts = [part for part in parts if len(part)]
    if len(parts) <= 1:
        return parts[0] if parts else Rows()
    starts = np.array([part.offsets[0] for part in parts])
    layouts = [part.readers for part in parts]
    names = dict.fromkeys(name for layout in layouts for name in layout)
    readers = {name: partial(_read_joined, starts, layouts, name) for name in names}
    return Rows(np.concatenate([part.offsets for part in parts]), readers)


def grouped(offsets: Indices, keys: Indices) -> list[tuple[int, Indices]]:
    """The offsets of one batch by their keys, each group in the order of the file."""
    if not len(keys):
        return []
    # Sorting 16-bit numbers is a radix sort, several times faster than sorting the keys themselves.
    names, labels = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    count = _label(keys, names, labels)
    order = np.argsort(labels.astype(np.uint16) if count <= 0xFFFF else labels, kind="stable")
    groups = np.split(offsets[order], np.cumsum(np.bincount(labels))[:-1])
    return list(zip(names[:count].tolist(), groups, strict=True))


def _read_moved(read: Reader, distance: int, offsets: Indices) -> Column:
    return read(offsets - distance)


def _read_joined(starts: Indices, layouts: list[Mapping[str, Reader]], name: str, offsets: Indices) -> Column:
    shares = np.split(offsets, np.searchsorted(offsets, starts[1:]))
    pieces = [Rows(share, layout) for share, layout in zip(shares, layouts, strict=True)]
    if any(name in piece and piece.where(slice(0))[name].dtype.kind in "SO" for piece in pieces):
        return np.array([text.encode() for piece in pieces for text in piece.texts(name)], object)
    return np.concatenate([piece.numbers(name) for piece in pieces])


@compiled
def _label(keys: Indices, names: Indices, labels: Indices) -> int:
    """Number the distinct keys in order of appearance, through an open hash table."""
    slots = np.full(2 * BATCH, -1, np.int32)
    count = 0
    for k in range(keys.size):
        slot = (keys[k] * 0x2545F4914F6CDD1D >> 32) & (2 * BATCH - 1)
        while slots[slot] >= 0 and names[slots[slot]] != keys[k]:
            slot = (slot + 1) & (2 * BATCH - 1)
        if slots[slot] < 0:
            slots[slot], names[count] = count, keys[k]
            count += 1
        labels[k] = slots[slot]
    return count


@compiled
def _copy(data: Bytes, offsets: Indices, start: int, size: int, out: Bytes) -> None:
    # With a size that the compiler knows, each value takes one instruction.
    if size == 1:
        _copy_each(data, offsets, start, 1, out)
    elif size == 2:
        _copy_each(data, offsets, start, 2, out)
    elif size == 4:
        _copy_each(data, offsets, start, 4, out)
    elif size == 8:
        _copy_each(data, offsets, start, 8, out)
    else:
        _copy_each(data, offsets, start, size, out)


@inlined
def _copy_each(data: Bytes, offsets: Indices, start: int, size: int, out: Bytes) -> None:
    # Unsigned indices spare the test for negative ones.
    u = np.uint64
    for row in range(offsets.size):
        source, target = u(offsets[row] + start), u(row * size)
        for k in range(u(size)):
            out[target + k] = data[source + k]
