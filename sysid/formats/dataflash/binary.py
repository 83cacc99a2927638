"""ArduPilot's binary DataFlash logs.

A record is A3 95, a type byte and a packed payload, whose length and layout stand in that type's FMT record. There is
no checksum, so a record counts as sound only if the next one starts where it ends.
"""

import re
import struct
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysid.common.arrays import Indices
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.common.wording import listed
from sysid.formats.content import Bytes, Content
from sysid.formats.log import Damage
from sysid.formats.padding import end_before_padding
from sysid.formats.rows import BATCH, MessageLog, Reader, Rows, compact, joined, text_of, values_at
from sysid.formats.scanning import AT, SKIPPED, count_loss, losses

REDEFINITION_LIMIT = 5000

FMT = 128
_FMT_LENGTH = 89
FMT_PATTERN = re.compile(rb"\xa3\x95\x80..\w[\w\0]{3}[A-Za-z\0]", re.DOTALL)
_STORED_AS = {
    **{"b": "i1", "B": "u1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4", "q": "<i8", "Q": "<u8", "M": "u1"},
    **{"g": "<f2", "f": "<f4", "d": "<f8", "n": "S4", "N": "S16", "Z": "S64", "a": "(32,)<i2"},
    **{"c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "L": "<i4"},
}
_SCALES = {"c": 0.01, "C": 0.01, "e": 0.01, "E": 0.01, "L": 1e-7}


@dataclass(frozen=True)
class Definition:
    """What an FMT record says of a type."""

    name: str
    format: str
    columns: tuple[str, ...]
    length: int


_OF_FMT = Definition("FMT", "BBnNZ", ("Type", "Length", "Name", "Format", "Columns"), _FMT_LENGTH)


def read_dataflash(content: Content, wanted: Collection[str] | None = None) -> MessageLog:
    """Count every record, and index those of the wanted names (all, by default)."""
    scan = _Scan(content, wanted, {})
    if any(scan.undefined[kind] for kind in scan.first_definitions):
        scan = _Scan(content, wanted, scan.first_definitions)
    notes = []
    # A few false headers turn up in any damaged stretch.
    if undefined := np.flatnonzero(scan.undefined > 2).tolist():
        notes.append(f"{scan.undefined[undefined].sum()} records have no FMT definition (types {listed(undefined)}).")
    damage = content.damage + losses(scan.state) + Damage(notes=tuple(notes))
    messages = {name: _rows(content.data, parts) for name, parts in scan.found.items()}
    return MessageLog("dataflash", dict(scan.counts), damage, messages)


def too_many_layouts(content: Content) -> InputError:
    cause = f"it redefines its record types over {REDEFINITION_LIMIT} times, the limit. Split it into its logs."
    return InputError.about(content.path, cause)


class _Scan:
    """One pass over a log. `known` has the offsets of definitions that hold from its first byte."""

    def __init__(self, content: Content, wanted: Collection[str] | None, known: dict[int, int]) -> None:
        self.counts: Counter[str] = Counter()
        self.found: dict[str, list[tuple[Definition, Indices]]] = defaultdict(list)
        self.first_definitions: dict[int, int] = {}
        self.state = np.zeros(4, np.int64)
        self.undefined = np.zeros(256, np.int64)
        self._content, self._wanted = content, wanted
        self._definitions = {FMT: _OF_FMT}
        self._defined_at = np.full(256, -1, np.int64)
        for kind, offset in known.items():
            self._defined_at[kind] = offset
        self._run()

    def _run(self) -> None:
        data = self._content.data
        end = end_before_padding(data)
        offsets, kinds = np.empty(BATCH, np.int64), np.empty(BATCH, np.uint8)
        for _ in range(REDEFINITION_LIMIT + len(data) // BATCH):
            count = _scan(data, end, self._defined_at, self.state, self.undefined, offsets, kinds)
            for kind in np.flatnonzero(self._defined_at >= 0).tolist():
                self.first_definitions.setdefault(kind, int(self._defined_at[kind]))
            self._keep(offsets[:count], kinds[:count])
            if self.state[AT] >= end:
                return
            if count < BATCH:
                kind = int(data[self.state[AT] + 3])
                self._defined_at[kind] = self.state[AT]
                self._definitions.pop(kind, None)
        raise too_many_layouts(self._content)

    def _keep(self, offsets: Indices, kinds: Bytes) -> None:
        counts, ends, ordered = np.zeros(256, np.int64), np.zeros(256, np.int64), np.empty_like(offsets)
        _sort_by_kind(offsets, kinds, counts, ends, ordered)
        for kind in np.flatnonzero(counts).tolist():
            if kind not in self._definitions:
                self._definitions[kind] = _definition(self._content, int(self._defined_at[kind]))
            definition = self._definitions[kind]
            self.counts[definition.name] += int(counts[kind])
            if self._wanted is None or definition.name in self._wanted:
                self.found[definition.name].append(
                    (definition, compact(ordered[ends[kind] - counts[kind] : ends[kind]], self._content.data))
                )


def _definition(content: Content, offset: int) -> Definition:
    length, *texts = struct.unpack_from("<B4s16s64s", content.buffer, offset + 4)
    name, layout, columns = map(text_of, texts)
    return Definition(name, layout, tuple(column.strip() for column in columns.split(",")), length)


def _rows(data: Bytes, parts: list[tuple[Definition, Indices]]) -> Rows:
    runs: list[tuple[Definition, list[Indices]]] = []
    for definition, offsets in parts:
        if runs and offsets[0] < runs[-1][1][-1][-1]:
            continue  # A second type of the same name at the same time: only the first is read.
        if not runs or runs[-1][0] != definition:
            runs.append((definition, []))
        runs[-1][1].append(offsets)
    return joined([Rows(np.concatenate(pieces), _readers(data, definition)) for definition, pieces in runs])


def _readers(data: Bytes, definition: Definition) -> dict[str, Reader]:
    """The fields up to the first unfamiliar format character; none if the format contradicts the length."""
    readers: dict[str, Reader] = {}
    start = 3
    for index, letter in enumerate(definition.format):
        if letter not in _STORED_AS:
            return readers if start < definition.length else {}
        dtype = np.dtype(_STORED_AS[letter])
        if index < len(definition.columns):
            readers[definition.columns[index]] = partial(values_at, data, start, dtype, _SCALES.get(letter))
        start += dtype.itemsize
    return readers if start == definition.length else {}


@compiled
def _sort_by_kind(offsets: Indices, kinds: Bytes, counts: Indices, ends: Indices, ordered: Indices) -> None:
    """A counting sort, which keeps each kind in the order of the file."""
    for kind in kinds:
        counts[kind] += 1
    for kind in range(1, 256):
        ends[kind] = ends[kind - 1] + counts[kind - 1]
    for k in range(kinds.size):
        ordered[np.uint64(ends[kinds[k]])] = offsets[k]
        ends[kinds[k]] += 1


@compiled
def _scan(
    data: Bytes, end: int, defined_at: Indices, state: Indices, undefined: Indices, offsets: Indices, kinds: Bytes
) -> int:
    """List sound records until the lists are full, the data end, or an FMT changes a type that has a definition."""
    lengths = np.zeros(256, np.int64)
    for kind in range(256):
        if defined_at[kind] >= 0:
            lengths[kind] = data[defined_at[kind] + 4]
    lengths[FMT] = _FMT_LENGTH
    at, skipped, count = state[AT], state[SKIPPED], 0
    while at < end and count < offsets.size:
        if at + 3 <= data.size and data[at] == 0xA3 and data[at + 1] == 0x95:
            kind = data[at + 2]
            after = at + lengths[kind]
            if after == at:
                undefined[kind] += 1
            elif after > end and (end < data.size or after > data.size):
                at = end
                break
            elif (after >= end or data[after] == 0xA3) and (after + 1 >= end or data[after + 1] == 0x95):
                if kind == FMT and data[at + 3] != FMT and data[at + 4] >= 3 and 48 <= data[at + 5] <= 122:
                    earlier = defined_at[data[at + 3]]
                    if earlier < 0:
                        defined_at[data[at + 3]] = at
                        lengths[data[at + 3]] = data[at + 4]
                    else:
                        differs = False
                        for k in range(4, _FMT_LENGTH):
                            differs |= data[at + k] != data[earlier + k]
                        if differs:
                            break
                if skipped > 0:
                    skipped = count_loss(state, skipped)
                offsets[count], kinds[count] = at, kind
                count += 1
                at = after
                continue
        at += 1
        skipped += 1
    # What is left over after the last record is a cut record, unless it is longer than any.
    if at >= end and skipped > 255:
        count_loss(state, skipped)
    state[AT], state[SKIPPED] = at, skipped
    return count
