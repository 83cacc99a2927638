"""From a path to a synchronised flight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.aircraft.aircraft import Aircraft, AircraftLike, as_aircraft
from sysid.aircraft.slips import temperature_slips
from sysid.common.problems import InputError
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.obstacles import obstacles
from sysid.flight.storage.storing import as_recording, is_stored, read_flight
from sysid.flight.sync.left_out import flying_in
from sysid.flight.sync.merging import merged
from sysid.flight.sync.synchronising import synchronise
from sysid.formats.content import Content
from sysid.formats.detection import format_of
from sysid.formats.table.reading import LogLike, path_or_table
from sysid.formats.table.table import Table
from sysid.sources.reading import open_log, recording_of
from sysid.sources.recording import Recording


def load_flight(
    path: LogLike,
    aircraft: AircraftLike,
    *,
    rate: float = DEFAULT_RATE,
    merge: LogLike | None = None,
    windows: Sequence[tuple[float, float]] = (),
) -> Flight:
    """Read a log and put its signals on one clock, in body axes at the centre of gravity.

    Parameters
    ----------
    path
        A log of any format, a table, a DataFrame, or a stored flight.
    aircraft
        How the sensors and controls are installed, or the file that says so.
    rate
        Of the even clock, in Hz.
    merge
        A second log of the same flight, on any clock, that supplies the signals which the first lacks.
    windows
        (start, end) in seconds on the log's clock, in which the aircraft flies even if it seems to be on the ground.

    Returns
    -------
    Flight
        Without air data; `ingest` adds those.

    Raises
    ------
    InputError
        With every cause, if the log holds no flight that could be fitted.

    Examples
    --------
    >>> aircraft = sysid.load_aircraft("logs/aircraft.toml")
    >>> flight = sysid.load_flight("logs/clean/ardupilot.BIN", aircraft)
    >>> round(1 / flight.dt), "q" in flight
    (40, True)
    """
    aircraft = as_aircraft(aircraft)
    recording, flight = read_log(path, aircraft, rate)
    if merge is not None:
        recording = merged(recording, read_log(merge, aircraft)[0])
        flight = _with_new_signals(flight, synchronise(recording, aircraft, rate))
    elif flight is None and recording.flight_signals:
        flight = synchronise(recording, aircraft, rate, consume=True)
    flight = flight and flying_in(flight, windows, recording.exclusions)
    causes = obstacles(recording, flight, aircraft)
    if causes or flight is None:
        raise InputError.about(recording.name, *causes)
    slips = [notice for notice in temperature_slips(aircraft) if notice not in flight.warnings]
    return replace(flight, warnings=(*flight.warnings, *slips))


def read_log(log: LogLike, aircraft: Aircraft | None, rate: float | None = None) -> tuple[Recording, Flight | None]:
    """The recording, and the flight too if the file holds one that is synchronised already."""
    named = path_or_table(log)
    opened = open_log(named)
    only = opened[0] if isinstance(opened, list) and len(opened) == 1 else opened
    if isinstance(only, Content | Table) and is_stored(only):
        flight = read_flight(only, aircraft, rate)
        kind = format_of(only) if isinstance(only, Content) else "table"
        return replace(as_recording(flight, kind), name=str(named)), flight
    return recording_of(str(named), opened, aircraft), None


def read_leniently(log: LogLike, aircraft: Aircraft | None) -> tuple[Recording, Flight | None]:
    """A log's recording, and its flight unless it has too few signals for one."""
    recording, flight = read_log(log, aircraft)
    try:
        return recording, flight or synchronise(recording, aircraft)
    except InputError:
        # Too long a log is past a limit, and is refused as everywhere else.
        if any(len(series.t) > 1 and np.ptp(series.t) > 1 for series in recording.flight_signals):
            raise
        return recording, None


def _with_new_signals(stored: Flight | None, whole: Flight) -> Flight:
    """A stored flight keeps its commands' own clocks through a merge."""
    if stored is None:
        return whole
    return replace(whole, commands={**whole.commands, **stored.commands}, lever_arm=stored.lever_arm)
