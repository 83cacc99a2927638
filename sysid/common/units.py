"""Units as people write them in a table's header or after a number."""

import math
import re
import unicodedata
from dataclasses import dataclass

from sysid.common.constants import FOOT, GRAVITY, POUND_FORCE, SLUG_PER_CUBIC_FOOT

_DEGREE = math.pi / 180
_POUND, _INCH = POUND_FORCE / GRAVITY, FOOT / 12

# For each base unit, the size of the units that convert to it. Spellings are those that `_plain` leaves.
_SIZES: dict[str, dict[str, float]] = {
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600},
    "rad": {"rad": 1, "mrad": 1e-3, "deg": _DEGREE, "cdeg": _DEGREE / 100},
    "rad/s": {"rad/s": 1, "1/s": 1, "mrad/s": 1e-3, "deg/s": _DEGREE, "dps": _DEGREE, "cdeg/s": _DEGREE / 100},
    "m": {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": FOOT},
    "m/s": {
        **{"m/s": 1, "mps": 1, "cm/s": 1e-2, "mm/s": 1e-3, "ft/s": FOOT, "fps": FOOT, "ft/min": FOOT / 60},
        **{"km/h": 1 / 3.6, "kph": 1 / 3.6, "kmh": 1 / 3.6, "kt": 1852 / 3600, "mph": 0.44704},
    },
    "m/s2": {"m/s2": 1, "mps2": 1, "cm/s2": 1e-2, "ft/s2": FOOT, "g": GRAVITY, "mg": GRAVITY / 1000},
    "N": {"n": 1, "kgf": GRAVITY, "gf": GRAVITY / 1000, "lbf": POUND_FORCE},
    "kg/m3": {"kg/m3": 1, "g/m3": 1e-3, "slug/ft3": SLUG_PER_CUBIC_FOOT, "lb/ft3": _POUND / FOOT**3},
    "1": {"1": 1, "0..1": 1, "0-1": 1, "0/1": 1, "%": 1e-2, "norm": 1, "-1..1": 0.5},
    "travel": {"-1..1": 1, "±1": 1, "norm": 1, "1": 1, "%": 1e-2},
    "V": {"v": 1, "cv": 1e-2, "mv": 1e-3},
    "A": {"a": 1, "ca": 1e-2, "ma": 1e-3},
    "rpm": {
        **{"rpm": 1, "rev/min": 1, "r/min": 1, "1/min": 1, "krpm": 1e3},
        **{"rev/s": 60, "rps": 60, "hz": 60, "rad/s": 30 / math.pi, "deg/s": 1 / 6},
    },
    "kg": {
        "kg": 1,
        "g": 1e-3,
        "lb": _POUND,
        "oz": _POUND / 16,
        "slug": POUND_FORCE / FOOT,
    },
    "W": {"w": 1, "mw": 1e-3, "kw": 1e3},
    "degC": {"degc": 1, "c": 1, "k": 1, "degf": 5 / 9, "f": 5 / 9},
}
# After a typed number more is understood than in a heading, where "in" is a word.
_LENGTHS = {**_SIZES["m"], "dm": 0.1, "in": _INCH}
_TYPED_SIZES: dict[str, dict[str, float]] = _SIZES | {
    "m": _LENGTHS,
    "m2": {f"{name}2": size**2 for name, size in _LENGTHS.items()},
    "kg m2": {
        f"{mass}{name}2": weight * size**2 for mass, weight in _SIZES["kg"].items() for name, size in _LENGTHS.items()
    },
    "kg/m3": _SIZES["kg/m3"] | {"g/l": 1, "g/cm3": 1e3},
    "deg": {name: size / _DEGREE for name, size in _SIZES["rad"].items()},
    "deg/us": {"deg/us": 1, "deg/ms": 1e-3, "rad/us": 1 / _DEGREE},
    "us": {"us": 1, "ms": 1e3},
    "rpm/V": {"rpm/v": 1, "kv": 1},
}
_TYPED_WORDS = {
    "in": 'inch(?:es)?|"',
    "ft": "foot|'",
    "mm": "millimet(?:er|re)s?",
    "cm": "centimet(?:er|re)s?",
    "oz": "ounces?",
    "slug": "slugs",
    "kg": "kilos?",
}
_QUANTITY = re.compile(r"([-+]?)([\d.,]+(?: \d{3}[\d.,]*)*(?:e[-+]?\d+)?)\s*(.*)", re.ASCII)
_ZEROS = {("degC", "k"): -273.15, ("degC", "degf"): -160 / 9, ("degC", "f"): -160 / 9, ("1", "-1..1"): 0.5}
_WORDS = {
    "deg": "degrees?|degs|grader",
    "rad": "radians?|rads",
    "s": "seconds?|secs?|sek",
    "ms": "milliseconds?|msec",
    "us": "microseconds?|usec",
    "min": "minutes?",
    "h": "hours?|hr",
    "m": "meters?|metres?",
    "ft": "feet",
    "kt": "knots?|kts|kn",
    "c": "celsius",
    "k": "kelvin",
    "f": "fahrenheit",
    "w": "watts?",
    "v": "volts?",
    "mv": "millivolts?",
    "a": "amps?|amperes?",
    "ma": "milliamps?|milliamperes?",
    "rev": "revs|revolutions?",
    "kg": "kilograms?|kgs",
    "g": "grams?",
    "lb": "pounds?|lbs|lbm",
    "%": "percent|pct",
    "norm": "normali[sz]ed",
}
_BRACKETED = re.compile(r"(.*?)[\s/_]?[(\[{]([^()\[\]{}]*)[)\]}]")
_APPENDED = re.compile(r"(.+?)(?:\s*[,/]\s*| in | (?=..))(\D.*)")
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class Conversion:
    scale: float = 1.0
    offset: float = 0.0


