"""Why a flight differs from its simulation, as a set of variances that the data themselves determine.

Gusts are random walks of the wind, as turbulence is over a few seconds. Each coefficient has a short-lived error, for
gusts across the span and for what the model lacks. A moving surface is less certain than a still one. Each output has
white noise and a jitter in time. Each window's own unknowns scatter about their first guesses.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.signals import SURFACES
from sysid.filtering import whitening
from sysid.identify.data.windows import MEASURED, Window, channels
from sysid.identify.output_error.sensitivities import SmallChanges
from sysid.identify.output_error.simulation import OFFSETS, Response, compared
from sysid.identify.parameters import Parameter, Parameters
from sysid.physics.vectors import MOVING, Input, columns

# Standard deviations as (first guess, least, most). Speeds are fractions of the airspeed.
_COEFFICIENT = np.array([1, 0.2, 0.1, 0.2, 0.05, 0.02])
_OUTPUT = np.array([0.01, 0.01, 0.01, 0.01, 0.01, 0.1, 0.1, 0.1, 0.02, 0.01, 0.01])
_OUTPUT_FLOOR = np.array([2e-4, 2e-4, 2e-4, 3e-3, 3e-3, 3e-3, 3e-3, 3e-3, 4e-3, 3e-4, 3e-4])
_SOURCES = {
    "gust": (np.full(3, 0.02), 1e-4, 0.3),  # per root second
    "coefficient": (0.01 * _COEFFICIENT, 1e-4 * _COEFFICIENT, _COEFFICIENT),
    "surface": (np.full(3, 0.1), 1e-3, 2.0),  # of each step's movement
    "output": (_OUTPUT, _OUTPUT_FLOOR, 300 * _OUTPUT),
    "jitter": (np.full(len(MEASURED), 0.003), 2e-4, 0.2),  # seconds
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
# The gusts and the coefficients' errors have memory, so they join the aircraft's states.
_AIRCRAFT, _COLOURED = len(MOVING), SOURCE["coefficient"].stop
_AIRSPEED = channels(["airspeed"])
# The prior of an initial state that a sensor measures, in rad, rad/s or airspeeds: loose, to leave it to that sensor.
_LOOSE = 0.3
# A coefficient's error at the start of a window, in its usual sizes.
_UNKNOWN = 20.0


@dataclass(frozen=True)
class ErrorModel:
    """A window's errors as a linear system, for noises of unit variance: the states, the wind, and the coefficients."""

    F: Array
    L: Array
    H: Array
    white: Array
    jitter: Array
    unexplained: Array


@dataclass(frozen=True)
class Whitener:
    errors: ErrorModel
    levels: Array
    K: Array
    weight: Array

    def __call__(self, columns: Array) -> Array:
        """Whiten each column of (sample, output, column)."""
        return whitening.whiten(self.errors.F, self.errors.H, self.K, self.weight, np.ascontiguousarray(columns))

    def evidence(self, white: Array) -> Array:
        """For each source, the squares that these whitened residuals credit to it, and their expected sum."""
        system = self.errors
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

    def expected_misfit(self) -> Array:
        """The RMS by which the disturbances alone carry each output away from its simulation."""
        system = self.errors
        P, total = np.zeros(system.F.shape[1:]), np.zeros(len(MEASURED))
        for F, L, H in zip(system.F, system.L * self.levels[_PROCESS], system.H[1:], strict=True):
            P = F @ P @ F.T + L @ L.T
            total += np.sum(H @ P * H, axis=1)
        return np.sqrt(total / len(system.F))


