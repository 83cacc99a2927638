"""Cells to numbers: decimal points and commas, empty cells, clock times and dates."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from sysid.common.arrays import Array

_EMPTY = {"", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"}
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'", "\u200b": None, "\ufeff": None})
_NUMBER = {
    mark: re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{groups} ']\d{{3}})+)(?:[{mark}]\d*)?(?:e[+-]?\d+)?", re.ASCII)
    for mark, groups in ((".", ","), (",", "."))
}
# `1,234` proves nothing, since its comma may group thousands; `0,234` and `1,23` do.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PROOF = re.compile(rf"(?!{_EITHER.pattern}$)[+-]?\d*([.,])\d+(?:e[+-]?\d+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_DATE = re.compile(rf"(?:(\d\d?)\.?[- ])?({'|'.join(_MONTHS)})[a-z]*\.?[- ](?:(\d\d?),? )?(\d{{4}})")
_MOMENT = re.compile(
    r"(?:(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})[t_, ]+)?(?:(\d{1,3}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)"
    r" ?([ap]m)? ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_NUMERALS = re.compile(r"[-+(]*[.,]?\d[-+\d.,e ']*[)%]?")
_DAY = 86400.0
_EPOCH = date(1970, 1, 1).toordinal()


class BadCell(ValueError):
    """The cell at `index` cannot be read."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


def is_moment(cell: str) -> bool:
    return _moment(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a number or a time, readable or not."""
    return _NUMERALS.fullmatch(_tidy(cell)) is not None or _tidy(cell) in _TRUTH or is_moment(cell)


def is_empty(cell: str) -> bool:
    return _tidy(cell) in _EMPTY


def decimal_mark(cells: Iterable[str], default: str) -> str:
    """The decimal mark that most of these cells prove, or `default` if none does."""
    proofs = [found[1] for cell in cells if (found := _PROOF.fullmatch(_tidy(cell)))]
    return max(".,", key=proofs.count) if proofs else default


def numbers(cells: Sequence[str], mark: str) -> Array:
    """The cells' values, NaN where empty or infinite. Raises `BadCell`."""
    values = None
    plain = cells
    if mark == ",":
        joined = "\0".join(cells)
        plain = joined.replace(".", "?").replace(",", ".").split("\0") if joined.count("\0") < len(cells) else ["?"]
    with contextlib.suppress(ValueError):
        values = np.fromiter(map(float, [cell or "nan" for cell in plain] if "" in plain else plain), float, len(plain))
    if values is None:
        found = [_number(cell, mark) for cell in cells]
        if None in found:
            raise BadCell(found.index(None))
        values = np.array(found, dtype=float)
    values[np.isinf(values)] = np.nan
    return values


def moments(cells: Sequence[str]) -> Array:
    """Seconds from clock times or dates, NaN where empty. Raises `BadCell`.

    A date gives Unix time, taken as UTC unless it names its zone. A time of day, or a date whose day and month could
    be swapped, counts from the first row's midnight.
    """
    seconds = np.full(len(cells), np.nan)
    dates: dict[tuple[str, ...], list[int]] = {}
    period = 3600.0
    for index, cell in enumerate(cells):
        if is_empty(cell):
            continue
        found = _moment(cell)
        if not found or (found[1] and not found[5]):
            raise BadCell(index)
        hours, minutes, rest, half, sign, zone_hours, zone_minutes = found.groups("")[4:]
        period = _DAY if hours else period
        hour = int(hours or 0) % 12 + 12 * (half == "pm") if half else int(hours or 0)
        zone = (3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
        seconds[index] = 3600 * hour + 60 * int(minutes) + float(rest.replace(",", ".")) - zone
        if found[1]:
            dates.setdefault(found.groups()[:4], []).append(index)
    if not dates:
        known = ~np.isnan(seconds)
        seconds[known] += period * np.cumsum(np.diff(seconds[known], prepend=seconds[known][:1]) < -0.9 * period)
        return seconds
    for rows, day in zip(dates.values(), _days(dates), strict=True):
        seconds[rows] += _DAY * day
    return seconds


def _moment(cell: str) -> re.Match[str] | None:
    text = _tidy(cell)
    if named := _NAMED_DATE.match(text):
        text = f"{named[4]}-{_MONTHS.index(named[2]) + 1}-{named[1] or named[3]}{text[named.end() :]}"
    return _MOMENT.fullmatch(text)


def _days(dates: dict[tuple[str, ...], list[int]]) -> list[int]:
    """Each date's day since 1970, or since the first date if the order of day and month is in doubt."""
    readings = set()
    for month_first in (False, True):
        with contextlib.suppress(ValueError):
            readings.add(tuple(_day(parts, month_first) for parts in dates))
    if not readings:
        raise BadCell(next(iter(dates.values()))[0])
    days = min(sorted(readings), key=lambda days: max(days) - min(days))
    return [day - (days[0] if len(readings) > 1 else 0) for day in days]


def _day(parts: tuple[str, ...], month_first: bool) -> int:
    first, separator, second, third = parts
    if len(first) == 4:
        return date(int(first), int(second), int(third)).toordinal() - _EPOCH
    month, day = (first, second) if month_first and separator != "." else (second, first)
    return date(int(third) + (2000 if len(third) <= 2 else 0), int(month), int(day)).toordinal() - _EPOCH


def _number(cell: str, mark: str) -> float | None:
    text = _tidy(cell)
    if text in _EMPTY or text.lstrip("+-") in ("inf", "infinity", "nan"):
        return math.nan
    if text in _TRUTH:
        return _TRUTH[text]
    digits = text.removesuffix("%").rstrip()
    if not _NUMBER[mark].fullmatch(digits) or (mark not in digits and _EITHER.fullmatch(digits)):
        return None
    try:
        value = float(re.sub(rf"[^-+e\d{mark}]", "", digits).replace(",", "."))
    except ValueError:
        return None
    return value / 100 if text.endswith("%") else value


def _tidy(cell: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a number as text.
    return cell.translate(_TIDY).strip().lstrip("'").lower()
