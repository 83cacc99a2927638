"""Reflected 16-bit cyclic redundancy checks, eight bytes at a step."""

import numpy as np
from numpy.typing import NDArray

from sysid.common.compiling import compiled
from sysid.formats.content import Bytes

Tables = NDArray[np.uint16]


def crc_tables(polynomial: int) -> Tables:
    """Row k has the effect of a byte that k more bytes follow."""
    row = np.arange(256, dtype=np.uint16)
    rows = []
    for _ in range(8):
        for _ in range(8):
            row = (row >> 1) ^ ((row & 1) * np.uint16(polynomial))
        rows.append(row)
    return np.array(rows)


@compiled
def crc16(tables: Tables, data: Bytes, start: int, stop: int, value: int | np.int64) -> int:
    """Carry the check `value` on over data[start:stop]."""
    # Unsigned indices spare the test for negative ones, which would double the time.
    u = np.uint64
    at, end, crc = u(start), u(stop), u(value)
    while at + u(8) <= end:
        crc = u(
            tables[7, (crc ^ u(data[at])) & u(0xFF)]
            ^ tables[6, ((crc >> u(8)) ^ u(data[at + u(1)])) & u(0xFF)]
            ^ tables[5, data[at + u(2)]]
            ^ tables[4, data[at + u(3)]]
            ^ tables[3, data[at + u(4)]]
            ^ tables[2, data[at + u(5)]]
            ^ tables[1, data[at + u(6)]]
            ^ tables[0, data[at + u(7)]]
        )
        at += u(8)
    while at < end:
        crc = (crc >> u(8)) ^ u(tables[0, (crc ^ u(data[at])) & u(0xFF)])
        at += u(1)
    return np.int64(crc)  # type: ignore[return-value]
