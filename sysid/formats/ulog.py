"""PX4's ULog files, decoded by pyulog.

A compiled pass goes first. It counts every topic, steps over damage, and hands pyulog only sound records of the wanted
topics, which also spares it most of the file.
"""

import io
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysid.common.arrays import Indices, Mask
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.formats.content import Bytes, Content, collected
from sysid.formats.log import Damage, Log
from sysid.formats.padding import end_before_padding
from sysid.formats.rows import Rows, text_of
from sysid.formats.scanning import AT, SKIPPED, count_loss, losses

FIELD_LIMIT = 4096
NESTING_LIMIT = 16

_HEADER = 16
_INCOMPATIBLE_FLAGS = _HEADER + 3 + 8
_DATA, _SUBSCRIPTION, _FLAGS = b"DAB"
_IS_TYPE = np.isin(np.arange(256), list(b"ABCDFILMOPQRS"))
_IS_KEPT = np.isin(np.arange(256), list(b"BCFILOP"))
_PIECE = 1 << 22

# A further place in the scanner's state.
_HAS_DATA = 4


@dataclass(frozen=True)
class ULog(Log):
    """`topics` holds each instance of a topic. `counts` are of instance 0. Times are in seconds since boot."""

    topics: Mapping[str, Mapping[int, Rows]]
    parameters: tuple[tuple[float, str, float], ...]
    texts: tuple[tuple[float, str], ...]
    firmware: str
    dropouts: tuple[float, ...]


def read_ulog(content: Content, wanted: Collection[str]) -> ULog:
    scan = _Scan(content, wanted)
    sound = Content(content.path, collected(content.path, scan.pieces()), Damage())
    formats = _parsed(sound, header_only=True).message_formats
    sizes: dict[str, int] = {}
    for name in {name for name, _ in scan.subscriptions.values() if name in wanted}:
        if _field_count(formats, name, sizes, NESTING_LIMIT) > FIELD_LIMIT:
            cause = f"its topic '{name}' has over {FIELD_LIMIT} fields or {NESTING_LIMIT} levels, the limits."
            raise InputError.about(content.path, f"{cause} The file is corrupt; download it again.")
    parsed = _parsed(sound, header_only=False)
    topics: dict[str, dict[int, Rows]] = {}
    for topic in parsed.data_list:
        if "timestamp" in topic.data:
            readers = {field: values.__getitem__ for field, values in topic.data.items()}
            topics.setdefault(topic.name, {})[topic.multi_id] = Rows(np.arange(len(topic.data["timestamp"])), readers)
    changes = [(0, *item) for item in parsed.initial_parameters.items()] + parsed.changed_parameters
    messages = [*parsed.logged_messages, *(m for tagged in parsed.logged_messages_tagged.values() for m in tagged)]
    notes = ("Some records contradict their definitions and are left out.",) if parsed.file_corruption else ()
    return ULog(
        format="ulog",
        counts=scan.counts(),
        damage=content.damage + losses(scan.state) + Damage(notes=notes),
        topics=topics,
        parameters=tuple((t / 1e6, name, float(value)) for t, name, value in changes if isinstance(value, int | float)),
        texts=tuple(sorted((message.timestamp / 1e6, message.message) for message in messages)),
        firmware=_firmware(parsed.msg_info_dict),
        dropouts=tuple(dropout.duration / 1e3 for dropout in parsed.dropouts),
    )


def _parsed(sound: Content, header_only: bool) -> Any:
    import pyulog

    try:
        # pyulog prints its warnings.
        with redirect_stdout(io.StringIO()):
            return pyulog.ULog(sound.open(), parse_header_only=header_only)
    except MemoryError:
        raise
    except Exception as error:  # What it raises on a corrupt file varies with its version.
        cause = f"its ULog header or definitions cannot be read ({error}). Download the log again."
        raise InputError.about(sound.path, cause) from error


def _field_count(formats: Mapping[str, Any], name: str, sizes: dict[str, int], depth: int) -> int:
    """How many fields a type flattens to; past the limit if it nests too deeply."""
    if name not in formats:
        return 1
    if depth == 0:
        return FIELD_LIMIT + 1
    if name not in sizes:
        sizes[name] = FIELD_LIMIT + 1  # Stands if the type contains itself.
        counts = (max(n, 1) * _field_count(formats, kind, sizes, depth - 1) for kind, n, _ in formats[name].fields)
        sizes[name] = max(sum(counts), 1)
    return sizes[name]


