"""Telling a file's format from its content."""

import re

from sysid.common.files import decode
from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.dataflash.binary import FMT_PATTERN
from sysid.formats.foreign import foreign_file
from sysid.formats.lsf import starts_like_lsf
from sysid.formats.matlab.reading import starts_like_mat
from sysid.formats.padding import end_before_padding
from sysid.formats.table.parquet import PARQUET
from sysid.formats.table.rows import OLD_WORKBOOK, WORKBOOK
from sysid.formats.tlog import starts_like_tlog

HEAD = 1 << 18
FORMATS = "ArduPilot .BIN, .log, .mat or .tlog, DUNE Data.lsf, PX4 .ulg, a table, an .h5 from 'sysid ingest', or a zip"

_SIGNATURES = {b"\x89HDF\r\n\x1a\n": "hdf5", b"ULog\x01\x12\x35": "ulog", PARQUET: "parquet"}
_TEXT_FMT = re.compile(r"^FMT, ?\d+, ?\d+, ?\w+,", re.MULTILINE)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def format_of(content: Content) -> str:
    """One of dataflash, dataflash-text, mat, tlog, lsf, ulog, table, parquet and hdf5, or an `InputError`."""
    if cause := foreign_file(content.buffer[:HEAD]):
        raise InputError.about(content.path, cause)
    found = recognise(content.buffer[:HEAD])
    if found:
        return found
    if FMT_PATTERN.search(content.buffer, 0, 64 * HEAD):
        return "dataflash"
    raise InputError.about(content.path, _why_not(content))


def recognise(head: bytes) -> str | None:
    """The format of a file that starts so. Any other text, and any spreadsheet, may be a table."""
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if starts_like_mat(head):
        return "mat"
    if head.startswith((WORKBOOK, OLD_WORKBOOK)):
        return "table"
    if FMT_PATTERN.match(head):
        return "dataflash"
    text = decode(head[: HEAD // 4])
    if "FMT," in text and _TEXT_FMT.search(text):
        return "dataflash-text"
    written = text.rstrip("\0")
    if written.strip() and len(_CONTROL_CHARACTERS.findall(written[:4096])) <= len(written[:4096]) // 100:
        return "table"
    if starts_like_lsf(head):
        return "lsf"
    if starts_like_tlog(head):
        return "tlog"
    return "dataflash" if FMT_PATTERN.search(head) else None


def _why_not(content: Content) -> str:
    head = content.buffer[:HEAD]
    if content.damage and len(head) < HEAD:
        return "it is compressed, and too damaged or too short to unpack. Copy it from the aircraft again."
    if not head.strip():
        return "the file is empty. Copy the log from the aircraft again."
    if end_before_padding(content.data) == 0:
        return "it holds only padding and no record, so the logger never wrote to it. Check the card or flash chip."
    if head.count(b"\xa3\x95") > max(len(head) / 300, 3):
        return "it has DataFlash records but no FMT definitions, so none can be read. Download the whole log again."
    return f"it is not a log in a known format. Name an {FORMATS}."
