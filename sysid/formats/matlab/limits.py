"""How much one MATLAB file may make its reader unpack and walk through."""

from sysid.common.archives import RATIO_LIMIT
from sysid.common.problems import InputError
from sysid.formats.content import Content

NESTING_LIMIT, CELL_LIMIT, UNPACKED_LIMIT = 16, 1_000_000, 4 * 10**9
_FREE_TO_UNPACK = 64 * 10**6


class Budget:
    """Raises `InputError` past a limit. `room` is the bytes that may still be unpacked."""

    def __init__(self, content: Content) -> None:
        self._path, self._cells = content.path, 0
        self.room = min(max(RATIO_LIMIT * content.packed_size, _FREE_TO_UNPACK), UNPACKED_LIMIT)

    def unpack(self, size: int) -> None:
        self.room -= size
        if self.room < 0:
            raise self._too_much(f"unpacks to over {RATIO_LIMIT} times its size or {UNPACKED_LIMIT / 1e9:g} GB")

    def enter(self, depth: int) -> None:
        self._cells += 1
        if depth > NESTING_LIMIT or self._cells > CELL_LIMIT:
            raise self._too_much(f"has over {CELL_LIMIT} cells and fields, or over {NESTING_LIMIT} levels of them")

    def _too_much(self, cause: str) -> InputError:
        remedy = "Save only the flight's signals, or name the log that it was made from."
        return InputError.about(self._path, f"it {cause}: the limits. {remedy}")
