"""The hypothesis of a failing pitot, whose error drifts or jumps, and when it becomes a declared fault.

That filter has its airspeed from the wind triangle, and from the lift at the α that the elevator trims to.
"""

import math
from typing import NamedTuple

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct
from sysid.filtering.kalman import observe, predict_ramp
from sysid.filtering.settings import FILTER
from sysid.filtering.states import FilterState
from sysid.filtering.steps import Measurement
from sysid.icing.banks.mixture import Mixture, restart


class PitotSettings(NamedTuple):
    """The error is a share of the usual airspeed."""

    rate: tuple[float, float] = (-0.003, 0.006)  # 1/s, mean and σ: ice and water nearly always make a pitot read low
    rate_walk: float = 0.0004  # 1/s per √s
    walk: float = 0.001  # per √s
    faulty_walk: float = 0.2  # per √s once the fault is declared, so that the reading counts for nothing
    least_fault: float = 0.1  # a smaller error is never a fault
    iced_fault: float = 0.06  # more at severity 1, since ice changes the lift and trim that the pitot is checked by
    weight: float = 0.95  # that the hypothesis needs to be declared
    confirmation: float = 1.0  # s for which it has to have both
    recovered: float = 0.05  # the error below which a pitot may be trusted again
    averaging: float = 1.5  # s over which the error is averaged for that
    recovery_time: float = 10.0  # s for which it has to stay there


PITOT = PitotSettings()


@compiled
def begin_failing(x: Array, P: Array) -> None:
    restart(x, P, FilterState.pitot_error_rate, *PITOT.rate)


@compiled
def end_failing(x: Array, P: Array) -> float:
    """Take the error to be zero. Returns how likely that is, beside the likeliest error."""
    error = FilterState.pitot_error
    sigmas = x[error] / math.sqrt(P[error, error] + 1e-12)
    observe(x, P, error, 0.0, 1e-12)
    for state in (error, FilterState.pitot_error_rate):
        restart(x, P, state, 0.0, 0.0)
    return math.exp(-(sigmas**2) / 2)


@compiled
def predict_failing(x: Array, P: Array, faulty: bool, duration: float) -> None:
    error, rate = FilterState.pitot_error, FilterState.pitot_error_rate
    if faulty:
        restart(x, P, rate, 0.0, 0.0)
    predict_ramp(x, P, error, rate, duration)
    P[error, error] += (PITOT.faulty_walk if faulty else PITOT.walk) ** 2 * duration
    P[rate, rate] += PITOT.rate_walk**2 * duration


@compiled
def allow_jump(P: Array, work: Struct) -> None:
    """A reading that no gust or noise explains is a jump of the error."""
    H, pitot, error = work.H[:], Measurement.pitot, FilterState.pitot_error
    square, variance = work.innovation[pitot] ** 2, work.R[pitot]
    for i in range(len(P)):
        if H[pitot, i] != 0:
            for j in range(len(P)):
                variance += H[pitot, i] * P[i, j] * H[pitot, j]
    if square > FILTER.outlier**2 * variance:
        P[error, error] += square / H[pitot, error] ** 2


@compiled
def judge_pitot(bank: Mixture, monitor: Struct, duration: float) -> None:
    """`monitor` keeps whether there is a `fault`, the mean `error`, and the seconds of `contrary` evidence."""
    failing = bank.weights.size - 1
    error = bank.x[failing, FilterState.pitot_error]
    monitor.error += (1 - math.exp(-duration / PITOT.averaging)) * (error - monitor.error)
    if monitor.fault:
        contrary = abs(monitor.error) < PITOT.recovered
    else:
        least = PITOT.least_fault + PITOT.iced_fault * max(bank.x[failing, FilterState.severity], 0.0)
        contrary = bank.weights[failing] > PITOT.weight and abs(error) > least
    monitor.contrary = monitor.contrary + duration if contrary else 0.0
    if monitor.contrary > (PITOT.recovery_time if monitor.fault else PITOT.confirmation):
        monitor.fault, monitor.contrary = 1 - monitor.fault, 0.0
