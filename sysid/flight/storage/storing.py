"""Writing a synchronised flight, and reading it back."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.files import PathLike, replacing
from sysid.common.problems import InputError
from sysid.common.signals import CONTROLS, UNITS
from sysid.flight.flight import Flight
from sysid.flight.storage.csv import read_csv_flight, write_csv
from sysid.flight.storage.hdf5 import read_hdf5, write_hdf5
from sysid.flight.sync.synchronising import synchronise
from sysid.formats.content import Content, open_content
from sysid.formats.detection import format_of
from sysid.formats.log import Damage, Log
from sysid.formats.table.reading import parse_table
from sysid.formats.table.rows import read_grid
from sysid.formats.table.table import Table
from sysid.sources.recording import Mounting, Recording, Series
from sysid.sources.streams import exclusions

_WRITERS = {".h5": write_hdf5, ".hdf5": write_hdf5, ".csv": write_csv}


def check_flight_name(path: PathLike) -> None:
    """Refuse a name that `save_flight` cannot write, before any work is done."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError.about(path, "a flight is written as HDF5 or CSV. End the name in .h5 or .csv.")


def save_flight(flight: Flight, path: PathLike) -> None:
    """Write a flight, whole or not at all. `load_flight` reads it back.

    Parameters
    ----------
    flight
        From `load_flight`, `ingest` or `simulate`.
    path
        Ending in `.h5` or `.csv`.

    Raises
    ------
    InputError
        If the file cannot be written.

    Examples
    --------
    >>> aircraft = sysid.load_aircraft("logs/aircraft.toml")
    >>> sysid.save_flight(sysid.load_flight("logs/clean/ardupilot.BIN", aircraft), "flight.h5")
    >>> "elevator" in sysid.load_flight("flight.h5", aircraft)
    True
    """
    check_flight_name(path)
    with replacing(path) as partial:
        _WRITERS[Path(path).suffix.lower()](flight, partial)


def is_stored(content: Content | Table) -> bool:
    """Whether `save_flight` wrote this file, or the file that this table was read from."""
    if isinstance(content, Table):
        return {"airborne", "sysid"} <= set(content.names)
    kind = format_of(content)
    return kind == "hdf5" or (kind == "table" and {"airborne", "sysid"} <= set(read_grid(content).header.headings))


def holds_flight(path: Path) -> bool:
    """The same of a file of any kind."""
    try:
        content = open_content(path)
        return is_stored(content) and (format_of(content) != "hdf5" or bool(read_hdf5(content)))
    except InputError:
        return False


def read_flight(content: Content | Table, aircraft: Aircraft | None = None, rate: float | None = None) -> Flight:
    """A stored flight, at `rate` or else its own. Of the aircraft file only `pitot = false` still applies."""
    if isinstance(content, Table):
        flight = read_csv_flight(content)
    else:
        flight = read_hdf5(content) if format_of(content) == "hdf5" else read_csv_flight(parse_table(content))
    if aircraft and not aircraft.air_data.pitot:
        kept = [name for name in flight.signals if name not in ("pitot", "airspeed")]
        origins = {name: origin for name, origin in flight.origins.items() if name in kept}
        flight = replace(flight, signals={name: flight[name] for name in kept}, origins=origins)
    if rate is None or abs(rate * flight.dt - 1) < 1e-4:
        return flight
    resampled = synchronise(as_recording(flight, "hdf5"), aircraft, rate)
    rows = np.clip(np.searchsorted(flight.t, resampled.t + 1e-6, side="right") - 1, 0, None)
    held = not (aircraft and aircraft.controls.measured)
    signals = {
        name: flight.commands[name].at(resampled.t) if held and name in CONTROLS else resampled[name]
        for name in flight.signals
        if name in resampled
    }
    return replace(flight, t=resampled.t, signals=signals, airborne=flight.airborne[rows], usable=flight.usable[rows])


def as_recording(flight: Flight, kind: str) -> Recording:
    """A flight as the log of format `kind` that it would be."""
    signals = {**flight.signals, "airborne": flight.airborne.astype(float)}
    sources = {name: origin.source for name, origin in flight.origins.items()}
    return Recording(
        name=flight.name,
        log=Log(kind, {"rows": len(flight.t)}, Damage()),
        duration=float(flight.t[-1] - flight.t[0]),
        signals={name: Series(flight.t, values, sources.get(name, name)) for name, values in signals.items()},
        vehicle="plane",
        layout=flight.layout,
        mounting=Mounting(referred=True),
        exclusions=tuple(exclusions(flight.t, flight.airborne & ~flight.usable, "another configuration")),
        marks=tuple((mark.t, mark.text) for mark in flight.marks),
        warnings=flight.warnings,
        epoch=flight.epoch,
        missing={name: f"{name} was not in the log that this file came from. Log it." for name in UNITS},
    )
