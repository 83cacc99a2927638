"""The bank of five against the same model and data in filterpy, in processor time.

filterpy takes the model as Python functions, so the peer runs the source of sysid's own, uncompiled. A second row gives
it sysid's compiled model, which leaves only filterpy's algebra and the calls. Both must find our weights,
which differ only after an innovation beyond 4σ, since filterpy gives that no less weight.
"""

import time
from collections.abc import Callable
from enum import EnumType
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from measuring import best

from sysid.common.arrays import Array
from sysid.common.compiling import compiled
from sysid.filtering import air_filter, steps
from sysid.filtering.states import FAST_STATES, FilterState, System
from sysid.filtering.structs import Struct
from sysid.icing import tracking
from sysid.icing.bank import Bank, initialise_bank, new_bank, reweigh, step_bank
from sysid.icing.models import icing_system
from sysid.simulation.airframes import random_airframe
from sysid.simulation.flying import simulate

LEVELS, STEPS = 5, 300


def uncompiled(function: Any) -> Callable[..., Any]:
    """The Python source of a compiled function, calling the Python sources of others."""
    source = function.py_func
    used = {name: source.__globals__[name] for name in source.__code__.co_names if name in source.__globals__}
    # NumPy is slow with members of an enum, which would count against the peer.
    used |= {n: SimpleNamespace(**{m.name: m.value for m in e}) for n, e in used.items() if isinstance(e, EnumType)}
    return FunctionType(source.__code__, {n: uncompiled(f) if hasattr(f, "py_func") else f for n, f in used.items()})


def plain(struct: Struct) -> Any:
    """A struct as ordinary attributes, which Python reads much faster."""
    return SimpleNamespace(**{name: struct[name].copy() for name in struct.dtype.names})


@compiled
def our_bank(system: System, rows: np.ndarray, bank: Bank, kf: Struct, work: Struct, weights: Array) -> None:
    initialise_bank(bank, kf)
    for k in range(len(rows)):
        step_bank(system, rows[k], rows[k], bank, kf, np.bool_(True), work)
        for n in range(LEVELS):
            weights[k, n] = np.exp(bank.log_weights[n])


def peer_bank(system: System, rows: Any, x: Array, P: Array, work: Struct, python: bool) -> Array:
    set_jacobian, predict_measurements = air_filter.set_jacobian, air_filter.predict_measurements
    sensed = np.flatnonzero(np.isfinite(rows["measured"][0]))
    if python:
        set_jacobian, predict_measurements = uncompiled(set_jacobian), uncompiled(predict_measurements)
        system, work, rows = System(system.plant, plain(system.prior)), plain(work), [plain(row) for row in rows]
    else:
        rows = rows.view(np.recarray)
    fast, y = slice(FAST_STATES), np.empty(steps.MEASUREMENTS)

    def jacobian(_: Array, row: steps.Step, point: Array) -> Array:
        set_jacobian(system, row, point, FAST_STATES, work)
        return work.H[sensed, fast]

    def predicted(own: Array, row: steps.Step, point: Array) -> Array:
        predict_measurements(system, row, np.r_[own, point[FAST_STATES:]], work, y)
        return y[sensed]

    filters, points = [ExtendedKalmanFilter(FAST_STATES, len(sensed)) for _ in range(LEVELS)], np.tile(x, (LEVELS, 1))
    points[:, FilterState.severity] = np.linspace(0, 1, LEVELS)
    for ekf in filters:
        ekf.x, ekf.P, ekf.R = x[fast].copy(), P[fast, fast].copy(), np.diag(work.R[sensed])
        ekf.F, ekf.Q = np.diag(work.decay[fast]), np.diag(work.Q[fast])
    log_weights, weights = np.full(LEVELS, -np.log(LEVELS)), np.empty((len(rows), LEVELS))
    for k, row in enumerate(rows):
        for n, (ekf, point) in enumerate(zip(filters, points, strict=True)):
            ekf.predict()
            ekf.update(row.measured[sensed], jacobian, predicted, args=(row, point), hx_args=(row, point))
            log_weights[n] += ekf.log_likelihood
        reweigh(log_weights)
        weights[k] = np.exp(log_weights)
    return weights


def main() -> None:
    frame = random_airframe(0, "wing", 3.4)
    options = {"icing": "60:0,90:1", "airspeed": frame.airspeed, "duration": 90.0, "turbulence": 0.5, "turns": False}
    flight = simulate(frame.clean, iced=frame.iced, **options).flight
    averager, system = steps.Averager(frame.clean, 1 / flight.dt), icing_system(frame.clean, frame.iced)
    rows, filters, work = averager.extend(steps.samples_of(flight)), tracking.new_filters(), air_filter.new_workspace()
    # The first minute gives both banks their noise and slow states.
    results, weights = np.empty(len(rows), tracking.RESULT), np.empty((len(rows), LEVELS))
    bank, kind, kf = new_bank(LEVELS), tracking.Kind.extended, filters.main
    tracking.track(system, rows[:-STEPS], averager.duration, kind, filters, bank, work, results, weights)
    kf.mean_x = kf.x
    x, P, rows = kf.x.copy(), kf.P.copy(), rows[-STEPS:]

    weights = np.empty((STEPS, LEVELS))
    ours = best(lambda: our_bank(system, rows, new_bank(LEVELS), kf, work, weights), time.process_time, 10)
    print(f"{LEVELS} filters, {STEPS} steps\n")
    print("| filterpy's model | filterpy, s | sysid, s | times faster | largest difference in weight |")
    print("|---|---|---|---|---|")
    for name, python in (("in Python", True), ("sysid's, compiled", False)):
        difference = np.abs(peer_bank(system, rows, x, P, work, python) - weights).max()
        peer = best(lambda python=python: peer_bank(system, rows, x, P, work, python), time.process_time, 1)
        print(f"| {name} | {peer:.3f} | {ours:.4f} | {peer / ours:.0f} | {difference:.1e} |")


if __name__ == "__main__":
    main()
