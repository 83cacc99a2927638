"""The tuned numbers of the frequency responses."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Share of a sweep's length that is added before it. Its slow first swings hide among the autopilot's own.
    lead_share: float = 0.1
    # Seconds of a small drone: the trim before any input, and the free response after it.
    lead: float = 1.0
    tail: float = 2.5
    # Inputs within this factor of one airspeed are averaged.
    same_airspeed: float = 1.1

    points_per_decade: int = 30
    # Samples in a cycle, at the least, of the slower of command and gyro.
    samples_per_cycle: float = 5.0
    # The band ends where the command's energy in an octave falls below this share of its largest.
    band_edge: float = 0.03
    # A point is left out if the energy that its window sees is centred further from it than this share.
    off_centre: float = 0.04

    windows: int = 5
    # The longest window as a share of the longest record, and over the shortest window.
    longest_window: float = 0.6
    window_ratio: float = 5.0
    overlap: float = 0.8
    # In the response, a window counts half if its inputs have this share of the strongest window's energy.
    faint_share: float = 0.2
    # A window serves the frequencies of which it holds this many cycles: fewer would flatten a Dutch roll's peak.
    # The longest serves all, down to the second number.
    least_cycles: float = 10.0
    lowest_cycles: float = 2.0

    # A point counts from this coherence on, as is usual with CIFER.
    coherent: float = 0.6
    # Another control's share is taken out where its coherence with the swept one is below these. One that had no
    # input of its own may be feedback, so it gets the usual, stricter limit.
    separable_if_swept: float = 0.95
    separable: float = 0.5
    # A control that follows the swept one by less than this share of its size is not worth a warning.
    notable_share: float = 0.1

    # The usual cost J: a model is acceptable up to this, and a degree weighs so much against a decibel, squared.
    acceptable_cost: float = 100.0
    phase_weight: float = 0.01745
    # A band of fewer points than this gives no cost, and no advice.
    least_points: int = 4


SETTINGS = Settings()
