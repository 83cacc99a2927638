"""The thesis's causal wind observer (section 3.6), after Johansen and others."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.common.signals import ANGLES, NAVIGATION, VELOCITIES, WINDS
from sysid.filtering.kalman import predict_diagonal, update
from sysid.flight.air_data.estimation import with_signals
from sysid.flight.flight import Flight
from sysid.physics.rotations import flow_of, rotation_matrix, to_body
from sysid.physics.vectors import columns

ObserverState = IntEnum("ObserverState", "wind_n wind_e wind_d pitot_scale", start=0)


class ObserverSettings(NamedTuple):
    """Thesis eq. 3.28, for each `ObserverState`. Variances are in m²/s², but that of the scale has no unit."""

    initial_variance: tuple[float, ...] = (1e-2, 1e-2, 1e-6, 1e-4)
    process_noise: tuple[float, ...] = (1e-3, 1e-3, 1e-6, 1e-8)  # the variance added in each of the thesis's samples
    rate: float = 40.0  # Hz of those samples
    measurement_noise: float = 1.0  # the variance of the forward speed


OBSERVER = ObserverSettings()


def with_observed_air_data(flight: Flight) -> Flight:
    """The flight with the observer's wind, airspeed, α and β. It needs turns to converge, and leaves β poor."""
    if missing := [name for name in ("pitot", *NAVIGATION) if name not in flight]:
        cause = f"the wind observer needs {', '.join(missing)}. Use the whole-flight estimate, which is the default."
        raise InputError.about(flight.name, cause)
    attitude = rotation_matrix(flight.stack(*ANGLES))
    ground = np.where(flight.airborne[:, None], flight.stack(*VELOCITIES), np.nan)
    C, winds = np.empty((len(ground), len(ObserverState))), columns(ObserverState, WINDS)
    C[:, winds], C[:, ObserverState.pitot_scale] = attitude[:, :, 0], flight["pitot"]
    forward = np.ascontiguousarray(to_body(attitude, ground)[:, 0])
    Q = OBSERVER.rate * np.array(OBSERVER.process_noise) * flight.dt
    wind = _observe(C, forward, np.diag(OBSERVER.initial_variance), Q)[:, winds]
    wind[~flight.airborne] = np.nan
    air = np.column_stack([flow_of(to_body(attitude, ground - wind)), wind])
    return with_signals(flight, air, "wind observer")


@compiled
def _observe(C: Array, u: Array, P: Array, Q: Array) -> Array:
    """Thesis eq. 3.27 with its innovation variance in full, for u = d₁ᵀR w + γ u_pitot (eq. 3.24)."""
    x, steady, history = np.zeros(len(P)), np.ones(len(P)), np.empty(C.shape)
    R, innovation, whitened = np.empty(1), np.empty(1), np.empty(1)
    x[ObserverState.pitot_scale], R[0] = 1.0, OBSERVER.measurement_noise
    for k in range(len(u)):
        innovation[0] = u[k]
        for i in range(len(P)):
            innovation[0] -= C[k, i] * x[i]
        # A NaN, as on the ground or in a gap, is skipped, while the covariance goes on growing.
        update(x, P, C[k : k + 1], innovation, R, whitened, math.inf)
        predict_diagonal(x, P, steady, Q)
        for i in range(len(P)):
            history[k, i] = x[i]
    return history
