"""The monitor's table, which grows by whole rows."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sysid.autopilot.live.sampling import Samples
from sysid.common.backups import keep_backup
from sysid.common.files import write_text
from sysid.common.problems import Notice
from sysid.icing.detection import csv_rows


class GrowingTable:
    """Each portion is one write to the system, so a kill cannot cut a row. `warnings` names a backup."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.warnings = keep_backup(path)
        write_text(path, ",".join(columns) + "\n")
        self._path, self._file = path, path.open("ab", buffering=0)

    def append(self, rows: Samples) -> list[Notice]:
        """A full disk ends the table, and must not end the watch."""
        if self._file.closed or not rows or not len(rows["t"]):
            return []
        text, size = csv_rows(rows).encode(), os.fstat(self._file.fileno()).st_size
        try:
            if self._file.write(text) == len(text):
                return []
            cause = "the disk is full"
        except OSError as error:
            cause = error.strerror or "it cannot be written"
        with suppress(OSError), self._file:
            self._file.truncate(size)
        return [Notice("table-ended", f"{self._path} ends here ({cause}). The watch goes on. Free some space.")]

    def close(self) -> None:
        self._file.close()
