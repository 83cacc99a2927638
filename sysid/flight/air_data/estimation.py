"""Wind, airspeed, α, β and the pitot's scale, from the whole flight at once.

Ground velocity is wind plus air velocity. The air velocity points along the nose, apart from α, and turns with the
aircraft while the wind does not: so turns separate the wind from the pitot's scale and the error in heading.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array, stretches
from sysid.common.problems import Notice
from sysid.common.signals import ANGLES, FLOW, NAVIGATION, VELOCITIES, WINDS
from sysid.common.smoothing import block_means, gaussian_sum, smoothed
from sysid.flight.flight import Flight, Origin
from sysid.physics.rotations import body_velocity, flow_of, rotation_matrix, to_body, to_earth
from sysid.sources.health import when

AIR_DATA = (*FLOW, *WINDS)

# Standard errors that stand where the flight has no turns to tell better.
_PITOT_STD, _BOOM_STD, _HEADING_STD = 0.04, 0.01, 0.05
# How far a pitot's scale moves between flights when nothing has happened to it.
_SCALE_CHANGE = 0.005
# Seconds over which the steady wind, the crosswind gusts and the pitot's noise are averaged.
_STEADY, _CROSSWIND, _PITOT_NOISE = 60.0, 3.0, 0.25
_TURN = 3.0
_BLOCKED = 0.2
_NEAR_THE_GROUND = 30.0
_PIECE = 50_000


@dataclass(frozen=True)
class AirData:
    """`pitot_scale` times the pitot is the airspeed, with the relative standard error `airspeed_error`.

    `assumed_share` is the part of that error's variance which is the prior's: near 1 without turns.
    `flight` has the air data as signals, and NaN in `pitot` where the sensor was evidently blocked.
    """

    flight: Flight
    pitot_scale: float
    airspeed_error: float
    assumed_share: float


@dataclass(frozen=True)
class _Calibration:
    """`gain` turns the horizontal air velocity, as a complex number, from what the sensors say into what it is."""

    gain: complex
    error: float
    assumed_share: float


def with_air_data(flight: Flight, aircraft: Aircraft) -> Flight:
    """The flight with wind, airspeed, α and β. They are NaN on the ground."""
    return estimate_air_data(flight, aircraft).flight


def estimate_air_data(flight: Flight, aircraft: Aircraft, known_scale: float | None = None) -> AirData:
    """`known_scale` is the pitot's scale from another flight. It is weighed in unless this one contradicts it."""
    vanes = has_vanes(flight, aircraft)
    prior_std = _BOOM_STD if vanes else _PITOT_STD
    if not all(name in flight for name in NAVIGATION):
        return AirData(flight, 1.0, prior_std, 1.0)

    attitude = flight.stack(*ANGLES)
    ground = np.where(flight.airborne[:, None], flight.stack(*VELOCITIES), np.nan)
    if not np.isfinite(ground + attitude).all(axis=1).any():
        return AirData(with_signals(flight, np.full((len(flight.t), len(AIR_DATA)), np.nan)), 1.0, prior_std, 1.0)
    wind, calibration = _without_pitot(flight, attitude, ground)
    pitot = _sound_pitot(flight, np.linalg.norm(ground - wind, axis=1), calibration)
    given_angles = "alpha" in flight and "airspeed" in flight and (vanes or calibration.assumed_share > 0.5)
    if pitot is None and not given_angles:
        air = _from_wind(flight, attitude, ground, wind, calibration)
        return AirData(with_signals(flight, air), 1.0, calibration.error, calibration.assumed_share)

    del wind
    speed = smoothed(flight["airspeed"] if pitot is None else pitot, _PITOT_NOISE / flight.dt)
    angles = flight.stack("alpha", "beta") if given_angles else _zero_sideslip(attitude, ground, speed)
    sensed = _turned(to_earth, attitude, body_velocity(speed, angles))
    calibration = _calibrate(flight, ground, sensed, prior_std)
    scale = abs(calibration.gain)
    if known_scale and abs(known_scale / scale - 1) < 3 * np.sqrt(2) * calibration.error:
        change = (known_scale / scale) ** (calibration.error**2 / (calibration.error**2 + _SCALE_CHANGE**2))
        calibration, scale = replace(calibration, gain=calibration.gain * change), scale * change
    if given_angles:
        air = np.column_stack([scale * speed, angles, ground - scale * sensed])
    else:
        wind = _steady_wind(flight, _local_wind(ground, sensed, calibration.gain), sensed, along_weight=1.0)
        del speed, angles, sensed
        air = _from_wind(flight, attitude, ground, wind, calibration, pitot, scale)
    if pitot is not None:
        flight = replace(
            flight, signals={**flight.signals, "pitot": pitot}, warnings=(*flight.warnings, *_blockage(flight, pitot))
        )
    return AirData(with_signals(flight, air), scale, calibration.error, calibration.assumed_share)


