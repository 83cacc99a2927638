"""Test inputs of unit amplitude, their spectra, and the timing that puts their energy on a mode."""

import math
from collections.abc import Sequence

import numpy as np

from sysid.aircraft.servo import Servo
from sysid.common.arrays import Array
from sysid.common.constants import FRAME
from sysid.physics.actuators import gain

# Commands are logged at 25 Hz: a step needs two samples to be seen, and a sine five in each cycle.
SHORTEST_STEP = 0.08
HIGHEST_FREQUENCY = 30.0

LEVELS = {"doublet": (1, -1), "3211": (1, 1, 1, -1, -1, 1, -1), "121": (1, -1, -1, 1)}
# Frequency times step that goes on the mode: the spectrum's peak, or the middle of the 3-2-1-1's broad band.
AIM = {"doublet": 2.3, "3211": 1.6, "121": 1.8}
# A step cut by more than this for a slow servo's sake would lose over a third of its energy at the mode itself.
_SHORTEST_SHARE = 0.86
# Stretched further for a rate limit, a doublet would fast lose its energy at the mode.
_LONGEST_SHARE = 1.7


def energy_spectrum(values: Array, step: float, frequencies: Array) -> Array:
    """|U(ω)|² of `values`, each held for `step` seconds."""
    transform = np.exp(-1j * np.outer(frequencies, step * np.arange(len(values)))) @ values
    hold = step * np.sinc(frequencies * step / (2 * np.pi))
    return np.abs(transform * hold) ** 2


def step_for(shape: str, frequency: float, servo: Servo, surface: str, shortest: float = 0.0) -> float:
    """The step, in whole frames, with which the surface's own motion is centred on `frequency` in rad/s.

    It is lengthened to `shortest`, unless that would take most of its energy away from the mode.
    """
    ideal = AIM[shape] / frequency
    least = math.ceil(max(_SHORTEST_SHARE * ideal, min(shortest, _LONGEST_SHARE * ideal), SHORTEST_STEP) / FRAME - 1e-9)
    steps = FRAME * np.arange(least, max(least, math.ceil(ideal / FRAME)) + 1)
    centres = np.array([AIM[shape] / step * _lowering(shape, step, servo, surface) for step in steps])
    return round(float(steps[np.argmin(np.abs(np.log(centres / frequency)))]), 6)


def sweep(band: tuple[float, float], duration: float, step: float) -> Array:
    """A logarithmic sweep. It fades in over its first cycle, since a sudden start leaves the aircraft banked."""
    low, high = band
    t = _middles(duration, step)
    growth = math.log(high / low) / duration
    phase = low / growth * np.expm1(growth * t)
    fade = np.minimum(phase / (2 * np.pi), 1) * np.minimum((duration - t) * high / (2 * np.pi), 1)
    return fade * np.sin(phase)


def multisine(harmonics: Sequence[int], phases: Sequence[float], duration: float, step: float) -> Array:
    """Equal sines of `harmonics` cycles in `duration`, unscaled. Two with no harmonic in common are orthogonal."""
    return np.sin(2 * np.pi * np.outer(_middles(duration, step) / duration, harmonics) + phases).sum(axis=1)


def compact_phases(harmonics: Sequence[int]) -> tuple[float, ...]:
    """Phases that give a multisine a low peak for its energy, and start it at zero."""
    cycles, count = np.array(harmonics), len(harmonics)
    angles = np.outer(np.linspace(0, 2 * np.pi, 32 * cycles.max(), endpoint=False), cycles)
    basis = np.exp(1j * angles)
    # Schroeder's phases, improved by clipping the peaks and keeping the phases of what is left.
    phases = best = -np.pi * np.arange(count) ** 2 / count
    lowest = math.inf
    for _ in range(150):
        signal = (basis @ np.exp(1j * phases)).imag
        peak = np.abs(signal).max()
        if peak < lowest:
            best, lowest = phases, peak
        phases = np.angle(1j * np.clip(signal, -0.85 * peak, 0.85 * peak) @ basis.conj())

    # Of the zero crossings, take the one from which the integral, and so the attitude, swings evenly.
    signal = np.sin(angles + best).sum(axis=1)
    crossings = np.flatnonzero(signal * np.roll(signal, -1) <= 0)
    start = crossings[np.argmin(np.abs(np.cos(angles[crossings] + best) @ (1 / cycles)))]
    return tuple(round(float(phase), 3) for phase in (angles[start] + best) % (2 * np.pi))


def _middles(duration: float, step: float) -> Array:
    return step * (np.arange(round(duration / step)) + 0.5)


def _lowering(shape: str, step: float, servo: Servo, surface: str) -> float:
    """The factor by which a servo lowers the centroid of the main part of the spectrum."""
    frequencies = np.linspace(0, 2 * AIM[shape] / step, 100)
    commanded = energy_spectrum(np.array(LEVELS[shape], dtype=float), step, frequencies)
    moved = commanded * gain(servo, surface, frequencies) ** 2
    return float(np.average(frequencies, weights=moved) / np.average(frequencies, weights=commanded))
