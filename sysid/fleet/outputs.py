"""An output file for each of many logs: named uniquely, and not made again by a run that resumes."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sysid import __version__
from sysid.aircraft.aircraft import find_aircraft_file
from sysid.common.archives import on_disk
from sysid.common.files import PathLike, remove_partials, stem_of
from sysid.common.problems import InputError
from sysid.fleet.running import Outcome, Workers, run_each
from sysid.formats.csv_exports import export_with

JOURNAL = ".sysid-journal"
# What a job says about its log, in terms that JSON can hold.
Summary = dict[str, Any]


def plan_outputs(logs: Iterable[Path], folder: PathLike, suffix: str) -> dict[Path, Path]:
    """An output in `folder` for each log, in subfolders like the logs' own, that is no other output and no log.

    What an earlier run wrote there is not taken for a log.
    """
    target = Path(folder).resolve()
    earlier = {target / name for name in _read_journal(target)}
    sources = [log for log in dict.fromkeys(log.parent.resolve() / log.name for log in logs) if log not in earlier]
    if not sources:
        raise InputError.about(folder, "it holds only the outputs of an earlier run. Name the logs themselves.")
    try:
        root = Path(os.path.commonpath([log.parent for log in sources]))
    except ValueError:
        root = None
    places = [target / log.parent.relative_to(root or log.anchor) for log in sources]
    # Windows and macOS do not tell letter cases apart.
    stems = Counter(str(place / stem_of(log)).casefold() for log, place in zip(sources, places, strict=True))
    taken, outputs = {str(log).casefold() for log in sources}, {}
    for log, place in zip(sources, places, strict=True):
        stem = stem_of(log) if stems[str(place / stem_of(log)).casefold()] == 1 else log.name
        output, number = place / (stem + suffix), 1
        while str(output).casefold() in taken:
            number += 1
            output = place / f"{stem}-{number}{suffix}"
        taken.add(str(output).casefold())
        outputs[log] = output
    return outputs


def write_each(
    job: Callable[[Path, Path], Summary],
    outputs: Mapping[Path, Path],
    folder: PathLike,
    settings: object,
    workers: Workers | None = None,
    progress: Callable[[], None] = lambda: None,
) -> list[Outcome[Path, Summary]]:
    """Call `job(log, output)` for each log, unless an earlier run made that output and nothing has changed since.

    The `repr` of `settings` must hold all else that the outputs depend on: models, aircraft and options.
    """
    target = Path(folder).resolve()
    journal, common = _read_journal(target), hashlib.sha256(f"{__version__} {settings!r}".encode()).hexdigest()
    names = {log: output.relative_to(target).as_posix() for log, output in outputs.items()}
    stamps = {log: [common, str(log), *_stamp(log), *_aircraft_stamp(log)] for log in outputs}
    outcomes: dict[Path, Outcome[Path, Summary]] = {}

    def note(outcome: Outcome[tuple[Path, Path], Summary]) -> None:
        log, output = outcome.item
        if outcome.error is None:
            _append(target, [names[log], stamps[log] + _stamp(output), outcome.result])
        outcomes[log] = Outcome(log, outcome.result, outcome.error)
        progress()

    for log, output in outputs.items():
        stamp, summary = journal.get(names[log], (None, None))
        if stamp == stamps[log] + _stamp(output):
            outcomes[log] = Outcome(log, summary, resumed=True)
            progress()
    waiting = {log: output for log, output in outputs.items() if log not in outcomes}
    try:
        run_each(partial(_run, job), list(waiting.items()), workers, note)
    finally:
        remove_partials(waiting.values())
    return [outcomes[log] for log in outputs]


def _run(job: Callable[[Path, Path], Summary], files: tuple[Path, Path]) -> Summary:
    return job(*files)


def _stamp(path: Path) -> list[int]:
    """The size and time of a file or its zip file, or of the files of a DUNE log or a CSV export, parameters too."""
    try:
        if path.is_dir():
            files = sorted([*path.rglob("*.lsf*"), *path.glob("*.csv*"), *path.glob("*param*")])
        elif path.is_file() and (export := export_with(path)):
            files = sorted([*export.files.values(), *path.parent.glob("*param*")])
        else:
            files = [on_disk(path)]
        return [number for status in map(Path.stat, files) for number in (status.st_size, status.st_mtime_ns)]
    except OSError:
        return []


def _aircraft_stamp(log: Path) -> list[int]:
    try:
        return _stamp(find_aircraft_file(log))
    except InputError:
        return []


def _append(folder: Path, entry: list[Any]) -> None:
    # A line that an interruption cut short must not spoil the next.
    with (folder / JOURNAL).open("a", encoding="ascii") as file:
        file.write("\n" + json.dumps(entry, default=lambda value: value.tolist()))


def _read_journal(folder: Path) -> dict[str, tuple[list[Any], Summary]]:
    """The last entry for each output. Whatever cannot be read only means that its work is done again."""
    try:
        lines = (folder / JOURNAL).read_text(encoding="ascii", errors="replace").splitlines()
    except OSError:
        return {}
    entries = {}
    for line in lines:
        try:
            name, stamp, summary = json.loads(line)
        except (ValueError, TypeError, RecursionError):
            continue
        if isinstance(name, str) and isinstance(summary, dict):
            entries[name] = (stamp, summary)
    return entries
