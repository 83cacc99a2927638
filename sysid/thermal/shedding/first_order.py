"""The delayed first-order model of a heating zone, and its Kalman innovation.

Equation numbers are those of the ice-shedding paper in docs/methods/sources.md.
"""

import itertools
import math

import numpy as np

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering.kalman import predict_diagonal, update
from sysid.physics.actuators import lagged
from sysid.thermal.shedding.deicing_run import Cycle
from sysid.thermal.shedding.wing_model import FirstOrder

# The paper's tuning: a process noise of 1e-3 in each 0.1 s, and a measurement noise of 1e-1.
_PROCESS_NOISE, _MEASUREMENT_NOISE = 1e-2, 1e-1
_OWN_DELAYS = np.arange(0, 2.01, 0.1)
_NEIGHBOUR_DELAYS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6])


def fit_first_order(cycles: list[Cycle]) -> FirstOrder:
    """Eq. 3 with the least open-loop error before shedding. The neighbour is the other heater that helps most."""
    rates = np.geomspace(0.01, 3, 12)
    for _ in range(3):
        best = min((_fit_at(cycles, a) for a in rates), key=lambda model: model.rmse)
        rates = best.a * (rates[1] / rates[0]) ** np.linspace(-2 / 3, 2 / 3, 5)
    return best


def response(model: FirstOrder, cycle: Cycle) -> Array:
    """The open-loop temperature."""
    temperature = _unheated(cycle, model.a) + model.b1 * _heated(cycle, cycle.zone, model.a, model.delay1)
    if model.neighbour:
        temperature += model.b2 * _heated(cycle, model.neighbour, model.a, model.delay2)
    return temperature


def innovation(model: FirstOrder, cycle: Cycle) -> Array:
    """Eq. 1, in K. The model is linear, so filtering its open-loop error gives the same innovation."""
    return _innovation(cycle.t, cycle.temperature - response(model, cycle), model.a)


def _unheated(cycle: Cycle, a: float) -> Array:
    first = int(np.isfinite(cycle.temperature).argmax())
    start = cycle.temperature[first] if first <= cycle.first else cycle.ambient[0]
    return lagged(cycle.t, cycle.ambient, 1 / a, start=start if np.isfinite(start) else cycle.ambient[0])


def _heated(cycle: Cycle, heater: str, a: float, delay: float) -> Array:
    return lagged(cycle.t, cycle.powers[heater], 1 / a, delay) / a


def _fit_at(cycles: list[Cycle], a: float) -> FirstOrder:
    """For a given `a` the gains are linear, so every pair of delays is solved at once."""
    zone = cycles[0].zone
    used = np.concatenate([cycle.iced & np.isfinite(cycle.temperature) for cycle in cycles])

    def column(heater: str, delay: float) -> Array:
        return np.concatenate([_heated(cycle, heater, a, delay) for cycle in cycles])[used]

    y = np.concatenate([cycle.temperature - _unheated(cycle, a) for cycle in cycles])[used]
    own = np.array([column(zone, delay) for delay in _OWN_DELAYS])
    uu, uy = np.maximum((own**2).sum(axis=1), 1e-30), own @ y
    alone = np.maximum(uy, 0) / uu
    i = int((alone * uy).argmax())
    least = y @ y - alone[i] * uy[i]
    fields = {"b1": alone[i], "delay1": _OWN_DELAYS[i]}
    neighbour = None
    for heater, delay in itertools.product((name for name in cycles[0].powers if name != zone), _NEIGHBOUR_DELAYS):
        v = column(heater, delay)
        vv, vy, uv = v @ v, v @ y, own @ v
        determinant = np.maximum(uu * vv - uv**2, 1e-9 * uu * vv + 1e-30)
        b1, b2 = np.maximum((vv * uy - uv * vy) / determinant, 0), np.maximum((uu * vy - uv * uy) / determinant, 0)
        errors = y @ y - 2 * (b1 * uy + b2 * vy) + b1**2 * uu + 2 * b1 * b2 * uv + b2**2 * vv
        i = int(errors.argmin())
        if errors[i] < least and b2[i] > 0:
            least, neighbour = errors[i], heater
            fields = {"b1": b1[i], "delay1": _OWN_DELAYS[i], "b2": b2[i], "delay2": delay}
    rounded = {name: float(f"{value:.6g}") for name, value in fields.items()}
    return FirstOrder(a=a, neighbour=neighbour, rmse=math.sqrt(max(least, 0) / y.size), **rounded)


@compiled
def _innovation(t: Array, error: Array, a: float) -> Array:
    x, P, H = np.zeros(1), np.full((1, 1), _MEASUREMENT_NOISE), np.ones((1, 1))
    decay, noise, nu, whitened = np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1)
    R = np.full(1, _MEASUREMENT_NOISE)
    innovations = np.zeros(t.size)
    for k in range(t.size):
        if k > 0:
            decay[0] = math.exp(a * (t[k - 1] - t[k]))
            noise[0] = _PROCESS_NOISE * (1 - decay[0] ** 2) / (2 * a)
            predict_diagonal(x, P, decay, noise)
        innovations[k] = nu[0] = error[k] - x[0]
        update(x, P, H, nu, R, whitened, math.inf)
    return innovations
