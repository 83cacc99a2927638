"""The bank of five against the same model and data in filterpy, in processor time.

filterpy takes the model as Python functions, so the peer runs the source of sysid's own, uncompiled. A second row gives
it sysid's compiled model, which leaves only filterpy's algebra and the calls. Both must find our weights,
which differ only after an innovation beyond 4σ, since filterpy gives that no less weight.
"""

import time
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from measuring import best

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering import air_filter, states, steps
from sysid.filtering.records import Record
from sysid.filtering.states import QUICK_STATES, SEVERITY, Beliefs
from sysid.icing import tracking
from sysid.icing.bank import Bank, new_bank, restart_bank, reweigh, step_bank
from sysid.icing.models import icing_beliefs
from sysid.simulation.airframes import random_airframe
from sysid.simulation.flying import simulate

LEVELS, STEPS = 5, 300


def uncompiled(function: Any) -> Callable[..., Any]:
    """The Python source of a compiled function, calling the Python sources of others."""
    source = function.py_func
    used = {name: source.__globals__[name] for name in source.__code__.co_names if name in source.__globals__}
    return FunctionType(source.__code__, {n: uncompiled(f) if hasattr(f, "py_func") else f for n, f in used.items()})


def plain(record: Record) -> Any:
    """A record as ordinary attributes, which Python reads much faster."""
    return SimpleNamespace(**{name: record[name].copy() for name in record.dtype.names})


@compiled
def our_bank(beliefs: Beliefs, rows: Array, bank: Bank, x: Array, P: Array, work: Record, weights: Array) -> None:
    restart_bank(bank, x, P)
    for k in range(len(rows)):
        step_bank(beliefs, rows[k], rows[k], bank, x, x, np.bool_(True), work)
        for n in range(LEVELS):
            weights[k, n] = np.exp(bank.log_weights[n])


def peer_bank(beliefs: Beliefs, rows: Array, x: Array, P: Array, work: Record, python: bool) -> Array:
    linearise, measure = air_filter.linearise, air_filter.measure
    if python:
        linearise, measure = uncompiled(linearise), uncompiled(measure)
        beliefs, work = Beliefs(beliefs.plant, plain(beliefs.prior)), plain(work)
    sensed = np.flatnonzero(np.isfinite(rows[0, steps.FIRST_MEASUREMENT :][: steps.MEASURED]))
    quick, y = slice(QUICK_STATES), np.empty(steps.MEASURED)

    def slopes(_: Array, row: Array, point: Array) -> Array:
        linearise(beliefs, row, point, QUICK_STATES, work)
        return work.H[sensed, quick]

    def predicted(own: Array, row: Array, point: Array) -> Array:
        measure(beliefs, row, np.r_[own, point[QUICK_STATES:]], work, y)
        return y[sensed]

    filters, points = [ExtendedKalmanFilter(QUICK_STATES, len(sensed)) for _ in range(LEVELS)], np.tile(x, (LEVELS, 1))
    points[:, SEVERITY] = np.linspace(0, 1, LEVELS)
    for ekf in filters:
        ekf.x, ekf.P, ekf.R = x[quick].copy(), P[quick, quick].copy(), np.diag(work.R[sensed])
        ekf.F, ekf.Q = np.diag(work.decay[quick]), np.diag(work.growth[quick])
    log_weights, weights = np.full(LEVELS, -np.log(LEVELS)), np.empty((len(rows), LEVELS))
    for k, row in enumerate(rows):
        for n, (ekf, point) in enumerate(zip(filters, points, strict=True)):
            ekf.predict()
            ekf.update(
                row[steps.FIRST_MEASUREMENT + sensed], slopes, predicted, args=(row, point), hx_args=(row, point)
            )
            log_weights[n] += ekf.log_likelihood
        reweigh(log_weights)
        weights[k] = np.exp(log_weights)
    return weights


def main() -> None:
    frame = random_airframe(0, "wing", 3.4)
    options = {"icing": "60:0,90:1", "airspeed": frame.airspeed, "duration": 90.0, "turbulence": 0.5, "turns": False}
    flight = simulate(frame.clean, iced=frame.iced, **options).flight
    averager, beliefs = steps.Averager(frame.clean, 1 / flight.dt), icing_beliefs(frame.clean, frame.iced)
    rows, filters, work = averager.extend(steps.samples_of(flight)), tracking.new_filters(), air_filter.new_workspace()
    # The first minute gives both banks their noise and slow states.
    findings = np.full((len(rows), tracking.FINDINGS + LEVELS), np.nan)
    tracking.track(
        beliefs, rows[:-STEPS], averager.duration, tracking.EXTENDED, filters, new_bank(LEVELS), work, findings
    )
    x, P, rows = filters.x[tracking.TRACKER].copy(), filters.P[tracking.TRACKER].copy(), rows[-STEPS:]
    x[states.SEVERITY] = 0.0

    weights = np.empty((STEPS, LEVELS))
    ours = best(lambda: our_bank(beliefs, rows, new_bank(LEVELS), x, P, work, weights), time.process_time, 10)
    print(f"{LEVELS} filters, {STEPS} steps\n")
    print("| filterpy's model | filterpy, s | sysid, s | times faster | largest difference in weight |")
    print("|---|---|---|---|---|")
    for name, python in (("in Python", True), ("sysid's, compiled", False)):
        difference = np.abs(peer_bank(beliefs, rows, x, P, work, python) - weights).max()
        peer = best(lambda python=python: peer_bank(beliefs, rows, x, P, work, python), time.process_time, 1)
        print(f"| {name} | {peer:.3f} | {ours:.4f} | {peer / ours:.0f} | {difference:.1e} |")


if __name__ == "__main__":
    main()
