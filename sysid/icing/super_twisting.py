"""The multivariable super-twisting observer of Chen and Whidborne (2023): added drag, and pitch rate without its gyro.

It watches x₁ = (V, α) and rebuilds x₂ = (−q̄S δCD / m, q) in ẋ₁ = f + E x₂. Scaled like that, E is the identity.
V and α are taken against the steady wind: gusts then stay out of their rates, and act only through the forces.
"""

import math
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.filtering import steps
from sysid.icing import tracking
from sysid.physics import equations
from sysid.physics.rotations import to_body

# The observer passes the noise of the velocity on to the drag, which is therefore averaged over these seconds.
_DRAG_AVERAGING = 2.0


@dataclass(frozen=True)
class Gains:
    k1: float
    k2: float
    k3: float
    psi: float


def gains_for(bound: float, k3: float = 1.0, beta: float = 0.9, margin: float = 1.1) -> Gains:
    """Gains that meet eqs. 5, 21 and 22 with δ₁ = δ₂ = 1, for perturbations up to `bound`, the d of eq. 14."""
    least = (k3 * (2 - beta) ** 2 * bound**2 / 2 + 2 / k3 + 2 * (2 + beta) * bound) / beta**2
    return Gains(margin * least, beta * margin * least / (2 * k3), k3, (1 - beta) / 2)


def twist(gains: Gains, error: complex, x2: complex, h: float) -> tuple[complex, complex]:
    """One implicit Euler step of eq. 4, from the error that no injection would leave. Returns e₁ and x̂₂.

    A complex number holds the two components. Both injections lie along e₁, so ‖e₁‖^½ solves a quadratic; and an
    error that the sign term can remove in one step is removed exactly, so nothing chatters.
    """
    k1, k2, k3, size = gains.k1, gains.k2, gains.k3, abs(error)
    dead = h * h * k2 / 2
    if size <= dead:
        return 0j, x2 - error / h
    a, b = 1 + h * (k1 * k3 - gains.psi) + h * h * k2 * k3**2, h * k1 + 1.5 * h * h * k2 * k3
    root = (math.sqrt(b * b + 4 * a * (size - dead)) - b) / (2 * a)
    phi2 = 0.5 + 1.5 * k3 * root + (k3 * root) ** 2
    return error / size * root**2, x2 - h * k2 * phi2 * error / size


class SuperTwisting:
    """Follows the steps that the tracker has followed, from which it has the steady wind and the clean model's drag."""

    def __init__(self, duration: float) -> None:
        self._h, self._gains = duration, gains_for(bound=1.0)
        self._last = np.full((1, steps.COLUMNS + tracking.FINDINGS), np.nan)
        self._error = self._x2 = 0j
        self._drag = math.nan

    def extend(self, rows: Array, findings: Array) -> tuple[Array, Array]:
        """The added drag coefficient and the pitch rate, for each step."""
        joined = np.vstack([self._last, np.hstack([rows, findings[:, : tracking.FINDINGS]])])
        self._last = joined[-1:].copy()
        # Both ends of a step take the same wind, so that learning it does not look like an acceleration.
        wind = findings[:, tracking.WIND_N : tracking.WIND_D + 1]
        (before, rate_before), (after, rate_after) = _observed(joined[:-1], wind), _observed(joined[1:], wind)
        unexplained = after - before - self._h * (rate_before + rate_after) / 2
        drag, pitch_rate = np.full((2, len(rows)), np.nan)
        gain = min(self._h / _DRAG_AVERAGING, 1.0)
        for k, (change, found) in enumerate(zip(unexplained.tolist(), findings.tolist(), strict=True)):
            if math.isnan(found[tracking.AGE]):
                continue
            if math.isnan(self._drag) or found[tracking.AGE] <= self._h:
                self._error, self._x2, self._drag = 0j, 0j, 0.0
            if not math.isnan(abs(change)):
                error = self._error + self._h * self._x2 - change
                self._error, self._x2 = twist(self._gains, error, self._x2, self._h)
                self._drag += gain * (-self._x2.real / found[tracking.DRAG_GAIN] - self._drag)
                pitch_rate[k] = self._x2.imag
            drag[k] = self._drag
        return drag, pitch_rate


def _observed(rows: Array, wind: Array) -> tuple[Array, Array]:
    """V + iα, and its rate without added drag or pitch rate: eq. 52 with the measured load factor, in any attitude."""
    attitude = steps.attitude_of(rows)
    u, v, w = (rows[:, : equations.W + 1] - to_body(attitude, wind)).T
    force = rows[:, [steps.COLUMNS + tracking.CLEAN_AX, steps.AY, steps.AZ]] + GRAVITY * attitude[:, 2]
    speed, p, r = np.sqrt(u * u + v * v + w * w), rows[:, equations.P], rows[:, equations.R]
    speed_rate = (u * force[:, 0] + v * force[:, 1] + w * force[:, 2]) / speed
    ax = rows[:, steps.FIRST_MEASUREMENT + steps.AX] + GRAVITY * attitude[:, 2, 0]
    alpha_rate = (u * (force[:, 2] - p * v) - w * (ax + r * v)) / (u * u + w * w)
    return speed + 1j * np.arctan2(w, u), speed_rate + 1j * alpha_rate
