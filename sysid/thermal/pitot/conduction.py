"""Conduction along a heated probe by finite volumes: eqs. 1 and 2 of Diniz and Pacheco (ENC-2020-0124).

`h_mid` cools the whole side and `h_tip` the front face. The base is insulated.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.thermal.pitot.probe import Probe

_NODES, _MOST_NODES = 60, 150
_NODES_PER_DECAY = 4
_GAMMA = 1 - math.sqrt(0.5)


class Mesh(NamedTuple):
    """By cell: J/K, W/K to the next cell, m² of side, W of heating. `weights` turn cells into sensor readings."""

    x: Array
    capacity: Array
    link: Array
    side: Array
    heating: Array
    weights: Array
    tip_area: float
    tip_resistance: float


def mesh_of(probe: Probe, nodes: int | None = None) -> Mesh:
    """No cell straddles two sections. Poor conductors get more than the usual 60."""
    if nodes is None:
        decay = min(math.sqrt(s.conductivity * s.area / (probe.reference_h * s.perimeter)) for s in probe.section)
        nodes = int(np.clip(_NODES_PER_DECAY * probe.length / decay, _NODES, _MOST_NODES))
    counts = [max(round(nodes * section.length / probe.length), 1) for section in probe.section]
    dx, area, perimeter, conductivity, capacity, heating = np.repeat(
        [
            (s.length / count, s.area, s.perimeter, s.conductivity, s.heat_capacity, s.heating)
            for s, count in zip(probe.section, counts, strict=True)
        ],
        counts,
        axis=0,
    ).T
    # Temperature has a kink at a change of section, but is smooth along the thermal resistance from the tip.
    resistance = dx / (conductivity * area)
    centres = np.cumsum(resistance) - resistance / 2
    places = np.interp(probe.sensors, np.cumsum([0, *dx]), np.cumsum([0, *resistance])).clip(max=centres[-1])
    left = (np.searchsorted(centres, places) - 1).clip(0, len(dx) - 2)
    share = (places - centres[left]) / (centres[left + 1] - centres[left])
    weights, rows = np.zeros((len(places), len(dx))), np.arange(len(places))
    weights[rows, left], weights[rows, left + 1] = 1 - share, share
    cells = (np.cumsum(dx) - dx / 2, capacity * area * dx, 1 / np.diff(centres), perimeter * dx, heating * area * dx)
    return Mesh(*cells, weights, float(area[0]), float(resistance[0] / 2))


@compiled
def cooling(mesh: Mesh, h_tip: float, h_mid: float) -> Array:
    """Each cell's W/K to the air."""
    loss = np.zeros(mesh.side.size)
    for i in range(loss.size):
        loss[i] = h_mid * mesh.side[i]
    loss[0] += h_tip * mesh.tip_area / (1 + h_tip * mesh.tip_area * mesh.tip_resistance)
    return loss


@compiled
def conduct(mesh: Mesh, loss: Array, sources: Array, dt: float, T: Array) -> None:
    """Advance every column of `T` in place, under the W of the same column of `sources`.

    The scheme is the two-stage singly diagonally implicit one. It is of second order and L-stable: a step of any
    length damps what it cannot resolve, and a very long one gives the steady state.
    """
    n, columns = sources.shape
    stage, pivot = np.zeros((n, columns)), np.zeros(n)
    for i in range(n):
        pivot[i] = mesh.capacity[i] / (_GAMMA * dt) + loss[i] + (mesh.link[i] if i < n - 1 else 0.0)
        if i > 0:
            pivot[i] += mesh.link[i - 1] * (1 - mesh.link[i - 1] / pivot[i - 1])
    for second in range(2):
        onward = second * (1 - _GAMMA) / _GAMMA
        for i in range(n):
            inertia = mesh.capacity[i] / (_GAMMA * dt)
            for j in range(columns):
                stage[i, j] = inertia * (T[i, j] + onward * (stage[i, j] - T[i, j])) + sources[i, j]
        _solve(mesh.link, pivot, stage)
    for i in range(n):
        for j in range(columns):
            T[i, j] = stage[i, j]


@compiled
def _solve(link: Array, pivot: Array, b: Array) -> None:
    """The Thomas algorithm on every column."""
    n, columns = b.shape
    for i in range(n):
        inverse, before = 1 / pivot[i], link[i - 1] if i > 0 else 0.0
        row, above = b[i], b[max(i - 1, 0)]
        for j in range(columns):
            row[j] = (row[j] + before * above[j]) * inverse
    for i in range(n - 2, -1, -1):
        weight, row, below = link[i] / pivot[i], b[i], b[i + 1]
        for j in range(columns):
            row[j] += weight * below[j]


def steady_rise(mesh: Mesh, h_tip: float, h_mid: float) -> Array:
    """Each cell's K above the recovery temperature, after a long time."""
    rise = np.zeros((mesh.x.size, 1))
    conduct(mesh, cooling(mesh, float(h_tip), float(h_mid)), mesh.heating[:, None].copy(), 1e15, rise)
    return rise[:, 0]
