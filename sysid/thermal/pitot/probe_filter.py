"""An extended Kalman filter for a probe's temperatures and its two heat transfer coefficients.

The states are the cells' temperatures, the tip's `ratio` to its clean value at the present airspeed, and `flow`, which
is `h_mid` over its reference value. A change of airspeed therefore moves both coefficients and does not look like ice.

The last two walk slowly, which keeps them quiet. Steps are caught by a bank of hypotheses, each that one of them jumped
at a recent time. Every hypothesis shares the filter's gain, so it costs one column, not a filter of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import update
from sysid.thermal.pitot.conduction import Mesh, conduct, cooling, steady_rise
from sysid.thermal.pitot.probe import REYNOLDS_POWER, Probe

# The clean tip's coefficient goes with the root of airspeed, so with this power of `flow`.
TIP_POWER = 0.5 / REYNOLDS_POWER
# For `ratio` and `flow`: the first σ, the walk in a second, and the size of a jump. Those of `flow` are relative.
_START, _WALK, _JUMP = (0.5, 0.5), (0.015, 0.001), (0.5, 0.05)
_JUMPS_PER_SECOND = 0.005
_ONSETS, _ONSET_STEP = 24, 0.4
_CONVINCED = 0.98
_LEAST_FLOW = 0.01
# The model's own error in a second, as a share of the rise above the air.
_MODEL_ERROR = 1e-4
_LONGEST_STEP, _MOST_SUBSTEPS = 1.0, 50
# Standard deviations beyond which a lone sensor is left out, and beyond which an innovation is weighted down.
_OUTLIER, _HUBER = 5.0, 4.0
# In a second, as a share of the tip's rise above the air: how far new ice may move the tip's temperature.
_ICE_RATE = 0.005


class Track(NamedTuple):
    """By sample: `mean` and `covariance` of (ratio, flow), and each sensor's estimate and whitened innovation.

    The innovation is NaN where a reading was absent or rejected.
    """

    mean: Array
    covariance: Array
    temperatures: Array
    temperatures_std: Array
    whitened: Array


def track(probe: Probe, mesh: Mesh, t: Array, readings: Array, recovery: Array, heater: Array) -> Track:
    """Filter `readings`, shaped (sample, sensor). `heater` is the share of the probe's heating that is on."""
    n = mesh.x.size
    steady = steady_rise(mesh, probe.tip.clean_h, probe.reference_h)
    x = np.concatenate([np.full(n, recovery[0]), [1.0, 1.0]])
    # The record may begin with the probe cold, hot or between, but its temperature is smooth.
    distance = np.abs(mesh.x[:, None] - mesh.x) / (0.3 * probe.length)
    P = np.diag([*np.zeros(n), *np.square(_START)])
    P[:n, :n] = np.outer(steady, steady) + (0.1 * steady.max()) ** 2 * (1 + distance) * np.exp(-distance)
    H = np.hstack([mesh.weights, np.zeros((len(probe.sensors), 2))])
    found = Track(np.zeros((t.size, 2)), np.zeros((t.size, 2, 2)), *np.zeros((3, *readings.shape)))
    t, readings, recovery, heater = map(np.ascontiguousarray, (t, readings, recovery, heater))
    _run(mesh, probe.tip.clean_h, probe.reference_h, probe.noise**2, x, P, H, t, readings, recovery, heater, found)
    return found


@compiled
def _predict(
    mesh: Mesh, clean_h: float, h_ref: float, x: Array, P: Array, effects: Array, air: float, heater: float, dt: float
) -> None:
    """Move the mean, the covariance and each jump's effect over `dt`."""
    n = mesh.x.size
    ratio, flow = max(x[n], 0.0), x[n + 1]
    clean = clean_h * flow**TIP_POWER
    loss = cooling(mesh, ratio * clean, h_ref * flow)
    T, sources, slopes = np.zeros((n, 1)), np.zeros((n, 1)), np.zeros((n, 2))
    for i in range(n):
        T[i, 0], sources[i, 0] = x[i], heater * mesh.heating[i] + loss[i] * air
    # Noise can take the ratio below zero. That part acts as a source, which keeps the estimate unbiased and stable.
    sources[0, 0] -= min(x[n], 0.0) * clean * mesh.tip_area * (x[0] - air)
    conduct(mesh, loss, sources, dt, T)
    for i in range(n):
        rise = (x[i] + T[i, 0]) / 2 - air
        x[i], slopes[i, 1] = T[i, 0], -h_ref * mesh.side[i] * rise
        if i == 0:
            slopes[0, 0] = (
                -clean * mesh.tip_area * rise / (1 + ratio * clean * mesh.tip_area * mesh.tip_resistance) ** 2
            )
            slopes[0, 1] += slopes[0, 0] * ratio * TIP_POWER / flow
    # F P Fᵀ by two tridiagonal sweeps, where the dense product would cost n³.
    _transition(mesh, loss, slopes, dt, P)
    for i in range(n + 2):
        for j in range(i):
            P[i, j], P[j, i] = P[j, i], P[i, j]
    _transition(mesh, loss, slopes, dt, P)
    _transition(mesh, loss, slopes, dt, effects)
    for i in range(n):
        P[i, i] += (_MODEL_ERROR * (x[i] - air)) ** 2 * dt
    P[n, n] += _WALK[0] ** 2 * dt
    P[n + 1, n + 1] += (_WALK[1] * flow) ** 2 * dt


