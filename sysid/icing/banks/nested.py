"""A bank of two small filters, without a fault and with one, on a measurement that the aircraft filters do not use.

The measurement is a regression, whose coefficients each flight refines, plus a slow offset, a fast scatter and the
fault. Such banks are nested in that of the airframe, as Cristofaro, Johansen and Aguiar nest theirs, so that
faults may coincide.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.common.structs import Struct, struct
from sysid.filtering.kalman import predict_diagonal, predict_ramp, update
from sysid.filtering.settings import FILTER
from sysid.icing.banks.mixture import Mixture, branch, join, leader_of, new_mixture, restart, reweigh

# The offset and the scatter are in standard deviations. The coefficients follow.
NestedState = IntEnum("NestedState", "fault rate offset scatter", start=0)
FIRST_TERM = len(NestedState)
# Seconds over which steps are averaged. Faster changes hold the sensors' different delays, which would bias the terms.
BLOCK = 1.0
# The noise is estimated over so many seconds that a fault does not pass for it, and inflated since it is not white.
NOISE_AVERAGING, INFLATION = 40.0, 1.5


class Fault(NamedTuple):
    """How a fault comes and goes, and the noise that it is seen in. Chances are for each second."""

    onset: float
    end: float
    jump: float  # the σ of the fault as it begins
    rate: tuple[float, float]  # 1/s: the mean and σ of its growth as it begins
    rate_time: float  # s for which a rate lasts
    walk: float  # per √s
    offset_time: float  # s
    scatter_time: float  # s
    least_noise: float  # the σ of the measurement over a block


class Nested(NamedTuple):
    """`H` has one row, for the caller to fill. `R` has the noise, and `covariance` the prior of all states.

    `kept.unit` is a scale for the caller's terms, zero at the start of each flight.
    """

    mixture: Mixture
    fault: Fault
    covariance: Array
    H: Array
    mean_H: Array
    R: Array
    kept: Struct


def new_nested(fault: Fault, term_covariance: Array) -> Nested:
    covariance = np.pad(term_covariance, (FIRST_TERM, 0))
    covariance[NestedState.offset, NestedState.offset] = covariance[NestedState.scatter, NestedState.scatter] = 1.0
    H, kept = np.zeros((1, len(covariance))), struct(unit=0.0, seconds=0.0, measured=0.0)
    return Nested(new_mixture(2, len(covariance)), fault, covariance, H, H.copy(), np.zeros(1), kept)


@compiled
def initialise_nested(nested: Nested) -> None:
    x, P, weights = nested.mixture.x, nested.mixture.P, nested.mixture.weights
    weights[0], weights[1], nested.R[0] = 1.0, 0.0, FILTER.first_noise * nested.fault.least_noise**2
    nested.kept.unit = nested.kept.seconds = 0.0
    for n in range(2):
        for i in range(len(nested.covariance)):
            x[n, i] = 0.0
            for j in range(len(nested.covariance)):
                P[n, i, j] = nested.covariance[i, j]


@compiled
def explained(nested: Nested) -> float:
    """The regression's part of the measurement, for the terms in `H`."""
    x, total = nested.mixture.x[leader_of(nested.mixture)], 0.0
    for i in range(FIRST_TERM, x.size):
        total += nested.H[0, i] * x[i]
    return total


@compiled
def worst_term(nested: Nested) -> float:
    """The coefficient furthest from its prior, in standard deviations."""
    x, worst = nested.mixture.x[leader_of(nested.mixture)], 0.0
    for i in range(FIRST_TERM, x.size):
        if nested.covariance[i, i] > 0:
            worst = max(worst, abs(x[i]) / math.sqrt(nested.covariance[i, i]))
    return worst


@compiled
def step_nested(nested: Nested, measured: float, possible: float, duration: float) -> None:
    """Add a step to the block, and take that when it is full. `possible` scales the chance of the fault's onset."""
    kept, mean = nested.kept, nested.mean_H[0]
    kept.seconds += duration
    kept.measured += (measured - kept.measured) * duration / kept.seconds
    for i in range(mean.size):
        mean[i] += (nested.H[0, i] - mean[i]) * duration / kept.seconds
    if kept.seconds > BLOCK - duration / 2:
        _take_block(nested, kept.measured, possible, kept.seconds)
        kept.seconds = 0.0


@compiled
def _take_block(nested: Nested, measured: float, possible: float, duration: float) -> None:
    mixture, fault, H, R = nested.mixture, nested.fault, nested.mean_H, nested.R
    x, P = branch(mixture, 0)
    restart(x, P, NestedState.fault, 0.0, fault.jump)
    restart(x, P, NestedState.rate, *fault.rate)
    join(mixture, 0, 1, possible * fault.onset * duration)
    x, P = branch(mixture, 1)
    restart(x, P, NestedState.fault, 0.0, 0.0)
    restart(x, P, NestedState.rate, 0.0, 0.0)
    join(mixture, 1, 0, fault.end * duration)

    decay, Q, innovation, whitened = np.ones(x.size), np.zeros(x.size), np.empty(1), np.zeros((2, 1))
    for state, time in ((NestedState.offset, fault.offset_time), (NestedState.scatter, fault.scatter_time)):
        decay[state] = math.exp(-duration / time)
        Q[state] = 1 - decay[state] ** 2
    decay[NestedState.rate] = math.exp(-duration / fault.rate_time)
    for n in range(2):
        x, P, innovation[0] = mixture.x[n], mixture.P[n], measured
        Q[NestedState.fault] = n * fault.walk**2 * duration
        Q[NestedState.rate] = n * fault.rate[1] ** 2 * (1 - decay[NestedState.rate] ** 2)
        predict_diagonal(x, P, decay, Q)
        predict_ramp(x, P, NestedState.fault, NestedState.rate, duration)
        for i in range(x.size):
            innovation[0] -= H[0, i] * x[i]
        mixture.likelihoods[n] = update(x, P, H, innovation, R, whitened[n], FILTER.outlier)
    square = min(INFLATION * whitened[leader_of(mixture), 0] ** 2, FILTER.outlier**2)
    R[0] = max(R[0] * (1 + min(duration / NOISE_AVERAGING, 1.0) * (square - 1)), fault.least_noise**2)
    reweigh(mixture)
