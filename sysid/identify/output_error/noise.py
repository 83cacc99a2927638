"""Why a flight differs from its simulation, as a set of variances that the data themselves determine.

Gusts are random walks of the wind, as turbulence is over a few seconds. Each coefficient has a short-lived error, for
gusts across the span and for what the model lacks. A moving surface is less certain than a still one. Each output has
white noise and a jitter in time. Each window's own unknowns scatter about their first guesses.
"""

from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.filtering import whitening
from sysid.identify.equation_error.coefficients import OFFSETS
from sysid.identify.output_error.simulation import (
    EDGE,
    MOVING,
    OFFSET,
    OUTPUTS,
    Linearisation,
    Response,
    Window,
    compared,
)

# Standard deviations as (first guess, least, most). Speeds are fractions of the airspeed.
_COEFFICIENT = np.array([1, 0.2, 0.1, 0.2, 0.05, 0.02])
_OUTPUT = np.array([0.01, 0.01, 0.01, 0.01, 0.01, 0.1, 0.1, 0.1, 0.02, 0.01, 0.01])
_OUTPUT_FLOOR = np.array([2e-4, 2e-4, 2e-4, 3e-3, 3e-3, 3e-3, 3e-3, 3e-3, 4e-3, 3e-4, 3e-4])
_SOURCES = {
    "gust": (np.full(3, 0.02), 1e-4, 0.3),  # per root second
    "coefficient": (0.01 * _COEFFICIENT, 1e-4 * _COEFFICIENT, _COEFFICIENT),
    "surface": (np.full(3, 0.1), 1e-3, 2.0),  # of each step's movement
    "output": (_OUTPUT, _OUTPUT_FLOOR, 300 * _OUTPUT),
    "jitter": (np.full(len(OUTPUTS), 0.003), 2e-4, 0.2),  # seconds
    "velocity": (np.full(3, 0.04), 0.003, 0.15),
    # Never near zero: tight offsets would tie the slopes to levels that slow gusts disturb.
    "offset": (0.02 * _COEFFICIENT, 0.015 * _COEFFICIENT, 0.2 * _COEFFICIENT),
    "edge": (np.full(1, 0.4), 0.1, 0.6),  # of the command's uncertainty
}
_ENDS = np.cumsum([len(guess) for guess, _, _ in _SOURCES.values()])
SOURCE = {name: slice(end - len(_SOURCES[name][0]), end) for name, end in zip(_SOURCES, _ENDS, strict=True)}
FIRST_GUESS, _LEAST, _MOST = (
    np.concatenate([np.broadcast_to(source[part], source[0].shape) for source in _SOURCES.values()])
    for part in range(3)
)
_PROCESS = slice(0, SOURCE["surface"].stop)
_COLOURED = 3 + OFFSETS
_AIRSPEED = OUTPUTS.index("airspeed")
_LOOSE, _UNKNOWN = 0.3, 20.0
USUAL_HEDGE, WIDE_HEDGE = 0.15, 1.5


@dataclass(frozen=True)
class Structure:
    """A window's errors as a linear system, for noises of unit variance: the states, the wind, and the coefficients."""

    F: Array
    L: Array
    H: Array
    white: Array
    jitter: Array
    unexplained: Array


@dataclass(frozen=True)
class Whitener:
    structure: Structure
    levels: Array
    K: Array
    weight: Array

    def __call__(self, columns: Array) -> Array:
        """Whiten each column of (sample, output, column)."""
        return whitening.whiten(self.structure.F, self.structure.H, self.K, self.weight, np.ascontiguousarray(columns))

    def evidence(self, white: Array) -> Array:
        """For each source, the squares that these whitened residuals credit to it, and their expected sum."""
        system = self.structure
        transposed = np.ascontiguousarray(system.F.transpose(0, 2, 1))
        r, N, u, D = whitening.smooth_disturbances(
            transposed, system.H, self.K, self.weight, np.ascontiguousarray(white)
        )
        evidence = np.zeros((2, len(self.levels)))
        evidence[0, _PROCESS] = np.sum(np.square(r[:, None] @ system.L), axis=(0, 1))
        evidence[1, _PROCESS] = np.sum(system.L * (N @ system.L), axis=(0, 1))
        for source, share in (("output", system.white), ("jitter", system.jitter)):
            share = np.where(self.weight > 0, share, 0)
            evidence[:, SOURCE[source]] = np.sum(share * u**2, axis=0), np.sum(share * D, axis=0)
        return evidence * self.levels**2


