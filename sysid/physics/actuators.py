"""A pure delay and a first-order lag: how a servo follows its commands, and a heated skin its heater."""

import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled


@compiled
def deflection(edges: Array, commands: Array, delay: float, lag: float, t: Array) -> Array:
    """The exact response at the rising times `t` to `commands[i]` held from `edges[i]`.

    The servo starts at rest on the first command, and starts so again after a NaN.
    """
    out = np.empty(t.size)
    held, position, since = 0, commands[0], edges[0]
    for k in range(t.size):
        now = t[k] - delay
        while held + 1 < edges.size and edges[held + 1] <= now:
            remains = math.exp(-max(edges[held + 1] - since, 0.0) / lag) if lag > 0 else 0.0
            position = commands[held] + (position - commands[held]) * remains
            held += 1
            since = edges[held]
            if math.isnan(position):
                position = commands[held]
        remains = math.exp(-max(now - since, 0.0) / lag) if lag > 0 else 0.0
        out[k] = commands[held] + (position - commands[held]) * remains
    return out


def lagged(t: Array, signal: Array, time_constant: float, delay: float = 0.0, start: float = 0.0) -> Array:
    """The same response from `start`, to a signal that is held from each of the times `t` to the next."""
    edges, values = np.concatenate([t[:1], t]), np.concatenate([[start], signal])
    return deflection(edges, values, float(delay), float(time_constant), edges[1:])
