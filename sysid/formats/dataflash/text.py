"""ArduPilot's text logs: a record a line, its name and then its values, which are scaled already."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from sysid.common.arrays import Array, Indices, Mask
from sysid.common.compiling import compiled
from sysid.common.files import decode
from sysid.formats.content import Bytes, Content, as_utf8
from sysid.formats.dataflash.binary import REDEFINITION_LIMIT, too_many_layouts
from sysid.formats.log import Damage
from sysid.formats.rows import BATCH, Column, MessageLog, Reader, Rows, joined

_LONGEST_LINE = 4096
_TEXT_TYPES = "nNZ"
_FMT = int.from_bytes(b"FMT", "big")
_NEWLINE, _RETURN, _SPACE, _COMMA, _MINUS, _PLUS, _POINT, _ZERO = b"\n\r ,-+.0"

Layout = tuple[str, tuple[str, ...]]


def read_dataflash_text(content: Content, wanted: Collection[str] | None = None) -> MessageLog:
    """Count every line that fits its FMT, and index those of the wanted names (all, by default)."""
    content = as_utf8(content)
    layouts, first_definition = _layouts(content)
    counts: Counter[str] = Counter()
    found: dict[str, dict[int, list[Indices]]] = defaultdict(lambda: defaultdict(list))
    skipped = 0
    for offsets, keys, cells in _batches(content.data):
        skipped += int(np.sum(offsets >= first_definition))
        for key in np.unique(keys).tolist():
            if key not in layouts:
                continue
            name, (starts, versions) = key.to_bytes(8, "big").lstrip(b"\0").decode(), layouts[key]
            lines = np.flatnonzero(keys == key)
            version = np.maximum(np.searchsorted(starts, offsets[lines], side="right") - 1, 0)
            for index in np.unique(version).tolist():
                fitting = offsets[lines[(version == index) & _fit(cells[lines], versions[index][0])]]
                counts[name] += len(fitting)
                skipped -= int(np.sum(fitting >= first_definition))
                if wanted is None or name in wanted:
                    found[name][index].append(fitting)
    messages = {
        name: joined(
            [
                Rows(np.concatenate(pieces), _readers(content, layouts[_key(name)][1][index]))
                for index, pieces in sorted(parts.items())
            ]
        )
        for name, parts in found.items()
    }
    notes = (f"Lines that fit no FMT definition are left out: {skipped}.",) if skipped else ()
    preamble = decode(content.buffer[: min(first_definition, _LONGEST_LINE)])
    return MessageLog("dataflash-text", dict(+counts), content.damage + Damage(notes=notes), messages, preamble)


def _key(name: str) -> int:
    return int.from_bytes(name.encode(), "big")


def _batches(data: Bytes) -> Iterator[tuple[Indices, Indices, Indices]]:
    offsets, keys, cells = (np.empty(BATCH, np.int64) for _ in range(3))
    at = np.zeros(1, np.int64)
    while at[0] < len(data):
        count = _scan(data, at, offsets, keys, cells)
        yield offsets[:count], keys[:count], cells[:count]


def _layouts(content: Content) -> tuple[dict[int, tuple[list[int], list[Layout]]], int]:
    """For each name its definitions and where they stand, and where the first of all does."""
    layouts: dict[int, tuple[list[int], list[Layout]]] = {_FMT: ([0], [("BBnNZ", ())])}
    first, total = len(content.buffer), 0
    for offsets, keys, _ in _batches(content.data):
        for offset in offsets[keys == _FMT].tolist():
            first = min(first, offset)
            cells = [cell.strip() for cell in _line(content, offset).decode("ascii", "replace").split(",")]
            if len(cells) < 5 or cells[3] == "FMT" or not (0 < len(cells[3]) < 8 and cells[3].isascii()):
                continue
            starts, versions = layouts.setdefault(_key(cells[3]), ([], []))
            if versions[-1:] != [layout := (cells[4], tuple(cells[5:]))]:
                starts.append(offset)
                versions.append(layout)
                total += 1
        if total > REDEFINITION_LIMIT:
            raise too_many_layouts(content)
    return layouts, first


def _fit(cells: Indices, letters: str) -> Mask:
    """Texts and arrays may hold commas of their own."""
    open_ended = not letters or any(letter in _TEXT_TYPES + "a" for letter in letters)
    return cells >= len(letters) if open_ended else cells == len(letters)


def _readers(content: Content, layout: Layout) -> dict[str, Reader]:
    letters, columns = layout
    readers: dict[str, Reader] = {}
    for index, (letter, name) in enumerate(zip(letters, columns, strict=False)):
        if letter in _TEXT_TYPES:
            readers[name] = partial(_texts, content, index, len(letters))
        elif letter == "M":
            readers[name] = partial(_modes, content, index)
        else:
            readers[name] = partial(_numbers, content.data, index)
    return readers


def _line(content: Content, offset: int) -> bytes:
    return content.buffer[offset : offset + _LONGEST_LINE].partition(b"\n")[0].partition(b"\r")[0]


def _texts(content: Content, index: int, fields: int, offsets: Indices) -> Column:
    """The last field takes the rest of the line."""
    lines = (_line(content, offset).split(b",", fields) for offset in offsets.tolist())
    return np.array([cells[index + 1].removeprefix(b" ") if index + 1 < len(cells) else b"" for cells in lines], object)


def _modes(content: Content, index: int, offsets: Indices) -> Column:
    """Some converters write a flight mode's number, others its name."""
    numbers = _numbers(content.data, index, offsets)
    return _texts(content, index, index + 2, offsets) if np.isnan(numbers).any() else numbers