@compiled
def _transition(mesh: Mesh, loss: Array, slopes: Array, dt: float, M: Array) -> None:
    """M = F M."""
    n, columns = loss.size, M.shape[1]
    sources = np.zeros((n, columns))
    for i in range(n):
        for j in range(columns):
            sources[i, j] = slopes[i, 0] * M[n, j] + slopes[i, 1] * M[n + 1, j]
    conduct(mesh, loss, sources, dt, M)


@compiled
def _innovate(
    x: Array, P: Array, H: Array, cells: Array, readings: Array, noise: float, slack: float, innovation: Array
) -> float:
    """Fill `innovation`, with NaN for the few readings that are far off. Returns its mean square over the expected."""
    count, far, total = 0, 0, 0.0
    off = np.zeros(readings.size)
    for m in range(readings.size):
        estimate, variance = _at_sensor(x, P, H, m, int(cells[m]))
        innovation[m] = readings[m] - estimate
        if not math.isnan(innovation[m]):
            off[m] = innovation[m] ** 2 / (variance + noise + slack**2)
            count, far = count + 1, far + (off[m] > _OUTLIER**2)
    # When half of them disagree, it is the estimate that is wrong.
    for m in range(readings.size):
        if 2 * far < count and off[m] > _OUTLIER**2:
            innovation[m], off[m] = math.nan, 1.0
        total += min(off[m], _OUTLIER**2)
    return total / count if count else 1.0


@compiled
def _at_sensor(x: Array, P: Array, H: Array, m: int, i: int) -> tuple[float, float]:
    """The temperature and its variance at sensor `m`, which lies between cell `i` and the next."""
    a, b = H[m, i], H[m, i + 1]
    return a * x[i] + b * x[i + 1], max(a * a * P[i, i] + 2 * a * b * P[i, i + 1] + b * b * P[i + 1, i + 1], 0.0)


@compiled
def _weigh(P: Array, H: Array, cells: Array, residual: Array, noise: float, effects: Array, sums: Array) -> None:
    """Add this sample to each hypothesis's match with the innovations, `sums[0]`, and its energy, `sums[1]`.

    With P and the residual taken after the update, the gain is P Hᵀ/R and S⁻¹ν is the residual over R.
    """
    states, count = effects.shape
    pull = np.zeros((states, count))
    for m in range(residual.size):
        if not math.isnan(residual[m]):
            i = int(cells[m])
            for j in range(count):
                seen = (H[m, i] * effects[i, j] + H[m, i + 1] * effects[i + 1, j]) / noise
                sums[0, j] += seen * residual[m]
                pull[i, j] += H[m, i] * seen
                pull[i + 1, j] += H[m, i + 1] * seen
    for i in range(states):
        for k in range(states - 2):
            for j in range(count):
                effects[i, j] -= P[i, k] * pull[k, j]
        for j in range(count):
            sums[1, j] += pull[i, j] * effects[i, j]


@compiled
def _posterior(sums: Array, odds: Array, moments: Array) -> float:
    """The chance that there was a jump. `moments` gets each one's size and square size, times its probability."""
    top = 0.0
    for j in range(odds.size):
        moments[0, j] = sums[0, j] ** 2 / (2 * (1 + sums[1, j])) - math.log1p(sums[1, j]) / 2
        top = max(top, moments[0, j])
    total = none = math.exp(-top)
    for j in range(odds.size):
        moments[0, j] = odds[j] * math.exp(moments[0, j] - top)
        total += moments[0, j]
    for j in range(odds.size):
        chance, size = moments[0, j] / total, sums[0, j] / (1 + sums[1, j])
        moments[0, j], moments[1, j] = chance * size, chance * (size**2 + 1 / (1 + sums[1, j]))
    return 1 - none / total


