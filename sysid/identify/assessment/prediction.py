"""Free-run prediction of a window from its commands, and how close it comes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sysid.aircraft.handbook import handbook_model
from sysid.aircraft.model import Model
from sysid.aircraft.terms import axis_of
from sysid.common.arrays import Array
from sysid.common.threads import in_parallel
from sysid.identify.data.preparation import PreparedLog
from sysid.identify.data.windows import MEASURED, Window
from sysid.identify.output_error import noise
from sysid.identify.output_error.sensitivities import small_changes
from sysid.identify.output_error.simulation import OFFSETS, Response, compared, log_parameters, simulate_window
from sysid.physics.plant import Plant, plant_of


class Settings(NamedTuple):
    # The least that counts as motion in each of `MEASURED`, in SI units; airspeed as a share.
    stillness: tuple[float, ...] = (0.02, 0.02, 0.02, 0.03, 0.03, 0.3, 0.3, 0.3, 0.03, 0.01, 0.01)
    motion_share: float = 0.25  # of an output's standard deviation, which counts as its error too
    prior_weight: float = 2.0  # rows are far from independent, so the priors count several times
    offset_freedom: float = 5.0  # times a fit's: another day's trim may differ
    tolerance: float = 0.005  # of the cost: a smaller gain ends the search
    most_runs: int = 12
    lags: int = 20  # of the residuals' autocorrelation, which is a second


SETTINGS = Settings()


@dataclass(frozen=True)
class WindowPrediction:
    """A window of the log with this name, and what was `predicted` of its `measured`."""

    log: str
    window: Window
    predicted: Array

    def r2(self, output: str) -> float:
        return agreement([self], [output])[output].r2


@dataclass(frozen=True)
class Agreement:
    """`r2` and Theil's `tic` are about each window's mean. `whiteness` is the share of the residual's autocorrelations,
    up to a second, inside the 95 % band of white noise: gusts keep it low in any free run."""

    r2: float
    tic: float
    rmse: float
    whiteness: float


def predict(model: Model, logs: Sequence[PreparedLog], windows: Sequence[Window]) -> list[WindowPrediction]:
    """Each window as the model predicts it. An axis that the model lacks is flown by the handbook's."""
    axes, typical = set(map(axis_of, model.derivatives)), handbook_model(model.aircraft, rudder=True).values
    values = model.values | {name: value for name, value in typical.items() if axis_of(name) not in axes}

    def predicted(window: Window) -> WindowPrediction:
        log = logs[window.log]
        sensors = {row.name: row.start for row in log_parameters(window.log, log.consistency.accelerometer_skew)}
        return free_run(log.flight.name, window, plant_of(model), values | model.servo.values | sensors)

    return in_parallel(predicted, windows)


def free_run(log: str, window: Window, airframe: Plant, values: Mapping[str, float]) -> WindowPrediction:
    """Only the initial state, which holds the steady wind, and the trim offsets are fitted, from `values` if there."""
    from scipy.optimize import least_squares

    window, known = window.with_fixed_edges(), np.isfinite(window.measured)
    table, sources = noise.window_parameters(window)
    std = noise.prior_std(table, sources, noise.FIRST_GUESS) / SETTINGS.prior_weight
    std[table.positions(OFFSETS)] *= SETTINGS.offset_freedom
    stillness = SETTINGS.stillness * np.where(np.array(MEASURED) == "airspeed", window.airspeed, 1)
    motion = np.ma.masked_invalid(window.measured).std(axis=0).filled(0)
    weight, start = known / np.hypot(stillness, SETTINGS.motion_share * motion), table.starting_at(values).start

    # The unknowns are the steps from the start, in the priors' standard deviations.
    @lru_cache(maxsize=2)
    def flown(*steps: float) -> Response:
        return simulate_window(window, airframe, {**values, **table.named(start + std * steps)})

    def misfit(steps: Array) -> Array:
        errors = compared(np.where(known, flown(*steps).sensed - window.measured, 0) * weight)
        return np.r_[errors.ravel(), steps + (start - table.prior_mean) / std]

    def slopes(steps: Array) -> Array:
        sensitivity = small_changes(window, flown(*steps), table.names).sensitivity * weight[:, :, None]
        return np.nan_to_num(np.vstack([compared(sensitivity).reshape(-1, len(std)) * std, np.eye(len(std))]))

    steps = np.zeros(len(std))
    if np.all(np.abs(misfit(steps)) < 1e12):
        steps = least_squares(
            misfit, steps, slopes, ftol=SETTINGS.tolerance, x_scale=10.0, max_nfev=SETTINGS.most_runs
        ).x
    return WindowPrediction(log, window, flown(*steps).sensed)


def agreement(predictions: Sequence[WindowPrediction], outputs: Sequence[str] = MEASURED) -> dict[str, Agreement]:
    """Over all the windows, for each of these outputs that was measured."""
    found = {}
    for output in outputs:
        column = MEASURED.index(output)
        pairs = [np.array([one.window.measured[:, column], one.predicted[:, column]]) for one in predictions]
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


def autocorrelation(parts: Sequence[Array]) -> Array:
    """Pooled over separate parts of one signal, from lag 0."""
    lags = range(SETTINGS.lags + 1)
    sums = np.array([sum(part[lag:] @ part[: max(len(part) - lag, 0)] for part in parts) for lag in lags])
    return sums / max(sums[0], 1e-300)
