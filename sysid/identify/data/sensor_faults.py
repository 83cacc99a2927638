"""Sensor faults that would make every derivative meaningless, named from the consistency check."""

import numpy as np

from sysid.common.signals import RATES, SURFACES
from sysid.common.wording import listed
from sysid.flight.flight import Flight
from sysid.flight.obstacles import from_table
from sysid.identify.data.consistency import Consistency

GROSS_MISMATCH, _EXPLAINED = 0.4, 0.5
_SLOW = 8.0
_SAME_AXIS = 0.25


def sensor_faults(flight: Flight, found: Consistency) -> list[str]:
    """Each fault with its remedy."""
    faults, table = [], from_table(flight)
    if not 0.4 < found.force_ratio < 3:
        unit = "g" if found.force_ratio < 0.2 else "ft/s2" if found.force_ratio < 4 else "milli-g"
        remedy = f"If they are in {unit}, say so in the header or in [columns]; gravity must not be subtracted."
        faults.append(
            f"The accelerometers read {found.force_ratio:.3g} g in flight, so ax, ay and az are not specific force in "
            f"m/s2. {remedy if table else 'Calibrate them, and check that the IMU reports gravity.'}"
        )
    if too_slow(flight, found):
        faults.append(
            f"The log is too slow to follow the motion: the gyros or the attitude come at {_slowest(flight):.2g} Hz. "
            + ("Record them faster." if table else "Use the onboard log; 'sysid inspect' names the settings.")
        )
    elif found.rate_mismatch > GROSS_MISMATCH and found.rate_rms > 0.01:
        # Without the bank angle, a turn's pitch rate looks like a fault; only a wrong unit is certain then.
        if "phi" in flight or not 0.05 < abs(found.gyro_map[1, 1]) < 20:
            faults.append(_gyro_fault(found, table))
    elif not faults and found.force_mismatch > GROSS_MISMATCH:
        columns = "that az is about -9.8 in level flight and that vn, ve and vd are north, east and down in m/s"
        faults.append(
            "The accelerometers disagree with the attitude and the velocity. "
            f"Check {columns if table else 'the GPS, the compass and vibration'}, and check [imu] rotation_deg."
        )
    for surface in SURFACES:
        if surface in flight and np.nanmax(np.abs(flight[surface]), initial=0) > np.pi / 2:
            remedy = f"Degrees are taken for radians: write '{surface} (deg)'." if table else "Check its calibration."
            faults.append(f"The {surface} passes 90 degrees. {remedy}")
    return faults


def too_slow(flight: Flight, found: Consistency) -> bool:
    return _slowest(flight) < _SLOW and found.mapped_mismatch > GROSS_MISMATCH


def _slowest(flight: Flight) -> float:
    return min((flight.origins[name].rate for name in ("q", "theta") if name in flight.origins), default=np.inf)


def _gyro_fault(found: Consistency, table: bool) -> str:
    clear = found.gyro_map_error < 0.25 * np.linalg.norm(found.gyro_map, axis=0)
    if found.mapped_mismatch > _EXPLAINED * found.rate_mismatch or not clear.any():
        remedy = "Check the EKF's health, the compass and vibration, and fly again."
        remedy = (
            "Check that phi, theta and psi belong to p, q and r, with the same signs and times." if table else remedy
        )
        return (
            f"The attitude estimate has diverged: its changes miss the gyros by {100 * found.rate_mismatch:.0f} %, "
            f"and no rotation or unit explains that. {remedy}"
        )
    scale = float(np.median(np.linalg.norm(found.gyro_map, axis=0)[clear]))
    if not 0.5 < scale < 2 and not table:
        return (
            f"The gyros read {1 / scale:.3g} times the attitude's rates. Check the units that the IMU's driver sends."
        )
    if not 0.5 < scale < 2:
        which = "p, q and r" if scale < 1 else "phi, theta and psi"
        return (
            f"The gyros read {1 / scale:.3g} times the attitude's rates: degrees are taken for radians in {which}, or "
            "the time is not in seconds. Give the units in the header, as in 'p (deg/s)', or in [columns]."
        )
    turned, sound = found.gyro_map[:, clear] / scale, np.linalg.norm(found.gyro_map - np.eye(3), axis=0) < _SAME_AXIS
    unrelated = np.linalg.norm(found.gyro_map, axis=0) + 2 * found.gyro_map_error < scale / 2
    sound = ~unrelated if unrelated.any() else sound
    # No rotation loses an axis, leaves all as they are, or bends them.
    if unrelated.any() or sound[clear].all() or np.abs(turned.T @ turned - np.eye(clear.sum())).max() > 2 * _SAME_AXIS:
        remedy = (
            "Check that phi, theta and psi belong to p, q and r." if table else "Check the IMU and its calibration."
        )
        return f"The gyro for {listed(np.array(RATES)[~sound]) or 'one axis'} disagrees with the attitude. {remedy}"
    nearest = np.argmax(np.abs(found.gyro_map), axis=0)
    axes = [
        f"its {'xyz'[i]} axis lies along the body's "
        f"{'-' if found.gyro_map[nearest[i], i] < 0 else ''}{'xyz'[nearest[i]]}"
        for i in np.flatnonzero(clear)
    ]
    return (
        f"The IMU is rotated against the attitude estimate: {', '.join(axes)}, more or less. "
        "Set [imu] rotation_deg in the aircraft file; 'sysid init' estimates it."
    )