def _numbers(data: Bytes, index: int, offsets: Indices) -> Array:
    out = np.empty(len(offsets))
    _parse(data, np.ascontiguousarray(offsets), index, out)
    return out


@compiled
def _scan(data: Bytes, position: Indices, offsets: Indices, keys: Indices, cells: Indices) -> int:
    """List each whole line's start, its name as a number (0 if it is none), and how many values it has."""
    at, count = position[0], 0
    while at < data.size and count < offsets.size:
        start, key, commas, blank = at, 0, 0, True
        while at < data.size and data[at] != _NEWLINE and data[at] != _RETURN:
            byte = data[at]
            blank &= byte <= _SPACE
            if byte == _COMMA:
                commas += 1
            elif byte == 0 or (commas == 0 and (byte > 127 or at - start >= 7)):
                key = -1
            elif commas == 0 and key >= 0 and byte != _SPACE:
                key = key << 8 | byte
            at += 1
        if not blank and at < data.size:
            offsets[count], keys[count], cells[count] = start, max(key, 0) if at - start < _LONGEST_LINE else 0, commas
            count += 1
        at += 1
    position[0] = at
    return count


@compiled
def _parse(data: Bytes, offsets: Indices, index: int, out: Array) -> None:
    """The decimal number after comma `index` of each line, or NaN. Every listed line has its line end."""
    for row in range(offsets.size):
        at, commas = offsets[row], 0
        while commas <= index and data[at] != _NEWLINE and data[at] != _RETURN:
            commas += data[at] == _COMMA
            at += 1
        while data[at] == _SPACE:
            at += 1
        sign = -1.0 if data[at] == _MINUS else 1.0
        at += data[at] == _MINUS or data[at] == _PLUS
        value, digits, decimals, power = 0.0, 0, -1, 0
        while _ZERO <= data[at] <= _ZERO + 9 or (data[at] == _POINT and decimals < 0):
            if data[at] != _POINT:
                value = 10 * value + (data[at] - _ZERO)
                digits += 1
            decimals += decimals >= 0 or data[at] == _POINT
            at += 1
        if data[at] | 0x20 == 0x65:  # e or E
            direction = -1 if data[at + 1] == _MINUS else 1
            at += 1 + (data[at + 1] == _MINUS or data[at + 1] == _PLUS)
            while _ZERO <= data[at] <= _ZERO + 9 and abs(power) < 1000:
                power = 10 * power + direction * (data[at] - _ZERO)
                at += 1
        while data[at] == _SPACE:
            at += 1
        ended = data[at] == _COMMA or data[at] == _NEWLINE or data[at] == _RETURN
        power -= max(decimals, 0)
        size = value * 10.0 ** float(power) if power >= 0 else value / 10.0 ** float(-power)
        out[row] = sign * size if digits > 0 and ended else math.nan
