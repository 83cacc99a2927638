"""DUNE's LSF logs: IMC packets back to back, each with a 20-byte header, a payload and a CRC, in either byte order."""

import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sysid.common.archives import is_file
from sysid.common.arrays import Indices
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.formats import imc
from sysid.formats.content import Bytes, Content, peek
from sysid.formats.crc import Tables, crc16, crc_tables
from sysid.formats.log import Damage, Log
from sysid.formats.padding import end_before_padding
from sysid.formats.rows import BATCH, Column, Reader, Rows, compact, grouped, values_at
from sysid.formats.scanning import AT, SKIPPED, count_loss, losses

_HEADER = 20
_TABLES = crc_tables(0xA001)
_STORED_AS = {
    **{f"int{8 * size}_t": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}_t": f"u{size}" for size in (1, 2, 4, 8)},
    **{"fp32_t": "f4", "fp64_t": "f8"},
}
_COUNTED = ("plaintext", "rawdata")
_STATE = "EstimatedState"

# Further places in the scanner's state.
_WASTED, _BIG_ENDIAN = 4, 5


@dataclass(frozen=True)
class LsfLog(Log):
    """`streams` holds packets by (message, system, entity), each with the field `timestamp`.

    `senders` counts the packets of each system, and `ends` has the stamps of its first and last in the file.
    """

    streams: Mapping[tuple[str, int, int], Rows]
    senders: Mapping[int, int]
    ends: Mapping[int, tuple[float, float]]
    size: int


class Header(NamedTuple):
    message: int
    timestamp: float
    system: int
    entity: int


def lsf_packet(header: Header, payload: bytes, destination: int = 0xFFFF) -> bytes:
    message, *source = header
    body = struct.pack("<HHHdHBHB", 0xFE54, message, len(payload), *source, destination, 0xFF) + payload
    return body + struct.pack("<H", crc16(_TABLES, np.frombuffer(body, np.uint8), 0, len(body), 0))


