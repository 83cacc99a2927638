"""What commands over many logs share: `--jobs` and `--scheduler`, where outputs go, and the summary."""

import os
from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sysid.common.files import stem_of
from sysid.common.problems import InputError
from sysid.common.wording import Listing, counted

from . import terminal

if TYPE_CHECKING:
    from sysid.fleet.running import Outcome, Workers


def workers_options(run: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--jobs` and `--scheduler`, which it receives as `workers`."""

    @click.option("--jobs", type=click.IntRange(-1), default=1, help="Processes at once; -1 for one on each core.")
    @click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files.")
    @wraps(run)
    def run_with_workers(jobs: int, scheduler: str | None, **arguments: Any) -> None:
        from sysid.fleet.running import Workers

        try:
            workers = Workers(jobs, scheduler)
        except InputError as error:
            raise click.UsageError(str(error)) from None
        run(workers=workers, **arguments)

    return run_with_workers


def single_output(named: Sequence[Path], found: Sequence[Path], output: Path | None, suffix: str) -> Path | None:
    """The file that one log goes to. None for several logs, or a folder of them, whose outputs go to a folder."""
    to_file = output is not None and output.suffix != "" and not output.is_dir()
    if len(found) == 1 and to_file:
        return output
    if len(found) == len(named) == 1 and (found[0] == named[0] or not named[0].is_dir()):
        return (output or Path()) / (stem_of(named[0]) + suffix)
    if to_file and output and output.suffix.lower() in (".h5", ".hdf5", ".csv"):
        raise click.UsageError(f"There are {len(found)} logs. Name one, or a folder for -o.")
    return None


def write_all(
    label: str, job: "partial[dict[str, Any]]", logs: Sequence[Path], folder: Path, suffix: str, workers: "Workers"
) -> "list[Outcome[Path, dict[str, Any]]]":
    """Run `job(log, output)` for each log whose output is out of date. Its keywords must hold every setting."""
    from sysid.common.documents import Schema
    from sysid.fleet.outputs import plan_outputs, write_each

    outputs = plan_outputs(logs, folder, suffix)
    # A model's own `repr` is too short to tell it from another.
    settings = [(key, v.model_dump_json() if isinstance(v, Schema) else v) for key, v in sorted(job.keywords.items())]
    with terminal.progress(label, len(outputs)) as advance:
        outcomes = write_each(job, outputs, folder, settings, workers, advance)
    if written := sum(outcome.error is None and not outcome.resumed for outcome in outcomes):
        terminal.note(f"Wrote {counted(written, f'{suffix} file')} in {folder}")
    return outcomes


def summarise(
    outcomes: "Sequence[Outcome[Any, Any]]",
    header: Sequence[str],
    cells: Callable[[Any], Sequence[str]],
    numeric: Sequence[int] = (),
) -> None:
    """One row for each log, with `cells(result)` under `header`."""
    logs = [outcome.item for outcome in outcomes]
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
    terminal.say(
        f"{counted(len(rows), 'log')}: " + ", ".join(f"{n} {words[status]}" for status, n in counts.items() if n) + "."
    )


def finish(outcomes: "Sequence[Outcome[Any, Any]]") -> None:
    """Say why each log failed, and exit with 1 if one did."""
    failed = [outcome for outcome in outcomes if outcome.error is not None]
    for outcome in failed:
        log, error = outcome.item, str(outcome.error)
        terminal.note(f"Error: {error}" if log.name in error else f"Error: {log}: {error}")
    if failed:
        raise SystemExit(1)


def _short_names(logs: list[Path]) -> list[str]:
    try:
        root = os.path.commonpath([log.parent for log in logs])
    except ValueError:
        return [str(log) for log in logs]
    return [str(log.relative_to(root)) for log in logs]
