"""From the IMU's axes and place to body axes at the centre of gravity."""

import numpy as np

from sysid.aircraft.aircraft import Aircraft
from sysid.common.arrays import Array
from sysid.common.signals import ACCELERATIONS, RATES
from sysid.common.smoothing import rate_of_change
from sysid.physics.rotations import rotation_matrix
from sysid.sources.recording import Mounting, Recording


def mounting_of(recording: Recording, aircraft: Aircraft | None) -> Mounting:
    """The log's own mounting, with what the aircraft file says in its place.

    With `[dune] imu`, the `[imu]` table describes that sensor, and not the one in an autopilot's own log.
    """
    own = recording.mounting
    if own.referred:
        return Mounting()
    if aircraft is None:
        return own
    position, rotation = aircraft.imu.position, aircraft.imu.rotation_deg
    if aircraft.dune.imu and recording.log.format not in ("lsf", "table"):
        position, rotation = None if any(own.position) else position, None
    roll, pitch, yaw = np.radians(rotation).tolist() if rotation else own.tilt
    return Mounting(position or own.position, (roll, pitch, yaw), own.attitude_of_board)


def refer_to_body(signals: dict[str, Array], mounting: Mounting, dt: float) -> None:
    """Rotate the IMU's signals, and take out the accelerations of its lever arm. An absent axis counts as zero."""
    if any(mounting.tilt):
        matrix = rotation_matrix(np.array(mounting.tilt))
        for names in (RATES, ACCELERATIONS):
            measured = {axis: signals[name] for axis, name in enumerate(names) if name in signals}
            for axis in measured:
                signals[names[axis]] = sum((matrix[axis, k] * v for k, v in measured.items()), np.zeros(1))
    if any(mounting.position) and any(name in signals for name in RATES):
        size = len(next(iter(signals.values())))
        rates, arm = [signals.get(name, np.zeros(size)) for name in RATES], mounting.position
        turning = [rate_of_change(rate, dt) for rate in rates]
        for i, name in enumerate(ACCELERATIONS):
            j, k = (i + 1) % 3, (i + 2) % 3
            tangential = turning[j] * arm[k] - turning[k] * arm[j]
            inward = rates[i] * (rates[j] * arm[j] + rates[k] * arm[k]) - (rates[j] ** 2 + rates[k] ** 2) * arm[i]
            if name in signals:
                signals[name] = signals[name] - tangential - inward
