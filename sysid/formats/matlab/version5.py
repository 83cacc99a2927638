"""MATLAB's files of version 5 to 7.

SciPy's reader is not used, since it has no limits on unpacking or nesting and trusts the sizes that a file states.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.matlab.limits import Budget

_HEADER, _MOST_LOST = 128, 1000
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXTS = {1: "latin-1", 2: "latin-1", 16: "utf-8", 3: "utf-16", 4: "utf-16", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _NUMERIC, _OBJECT = 1, 2, 4, range(6, 16), 17


class _Element(NamedTuple):
    kind: int
    data: memoryview


_NOTHING = _Element(2, memoryview(b""))


def starts_like_version5(head: bytes) -> bool:
    return head[124:_HEADER] in _ORDERS and head.startswith(b"MATLAB")


def read_version5(content: Content, wanted: Callable[[str], bool], budget: Budget) -> tuple[dict[str, Any], Any, int]:
    """The variables by name, the cells in which MATLAB keeps its objects, and how many variables are lost."""
    parser = _Parser(_ORDERS[bytes(content.buffer[124:_HEADER])], budget)
    variables, lost = parser.variables(memoryview(content.buffer)[_HEADER:], wanted)
    # The objects are a file within the file: a variable of bytes without a name, with a header of eight.
    inner = variables.pop("", None)
    if not (isinstance(inner, np.ndarray) and inner.dtype == np.uint8):
        return variables, None, lost
    store = parser.variables(memoryview(inner.tobytes())[8:], wanted, most=1)[0].get("")
    return variables, store.get("MCOS") if isinstance(store, dict) else None, lost


class _Parser:
    """Raises `ValueError` for what is corrupt, and `InputError` past a limit."""

    def __init__(self, order: str, budget: Budget) -> None:
        self._order, self._budget = order, budget

    def variables(
        self, data: memoryview, wanted: Callable[[str], bool], most: float = math.inf
    ) -> tuple[dict[str, Any], int]:
        elements, found, lost = self._elements(data), dict[str, Any](), 0
        while lost < _MOST_LOST and len(found) < most:
            try:
                if not (element := next(elements, None)):
                    break
                name, value = self._variable(self._unpacked(element), wanted)
                found[name] = value
            except InputError:
                raise
            except (ValueError, zlib.error):
                lost += 1
        return found, lost

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if not (kind or any(data[at : at + 4096])):
                return  # Padding, as a card leaves it.
            # Up to four bytes of data share the tag. Any more are padded to eight, unless compressed.
            start, kind, size = (at + 4, kind & 0xFFFF, min(kind >> 16, 4)) if kind >> 16 else (at + 8, kind, size)
            if start + size > len(data) or not kind:
                raise ValueError
            yield _Element(kind, data[start : start + size])
            at = start + size if kind == _COMPRESSED else at + 8 * math.ceil((start + size - at) / 8)

    def _unpacked(self, element: _Element) -> _Element:
        if element.kind != _COMPRESSED:
            return element
        data = zlib.decompressobj().decompress(element.data, self._budget.room + 1)
        self._budget.unpack(len(data))
        return next(self._elements(memoryview(data)), element)

    def _variable(self, element: _Element, wanted: Callable[[str], bool], depth: int = 0) -> tuple[str, Any]:
        self._budget.enter(depth)
        if element.kind != _MATRIX:
            raise ValueError
        if not element.data:
            return "", None
        parts = self._elements(element.data)
        flags, sizes, label = (next(parts, _NOTHING) for _ in range(3))
        kind = int(self._numbers(flags)[:1].astype(np.int64).sum()) & 0xFF
        if kind == _OBJECT:
            # It has no sizes. Its name, type system and class come before a reference to its content.
            next(parts, None)
            return bytes(sizes.data).decode("latin-1"), self._inner(next(parts, _NOTHING), depth)
        name, shape = bytes(label.data).decode("latin-1"), self._numbers(sizes)[:32].astype(np.int64).tolist()
        if kind in _NUMERIC:
            return name, self._numbers(next(parts, _NOTHING)).reshape(shape, order="F")
        if kind == _STRUCT:
            return name, self._struct(parts, math.prod(shape), depth)
        if kind == _CHAR and wanted(name):
            return name, self._text(next(parts, _NOTHING), shape[0] if shape else 1)
        if kind == _CELL and wanted(name):
            return name, np.fromiter((self._inner(part, depth) for part in parts), object).reshape(shape, order="F")
        return name, None

    def _inner(self, element: _Element, depth: int) -> Any:
        return self._variable(element, lambda _: True, depth + 1)[1]

    def _struct(self, parts: Iterator[_Element], count: int, depth: int) -> dict[str, Any]:
        width, names = int(self._numbers(next(parts, _NOTHING))[:1].astype(np.int64).sum()), next(parts, _NOTHING).data
        values = np.fromiter((self._inner(part, depth) for part in parts), object)
        if not len(values):
            return {}
        if width < 1 or len(values) != count * (len(names) // width):
            raise ValueError
        fields = [bytes(names[at : at + width]).partition(b"\0")[0] for at in range(0, len(names), width)]
        return {
            field.decode("latin-1"): values[k] if count == 1 else values[k :: len(fields)]
            for k, field in enumerate(fields)
        }

    def _numbers(self, element: _Element) -> np.ndarray:
        if element.kind not in _NUMBERS:
            raise ValueError
        return np.frombuffer(element.data, self._order + _NUMBERS[element.kind])

    def _text(self, element: _Element, rows: int) -> str | np.ndarray:
        """Several rows are stored by column, and padded with spaces."""
        encoding = _TEXTS.get(element.kind, "latin-1")
        ending = ("-le" if self._order == "<" else "-be") * (encoding in ("utf-16", "utf-32"))
        text = bytes(element.data).decode(encoding + ending, "replace")
        if not 1 < rows <= len(text):
            return text
        self._budget.unpack(64 * rows)
        return np.fromiter((text[row::rows].rstrip(" \0") for row in range(rows)), object)
