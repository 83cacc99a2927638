"""The `auto` detector: a Kalman filter follows the iced wing, and its innovations are matched to shedding's signature.

The filter's states are what the iced model cannot know: a level and a drifting slope, the errors of its gains, heat
left from before, and low-passed sensor noise. The test is the generalised likelihood ratio over the time of shedding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.compiling import compiled
from sysid.filtering.kalman import predict, update
from sysid.filtering.whitening import multiply, whiten
from sysid.physics.actuators import lagged
from sysid.thermal.shedding.deicing_run import Cycle
from sysid.thermal.shedding.wing_model import Disturbances, Lag, Matched

# Seconds after a shedding in which it is looked for.
HORIZON = 6.0
_ONSET_STEP = 0.1
_SIGNATURE_STEP = 0.02
_GAIN_STD, _CROSS_STD = 0.15, 0.1
_SWITCH_STD = 0.2
_GLITCH_SIGMAS, _GLITCH_SAMPLES = 7.0, 2
_NOISE_MEMORY = 200
# A change below this share of the signature is something else, such as melt water or the next zone shedding.
_LEAST_SIZE = 0.4
_LEVEL, _SLOPE, _NOISE, _NOISE_RATE = range(4)


@dataclass(frozen=True)
class Setting:
    """A cycle as the filter takes it: `H` by sample, and the process noise that heating and switching bring."""

    t: Array
    H: Array
    heating: Array
    level_noise: Array
    slope_noise: Array


@dataclass(frozen=True)
class Whitener:
    """A filter that has run, in the shapes that `whiten` takes. `weight` is 0 where a sample was skipped."""

    F: Array
    H: Array
    K: Array
    weight: Array
    whitened: Array

    @property
    def used(self) -> Mask:
        return self.weight[:, 0] > 0

    def apply(self, *signals: Array) -> Array:
        """The whitened innovations that each signal alone would give, as columns; 0 at skipped samples."""
        return whiten(self.F, self.H, self.K, self.weight, np.column_stack(signals)[:, None].copy())[:, 0]


def rise(heaters: dict[str, tuple[Lag, ...]], cycle: Cycle) -> Array:
    """The iced wing's rise in temperature."""
    total = np.zeros(cycle.t.size)
    for name, lags in heaters.items():
        for lag in lags:
            total += lag.gain * heat(cycle, name, lag.time_constant)
    return total


def heat(cycle: Cycle, heater: str, time_constant: float) -> Array:
    """A heater's lagged power. Another zone's that is on already is taken to have been on for long."""
    power = cycle.powers[heater]
    return lagged(cycle.t, power if heater == cycle.zone else power - power[0], time_constant)


def step_response(lags: Sequence[Lag], age: Array) -> Array:
    return np.sum([-lag.gain * np.expm1(-np.maximum(age, 0) / lag.time_constant) for lag in lags], axis=0)


def setting_of(cycle: Cycle, expected_rise: Array, rise_rate: float, power: float) -> Setting:
    t, share = cycle.t, cycle.power / power
    others = sum((heat(cycle, name, 5.0) for name in cycle.powers if name != cycle.zone), np.zeros(t.size)) / power
    excess = (cycle.temperature - cycle.ambient)[np.isfinite(cycle.temperature)][:1]
    left_over = np.abs(excess).sum() * np.exp((t[0] - t) / np.array([[2.0], [6.0], [20.0]]))
    errors = [_GAIN_STD * expected_rise, _CROSS_STD * 5.0 * rise_rate * others, *left_over]
    H = np.column_stack([np.ones(t.size), np.zeros(t.size), np.ones(t.size), np.zeros(t.size), *errors])
    # A heater switched at some time between two samples, and the first moments of its response are the least sure.
    steps = np.diff(t, prepend=t[0])
    switching = np.abs(np.diff(lagged(t, share, 0.3), prepend=0))
    unseen = np.abs(np.diff(share, prepend=share[0])) * steps
    level_noise = (rise_rate * unseen) ** 2 + (0.05 * rise_rate) ** 2 * switching
    slope_noise = (_SWITCH_STD * rise_rate) ** 2 * switching + (rise_rate * unseen) ** 2
    return Setting(t, H, np.maximum(lagged(t, share, 0.5), 0.3), level_noise, slope_noise)


def whitener_of(setting: Setting, error: Array, noise: Disturbances, adapt: bool = True) -> Whitener:
    """Filter the iced model's `error`, skipping glitches. `adapt` raises the sensor noise to what the samples show."""
    drift = (noise.drift * setting.heating) ** 2
    arrays = (setting.t, error, setting.H, drift, setting.level_noise, setting.slope_noise)
    F, K, weight, whitened = _filter(*arrays, noise.white, noise.filtered, noise.cutoff, adapt)
    return Whitener(F[1:], setting.H[:, None].copy(), K[:, None].copy(), weight[:, None].copy(), whitened)


def evidence(model: Matched, cycle: Cycle, power: float, earliest: float) -> Array:
    """By sample, √(2 ln ratio) of the likelihoods with and without a shedding since `earliest`: about its sigmas."""
    expected = rise(model.heaters, cycle)
    setting = setting_of(cycle, expected, model.rise_rate, power)
    run = whitener_of(setting, cycle.temperature - expected, model.disturbances)
    signature = step_response(model.signature, np.arange(0, HORIZON + 1, _SIGNATURE_STEP) - model.signature_delay)
    arrays = (run.F, run.H, run.K, run.weight, run.whitened)
    ratio = _log_ratio(cycle.t, *arrays, signature, setting.heating, model.spread, float(earliest))
    return np.where(run.used, np.sqrt(2 * ratio), np.nan)


