"""What ArduPilot's onboard and telemetry logs have in common."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sysid.common.arrays import Array
from sysid.sources.recording import HOVERING, Exclusion
from sysid.sources.streams import exclusions

_FIRMWARE = re.compile(r"\b(?:Ardu|APM:)(Plane|Copter|Rover|Sub) V\d[\w.\-]*|\b(AntennaTracker|Blimp) V\d[\w.\-]*")
_VEHICLES = {"Sub": "submarine", "AntennaTracker": "tracker"}
# A parameter that only one vehicle has, for logs whose firmware string is lost.
_TELLTALES = {
    "plane": ("KFF_RDDRMIX", "TECS_CLMB_MAX", "ARSPD_FBW_MIN", "AIRSPEED_MIN", "Q_ENABLE"),
    "submarine": ("JS_GAIN_DEFAULT",),
    "rover": ("CRUISE_SPEED",),
    "copter": ("ANGLE_MAX", "PILOT_SPEED_UP", "WPNAV_SPEED", "ATC_RAT_YAW_P", "RATE_RLL_P"),
}
_PLANE_MODES = (
    "MANUAL CIRCLE STABILIZE TRAINING ACRO FBWA FBWB CRUISE AUTOTUNE 9 AUTO RTL LOITER TAKEOFF AVOID_ADSB GUIDED"
    " INITIALISING QSTABILIZE QHOVER QLOITER QLAND QRTL QAUTOTUNE QACRO THERMAL LOITER_ALT_QLAND AUTOLAND"
)
PLANE_MODES = dict(enumerate(_PLANE_MODES.split()))
_HOVER_MODES = ("QSTABILIZE", "QHOVER", "QLOITER", "QLAND", "QAUTOTUNE", "QACRO")


def identify(texts: Iterable[str], parameters: Mapping[str, float], guess: str = "unknown") -> tuple[str, str | None]:
    """The kind of vehicle and the firmware's name."""
    match = next(filter(None, map(_FIRMWARE.search, texts)), None)
    if match:
        name = match[1] or match[2]
        vehicle = _VEHICLES.get(name, name.lower())
    else:
        vehicle = next((kind for kind, names in _TELLTALES.items() if any(n in parameters for n in names)), guess)
    return "vtol" if vehicle == "plane" and parameters.get("Q_ENABLE") else vehicle, match[0] if match else None


def board_tilt(parameters: Mapping[str, float]) -> tuple[float, float, float]:
    return parameters.get("AHRS_TRIM_X", 0.0), parameters.get("AHRS_TRIM_Y", 0.0), 0.0


def imu_position(parameters: Mapping[str, float], instance: int) -> tuple[float, float, float]:
    x, y, z = (parameters.get(f"INS_POS{instance + 1}_{axis}", 0.0) for axis in "XYZ")
    return x, y, z


def output_period(parameters: Mapping[str, float]) -> float:
    return 1 / max(parameters.get("SCHED_LOOP_RATE", 50.0), 1.0)


def filter_delay(cutoff: Array) -> Array:
    """The delay in s of the IMU's second-order Butterworth filter, √2/ω. A cut-off of 0 Hz switches it off."""
    return np.where(cutoff >= 1, np.sqrt(2) / (2 * np.pi * np.maximum(cutoff, 1)), 0)


def hovering(modes: Sequence[tuple[float, str]]) -> tuple[Exclusion, ...]:
    active = np.array([mode in _HOVER_MODES for _, mode in modes], bool)
    return tuple(exclusions(np.array([t for t, _ in modes]), active, HOVERING))


def marks(texts: Iterable[tuple[float, str]], modes: Iterable[tuple[float, str]]) -> tuple[tuple[float, str], ...]:
    return tuple(sorted([*texts, *((t, f"mode {mode}") for t, mode in modes)], key=lambda mark: mark[0]))


def unexplained_outputs(record: str) -> str:
    return (
        f"the log's parameters do not say which output in {record} drives it. Set SERVOn_FUNCTION and log the"
        " parameters, or give each surface's channel and calibration under [controls] in the aircraft file."
    )
