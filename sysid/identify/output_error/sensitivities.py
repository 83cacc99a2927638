"""How a window's response changes with its unknowns: the sensitivity equations along that response."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.servo import PLACES
from sysid.aircraft.terms import FACTORS, coefficient_of
from sysid.common.arrays import Array, Indices
from sysid.common.compiling import compiled, inlined
from sysid.common.signals import SURFACES, WINDS
from sysid.identify.data.windows import MEASURED, Window
from sysid.identify.output_error.simulation import FELT, OFFSETS, SENSOR_ERRORS, Response, deflections, sense
from sysid.physics.aerodynamics import regressors
from sysid.physics.integration import differentiate
from sysid.physics.vectors import MOVING, Input, Output, State

# Every unknown of the motion acts as a history of these inputs.
DISTURBANCES = [*(Input[name] for name in WINDS), *OFFSETS.values(), *(Input[name] for name in SURFACES)]
_MOVING, _NUDGE = [state.name for state in MOVING], 1e-6


@dataclass(frozen=True)
class SmallChanges:
    """From each sample to the next, x⁺ = Φ x + Γ d; and y = C x + D d; for `MOVING`, `DISTURBANCES` and `MEASURED`.

    `sensitivity` is (sample, output, unknown).
    """

    Phi: Array
    Gamma: Array
    C: Array
    D: Array
    sensitivity: Array


def small_changes(
    window: Window, response: Response, names: Sequence[str], trials: Sequence[tuple[str, float]] = ()
) -> SmallChanges:
    """With the sensitivities to these parameters, and then the change that each trial, a name and its new value, would
    make.

    The slopes are taken as steady over each sample.
    """
    count, stride = len(MOVING), response.stride
    slopes = differentiate(response.plant, response.states, response.inputs[::stride], [*MOVING, *DISTURBANCES])[1]
    rates = 0.5 * (slopes[1:, :count] + slopes[:-1, :count])
    Phi, weights = _discretised(rates[:, :, :count].copy(), rates[:, :, count:].copy(), window.dt, stride)
    felt = np.zeros((len(slopes), len(FELT), slopes.shape[2]))
    for row, name in enumerate(FELT):
        felt[:, row] = np.eye(slopes.shape[2])[State[name]] if name in State.__members__ else slopes[:, Output[name]]
    C, D = felt[:, :, :count].copy(), felt[:, :, count:].copy()

    start = np.pad(np.equal.outer(_MOVING, names).astype(float), ((0, 0), (0, len(trials))))
    inputs, moved, histories = zip(*_as_disturbances(window, response, names, trials), strict=True)
    rows = np.array([DISTURBANCES.index(one) for one in inputs])
    felt = _propagate(start, Phi, weights, C, D, rows, np.array(moved), np.array(histories))
    sensitivity = sense(window, felt, response.values)
    for column, name in enumerate(names):
        if name in SENSOR_ERRORS:
            nudged = {**response.values, name: response.values[name] + _NUDGE}
            sensitivity[:, :, column] = (sense(window, response.felt, nudged) - response.sensed) / _NUDGE
    return SmallChanges(Phi, weights.sum(axis=0), C[:, : len(MEASURED)], D[:, : len(MEASURED)], sensitivity)


def _as_disturbances(
    window: Window, response: Response, names: Sequence[str], trials: Sequence[tuple[str, float]]
) -> Iterator[tuple[Input, int, Array]]:
    """Each input that a parameter or a trial moves, that one's column, and how far, on the integrator's grid."""
    changes = [(name, response.values[name] + _NUDGE, 1 / _NUDGE) for name in names]
    changes += [(name, value, 1.0) for name, value in trials]
    derivatives = [name for name, _, _ in changes if name in FACTORS]
    products = dict(zip(derivatives, regressors(response.outputs, derivatives).T, strict=True))
    for column, (name, value, scale) in enumerate(changes):
        if name in FACTORS:
            yield Input[coefficient_of(name)], column, products[name] * (1.0 if column < len(names) else value)
        elif name in OFFSETS:
            yield OFFSETS[name], column, np.ones(len(response.inputs))
        elif surfaces := _moved_by(name, window):
            for surface, history in deflections(
                window, {**response.values, name: value}, response.stride, surfaces
            ).items():
                yield Input[surface], column, (history - response.inputs[:, Input[surface]]) * scale


def _moved_by(name: str, window: Window) -> list[str]:
    if name == "command_skew":
        return list(window.commands or SURFACES)
    servo = PLACES[name][0] if name in PLACES else ""
    return [
        surface for surface, command in window.commands.items() if name in command.timed or servo in (None, surface)
    ]


def _discretised(A: Array, B: Array, dt: float, stride: int) -> tuple[Array, Array]:
    """Φ = exp(A dt) for a stack of matrices, and the weight of a disturbance at each of the integrator's times.

    The weights are Simpson's, as in a Runge-Kutta step, each carried to the end of the sample.
    """
    identity, h = np.eye(A.shape[1]), dt / stride
    step = identity + A * (h / 4)
    for order in (3, 2, 1):
        step = identity + A @ step * (h / order)
    weights = np.empty((stride + 1, *B.shape))
    weights[stride] = B
    for j in reversed(range(stride)):
        weights[j] = step @ weights[j + 1]
    Phi = np.linalg.matrix_power(step, stride)
    weights *= np.reshape([1, *([4, 2] * (stride // 2))[:-1], 1], (-1, 1, 1, 1)) * h / 3
    return Phi, weights


@compiled
def _propagate(
    start: Array, Phi: Array, weights: Array, C: Array, D: Array, rows: Indices, columns: Indices, histories: Array
) -> Array:
    """C S + D d, where S⁺ = Φ S + Σ weight · d. Each history is one row of d for one column of S."""
    (samples, outputs, size), stride, unknowns = C.shape, len(weights) - 1, start.shape[1]
    S, following, Y = start.copy(), start.copy(), np.zeros((samples, outputs, unknowns))
    for k in range(samples):
        _add_product(C[k], S, Y[k])
        for e in range(rows.size):
            for i in range(outputs):
                Y[k, i, columns[e]] += D[k, i, rows[e]] * histories[e, k * stride]
        if k + 1 < samples:
            following.fill(0.0)
            _add_product(Phi[k], S, following)
            for e in range(rows.size):
                row, column = rows[e], columns[e]
                for j in range(stride + 1):
                    d = histories[e, k * stride + j]
                    if d != 0:
                        for i in range(size):
                            following[i, column] += weights[j, k, i, row] * d
            S, following = following, S
    return Y


@inlined
def _add_product(first: Array, second: Array, total: Array) -> None:
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            factor = first[i, j]
            if factor != 0:
                for c in range(second.shape[1]):
                    total[i, c] += factor * second[j, c]
