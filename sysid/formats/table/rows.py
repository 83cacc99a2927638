"""Delimited text and spreadsheets to rows of cells, and finding the header among them."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

from sysid.common.files import decode, encoding_of
from sysid.common.problems import InputError
from sysid.common.units import is_unit
from sysid.formats.content import Content
from sysid.formats.table.cells import is_empty, is_value

COLUMN_LIMIT = 2000
TITLE_ROW_LIMIT = 200
SHEET_SIZE_LIMIT = 1_000_000_000
LINE_LENGTH_LIMIT = 1_000_000

# A row's number in its file, and its cells.
Row = tuple[int, list[str]]

_SEPARATORS = ("\t", ";", ",", "|", " ")
# The most that the format allows.
_SHEET_ROWS = 1 << 20
_HEAD_BYTES = 262_144
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]{0,30}[)\]])?)')
_SHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|####+")
WORKBOOK = b"PK\x03\x04"
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NO_HEADER = (
    "no row of column names with numbers below it was found. "
    "Put the names, such as t, in one row above the data, and save it as CSV or .xlsx."
)


@dataclass(frozen=True)
class Header:
    """The column names, the row of units if there is one, and how many rows come before the data."""

    headings: list[str]
    units: list[str]
    length: int


@dataclass(frozen=True)
class Grid:
    """A header and about `length` rows below it. `usual_mark` is the decimal mark unless a cell proves the other."""

    header: Header
    rows: Iterator[Row]
    length: int
    usual_mark: str = "."
    remark: str = ""


def read_grid(content: Content) -> Grid:
    head, name = content.buffer[:_HEAD_BYTES], content.path
    if head.startswith(OLD_WORKBOOK):
        raise InputError.about(name, "it is an old .xls or a password-protected workbook. Save it as .xlsx or CSV.")
    if head.startswith(WORKBOOK):
        return _sheet_grid(content, name)
    text = decode(head)
    if not text.strip():
        raise InputError.about(name, "the file is empty. Name the right file.")
    found = _separator_and_header(text)
    if not found:
        raise InputError.about(name, _NO_HEADER)
    separator, header = found
    rows = _guarded(_text_rows(_lines(content, encoding_of(head)), separator), name)
    return Grid(
        header, itertools.islice(rows, header.length, None), count_lines(content), "," if separator == ";" else "."
    )


def count_lines(content: Content) -> int:
    pieces = (content.buffer[at : at + _HEAD_BYTES] for at in range(0, len(content.buffer), _HEAD_BYTES))
    return 1 + sum(piece.count(b"\n") or piece.count(b"\r") for piece in pieces)


def _lines(content: Content, encoding: str) -> Iterator[str]:
    name = content.path
    with io.TextIOWrapper(content.open(), encoding, errors="replace") as text:
        while line := text.readline(LINE_LENGTH_LIMIT):
            if len(line) == LINE_LENGTH_LIMIT:
                raise InputError.about(name, f"a line is over {LINE_LENGTH_LIMIT} characters long. Is it a table?")
            # A card that lost power pads the file with zeros.
            yield line.rstrip("\0\x1a")


def _guarded(rows: Iterator[Row], name: object) -> Iterator[Row]:
    line = 0
    try:
        for line, cells in rows:
            yield line, cells
    except csv.Error:
        raise InputError.about(name, f"a quotation mark after line {line} is not closed. Close or remove it.") from None


def _text_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, start=1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line.lstrip("#% "))]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        # An unclosed quotation mark swallows the rows below it.
        if reader.line_num > start and any(cell.count(separator) > 3 and "\n" in cell for cell in cells):
            raise csv.Error
        yield start, cells
        start = reader.line_num + 1


def _separator_and_header(text: str) -> tuple[str, Header] | None:
    """The separator that gives the widest header. Spaces count only if nothing else does."""
    lines = text.split("\n")[: TITLE_ROW_LIMIT + 10]
    found: list[tuple[str, Header]] = []
    for separator in _SEPARATORS:
        rows: list[list[str]] = []
        if separator == " " and found:
            break
        try:
            for _, cells in _text_rows((line + "\n" for line in lines), separator):
                rows.append(cells)
        except csv.Error:
            # The fault is reported with its line when the rows are read.
            rows += [line.split(separator) for line in lines[len(rows) :]]
        if header := _find_header(rows):
            found.append((separator, header))
    return max(found, key=lambda pair: _width(pair[1].headings), default=None)


def _find_header(rows: list[list[str]]) -> Header | None:
    """The widest row of names that has numbers below it, with perhaps a row of units between."""
    filled = [(index, row[: COLUMN_LIMIT + 1]) for index, row in enumerate(rows) if _width(row)]
    best = None
    for place, (index, row) in enumerate(filled):
        if _width(row) <= (_width(best.headings) if best else 1) or _share_of_values(row) > 0.3:
            continue
        if best and (index < best.length or set(_trimmed(row)) <= {*best.headings, ""}):
            continue
        below = [pair for pair in filled[place + 1 : place + 10] if not is_comment(pair[1]) or _are_units(pair[1])]
        units: list[str] = []
        if below and _are_units(below[0][1]):
            index, units = below.pop(0)
        if below and _share_of_values(below[0][1]) >= 0.5 and 2 * len(below[0][1]) > _width(row):
            best = Header(_trimmed(row), _trimmed(units), index + 1)
    return best


def is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("#", "//")) and not _SHEET_ERROR.fullmatch(row[0].strip())


def _are_units(row: list[str]) -> bool:
    cells = [cell for cell in _trimmed(row)[:100] if cell]
    if any(is_value(cell) and cell != "1" for cell in cells) or set(cells) == {"1"}:
        return False
    return 2 * sum(is_unit(cell) or cell[0] in "([-" for cell in cells) >= len(cells)


def _trimmed(row: list[str]) -> list[str]:
    """Cells without padding, the quotes of a program that writes 't', or the sign that makes a header a comment."""
    cells = [" ".join(re.sub("[\u200b\ufeff]", "", cell).split()).strip("'\"") for cell in row]
    return [cells[0].lstrip("#% "), *cells[1:]] if cells else []


def _width(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _share_of_values(row: list[str]) -> float:
    cells = [cell for cell in row[:100] if not is_empty(cell)]
    return sum(map(is_value, cells)) / max(len(cells), 1)


def _sheet_grid(content: Content, name: object) -> Grid:
    """The workbook's sheet with the widest header; the first of equals."""
    import openpyxl

    # A damaged workbook raises whatever the zip and XML parsers beneath openpyxl raise.
    try:
        if sum(part.file_size for part in zipfile.ZipFile(content.open()).infolist()) > SHEET_SIZE_LIMIT:
            raise InputError.about(name, f"it unpacks to over {SHEET_SIZE_LIMIT / 1e9:g} GB. Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(content.open(), read_only=True, data_only=True).worksheets
    except InputError:
        raise
    except Exception as error:
        raise _bad_workbook(name) from error
    grids = {}
    for sheet in sheets:
        length = sheet.max_row or 0
        sheet.reset_dimensions()
        rows = _sheet_rows(itertools.islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), name)
        head = list(itertools.islice(rows, TITLE_ROW_LIMIT + 10))
        if header := _find_header([cells for _, cells in head]):
            grids[sheet.title] = Grid(header, itertools.chain(head[header.length :], rows), length)
    if not grids:
        raise InputError.about(name, _NO_HEADER)
    title = max(grids, key=lambda title: _width(grids[title].header.headings))
    remark = f"Only the sheet '{title}' of {len(grids)} was read. Save each other one as a file of its own."
    return replace(grids[title], remark=remark if len(grids) > 1 else "")


def _sheet_rows(rows: Iterable[tuple[object, ...]], name: object) -> Iterator[Row]:
    width = 0
    try:
        for number, row in enumerate(rows, start=1):
            # A sheet stores no empty cells at the end of a row, so such a row is whole.
            width = min(max(width, len(row)), COLUMN_LIMIT + 1)
            yield number, [*map(_sheet_text, row[:width]), *[""] * (width - len(row))]
    except Exception as error:
        raise _bad_workbook(name) from error


def _sheet_text(value: object) -> str:
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)


def _bad_workbook(name: object) -> InputError:
    return InputError.about(name, "it is not a sound .xlsx workbook. Unpack it if it is an archive, or save it as CSV.")
