"""The kinematic consistency check: do the IMU, the attitude and the velocity tell the same story?

The attitude's changes must match the gyros, and the velocity's the accelerometers. No aerodynamics enter, so the
mismatch shows biases, time skews, wrong units, a wrongly rotated IMU and a diverged attitude estimate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array, Mask
from sysid.common.constants import GRAVITY
from sysid.common.signals import ACCELERATIONS, ANGLES, NAVIGATION, RATES, VELOCITIES
from sysid.common.smoothing import gaussian_sum, rate_of_change
from sysid.flight.flight import Flight
from sysid.identify.gaussian import huber_weights
from sysid.physics.rotations import body_rates, rotation_matrix, to_body


class Settings(NamedTuple):
    smoothing: float = 0.1  # s: removes the noise of differentiation
    correlated_rows: float = 10.0  # smoothed rows that are worth one independent one
    largest_skew: float = 0.2  # s
    filter_delay: float = 0.04  # s: a larger skew between attitude and velocity is not the accelerometers' filter
    long_enough: float = 20.0  # s of flight that can show such a skew
    # Priors, which keep a short log from claiming large errors.
    gyro_bias: float = 0.01  # rad/s
    accelerometer_bias: float = 0.15  # m/s²
    skew: float = 0.05  # s


SETTINGS = Settings()


@dataclass(frozen=True)
class Consistency:
    """Biases in SI units. A skew is how many seconds the estimator's output trails the IMU;
    `accelerometer_skew` is how far the accelerometers trail the gyros.

    `gyro_map` is the matrix that best turns the gyros into the attitude's rates, and `gyro_map_error` the standard
    errors of its columns. `rate_mismatch` and `mapped_mismatch` are the RMS misfit over the RMS rate, without and with
    that matrix. `force_ratio` is the accelerometers' median magnitude over g.
    """

    gyro_bias: Array
    accelerometer_bias: Array
    attitude_skew: float
    velocity_skew: float
    accelerometer_skew: float
    gyro_map: Array
    gyro_map_error: Array
    rate_rms: float
    rate_mismatch: float
    mapped_mismatch: float
    force_ratio: float
    force_mismatch: float


def check_consistency(flight: Flight, flying: Mask, lateral: bool = True) -> Consistency:
    """Without `lateral`, only q, ax and az are judged."""
    turns, pushes = np.ones((2, 3)) if lateral else np.array([[0, 1, 0], [1, 0, 1]])
    gyros, forces = flight.stack(*RATES) * turns, flight.stack(*ACCELERATIONS) * pushes
    rates = _attitude_rates(flight) * turns
    gyro_bias, attitude_skew, rate_mismatch = _bias_and_skew(flight, gyros, rates, flying, SETTINGS.gyro_bias)

    force_bias, velocity_skew, force_mismatch, accelerometer_skew = np.zeros(3), 0.0, 0.0, 0.0
    if all(name in flight for name in NAVIGATION):
        attitude = rotation_matrix(advanced(flight.stack(*ANGLES), attitude_skew / flight.dt))
        implied = to_body(attitude, rate_of_change(flight.stack(*VELOCITIES), flight.dt) - [0, 0, GRAVITY])
        force_bias, velocity_skew, force_mismatch = _bias_and_skew(
            flight, forces, implied * pushes, flying, SETTINGS.accelerometer_bias
        )
        # Attitude and velocity are of one time unless they differ by much. A few seconds cannot show either way.
        if (
            abs(attitude_skew - velocity_skew) < SETTINGS.filter_delay
            and flying.sum() * flight.dt > SETTINGS.long_enough
        ):
            accelerometer_skew = attitude_skew - velocity_skew

    sensed, implied = _comparable(flight, flying, gyros - gyro_bias, advanced(rates, attitude_skew / flight.dt))
    inverse = np.linalg.pinv(sensed.T @ sensed)
    gyro_map = (inverse @ sensed.T @ implied).T
    miss, rate_rms = _rms(implied - sensed @ gyro_map.T), _rms(implied)
    map_error = miss * np.sqrt(SETTINGS.correlated_rows * np.diag(inverse)) + (np.diag(inverse) == 0)
    magnitude = np.linalg.norm(forces[flying], axis=1)
    force_ratio = float(np.nanmedian(magnitude)) / GRAVITY if np.isfinite(magnitude).any() else 1.0
    return Consistency(
        gyro_bias=gyro_bias,
        accelerometer_bias=force_bias,
        attitude_skew=attitude_skew,
        velocity_skew=velocity_skew,
        accelerometer_skew=accelerometer_skew,
        gyro_map=gyro_map,
        gyro_map_error=map_error,
        rate_rms=rate_rms,
        rate_mismatch=rate_mismatch,
        mapped_mismatch=miss / max(rate_rms, 1e-9),
        force_ratio=force_ratio,
        force_mismatch=force_mismatch,
    )


def made_consistent(flight: Flight, found: Consistency) -> Flight:
    """The flight without the IMU's biases, and with attitude and velocity on the IMU's time."""
    signals = dict(flight.signals)
    for name, bias in zip(RATES + ACCELERATIONS, [*found.gyro_bias, *found.accelerometer_bias], strict=True):
        if name in signals:
            signals[name] = signals[name] - bias
    for names, skew in ((ANGLES, found.attitude_skew), (VELOCITIES, found.velocity_skew)):
        signals |= {name: advanced(signals[name], skew / flight.dt) for name in names if name in signals}
    return replace(flight, signals=signals)


def advanced(values: Array, samples: float) -> Array:
    """The values that many samples later, by linear interpolation; the ends are held."""
    whole = int(np.floor(samples))
    first, second = (np.clip(np.arange(len(values)) + whole + step, 0, len(values) - 1) for step in (0, 1))
    return values[first] + (samples - whole) * (values[second] - values[first])


def _attitude_rates(flight: Flight) -> Array:
    """Body rates from the attitude. Without a heading, the yaw gyro stands in for it."""
    angles = flight.stack(*ANGLES)
    if "psi" in flight:
        return body_rates(rotation_matrix(angles), flight.dt)
    phi, theta, _ = angles.T
    phi_rate, theta_rate, _ = rate_of_change(angles, flight.dt).T
    _, q, r = flight.stack(*RATES).T
    turn = q * np.sin(phi) + r * np.cos(phi)
    return np.column_stack([phi_rate - turn * np.tan(theta), theta_rate * np.cos(phi) + turn * np.sin(phi), r])


def _comparable(flight: Flight, flying: Mask, *signals: Array) -> list[Array]:
    """The signals smoothed alike, and thinned, where all are known."""
    width = max(SETTINGS.smoothing / flight.dt, 1.0)
    known = flying & np.isfinite(sum(signals, np.zeros(1))).all(axis=1)
    rows = np.flatnonzero(gaussian_sum(known.astype(float), width) > 0.9999)[:: max(round(width / 2), 1)]
    return [gaussian_sum(signal, width)[rows] for signal in signals]


def _bias_and_skew(
    flight: Flight, sensed: Array, implied: Array, flying: Mask, typical_bias: float
) -> tuple[Array, float, float]:
    """Fit implied(t) = sensed(t − skew) − bias. Also gives the RMS misfit over the RMS of the signal."""
    sensed, implied, slope = _comparable(flight, flying, sensed, implied, rate_of_change(sensed, flight.dt))
    if len(sensed) < 10:
        return np.zeros(3), 0.0, 0.0
    difference = sensed - implied
    bias, skew = np.zeros(3), 0.0
    for _ in range(3):
        miss = np.linalg.norm(difference - bias - skew * slope, axis=1)
        # The estimator's resets are large and rare.
        weight = huber_weights(miss)[:, None]
        noise = SETTINGS.correlated_rows * np.mean(weight * miss[:, None] ** 2) / 3 + 1e-18
        bias = np.sum(weight * (difference - skew * slope), axis=0) / (weight.sum() + noise / typical_bias**2)
        skew = np.sum(weight * slope * (difference - bias)) / (np.sum(weight * slope**2) + noise / SETTINGS.skew**2)
        skew = float(np.clip(skew, -SETTINGS.largest_skew, SETTINGS.largest_skew))
    return bias, skew, _rms(difference - bias - skew * slope) / max(_rms(implied), _rms(sensed), 1e-9)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0
