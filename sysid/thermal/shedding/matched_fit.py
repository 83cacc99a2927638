"""Learning the `auto` detector from labelled cycles: the iced response, the disturbances and shedding's signature."""

import numpy as np
from scipy.optimize import minimize

from sysid.common.arrays import Array
from sysid.thermal.shedding.deicing_run import Cycle
from sysid.thermal.shedding.matched import (
    HORIZON,
    Setting,
    Whitener,
    heat,
    rise,
    setting_of,
    step_response,
    whitener_of,
)
from sysid.thermal.shedding.wing_model import Disturbances, Lag, Matched

_OWN_LAGS = (0.15, 0.4, 1.0, 2.5, 6.0, 15.0, 40.0)
_OTHER_LAGS = (3.0, 10.0, 30.0)
_SIGNATURE_LAGS = (0.4, 1.2, 4.0, 15.0)
_SIGNATURE_DELAYS = np.arange(-0.2, 1.55, 0.1)
# Heaters that always switch together cannot be told apart; this prior then credits the zone's own.
_OTHERS_SHARE = 0.02
_LEAST_SPREAD, _LEAST_DRIFT = 0.3, 0.05
# White noise, low-passed noise, its cutoff in Hz, and drift.
_BOUNDS = np.log([(0.002, 5.0), (0.002, 5.0), (0.3, 20.0), (1e-3, 10.0)])

Heaters = dict[str, tuple[Lag, ...]]


def fit_matched(cycles: list[Cycle], power: float) -> Matched:
    rate = _rise_rate(cycles, power)
    noise = Disturbances(white=0.03, filtered=0.05, cutoff=2.0, drift=0.05 * rate)
    heaters: Heaters = {}
    for search in (False, True, False):
        settings = [setting_of(cycle, rise(heaters, cycle), rate, power) for cycle in cycles]
        errors = [np.where(cycle.iced, cycle.temperature - rise(heaters, cycle), np.nan) for cycle in cycles]
        if search:
            noise = _likeliest(settings, errors, noise)
        # Without a model yet, the whole rise would pass for glitches.
        runs = [
            whitener_of(s, e if heaters else 0 * e, noise, adapt=False) for s, e in zip(settings, errors, strict=True)
        ]
        heaters = _heaters(cycles, runs, rate, power)
    signature, delay, spread = _signature([c for c in cycles if c.shed_at is not None], heaters, noise, rate, power)
    # Melting acts at the surface, as shedding does. Leave room for it, though the training runs may have had none.
    slope = np.abs(step_response(signature, np.linspace(0, 3, 30))).max() / 3
    noise = noise.model_copy(update={"drift": max(noise.drift, _LEAST_DRIFT * float(slope))})
    return Matched(
        heaters=heaters, rise_rate=rate, disturbances=noise, signature=signature, signature_delay=delay, spread=spread
    )


def _rise_rate(cycles: list[Cycle], power: float) -> float:
    """The mean K/s over the first two seconds of heating, at the usual power."""
    rates = []
    for cycle in cycles:
        known = np.isfinite(cycle.temperature)
        before, after = np.interp([cycle.start, cycle.start + 2], cycle.t[known], cycle.temperature[known])
        rates.append((after - before) / 2 * power / cycle.power[cycle.heated].mean())
    return max(float(np.median(rates)), 0.1)


def _likeliest(settings: list[Setting], errors: list[Array], start: Disturbances) -> Disturbances:
    def disturbances(logs: Array) -> Disturbances:
        return Disturbances(**dict(zip(Disturbances.model_fields, np.exp(logs), strict=True)))

    def cost(logs: Array) -> float:
        noise, total, count = disturbances(logs), 0.0, 0
        for setting, error in zip(settings, errors, strict=True):
            run = whitener_of(setting, error, noise, adapt=False)
            glitches = np.sum(np.isfinite(error) & ~run.used)
            total += np.sum(run.whitened**2) / 2 - np.sum(np.log(run.weight[run.used])) + 25 * glitches
            count += np.isfinite(error).sum()
        return float(total / count)

    first = np.clip(np.log(list(start.model_dump().values())), *_BOUNDS.T)
    options = {"xatol": 0.1, "fatol": 1e-3, "maxfev": 200, "initial_simplex": first + 0.7 * np.eye(5, 4)}
    return disturbances(minimize(cost, first, method="Nelder-Mead", bounds=_BOUNDS, options=options).x)


def _ridge(X: Array, y: Array, priors: Array) -> tuple[Array, float]:
    """Least squares with normal priors of these widths, and its cost."""
    scaled = X * priors
    solution = np.linalg.solve(scaled.T @ scaled + np.eye(priors.size), scaled.T @ y)
    return solution * priors, float(np.sum((y - scaled @ solution) ** 2) + solution @ solution)


def _heaters(cycles: list[Cycle], runs: list[Whitener], rate: float, power: float) -> Heaters:
    """Generalised least squares on the samples before shedding."""
    zone = cycles[0].zone
    terms = [(name, lag) for name in cycles[0].powers for lag in (_OWN_LAGS if name == zone else _OTHER_LAGS)]
    pairs = list(zip(cycles, runs, strict=True))
    X = np.vstack([run.apply(*(heat(cycle, *term) for term in terms)) for cycle, run in pairs])
    y = np.concatenate([run.apply(cycle.temperature)[:, 0] for cycle, run in pairs])
    priors = np.array([rate / power * max(lag, 1) * (1 if name == zone else _OTHERS_SHARE) for name, lag in terms])
    gains = dict(zip(terms, _ridge(X, y, priors)[0], strict=True))
    return {
        heater: tuple(Lag(time_constant=lag, gain=gain) for (name, lag), gain in gains.items() if name == heater)
        for heater in cycles[0].powers
    }


def _signature(
    cycles: list[Cycle], heaters: Heaters, noise: Disturbances, rate: float, power: float
) -> tuple[tuple[Lag, ...], float, float]:
    """What shedding adds to the iced response, its delay after the label, and the scatter of its size."""
    events = []
    for cycle in cycles:
        expected = rise(heaters, cycle)
        setting = setting_of(cycle, expected, rate, power)
        age = cycle.t - (cycle.shed_at or 0.0)
        error = np.where(age <= HORIZON, cycle.temperature - expected, np.nan)
        run = whitener_of(setting, error, noise, adapt=False)
        events.append((run, age, setting.heating[np.searchsorted(age, 0)], run.apply(error)[:, 0]))
    y = np.concatenate([whitened for *_, whitened in events])

    def columns(lags: list[Lag], delay: float) -> list[Array]:
        return [run.apply(size * step_response(lags, age - delay))[:, 0] for run, age, size, _ in events]

    def solved(delay: float) -> tuple[Array, float]:
        X = [np.concatenate(columns([Lag(time_constant=lag, gain=1)], delay)) for lag in _SIGNATURE_LAGS]
        return _ridge(np.column_stack(X), y, rate * np.array(_SIGNATURE_LAGS))

    delay = round(float(min(_SIGNATURE_DELAYS, key=lambda delay: solved(delay)[1])), 1)
    lags = [Lag(time_constant=lag, gain=gain) for lag, gain in zip(_SIGNATURE_LAGS, solved(delay)[0], strict=True)]
    sizes = [
        shape @ event[3] / (shape @ shape + 1e-9) for shape, event in zip(columns(lags, delay), events, strict=True)
    ]
    return tuple(lags), delay, float(np.clip(np.std(sizes), _LEAST_SPREAD, 1.0))
