"""How the autopilot is set up now, from its parameters."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Controls
from sysid.aircraft.properties import calibrations, layout_of, stated_layout, travel_of
from sysid.autopilot.tuning.control_law import FULL_OUTPUT, PITCH, ROLL, Axis, Filters, Gains, gain_names
from sysid.common.problems import InputError, Notice
from sysid.common.signals import MIXED
from sysid.common.wording import listed
from sysid.sources.ardupilot.outputs import SURFACE_FUNCTIONS

WANTED = (
    r"(RLL|PTCH|YAW)(_RATE|2SRV)_\w+|SERVO\d+_(FUNCTION|MIN|MAX)|AIRSPEED_(MIN|MAX|CRUISE)|ARSPD_FBW_M(IN|AX)|"
    r"TRIM_ARSPD_CM|SCALING_SPEED|MIXING_(GAIN|OFFSET)|KFF_RDDRMIX|SCHED_LOOP_RATE|INS_GYRO_FILTER|DSPOILER_OPTS|"
    r"INS_HNTC[H2-9]_(ENABLE|FREQ|BW)|ATC_RAT_RLL_P|ATC_STR_RAT_P|MC_ROLLRATE_P|FW_RR_P"
)
# ArduPlane's default of each, and the least and the most that can be meant.
_KNOWN = {
    "SCALING_SPEED": (15.0, 1, 200),
    "SCHED_LOOP_RATE": (50.0, 25, 2000),
    "INS_GYRO_FILTER": (20.0, 0, 1000),
    "MIXING_GAIN": (0.5, 0.05, 5),
    "MIXING_OFFSET": (0.0, -1000, 1000),
    "KFF_RDDRMIX": (0.5, -2, 2),
    "RLL_RATE_P": (0.08, 0, 200),
    "PTCH_RATE_P": (0.04, 0, 200),
} | {
    prefix + name: entry
    for prefix in (ROLL.prefix, PITCH.prefix)
    for name, entry in {
        "_RATE_FF": (0.345, 0, 200),
        "_RATE_I": (0.15, 0, 200),
        "_RATE_D": (0.0, 0, 200),
        "_RATE_FLTT": (3.0, 0, 1000),
        "_RATE_FLTE": (0.0, 0, 1000),
        "_RATE_FLTD": (12.0, 0, 1000),
        "2SRV_TCONST": (0.5, 0.05, 10),
    }.items()
}
_D_FF = [f"{axis.prefix}_RATE_D_FF" for axis in (ROLL, PITCH)]
# Each speed's name before version 4.5, and that one's unit in m/s.
_SPEEDS = {
    "AIRSPEED_MIN": ("ARSPD_FBW_MIN", 1.0),
    "AIRSPEED_CRUISE": ("TRIM_ARSPD_CM", 0.01),
    "AIRSPEED_MAX": ("ARSPD_FBW_MAX", 1.0),
}
_SPOILERS = {16: "left_elevon", 17: "right_elevon"}


@dataclass(frozen=True)
class SetUp:
    """`given` are the parameters that were read, and `values` has the defaults too.

    `speeds` are the lowest, the cruise and the highest equivalent airspeed, each None if it is not given.
    `gearing` is each surface's deflection for a radian of the controller's output.
    """

    given: Mapping[str, float]
    values: Mapping[str, float]
    speeds: tuple[float | None, ...]
    gearing: Mapping[str, float]
    warnings: tuple[Notice, ...]

    @property
    def in_effect(self) -> dict[str, float]:
        """`values`, and those that have no default: the speeds, the notches and the derivative's feed-forward."""
        speeds = {name: speed for name, speed in zip(_SPEEDS, self.speeds, strict=True) if speed}
        notches = tuple(self._notches)
        further = {name: x for name, x in self.given.items() if name.startswith(notches) or name in _D_FF}
        return {**self.values, **speeds, **further}

    @property
    def _notches(self) -> list[str]:
        return [name.removesuffix("ENABLE") for name, on in self.given.items() if name.endswith("_ENABLE") and on]

    def gains(self, axis: Axis) -> Gains:
        return Gains(*(self.values[name] for name in gain_names(axis)))

    def filters(self, axis: Axis) -> Filters:
        cutoffs = [self.values[f"{axis.prefix}_RATE_FLT{signal}"] for signal in "TED"]
        period, d_ff = 1 / self.values["SCHED_LOOP_RATE"], self.given.get(f"{axis.prefix}_RATE_D_FF", 0.0)
        return Filters(period, self.values["INS_GYRO_FILTER"], cutoffs[0], cutoffs[1], cutoffs[2], d_ff)

    def deflections(self, axis: Axis) -> dict[str, float]:
        """What a radian of this controller's output moves. The roll output also goes to the rudder."""
        mixed = {"rudder": -self.values["KFF_RDDRMIX"] * self.gearing["rudder"]} if axis is ROLL else {}
        return {axis.surface: axis.sign * self.gearing[axis.surface], **mixed}

    @property
    def delay(self) -> float:
        """Half a loop for holding the output, and about what the gyro's notches cost far below their frequency."""
        sizes = [(self.given.get(f"{name}BW", 40.0), self.given.get(f"{name}FREQ", 80.0)) for name in self._notches]
        return 0.5 / self.values["SCHED_LOOP_RATE"] + sum(
            w / (2 * math.pi * f**2) for w, f in sizes if f >= 1 and w > 0
        )