@compiled
def _filter(
    t: Array,
    error: Array,
    H: Array,
    drift: Array,
    level_noise: Array,
    slope_noise: Array,
    white: float,
    filtered: float,
    cutoff: float,
    adapt: bool,
) -> tuple[Array, Array, Array, Array]:
    count, n = H.shape
    F, K = np.zeros((count, n, n)), np.zeros((count, n))
    weight, whitened = np.zeros(count), np.zeros(count)
    x, moved, P, Q = np.zeros(n), np.zeros((n, 1)), np.zeros((n, n)), np.zeros((n, n))
    nu, R = np.zeros(1), np.zeros(1)
    for i in range(n):
        P[i, i] = 1.0
    P[_LEVEL, _LEVEL], P[_NOISE, _NOISE], P[_NOISE_RATE, _NOISE_RATE] = 1e4, filtered**2, filtered**2
    skipped, seen, noise_scale, before = 0, 0, 1.0, 0.0
    for k in range(count):
        dt = t[k] - t[max(k - 1, 0)]
        inflation = max(noise_scale, 1.0)
        R[0] = inflation * white**2
        _transition(dt, drift[k], math.sqrt(inflation) * filtered, cutoff, F[k], Q)
        Q[_LEVEL, _LEVEL] += level_noise[k]
        Q[_SLOPE, _SLOPE] += slope_noise[k]
        multiply(F[k], x.reshape(n, 1), moved)
        for i in range(n):
            x[i] = moved[i, 0]
        predict(P, F[k], Q)
        nu[0], S = error[k], R[0]
        for i in range(n):
            nu[0] -= H[k, i] * x[i]
            for j in range(n):
                K[k, i] += P[i, j] * H[k, j]
            S += H[k, i] * K[k, i]
        if math.isnan(nu[0]):
            continue
        skipped = skipped + 1 if nu[0] ** 2 > _GLITCH_SIGMAS**2 * S else 0
        if 0 < skipped <= _GLITCH_SAMPLES:
            continue
        weight[k] = 1 / math.sqrt(S)
        for i in range(n):
            K[k, i] /= S
        update(x, P, H[k : k + 1], nu, R, whitened[k : k + 1], math.inf)
        if adapt:
            # Differences of the innovations show the noise, but hardly the slow change that shedding brings.
            seen = min(seen + 1, _NOISE_MEMORY)
            noise_scale += (inflation * min((whitened[k] - before) ** 2 / 2, 9.0) - noise_scale) / (seen + 4)
            before = whitened[k]
    return F, K, weight, whitened


@compiled
def _transition(dt: float, drift: float, filtered: float, cutoff: float, F: Array, Q: Array) -> None:
    """An integrated random walk, and white noise through a second-order Butterworth filter, exactly over `dt`."""
    for i in range(len(F)):
        F[i, i] = 1.0
    F[_LEVEL, _SLOPE] = dt
    Q[_LEVEL, _LEVEL], Q[_SLOPE, _SLOPE] = drift * dt**3 / 3, drift * dt
    Q[_LEVEL, _SLOPE] = Q[_SLOPE, _LEVEL] = drift * dt**2 / 2
    angle = math.sqrt(2) * math.pi * cutoff * dt
    c, s = math.exp(-angle) * math.cos(angle), math.exp(-angle) * math.sin(angle)
    F[_NOISE, _NOISE], F[_NOISE, _NOISE_RATE] = c + s, math.sqrt(2) * s
    F[_NOISE_RATE, _NOISE], F[_NOISE_RATE, _NOISE_RATE] = -math.sqrt(2) * s, c - s
    for i in range(_NOISE, _NOISE_RATE + 1):
        for j in range(_NOISE, _NOISE_RATE + 1):
            kept = F[i, _NOISE] * F[j, _NOISE] + F[i, _NOISE_RATE] * F[j, _NOISE_RATE]
            Q[i, j] = filtered**2 * ((i == j) - kept)


@compiled
def _log_ratio(
    t: Array,
    F: Array,
    H: Array,
    K: Array,
    weight: Array,
    whitened: Array,
    signature: Array,
    size: Array,
    spread: float,
    earliest: float,
) -> Array:
    """The largest log-likelihood ratio over onsets, for a signature whose scale is normal with mean 1."""
    best, signal = np.zeros(t.size), np.zeros((t.size, 1, 1))
    onset, first = earliest, 0
    while True:
        while first < t.size and t[first] < onset:
            first += 1
        if first == t.size:
            return best
        onset = max(onset, t[first] - HORIZON)
        count = 0
        while first + count < t.size and t[first + count] - onset <= HORIZON:
            place = (t[first + count] - onset) / _SIGNATURE_STEP
            i = int(place)
            signal[count, 0, 0] = size[first] * (signature[i] + (place - i) * (signature[i + 1] - signature[i]))
            count += 1
        shape = whiten(F[first:], H[first:], K[first:], weight[first:], signal[:count])
        match, energy = 0.0, 0.0
        for m in range(count):
            k = first + m
            match += shape[m, 0, 0] * whitened[k]
            energy += shape[m, 0, 0] ** 2
            widening = 1 + spread**2 * energy
            if match > _LEAST_SIZE * energy:
                ratio = (spread**2 * match**2 + 2 * match - energy) / (2 * widening) - math.log(widening) / 2
                best[k] = max(best[k], ratio)
        onset += _ONSET_STEP
