"""The gains that hold the attitude best, among those that keep the margins in every case."""

import numpy as np

from sysid.autopilot.tuning.control_law import Gains
from sysid.autopilot.tuning.loops import Loops, Responses, least_margins, peak_sensitivity
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.arrays import Array, Mask


def best_gains(loops: Loops, present: Gains) -> Gains | None:
    """With the better of the two shortest time constants for which any gains will do. None if none will."""
    cruise = loops.plants[0]
    s = 1j * np.geomspace(*SETTINGS.feed_forward_band, 9) / loops.pace
    output_per_rate = 1 / float(np.median(np.abs(cruise.at(s)[0])))
    scaler = loops.scaling_speed / cruise.case.airspeed
    forward, matching = output_per_rate * loops.eas_to_tas / scaler, output_per_rate / scaler**2
    grid = np.meshgrid(np.geomspace(*SETTINGS.proportional), SETTINGS.integral, SETTINGS.derivative)
    p, i, d = (matching * grid[0], matching * grid[1] / loops.pace, matching * grid[0] * grid[2])

    found = []
    for factor in SETTINGS.time_constant:
        table = np.column_stack([np.ravel(c) for c in np.broadcast_arrays(forward, p, i, d, factor * present.tconst)])
        # Rounded before they are judged, so that the margins are those of the numbers in the file.
        table = np.array([float(f"{value:.3g}") for value in table.flat]).reshape(table.shape).round(6)
        if best := _best_of(loops, table, output_per_rate):
            found.append(best)
        # Gains that only just do with one time constant may be far worse than those with the next.
        if len(found) == 2:
            break
    return min(found)[1] if found else None


def keeps_margins(responses: Responses) -> Mask:
    gain, phase = least_margins(responses)
    return (gain >= SETTINGS.gain_margin) & (phase >= SETTINGS.phase_margin)


def _best_of(loops: Loops, table: Array, output_per_rate: float) -> tuple[float, Gains] | None:
    """The cheapest row is tried on every plant. A plant that it fails on then sifts all the other rows at once."""
    at_cruise = loops.responses(_as_gains(table), loops.plants[0])
    calm = np.abs(at_cruise.tracking).max(axis=-1) <= SETTINGS.peak_tracking
    calm &= peak_sensitivity(at_cruise) <= SETTINGS.peak_sensitivity
    costs = _cost(at_cruise, loops, output_per_rate)
    left = np.flatnonzero(calm)[np.argsort(costs[calm])]
    while len(left):
        gains = Gains(*table[left[0]].tolist())
        if failed := next((p for p in loops.plants if not keeps_margins(loops.responses(gains, p))), None):
            left = left[1:][keeps_margins(loops.responses(_as_gains(table[left[1:]]), failed))]
        elif (stable := loops.stable(gains, loops.plants)).all():
            return float(costs[left[0]]), gains
        else:
            worst = [loops.plants[int(stable.argmin())]]
            left = left[[loops.stable(Gains(*table[row].tolist()), worst)[0] for row in left]]
    return None


def _as_gains(table: Array) -> Gains:
    return Gains(*table.T[..., None])


def _cost(responses: Responses, loops: Loops, output_per_rate: float) -> Array:
    """The integral of the squared angle error after a step of the target and after an upset, by Parseval's theorem."""
    frequency, upset = loops.frequency, SETTINGS.upset / loops.pace * output_per_rate
    errors = np.abs(1 - responses.tracking) ** 2 + np.abs(upset * responses.upset) ** 2
    return errors / frequency**2 @ np.gradient(frequency) / np.pi
