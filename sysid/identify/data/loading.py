"""From what the user names to prepared logs: files, folders, or flights already loaded."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sysid.aircraft.aircraft import Aircraft, load_aircraft
from sysid.aircraft.model import InputFile, Model
from sysid.aircraft.properties import differences
from sysid.aircraft.slips import inertia_slips
from sysid.common.archives import files_below, is_file, is_folder, open_file
from sysid.common.files import readable
from sysid.common.problems import InputError, Notice
from sysid.flight.flight import Flight
from sysid.flight.loading import load_flight
from sysid.flight.sync.left_out import flying_in
from sysid.formats.table.arrays import is_frame
from sysid.formats.table.reading import LogLike, path_or_table
from sysid.formats.table.table import Table
from sysid.identify.data.preparation import PreparedLog, prepare
from sysid.sources.finding import find_logs

Logs = LogLike | Flight | Iterable[LogLike | Flight]
Source = Path | Table | Flight


@dataclass(frozen=True)
class LoadedLogs:
    logs: list[PreparedLog]
    paths: list[Path]
    warnings: list[Notice]


def load_logs(
    named: Sequence[Sequence[Source]],
    aircraft: Aircraft,
    lateral: bool,
    known: Model | None,
    merge: LogLike | None = None,
    windows: Sequence[tuple[float, float]] = (),
) -> LoadedLogs:
    """`named` is from `sources_of`. `known` is a model of this aircraft, whose thrust curve and pitot scale hold here.

    A log that was named must be usable. One that merely lies in a named folder is skipped with a warning. Where the
    logs lie in several folders, an aircraft file beside one gives its mass and air.
    """
    if merge is not None and any(isinstance(source, Flight) for sources in named for source in sources):
        raise InputError("A loaded flight takes no second log. Give that to load_flight as merge.")
    thrust_known = aircraft.propulsion is not None or (known is not None and known.thrust is not None)
    pitot_scale = known.conditions.pitot_scale if known and known.conditions else None
    loaded, skipped, seen = LoadedLogs([], [], []), [], set[Path]()
    folders = {_folder(source) for sources in named for source in sources if isinstance(source, Path)}
    for sources in named:
        for source in sources:
            if isinstance(source, Path):
                if source.resolve() in seen:
                    continue
                seen.add(source.resolve())
            try:
                own = (
                    on_the_day(aircraft, _folder(source)) if isinstance(source, Path) and len(folders) > 1 else aircraft
                )
                flight = (
                    flying_in(source, windows)
                    if isinstance(source, Flight)
                    else load_flight(source, own, merge=merge, windows=windows)
                )
                loaded.logs.append(prepare(flight, own, lateral, thrust_known, pitot_scale))
            except InputError as error:
                if len(sources) == 1:
                    raise
                skipped.append(str(error))
            else:
                loaded.paths.extend([source] if isinstance(source, Path) else [])
    if not loaded.logs:
        raise InputError("\n".join(skipped))
    loaded.warnings.extend(Notice("log-skipped", f"Skipped {message}") for message in skipped)
    loaded.warnings.extend(distinct_warnings([(r.flight.name, r.flight.warnings) for r in loaded.logs]))
    loaded.warnings.extend(inertia_slips(aircraft, loaded.logs[0].flight.layout))
    return loaded


def _folder(log: Path) -> Path:
    """Where the aircraft file of this log alone would lie. A log may be a folder itself."""
    near = (log, log.absolute().parent)
    return next((folder.resolve() for folder in near if is_file(folder / "aircraft.toml")), log.resolve().parent)


def on_the_day(aircraft: Aircraft, folder: Path) -> Aircraft:
    """With the mass, inertia and air of the aircraft file in this folder, if there is one."""
    if not is_file(path := folder / "aircraft.toml"):
        return aircraft
    day = load_aircraft(path)
    if unlike := differences(aircraft, day):
        raise InputError.about(path, f"it is of another aircraft ({unlike}). Fit each aircraft's logs by themselves.")
    air_data = aircraft.air_data.model_copy(update={"temperature_c": day.air_data.temperature_c})
    own = {"mass": day.mass, "inertia": day.inertia or aircraft.inertia, "air_density": day.air_density}
    return aircraft.model_copy(update={**own, "air_data": air_data})


def sources_of(logs: Logs) -> list[Sequence[Source]]:
    """For each thing named, the logs that it stands for."""
    single = isinstance(logs, str | Mapping) or is_frame(logs)
    named: list[Any] = list(logs) if isinstance(logs, Iterable) and not single else [logs]
    if not named:
        raise InputError("No log was given. Name at least one.")
    names = ["DataFrame"] if len(named) == 1 else [f"DataFrame {k}" for k in range(1, len(named) + 1)]
    items = [item if isinstance(item, Flight) else path_or_table(item, n) for item, n in zip(named, names, strict=True)]
    return [find_logs(item) if isinstance(item, Path) else [item] for item in items]


def fingerprint(path: Path) -> InputFile:
    """A log's name and hash. A log that is a folder is hashed file by file, in the order of their names."""
    digest = hashlib.sha256()
    for file in files_below(path) if is_folder(path) else [path]:
        with open_file(file) as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return InputFile(name=readable(path.resolve().name), sha256=digest.hexdigest())


def distinct_warnings(logs: Sequence[tuple[str, Sequence[Notice]]]) -> list[Notice]:
    """Each distinct warning once, with the logs that it concerns unless that is all of them."""
    concerned: dict[Notice, list[str]] = {}
    for name, warnings in logs:
        for warning in warnings:
            concerned.setdefault(warning, []).append(name)
    return [
        warning if len(names) == len(logs) else Notice(warning.code, f"{', '.join(names)}: {warning.message}")
        for warning, names in concerned.items()
    ]