def has_vanes(flight: Flight, aircraft: Aircraft) -> bool:
    return aircraft.air_data.flow_angles == "measured" and "alpha" in flight


def with_signals(flight: Flight, air: Array, source: str = "whole-flight wind estimate") -> Flight:
    """The flight with the columns of `air` as the signals `AIR_DATA`."""
    signals = dict(zip(AIR_DATA, np.asfortranarray(air).T, strict=True))
    changed = [n for n in AIR_DATA if n not in flight or not np.array_equal(flight[n], signals[n], equal_nan=True)]
    origins = {name: Origin(source, 1 / flight.dt) for name in changed}
    return replace(flight, signals={**flight.signals, **signals}, origins={**flight.origins, **origins})


def _pieces(count: int) -> list[slice]:
    return [slice(first, first + _PIECE) for first in range(0, count, _PIECE)]


def _turned(rotate: Callable[[Array, Array], Array], attitude: Array, vectors: Array) -> Array:
    """In pieces, since the matrices of a whole day's flight would be its largest arrays."""
    out = np.empty_like(vectors)
    for rows in _pieces(len(out)):
        out[rows] = rotate(rotation_matrix(attitude[rows]), vectors[rows])
    return out


def _complex(vectors: Array) -> np.ndarray:
    return vectors[:, 0] + 1j * vectors[:, 1]


def _zero_sideslip(attitude: Array, ground: Array, speed: Array) -> Array:
    """α and β if the air has no vertical motion and the aircraft does not slip. NaN in steep banks and dives."""
    nose_down, belly_down = -np.sin(attitude[:, 1]), np.cos(attitude[:, 0]) * np.cos(attitude[:, 1])
    sine = ground[:, 2] / (np.maximum(speed, 1.0) * np.hypot(nose_down, belly_down) + 1e-9)
    alpha = np.arcsin(np.clip(sine, -1, 1)) - np.arctan2(nose_down, belly_down)
    return np.column_stack([np.where(belly_down > 0.4, alpha, np.nan), np.zeros(len(speed))])


def _without_pitot(flight: Flight, attitude: Array, ground: Array) -> tuple[Array, _Calibration]:
    """The wind from the heading against the track, and from the airspeed being roughly steady."""
    wind = np.zeros_like(ground)
    for _ in range(2):
        typical = np.full(len(ground), np.nanmedian(np.linalg.norm(ground - wind, axis=1)))
        sensed = _turned(to_earth, attitude, body_velocity(typical, _zero_sideslip(attitude, ground, typical)))
        calibration = _calibrate(flight, ground, sensed, prior_std=0.2)
        wind = _steady_wind(flight, _local_wind(ground, sensed, calibration.gain), sensed, along_weight=0.1)
    return wind, calibration


def _sound_pitot(flight: Flight, unaided_speed: Array, unaided: _Calibration) -> Array | None:
    """The pitot without the stretches in which it is far from what the ground velocity allows."""
    if "pitot" not in flight or not np.isfinite(flight["pitot"][flight.airborne]).any():
        return None
    if unaided.assumed_share > 0.5:
        return flight["pitot"]
    ratio = smoothed(flight["pitot"] / np.maximum(unaided_speed, 1.0), 2 / flight.dt)
    # A blockage may last most of the flight, so the sound readings are sought near a scale of one.
    plausible = ratio[np.abs(ratio - 1) < 0.3]
    if len(plausible) < 0.1 * np.isfinite(ratio).sum():
        return flight["pitot"]
    blocked = np.abs(ratio / np.median(plausible) - 1) > _BLOCKED
    return np.where(gaussian_sum(blocked.astype(float), 5 / flight.dt) > 0.1, np.nan, flight["pitot"])


def _blockage(flight: Flight, sound: Array) -> list[Notice]:
    blocked = flight.airborne & np.isfinite(flight["pitot"]) & np.isnan(sound)
    for rows in stretches(blocked):
        # Near the ground the wind is another, and that is no fault of the pitot.
        at_an_end = not flight.airborne[max(rows.start - 1, 0) : rows.stop + 1].all()
        blocked[rows] = not (at_an_end and (rows.stop - rows.start) * flight.dt < _NEAR_THE_GROUND)
    if not blocked.any():
        return []
    message = f"The pitot disagrees with the ground velocity {when(flight.t, blocked)}, and is left out then."
    return [Notice("pitot-blocked", f"{message} Check the probe and its tubes for water, ice and leaks.")]