@compiled
def _mix(effects: Array, moments: Array, first: int, x: Array, P: Array) -> None:
    """Add the hypotheses to `x` and `P`, which hold the states from `first` on."""
    shift = np.zeros(x.size)
    for i in range(x.size):
        for j in range(effects.shape[1]):
            shift[i] += moments[0, j] * effects[first + i, j]
    for i in range(x.size):
        x[i] += shift[i]
        for k in range(x.size):
            P[i, k] -= shift[i] * shift[k]
            for j in range(effects.shape[1]):
                P[i, k] += moments[1, j] * effects[first + i, j] * effects[first + k, j]


@compiled
def _open(slot: int, seconds: float, flow: float, effects: Array, sums: Array, odds: Array) -> None:
    """Replace the oldest pair of hypotheses by jumps now."""
    n = len(effects) - 2
    for kind in range(2):
        j = 2 * (slot % _ONSETS) + kind
        for i in range(n + 2):
            effects[i, j] = 0.0
        effects[n + kind, j] = _JUMP[kind] * (flow if kind else 1.0)
        sums[0, j], sums[1, j], odds[j] = 0.0, 0.0, _JUMPS_PER_SECOND * seconds


@compiled
def _run(
    mesh: Mesh,
    clean_h: float,
    h_ref: float,
    stated_noise: float,
    x: Array,
    P: Array,
    H: Array,
    t: Array,
    readings: Array,
    recovery: Array,
    heater: Array,
    found: Track,
) -> None:
    n, sensors = mesh.x.size, len(H)
    effects, odds = np.zeros((n + 2, 2 * _ONSETS)), np.zeros(2 * _ONSETS)
    sums, moments = np.zeros((2, 2 * _ONSETS)), np.zeros((2, 2 * _ONSETS))
    innovation, R, cells = np.zeros(sensors), np.zeros(sensors), np.zeros(sensors)
    for m in range(sensors):
        while cells[m] < n - 2 and H[m, int(cells[m])] == 0:
            cells[m] += 1
    slot, opened, noise = 0, t[0], stated_noise
    for k in range(t.size):
        if k > 0:
            if t[k] - opened >= _ONSET_STEP:
                _open(slot, t[k] - opened, x[n + 1], effects, sums, odds)
                slot, opened = slot + 1, t[k]
            substeps = int(min(np.ceil((t[k] - t[k - 1]) / _LONGEST_STEP), _MOST_SUBSTEPS))
            air = (recovery[k - 1] + recovery[k]) / 2
            for _ in range(substeps):
                _predict(mesh, clean_h, h_ref, x, P, effects, air, heater[k - 1], (t[k] - t[k - 1]) / substeps)
        # Between slow samples, ice alone can take the tip's sensors far from their estimates.
        slack = _ICE_RATE * (x[0] - recovery[k]) * min(t[k] - t[max(k - 1, 0)], 10.0)
        excess = _innovate(x, P, H, cells, readings[k], noise, slack, innovation)
        for m in range(sensors):
            R[m] = noise
        update(x, P, H, innovation, R, found.whitened[k], _HUBER)
        for m in range(sensors):
            estimate, variance = _at_sensor(x, P, H, m, int(cells[m]))
            found.temperatures[k, m], found.temperatures_std[k, m] = estimate, math.sqrt(variance)
            if not math.isnan(innovation[m]):
                innovation[m] = readings[k, m] - estimate
        _weigh(P, H, cells, innovation, noise, effects, sums)
        chance = _posterior(sums, odds, moments)
        for i in range(2):
            found.mean[k, i] = x[n + i]
            for j in range(2):
                found.covariance[k, i, j] = P[n + i, n + j]
        _mix(effects, moments, n, found.mean[k], found.covariance[k])
        if chance > _CONVINCED:
            _mix(effects, moments, 0, x, P)
            for j in range(_ONSETS):
                _open(j, 0.0, 1.0, effects, sums, odds)
        x[n + 1], found.mean[k, 1] = max(x[n + 1], _LEAST_FLOW), max(found.mean[k, 1], _LEAST_FLOW)
        # Readings that scatter more than the probe file says must not pass for jumps.
        noise = max(stated_noise, noise * (1 + max(0.02, 1 / (k + 2)) * (excess - 1)))