def structure_of(window: Window, response: Response, linear: Linearisation, residuals: Array) -> Structure:
    count, step = len(residuals), 2 * window.dt
    first, second = slice(1, 2 * count - 1, 2), slice(2, 2 * count, 2)
    drive = linear.transition[second] @ linear.drive[first] + linear.drive[second]
    # An eddy that fills the span passes in this time (MIL-F-8785C).
    fading = np.exp(-step * np.pi * window.airspeed / (4 * response.plant.span))
    memory = np.r_[np.ones(3), np.full(OFFSETS, fading)]
    size = np.r_[np.full(3, window.airspeed * np.sqrt(step)), np.full(OFFSETS, np.sqrt(1 - fading**2))]

    n = MOVING + _COLOURED
    F, L = np.zeros((count - 1, n, n)), np.zeros((count - 1, n, _PROCESS.stop))
    F[:, :MOVING, :MOVING] = linear.transition[second] @ linear.transition[first]
    # Over a step, a disturbance acts with the mean of its values at the two ends.
    F[:, :MOVING, MOVING:] = drive[:, :, :_COLOURED] * (1 + memory) / 2
    F[:, MOVING:, MOVING:] = np.diag(memory)
    L[:, :MOVING, :_COLOURED] = drive[:, :, :_COLOURED] * size / 2
    L[:, MOVING:, :_COLOURED] = np.diag(size)
    at = slice(1, 2 * count, 2)
    movement = np.diff(response.inputs[:: response.stride, :3][at], axis=0)
    L[:, :MOVING, SOURCE["surface"]] = drive[:, :, _COLOURED:] * movement[:, None]

    H = np.concatenate([linear.observation[at], linear.feed[at, :, :_COLOURED]], axis=2)
    white = np.where(np.isfinite(residuals), 1.0, np.inf)
    white[:, _AIRSPEED] *= window.airspeed**2
    jitter = compared(np.gradient(response.outputs, window.dt, axis=0) ** 2)
    unexplained = np.mean(np.nan_to_num(residuals) ** 2, axis=0)
    return Structure(F, L, H, white, jitter, unexplained)


def whitener_of(system: Structure, levels: Array, hedge: float) -> Whitener:
    """`hedge` is the share of the residuals' RMS that is taken as white noise, whatever the levels say.

    Without it the weights would rest on cancellations between outputs that only an exact model delivers. A large one
    gives plain output error.
    """
    scaled = system.L * levels[_PROCESS]
    R = system.white * levels[SOURCE["output"]] ** 2 + system.jitter * levels[SOURCE["jitter"]] ** 2
    R += (hedge**2) * system.unexplained
    # The gusts at a window's start are those that made its initial state. Taken as independent of it, they would seem
    # to sustain that motion, and the damping would come out low: so they are left unknown.
    initial = np.r_[np.zeros(MOVING + 3), (_UNKNOWN * levels[SOURCE["coefficient"]]) ** 2]
    K, weight = whitening.gains(system.F, scaled @ scaled.transpose(0, 2, 1), system.H, R, initial)
    return Whitener(system, levels, K, weight)


def own_spread(window: Window, levels: Array) -> tuple[Array, np.ndarray]:
    """How far each of a window's own unknowns may lie from its first guess, and which source says so (−1: none)."""
    source, scale = np.full(window.unknowns, -1), np.ones(window.unknowns)
    # A velocity component that a sensor measures is left to that sensor.
    sensed = np.isfinite(window.measured[:, [_AIRSPEED, OUTPUTS.index("beta"), OUTPUTS.index("alpha")]]).any(axis=0)
    source[:3], scale[:3] = np.where(sensed, -1, SOURCE["velocity"].start + np.arange(3)), window.airspeed
    source[OFFSET] = SOURCE["offset"].start + np.arange(OFFSETS)
    source[EDGE] = SOURCE["edge"].start
    scale[EDGE] = [command.uncertainty for command in window.commands for _ in command.large]
    return scale * np.where(source < 0, _LOOSE, levels[source]), source


def updated(levels: Array, evidence: Array) -> Array:
    """One fixed-point step toward the most likely levels. A source with no evidence keeps its level."""
    found, expected = np.maximum(evidence, 0) + 0.05
    return np.clip(levels * np.clip(np.sqrt(found / expected), 0.2, 5), _LEAST, _MOST)
