"""What the banks leave of each step, for the alarm."""

from typing import NamedTuple

import numpy as np


class StepResult(NamedTuple):
    age: float  # s since the filters began to judge; negative while they learn
    held: float  # 1 if the filters skipped this step, and all below is the last that they took
    upset: float  # 1 if an upset is why
    severity: float
    severity_std: float
    delta_cd: float
    nis: float
    pitot_fault: float
    with_pitot: float
    clean_weight: float  # of a severity under half the threshold
    ice_weight: float  # of one over the threshold
    pitot_weight: float
    propeller_weight: float
    asymmetric_weight: float
    least_std: float  # of severity: the σ of the errors that could have come since the flight was last seen clean
    step: float  # of severity: how far the drag has just risen, whichever state has taken it up
    worst_error: float  # the slow error furthest from its prior, in standard deviations
    yaw_error: float  # the same among the yawing derivatives
    scatter: float  # the RMS error in force, over that of the fit
    scatter_share: float  # and over the drag
    ice_drag: float  # the CD of severity 1
    ice_share: float  # that over the cruise drag
    drag_gain: float  # the deceleration that CD = 1 would cause
    clean_ax: float  # the ax without added drag
    wind_n: float
    wind_e: float
    wind_d: float


RESULT = np.dtype([(name, float) for name in StepResult._fields], align=True)
