"""From a log to a stored flight with air data."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sysid.aircraft import Aircraft, find_aircraft_file, load_aircraft
from sysid.files import PathLike, protect_inputs
from sysid.fleet import Outcome, Workers
from sysid.fleet_outputs import Summary, Task, write_each
from sysid.flight.air_data import with_air_data
from sysid.flight.flight import DEFAULT_RATE, Flight
from sysid.flight.loading import load_flight
from sysid.flight.maneuvers import find_maneuvers
from sysid.flight.storage import check_flight_name, save_flight
from sysid.model import Model
from sysid.problems import InputError


def ingest(
    log: PathLike,
    aircraft: Aircraft | None = None,
    *,
    output: PathLike | None = None,
    merge: PathLike | None = None,
    model: Model | None = None,
    rate: float = DEFAULT_RATE,
    wind: Literal["whole-flight", "observer"] = "whole-flight",
) -> Flight:
    """A log as one synchronised flight with wind, airspeed, α and β, saved to `output` (.h5 or .csv) if that is given.

    The aircraft defaults to the model's copy, else to the `aircraft.toml` nearest to the log. `merge` is a second log
    that supplies missing signals. `model` aids the flow angles, which then follow the gusts. `wind="observer"` uses the
    causal wind observer in place of the estimate from the whole flight.
    """
    if wind not in ("whole-flight", "observer") or (model and wind == "observer"):
        raise InputError("The wind comes from 'whole-flight', from 'observer' or from a model. Choose one.")
    if output is not None:
        check_flight_name(output)
        protect_inputs(output, [log, merge])
    aircraft = aircraft or (model.aircraft if model else load_aircraft(find_aircraft_file(log)))
    flight = load_flight(log, aircraft, rate=rate, merge=merge)
    if model:
        from sysid.filtering.smoothing import with_aided_air_data

        flown = model.model_copy(update={"aircraft": aircraft.completed_by(model.aircraft)})
        flight = with_aided_air_data(with_air_data(flight, aircraft), flown)
    elif wind == "observer":
        from sysid.filtering.wind_observer import with_observed_air_data

        flight = with_observed_air_data(flight)
    else:
        flight = with_air_data(flight, aircraft)
    if output is not None:
        save_flight(flight, output)
    return flight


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
    return summary_of(ingest(log, output=output, **options))