def packets_in(datagram: bytes) -> Iterator[tuple[Header, bytes]]:
    """Those that pass their CRC."""
    offsets, keys = np.empty((2, len(datagram) // _HEADER + 1), np.int64)
    count = _scan(np.frombuffer(datagram, np.uint8), len(datagram), _TABLES, np.zeros(6, np.int64), offsets, keys)
    for at in offsets[:count].tolist():
        message, size, *source = struct.unpack_from(">HHdHB" if datagram[at] == 0xFE else "<HHdHB", datagram, at + 2)
        yield Header(message, *source), datagram[at : at + _HEADER + size + 2]


def starts_like_lsf(head: bytes) -> bool:
    """Whether packets with the right CRC make up much of these bytes, or begin them."""
    offsets, keys = np.empty(8, np.int64), np.empty(8, np.int64)
    count = _scan(np.frombuffer(head, np.uint8), len(head), _TABLES, np.zeros(6, np.int64), offsets, keys)
    return count == len(offsets) or (count > 0 and offsets[0] == 0)


def read_lsf(content: Content, wanted: Collection[str] | None = None) -> LsfLog:
    """Count every packet, and index those of the wanted messages (all, by default)."""
    definitions, damage = _definitions_beside(content.path)
    data, state = content.data, np.zeros(6, np.int64)
    end = end_before_padding(data)
    counts: Counter[str] = Counter()
    senders: Counter[int] = Counter()
    ends: dict[int, tuple[int, int]] = {}
    found: dict[tuple[int, int, int], list[Indices]] = defaultdict(list)
    offsets, keys = np.empty(BATCH, np.int64), np.empty(BATCH, np.int64)
    while state[AT] < end:
        count = _scan(data, end, _TABLES, state, offsets, keys)
        for key, group in grouped(offsets[:count], keys[:count]):
            number, system, entity = key >> 24, key >> 8 & 0xFFFF, key & 0xFF
            name = definitions[number].name if number in definitions else f"message {number}"
            counts[name] += len(group)
            senders[system] += len(group)
            first, last = ends.get(system, (len(data), 0))
            ends[system] = min(first, int(group[0])), max(last, int(group[-1]))
            if number in definitions and (wanted is None or name in wanted):
                found[number, system, entity].append(compact(group, data))
    damage += content.damage + losses(state)
    decoder = _Decoder(content, definitions, bool(state[_BIG_ENDIAN]))
    streams = {}
    for number, system, entity in list(found):
        packets = np.concatenate(found.pop((number, system, entity)))
        streams[definitions[number].name, system, entity] = decoder.rows(number, packets)
    stamps = {system: tuple(decoder.stamps(np.array(pair)).tolist()) for system, pair in ends.items()}
    return LsfLog("lsf", dict(counts), damage, streams, senders, stamps, len(data))


def _definitions_beside(path: Path) -> tuple[Mapping[int, imc.Message], Damage]:
    for file in (path.with_name("IMC.xml"), path.with_name("IMC.xml.gz")):
        if is_file(file):
            try:
                own = imc.read_definitions(peek(file, imc.XML_SIZE_LIMIT + 1))
            except (ValueError, InputError) as error:
                return imc.BUILT_IN, Damage(notes=(f"{file.name} is ignored, and IMC 5.4 assumed: {error}.",))
            names = {message.name for message in own.values()}
            return {number: known for number, known in imc.BUILT_IN.items() if known.name not in names} | own, Damage()
    return imc.BUILT_IN, Damage()


class _Decoder:
    """Readers for the fields of packets. A field after a list or an unknown inline message has none."""

    def __init__(self, content: Content, definitions: Mapping[int, imc.Message], any_big_endian: bool) -> None:
        self._buffer, self._data = content.buffer, content.data
        self._definitions, self._any_big_endian = definitions, any_big_endian
        self.stamps = self._reader(6, "f8")

    def rows(self, number: int, offsets: Indices) -> Rows:
        fields, start = self._definitions[number].fields, _HEADER
        if self._definitions[number].name == "ExternalNavData":
            # The state is inline, after its id; the size tells whether it is there.
            fields = next((m.fields for m in self._definitions.values() if m.name == _STATE), ())
            start += 2
        readers: dict[str, Reader] = {"timestamp": self.stamps}
        fixed = next((k for k, (_, kind) in enumerate(fields) if kind not in _STORED_AS), len(fields))
        for name, kind in fields[:fixed]:
            readers[name] = self._reader(start, _STORED_AS[kind])
            start += np.dtype(_STORED_AS[kind]).itemsize
        for index, (name, kind) in enumerate(fields[fixed : fixed + 32], fixed):
            if kind not in _STORED_AS and kind not in _COUNTED:
                break
            readers[name] = partial(self._walk, start, [kind for _, kind in fields[fixed : index + 1]])
        whole = self._reader(4, "u2")(offsets) >= start - _HEADER
        return Rows(offsets if whole.all() else offsets[whole], readers)

    def _reader(self, start: int, stored_as: str) -> Reader:
        little = partial(values_at, self._data, start, np.dtype("<" + stored_as), None)
        if not self._any_big_endian:
            return little

        def in_either_order(offsets: Indices) -> Column:
            values = little(offsets)
            return np.where(self._data[offsets] == 0xFE, values.byteswap(), values)

        return in_either_order

    def _walk(self, start: int, kinds: list[str], offsets: Indices) -> Column:
        """The last of these fields, whose place depends on the lengths of the texts before it."""
        cells = [self._cell(offset, start, kinds) for offset in offsets.tolist()]
        return np.array(cells, object if kinds[-1] in _COUNTED else np.float64)

    def _cell(self, offset: int, start: int, kinds: list[str]) -> Any:
        order = ">" if self._buffer[offset] == 0xFE else "<"
        (size,) = struct.unpack_from(order + "H", self._buffer, offset + 4)
        rest = self._buffer[offset + start : offset + _HEADER + size]
        cell: Any = None
        for kind in kinds:
            dtype = np.dtype(order + _STORED_AS.get(kind, "u2"))
            if len(rest) < dtype.itemsize:
                return b"" if kinds[-1] in _COUNTED else np.nan
            cell, rest = np.frombuffer(rest, dtype, 1).item(), rest[dtype.itemsize :]
            if kind in _COUNTED:
                cell, rest = rest[:cell], rest[cell:]
        return cell


@compiled
def _u16(data: Bytes, at: int, big_endian: bool) -> int:
    first, second = np.int64(data[at]), np.int64(data[at + 1])
    return first << 8 | second if big_endian else second << 8 | first  # type: ignore[return-value]


@compiled
def _scan(data: Bytes, end: int, tables: Tables, state: Indices, offsets: Indices, keys: Indices) -> int:
    """List packets that pass their CRC, with message, system and entity as one key, until the lists are full."""
    at, skipped, count = state[AT], state[SKIPPED], 0
    while at < end and count < offsets.size:
        if at + _HEADER + 2 <= data.size and (data[at] == 0xFE) != (data[at + 1] == 0xFE):
            big = data[at] == 0xFE
            size = _u16(data, at + 4, big)
            stop = at + _HEADER + size
            # Any FE could start a 64 kB packet. Failed checks get a budget, which keeps the time linear.
            affordable = size <= 256 or state[_WASTED] < 16 * at + (1 << 24)
            if stop + 2 <= data.size and affordable and (skipped == 0 or data[at + 1 if big else at] >> 4 == 5):
                if crc16(tables, data, at, stop, np.int64(0)) == _u16(data, stop, big):
                    if skipped > 0:
                        skipped = count_loss(state, skipped)
                    state[_BIG_ENDIAN] |= big
                    offsets[count] = at
                    keys[count] = _u16(data, at + 2, big) << 24 | _u16(data, at + 14, big) << 8 | data[at + 16]
                    count += 1
                    at = stop + 2
                    continue
                state[_WASTED] += size
        at += 1
        skipped += 1
    # What is left over after the last packet is a cut packet, if it starts like one that would run past the end.
    if at >= end and skipped > _HEADER:
        start = at - skipped
        synced = data[start] == 0xFE or data[start + 1] == 0xFE
        if not synced or _HEADER + 2 + _u16(data, start + 4, data[start] == 0xFE) <= skipped:
            count_loss(state, skipped)
    state[AT], state[SKIPPED] = at, skipped
    return count
