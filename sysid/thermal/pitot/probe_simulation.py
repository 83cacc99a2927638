"""Simulated runs of a heated pitot, on a finer mesh and clock than the filter's."""

import numpy as np

from sysid.common.arrays import Array
from sysid.thermal.pitot.conduction import conduct, cooling, mesh_of
from sysid.thermal.pitot.probe import REYNOLDS_POWER, Probe

_NODES, _SUBSTEPS = 240, 2


def simulate_probe(
    probe: Probe, t: Array, airspeed: Array | float, ratio: Array | float, recovery: float = -15.0, seed: int = 0
) -> dict[str, Array]:
    """The columns of a run that starts cold. `ratio` is the tip's share of its clean heat transfer."""
    mesh = mesh_of(probe, _NODES)
    speed = np.broadcast_to(airspeed, t.shape) / probe.tip.at_airspeed
    h_tip, h_mid = ratio * probe.tip.clean_h * np.sqrt(speed), probe.reference_h * speed**REYNOLDS_POWER
    rise, heating = np.zeros((mesh.x.size, 1)), mesh.heating[:, None].copy()
    readings = recovery + probe.noise * np.random.default_rng(seed).standard_normal((len(probe.sensors), t.size))
    for k, dt in enumerate(np.diff(t)):
        for _ in range(_SUBSTEPS):
            conduct(mesh, cooling(mesh, h_tip[k], h_mid[k]), heating, dt / _SUBSTEPS, rise)
        readings[:, k + 1] += mesh.weights @ rise[:, 0]
    return {"t": t, "T_recovery": np.full(t.size, recovery), **{f"T_{n}": row for n, row in enumerate(readings, 1)}}
