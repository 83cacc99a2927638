"""The `statistics` of a model file: how the fit went. They may change between releases, so none is needed."""

from typing import Any

from pydantic import BaseModel, ValidationError

from sysid.aircraft.model import Model


class WindowUse(BaseModel):
    log: str
    input: str
    start: float
    end: float
    used: bool


class LogStatistics(BaseModel, extra="allow"):
    """`noise` has output error's noise levels, by source."""

    mass: float | None = None
    noise: dict[str, list[float]] = {}


class Statistics(BaseModel):
    """`added` are the terms and servo effects that the fit chose. `cross_validation` is by output, and `regressions` by
    coefficient."""

    windows: list[WindowUse] = []
    logs: list[LogStatistics] = []
    added: list[str] = []
    iterations: int = 0
    converged: bool = True
    cross_validation: dict[str, dict[str, float | None]] = {}
    regressions: dict[str, dict[str, Any]] = {}


def statistics_of(model: Model) -> Statistics:
    try:
        return Statistics.model_validate(model.statistics)
    except ValidationError:
        return Statistics()