def _firmware(info: Mapping[str, Any]) -> str:
    name, release = str(info.get("sys_name", "PX4")), info.get("ver_sw_release")
    return f"{name} v{release >> 24}.{release >> 16 & 255}.{release >> 8 & 255}" if isinstance(release, int) else name


class _Scan:
    """One pass over a log. Per message id, `_sizes` is -1 until it is subscribed and 0 until its first record."""

    def __init__(self, content: Content, wanted: Collection[str]) -> None:
        self._content, self._wanted = content, wanted
        self.state = np.array([_HEADER, 0, 0, 0, 0], np.int64)
        self.subscriptions: dict[int, tuple[str, int]] = {}
        self._sizes, self._counts = np.full(1 << 16, -1, np.int64), np.zeros(1 << 16, np.int64)

    def pieces(self) -> Iterator[bytes]:
        """A ULog of what is sound and wanted."""
        buffer, data = self._content.buffer, self._content.data
        end, kept, out = end_before_padding(data), np.zeros(1 << 16, bool), np.empty(_PIECE, np.uint8)
        yield buffer[:_HEADER]
        while self.state[AT] < end:
            first = self.state[AT] == _HEADER
            used, at = _copy_sound(data, end, _IS_TYPE, _IS_KEPT, self._sizes, kept, self._counts, self.state, out)
            if first and used > _INCOMPATIBLE_FLAGS - _HEADER and out[2] == _FLAGS:
                # The offsets of appended data no longer hold, and are not needed.
                out[_INCOMPATIBLE_FLAGS - _HEADER] &= 0xFE
            yield out[:used].tobytes()
            if at >= 0:
                record = buffer[at : self.state[AT]]
                number, name = int.from_bytes(record[4:6], "little"), text_of(record[6:])
                if number not in self.subscriptions:
                    self.subscriptions[number], self._sizes[number] = (name, record[3]), 0
                    kept[number] = name in self._wanted
                    yield record if kept[number] else b""

    def counts(self) -> dict[str, int]:
        counts = Counter[str]()
        for number, (name, instance) in self.subscriptions.items():
            counts[name] += int(self._counts[number]) if instance == 0 else 0
        return dict(+counts)


@compiled
def _copy_sound(
    data: Bytes,
    end: int,
    is_type: Mask,
    is_kept: Mask,
    sizes: Indices,
    kept: Mask,
    counts: Indices,
    state: Indices,
    out: Bytes,
) -> tuple[int, int]:
    """Copy records until `out` is full or one subscribes a topic. Gives the bytes used, and that record's offset or -1.

    There is no checksum. A record is sound if another follows it, and a topic's records all have one size.
    """
    at, skipped, used, subscription = state[AT], state[SKIPPED], 0, -1
    while at < end and subscription < 0 and used + 0x10003 < out.size:
        sound = False
        if at + 5 <= data.size and is_type[data[at + 2]]:
            kind, size = data[at + 2], data[at] | np.int64(data[at + 1]) << 8
            after, number = at + 3 + size, data[at + 3] | np.int64(data[at + 4]) << 8
            if after > end and (end < data.size or after > data.size):
                if skipped == 0 and size < 2048:
                    at = end
                    break
            elif size >= 2 and (after + 3 > end or is_type[data[after + 2]]):
                if kind == _DATA:
                    sound = sizes[number] == size or (sizes[number] == 0 and skipped == 0)
                else:
                    sound = (skipped == 0 or (size < 256 and not state[_HAS_DATA])) and (
                        kind != _SUBSCRIPTION or size > 3
                    )
        if not sound:
            at += 1
            skipped += 1
            continue
        if skipped > 0:
            skipped = count_loss(state, skipped)
        if kind == _DATA:
            sizes[number], state[_HAS_DATA] = size, 1
            counts[number] += 1
        elif kind == _SUBSCRIPTION:
            subscription = at
        if kept[number] if kind == _DATA else is_kept[kind]:
            for k in range(3 + size):
                out[used + k] = data[at + k]
            used += 3 + size
        at = after
    if at >= end and skipped > 255:
        count_loss(state, skipped)
    state[AT], state[SKIPPED] = at, skipped
    return used, subscription
