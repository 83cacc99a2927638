"""Parquet files, decoded by pyarrow."""

from dataclasses import replace
from typing import Any

from sysid.common.archives import RATIO_HOLDS_FROM, RATIO_LIMIT
from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.table.arrays import frame_table
from sysid.formats.table.table import SIZE_LIMIT, Table, check_size, damage_notices

PARQUET = b"PAR1"
_UNNAMED_INDEX = "__index_level_0__"


def read_parquet(content: Content) -> Table:
    path = content.path
    try:
        import pyarrow.parquet
    except ImportError:
        cause = "it is Parquet, which needs pyarrow. Install the extra 'parquet' or pyarrow itself, or save it as CSV."
        raise InputError.about(path, cause) from None
    try:
        frame = _flat_columns(content, pyarrow.parquet).to_pandas(ignore_metadata=True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = f"this Parquet file is cut short or corrupt ({str(error)[:120]}). Save or copy it again."
        raise InputError.about(path, cause) from error
    # A text is stored once, however many rows have it.
    texts = (series.cat for _, series in frame.items() if series.dtype == "category")
    _check_unpacked(content, sum(_length_of(column) for column in texts))
    if _UNNAMED_INDEX in frame:
        frame = frame.set_index(_UNNAMED_INDEX).rename_axis(None)
    return replace(frame_table(frame, str(path)), warnings=damage_notices(content.damage))


def _flat_columns(content: Content, parquet: Any) -> Any:
    """Nested columns are not read, so their depth and size do not matter."""
    about = parquet.ParquetFile(content.open()).metadata
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    check_size(content.path, max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    _check_unpacked(content, sum(group.total_byte_size for group in groups))
    columns = (about.schema.column(k) for k in range(about.num_columns))
    flat = [column for column in columns if column.path == column.name and not column.max_repetition_level]
    flat = [column for column in flat if column.physical_type != "FIXED_LEN_BYTE_ARRAY" or column.length <= 32]
    texts = [column.name for column in flat if column.physical_type == "BYTE_ARRAY"]
    file = parquet.ParquetFile(content.open(), read_dictionary=texts)
    return file.read(list(dict.fromkeys(column.name for column in flat)), use_threads=False)


def _length_of(texts: Any) -> int:
    counts = texts.codes.value_counts()
    return sum(len(str(texts.categories[code])) * count for code, count in counts.items() if code >= 0)


def _check_unpacked(content: Content, size: int) -> None:
    if size > min(SIZE_LIMIT, max(RATIO_HOLDS_FROM, RATIO_LIMIT * content.packed_size)):
        cause = f"it unpacks to over {RATIO_LIMIT} times its size, or over {SIZE_LIMIT / 1e9:g} GB: the limits."
        raise InputError.about(content.path, f"{cause} Split it, or leave out the columns that are not needed.")
