"""Names, numbers and tables as text for people. It imports nothing heavy, so the commands can start with it."""

import difflib
import math
import re
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Listing:
    """A table of text for the terminal, a page or the flight card. The columns in `numeric` are aligned right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    numeric: Sequence[int] = ()


def listed(items: Iterable[object], most: int = 8, last: str = " and ") -> str:
    """`a, b and c`; of a longer list, the first `most` and how many more."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return last.join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def quoted(names: Iterable[str], most: int = 8) -> str:
    """A list of names from a user's file."""
    return listed((f"'{name:.40}'" for name in names), most, last=", ")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def one_line(text: str) -> str:
    """With a space for each line end and control character."""
    return "".join(character if character.isprintable() else " " for character in text)


def squeezed(name: str) -> str:
    """What the usual spellings of one name have in common: `Gyro X`, `gyro_x` and `GyroX`."""
    return re.sub(r"[\s_-]", "", name.lower())


def figure(value: float | None, decimals: int) -> str:
    """A dash stands for what is unknown."""
    return f"{value:z.{decimals}f}" if value is not None and math.isfinite(value) else "-"


def utc(unix_time: float, layout: str = "%H:%M:%S") -> str:
    return time.strftime(layout, time.gmtime(unix_time))


def with_error(value: float, error: float | None) -> str:
    """To the second digit of the error."""
    if not error or not math.isfinite(error):
        return f"{value:.4g}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 6)
    return f"{value:.{decimals}f} +- {error:.{decimals}f}"


def suggestion(name: str, known: Collection[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    lowered = {key.lower(): key for key in known}
    close = difflib.get_close_matches(name.lower(), lowered, n=1)
    return f"Did you mean '{lowered[close[0]]}'?" if close else f"Choose from: {', '.join(known)}."