def error_model(window: Window, response: Response, linear: SmallChanges, residuals: Array) -> ErrorModel:
    count, step = len(residuals), 2 * window.dt
    first, second = slice(1, 2 * count - 1, 2), slice(2, 2 * count, 2)
    Gamma = linear.Phi[second] @ linear.Gamma[first] + linear.Gamma[second]
    # An eddy that fills the span passes in this time (MIL-F-8785C).
    fading = np.exp(-step * np.pi * window.airspeed / (4 * response.plant.aero.span))
    memory = np.r_[np.ones(3), np.full(len(OFFSETS), fading)]
    size = np.r_[np.full(3, window.airspeed * np.sqrt(step)), np.full(len(OFFSETS), np.sqrt(1 - fading**2))]

    n = _AIRCRAFT + _COLOURED
    F, L = np.zeros((count - 1, n, n)), np.zeros((count - 1, n, _PROCESS.stop))
    F[:, :_AIRCRAFT, :_AIRCRAFT] = linear.Phi[second] @ linear.Phi[first]
    # Over a step, a disturbance acts with the mean of its values at the two ends.
    F[:, :_AIRCRAFT, _AIRCRAFT:] = Gamma[:, :, :_COLOURED] * (1 + memory) / 2
    F[:, _AIRCRAFT:, _AIRCRAFT:] = np.diag(memory)
    L[:, :_AIRCRAFT, :_COLOURED] = Gamma[:, :, :_COLOURED] * size / 2
    L[:, _AIRCRAFT:, :_COLOURED] = np.diag(size)
    at = slice(1, 2 * count, 2)
    movement = np.diff(response.inputs[:: response.stride][at][:, columns(Input, SURFACES)], axis=0)
    L[:, :_AIRCRAFT, SOURCE["surface"]] = Gamma[:, :, _COLOURED:] * movement[:, None]

    H = np.concatenate([linear.C[at], linear.D[at, :, :_COLOURED]], axis=2)
    white = np.where(np.isfinite(residuals), 1.0, np.inf)
    white[:, _AIRSPEED] *= window.airspeed**2
    jitter = compared(np.gradient(response.sensed, window.dt, axis=0) ** 2)
    unexplained = np.mean(np.nan_to_num(residuals) ** 2, axis=0)
    return ErrorModel(F, L, H, white, jitter, unexplained)


def whitener_of(system: ErrorModel, levels: Array, white_share: float) -> Whitener:
    scaled = system.L * levels[_PROCESS]
    R = system.white * levels[SOURCE["output"]] ** 2 + system.jitter * levels[SOURCE["jitter"]] ** 2
    R += white_share**2 * system.unexplained
    # The gusts at a window's start are those that made its initial state. Taken as independent of it, they would seem
    # to sustain that motion, and the damping would come out low: so they are left unknown.
    initial = np.r_[np.zeros(_AIRCRAFT + len(levels[SOURCE["gust"]])), (_UNKNOWN * levels[SOURCE["coefficient"]]) ** 2]
    K, weight = whitening.gains(system.F, scaled @ scaled.transpose(0, 2, 1), system.H, R, initial)
    return Whitener(system, levels, K, weight)


def window_parameters(window: Window) -> tuple[Parameters, Indices]:
    """A window's own unknowns: its initial state, an offset of each coefficient, and the times of its large edges.

    Beside each is the noise level that multiplies its `prior_std`, or −1.
    """
    rows = {state.name: (window.start[state], _LOOSE, -1) for state in MOVING}
    for level, (name, sensor) in enumerate(
        zip("uvw", ("airspeed", "beta", "alpha"), strict=True), SOURCE["velocity"].start
    ):
        sensed = np.isfinite(window.measured[:, channels([sensor])]).any()
        rows[name] = (
            (rows[name][0], _LOOSE * window.airspeed, -1) if sensed else (rows[name][0], window.airspeed, level)
        )
    rows |= {name: (0.0, 1.0, level) for level, name in enumerate(OFFSETS, SOURCE["offset"].start)}
    for command in window.commands.values():
        rows |= dict.fromkeys(command.timed, (0.0, command.uncertainty, SOURCE["edge"].start))
    table = Parameters(Parameter(name, mean, mean, std) for name, (mean, std, _) in rows.items())
    return table, np.array([level for _, _, level in rows.values()])


def prior_std(parameters: Parameters, sources: Indices, levels: Array) -> Array:
    """Of `window_parameters`, at these noise levels."""
    return parameters.prior_std * np.where(sources < 0, 1.0, levels[sources])


def levels_from(stored: Iterable[Mapping[str, Sequence[float]]]) -> Array:
    """The first of these that has every source."""
    whole = (one for one in stored if all(len(one.get(n, ())) == len(FIRST_GUESS[part]) for n, part in SOURCE.items()))
    first = next(whole)
    return np.concatenate([first[source] for source in SOURCE])


def updated(levels: Array, evidence: Array) -> Array:
    """One fixed-point step toward the most likely levels. A source with no evidence keeps its level."""
    found, expected = np.maximum(evidence, 0) + 0.05
    return np.clip(levels * np.clip(np.sqrt(found / expected), 0.2, 5), _LEAST, _MOST)
