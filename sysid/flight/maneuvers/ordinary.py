"""Telling ordinary flying from a test, where the command alone looks like a step or a pulse."""

from dataclasses import dataclass

import numpy as np

from sysid.common.arrays import Array
from sysid.common.signals import SURFACES
from sysid.flight.flight import Flight
from sysid.flight.maneuvers.multisteps import SMALLEST_AMPLITUDE, Input
from sysid.flight.maneuvers.open_loop import SHORTEST_HOLD

# The rate that each surface drives, and its sign for a positive deflection.
_DRIVES = {"elevator": ("q", -1), "aileron": ("p", 1), "rudder": ("r", -1)}


@dataclass(frozen=True)
class _Settings:
    # s before an input, in which the aircraft is left in trim.
    lead: float = 1.0
    # s from the first edge. The servo has moved by then, and no mode has swung back.
    first_response: float = 0.4
    # s after an input: by the first the roll has stopped, and a turn keeps its bank until the second.
    turn: tuple[float, float] = (0.5, 2.5)
    # rad. A smaller change of bank starts no turn.
    least_bank: float = np.radians(5)
    # rad. Over this change of bank, holding the height takes elevator.
    steep_bank: float = np.radians(45)
    # The mean deflection as a share of the mean size. A roll into a turn is to one side, and a multistep to both.
    one_sided: float = 0.5
    # Share of the amplitude by which the other surfaces may move: a hand is not on one axis alone, and they float.
    coupling: float = 0.5
    # s around a brief input. A pilot corrects the path more often than this, and a test waits for the response.
    hands_off: float = 3.0
    # Share of the amplitude by which any surface may move in that time.
    left_alone: float = 0.15
    # Share of full throttle. A larger move in that time starts a climb or a descent.
    throttle: float = 0.05


_SETTINGS = _Settings()


def is_ordinary(flight: Flight, surface: str, found: Input) -> bool:
    """Whether the input, timed on the flight's clock, is part of flying the aircraft."""
    return (
        any(
            found.start - _SETTINGS.lead < mark.t < found.end and mark.text.startswith("mode ") for mark in flight.marks
        )
        or _is_a_correction(flight, found)
        or _others_move(flight, surface, found)
        or _answers_a_gust(flight, surface, found)
        or (surface == "aileron" and _changes_the_turn(flight, found))
    )


def _between(flight: Flight, signal: str, start: float, end: float) -> Array:
    """The signal's samples; a single zero if there are none."""
    values = flight[signal][slice(*np.searchsorted(flight.t, [start, end]))] if signal in flight else np.empty(0)
    return known if len(known := values[np.isfinite(values)]) else np.zeros(1)


def _others_move(flight: Flight, surface: str, found: Input) -> bool:
    """A test moves one surface and leaves the others, except for a rudder that is mixed from the aileron."""
    others = [name for name in SURFACES if name != surface and (surface, name) != ("aileron", "rudder")]
    moves = (np.ptp(_between(flight, name, found.start - _SETTINGS.lead, found.end)) for name in others)
    return bool(max(moves) > _SETTINGS.coupling * abs(found.amplitude))


def _is_a_correction(flight: Flight, found: Input) -> bool:
    """A brief input is a test only if the sticks are left alone before it and while the aircraft answers."""
    if found.end - found.start >= SHORTEST_HOLD:
        return False
    # The edges lie outside the input's times by up to half of the lead.
    before, after = found.start - _SETTINGS.lead / 2, found.end + _SETTINGS.lead / 2
    spans = ((found.start - _SETTINGS.hands_off, before), (after, found.end + _SETTINGS.hands_off))
    moves = (np.ptp(_between(flight, name, *span)) for name in SURFACES for span in spans)
    power = np.ptp(_between(flight, "throttle", spans[0][0], spans[1][1]))
    return bool(max(moves) > _SETTINGS.left_alone * abs(found.amplitude) or power > _SETTINGS.throttle)


def _answers_a_gust(flight: Flight, surface: str, found: Input) -> bool:
    """In a test the aircraft follows the surface. Against a gust, the surface opposes what the aircraft does."""
    rate, sign = _DRIVES[surface]
    before = _between(flight, rate, found.start - _SETTINGS.lead, found.start)
    after = _between(flight, rate, found.start, found.start + _SETTINGS.first_response)
    return bool(sign * found.amplitude * (after.mean() - np.median(before)) < 0)


def _changes_the_turn(flight: Flight, found: Input) -> bool:
    """Whether the aircraft is rolled to a new bank and flown there, with the elevator that the new turn needs."""
    since, (rolled, until) = found.start - _SETTINGS.lead, (found.end + delay for delay in _SETTINGS.turn)
    offsets = _between(flight, "aileron", found.start, found.end) - _between(flight, "aileron", since, found.start)[0]
    if abs(offsets.mean()) < _SETTINGS.one_sided * np.abs(offsets).mean():
        return False
    banks = _between(flight, "phi", rolled, until) - _between(flight, "phi", since, found.start).mean()
    kept = np.abs(banks).min() > max(_SETTINGS.least_bank, 0.5 * np.abs(banks).max())
    length = found.end - found.start
    if length > SHORTEST_HOLD and np.ptp(_between(flight, "phi", found.start, found.end)) > _SETTINGS.steep_bank:
        # A long roll shows by itself whether the elevator follows the bank, and its recovery is no part of it.
        since, until = found.start + length / 4, found.end - _SETTINGS.turn[0]
    return bool(kept and np.ptp(_between(flight, "elevator", since, until)) > SMALLEST_AMPLITUDE / 2)
