"""Why a log cannot be used, every cause at once."""

from collections.abc import Container

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.properties import calibrations
from sysid.common.signals import ACCELERATIONS, ANGLES, FLOW, LATERAL_SIGNALS, NAVIGATION, RATES, VELOCITIES
from sysid.common.wording import quoted
from sysid.flight.flight import Flight
from sysid.sources.recording import Recording

_MOTION = (*ACCELERATIONS, *RATES, "phi", "theta", "elevator", "aileron")
_LATERAL = (*LATERAL_SIGNALS, "psi", "ve", "beta")
_TAXIING = 4.0  # m/s
_GROUPS = {
    "accelerations": ACCELERATIONS,
    "body rates": RATES,
    "attitude": ANGLES,
    "ground velocity": VELOCITIES,
}


def obstacles(recording: Recording, flight: Flight | None, aircraft: Aircraft | None = None) -> list[str]:
    """Each cause that stands in the way of a fit, with its remedy. `flight` is None if it could not be made."""
    if not recording.may_have_wings:
        made_by = f" ({recording.firmware})" if recording.firmware else ""
        return [f"it is the log of a {recording.vehicle}{made_by}, not of a fixed-wing aircraft. Name a plane's log."]
    present = flight.signals if flight else {*recording.signals, *recording.demands}
    causes = _absent_channels(recording, aircraft)
    lacking = _missing_signals(present, recording.log.format in ("table", "hdf5"))
    if causes:
        lacking = [name for name in lacking if name not in ("elevator", "aileron")]
    causes += _absent_servos(recording, aircraft) + _unnamed_imu(recording, aircraft)
    by_remedy: dict[str, list[str]] = {}
    for name in lacking:
        by_remedy.setdefault(
            recording.missing.get(name, "the log lacks it. Log it, or add it with --merge."), []
        ).append(name)
    for remedy, names in by_remedy.items():
        causes.append(remedy if recording.log.format == "table" else f"no {_named(names)}: {remedy}")
    return causes + (_flight_obstacles(flight) if flight else [])


def from_table(flight: Flight) -> bool:
    """Whether a remedy lies in a table's columns, and not in an autopilot's settings."""
    source = flight.origins["q"].source if "q" in flight.origins else ""
    # A log's signals are named as message.field.
    return source.startswith("column ") or "." not in source


def reasons_left_out(flight: Flight) -> str:
    """The warnings of stretches that are left out, each with a space after it."""
    return "".join(f"{notice.message} " for notice in flight.warnings if notice.code == "left-out")


def _missing_signals(present: Container[str], longitudinal_will_do: bool) -> list[str]:
    """The needed signals that are not there. A table may leave out the lateral ones, for a fit in pitch alone."""
    navigation, air, motion = (
        [name for name in names if name not in present and not (longitudinal_will_do and name in _LATERAL)]
        for names in (NAVIGATION, FLOW, _MOTION)
    )
    return motion + (navigation if air else [])


def _flight_obstacles(flight: Flight) -> list[str]:
    if not flight.airborne.any():
        remedy = "Name the log of a flight." + " If it does fly, say when with 'fit --window'." * _moves(flight)
        return [f"it holds no flight: the aircraft never leaves the ground. {remedy}"]
    if not flight.usable.any():
        reasons = reasons_left_out(flight)
        return [f"none of its flight is on the wing and in the clean configuration. {reasons}Fly a stretch that is."]
    needed = [name for name in _MOTION if name in flight]
    empty = [name for name in needed if not np.isfinite(flight[name][flight.usable]).any()]
    sources = ", ".join(dict.fromkeys(flight.origins[name].source for name in empty if name in flight.origins))
    remedy = "Fill it in." if from_table(flight) else "Check the sensor, and the logger's card."
    return [f"no {_named(empty)} while it flies: {sources} has a gap there. {remedy}"] if empty else []


def _moves(flight: Flight) -> bool:
    return "vn" in flight and bool((np.hypot(flight["vn"], flight.stack("ve")[:, 0]) > _TAXIING).any())


def _absent_channels(recording: Recording, aircraft: Aircraft | None) -> list[str]:
    if aircraft is None or not recording.outputs:
        return []
    return [
        f"[controls] {name} is on channel {line.channel}, but the log has pulses only on"
        f" {', '.join(map(str, sorted(recording.outputs)))}. Correct it, or add the channel with --merge."
        for name, line in calibrations(aircraft.controls).items()
        if line.channel not in recording.outputs
    ]


def _absent_servos(recording: Recording, aircraft: Aircraft | None) -> list[str]:
    if aircraft is None or not recording.servos:
        return []
    return [
        f"[dune] servos has {name} as id {servo.id}, but the log has only the ids"
        f" {', '.join(map(str, sorted(recording.servos)))}. Correct it."
        for name, servo in (aircraft.dune.servos or {}).items()
        if servo.id not in recording.servos
    ]


def _unnamed_imu(recording: Recording, aircraft: Aircraft | None) -> list[str]:
    if not (aircraft and recording.other_imus and any(aircraft.imu.rotation_deg or ()) and not aircraft.dune.imu):
        return []
    labels = quoted([recording.dune["imu"], *recording.other_imus])
    return [f"it has several IMUs ({labels}), and [imu] rotation_deg can describe only one. Name it as [dune] imu."]


def _named(signals: list[str]) -> str:
    names = dict.fromkeys(next((group for group, members in _GROUPS.items() if s in members), s) for s in signals)
    return " or ".join(names)
