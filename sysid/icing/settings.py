"""The tuned numbers that the detector adds to those of the aircraft filter, whatever the method."""

from typing import NamedTuple


class DetectorSettings(NamedTuple):
    """The aircraft answers slow gusts, which biases what their mean says of the airspeed.

    Ice needs a true airspeed more than a true zero of α, so `gust_inflation` gives that mean less weight than it has
    for the air data.
    """

    settling: float = 5.0  # s for which the filters run before anything is reported
    force_smoothing: float = 0.5  # s over which the error in force is smoothed, as the fit does for its scatter
    force_averaging: float = 10.0  # s over which its square is averaged
    step_time: float = 2.5  # s within which a rise of the drag counts as a step
    reach: float = 4.0  # of severity, either way; no filter goes further
    longest_silence: float = 2.0  # s for which a signal may be missing without a warning
    rate_block: int = 40  # samples over which their rate is measured
    rate_tolerance: float = 0.06  # of the stated rate
    unseen_walk: float = 0.015  # severity per √s while no filter sees it, as in a gap or with flaps out
    unaided_walk: float = 0.025  # severity per √s, to follow a shedding with neither a bank nor a fading factor
    gust_inflation: float = 6.0  # times the variance of the gusts' pseudo-measurement
    vane_lift_time: float = 60.0  # s for which an error of the lift lasts, as vanes see it: about one flight condition
    vane_lift_error: float = 2.0  # times the least offset of CL, since the vanes' own calibration adds to it
    zero_start: float = 3.0  # s; before this the filter has not yet found ice that is there
    zero_end: float = 20.0  # s; after this, slowly growing ice would be taken for an error of the zero
    plain_ice: float = 0.15  # of severity; between those times, a flight that reads less counts as clean
    zero_std: float = 0.1  # of severity, over 1 s; so loose that it moves the errors that look like ice, not their sum
    typical_drag: float = 1.2  # of the clean drag, added by typical ice; the default threshold is then 30 % more drag
    typical_lift: float = 0.88  # of the clean lift, left by typical ice
    typical_lift_std: float = 0.15  # of the lift; how far real ice may be from typical ice
    measured_lift_std: float = 0.03  # of the lift; how far it may be from a measured iced model
    least_drag: float = 0.02  # CD; no small aircraft has less, but a poor fit may
    least_change: float = 0.1  # of the clean drag; an iced model that adds less is refused


DETECTOR = DetectorSettings()
