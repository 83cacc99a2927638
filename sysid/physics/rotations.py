"""Euler angles as matrices, and flow angles, for whole flights at once."""

import numpy as np

from sysid.common.arrays import Array
from sysid.common.smoothing import rate_of_change


def rotation_matrix(angles: Array) -> Array:
    """Body-to-earth matrices, shaped (..., 3, 3), from roll, pitch and yaw along the last axis. NaN passes through."""
    (sr, sp, sy), (cr, cp, cy) = np.moveaxis(np.sin(angles), -1, 0), np.moveaxis(np.cos(angles), -1, 0)
    rows = [
        [cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy],
        [cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy],
        [-sp, sr * cp, cr * cp],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def to_earth(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def to_body(matrices: Array, vectors: Array) -> Array:
    return np.einsum("...ji,...j->...i", matrices, vectors)


def body_rates(matrices: Array, dt: float) -> Array:
    """p, q and r as columns, from a history of body-to-earth matrices: RᵀṘ is their cross-product matrix."""
    turning = rate_of_change(matrices, dt)
    axes = ((2, 1), (0, 2), (1, 0))
    return np.column_stack([np.einsum("ki,ki->k", matrices[:, :, i], turning[:, :, j]) for i, j in axes])


def body_velocity(airspeed: Array, angles: Array) -> Array:
    """u, v and w from airspeed and the columns α and β."""
    alpha, beta = angles.T
    return airspeed[:, None] * np.column_stack(
        [np.cos(alpha) * np.cos(beta), np.sin(beta), np.sin(alpha) * np.cos(beta)]
    )


def flow_of(velocity: Array) -> Array:
    """Airspeed, α and β as columns, from u, v and w: thesis eq. 2.4."""
    u, v, w = velocity.T
    return np.column_stack([np.linalg.norm(velocity, axis=1), np.arctan2(w, u), np.arctan2(v, np.hypot(u, w))])