def conversion(written: str, base: str) -> Conversion | None:
    """How to bring a unit as written to a base unit, or None if it measures something else or is unknown."""
    unit = _plain(written)
    size = _SIZES[base].get(unit)
    return None if size is None else Conversion(size, _ZEROS.get((base, unit), 0.0))


def quantity(text: str, base: str) -> float:
    """A number as typed, such as `3360 g`, in the base unit. Raises `ValueError` with the reason why not."""
    sizes = _TYPED_SIZES[base]
    plain = unicodedata.normalize("NFKC", text[:_LONGEST_HEADING].replace("º", "°")).replace("−", "-").strip().lower()
    if not (found := _QUANTITY.fullmatch(plain)):
        raise ValueError(f'it should be a number, which may have a unit, as in "2.5 {base}"')
    sign, digits, unit = found.groups()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ValueError("its comma could be a decimal mark or mark thousands, so it should be written without one")
    try:
        number = float(sign + digits.replace(" ", "").replace(",", "."))
    except ValueError:
        raise ValueError("its number should have one decimal mark, and none for thousands") from None
    if not unit:
        return number
    for short, spellings in _TYPED_WORDS.items():
        unit = re.sub(rf"(?<![a-z])(?:{spellings})(?![a-z])", short, unit)
    unit = _plain(re.sub(r"^(?:sq\.?|square)\s*([a-z]+)\.?$", r"\1^2", unit))
    unit = re.sub(r"[*·⋅.-]", "", unit)
    if unit not in sizes:
        raise ValueError(f"its unit should be one of {', '.join(list(sizes)[:12])}")
    # Rounded, so that "2100 mm" is exactly 2.1.
    return float(f"{number * sizes[unit] + _ZEROS.get((base, unit), 0.0):.12g}")


def choices(base: str) -> str:
    return ", ".join(_SIZES[base])


def is_unit(text: str) -> bool:
    unit = _plain(text)
    return any(unit in sizes for sizes in _SIZES.values())


def unit_in(cell: str) -> str | None:
    """The unit that a cell names, without its brackets. A dash names none."""
    unit = cell.strip().strip("()[]{}").strip()
    return unit if unit.strip("-–") else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `p (deg/s)`, `p [deg/s]`, `p, deg/s`, `p / deg/s` or `p in deg/s`."""
    if len(heading) < _LONGEST_HEADING and (found := _BRACKETED.fullmatch(heading)) and found[1].strip():
        return found[1].strip(" /,"), unit_in(found[2])
    if len(heading) < _LONGEST_HEADING and (found := _APPENDED.fullmatch(heading)) and is_unit(found[2]):
        return found[1], found[2]
    return heading, None


def _plain(written: str) -> str:
    unit = unicodedata.normalize("NFKC", written[:_LONGEST_HEADING].replace("º", "°")).lower().strip("()[]{} ")
    unit = unit.replace("μ", "u").replace("°", "deg").replace("−", "-").replace("^", "").replace("**", "")
    unit = re.sub(r"\s+per\s+|_per_|_", "/", unit)
    for short, spellings in _WORDS.items():
        unit = re.sub(rf"(?<![a-z])(?:{spellings})(?![a-z])", short, unit)
    unit = re.sub(r"[\s*·.]*([sm])-([123])$", r"/\1\2", unit).replace("/s1", "/s").replace("min-1", "1/min")
    return unit.replace(" ", "").replace("/s/s", "/s2")
