"""The three shedding detectors on one heating cycle: each one's statistic, and when it raises the alarm."""

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.physics.actuators import lagged
from sysid.thermal.shedding import wavelet
from sysid.thermal.shedding.deicing_run import Cycle
from sysid.thermal.shedding.first_order import innovation
from sysid.thermal.shedding.matched import evidence, rise
from sysid.thermal.shedding.wing_model import Detectors

_HYSTERESIS = 0.8
# A change of power by this share counts as switching.
_SWITCH = 0.2
_LEAST_RESPONSE, _CLEAR_RISE = 0.2, 2.0


def statistic(detectors: Detectors, cycle: Cycle, method: str) -> Array:
    """What the threshold is set on, from no later sample. It is NaN while the detector is not armed."""
    working = cycle.heated & ~too_cold(detectors, cycle)
    if method == "auto":
        # Its filter knows how unsure the moments after switching are, so it needs less of the delay.
        earliest = cycle.start + detectors.arming_delay / 2
        values = evidence(detectors.matched, cycle, detectors.power, earliest)
        return np.where(working & (cycle.t >= earliest), values, np.nan)
    # The first-order model's own error grows with the power.
    scale = np.maximum(lagged(cycle.t, cycle.power, 1.0) / detectors.power, 1)
    values = detectors.direction * innovation(detectors.first_order, cycle) / scale
    if method == "innovation":
        # A wing that is still warm from the last cycle cools more slowly than the model does.
        resting = values[(cycle.t < cycle.start) & (cycle.t >= cycle.start - 2) & np.isfinite(values)]
        values -= max(resting.mean(), 0) if resting.size else 0
    else:
        # A magnitude has no sign, but melting bends the temperature the other way.
        known = np.isfinite(values)
        before = np.interp(cycle.t - wavelet.WINDOW / 2, cycle.t[known], values[known]) if known.any() else values
        values = wavelet.activation(cycle.t, values) * (values > before)
    return np.where(working & (cycle.t >= _last_switch(detectors, cycle) + detectors.arming_delay), values, np.nan)


def too_cold(detectors: Detectors, cycle: Cycle) -> Mask:
    """Where the thermocouple is far colder than its heater would make it: it has come loose, or the heater is out."""
    expected = rise(detectors.matched.heaters, cycle)
    return (expected > _CLEAR_RISE) & (cycle.temperature - cycle.ambient < _LEAST_RESPONSE * expected)


def alarm(values: Array, threshold: float, method: str) -> Mask:
    """`innovation` lets go below 80 % of the threshold; the others latch until the cycle ends."""
    rows = np.arange(values.size)
    raised = np.maximum.accumulate(np.where(values >= threshold, rows, -1))
    if method != "innovation":
        return raised >= 0
    return raised > np.maximum.accumulate(np.where(values < _HYSTERESIS * threshold, rows, -1))


def declared_at(cycle: Cycle, values: Array, threshold: float) -> float | None:
    over = values >= threshold
    return float(cycle.t[over.argmax()]) if over.any() else None


def _last_switch(detectors: Detectors, cycle: Cycle) -> Array:
    """By sample, when one of the model's two heaters last changed its mean power over a second."""
    t = cycle.t
    last = np.full(t.size, cycle.start)
    for heater in {cycle.zone, detectors.first_order.neighbour or cycle.zone}:
        power = cycle.powers[heater]
        energy = np.concatenate([[0], np.cumsum(power[:-1] * np.diff(t))])
        one, two = (np.interp(t - age, t, energy) for age in (1.0, 2.0))
        usual = np.maximum(np.maximum.accumulate(power), 0.25 * detectors.power)
        switched = (np.abs(energy - 2 * one + two) > _SWITCH * usual) & (t >= t[0] + 2)
        # A step keeps that difference up for 1.8 s; the switch is dated from where it first showed.
        began = switched & ~np.roll(switched, 1)
        last = np.maximum(last, np.maximum.accumulate(np.where(began & (t > cycle.start + 0.5), t, -np.inf)))
    return last
