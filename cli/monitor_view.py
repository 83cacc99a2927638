"""What `sysid monitor` shows: a live view on a terminal, and a JSON line for each event in a pipe."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from rich.live import Live
from rich.table import Table
from rich.text import Text

from sysid.autopilot.live.monitoring import Update
from sysid.common.problems import Notice

from . import terminal

_COLOURS = {"ice": "bold white on red", "clear": "bold green", "silent": "bold yellow", "blind": "bold yellow"}


@contextmanager
def view() -> Iterator[Callable[[Update, Sequence[Notice]], None]]:
    """Yields the function that shows an update, with any further warnings."""
    headline = ""

    def news(update: Update, warnings: Sequence[Notice]) -> Iterator[dict[str, Any]]:
        nonlocal headline
        for warning in (*update.warnings, *warnings):
            yield {"t": update.t, "event": "warning", **asdict(warning)}
        for event in update.events:
            yield {"t": event.t, "event": event.kind, "severity": event.severity, "delta_cd": event.delta_cd}
        if update.status.headline != headline:
            headline = update.status.headline
            yield {"t": update.t, "event": "state", **asdict(update.status)}

    def as_lines(update: Update, warnings: Sequence[Notice]) -> None:
        for line in news(update, warnings):
            terminal.print_json(line, indent=None)

    def as_picture(update: Update, warnings: Sequence[Notice]) -> None:
        live.update(_picture(update), refresh=True)
        for line in news(update, warnings):
            words = headline if line["event"] == "state" else line["event"]
            words = f"Warning [{line['code']}]: {line['message']}" if "code" in line else words
            live.console.print(Text(terminal.printable(f"{_shown(line['t'], '{:.1f} s'):>9}  {words}")))

    if sys.stdout.isatty():
        # A state that stayed on the screen after the end would pass for the present one.
        with Live(auto_refresh=False, transient=True) as live:
            yield as_picture
    else:
        yield as_lines


def _picture(update: Update) -> Table:
    status, grid = update.status, Table.grid(padding=(0, 2))
    link = f"{_shown(update.rate, '{:.0f} Hz')}, {100 * update.loss:.0f} % of the packets lost"
    grid.add_row()
    grid.add_row("state", Text(terminal.printable(status.headline), _COLOURS.get(status.state, "bold")))
    grid.add_row("added CD", _shown(status.delta_cd, "{:.4f}"))
    grid.add_row("severity", _shown(status.severity, "{:.2f}"))
    grid.add_row("detection limit", _shown(status.detection_limit, "{:.0%} more drag"))
    grid.add_row("link", "nothing heard" if status.state in ("waiting", "silent") else link)
    grid.add_row("autopilot's time", _shown(update.t, "{:.0f} s"))
    return grid


def _shown(value: float, layout: str) -> str:
    return layout.format(value) if math.isfinite(value) else "-"
