"""A heading that is coarse or noisy, mended from the gyros. Only the wind needs it, and only its slow part."""

from dataclasses import replace

import numpy as np

from sysid.common.arrays import Mask
from sysid.common.problems import Notice
from sysid.common.signals import FLOW, NAVIGATION
from sysid.common.smoothing import smoothed
from sysid.flight.flight import Flight
from sysid.identify.data.consistency import Consistency, check_consistency
from sysid.identify.data.sensor_faults import GROSS_MISMATCH, sensor_faults

# s: over this time the gyros drift less than a compass errs.
_COMPASS_TIME = 5.0


def with_sound_heading(flight: Flight, found: Consistency, flying: Mask) -> tuple[Flight, Consistency]:
    """The flight and its consistency; as they are, unless the heading alone is what misses the gyros."""
    if "psi" not in flight or "r" not in flight or found.rate_mismatch < GROSS_MISMATCH:
        return flight, found
    blind = replace(flight, signals={name: v for name, v in flight.signals.items() if name not in NAVIGATION})
    without = check_consistency(blind, flying)
    if sensor_faults(blind, without):
        return flight, found
    cause = f"The heading is coarse or noisy: its changes miss the gyros by {100 * found.rate_mismatch:.0f} %."
    phi, theta, q, r = flight.stack("phi", "theta", "q", "r").T
    turned = np.cumsum(np.nan_to_num((q * np.sin(phi) + r * np.cos(phi)) / np.cos(theta))) * flight.dt
    psi = turned + smoothed(flight["psi"] - turned, _COMPASS_TIME / flight.dt)
    mended = _noted(replace(flight, signals={**flight.signals, "psi": psi}), f"{cause} Only its slow part is used.")
    if not sensor_faults(mended, again := check_consistency(mended, flying)):
        return mended, again
    if all(name in flight for name in FLOW):
        return _noted(blind, f"{cause} It is ignored, and the ground velocity with it."), without
    return flight, found


def _noted(flight: Flight, message: str) -> Flight:
    return replace(flight, warnings=(*flight.warnings, Notice("heading-corrected", f"{message} Check the compass.")))
