"""The bank: a filter for each of a few fixed severities, weighted by how well it predicts (thesis 3.10.2).

Left alone, a filter of the wrong severity would bend its wind, pitot scale and offsets until it fitted as well as the
right one. So each keeps its own gusts and scatter, and all share the slow states.
"""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.air_filter import OUTLIER, innovate, linearise
from sysid.filtering.kalman import relax, update
from sysid.filtering.records import Record
from sysid.filtering.states import QUICK_STATES, SEVERITY, STATES, Beliefs

# ε of thesis eq. 3.44: the weight that the leader leaves to the rest. The smaller it is, the later the level follows.
BUFFER = 1e-2


class Bank(NamedTuple):
    """Each filter's severity, state, covariance of its own states, and the logarithm of its weight."""

    levels: Array
    x: Array
    P: Array
    log_weights: Array


def new_bank(count: int) -> Bank:
    shapes = ((count, STATES), (count, QUICK_STATES, QUICK_STATES), count)
    return Bank(np.linspace(0.0, 1.0, count), *(np.zeros(shape) for shape in shapes))


@compiled
def restart_bank(bank: Bank, x: Array, P: Array) -> None:
    for n in range(bank.levels.size):
        bank.log_weights[n] = -math.log(bank.levels.size)
        for i in range(QUICK_STATES):
            bank.x[n, i] = x[i]
            for j in range(QUICK_STATES):
                bank.P[n, i, j] = P[i, j]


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
        log_weights[n] = max(log_weights[n], best + math.log(BUFFER**2))
        total += math.exp(log_weights[n] - best)
    excess = 1 / total - (1 - BUFFER)
    for n in range(count):
        log_weights[n] -= best + math.log(total)
        if excess > 0:
            log_weights[n] = math.log(math.exp(log_weights[n]) + (-excess if n == leader else excess / (count - 1)))
    return leader


@compiled
def step_bank(
    beliefs: Beliefs,
    step: Array,
    calm: Array,
    bank: Bank,
    shared: Array,
    settled: Array,
    with_pitot: bool,
    work: Record,
) -> int:
    """Step every filter, with the slow states of `shared`. Returns the index of the likeliest."""
    point = settled.copy()
    for n in range(bank.levels.size):
        x, P = bank.x[n], bank.P[n]
        for i in range(QUICK_STATES, STATES):
            x[i] = shared[i]
        x[SEVERITY] = bank.levels[n]
        relax(x, P, work.decay, work.growth)
        point[SEVERITY] = bank.levels[n]
        linearise(beliefs, calm, point, len(P), work)
        innovate(beliefs, step, x, with_pitot, work)
        bank.log_weights[n] += update(x, P, work.H, work.innovation, work.R, work.whitened, OUTLIER)
    return reweigh(bank.log_weights)
