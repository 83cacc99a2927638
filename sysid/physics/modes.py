"""The poles of a linear model, grouped into the modes that pilots name."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sysid.common.arrays import Array


@dataclass(frozen=True)
class Mode:
    """One real pole, or a pair of poles: conjugate, or both real if the mode is overdamped or divergent. In 1/s."""

    poles: tuple[complex, ...]

    @property
    def oscillates(self) -> bool:
        return self.poles[0].imag != 0

    @property
    def stable(self) -> bool:
        """No pole grows."""
        return max(pole.real for pole in self.poles) <= 1e-9

    @property
    def frequency(self) -> float:
        """The undamped natural frequency in rad/s. Real poles on both sides of zero give the rate of divergence."""
        return math.prod(map(abs, self._telling)) ** (1 / len(self._telling))

    @property
    def damping(self) -> float:
        """The damping ratio: above 1 if overdamped, negative if unstable."""
        decay = -sum(pole.real for pole in self._telling) / len(self._telling)
        return decay / self.frequency if self.frequency else 0.0

    @property
    def time_constant(self) -> float:
        """Of the least stable pole, in seconds: negative if it grows, infinite if it is neutral."""
        growth = max(pole.real for pole in self.poles)
        return -1 / growth if abs(growth) > 1e-9 else math.inf

    @property
    def doubling_time(self) -> float:
        """Seconds in which the mode doubles; infinite if it is stable."""
        return math.inf if self.stable else -math.log(2) * self.time_constant

    def to_dict(self) -> dict[str, float]:
        """`frequency` and `damping` of a pair, or `time_constant` of a single pole."""
        if len(self.poles) == 1:
            return {"time_constant": self.time_constant}
        return {"frequency": self.frequency, "damping": self.damping}

    @property
    def _telling(self) -> tuple[complex, ...]:
        if self.oscillates or math.prod(pole.real for pole in self.poles) > 0:
            return self.poles
        return (min(self.poles, key=lambda pole: (pole.real <= 1e-9, -abs(pole))),)


def mode_name(key: str) -> str:
    """As it is written in a sentence."""
    return key.replace("dutch", "Dutch").replace("roll_spiral", "coupled roll-spiral").replace("_", " ")


def longitudinal_modes(matrix: Array) -> dict[str, Mode]:
    """From the matrix of airspeed, α, q and θ."""
    quick, slow = _split(matrix, [1, 2])
    return {"short_period": Mode(quick), "phugoid": Mode(slow)}


def lateral_modes(matrix: Array) -> dict[str, Mode]:
    """From the matrix of β, p, r and φ. Roll and spiral may be coupled into one oscillation, `roll_spiral`."""
    dutch_roll, rest = _split(matrix, [0, 2])
    if rest[0].imag:
        return {"dutch_roll": Mode(dutch_roll), "roll_spiral": Mode(rest)}
    spiral, roll = sorted(rest, key=abs)
    return {"dutch_roll": Mode(dutch_roll), "roll": Mode((roll,)), "spiral": Mode((spiral,))}


def _split(matrix: Array, states: list[int]) -> tuple[tuple[complex, ...], tuple[complex, ...]]:
    """The pair of poles in which these two states take most part, and the other pair.

    Participation factors, the products of left and right eigenvectors, do not depend on the states' units. A state's
    factors sum to one over the poles, and their sum over a pair stays finite as two poles meet.
    """
    values, vectors = np.linalg.eig(matrix)
    poles = [complex(value) for value in values]
    share = (vectors * np.linalg.pinv(vectors).T)[states].real.sum(axis=0)
    pairs = [(i, j) for i, j in combinations(range(4), 2) if _belong_together(poles[i], poles[j])]
    best = max(pairs, key=lambda pair: share[list(pair)].sum())
    return tuple(poles[i] for i in best), tuple(poles[i] for i in range(4) if i not in best)


def _belong_together(first: complex, second: complex) -> bool:
    return first.imag == second.imag == 0 or first == second.conjugate()
