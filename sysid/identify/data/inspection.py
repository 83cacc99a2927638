"""What a log holds, and whether it can be fitted, by the very checks that a fit makes."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sysid.aircraft.aircraft import Aircraft, AircraftLike, as_aircraft
from sysid.common.arrays import stretches
from sysid.common.display import Displayed
from sysid.common.problems import InputError, Notice
from sysid.common.signals import AUXILIARY, SURFACES
from sysid.common.wording import Listing, counted
from sysid.flight.flight import Flight, Origin
from sysid.flight.loading import read_leniently
from sysid.flight.maneuvers.finding import Maneuver, find_maneuvers
from sysid.flight.obstacles import obstacles
from sysid.formats.table.reading import LogLike
from sysid.identify.data.preparation import prepare
from sysid.identify.data.window_choice import moving_surfaces, windows_to_fit
from sysid.sources.recording import Recording

_SHORTEST_GAP = 0.1
# Stands in where there is no aircraft file. No flight is too slow for it.
_LIGHT = Aircraft(mass=0.5, span=2, area=1)


@dataclass(frozen=True)
class Airborne:
    start: float
    end: float


@dataclass(frozen=True)
class Gap:
    """A stretch without samples of these signals."""

    start: float
    end: float
    signals: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Inspection(Displayed):
    """Times are on the log's clock. `messages` counts records by name, and `flights` are the airborne stretches.

    `obstacles` are the causes that prevent a fit, and `advice` what would make it better, each with its remedy.
    """

    format: str
    vehicle: str
    firmware: str | None
    layout: str | None
    duration: float
    messages: Mapping[str, int]
    signals: Mapping[str, Origin]
    flights: tuple[Airborne, ...]
    gaps: tuple[Gap, ...]
    damage: str | None
    maneuvers: tuple[Maneuver, ...]
    obstacles: tuple[str, ...]
    advice: tuple[str, ...]
    warnings: tuple[Notice, ...]

    @property
    def can_be_fitted(self) -> bool:
        return not self.obstacles

    @property
    def verdict(self) -> str:
        if self.obstacles:
            return "This log cannot be fitted."
        if self.advice or self.warnings:
            return "This log can be fitted, with reservations."
        return "This log can be fitted."

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "can_be_fitted": self.can_be_fitted, "verdict": self.verdict}

    def _headline(self) -> str:
        return f"{self.format}, {self.duration:.0f} s, {counted(len(self.maneuvers), 'manoeuvre')}. {self.verdict[:-1]}"

    def _listing(self) -> Listing:
        findings = [*(["obstacle", text] for text in self.obstacles), *(["advice", text] for text in self.advice)]
        signals = [[name, f"{origin.source} at {origin.rate:.3g} Hz"] for name, origin in self.signals.items()]
        return Listing(["item", "finding"], findings + signals)


def inspect_log(log: LogLike, aircraft: AircraftLike | None = None) -> Inspection:
    """Say what a log holds, and whether it can be fitted.

    Parameters
    ----------
    log
        A log of any format and any vehicle.
    aircraft
        For its calibrations and the names of a table's columns.

    Returns
    -------
    Inspection
        The signals, flights, gaps and manoeuvres, and any `obstacles` with `advice`.

    Raises
    ------
    InputError
        Only if the file cannot be read at all.

    Examples
    --------
    >>> sysid.inspect_log("logs/clean/ardupilot.BIN").can_be_fitted
    True
    """
    aircraft = None if aircraft is None else as_aircraft(aircraft)
    recording, flight = read_leniently(log, aircraft)
    causes = obstacles(recording, flight, aircraft)
    warnings = flight.warnings if flight else recording.warnings
    if flight and not causes:
        causes, warnings = _refusal(flight, aircraft)
    maneuvers = find_maneuvers(flight) if flight else []
    damage = recording.log.damage
    own_origins = {name: Origin(series.source, series.rate) for name, series in recording.signals.items()}
    return Inspection(
        format=recording.log.format,
        vehicle=recording.vehicle,
        firmware=recording.firmware,
        layout=flight.layout if flight else recording.layout,
        duration=recording.duration,
        messages=dict(sorted(recording.log.counts.items())),
        signals=flight.origins if flight else own_origins,
        flights=_flights(flight) if flight else (),
        gaps=_gaps(flight) if flight else (),
        damage=str(damage) if damage else None,
        maneuvers=tuple(maneuvers),
        obstacles=tuple(causes),
        advice=tuple(_advice(recording, flight, maneuvers)) if flight and not causes else (),
        warnings=warnings,
    )


def _refusal(flight: Flight, aircraft: Aircraft | None) -> tuple[list[str], tuple[Notice, ...]]:
    """What `fit` with no options would say of the flight: the causes of its refusal, and its warnings so far."""
    try:
        log = prepare(flight, aircraft or _LIGHT, lateral=True, thrust_known=bool(aircraft and aircraft.propulsion))
        windows_to_fit([log], moving_surfaces([log], SURFACES), ())
    except InputError as error:
        return list(error.causes), flight.warnings
    return [], log.flight.warnings


def _flights(flight: Flight) -> tuple[Airborne, ...]:
    return tuple(Airborne(float(flight.t[s.start]), float(flight.t[s.stop - 1])) for s in stretches(flight.airborne))


def _gaps(flight: Flight) -> tuple[Gap, ...]:
    """Gaps between a signal's first and last samples. Those that overlap are one. Auxiliary signals have none."""
    holes = sorted(
        (float(flight.t[part.start - 1]), float(flight.t[part.stop]), name)
        for name, values in flight.signals.items()
        if name not in AUXILIARY
        for part in stretches(np.isnan(values))
        if part.start > 0 and part.stop < len(values) and (part.stop - part.start) * flight.dt >= _SHORTEST_GAP
    )
    gaps: list[Gap] = []
    for start, end, name in holes:
        names = {name}
        if gaps and start < gaps[-1].end:
            last = gaps.pop()
            start, end, names = last.start, max(end, last.end), {name, *last.signals}
        gaps.append(Gap(start, end, tuple(signal for signal in flight.signals if signal in names)))
    return tuple(gaps)


def _advice(recording: Recording, flight: Flight, maneuvers: list[Maneuver]) -> list[str]:
    advice = []
    tested = {maneuver.surface for maneuver in maneuvers if maneuver.shape != "other"}
    moving = [s for s in SURFACES if s in flight and np.ptp(np.nan_to_num(flight[s][flight.usable])) > 0]
    if untested := [surface for surface in moving if surface not in tested]:
        advice.append(
            f"It has no test input on the {' or '.join(untested)}, so those derivatives will be uncertain."
            " Add a log that has one, or fly the plan from 'sysid design-inputs'."
        )
    for name, consequence in (
        ("pitot", "It has no measured airspeed, so the airspeed must be found from turns in the wind."),
        ("throttle", "It has neither throttle nor thrust, so drag cannot be told from thrust."),
    ):
        if name not in flight and not (name == "throttle" and "thrust" in flight):
            # A sensor that was read and then set aside has its own warning.
            ignored = name == "pitot" and {"eas", "pitot"} & set(recording.signals)
            remedy = "" if ignored else recording.missing.get("airspeed" if name == "pitot" else name, "")
            advice.append(f"{consequence} {remedy[:1].upper()}{remedy[1:]}".strip())
    return advice
