"""The thesis's causal wind observer (section 3.6), after Johansen and others."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.problems import InputError
from sysid.common.signals import ANGLES, NAVIGATION, VELOCITIES
from sysid.filtering.kalman import relax, update
from sysid.flight.air_data.estimation import with_signals
from sysid.flight.flight import Flight
from sysid.physics.rotations import flow_of, rotation_matrix, to_body

# Thesis eq. 3.28, for wind north, east, down and the pitot's scale, at 40 Hz; the measurement's variance is 1.
_INITIAL_VARIANCE = np.array([1e-2, 1e-2, 1e-6, 1e-4])
_DRIFT_PER_SECOND = 40 * np.array([1e-3, 1e-3, 1e-6, 1e-8])


def with_observed_air_data(flight: Flight) -> Flight:
    """The flight with the observer's wind, airspeed, α and β. It needs turns to converge, and leaves β poor."""
    if missing := [name for name in ("pitot", *NAVIGATION) if name not in flight]:
        cause = f"the wind observer needs {', '.join(missing)}. Use the whole-flight estimate, which is the default."
        raise InputError.about(flight.name, cause)
    attitude = rotation_matrix(flight.stack(*ANGLES))
    ground = np.where(flight.airborne[:, None], flight.stack(*VELOCITIES), np.nan)
    rows = np.ascontiguousarray(np.column_stack([attitude[:, :, 0], flight["pitot"]]))
    forward = np.ascontiguousarray(to_body(attitude, ground)[:, 0])
    wind = _observe(rows, forward, _INITIAL_VARIANCE, _DRIFT_PER_SECOND * flight.dt)[:, :3]
    wind[~flight.airborne] = np.nan
    air = np.column_stack([flow_of(to_body(attitude, ground - wind)), wind])
    return with_signals(flight, air, "wind observer")


@compiled
def _observe(C: Array, u: Array, initial: Array, Q: Array) -> Array:
    """Thesis eq. 3.27 with its innovation variance in full, for u = d₁ᵀR w + γ u_pitot (eq. 3.24)."""
    x, P, history = np.zeros(4), np.zeros((4, 4)), np.empty((len(u), 4))
    steady, R, innovation, whitened = np.ones(4), np.ones(1), np.empty(1), np.empty(1)
    relax(x, P, steady, initial)
    x[3] = 1.0
    for k in range(len(u)):
        innovation[0] = u[k]
        for i in range(4):
            innovation[0] -= C[k, i] * x[i]
        if math.isfinite(innovation[0]):
            update(x, P, C[k : k + 1], innovation, R, whitened, math.inf)
            relax(x, P, steady, Q)
        for i in range(4):
            history[k, i] = x[i]
    return history
