"""From a log to a stored flight with air data."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sysid.aircraft import Aircraft, find_aircraft_file, load_aircraft
from sysid.files import PathLike
from sysid.filtering.smoothing import with_aided_air_data
from sysid.filtering.wind_observer import with_observed_air_data
from sysid.fleet import Outcome, Workers
from sysid.fleet_outputs import Summary, Task, write_each
from sysid.flight.air_data import with_air_data
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.loading import load_flight
from sysid.flight.maneuvers import find_maneuvers
from sysid.flight.storage import save_flight
from sysid.model import Model, on_aircraft
from sysid.problems import InputError


def ingest(
    log: PathLike,
    aircraft: Aircraft | None = None,
    *,
    merge: PathLike | None = None,
    model: Model | None = None,
    wind_observer: bool = False,
    rate: float = DEFAULT_RATE,
) -> Flight:
    """A log as one synchronised flight with wind, airspeed, α and β.

    The aircraft defaults to the model's copy, else to the `aircraft.toml` nearest to the log. `merge` is a second log
    that supplies missing signals. The wind comes from the whole flight, or from the causal `wind_observer`. `model`
    aids the flow angles, which then follow the gusts.
    """
    if model and wind_observer:
        raise InputError("A model estimates the wind itself. Leave out the model or the wind observer.")
    aircraft = aircraft or (model.aircraft if model else load_aircraft(find_aircraft_file(log)))
    flight = load_flight(log, aircraft, rate=rate, merge=merge)
    if wind_observer:
        return with_observed_air_data(flight)
    flight = with_air_data(flight, aircraft)
    return with_aided_air_data(flight, on_aircraft(model, aircraft)) if model else flight


def ingest_each(
    tasks: Sequence[Task],
    folder: PathLike,
    workers: Workers | None = None,
    finished: Callable[[Outcome[Task, Summary]], None] | None = None,
    **options: Any,
) -> list[Outcome[Task, Summary]]:
    """`ingest` with these options for each task of `plan_outputs`. The results are those of `summary_of`."""
    return write_each(partial(_ingest_one, options), tasks, folder, sorted(options.items()), workers, finished)


def summary_of(flight: Flight) -> Summary:
    """Seconds logged and airborne, median airspeed and wind speed (None if unknown), test inputs, warning codes."""

    def median(*names: str) -> float | None:
        size = np.linalg.norm(flight.stack(*names), axis=1)[flight.airborne]
        return float(np.nanmedian(size)) if names[0] in flight and np.isfinite(size).any() else None

    return {
        "duration": float(flight.t[-1] - flight.t[0]),
        "airborne": float(flight.airborne.sum() * flight.dt),
        "airspeed": median("airspeed"),
        "wind": median("wind_n", "wind_e"),
        "maneuvers": sum(maneuver.shape != "other" for maneuver in find_maneuvers(flight)),
        "warnings": list(dict.fromkeys(notice.code for notice in flight.warnings)),
    }


def _ingest_one(options: dict[str, Any], log: Path, output: Path) -> Summary:
    flight = ingest(log, **options)
    save_flight(flight, output)
    return summary_of(flight)
