"""A PX4 log from the files that `ulog2csv` wrote."""

import re
from collections.abc import Collection

import numpy as np

from sysid.common.archives import entries
from sysid.common.documents import SIZE_LIMIT
from sysid.common.files import read_text
from sysid.formats.csv_exports import CsvExport, read_messages
from sysid.formats.rows import Rows
from sysid.formats.ulog import ULog

# A line of `ulog_params`: plain, or for QGroundControl with the system and the component in front.
_PARAMETER = re.compile(r"^(?:\d+\t\d+\t)?([A-Z][A-Z0-9_]+)[,\t ]+(-?\d+\.?\d*(?:[eE][-+]?\d+)?)", re.MULTILINE)


def read_ulog_csv(export: CsvExport, wanted: Collection[str]) -> ULog:
    """The export has no texts, and the parameters only if `ulog_params` wrote them beside it."""
    messages = read_messages(export, wanted)
    topics: dict[str, dict[int, Rows]] = {}
    for (name, instance), columns in messages.columns.items():
        readers = {field.lower().replace(" ", "_"): values.__getitem__ for field, values in columns.items()}
        topics.setdefault(name, {})[instance] = Rows(np.arange(messages.counts[name, instance]), readers)
    return ULog(
        format="ulog-csv",
        counts={name: count for (name, instance), count in messages.counts.items() if count and instance == 0},
        damage=messages.damage,
        topics=topics,
        parameters=_parameters(export),
        texts=(),
        firmware="PX4",
        dropouts=(),
    )


def _parameters(export: CsvExport) -> tuple[tuple[float, str, float], ...]:
    """A file that is named for this log goes before one for the whole folder."""
    usual = re.compile(rf"({re.escape(export.stem)}[._])?param(s|eters)?(\.csv|\.txt)?")
    files = [file for file in entries(export.lead.parent) if usual.fullmatch(file.name)]
    text = read_text(max(files, key=lambda file: file.name.startswith(export.stem)), SIZE_LIMIT) if files else ""
    return tuple((0.0, name, float(value)) for name, value in _PARAMETER.findall(text))
