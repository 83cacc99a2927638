"""A bank of five aircraft filters against the same model and data in filterpy, in processor time.

Both predict, correct and reweigh the filters around one Jacobian, with the full update, since filterpy has no partial
one. filterpy takes the model as Python functions, so the peer runs the source of sysid's own, uncompiled. A second row
gives it sysid's compiled model, which leaves only filterpy's algebra and the calls. Both must find the same states.
"""

import math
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
from sysid.common.structs import Struct
from sysid.filtering import air_filter, steps
from sysid.filtering.kalman import predict_diagonal, update
from sysid.filtering.states import FILTER_STATES, NONLINEAR_STATES, FilterState, System
from sysid.icing.banks.mixture import Mixture, new_mixture, reweigh
from sysid.icing.banks.results import RESULT
from sysid.icing.banks.stepping import Kind
from sysid.icing.banks.tracking import new_filters, track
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
def our_bank(system: System, rows: np.ndarray, bank: Mixture, point: Array, work: Struct) -> None:
    for k in range(len(rows)):
        air_filter.set_jacobian(system, rows[k], point, NONLINEAR_STATES, work)
        for n in range(LEVELS):
            x, P = bank.x[n], bank.P[n]
            predict_diagonal(x, P, work.decay[:], work.Q[:])
            air_filter.set_innovations(system, rows[k], x, work)
            bank.likelihoods[n] = update(x, P, work.H[:], work.innovation[:], work.R[:], work.whitened[:], math.inf)
        reweigh(bank)


def peer_bank(system: System, rows: Any, bank: Mixture, point: Array, work: Struct, python: bool) -> None:
    set_jacobian, set_innovations = air_filter.set_jacobian, air_filter.set_innovations
    sensed = np.flatnonzero(np.isfinite(rows["measured"][0]))
    if python:
        set_jacobian, set_innovations = uncompiled(set_jacobian), uncompiled(set_innovations)
        system, work, rows = System(system.plant, plain(system.prior)), plain(work), [plain(row) for row in rows]
    else:
        rows = rows.view(np.recarray)
    filters = [ExtendedKalmanFilter(FILTER_STATES, len(sensed)) for _ in range(LEVELS)]
    for ekf, x, P in zip(filters, bank.x, bank.P, strict=False):
        ekf.x, ekf.P, ekf.R, ekf.F, ekf.Q = x, P, np.diag(work.R[sensed]), np.diag(work.decay), np.diag(work.Q)
    for row in rows:
        set_jacobian(system, row, point, NONLINEAR_STATES, work)
        for n, ekf in enumerate(filters):
            ekf.predict()
            set_innovations(system, row, ekf.x, work)
            ekf.update(row.measured[sensed], lambda _: work.H[sensed], lambda _: work.predicted[sensed])
            bank.x[n], bank.likelihoods[n] = ekf.x, ekf.log_likelihood
        reweigh(bank)


def main() -> None:
    frame = random_airframe(0, "wing", 3.4)
    options = {"icing": "60:0,90:1", "airspeed": frame.airspeed, "duration": 90.0, "turbulence": 0.5, "turns": False}
    flight = simulate(frame.clean, iced=frame.iced, **options).flight
    averager, system = steps.Averager(frame.clean, 1 / flight.dt), icing_system(frame.clean, frame.iced)
    rows, work = averager.extend(steps.samples_of(flight)), air_filter.new_workspace()
    # The first minute gives both banks their noise and slow states.
    filters, results, weights = new_filters(frame.clean, LEVELS), np.empty(len(rows), RESULT), np.empty((len(rows), 0))
    track(system, rows[:-STEPS], averager.duration, Kind.extended, 0.25, filters, work, results, weights)
    point, rows = filters.aircraft.x, rows[-STEPS:]

    def run(stepper: Callable[..., None], *more: bool) -> Array:
        bank = new_mixture(LEVELS, FILTER_STATES)
        bank.x[:], bank.P[:], bank.weights[:] = point, filters.aircraft.bank.P[0], 1 / LEVELS
        bank.x[:LEVELS, FilterState.severity] = np.linspace(0, 1, LEVELS)
        stepper(system, rows, bank, point, work, *more)
        return bank.x[:LEVELS]

    ours = best(lambda: run(our_bank), time.process_time, 10)
    print(f"{LEVELS} filters, {STEPS} steps\n")
    print("| filterpy's model | filterpy, s | sysid, s | times faster | largest difference in a state |")
    print("|---|---|---|---|---|")
    for name, python in (("in Python", True), ("sysid's, compiled", False)):
        difference = np.abs(run(peer_bank, python) - run(our_bank)).max()
        peer = best(lambda python=python: run(peer_bank, python), time.process_time, 1)
        print(f"| {name} | {peer:.3f} | {ours:.4f} | {peer / ours:.0f} | {difference:.1e} |")


if __name__ == "__main__":
    main()
