"""Ice severity over time: 0 is the clean model and 1 the iced one."""

import math
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.model import Derivative, Model
from sysid.common.arrays import Array
from sysid.common.problems import InputError
from sysid.physics.plant import change_by_ice

HIGHEST_SEVERITY = 3.0
# Melody's encounters as Luo and Ai give them (Aerospace 12, 779): seconds in cloud, severity halfway and at the end.
_ENCOUNTERS = {"mild": (600.0, 0.25, 0.4), "severe": (300.0, 0.6, 1.0)}
_CLEAR_START = 60.0


@dataclass(frozen=True)
class Icing:
    """Straight lines through (`t[i]`, `severity[i]`), level before and after. A repeated time is a jump."""

    t: tuple[float, ...]
    severity: tuple[float, ...]

    def __post_init__(self) -> None:
        rising = np.isfinite(self.t).all() and (np.diff(self.t) >= 0).all()
        if not (rising and 0 < len(self.t) == len(self.severity)):
            raise InputError("The icing's times must not fall, and each needs one severity. Correct them.")
        if not all(0 <= level <= HIGHEST_SEVERITY for level in self.severity):
            raise InputError(f"An ice severity is out of range. Give 0 (clean) to {HIGHEST_SEVERITY:g}; 1 is iced.")

    @classmethod
    def constant(cls, severity: float = 1.0) -> "Icing":
        return cls((0.0,), (severity,))

    @classmethod
    def ramp(cls, start: float, end: float, severity: float = 1.0) -> "Icing":
        return cls((start, end), (0.0, severity))

    @classmethod
    def encounter(cls, kind: str, start: float = 0.0) -> "Icing":
        """Melody's `mild` or `severe` cloud: the closed form of η' = k1 (1 + k2 η) ½ (1 − cos 2πt/T)."""
        length, halfway, final = _ENCOUNTERS[kind]
        share = np.linspace(0, 1, 601)
        k2 = (final - 2 * halfway) / halfway**2
        severity = ((1 + k2 * final) ** (share - np.sin(2 * math.pi * share) / (2 * math.pi)) - 1) / k2
        return cls(tuple((start + length * share).tolist()), tuple(np.abs(severity).tolist()))

    @classmethod
    def parse(cls, text: str) -> "Icing":
        """`mild`, `severe`, `ramp`, `shedding`, one severity, or pairs such as `60:0,120:1,180:1,180:0`."""
        name, ramp = text.strip().lower(), cls.ramp(_CLEAR_START, _CLEAR_START + 120)
        if name in _ENCOUNTERS:
            return cls.encounter(name, _CLEAR_START)
        if name in ("ramp", "shedding"):
            return ramp if name == "ramp" else ramp.shed(ramp.t[-1] + 60)
        try:
            pairs = [pair.split(":") for pair in name.split(",")] if ":" in name else [["0", name]]
            t, severity = zip(*((float(time), float(level)) for time, level in pairs), strict=True)
        except ValueError:
            raise InputError(
                f"'{text:.60}' is no icing. Give mild, severe, ramp, shedding, one severity such as 0.5, "
                "or TIME:SEVERITY pairs such as 60:0,120:1."
            ) from None
        return cls(t, severity)

    def shed(self, time: float) -> "Icing":
        """The same until `time`, when all the ice leaves at once."""
        kept = sum(t < time for t in self.t)
        return Icing((*self.t[:kept], time, time), (*self.severity[:kept], float(self.at(np.array(time))), 0.0))

    def at(self, t: Array) -> Array:
        return np.interp(t, self.t, self.severity)


def blended(clean: Model, iced: Model, severity: float) -> Model:
    """The model at one severity, with the clean one's aircraft, servos and thrust."""
    values, changes = clean.values, change_by_ice(clean, iced)
    derivatives = {name: Derivative(value=values.get(name, 0.0) + severity * changes[name]) for name in changes}
    return clean.model_copy(update={"derivatives": derivatives, "covariance": None})
