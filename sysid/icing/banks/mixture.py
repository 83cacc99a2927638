"""What every bank does with its filters: a weighted sum of Gaussians, as in the interacting multiple model filter."""

import math
from typing import NamedTuple

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled

# The most log-likelihood by which one step may favour a filter over another, so that a glitch decides nothing. A
# filter that stands before the leader has less of the fault, and may gain more: ice leaves at once.
LARGEST_EVIDENCE, SHEDDING_EVIDENCE = 3.0, 12.0
# A filter with less weight is dropped until weight flows to it again.
LEAST_WEIGHT = 1e-14


class Mixture(NamedTuple):
    """Each filter's state, covariance, weight and last log-likelihood. One more, the last, is room to work in."""

    x: Array
    P: Array
    weights: Array
    likelihoods: Array


def new_mixture(filters: int, states: int) -> Mixture:
    return Mixture(np.zeros((filters + 1, states)), np.zeros((filters + 1, states, states)), *np.zeros((2, filters)))


@compiled
def leader_of(mixture: Mixture) -> int:
    leader = 0
    for n in range(mixture.weights.size):
        if mixture.weights[n] > mixture.weights[leader]:
            leader = n
    return leader


@compiled
def branch(mixture: Mixture, source: int) -> tuple[Array, Array]:
    """A copy of one filter's state and covariance, to be changed and then given to `join`."""
    x, P, source_x, source_P = mixture.x[-1], mixture.P[-1], mixture.x[source], mixture.P[source]
    for i in range(x.size):
        x[i] = source_x[i]
        for j in range(x.size):
            P[i, j] = source_P[i, j]
    return x, P


@compiled
def join(mixture: Mixture, source: int, target: int, share: float) -> None:
    """Move a share of the source's weight, with the last `branch`, into the target. Mean and covariance are kept."""
    weights, x, P, new_x, new_P = mixture.weights, mixture.x[target], mixture.P[target], mixture.x[-1], mixture.P[-1]
    moved = share * weights[source]
    weights[source] -= moved
    weights[target] += moved
    if moved > 0:
        new = moved / weights[target]
        for i in range(x.size):
            apart = new * (1 - new) * (new_x[i] - x[i])
            for j in range(x.size):
                P[i, j] += new * (new_P[i, j] - P[i, j]) + apart * (new_x[j] - x[j])
        for i in range(x.size):
            x[i] += new * (new_x[i] - x[i])


@compiled
def restart(x: Array, P: Array, state: int, mean: float, std: float) -> None:
    """Give one state a new value that owes nothing to the others."""
    for i in range(len(P)):
        P[state, i] = P[i, state] = 0.0
    x[state], P[state, state] = mean, std**2


@compiled
def reweigh(mixture: Mixture) -> None:
    """Bayes's rule, thesis eq. 3.42, with the likelihoods against that of the leader."""
    weights, likelihoods, leader, total = mixture.weights, mixture.likelihoods, leader_of(mixture), 0.0
    for n in range(weights.size):
        if weights[n] > 0:
            most = SHEDDING_EVIDENCE if n < leader else LARGEST_EVIDENCE
            weights[n] *= math.exp(min(max(likelihoods[n] - likelihoods[leader], -LARGEST_EVIDENCE), most))
        total += weights[n]
    for n in range(weights.size):
        weights[n] = 0.0 if weights[n] < LEAST_WEIGHT * total else weights[n] / total


@compiled
def weight_above(mixture: Mixture, state: int, limit: float, least_std: float) -> float:
    """The weight of the hypothesis that this state exceeds the limit."""
    total = 0.0
    for n in range(mixture.weights.size):
        if mixture.weights[n] != 0:
            width = math.sqrt(2 * max(mixture.P[n, state, state], least_std**2, 1e-12))
            total += mixture.weights[n] * math.erfc((limit - mixture.x[n, state]) / width) / 2
    return total


@compiled
def moments(mixture: Mixture, state: int) -> tuple[float, float]:
    """The mean and the standard deviation of one state."""
    mean = square = 0.0
    for n in range(mixture.weights.size):
        if mixture.weights[n] != 0:
            mean += mixture.weights[n] * mixture.x[n, state]
            square += mixture.weights[n] * (mixture.x[n, state] ** 2 + mixture.P[n, state, state])
    return mean, math.sqrt(max(square - mean**2, 0.0))
