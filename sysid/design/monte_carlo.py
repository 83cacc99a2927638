"""Other aircraft that a model could stand for, given its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sysid.aircraft.model import Model
from sysid.aircraft.properties import pace_of
from sysid.aircraft.terms import FACTORS, SIGNS, coefficient_of
from sysid.physics.aerodynamics import regressors
from sysid.physics.plant import with_derivatives
from sysid.physics.trim import Trim

# No model is exact, and a derivative that was held fixed was never measured. Both are shares of the value.
_LEAST_ERROR, _FIXED_ERROR = 0.05, 0.25
# A variant that doubles in less than this, in a small drone's seconds, runs away from any gust whatever the input.
_RUNAWAY = 3.0


def keeping_trim(level: Trim, changes: Mapping[str, float]) -> dict[str, float]:
    """These changes of derivatives, with those of the constant terms that leave every coefficient at trim as it is."""
    balanced = dict(changes)
    for name, at_trim in zip(changes, regressors(level.outputs()[None], list(changes))[0].tolist(), strict=True):
        constant = f"{coefficient_of(name)}_0"
        balanced[constant] = balanced.get(constant, 0.0) - changes[name] * at_trim
    return balanced


def draw_variants(model: Model, level: Trim, count: int) -> tuple[list[Trim], float]:
    """Up to `count` seeded draws from the covariance, and the share of all draws that were too unstable to keep.

    No amplitude is safe for those, so they call for a warning and say nothing about the amplitude.
    """
    drawn = _draws(model, level, 2 * count)
    most = max(math.log(2) / (_RUNAWAY * pace_of(model.aircraft)), 2 * _growth(level))
    kept = [variant for variant in drawn if _growth(variant) <= most]
    return kept[:count], 1 - len(kept) / len(drawn)


def _growth(level: Trim) -> float:
    """Of the least stable mode, in 1/s."""
    return float(level.poles().real.max())


def _draws(model: Model, level: Trim, count: int) -> list[Trim]:
    """In opposite pairs. All share the trim, which the autopilot finds by itself."""
    names = [name for name in model.derivatives if FACTORS[name]]
    values = np.array([model.derivatives[name].value for name in names])
    shares = np.array([_FIXED_ERROR if model.derivatives[name].fixed else _LEAST_ERROR for name in names])
    covariance = model.covariance_of(names) + np.diag((shares * values) ** 2)
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-30
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    half = np.random.default_rng(0).standard_normal((count // 2, len(names))) @ root * scale
    changes = np.hstack([half, -half]).reshape(-1, len(names))

    # However wide its error bar, a derivative of known sign keeps it: toward zero it is divided.
    shrinking = (changes * values < 0) & np.array([name in SIGNS for name in names])
    changes = np.where(shrinking, changes * np.abs(values) / (np.abs(values) + np.abs(changes) + 1e-30), changes)
    return [_changed(level, keeping_trim(level, dict(zip(names, row, strict=True)))) for row in changes]


def _changed(level: Trim, changes: Mapping[str, float]) -> Trim:
    values = {**level.derivatives, **{name: level.derivatives.get(name, 0.0) + changes[name] for name in changes}}
    return replace(level, derivatives=values, plant=with_derivatives(level.plant, values))
