"""Telemetry logs: each entry is the ground station's time, big-endian in microseconds, and one MAVLink 1 or 2 frame."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sysid.common.arrays import Indices
from sysid.common.compiling import compiled
from sysid.formats import mavlink
from sysid.formats.content import Bytes, Content
from sysid.formats.crc import Tables, crc16, crc_tables
from sysid.formats.padding import end_before_padding
from sysid.formats.rows import BATCH, Column, MessageLog, Reader, Rows, grouped, values_at
from sysid.formats.scanning import AT, SKIPPED, count_loss, losses

_STAMP = 8
_VERSION_1, _VERSION_2 = 0xFE, 0xFD
_LONGEST_ENTRY = _STAMP + 280
_TABLES = crc_tables(0x8408)
_SEEDS = np.full(max(mavlink.CRC_SEEDS) + 1, -1, np.int64)
_SEEDS[list(mavlink.CRC_SEEDS)] = list(mavlink.CRC_SEEDS.values())


def starts_like_tlog(head: bytes) -> bool:
    """Whether several entries with the right CRC lie in these bytes, or one begins them."""
    offsets, keys = np.empty(16, np.int64), np.empty(16, np.int64)
    count = _scan(np.frombuffer(head, np.uint8), len(head), _TABLES, _SEEDS, np.zeros(4, np.int64), offsets, keys)
    checked = offsets[:count][np.isin(keys[:count], list(mavlink.NAMES))]
    return len(checked) >= 6 or 0 in checked


def read_tlog(content: Content) -> MessageLog:
    """Count every frame. Those with a known layout have its fields, `received` in seconds, `system` and `component`."""
    data, state = content.data, np.zeros(4, np.int64)
    end = end_before_padding(data)
    counts: Counter[str] = Counter()
    found: dict[str, list[Indices]] = defaultdict(list)
    offsets, keys = np.empty(BATCH, np.int64), np.empty(BATCH, np.int64)
    while state[AT] < end:
        count = _scan(data, end, _TABLES, _SEEDS, state, offsets, keys)
        for number, group in grouped(offsets[:count], keys[:count]):
            name = mavlink.NAMES.get(number, f"message {number}")
            counts[name] += len(group)
            if name in mavlink.LAYOUTS:
                found[name].append(group.copy())
    messages = {name: Rows(np.concatenate(parts), _readers(data, name)) for name, parts in found.items()}
    return MessageLog("tlog", dict(counts), content.damage + losses(state), messages)


def tlog_entries(content: Content) -> Iterator[tuple[float, bytes]]:
    """Each frame with its time of receipt, in the order of the file."""
    data, state, end = content.data, np.zeros(4, np.int64), end_before_padding(content.data)
    offsets, keys = np.empty(BATCH, np.int64), np.empty(BATCH, np.int64)
    while state[AT] < end:
        for at in offsets[: _scan(data, end, _TABLES, _SEEDS, state, offsets, keys)].tolist():
            entry = content.buffer[at : at + _LONGEST_ENTRY]
            version, payload, flags = entry[_STAMP : _STAMP + 3]
            size = payload + (12 + 13 * (flags & 1) if version == _VERSION_2 else 8)
            yield int.from_bytes(entry[:_STAMP], "big") / 1e6, entry[_STAMP : _STAMP + size]


def _readers(data: Bytes, message: str) -> dict[str, Reader]:
    readers: dict[str, Reader] = {
        "received": partial(values_at, data, 0, np.dtype(">u8"), 1e-6),
        "system": partial(_header_byte, data, 3),
        "component": partial(_header_byte, data, 4),
    }
    for name, (dtype, start, *_) in (mavlink.LAYOUTS[message].fields or {}).items():
        readers[name] = partial(_field, data, start, dtype)
    return readers


def _header_byte(data: Bytes, place: int, offsets: Indices) -> Column:
    """MAVLink 2 has two bytes of flags before the sender."""
    return data[offsets + _STAMP + place + 2 * (data[offsets + _STAMP] == _VERSION_2)]


def _field(data: Bytes, start: int, dtype: np.dtype[Any], offsets: Indices) -> Column:
    """MAVLink 2 leaves off a payload's closing zeros, and MAVLink 1 the newer fields, so both read as zero."""
    payloads = offsets + _STAMP + np.where(data[offsets + _STAMP] == _VERSION_2, 10, 6)
    lengths = data[offsets + _STAMP + 1]
    raw = np.zeros((len(offsets), dtype.itemsize), np.uint8)
    for k in range(dtype.itemsize):
        sent = lengths > start + k
        raw[sent, k] = data[payloads[sent] + start + k]
    return raw.view(dtype)[:, 0]


@compiled
def _scan(
    data: Bytes, end: int, tables: Tables, seeds: Indices, state: Indices, offsets: Indices, keys: Indices
) -> int:
    """List entries with their message ids. One of unknown id cannot be checked, so it must lie between two others."""
    at, skipped, count = state[AT], state[SKIPPED], 0
    while at < end and count < offsets.size:
        frame = at + _STAMP
        if frame + 8 <= data.size and (
            data[frame] == _VERSION_1 or (data[frame] == _VERSION_2 and frame + 12 <= data.size)
        ):
            stop, signature, number = frame + 6 + np.int64(data[frame + 1]), 0, np.int64(data[frame + 5])
            if data[frame] == _VERSION_2:
                stop, signature = stop + 4, 13 * (data[frame + 2] & 1)
                number = data[frame + 7] | np.int64(data[frame + 8]) << 8 | np.int64(data[frame + 9]) << 16
            after = stop + 2 + signature
            sound = False
            if after <= data.size and number < seeds.size and seeds[number] >= 0:
                crc = crc16(tables, data, frame + 1, stop, np.int64(0xFFFF))
                crc = crc >> 8 ^ tables[0, (crc ^ seeds[number]) & 0xFF]
                sound = crc == data[stop] | np.int64(data[stop + 1]) << 8
            elif after <= data.size and skipped == 0:
                sound = after + _STAMP >= end or _VERSION_2 <= data[after + _STAMP] <= _VERSION_1
            if sound:
                if skipped > 0:
                    skipped = count_loss(state, skipped)
                offsets[count], keys[count] = at, number
                count += 1
                at = after
                continue
        at += 1
        skipped += 1
    if at >= end and skipped > _LONGEST_ENTRY:
        count_loss(state, skipped)
    state[AT], state[SKIPPED] = at, skipped
    return count
