"""What is known before a flight: weak priors from the handbook or from a baseline, and physical bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.handbook import typical_derivatives
from sysid.aircraft.model import Model
from sysid.aircraft.terms import SURFACE_OF, coefficient_of, term_of
from sysid.common.arrays import Array

# Lift, side force and damping always oppose the motion below the stall. Stability may be lost, so it has no bound.
_BOUNDED = ("CL_alpha", "Cm_q", "CY_beta", "Cl_p", "Cn_r")
_LEAST_SHARE, _MOST_SHARE = 0.05, 8.0
# How much ice may change a derivative: a share of its value, and of its spread among aircraft.
_CHANGE_OF_VALUE, _CHANGE_OF_SPREAD = 0.5, 0.3


@dataclass(frozen=True)
class Prior:
    names: tuple[str, ...]
    mean: Array
    spread: Array
    lower: Array
    upper: Array

    def of(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The means and spreads of some of the derivatives."""
        index = [self.names.index(name) for name in names]
        return self.mean[index], self.spread[index]


def prior_of(
    aircraft: Aircraft, names: Sequence[str], baseline: Model | None = None, reversed_surfaces: Sequence[str] = ()
) -> Prior:
    typical = typical_derivatives(aircraft)
    mean, spread = np.array([typical[name] for name in names]).T.copy()
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for i, name in enumerate(names):
        if name in _BOUNDED:
            lower[i], upper[i] = sorted((_LEAST_SHARE * mean[i], _MOST_SHARE * mean[i]))
        if SURFACE_OF.get(term_of(name)) in reversed_surfaces:
            mean[i] = -mean[i]
        if baseline and name in baseline.derivatives:
            known = baseline.derivatives[name]
            mean[i] = known.value
            # Ice multiplies drag, so a share of the clean value would be too tight.
            size = spread[i] if coefficient_of(name) == "CD" else _CHANGE_OF_SPREAD * spread[i]
            spread[i] = np.linalg.norm([_CHANGE_OF_VALUE * known.value, size, known.std_error or 0.0])
    return Prior(tuple(names), mean, spread, lower, upper)


def posterior(X: Array, z: Array, noise: float, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The estimate and covariance for z = Xθ + white noise of that variance, under a Gaussian prior."""
    root = np.linalg.cholesky(covariance)
    scaled = X @ root
    remaining = np.linalg.inv(np.eye(len(mean)) + scaled.T @ scaled / noise)
    return mean + root @ remaining @ scaled.T @ (z - X @ mean) / noise, root @ remaining @ root.T


def correlation_time(residuals: Array) -> float:
    """How many samples of these residuals are worth one independent sample."""
    centred = residuals - residuals.mean()
    power = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    correlation = np.fft.irfft(power)[: max(len(centred) // 4, 1)]
    if not correlation[0] > 0:
        return 1.0
    positive = np.cumprod(correlation > 0)
    return float(2 * np.sum(correlation * positive) / correlation[0] - 1)
