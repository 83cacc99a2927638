"""Catching a column that names no unit and is not in SI units or radians."""

from collections.abc import Mapping

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.signals import ACCELERATIONS, ANGLES, CONTROLS, RATES, SURFACES
from sysid.common.wording import quoted

# What nine samples in ten of a flight stay under, in radians and rad/s.
_USUAL = {"alpha": 0.8, "beta": 0.8, "p": 12.0, "q": 5.0, "r": 4.0, "elevator": 0.7, "aileron": 0.7, "rudder": 0.8}
_LARGEST_DEFLECTION = 0.95
# Rates and angles are compared over this many seconds, which averages out vibration.
_WINDOW = 0.1


def implausible_units(values: Mapping[str, Array], bare: Mapping[str, str], upright: bool) -> list[str]:
    """A cause and remedy for each unit in doubt.

    `bare` has the column name of each signal without a stated unit; stating one settles the matter. `upright` says
    that the accelerometer's z axis should point down.
    """
    with np.errstate(all="ignore"):
        doubts = _by_size(values)
        if "t" not in doubts or "t" not in bare:
            doubts = _by_kinematics(values) | doubts
        upside_down = upright and "az" in values and _level(values["az"] * _cosine_of_tilt(values), 50, False) > 3
    causes = []
    for unit in dict.fromkeys(doubts.values()):
        if names := [name for name in values if doubts.get(name) == unit and name in bare]:
            causes.append(_cause(names, [bare[name] for name in names], unit))
    if upside_down:
        causes.append(
            "az is positive in upright flight, where it should be near -9.8 m/s2. Use axes that point forward, right"
            " and down, or give the sensor's [imu] rotation_deg in the aircraft file."
        )
    return causes


def speed_of(values: Mapping[str, Array]) -> Array:
    """The greater of airspeed and ground speed, as far as the table has them."""
    nothing = np.full(len(next(iter(values.values()), ())), np.nan)
    ground = np.hypot(values.get("vn", nothing), values.get("ve", 0.0))
    return np.fmax(ground, values.get("airspeed", nothing))


def _cause(names: list[str], columns: list[str], unit: str) -> str:
    if unit == "pulse":
        return f"{quoted(columns)}: these look like pulse widths. Convert surfaces to radians and throttle to 0..1."
    return (
        f"{quoted(columns)}: the values are implausible in SI units and radians, and look like {unit}. State each"
        f" unit in the header, as in '{columns[0]} ({unit})', or in the aircraft file:"
        f' [columns] {names[0]} = {{ name = "{columns[0]}", unit = "{unit}" }}.'
    )


def _by_size(values: Mapping[str, Array]) -> dict[str, str]:
    speed = speed_of(values)
    # Vanes swing and surfaces are run to their stops on the ground.
    moving = ~(speed < 0.5 * _level(speed, 90))
    doubts = {}
    for name in _USUAL.keys() & values.keys():
        surface = name in SURFACES
        if _level(values[name][moving], 90) > _USUAL[name] or (
            surface and _level(values[name][moving], 99) > _LARGEST_DEFLECTION
        ):
            doubts[name] = "deg/s" if name in RATES else "deg"
    if "theta" in values and _level(values["theta"], 99) > (1.7 if "phi" in values else 7.0):
        doubts["theta"] = "deg"
    # Where one of a kind is in degrees, so are the others, unless they were converted one by one.
    if "theta" in doubts:
        doubts |= {name: "deg" for name in ("phi", "psi") if name in values and _level(values[name], 99) > 6.3}
    if "throttle" in values and _level(values["throttle"], 99) > 1.5:
        doubts["throttle"] = "%"
    for name in CONTROLS:
        if name in values and 700 < _level(values[name], 50) < 2300:
            doubts[name] = "pulse"
    if "az" in values:
        force = _level(np.sqrt(sum(values[name] ** 2 for name in ACCELERATIONS if name in values)), 50) / GRAVITY
        for unit, low, high in (("g", 0.05, 0.25), ("mg", 40, 300)):
            doubts |= dict.fromkeys(ACCELERATIONS, unit) if low < force < high else {}
    if "rho" in values and _level(values["rho"], 50) < 0.003:
        doubts["rho"] = "slug/ft3"
    if (interval := _level(np.diff(values["t"]), 50)) >= 1:
        doubts["t"] = "ms" if interval < 500 else "us" if interval < 5e5 else "ns"
    return doubts


def _by_kinematics(values: Mapping[str, Array]) -> dict[str, str]:
    """Angles that change far faster than the gyros turn, and rates far faster than the attitude changes.

    Each is set against the other kind's whole magnitude, so the sensor's mounting does not matter.
    """
    turned = {name: _mean_rate(values["t"], values[name]) for name in RATES if name in values}
    changed = {name: _mean_change(values["t"], values[name]) for name in ANGLES if name in values}
    if "theta" not in changed or "q" not in turned:
        return {}
    # Near the vertical, roll and heading race without the aircraft turning.
    steep = 0.25 if 1.2 < _level(values["theta"], 95) < 1.6 else 1.0
    gyros, attitude = sum(turned.values()), sum(changed.values())
    doubts = {name: "deg/s" for name, rate in turned.items() if rate > max(0.3, 3 * attitude)}
    return doubts | {name: "deg" for name, rate in changed.items() if steep * rate > max(0.3, 3 * gyros)}


def _windows(t: Array, values: Array) -> tuple[Array, Array, int]:
    known = np.isfinite(values)
    interval = _level(np.diff(t[known]), 50)
    return t[known], values[known], int(np.clip(_WINDOW / interval, 1, len(t))) if interval > 0 else 1


def _mean_rate(t: Array, rate: Array) -> float:
    _, rate, size = _windows(t, rate)
    total = np.cumsum(rate)
    return float(np.abs(total[size:] - total[:-size]).sum() / size / max(len(rate) - size, 1))


def _mean_change(t: Array, angle: Array) -> float:
    t, angle, size = _windows(t, angle)
    change = np.abs((angle[size:] - angle[:-size] + np.pi) % (2 * np.pi) - np.pi)
    return float(np.sum(change / (t[size:] - t[:-size])) / max(len(t) - size, 1))


def _cosine_of_tilt(values: Mapping[str, Array]) -> Array:
    return np.cos(values.get("phi", 0.0)) * np.cos(values.get("theta", 0.0))


def _level(values: Array, percentile: float, magnitude: bool = True) -> float:
    known = values[np.isfinite(values)]
    return float(np.percentile(np.abs(known) if magnitude else known, percentile)) if len(known) else np.nan
