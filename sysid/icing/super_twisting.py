"""The multivariable super-twisting observer of Chen and Whidborne (2023): added drag, and pitch rate without its gyro.

It watches x₁ = (V, α) and rebuilds x₂ = (−q̄S δCD / m, q) in ẋ₁ = f + E x₂. Scaled like that, E is the identity.
V and α are taken against the steady wind: gusts then stay out of their rates, and act only through the forces.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.constants import GRAVITY
from sysid.common.signals import ANGLES, WINDS
from sysid.filtering.steps import STEP, Measurement, states_of
from sysid.physics.rotations import rotation_matrix, to_body


class SuperTwistingSettings(NamedTuple):
    bound: float = 1.0  # d of eq. 14: the largest perturbation for which the observer has to converge
    k3: float = 1.0  # the weight of the linear injection beside that of the square root
    beta: float = 0.9  # the free parameter of eqs. 21 and 22, between 0 and 1
    margin: float = 1.1  # times the least k1 that meets them
    drag_averaging: float = 2.0  # s; the observer passes the noise of the velocity on to the drag


SUPER_TWISTING = SuperTwistingSettings()


class Gains(NamedTuple):
    k1: float
    k2: float
    k3: float
    psi: float


def gains_for(settings: SuperTwistingSettings) -> Gains:
    """Gains that meet eqs. 5, 21 and 22 with δ₁ = δ₂ = 1."""
    bound, k3, beta, margin = settings.bound, settings.k3, settings.beta, settings.margin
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
    """Runs after the aircraft filter, from which it has the steady wind and the clean model's drag."""

    def __init__(self, duration: float) -> None:
        self._h, self._gains = duration, gains_for(SUPER_TWISTING)
        self._steps, self._clean_ax = np.zeros(1, STEP), np.zeros(1)
        self._steps["state"] = np.nan
        self._error = self._x2 = 0j
        self._drag = math.nan

    def revise(self, steps: np.ndarray, results: np.ndarray, threshold: float) -> Array:
        """Put the observer's drag in the results, with the filter's standard error. Returns the pitch rate."""
        from scipy.special import ndtr

        results["delta_cd"], pitch_rate = self._extend(steps, results)
        severity = results["severity"] = results["delta_cd"] / results["ice_drag"]
        std = np.maximum(results["severity_std"], 1e-6)
        results["clean_weight"] = ndtr((threshold / 2 - severity) / std)
        results["ice_weight"] = ndtr((severity - threshold) / std)
        return pitch_rate

    def _extend(self, steps: np.ndarray, results: np.ndarray) -> tuple[Array, Array]:
        """The added drag coefficient and the pitch rate, for each step."""
        joined, ax = np.concatenate([self._steps, steps]), np.concatenate([self._clean_ax, results["clean_ax"]])
        self._steps, self._clean_ax = joined[-1:].copy(), ax[-1:].copy()
        # Both ends of a step take the same wind, so that a change of its estimate does not look like an acceleration.
        wind = np.column_stack([results[name] for name in WINDS])
        before, rate_before = _observed(joined[:-1], ax[:-1], wind)
        after, rate_after = _observed(joined[1:], ax[1:], wind)
        unexplained = after - before - self._h * (rate_before + rate_after) / 2
        drag, pitch_rate = np.full((2, len(steps)), np.nan)
        gain = min(self._h / SUPER_TWISTING.drag_averaging, 1.0)
        ages, drag_gains = results["age"].tolist(), results["drag_gain"].tolist()
        for k, (change, age, drag_gain) in enumerate(zip(unexplained.tolist(), ages, drag_gains, strict=True)):
            if math.isnan(age):
                continue
            if math.isnan(self._drag) or age <= self._h:
                self._error, self._x2, self._drag = 0j, 0j, 0.0
            if not cmath.isnan(change):
                error = self._error + self._h * self._x2 - change
                self._error, self._x2 = twist(self._gains, error, self._x2, self._h)
                self._drag += gain * (-self._x2.real / drag_gain - self._drag)
                pitch_rate[k] = self._x2.imag
            drag[k] = self._drag
        return drag, pitch_rate


def _observed(steps: np.ndarray, clean_ax: Array, wind: Array) -> tuple[Array, Array]:
    """V + iα, and its rate without added drag or pitch rate: eq. 52 with the measured load factor, in any attitude."""
    rotation, (p, r) = rotation_matrix(states_of(steps, *ANGLES)), states_of(steps, "p", "r").T
    u, v, w = (states_of(steps, "u", "v", "w") - to_body(rotation, wind)).T
    gx, gy, gz = GRAVITY * rotation[:, 2].T
    ax, ay, az = steps["measured"][:, Measurement.ax] + gx, steps["ay"] + gy, steps["az"] + gz
    speed = np.sqrt(u * u + v * v + w * w)
    speed_rate = (u * (clean_ax + gx) + v * ay + w * az) / speed
    alpha_rate = (u * (az - p * v) - w * (ax + r * v)) / (u * u + w * w)
    return speed + 1j * np.arctan2(w, u), speed_rate + 1j * alpha_rate
