"""What commands over many logs share: `--jobs` and `--scheduler`, the progress bar and the summary."""

import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.wording import Listing

from . import terminal

if TYPE_CHECKING:
    from sysid.fleet import Outcome


def workers_options(run: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--jobs` and `--scheduler`, which it receives as `workers`."""

    @click.option("--jobs", type=click.IntRange(-1), default=1, help="Processes at once; -1 for one on each core.")
    @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files.")
    @functools.wraps(run)
    def run_with_workers(jobs: int, scheduler: str | None, **arguments: Any) -> None:
        from sysid.fleet import Workers

        if jobs == 0 or (scheduler and jobs != 1):
            raise click.UsageError("Give either --jobs, as -1 or a number from 1, or --scheduler.")
        run(workers=Workers(jobs, scheduler), **arguments)

    return run_with_workers


def summarise(
    outcomes: "Sequence[Outcome[Any, Any]]",
    header: Sequence[str],
    cells: Callable[[Any], Sequence[str]],
    numeric: Sequence[int] = (),
) -> None:
    """One row for each log, with `cells(result)` under `header`. An outcome's item is a log or a task."""
    logs = [_log(outcome) for outcome in outcomes]
    rows = [
        [name, "failed", *[""] * len(header)]
        if outcome.error is not None
        else [name, "kept" if outcome.resumed else "done", *cells(outcome.result)]
        for name, outcome in zip(_short_names(logs), outcomes, strict=True)
    ]
    terminal.table(Listing(["log", "status", *header], rows, numeric=[column + 2 for column in numeric]))
    counts = {status: sum(row[1] == status for row in rows) for status in ("done", "kept", "failed")}
    words = {"done": "done", "kept": "kept from an earlier run", "failed": "failed"}
    terminal.say()
    terminal.say(f"{len(rows)} logs: " + ", ".join(f"{n} {words[status]}" for status, n in counts.items() if n) + ".")


def as_json(outcomes: "Sequence[Outcome[Any, Any]]", content: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """`logs`: for each its `log`, and its `error` or else `content(result)`."""
    return {
        "logs": [
            {"log": str(_log(o)), "error": o.error, **(content(o.result) if o.error is None else {})} for o in outcomes
        ]
    }


def finish(outcomes: "Sequence[Outcome[Any, Any]]") -> None:
    """Say why each log failed, and exit with 1 if one did."""
    failed = [outcome for outcome in outcomes if outcome.error is not None]
    for outcome in failed:
        log, error = _log(outcome), str(outcome.error)
        terminal.note(f"Error: {error}" if log.name in error else f"Error: {log}: {error}")
    if failed:
        raise SystemExit(1)


def _log(outcome: "Outcome[Any, Any]") -> Path:
    return Path(getattr(outcome.item, "log", outcome.item))


def _short_names(logs: list[Path]) -> list[str]:
    try:
        root = os.path.commonpath([log.parent for log in logs])
    except ValueError:
        return [str(log) for log in logs]
    return [str(log.relative_to(root)) for log in logs]
