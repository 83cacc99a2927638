"""One axis with its loops closed: margins, poles and step responses.

The loop is broken at the servo's command. The rate loop alone is what ACRO flies; the other modes add the attitude's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from sysid.autopilot.tuning.control_law import Filters, Gains, Law, control_law
from sysid.autopilot.tuning.plants import Plant
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.arrays import Array, Complex, Mask


class Responses(NamedTuple):
    """The two open loops; and with both closed, the angle's response to its target and to an offset of the output."""

    rate_loop: Complex
    attitude_loop: Complex
    tracking: Complex
    upset: Complex


@dataclass(frozen=True)
class Loops:
    """`plants` start with the clean model at cruise."""

    plants: Sequence[Plant]
    filters: Filters
    scaling_speed: float
    eas_to_tas: float
    pace: float

    @cached_property
    def frequency(self) -> Array:
        """Up to half of Nyquist's. No loop that could be flown has any gain left there."""
        lowest, highest = np.divide(SETTINGS.band, self.pace)
        return np.geomspace(lowest, min(highest, np.pi / 2 / self.filters.period), SETTINGS.frequencies)

    def law(self, gains: Gains, plant: Plant, s: Any) -> Law:
        return control_law(gains, self.filters, self.scaling_speed / plant.case.airspeed, self.eas_to_tas, s)

    def responses(self, gains: Gains, plant: Plant) -> Responses:
        """Frequency runs along the last axis."""
        s = 1j * self.frequency
        law, (rate, angle) = self.law(gains, plant, s), plant.at(s)
        inner, outer = law.on_rate * (rate / law.denominator), law.on_angle * (angle / law.denominator)
        sensitivity = 1 / (1 + inner + outer)
        return Responses(inner, inner + outer, outer * sensitivity, angle * sensitivity)

    def stable(self, gains: Gains, plants: Sequence[Plant]) -> Mask:
        """For each of these, whether neither the rate loop nor both loops have a pole that grows."""
        laws = {speed: self._polynomials(gains, p) for speed, p in {p.case.airspeed: p for p in plants}.items()}
        growth = [[np.roots(poles).real.max() for poles in _closed(laws[p.case.airspeed], p)[:2]] for p in plants]
        return np.all(np.multiply(growth, self.pace) < SETTINGS.slow_growth, axis=1)

    def step(self, gains: Gains, plant: Plant, t: Array) -> Array:
        """The angle after a unit step of its target, at evenly spaced times from 0."""
        from scipy import signal

        _, denominator, numerator = _closed(self._polynomials(gains, plant), plant)
        with np.errstate(all="ignore"):
            return signal.step((np.trim_zeros(numerator, "f"), denominator), T=t)[1] if numerator.any() else 0 * t

    def _polynomials(self, gains: Gains, plant: Plant) -> Law:
        return Law(*(part.coef[::-1] for part in self.law(gains, plant, Polynomial([0, 1]))))


def margins(loop: Complex) -> tuple[Array, Array]:
    """The least gain margin in dB, up or down, and the least phase margin in degrees, along the last axis.

    Each is infinite where the loop has no such crossing. They say nothing of whether it is stable to begin with.
    """
    with np.errstate(all="ignore"):
        gain, phase = np.log(np.abs(loop)), np.angle(-loop)
        turn = (np.diff(phase) + np.pi) % (2 * np.pi) - np.pi
        rise, gain, phase = np.diff(gain), gain[..., :-1], phase[..., :-1]
        # Where within each step the phase passes −180°, and where the gain passes 1.
        at_phase, at_gain = -phase / turn, -gain / rise
        gain_margin = np.where((at_phase >= 0) & (at_phase <= 1), np.abs(gain + at_phase * rise), np.inf)
        phase_margin = np.where((at_gain >= 0) & (at_gain <= 1), np.abs(phase + at_gain * turn), np.inf)
    return 20 / np.log(10) * gain_margin.min(axis=-1), np.degrees(phase_margin.min(axis=-1))


def least_margins(responses: Responses) -> tuple[Array, Array]:
    """Of the two loops."""
    gain, phase = np.minimum(margins(responses.rate_loop), margins(responses.attitude_loop))
    return gain, phase


def peak_sensitivity(responses: Responses) -> Array:
    return 1 / np.minimum(np.abs(1 + responses.rate_loop), np.abs(1 + responses.attitude_loop)).min(axis=-1)


def _closed(law: Law, plant: Plant) -> tuple[Array, Array, Array]:
    """The characteristic polynomials of the rate loop and of both loops, and the numerator from target to angle."""
    inner = np.polyadd(np.convolve(law.denominator, plant.denominator), np.convolve(law.on_rate, plant.rate))
    outer = np.convolve(law.on_angle, plant.angle)
    return inner, np.polyadd(inner, outer), outer
