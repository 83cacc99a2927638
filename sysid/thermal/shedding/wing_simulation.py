"""Simulated de-icing runs: conduction through a layered skin into ice that melts and sheds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled

_SKIN_CELLS, _ICE_CELLS = 10, 8
_ICE_CONDUCTIVITY, _ICE_CAPACITY, _LATENT_HEAT = 2.2, 1.9e6, 3.06e8
_FILTER_HZ = 2.2


@dataclass(frozen=True)
class Skin:
    """One zone, in SI units. The heater's and the thermocouple's depths are shares of the thickness from outside."""

    name: str
    thickness: float = 2e-3
    conductivity: float = 0.5
    heat_capacity: float = 1.6e6
    heater_depth: float = 0.35
    sensor_depth: float = 0.15
    area: float = 0.016


@dataclass(frozen=True)
class Heating:
    """A zone's heating cycle. Its ice is there from 10 s before `start` until `shed_at`."""

    zone: str
    start: float
    end: float
    power: float
    shed_at: float | None


def simulate_deicing(
    skins: Sequence[Skin],
    heatings: Sequence[Heating],
    *,
    duration: float = 40.0,
    ambient: float = -8.0,
    ice: float = 4e-3,
    convection: float = 120.0,
    coupling: float = 30.0,
    noise: float = 0.05,
    rate: float = 10.0,
    seed: int = 0,
) -> dict[str, Array]:
    """The columns of a labelled run. `coupling`, in W/m²K, joins each zone to the next; `noise` is after filtering."""
    from scipy.signal import butter, lfilter

    random = np.random.default_rng(seed)
    cells = [(skin.thickness / _SKIN_CELLS, skin.conductivity, skin.heat_capacity) for skin in skins]
    cells.append((ice / _ICE_CELLS, _ICE_CONDUCTIVITY, _ICE_CAPACITY))
    substeps = math.ceil(1 / (rate * min(0.02, *(0.2 * capacity * dx**2 / k for dx, k, capacity in cells))))
    fine = np.arange(round(duration * rate) * substeps) / (rate * substeps)
    power, bare = np.zeros((2, len(skins), fine.size))
    names = [skin.name for skin in skins]
    for heating in sorted(heatings, key=lambda heating: heating.start):
        zone = names.index(heating.zone)
        power[zone, (fine >= heating.start) & (fine < heating.end)] = heating.power
        bare[zone, fine >= heating.start - 10] = 0
        bare[zone, fine >= (np.inf if heating.shed_at is None else heating.shed_at)] = 1
    layers = np.array([(*cell, s.heater_depth, s.sensor_depth, s.area) for cell, s in zip(cells, skins, strict=False)])
    rise = _conduct(layers, power, bare, fine[1], float(ambient), ice / _ICE_CELLS, float(convection), float(coupling))
    t = fine[::substeps]
    low_pass = butter(2, min(_FILTER_HZ, 0.4 * rate), fs=rate)
    noise_gain = np.linalg.norm(lfilter(*low_pass, np.eye(1, 1000)[0]))
    columns = {"t": t, "T_ambient": ambient + 0.03 * random.standard_normal(t.size)}
    for zone, name in enumerate(names):
        raw = rise[zone, ::substeps] + noise / noise_gain * random.standard_normal(t.size)
        columns[f"T_{name}"] = ambient + lfilter(*low_pass, raw)
        columns[f"P_{name}"] = power[zone, ::substeps]
        columns[f"shed_{name}"] = bare[zone, ::substeps]
    return columns


@compiled
def _conduct(
    layers: Array, power: Array, bare: Array, dt: float, ambient: float, ice_dx: float, h: float, coupling: float
) -> Array:
    """Explicit finite volumes in enthalpy, from the inside out. Returns the thermocouples' rise over ambient."""
    zones, steps = power.shape
    n = _SKIN_CELLS + _ICE_CELLS
    T = np.full((zones, n), ambient)
    enthalpy = np.full((zones, n), ambient * _ICE_CAPACITY)
    inflow = np.zeros((zones, n))
    rise = np.zeros((zones, steps))
    for step in range(steps):
        for z in range(zones):
            dx, k = layers[z, 0], layers[z, 1]
            rise[z, step] = T[z, int((1 - layers[z, 4]) * _SKIN_CELLS)] - ambient
            outer = _SKIN_CELLS if bare[z, step] else n
            through = 0.0
            for i in range(outer):
                inner_half = dx / (2 * k) if i < _SKIN_CELLS else ice_dx / (2 * _ICE_CONDUCTIVITY)
                outer_half = dx / (2 * k) if i + 1 < _SKIN_CELLS else ice_dx / (2 * _ICE_CONDUCTIVITY)
                if i == outer - 1:
                    leaving = (T[z, i] - ambient) / (inner_half + 1 / h)
                else:
                    leaving = (T[z, i] - T[z, i + 1]) / (inner_half + outer_half)
                inflow[z, i], through = through - leaving, leaving
            inflow[z, int((1 - layers[z, 3]) * _SKIN_CELLS)] += power[z, step] / layers[z, 5]
            for other in range(max(z - 1, 0), min(z + 2, zones)):
                for i in range(_SKIN_CELLS):
                    inflow[z, i] += coupling / _SKIN_CELLS * (T[other, i] - T[z, i])
        for z in range(zones):
            for i in range(_SKIN_CELLS):
                T[z, i] += dt * inflow[z, i] / (layers[z, 0] * layers[z, 2])
            for i in range(_SKIN_CELLS, n):
                enthalpy[z, i] = (
                    ambient * _ICE_CAPACITY if bare[z, step] else enthalpy[z, i] + dt * inflow[z, i] / ice_dx
                )
                T[z, i] = (min(enthalpy[z, i], 0.0) + max(enthalpy[z, i] - _LATENT_HEAT, 0.0)) / _ICE_CAPACITY
    return rise
