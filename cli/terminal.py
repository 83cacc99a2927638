"""All terminal output. Results go to standard output; files, progress and warnings to standard error."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sysid.common.backups import keep_backup, remove_report
from sysid.common.files import readable
from sysid.common.problems import Notice
from sysid.common.wording import Listing

# Control characters in a name would be commands to the terminal.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: ascii(found.group())[1:-1], readable(text))


def say(text: str = "") -> None:
    """A line of the result."""
    click.echo(printable(text))


def note(text: str) -> None:
    """A line beside the result."""
    click.echo(printable(text), file=sys.stderr)


def read(*paths: Path | None) -> None:
    for path in filter(None, paths):
        note(f"Read {_brief(path)}")


def wrote(*paths: Path) -> None:
    for path in paths:
        note(f"Wrote {_brief(path)}")


def report(result: object, path: Path, *model_names: str) -> None:
    """Call `remove_reports` first. Any page that is still there is another's, and is kept as a backup."""
    from sysid.report.saving import save_report

    warn(keep_backup(path))
    with progress("Drawing the report"):
        save_report(result, path, model_names=model_names)
    wrote(path)


def remove_reports(*paths: Path, title: str, quietly: bool = False) -> None:
    """Call this before a result is replaced, so that its report never stands beside the new one."""
    for path in paths:
        if remove_report(path, title) and not quietly:
            note(f"Removed {_brief(path)}, the report of an earlier result")


def warn(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        note(f"Warning [{warning.code}]: {warning.message}")


def table(listing: Listing) -> None:
    """A table whose cells stay plain text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(listing.header):
        grid.add_column(Text(printable(name)), justify="right" if index in listing.numeric else "left", overflow="fold")
    for row in listing.rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    say()
    if listing.title:
        say(listing.title)
    Console(width=None if sys.stdout.isatty() else 200).print(grid)


def print_json(content: dict[str, Any], indent: int | None = 1) -> None:
    """Strict JSON: what is not a finite number becomes null."""
    click.echo(json.dumps(_plain(content), indent=indent, allow_nan=False))


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A bar, or a spinner without `total`, on a terminal; nothing in a pipe. Yields the function that advances it."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=total)
        yield lambda: bar.advance(task)


def _brief(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
