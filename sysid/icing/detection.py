"""Finding ice in recorded flights."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sysid.aircraft.aircraft import Aircraft, AircraftLike, as_aircraft
from sysid.aircraft.model import Model, ModelLike
from sysid.common.arrays import Array, stretches
from sysid.common.display import Displayed
from sysid.common.files import PathLike, write_text
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing
from sysid.filtering.settings import FILTER
from sysid.filtering.steps import missing_signals, samples_of
from sysid.flight.flight import Flight
from sysid.flight.loading import load_flight
from sysid.formats.table.reading import LogLike
from sysid.icing.alarm import IcingEvent, event_listing
from sysid.icing.detector import IcingDetector
from sysid.icing.feed import needs_throttle
from sysid.icing.learning import LEARNING, is_typical
from sysid.icing.models import as_models, flown_as
from sysid.icing.notices import notices
from sysid.icing.route import coldest, route_of
from sysid.icing.settings import DETECTOR

if TYPE_CHECKING:
    import pandas as pd

_TIMED = ("iced", "pitot_fault", "misfit", "propeller_ice", "asymmetric", "held")


@dataclass(frozen=True, repr=False)
class IcingResult(Displayed):
    """`columns` is the table of `sysid detect-icing`, about ten rows a second, NaN where a cell is empty.

    `temperature` is the air's lowest in °C while any ice was flagged, else over the flight; NaN if it is not known.
    `route` has `north`, `east`, `height` and `temperature` at the table's times, as far as the flight tells them.
    `epoch` is the Unix time at which `t` is zero, if it is known.
    """

    name: str
    aircraft: str
    method: str
    threshold: float
    columns: Mapping[str, Array]
    events: tuple[IcingEvent, ...]
    warnings: tuple[Notice, ...]
    temperature: float = math.nan
    route: Mapping[str, Array] = field(default_factory=dict)
    epoch: float | None = None

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def spans(self, column: str) -> list[tuple[float, float]]:
        """The start and end of each stretch in which a flag, such as `iced` or `pitot_fault`, is 1."""
        return [(float(self["t"][s.start]), float(self["t"][s.stop - 1])) for s in stretches(self[column] == 1)]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: seconds judged and in each state, the peaks, the limit, events and warnings."""
        step, judged = float(np.nanmedian(np.diff(self["t"]))), np.isfinite(self["iced"])
        seconds = {
            f"{name}_seconds": round(step * np.sum(self[name] == 1), 1) if np.isfinite(self[name]).any() else math.nan
            for name in _TIMED
        }
        nis = self["nis"][np.isfinite(self["nis"])]
        return {
            "method": self.method,
            "threshold": self.threshold,
            "judged_seconds": round(step * judged.sum(), 1),
            **seconds,
            **{f"peak_{name}": float(np.fmax.reduce(self[name])) for name in ("severity", "delta_cd")},
            "detection_limit": round(float(np.nanmedian(self["detection_limit"])), 3),
            "temperature": self.temperature,
            "mean_nis": float(nis.mean()) if nis.size else np.nan,
            "events": [asdict(event) for event in self.events],
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    def save(self, path: PathLike) -> None:
        """Write the table as CSV, whole or not at all."""
        write_text(path, ",".join(self.columns) + "\n" + csv_rows(self.columns))

    def _headline(self) -> str:
        found = self.to_dict()
        return f"{self.name}, iced for {found['iced_seconds']:.0f} of {found['judged_seconds']:.0f} s"

    def _listing(self) -> Listing:
        return event_listing(self.events, epoch=self.epoch)


def csv_rows(columns: Mapping[str, Array]) -> str:
    layout = ",".join("%.3f" if name == "t" else "%.4g" for name in columns) + "\n"
    return "".join(layout % tuple(row) for row in np.column_stack(list(columns.values())).tolist()).replace("nan", "")


def detect_icing(
    log: LogLike | Flight,
    clean: ModelLike | Aircraft,
    iced: ModelLike | None = None,
    *,
    aircraft: AircraftLike | None = None,
    method: str = "mmae",
    levels: int = 5,
    threshold: float = 0.25,
) -> IcingResult:
    """Find ice in one recorded flight, by running an `IcingDetector` over it.

    Parameters
    ----------
    log
        A log of any format, a DataFrame, or a `Flight`.
    clean
        The model without ice. Given only the aircraft, it takes the first two minutes of flight as clean.
    iced
        The model at severity 1. Without it there is no severity, and the threshold is a share of typical ice.
    aircraft
        Replaces the model's copy, as after a change of mass.
    method
        `mmae`, `ukf`, `stukf` or `super-twisting`.
    levels
        How many levels of airframe ice the bank of `mmae` has.
    threshold
        The severity at which the alarm is raised.

    Returns
    -------
    IcingResult
        The `columns` over time, and the `events`.

    Raises
    ------
    InputError
        If the models or the log cannot be used.

    Examples
    --------
    >>> clean, iced = sysid.load_model("clean.json"), sysid.load_model("iced.json")
    >>> result = sysid.detect_icing("logs/encounter.BIN.gz", clean, iced)
    >>> bool(result["iced"].any())
    True
    """
    clean, iced = as_models(clean, iced)
    clean = clean if aircraft is None else flown_as(clean, as_aircraft(aircraft))
    detector = partial(IcingDetector, clean, iced, method=method, levels=levels, threshold=threshold)
    if isinstance(log, Flight):
        flight = log
    else:
        detector()  # Unusable models are refused before a long log is read.
        flight = load_flight(log, clean.aircraft)
    samples = samples_of(flight)
    if causes := list(_obstacles(flight, clean)):
        raise InputError.about(flight.name, *causes)
    columns, events = detector(rate=1 / flight.dt).extend(samples)
    if not np.isfinite(columns["iced"]).any():
        least = FILTER.launch + DETECTOR.settling + LEARNING.time * is_typical(clean)
        judged = "without a model" if is_typical(clean) else "at all"
        cause = f"it holds no {least:g} s of ordinary flight, the least that can be judged {judged}."
        raise InputError.about(flight.name, f"{cause} See 'sysid inspect' for the signals and the time airborne.")
    route = route_of(flight, clean.aircraft, columns["t"])
    temperature = coldest(route, columns)
    warnings = (*flight.warnings, *notices(flight, clean, columns, events, temperature))
    return IcingResult(
        flight.name, clean.aircraft.name, method, threshold, columns, events, warnings, temperature, route, flight.epoch
    )


def _obstacles(flight: Flight, clean: Model) -> Iterator[str]:
    if missing := missing_signals(samples_of(flight)):
        yield f"it has no {', '.join(missing)}. See 'sysid inspect' for how to log them."
    if needs_throttle(clean):
        if "throttle" not in flight:
            yield "it has no throttle, so thrust cannot be told from drag. Log it, or use 'sysid ingest --merge'."
    elif "thrust" not in flight and "throttle" in flight and np.any(flight["throttle"][flight.airborne] > 0.05):
        yield (
            "its motor runs, but the model has no thrust, so thrust cannot be told from drag. "
            "Use a model from 'sysid fit', or give --aircraft a file with [propulsion]."
        )
