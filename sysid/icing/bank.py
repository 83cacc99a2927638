"""The bank: a filter for each of a few fixed severities, weighted by how well it predicts (thesis 3.10.2).

Left alone, a filter of the wrong severity would bend its wind, pitot scale and offsets until it fitted as well as the
right one. So each keeps its own gusts and scatter, and all share the slow states.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.air_filter import set_innovations, set_jacobian
from sysid.filtering.kalman import predict_diagonal, update
from sysid.filtering.settings import FILTER
from sysid.filtering.states import FAST_STATES, FILTER_STATES, FilterState, System
from sysid.filtering.steps import Step
from sysid.filtering.structs import Struct


class BankSettings(NamedTuple):
    epsilon: float = 1e-2  # thesis eq. 3.44: the weight that the leader leaves to the rest; less makes the level slower
    jump: float = 0.15  # of severity; a level this much further off than the nearest can be shows that the ice jumped
    rise_time: float = 2.0  # s for which a higher level has to last, since ice leaves at once but does not come at once


BANK = BankSettings()


class Bank(NamedTuple):
    """Each filter's severity, state, covariance of its own states, and the logarithm of its weight."""

    levels: Array
    x: Array
    P: Array
    log_weights: Array


def new_bank(count: int) -> Bank:
    shapes = ((count, FILTER_STATES), (count, FAST_STATES, FAST_STATES), count)
    return Bank(np.linspace(0.0, 1.0, count), *(np.zeros(shape) for shape in shapes))


@compiled
def initialise_bank(bank: Bank, kf: Struct) -> None:
    for n in range(bank.levels.size):
        bank.log_weights[n] = -math.log(bank.levels.size)
        for i in range(FAST_STATES):
            bank.x[n, i] = kf.x[i]
            for j in range(FAST_STATES):
                bank.P[n, i, j] = kf.P[i, j]


@compiled
def reweigh(log_weights: Array) -> int:
    """Normalise, and hand what the leader has above 1 − ε to the rest: thesis eqs. 3.42 to 3.44. Returns the leader."""
    count, leader, total = log_weights.size, 0, 0.0
    for n in range(count):
        if log_weights[n] > log_weights[leader]:
            leader = n
    best = log_weights[leader]
    for n in range(count):
        # While two filters share the lead the rule is idle, and the others would sink beyond recall.
        log_weights[n] = max(log_weights[n], best + math.log(BANK.epsilon**2))
        total += math.exp(log_weights[n] - best)
    excess = 1 / total - (1 - BANK.epsilon)
    for n in range(count):
        log_weights[n] -= best + math.log(total)
        if excess > 0:
            log_weights[n] = math.log(math.exp(log_weights[n]) + (-excess if n == leader else excess / (count - 1)))
    return leader


@compiled
def step_bank(system: System, step: Step, mean: Step, bank: Bank, main: Struct, with_pitot: bool, work: Struct) -> int:
    """Step every filter, with the slow states of the main filter. Returns the index of the likeliest."""
    point = main.mean_x[:].copy()
    for n in range(bank.levels.size):
        x, P = bank.x[n], bank.P[n]
        for i in range(FAST_STATES, FILTER_STATES):
            x[i] = main.x[i]
        x[FilterState.severity] = point[FilterState.severity] = bank.levels[n]
        predict_diagonal(x, P, work.decay[:], work.Q[:])
        set_jacobian(system, mean, point, len(P), work)
        set_innovations(system, step, x, with_pitot, work)
        bank.log_weights[n] += update(x, P, work.H[:], work.innovation[:], work.R[:], work.whitened[:], FILTER.outlier)
    return reweigh(bank.log_weights)
