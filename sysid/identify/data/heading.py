"""A heading that is coarse or noisy, or that jumps, mended from the gyros. Only the wind needs it."""

from dataclasses import replace

import numpy as np

from sysid.common.arrays import Array, Mask, stretches
from sysid.common.problems import Notice
from sysid.common.signals import FLOW, NAVIGATION
from sysid.common.smoothing import smoothed
from sysid.flight.flight import Flight
from sysid.identify.data.consistency import Consistency, check_consistency
from sysid.identify.data.sensor_faults import GROSS_MISMATCH, sensor_faults, too_slow

# s: over this time the gyros drift less than a compass errs.
_COMPASS_TIME = 5.0
# A reset turns the heading by this many rad in this many s. More jumps are noise, and so is any in a steep climb.
_JUMP, _JUMP_TIME, _MOST_JUMPS, _STEEP = 0.15, 0.4, 4, 1.0
_CLEARLY_BETTER = 0.9


def with_sound_heading(flight: Flight, found: Consistency, flying: Mask) -> tuple[Flight, Consistency]:
    """The flight and its consistency; as they are, unless the heading alone is what misses the gyros."""
    if "psi" not in flight or "r" not in flight:
        return flight, found
    phi, theta, q, r = flight.stack("phi", "theta", "q", "r").T
    turned = np.cumsum(np.nan_to_num((q * np.sin(phi) + r * np.cos(phi)) / np.cos(theta))) * flight.dt
    flight, found = _without_resets(flight, found, flying, turned)
    if found.rate_mismatch < GROSS_MISMATCH or too_slow(flight, found):
        return flight, found
    blind = replace(flight, signals={name: v for name, v in flight.signals.items() if name not in NAVIGATION})
    without = check_consistency(blind, flying)
    if sensor_faults(blind, without):
        return flight, found
    cause = f"The heading is coarse or noisy: its changes miss the gyros by {100 * found.rate_mismatch:.0f} %."
    psi = turned + smoothed(flight["psi"] - turned, _COMPASS_TIME / flight.dt)
    mended = _noted(replace(flight, signals={**flight.signals, "psi": psi}), f"{cause} Only its slow part is used.")
    if not sensor_faults(mended, again := check_consistency(mended, flying)):
        return mended, again
    if all(name in flight for name in FLOW):
        return _noted(blind, f"{cause} It is ignored, and the ground velocity with it."), without
    return flight, found


def _without_resets(flight: Flight, found: Consistency, flying: Mask, turned: Array) -> tuple[Flight, Consistency]:
    """At a jump that the gyros did not feel, the heading was wrong on one side. The accelerometers tell on which."""
    width = max(round(_JUMP_TIME / flight.dt), 1)
    error = np.where(flight.airborne & (np.abs(flight["theta"]) < _STEEP), flight["psi"] - turned, np.nan)
    jumps = stretches(np.abs(error[width:] - error[:-width]) > _JUMP)
    if len(jumps) > _MOST_JUMPS or not all(name in flight for name in NAVIGATION):
        return flight, found
    for jump in jumps:
        first, last = jump.start, jump.stop - 1 + width
        step = np.nan_to_num(error[np.clip(np.arange(len(error)), first, last)] - error[first])
        trials = {
            side: replace(flight, signals={**flight.signals, "psi": flight["psi"] - step + shift})
            for side, shift in (("before", step[-1]), ("after", 0.0))
        }
        checks = {side: check_consistency(trial, flying) for side, trial in trials.items()}
        side = min(checks, key=lambda side: checks[side].force_mismatch)
        if checks[side].force_mismatch < _CLEARLY_BETTER * found.force_mismatch:
            message = f"The heading jumps by {np.degrees(step[-1]):+.0f} degrees at {flight.t[last]:.0f} s."
            flight, found = _noted(trials[side], f"{message} It was wrong {side} that, and is corrected."), checks[side]
    return flight, found


def _noted(flight: Flight, message: str) -> Flight:
    return replace(flight, warnings=(*flight.warnings, Notice("heading-corrected", f"{message} Check the compass.")))
