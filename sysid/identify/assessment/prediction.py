"""Free-run prediction of a window from its commands, and how close it comes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sysid.aircraft.handbook import handbook_model
from sysid.aircraft.model import Model
from sysid.aircraft.terms import axis_of
from sysid.common.arrays import Array
from sysid.common.threads import in_parallel
from sysid.identify.data.preparation import Record
from sysid.identify.data.windows import Span
from sysid.identify.equation_error.coefficients import with_terms
from sysid.identify.output_error import noise
from sysid.identify.output_error.cutting import cut_window
from sysid.identify.output_error.simulation import (
    OFFSET,
    OUTPUTS,
    SENSOR,
    SHORTEST_LAG,
    Window,
    compared,
    fly_window,
    linearise_window,
)
from sysid.identify.output_error.window_fit import inverse
from sysid.physics.plant import Plant, build_plant

# The least that counts as motion in each output; airspeed as a share.
_STILLNESS = np.array([0.02, 0.02, 0.02, 0.03, 0.03, 0.3, 0.3, 0.3, 0.03, 0.01, 0.01])
_ITERATIONS, _HALVINGS, _LAGS = 8, 5, 20


@dataclass(frozen=True)
class Trace:
    """A window as measured and as predicted, a column for each of `OUTPUTS`."""

    log: str
    label: str
    t: Array
    measured: Array
    predicted: Array


@dataclass(frozen=True)
class Agreement:
    """`r2` and Theil's `tic` are about each window's mean. `whiteness` is the share of the residual's autocorrelations,
    up to a second, inside the 95 % band of white noise: gusts keep it low in any free run."""

    r2: float
    tic: float
    rmse: float
    whiteness: float


def trace_of(record: Record, span: Span, measured: Array, predicted: Array) -> Trace:
    return Trace(record.flight.name, span.label, record.flight.t[span.rows], measured, predicted)


def predicted_traces(model: Model, records: Sequence[Record], spans: Sequence[Span]) -> list[Trace]:
    """Each span as the model predicts it. An axis that the model lacks is flown by the handbook's."""
    axes, typical = set(map(axis_of, model.derivatives)), handbook_model(model.aircraft, rudder=True).values
    values = model.values | {name: value for name, value in typical.items() if axis_of(name) not in axes}
    airframe = with_terms(build_plant(model.aircraft, {}, model.thrust), list(values))

    def predicted(span: Span) -> Trace:
        record = records[span.record]
        window = cut_window(record, span)
        sensors = [record.consistency.accelerometer_skew * (sensor == "accelerometer_skew") for sensor in SENSOR]
        shared = np.r_[list(values.values()), model.servo.delay, max(model.servo.lag, SHORTEST_LAG / 8), sensors]
        return trace_of(record, span, window.measured, free_run(window, airframe, shared))

    return in_parallel(predicted, spans)


def free_run(window: Window, airframe: Plant, shared: Array, start: Array | None = None) -> Array:
    """The outputs, with only the initial state (which holds the steady wind) and the trim offsets fitted."""
    window = window.with_fixed_edges()
    guess, count = window.first_guess(), window.unknowns
    own = guess if start is None else start[:count]
    known = np.isfinite(window.measured)
    size = _STILLNESS * np.where(np.array(OUTPUTS) == "airspeed", window.airspeed, 1)
    scale = np.hypot(size, 0.25 * _spread(window.measured))
    spread = noise.own_spread(window, noise.FIRST_GUESS)[0]
    spread[OFFSET] *= 5

    def misfit(own: Array, outputs: Array) -> Array:
        # Rows are far from independent, so the priors count several times.
        return np.r_[
            compared(np.where(known, window.measured - outputs, 0) / scale).ravel(), 2 * (guess - own) / spread
        ]

    with np.errstate(all="ignore"):
        response = fly_window(window, airframe, shared, own)
        for _ in range(_ITERATIONS):
            residual = misfit(own, response.outputs)
            if not np.isfinite(residual).all():
                break
            slopes = linearise_window(window, response, shared, own).sensitivity[:, :, :count]
            J = np.vstack([compared(slopes * (known / scale)[:, :, None]).reshape(-1, count), np.diag(2 / spread)])
            step = np.nan_to_num(inverse(np.nan_to_num(J.T @ J)) @ (J.T @ residual))
            if step @ (J.T @ residual) < 0.005 * (residual @ residual):
                break
            for halving in range(_HALVINGS):
                trial = fly_window(window, airframe, shared, own + step / 2**halving)
                if np.sum(misfit(own + step / 2**halving, trial.outputs) ** 2) < residual @ residual:
                    own, response = own + step / 2**halving, trial
                    break
            else:
                break
    return response.outputs


def agreement(traces: Sequence[Trace], outputs: Sequence[str] = OUTPUTS) -> dict[str, Agreement]:
    """Over all the traces, for each of these outputs that was measured."""
    found = {}
    for output in outputs:
        column = OUTPUTS.index(output)
        pairs = [np.array([t.measured[:, column], t.predicted[:, column]]) for t in traces]
        pairs = [pair[:, np.isfinite(pair[0])] for pair in pairs]
        pairs = [pair - pair[0].mean() for pair in pairs if pair.size]
        if not pairs:
            continue
        with np.errstate(all="ignore"):
            measured, predicted = np.hstack(pairs)
            rmse, size, model_size = (np.sqrt(np.mean(v**2)) for v in (measured - predicted, measured, predicted))
            correlation = autocorrelation([(pair[0] - pair[1])[::2] for pair in pairs])
            white = np.mean(np.abs(correlation[1:]) < 1.96 / np.sqrt(len(measured) / 2))
            found[output] = Agreement(*map(float, (1 - (rmse / size) ** 2, rmse / (size + model_size), rmse, white)))
    return found


def autocorrelation(pieces: Sequence[Array], lags: int = _LAGS) -> Array:
    """Pooled over separate pieces of one signal, from lag 0."""
    sums = np.array(
        [sum(piece[lag:] @ piece[: max(len(piece) - lag, 0)] for piece in pieces) for lag in range(lags + 1)]
    )
    return sums / max(sums[0], 1e-300)


def _spread(measured: Array) -> Array:
    return np.array(
        [np.std(column[np.isfinite(column)]) if np.isfinite(column).any() else 0.0 for column in measured.T]
    )
