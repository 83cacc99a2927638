"""From logs to frequency responses."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.aircraft.aircraft import AircraftLike, aircraft_for
from sysid.aircraft.model import Model, ModelLike, as_model, on_aircraft
from sysid.aircraft.properties import other_aircraft
from sysid.common.backups import write_with_backup
from sysid.common.display import Displayed
from sysid.common.files import PathLike
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing, counted, figure, listed
from sysid.identify.data.loading import Logs, load_logs, sources_of
from sysid.identify.frequency.advice import advice_on, span_of
from sysid.identify.frequency.records import Record, find_records, near_one_airspeed
from sysid.identify.frequency.responses import Response, responses_to, with_model
from sysid.identify.frequency.settings import SETTINGS

if TYPE_CHECKING:
    import pandas as pd

_AXES = (("elevator",), ("aileron", "rudder"))


@dataclass(frozen=True)
class Excitation:
    """A stretch of a log that holds a sweep or a multisine. It is not `used` if it was flown at another speed."""

    log: str
    surfaces: tuple[str, ...]
    shape: str
    start: float
    end: float
    airspeed: float
    used: bool


@dataclass(frozen=True, repr=False)
class FrequencyResponses(Displayed):
    """`responses` are named like `q/elevator`. `inputs` are the sweeps and multisines that were found."""

    aircraft: str
    responses: dict[str, Response]
    inputs: tuple[Excitation, ...]
    warnings: tuple[Notice, ...]

    @property
    def cost(self) -> float | None:
        """The mean of the responses' costs J, or None without a model."""
        costs = [one.cost for one in self.responses.values() if one.cost is not None]
        return float(np.mean(costs)) if costs else None

    def to_dict(self) -> dict[str, Any]:
        responses = {
            name: {"airspeed": one.airspeed, "cost": one.cost} | {key: v.tolist() for key, v in one.columns().items()}
            for name, one in self.responses.items()
        }
        lists = {"inputs": list(map(asdict, self.inputs)), "warnings": list(map(asdict, self.warnings))}
        return {"responses": responses, "cost": self.cost, **lists}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each response and frequency."""
        import pandas as pd

        parts = [pd.DataFrame({"response": name, **one.columns()}) for name, one in self.responses.items()]
        return pd.concat(parts, ignore_index=True)

    def save(self, path: PathLike) -> list[Notice]:
        """Write that table as CSV. A file with other content is kept as a backup, which the result names."""
        return write_with_backup(path, self.to_frame().to_csv(index=False, float_format="%.5g", lineterminator="\n"))

    def _headline(self) -> str:
        return f"{self.aircraft}, {listed(self.responses)}"

    def _listing(self) -> Listing:
        rows = [
            [
                name,
                figure(one.airspeed, 1),
                span_of(one.frequency),
                f"{100 * one.coherent.mean():.0f} %",
                figure(one.cost, 0),
            ]
            for name, one in self.responses.items()
        ]
        return Listing(["response", "airspeed, m/s", "band", "coherent", "cost J"], rows, numeric=[1, 2, 3, 4])


def frequency_response(
    logs: Logs, aircraft: AircraftLike | None = None, *, model: ModelLike | None = None, airspeed: float | None = None
) -> FrequencyResponses:
    """Measure gain, phase and coherence from the sweeps and multisines in logs, with no model assumed.

    Parameters
    ----------
    logs
        A log, a folder or zip file of logs, a DataFrame, a `Flight`, or several of these.
    aircraft
        By default the model's copy, else the `aircraft.toml` nearest to the first log.
    model
        Its responses are set beside the measured ones, with the cost J.
    airspeed
        True, in m/s. Inputs within 10 % of it are used. By default the speed at which most were flown.

    Returns
    -------
    FrequencyResponses
        From each surface's command in radians to each output in SI units.

    Raises
    ------
    InputError
        If the logs hold no sweep or multisine. The message says what to fly.

    Examples
    --------
    >>> sweeps = [run for run in sysid.load_plan("small-wing").runs() if "sweep" in run.name]
    >>> flown = sysid.simulate("clean.json", sweeps)
    >>> sysid.frequency_response(flown.flight, model="clean.json").responses["q/elevator"].cost < 50
    True
    """
    if airspeed is not None and not 0 < airspeed < math.inf:
        raise InputError(f"An airspeed of {airspeed:g} m/s is no flight. Give a positive speed.")
    model, sources = None if model is None else as_model(model), sources_of(logs)
    aircraft = aircraft_for(sources[0][0], aircraft, model.aircraft if model else None)
    if model and (unlike := other_aircraft(model.aircraft, aircraft)):
        raise InputError(f"The model is of another aircraft ({unlike}). Leave it out, or give this aircraft's.")
    loaded = load_logs(sources, aircraft, False, model)
    records = [record for log in loaded.logs for record in find_records(log)]

    responses, used, warnings = [], [], list(loaded.warnings)
    for axis in _AXES:
        chosen = near_one_airspeed([record for record in records if record.surfaces.intersection(axis)], airspeed)
        used += chosen
        for surface in axis:
            found = responses_to(surface, chosen) if any(surface in record.surfaces for record in chosen) else []
            responses += _beside(found, on_aircraft(model, aircraft), warnings) if found and model else found
    if not responses:
        raise InputError.about(listed((log.flight.name for log in loaded.logs), 4), _nothing_found(records, used))
    inputs = tuple(_described(record, any(record is one for one in used)) for record in records)
    if speeds := sorted(one.airspeed for one in inputs if not one.used):
        message = (
            f"Left out: {counted(len(speeds), 'input')} at {_speeds(speeds)}, since responses change with speed. "
            "Choose those with --airspeed."
        )
        warnings.append(Notice("other-airspeed", message))
    for main in (one for one in responses if one.is_main):
        warnings += advice_on(main, sum(main.surface in record.surfaces for record in used))
    return FrequencyResponses(aircraft.name, {one.name: one for one in responses}, inputs, tuple(warnings))


def _beside(responses: Sequence[Response], model: Model, warnings: list[Notice]) -> list[Response]:
    """A model that cannot be compared costs the user none of the measurements."""
    try:
        compared, cause = with_model(responses, model), "It has no terms for that surface."
    except InputError as error:
        compared, cause = list(responses), str(error)
    if all(one.modelled is None for one in compared):
        warnings.append(Notice("not-modelled", f"The model is not compared for the {responses[0].surface}. {cause}"))
    return compared


def _described(record: Record, used: bool) -> Excitation:
    name, surfaces, (start, end) = record.log.flight.name, tuple(sorted(record.surfaces)), record.t[[0, -1]].tolist()
    return Excitation(name, surfaces, record.shape, start, end, record.mean("airspeed"), used)


def _speeds(speeds: Sequence[float]) -> str:
    return f"{listed(dict.fromkeys(f'{speed:.0f}' for speed in speeds))} m/s"


def _nothing_found(records: Sequence[Record], used: Sequence[Record]) -> str:
    if used:
        return (
            "its sweeps are too short, or logged too slowly, to give a response. Fly sweeps of 20 s or more, and log "
            f"the commands and gyros at {SETTINGS.samples_per_cycle:g} times the highest frequency or faster."
        )
    if records:
        speeds = _speeds(sorted(record.mean("airspeed") for record in records))
        return f"no sweep or multisine was flown near that airspeed. They were flown at {speeds}: choose one of those."
    return (
        "no sweep or multisine was found. Fly two sweeps on each surface, from level flight at one speed; "
        "'sysid design-inputs' plans them. For doublets and other steps, use 'sysid fit'."
    )
