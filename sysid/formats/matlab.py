"""MATLAB's files of version 5 to 7: their matrices, texts and cell arrays.

SciPy's reader is not used, since it has no limits on unpacking or nesting and trusts the sizes that a file states.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sysid.common.problems import InputError
from sysid.formats.content import RATIO_LIMIT, Content
from sysid.formats.log import Damage

NESTING_LIMIT, CELL_LIMIT, UNPACKED_LIMIT = 8, 1_000_000, 4 * 10**9
_HEADER, _FREE_TO_UNPACK, _MOST_LOST = 128, 64 * 10**6, 1000
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXTS = {1: "latin-1", 2: "latin-1", 16: "utf-8", 3: "utf-16", 4: "utf-16", 17: "utf-16", 18: "utf-32"}
_CELL, _CHAR, _NUMERIC = 1, 4, range(6, 16)


class _Element(NamedTuple):
    kind: int
    data: memoryview


def starts_like_mat(head: bytes) -> bool:
    return head[124:_HEADER] in _ORDERS and head.startswith(b"MATLAB")


def read_mat(content: Content, wanted: Callable[[str], bool]) -> tuple[dict[str, Any], Damage]:
    """Each variable by name: an array, a text, or an array of objects for cells. It is None if it is not `wanted`, or
    of another class. A matrix is always read, since it costs no copy.
    """
    parser, variables, lost = _Parser(content), {}, 0
    elements = parser.elements(memoryview(content.buffer)[_HEADER:])
    while lost < _MOST_LOST:
        try:
            if not (element := next(elements, None)):
                break
            name, value = parser.variable(parser.unpacked(element), wanted)
            variables[name] = value
        except InputError:
            raise
        except (ValueError, zlib.error):
            lost += 1
    notes = (f"MATLAB variables that are cut short or corrupt are left out: {lost}.",) if lost else ()
    return variables, content.damage + Damage(notes=notes)


class _Parser:
    """Raises `ValueError` for what is corrupt, and `InputError` past a limit."""

    def __init__(self, content: Content) -> None:
        self._path, self._order = content.path, _ORDERS[bytes(content.buffer[124:_HEADER])]
        self._room = min(max(RATIO_LIMIT * len(content.buffer), _FREE_TO_UNPACK), UNPACKED_LIMIT)
        self._count = 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            # Up to four bytes of data share the tag. Any more are padded to eight, unless compressed.
            start, kind, size = (at + 4, kind & 0xFFFF, min(kind >> 16, 4)) if kind >> 16 else (at + 8, kind, size)
            if start + size > len(data) or not kind:
                raise ValueError
            yield _Element(kind, data[start : start + size])
            at = start + size if kind == _COMPRESSED else at + 8 * math.ceil((start + size - at) / 8)

    def unpacked(self, element: _Element) -> _Element:
        if element.kind != _COMPRESSED:
            return element
        data = zlib.decompressobj().decompress(element.data, self._room + 1)
        self._room -= len(data)
        if self._room < 0:
            raise self._too_much(f"unpacks to over {RATIO_LIMIT} times its size or {UNPACKED_LIMIT / 1e9:g} GB")
        return next(self.elements(memoryview(data)), element)

    def variable(self, element: _Element, wanted: Callable[[str], bool], depth: int = 0) -> tuple[str, Any]:
        self._count += 1
        if depth > NESTING_LIMIT or self._count > CELL_LIMIT:
            raise self._too_much(f"has over {CELL_LIMIT} cells, or over {NESTING_LIMIT} levels of them")
        if element.kind != _MATRIX:
            raise ValueError
        if not element.data:
            return "", None
        parts, nothing = self.elements(element.data), _Element(2, memoryview(b""))
        flags, sizes, label = (next(parts, nothing) for _ in range(3))
        kind, name = int(self._numbers(flags)[:1].astype(np.int64).sum()) & 0xFF, bytes(label.data).decode("latin-1")
        shape = self._numbers(sizes)[:32].astype(np.int64).tolist()
        if kind in _NUMERIC:
            return name, self._numbers(next(parts, nothing)).reshape(shape, order="F")
        if kind == _CHAR and wanted(name):
            return name, self._text(next(parts, nothing))
        if kind == _CELL and wanted(name):
            cells = (self.variable(part, lambda _: True, depth + 1)[1] for part in parts)
            return name, np.fromiter(cells, object).reshape(shape, order="F")
        return name, None

    def _numbers(self, element: _Element) -> np.ndarray:
        if element.kind not in _NUMBERS:
            raise ValueError
        return np.frombuffer(element.data, self._order + _NUMBERS[element.kind])

    def _text(self, element: _Element) -> str:
        encoding = _TEXTS.get(element.kind, "latin-1")
        ending = ("-le" if self._order == "<" else "-be") * (encoding in ("utf-16", "utf-32"))
        return bytes(element.data).decode(encoding + ending, "replace")

    def _too_much(self, cause: str) -> InputError:
        return InputError.about(self._path, f"it {cause}: the limits. Name the log that it was made from.")
