"""A file's bytes, mapped rather than read, and unpacked if they are compressed."""

import bz2
import codecs
import io
import mmap
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sysid.common import archives
from sysid.common.archives import SIZE_LIMIT, on_disk, open_file, sizes_of
from sysid.common.files import encoding_of, unreadable
from sysid.common.problems import InputError
from sysid.formats.log import Damage

Bytes = NDArray[np.uint8]

NESTING_LIMIT = 3
_IN_MEMORY = 64 * 10**6
# Mapping a file is quicker than copying it, but on Windows it keeps the file from being moved or deleted.
_READ_WHOLE = _IN_MEMORY if os.name == "nt" else 10**6
_MOST_FAILURES = 10_000
_PIECE = 1 << 16
_GZIP = b"\x1f\x8b\x08"


@dataclass(frozen=True)
class Content:
    """The unpacked bytes of the file at `path`, and what unpacking lost."""

    path: Path
    buffer: bytes | mmap.mmap
    damage: Damage
    size_on_disk: int | None = None

    @property
    def packed_size(self) -> int:
        """What the limits on unpacking count from, so that packing within packing does not multiply them."""
        return len(self.buffer) if self.size_on_disk is None else self.size_on_disk

    @property
    def data(self) -> Bytes:
        return np.frombuffer(self.buffer, np.uint8)

    def open(self) -> IO[bytes]:
        """The bytes as a file, for libraries that want one."""
        return io.BufferedReader(_Reader(self.buffer))


def open_content(path: Path) -> Content:
    """Map a file. Large compressed content is unpacked to a temporary file, so that memory does not grow with it."""
    try:
        with open_file(path) as file:
            buffer = (
                _mapped(file, _READ_WHOLE)
                if on_disk(path) == path
                else collected(path, iter(lambda: file.read(1 << 22), b""))
            )
        file_size = min(sizes_of(path)[1], len(buffer)) or len(buffer)
    except OSError as error:
        raise unreadable(path, error) from error
    notes: dict[str, None] = {}
    depth = 0
    while _unpacker(buffer[:10]) is not None:
        depth += 1
        if depth > NESTING_LIMIT:
            raise InputError.about(path, f"it is compressed more than {NESTING_LIMIT} times over. Unpack it first.")
        buffer = collected(path, _within_limit(path, _pieces(buffer, notes), file_size / len(buffer)))
    if len(buffer) > SIZE_LIMIT:
        raise InputError.about(path, f"it is over the limit of {SIZE_LIMIT / 1e9:g} GB. Split it into flights.")
    return Content(path, buffer, Damage(notes=tuple(notes)), file_size)


def peek(path: Path, size: int) -> bytes:
    """Up to `size` unpacked bytes from the start of a file."""
    try:
        with open_file(path) as file:
            head = file.read(max(size, 10))
            head += file.read(1 << 20) if _unpacker(head[:10]) else b""
    except OSError as error:
        raise unreadable(path, error) from error
    for _ in range(NESTING_LIMIT):
        if _unpacker(head[:10]) is None:
            break
        pieces, unpacked = _pieces(head, {}), b""
        while len(unpacked) < size and (piece := next(pieces, None)) is not None:
            unpacked += piece[0]
        head = unpacked
    return head[:size]


def _mapped(file: IO[bytes], read_up_to: int) -> bytes | mmap.mmap:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size > read_up_to:
        # Some network and virtual file systems cannot map.
        with suppress(OSError):
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return file.read()


def _unpacker(head: bytes) -> Any:
    """A decompressor for the stream that starts so, or None."""
    if head.startswith(_GZIP):
        return zlib.decompressobj(31)
    if head.startswith(b"BZh") and head[4:10] == b"1AY&SY":
        return bz2.BZ2Decompressor()
    if head[:2] in (b"\x78\x01", b"\x78\x9c", b"\x78\xda"):
        return zlib.decompressobj()
    return None


def collected(path: Path, pieces: Iterable[bytes]) -> bytes | mmap.mmap:
    """Pieces made from the file at `path`, joined in memory while they are few and in a temporary file beyond."""
    try:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            for piece in pieces:
                file.write(piece)
            file.flush()
            return _mapped(file, _IN_MEMORY)
    except OSError as error:
        cause = f"it cannot be unpacked in {tempfile.gettempdir()} ({error.strerror}). Free space there, or set TMPDIR."
        raise InputError.about(path, cause) from error


def as_utf8(content: Content) -> Content:
    """A text in an encoding whose digits and commas are single bytes, without a byte-order mark."""
    encoding = encoding_of(content.buffer[:_PIECE])
    if encoding in ("utf-8", "cp1252"):
        return content
    pieces = (content.buffer[at : at + _PIECE] for at in range(0, len(content.buffer), _PIECE))
    text = codecs.iterdecode(pieces, encoding, errors="replace")
    return Content(content.path, collected(content.path, (piece.encode() for piece in text)), content.damage)


def _within_limit(path: Path, pieces: Iterable[tuple[bytes, int]], share_of_file: float) -> Iterator[bytes]:
    """The ratio is judged as the unpacking goes, so that a refusal does not wait for gigabytes."""
    size = 0
    for piece, consumed in pieces:
        size += len(piece)
        if size > archives.unpacked_limit(consumed * share_of_file):
            raise InputError.about(path, archives.too_large())
        yield piece


def _pieces(packed: bytes | mmap.mmap, notes: dict[str, None]) -> Iterator[tuple[bytes, int]]:
    """The content of every member in turn, as far as each can be unpacked, with the packed bytes used so far."""
    at = failures = 0
    while 0 <= at < len(packed) and failures < _MOST_FAILURES:
        start, unpacker = at, _unpacker(packed[at : at + 10])
        if unpacker is None:
            at = packed.find(_GZIP, at + 1)
            continue
        try:
            while not unpacker.eof and at < len(packed):
                piece = packed[at : at + _PIECE]
                at += len(piece)
                for unpacked in _inflate(unpacker, piece):
                    yield unpacked, at
        except (zlib.error, OSError):
            notes.setdefault("The compressed data are corrupt in places; what could be unpacked is read.")
            failures += 1
            at = packed.find(_GZIP, max(start + 1, at - 2 * _PIECE))
            continue
        if not unpacker.eof:
            notes.setdefault("The compressed file is cut short; it is read up to the cut.")
        at -= len(unpacker.unused_data)


def _inflate(unpacker: Any, piece: bytes) -> Iterator[bytes]:
    """Deflate expands at most 1000 times, so a piece stays small; bzip2 has no such bound."""
    if isinstance(unpacker, bz2.BZ2Decompressor):
        yield unpacker.decompress(piece, 1 << 24)
        while not unpacker.eof and not unpacker.needs_input:
            yield unpacker.decompress(b"", 1 << 24)
    else:
        yield unpacker.decompress(piece)


class _Reader(io.RawIOBase):
    """A file over a buffer, with a position of its own and without a copy."""

    def __init__(self, buffer: bytes | mmap.mmap) -> None:
        self._buffer, self._at = buffer, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, len(self._buffer))[whence])
        return self._at

    def readinto(self, target: Any) -> int:
        piece = self._buffer[self._at : self._at + len(target)]
        target[: len(piece)] = piece
        self._at += len(piece)
        return len(piece)
