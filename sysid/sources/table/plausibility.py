"""Catching a column that names no unit and is not in SI units or radians."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.properties import ASSUMED_TRAVEL_DEG
from sysid.common.arrays import Array, Mask
from sysid.common.constants import GRAVITY
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, ANGLES, PAIRED_SURFACES, RATES
from sysid.common.wording import quoted
from sysid.sources.table.names import DEFLECTIONS

# What nine samples in ten of a flight stay under, in radians and rad/s.
_USUAL = {"alpha": 0.8, "beta": 0.8, "p": 12.0, "q": 5.0, "r": 4.0, "elevator": 0.7, "aileron": 0.7, "rudder": 0.8}
_USUAL |= dict.fromkeys(PAIRED_SURFACES, 0.8)
_LARGEST_DEFLECTION = 0.95
# A surface that reaches this many radians in flight, or this many times its travel, is not in radians.
_FURTHEST, _BEYOND_TRAVEL = 0.8, 1.5
# Rates and angles are compared over this many seconds, which averages out vibration.
_WINDOW = 0.1


def implausible_units(
    values: Mapping[str, Array], bare: Mapping[str, str], upright: bool, travel_deg: float | None
) -> list[str]:
    """A cause and remedy for each unit in doubt.

    `bare` has the column name of each signal without a stated unit; stating one settles the matter. `upright` says
    that the accelerometer's z axis should point down. `travel_deg` is the surfaces' travel, if it is known.
    """
    with np.errstate(all="ignore"):
        doubts = _by_size(values) | _shares_of_travel(values, bare, travel_deg)
        weightless = _lacks_gravity(values, upright)
        doubts = {name: unit for name, unit in doubts.items() if not (weightless and name in ACCELERATIONS)}
        if "t" not in doubts or "t" not in bare:
            doubts = _by_kinematics(values) | doubts
        upside_down = upright and "az" in values and _percentile(values["az"] * _cosine_of_tilt(values), 50, False) > 3
    causes = []
    for unit in dict.fromkeys(doubts.values()):
        if names := [name for name in values if doubts.get(name) == unit and name in bare]:
            causes.append(_cause(names, [bare[name] for name in names], unit))
    if weightless:
        causes.append(
            "the accelerations have no gravity in them, as an estimator's linear accelerations have none. Give what"
            " the accelerometer reads, where az is near -9.8 m/s2 in level flight."
        )
    elif upside_down:
        causes.append(
            "az is positive in upright flight, where it should be near -9.8 m/s2. Use axes that point forward, right"
            " and down, or give the sensor's [imu] rotation_deg in the aircraft file."
        )
    return causes


def large_deflections(values: Mapping[str, Array], bare: Mapping[str, str], travel_deg: float | None) -> list[Notice]:
    """Surfaces without a unit that could be in radians, but go further than is usual."""
    travel = travel_deg or ASSUMED_TRAVEL_DEG
    reach = {bare[name]: np.degrees(_percentile(v, 99.5)) for name, v in _bare_surfaces(values, bare).items()}
    if not (names := [name for name, degrees in reach.items() if degrees > 1.2 * travel]):
        return []
    message = (
        f"{quoted(names)}: read as radians, these go beyond a travel of {travel:g} deg. If they "
        f"are normalised to -1..1, head them as in '{names[0]} (-1..1)'; if not, as in '{names[0]} (rad)'."
    )
    return [Notice("deflections-doubtful", message)]


def speed_of(values: Mapping[str, Array]) -> Array:
    """The greater of airspeed and ground speed, as far as the table has them."""
    nothing = np.full(len(next(iter(values.values()), ())), np.nan)
    ground = np.hypot(values.get("vn", nothing), values.get("ve", 0.0))
    return np.fmax(ground, values.get("airspeed", nothing))


def _cause(names: list[str], columns: list[str], unit: str) -> str:
    if unit == "pulse":
        return f"{quoted(columns)}: these look like pulse widths. Convert surfaces to radians and throttle to 0..1."
    if unit == "-1..1":
        what = "shares of the full travel" if names != ["throttle"] else "a throttle whose idle is -1"
        otherwise = " If they are angles, state deg or rad." if names != ["throttle"] else " Otherwise state 0..1."
        return (
            f"{quoted(columns)}: the values look normalised to -1..1, as {what}. State that in the header, as in"
            f" '{columns[0]} (-1..1)', and set [controls] travel_deg in the aircraft file.{otherwise}"
        )
    return (
        f"{quoted(columns)}: the values are implausible in SI units and radians, and look like {unit}. State each"
        f" unit in the header, as in '{columns[0]} ({unit})', or in the aircraft file:"
        f' [columns] {names[0]} = {{ name = "{columns[0]}", unit = "{unit}" }}.'
    )


def _moving(values: Mapping[str, Array]) -> Mask:
    """Vanes swing and surfaces are run to their stops on the ground."""
    speed = speed_of(values)
    return ~(speed < 0.5 * _percentile(speed, 90))


def _bare_surfaces(values: Mapping[str, Array], bare: Mapping[str, str]) -> dict[str, Array]:
    moving = _moving(values)
    return {name: values[name][moving] for name in DEFLECTIONS if name in values and name in bare}


def _by_size(values: Mapping[str, Array]) -> dict[str, str]:
    moving, doubts = _moving(values), {}
    for name in _USUAL.keys() & values.keys():
        surface = name in DEFLECTIONS
        if _percentile(values[name][moving], 90) > _USUAL[name] or (
            surface and _percentile(values[name][moving], 99) > _LARGEST_DEFLECTION
        ):
            doubts[name] = "deg/s" if name in RATES else "deg"
    if "theta" in values and _percentile(values["theta"], 99) > (1.7 if "phi" in values else 7.0):
        doubts["theta"] = "deg"
    # Where one of a kind is in degrees, so are the others, unless they were converted one by one.
    if "theta" in doubts:
        doubts |= {name: "deg" for name in ("phi", "psi") if name in values and _percentile(values[name], 99) > 6.3}
    if "throttle" in values and _percentile(values["throttle"], 99) > 1.5:
        doubts["throttle"] = "%"
    for name in (*DEFLECTIONS, "throttle"):
        if name in values and 700 < _percentile(values[name], 50) < 2300:
            doubts[name] = "pulse"
    if "az" in values:
        force = _percentile(np.sqrt(sum(values[name] ** 2 for name in ACCELERATIONS if name in values)), 50) / GRAVITY
        for unit, low, high in (("g", 0.05, 0.25), ("mg", 40, 300)):
            doubts |= dict.fromkeys(ACCELERATIONS, unit) if low < force < high else {}
    if "rho" in values:
        density = _percentile(values["rho"], 50)
        for unit, low, high in (("slug/ft3", -1, 0.003), ("lb/ft3", 0.003, 0.1), ("g/m3", 2, np.inf)):
            doubts |= {"rho": unit} if low <= density < high else {}
    if (interval := _percentile(np.diff(values["t"]), 50)) >= 1:
        doubts["t"] = "ms" if interval < 500 else "us" if interval < 5e5 else "ns"
    return doubts


def _shares_of_travel(values: Mapping[str, Array], bare: Mapping[str, str], travel_deg: float | None) -> dict[str, str]:
    """Surfaces that go too far for radians, yet never beyond 1. In degrees they would hardly move."""
    surfaces = _bare_surfaces(values, bare)
    furthest = min(_FURTHEST, _BEYOND_TRAVEL * np.radians(travel_deg or 90.0))
    too_far = any(_percentile(v, 90) > _USUAL[name] or _percentile(v, 99.5) > furthest for name, v in surfaces.items())
    within_one = not any(_percentile(v, 99.9) > 1.05 for v in surfaces.values())
    doubts = dict.fromkeys(surfaces, "-1..1") if too_far and within_one else {}
    if (
        "throttle" in values
        and _percentile(values["throttle"], 99) < 1.05
        and _percentile(values["throttle"], 10, False) < -0.1
    ):
        doubts["throttle"] = "-1..1"
    return doubts


def _lacks_gravity(values: Mapping[str, Array], upright: bool) -> bool:
    """In any unit, an accelerometer in flight reads a force that keeps to one side and does not follow the bank."""
    if "az" not in values or "ax" not in values:
        return False
    force = np.column_stack([values[name] for name in ACCELERATIONS if name in values])
    force = force[np.isfinite(force).all(axis=1)]
    if len(force) < 20 or not force.any():
        return False
    usual = np.median(force, axis=0)
    size = float(np.linalg.norm(usual))
    if size < 0.4 * GRAVITY:
        # So small a force is either in g, or without gravity.
        slope = _lift_per_pull(values)
        changes_sides = np.mean(force @ usual > 0.3 * size**2) < 0.8
        off_axis = upright and abs(usual[-1]) < np.cos(np.radians(30)) * size
        if size < 0.5 or off_axis or slope > 0.25 or (changes_sides and not slope > 0.02):
            return True
    if size > 0.9 * GRAVITY or "ay" not in values or "phi" not in values:
        return False
    sideways = GRAVITY * np.sin(values["phi"]) * np.cos(values.get("theta", 0.0))
    return _percentile(sideways, 75) > 1 and _percentile(values["ay"] - sideways, 75) < 0.4 * _percentile(sideways, 75)


def _lift_per_pull(values: Mapping[str, Array]) -> float:
    """The slope of -az on the speed times the pitch rate: near 1 in m/s², and a tenth of that in g. NaN if unknown."""
    pull = speed_of(values) * values.get("q", np.nan)
    known = np.isfinite(pull + values["az"])
    if known.sum() < 20:
        return np.nan
    (variance, covariance), _ = np.cov(pull[known], values["az"][known])
    return float(-covariance / variance) if variance > 0.1 else np.nan


def _by_kinematics(values: Mapping[str, Array]) -> dict[str, str]:
    """Angles that change far faster than the gyros turn, and rates far faster than the attitude changes.

    Each is set against the other kind's whole magnitude, so the sensor's mounting does not matter.
    """
    turned = {name: _mean_rate(values["t"], values[name]) for name in RATES if name in values}
    changed = {name: _mean_change(values["t"], values[name]) for name in ANGLES if name in values}
    if "theta" not in changed or "q" not in turned:
        return {}
    # Near the vertical, roll and heading race without the aircraft turning.
    steep = 0.25 if 1.2 < _percentile(values["theta"], 95) < 1.6 else 1.0
    gyros, attitude = sum(turned.values()), sum(changed.values())
    doubts = {name: "deg/s" for name, rate in turned.items() if rate > max(0.3, 3 * attitude)}
    return doubts | {name: "deg" for name, rate in changed.items() if steep * rate > max(0.3, 3 * gyros)}


def _windows(t: Array, values: Array) -> tuple[Array, Array, int]:
    known = np.isfinite(values)
    interval = _percentile(np.diff(t[known]), 50)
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


def _percentile(values: Array, percentile: float, magnitude: bool = True) -> float:
    known = values[np.isfinite(values)]
    return float(np.percentile(np.abs(known) if magnitude else known, percentile)) if len(known) else np.nan
