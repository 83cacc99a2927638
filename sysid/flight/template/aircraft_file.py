"""A commented aircraft file, filled in from a log as far as the log goes."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sysid.aircraft.aircraft import FORMAT_VERSION, Aircraft, Dune
from sysid.common.backups import write_with_backup
from sysid.common.display import Displayed
from sysid.common.documents import toml_value
from sysid.common.files import PathLike
from sysid.common.problems import Notice
from sysid.common.signals import SURFACES
from sysid.common.wording import Listing, listed
from sysid.flight.loading import read_leniently
from sysid.flight.template.imu_rotation import MountingEstimate, estimate_mounting
from sysid.formats.table.reading import LogLike
from sysid.physics.rotations import rotation_matrix
from sysid.sources.reading import read_recording
from sysid.sources.recording import Recording

# A table's rates are taken to be in body axes unless the flight shows them turned by more than this.
_CLEARLY_TURNED_DEG = 8.0

_AIRFRAME = """\
# The aircraft, in SI units. A line that starts with # is not read: remove the # and put in your own value.
# A number may carry another unit, in quotes: "3360 g", "84 in", "59 F".
version = {version}   # of this file's format
name = {name}

# These three are needed.
# mass = 3.0    # kg, ready to fly
# span = 2.0    # m
# area = 0.7    # m2, of the whole wing

# chord = 0.35          # m, mean aerodynamic chord. Default: area / span
# air_density = 1.225   # kg/m3, used only if the log has no pressure

# Moments of inertia about the centre of gravity in kg m2, from a swing test or CAD. Without them typical values are
# assumed, and every moment derivative is off by as much as they are.
# [inertia]
# xx = 0.3
# yy = 0.15
# zz = 0.4
# xz = 0.0

# What you know of the propellers narrows the drag. Without this table, they are fitted along with the drag.
# [propulsion]
# diameter = "14 in"
# pitch = "8 in"
# kv = 660                  # of the motor, in rpm per volt
# count = 1
# table = "apce_14x8.txt"   # J, CT and CP, as UIUC and APC publish them
"""
_SENSORS = """\
[air_data]
# pitot = false              # ignore any logged airspeed
# flow_angles = "measured"   # alpha and beta come from vanes or a probe
# temperature_c = 15         # of the outside air, for its density

# Only for tables whose columns have other names or units.
# [columns]
# p = { name = "GyroX", unit = "deg/s" }
"""
_SURFACES = {
    "conventional": SURFACES,
    "elevon": ("left_elevon", "right_elevon"),
    "vtail": ("left_vtail", "right_vtail", "aileron"),
}


@dataclass(frozen=True, repr=False)
class AircraftDraft(Displayed):
    """The file's `text`, what the log gave, and what is left to fill in."""

    text: str
    found: tuple[str, ...]
    to_do: tuple[str, ...]
    warnings: tuple[Notice, ...]

    def save(self, path: PathLike) -> list[Notice]:
        """Write the file. One that held something else is kept as a backup, which the result names."""
        return write_with_backup(path, self.text)

    def _headline(self) -> str:
        return f"still to fill in: {listed(self.to_do)}"

    def _listing(self) -> Listing:
        return Listing(["from the log"], [[item] for item in self.found])


def draft_aircraft(log: LogLike | None = None) -> AircraftDraft:
    """Write the text of an aircraft file, filled in from a log as far as the log goes.

    No log tells mass, span or area, so they stay comments, and the file is refused until they are filled in.

    Parameters
    ----------
    log
        A log of any format. Without one the file is blank.

    Returns
    -------
    AircraftDraft
        The `text`, what was `found`, and what is left `to_do`.

    Raises
    ------
    InputError
        If the log cannot be read.

    Examples
    --------
    >>> draft = sysid.draft_aircraft("logs/clean/ardupilot.BIN")
    >>> "elevon" in draft.text
    True
    """
    recording = _with_second_imu(log) if log is not None else None
    mounting = _mounting(recording) if recording else None
    name = Path(log).name.split(".")[0] if isinstance(log, str | os.PathLike) else ""
    found: list[str] = []
    to_do = ["mass, span and area (needed)", "[inertia]"]
    parts = [
        _AIRFRAME.format(version=FORMAT_VERSION, name=toml_value(name or "aircraft")),
        _imu(recording, mounting, found, to_do),
        _controls(recording, found, to_do),
        *([_dune(recording, found)] if recording and recording.dune else []),
        _SENSORS,
    ]
    warnings = recording.warnings if recording else ()
    if recording and not recording.may_have_wings:
        message = f"This is the log of a {recording.vehicle}. Name a plane's log to have its settings filled in."
        warnings = (*warnings, Notice("not-fixed-wing", message))
    return AircraftDraft("\n".join(parts), tuple(found), tuple(to_do), warnings)