def set_up_of(given: Mapping[str, float], controls: Controls, source: str | None) -> SetUp:
    """`controls` are those of the model, whose deflections they define. `source` names the log or the file."""
    values = {name: given.get(name, default) for name, (default, _, _) in _KNOWN.items()}
    speeds = tuple(given.get(name, given.get(old, 0.0) * unit) or None for name, (old, unit) in _SPEEDS.items())
    layout, stated = _layout(given, stated_layout(controls)), stated_layout(controls)
    if causes := [*_faults(given, values, speeds, layout, stated), *_end_point_faults(given, controls)]:
        raise InputError.about(source, *causes)
    gearing = {
        surface: _travel(surface, controls, given) / FULL_OUTPUT for surface in ("aileron", "elevator", "rudder")
    }
    if mixed := MIXED.get(layout or stated or ""):
        offset = values["MIXING_OFFSET"] / 100
        gearing[mixed[0]] *= values["MIXING_GAIN"] * (1 + max(offset, 0))
        gearing[mixed[1]] *= values["MIXING_GAIN"] * (1 - min(offset, 0))
    unused = () if mixed else ("MIXING_GAIN", "MIXING_OFFSET")
    missing = [name for name in _KNOWN if name not in given and name not in unused]
    missing += [name for name, speed in zip(_SPEEDS, speeds, strict=True) if speed is None]
    return SetUp(given, values, speeds, gearing, tuple(_warnings(given, missing, source, layout or stated)))


def _layout(given: Mapping[str, float], stated: str | None) -> str | None:
    functions = [int(value) for name, value in given.items() if name.endswith("_FUNCTION")]
    surfaces = {SURFACE_FUNCTIONS[function][0] for function in functions if function in SURFACE_FUNCTIONS}
    if int(given.get("DSPOILER_OPTS", 1)) & 1:
        surfaces |= {_SPOILERS[function] for function in functions if function in _SPOILERS}
    # An output keeps its function when nothing is plugged into it.
    return stated if stated == "conventional" and "elevator" in surfaces else layout_of(surfaces)


def _travel(surface: str, controls: Controls, given: Mapping[str, float]) -> float:
    """At full demand, in the radians that the model was fitted in: by a calibration, else by the stated travel."""
    known = calibrations(controls)
    pairs = {"aileron": ("aileron", "elevon"), "elevator": ("elevon", "vtail"), "rudder": ("vtail",)}[surface]
    for names in ([surface], *([f"left_{pair}", f"right_{pair}"] for pair in pairs)):
        if lines := [known[name] for name in names if name in known]:
            degrees = [np.ptp(_end_points(given, line.channel)) * abs(line.deg_per_us) for line in lines]
            return math.radians(np.mean(degrees) / 2)
    return travel_of(controls)


def _faults(
    given: Mapping[str, float],
    values: Mapping[str, float],
    speeds: tuple[float | None, ...],
    layout: str | None,
    stated: str | None,
) -> Iterator[str]:
    if "RLL_RATE_P" not in given and "RLL2SRV_P" in given:
        yield "its controllers are those of ArduPlane 4.0 or older. Update the firmware, and save the parameters again."
    elif "RLL_RATE_P" not in given and given.keys() & {"ATC_RAT_RLL_P", "ATC_STR_RAT_P", "MC_ROLLRATE_P", "FW_RR_P"}:
        yield "its parameters are not ArduPlane's, and no other autopilot can be tuned. Name those of an ArduPlane."
    for name, (_, least, most) in _KNOWN.items():
        if not least <= values[name] <= most:
            yield f"{name} is {values[name]:g}, which cannot be meant. Set it between {least:g} and {most:g}."
    known = [speed for speed in speeds if speed is not None]
    if not all(1 <= speed <= 300 for speed in known) or (speeds[0] or 0) > (speeds[2] or math.inf):
        shown = listed(f"{speed:g}" for speed in known)
        yield f"its airspeeds of {shown} m/s are no range. Check AIRSPEED_MIN, AIRSPEED_CRUISE and AIRSPEED_MAX."
    if layout and stated and layout != stated:
        yield f"its outputs have the layout {layout}, and the model's aircraft {stated}. Name this aircraft's."


def _end_point_faults(given: Mapping[str, float], controls: Controls) -> Iterator[str]:
    """Only a calibrated output's are used. A spreadsheet's 1,900 may have been read as 1.9."""
    for line in calibrations(controls).values():
        low, high = _end_points(given, line.channel)
        if not 400 <= low < high <= 2600:
            yield f"output {line.channel} runs from {low:g} to {high:g} us. Check SERVO{line.channel}_MIN and _MAX."


def _end_points(given: Mapping[str, float], channel: int) -> tuple[float, float]:
    return given.get(f"SERVO{channel}_MIN", 1100), given.get(f"SERVO{channel}_MAX", 1900)


def _warnings(
    given: Mapping[str, float], missing: list[str], source: str | None, layout: str | None
) -> Iterator[Notice]:
    if missing:
        lacks = f"{source} lacks {listed(missing, 5)}" if source else "The autopilot's parameters were not given"
        message = (
            f"{lacks}, so ArduPlane's defaults are assumed, with airspeeds that suit the model. The new gains are "
            "wrong for any other SCALING_SPEED, mixing or filters. Name a log with --log, or the full list of "
            "parameters with --parameters."
        )
        yield Notice("defaults-assumed", message)
    if layout is None:
        message = (
            "Neither the parameters nor the aircraft file give the layout, so a conventional one is assumed. "
            "Elevons and V-tails need other gains: set [controls] layout."
        )
        yield Notice("layout-assumed", message)
    notches = [f"{axis.prefix}_RATE_{notch}" for axis in (ROLL, PITCH) for notch in ("NTF", "NEF")]
    if on := [name for name in (*notches, "YAW2SRV_DAMP", "YAW2SRV_SLIP") if given.get(name)]:
        message = (
            f"The margins leave out the effect of {listed(on)}. Set that to 0 for the first flight on these gains."
        )
        yield Notice("not-modelled", message)
