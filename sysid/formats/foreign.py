"""Formats that are recognised but not read, and the way to convert each."""

import re

_AS_TABLE = "Then name its columns and their units under [columns] in the aircraft file."
_PAPARAZZI = f"it is a Paparazzi log. Export its messages as one CSV table with Paparazzi's logplotter. {_AS_TABLE}"
_LOGS = {
    # The framing is ArduPilot's, but only sdlog2 defines a record that holds nothing but the time.
    re.compile(rb"\xa3\x95\x80..TIMEQ\0{15}StartTime\0", re.DOTALL): (
        f"it is a .px4log of PX4's old logger. Convert it to CSV with sdlog2_dump.py from PX4's tools. {_AS_TABLE}"
    ),
    re.compile(rb"H Product:Blackbox flight data recorder"): (
        f"it is a Blackbox log of INAV or Betaflight. Convert it to CSV with blackbox_decode. {_AS_TABLE}"
    ),
    re.compile(rb"\A(?:\d+\.\d+ \d+ [A-Z][A-Z0-9_]+(?: [^\n]*)?\r?\n){3}"): _PAPARAZZI,
}
_PAPARAZZI_SETUP = re.compile(rb"<configuration [^>]{0,200}time_of_day=")
_ARCHIVES = {b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a\x07": "RAR", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "Zstandard"}


def foreign_log(head: bytes) -> str | None:
    """The cause and remedy, if a file that starts so is the log of an autopilot whose format is not read."""
    return next((cause for pattern, cause in _LOGS.items() if pattern.search(head, 0, 1 << 15)), None)


def foreign_file(head: bytes) -> str | None:
    """The same for an archive, and for the .log that Paparazzi writes beside its data."""
    packing = (
        "tar" if head[257:262] == b"ustar" else next((n for s, n in _ARCHIVES.items() if head.startswith(s)), None)
    )
    if packing:
        return f"it is packed with {packing}, and only zip, gzip and bzip2 are read. Unpack it first."
    return _PAPARAZZI if _PAPARAZZI_SETUP.search(head, 0, 4096) else foreign_log(head)