def _with_second_imu(log: LogLike) -> Recording:
    """The log as read from its second IMU, if it has one: that was put there for the sake of the test."""
    recording = read_leniently(log, None)[0]
    if recording.mounting.external or not recording.other_imus:
        return recording
    # Only the choice of entity is asked of this aircraft.
    stand_in = Aircraft(mass=1, span=2, area=1, dune=Dune(imu=recording.other_imus[0]))
    return read_recording(log, stand_in)


def _mounting(recording: Recording) -> MountingEstimate | None:
    if recording.mounting.external:
        return estimate_mounting(recording)
    if recording.log.format != "table" or recording.mounting.referred or not (found := estimate_mounting(recording)):
        return None
    cosine = (np.trace(rotation_matrix(np.radians(found.rotation_deg))) - 1) / 2
    return found if cosine < np.cos(np.radians(_CLEARLY_TURNED_DEG + 3 * found.std_error_deg)) else None


def _imu(recording: Recording | None, mounting: MountingEstimate | None, found: list[str], to_do: list[str]) -> str:
    lines = ["[imu]", "# Metres from the centre of gravity: forward, right, down."]
    if recording and any(recording.mounting.position):
        lines.append(f"position = {_vector(recording.mounting.position, 3)}   # from the log's parameters")
        found.append("the IMU's position")
    else:
        lines.append("# position = [0.0, 0.0, 0.0]")
        to_do.append("[imu] position")
    lines.append("# Roll, pitch and yaw of the sensor in the body. An autopilot's own IMU needs none.")
    if mounting:
        error = f"standard error {mounting.std_error_deg:.2f} degrees"
        lines.append(f"rotation_deg = {_vector(mounting.rotation_deg, 2)}   # against the autopilot; {error}")
        if abs(mounting.rotation_deg[1]) > 80:
            lines.append("# So near 90 degrees of pitch, roll and yaw trade against each other. Keep them as a set.")
        found.append(f"the IMU's mounting, {_vector(mounting.rotation_deg, 2)} ({error})")
    else:
        lines.append("# rotation_deg = [0.0, 0.0, 0.0]")
        if recording and recording.mounting.external:
            to_do.append("[imu] rotation_deg, which this log cannot tell: it has to roll and pitch, with both IMUs on")
    return "\n".join(lines) + "\n"


def _controls(recording: Recording | None, found: list[str], to_do: list[str]) -> str:
    layout = recording.layout if recording else None
    lines = ["[controls]", f'{"" if layout else "# "}layout = "{layout or "conventional"}"   # {", ".join(_SURFACES)}']
    found += [f"the {layout} layout"] if layout else []
    functions = dict(sorted(recording.functions.items())) if recording else {}
    if functions:
        lines += ["# The log's parameters give each channel's function, direction and limits:"]
        lines += [f"#   channel {channel}: {function}" for channel, function in functions.items()]
        found.append(f"the functions of {len(functions)} channels")
    if recording and recording.outputs and "elevator" not in recording.demands:
        lines.append("# This log has pulse widths only, so each surface needs a calibration. These channels move:")
        lines += [
            f"#   channel {channel}: {np.nanmin(pulses.values):.0f} to {np.nanmax(pulses.values):.0f} us"
            for channel, pulses in sorted(recording.outputs.items())
            if len(np.unique(pulses.values)) > 1
        ]
        to_do.append("a calibration of each surface in [controls] (needed)")
    elif not recording or "elevator" not in recording.signals:
        lines.append("# travel_deg = 25   # deflection at an output's limit. The control derivatives scale with it")
        to_do.append("[controls] travel_deg")
    channels = {function: channel for channel, function in reversed(functions.items())}
    lines.append("# A calibration is: degrees = offset_deg + deg_per_us * pulse width. Positive is trailing edge down")
    lines.append("# (left, for a rudder); a positive aileron rolls to the right.")
    surfaces = _SURFACES[layout] if layout in _SURFACES else (*_SURFACES["conventional"], *_SURFACES["elevon"])
    for number, surface in zip((1, 2, 4, 5, 6), surfaces, strict=False):
        lines.append(
            f"# {surface} = {{ channel = {channels.get(surface, number)}, offset_deg = -75, deg_per_us = 0.05 }}"
        )
    lines.append(f"# throttle = {{ channel = {channels.get('throttle', 3)}, min_us = 1100, max_us = 1900 }}")
    lines.append("# measured = true   # the log holds true deflections, not commands")
    return "\n".join(lines) + "\n"


def _dune(recording: Recording, found: list[str]) -> str:
    """Only the choices that the log leaves open are made."""
    made = {"outputs", "imu"} if recording.mounting.external else {"outputs"}
    found += [f"[dune] {key}: {label}" for key, label in recording.dune.items() if key in made]
    choices = (f"{'' if key in made else '# '}{key} = {toml_value(label)}" for key, label in recording.dune.items())
    return "\n".join(["# The entities and system that are read, where a log has several.", "[dune]", *choices]) + "\n"


def _vector(values: tuple[float, ...], decimals: int) -> str:
    return str([round(float(value), decimals) + 0.0 for value in values])