def _calibrate(flight: Flight, ground: Array, sensed: Array, prior_std: float) -> _Calibration:
    """Fit ground = wind + gain × sensed, second by second, with the gusts whitened by an autoregression.

    Gusts are in `sensed` too: they change the pitot's reading and swing the nose. Plain least squares would put the
    gain several per cent low, so the smoothed course, which only turns can change, is the instrument.
    """
    size = max(round(1 / flight.dt), 1)
    z, x = (block_means(np.where(flight.usable, _complex(v), np.nan), size) for v in (ground, sensed))
    known = np.isfinite(z + x)
    triples = np.flatnonzero(known[2:] & known[1:-1] & known[:-2]) + 2
    if len(triples) < 15:
        return _Calibration(1.0, prior_std, 1.0)
    speed = np.abs(x[known]).mean()
    # Gusts swing the track and the nose opposite ways, so the mean of the two is freest of them.
    course = np.angle(x + z - np.mean((z - x)[known]))
    turning = speed * _complex(smoothed(np.column_stack([np.cos(course), np.sin(course)]), _TURN))
    lags = [np.column_stack([v[triples - lag] for lag in range(3)]) for v in (z, x, turning)]
    gain, share, error = 1 + 0j, 1.0, prior_std
    for _ in range(4):
        gusts = lags[0] - gain * lags[1]
        gusts = np.concatenate([part - part.mean() for part in (gusts.real, gusts.imag)])
        weights = np.r_[1, -np.linalg.lstsq(gusts[:, 1:], gusts[:, 0])[0]]
        white_z, white_x, instrument = ((v - v.mean()) @ weights for v in lags)
        noise = max(np.mean((gusts @ weights) ** 2), (1e-4 * speed) ** 2)
        # Launch, landing and stalls must not rule the fit.
        miss = np.abs(white_z - gain * white_x)
        instrument *= np.minimum(1, 3 * np.median(miss) / np.maximum(miss, 1e-12) + 1e-9)
        information = max(np.vdot(instrument, white_x).real, 0) / noise
        pull = np.vdot(instrument, white_z - white_x) / noise
        gain = 1 + pull.real / (information + prior_std**-2) + 1j * pull.imag / (information + _HEADING_STD**-2)
        error = (information + prior_std**-2) ** -0.5
        share = (error / prior_std) ** 2
    return _Calibration(complex(gain), float(error), float(share))


def _local_wind(ground: Array, sensed: Array, gain: complex) -> Array:
    wind = _complex(ground) - gain * _complex(sensed)
    return np.column_stack([wind.real, wind.imag])


def _steady_wind(flight: Flight, local: Array, sensed: Array, along_weight: float) -> Array:
    """The slowly varying wind nearest to the local one, whose component along the heading counts `along_weight`."""
    size = max(round(0.5 / flight.dt), 1)
    t, local, along = (block_means(values, size) for values in (flight.t, local, sensed[:, :2]))
    known = np.isfinite(local).all(axis=1)
    if not known.any():
        return np.zeros((len(flight.t), 3))
    along = along / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-6)
    weight = np.eye(2) - (1 - along_weight) * along[:, :, None] * along[:, None, :]
    terms = np.column_stack([weight.reshape(-1, 4), np.einsum("kij,kj->ki", weight, local)])
    terms[~known] = np.nan
    # The whole flight's mean holds the wind where nearby headings do not.
    sums = gaussian_sum(terms, _STEADY / (size * flight.dt)) + 0.1 * np.nanmean(terms, axis=0)
    wind = np.linalg.solve(sums[:, :4].reshape(-1, 2, 2), sums[:, 4:, None])[:, :, 0]
    return np.column_stack([*(np.interp(flight.t, t, component) for component in wind.T), np.zeros(len(flight.t))])


def _from_wind(
    flight: Flight,
    attitude: Array,
    ground: Array,
    steady: Array,
    calibration: _Calibration,
    pitot: Array | None = None,
    scale: float = 1.0,
) -> Array:
    """All air data. Gusts along the path come from the pitot, and slow ones across it from the sideslip.

    To spare memory, `attitude` and `steady` are overwritten.
    """
    attitude[:, 2] += np.angle(calibration.gain)
    velocity = _turned(to_body, attitude, np.subtract(ground, steady, out=steady))
    velocity[:, 1] -= smoothed(velocity[:, 1], _CROSSWIND / flight.dt)
    if pitot is not None:
        speed = np.maximum(np.linalg.norm(velocity, axis=1), 1e-3)
        gust = np.nan_to_num(smoothed(scale * pitot - speed, _PITOT_NOISE / flight.dt))
        velocity *= (1 + gust / speed)[:, None]
    air = np.empty((len(velocity), len(AIR_DATA)), order="F")
    for rows in _pieces(len(air)):
        air[rows, :3] = flow_of(velocity[rows])
        air[rows, 3:] = ground[rows] - to_earth(rotation_matrix(attitude[rows]), velocity[rows])
    return air
