"""The DUNE task that plays a plan, and its configuration. Only numbers and fixed names go in, never a user's text."""

import math
from collections.abc import Iterable, Iterator
from importlib import resources

from sysid.aircraft.properties import calibrations, travel_of
from sysid.autopilot.playing import ENTRY_AIRSPEED, entry_attitude_deg, level_pitch_deg, scale_deg, signed_order
from sysid.design.planning import Design

_SOURCES = ("Task.cpp", "Player.hpp", "Waveforms.hpp")
_HEADER = """\
; sysid's DUNE player, with one plan. IT HAS NOT BEEN FLOWN.
; Copy this folder to user/src/Control/UAV/SystemIdentification in DUNE's tree, and build DUNE.
; Check the three entity labels, and require this file at the end of the vehicle's own.
; Outputs has the calibrations of the aircraft file. Without them the task plays nothing.

[Transports.Logging]
Transports+ = LogBookEntry, PWM

[Control.UAV.SystemIdentification]
"""
# DUNE reads lines of up to 1023 characters.
_RUNS_IN_A_LINE = 20


def dune_files(design: Design) -> dict[str, str]:
    """By their names. Only the configuration depends on the plan, so a new plan needs no new build."""
    folder = resources.files("sysid.maneuvers").joinpath("dune")
    sources = {name: folder.joinpath(name).read_text(encoding="utf-8") for name in _SOURCES}
    return sources | {"Task.cmake": "# DUNE finds a task by this file.\n", "sysid.ini": _configuration(design)}


def _configuration(design: Design) -> str:
    plan, limits, first = design.plan, design.plan.limits, design.predictions[0]
    example = next((maneuver for maneuver in plan.maneuvers if not maneuver.duration), None)
    sweep = next((maneuver for maneuver in plan.maneuvers if maneuver.band), None)
    order = signed_order(plan)
    values: dict[str, object] = {
        "Enabled": "Always",
        "Entity Label": "System Identification",
        "Execution Frequency": 100,
        "Entity Label - Autopilot": "Autopilot",
        "Entity Label - Servos": "Servos",
        "Entity Label - Sticks": "RC Input",
        "Outputs": _lines(_outputs(design)),
        "Surface": example.surface if example else "elevator",
        "Shape": example.shape if example else "doublet",
        "Amplitude": example.amplitude_deg if example else 1,
        "Step": example.step if example else 0.2,
        "Duration": sweep.duration if sweep else 10,
        "Band": _words(sweep.band if sweep and sweep.band else (3, 15), ", "),
        "Airspeed": first.run.airspeed,
        "Level Pitch": level_pitch_deg(first),
        "Largest Amplitude": max(abs(maneuver.amplitude_deg) for maneuver in plan.maneuvers),
        "Attitude Limit": limits.attitude_deg,
        "Load Factor Limit": limits.load_factor,
        "Airspeed Change Limit": limits.airspeed_change,
        "Floor": design.racetrack.floor,
        "Entry Height": design.racetrack.height,
        "Entry Attitude": entry_attitude_deg(limits),
        "Entry Airspeed": ENTRY_AIRSPEED,
        "Hold": plan.hold,
        "Air Density": design.linear.trim.rho,
        "Inputs": _lines(_inputs(design)),
        "Order": _lines(_words(order[n : n + _RUNS_IN_A_LINE], ", ") for n in range(0, len(order), _RUNS_IN_A_LINE)),
    }
    return _HEADER + "".join(f"{name} = {_words([value])}\n" for name, value in values.items() if value != "")


def _outputs(design: Design) -> Iterator[str]:
    controls = design.model.aircraft.controls
    for surface, line in calibrations(controls).items():
        neutral, reach = -line.offset_deg / line.deg_per_us, math.degrees(travel_of(controls)) / abs(line.deg_per_us)
        yield _words([line.channel, surface, line.deg_per_us, max(round(neutral - reach), 1), round(neutral + reach)])


def _inputs(design: Design) -> Iterator[str]:
    for number, prediction in enumerate(design.predictions, start=1):
        for maneuver in prediction.run.maneuvers:
            sines = zip(maneuver.harmonics or (), maneuver.phases or (), strict=True)
            numbers = maneuver.band or [value for sine in sines for value in sine]
            run = [number, prediction.run.airspeed, level_pitch_deg(prediction)]
            timing = [maneuver.step, maneuver.duration or 0]
            yield _words([*run, maneuver.surface, maneuver.shape, scale_deg(maneuver), *timing, *numbers])


def _words(values: Iterable[object], between: str = " ") -> str:
    return between.join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)


def _lines(entries: Iterable[str]) -> str:
    return ",\n    ".join(entries)
