"""How close a detection is to the simulator's truth, and running such studies over many seeds."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sysid.common.arrays import Array
from sysid.fleet.running import Workers, run_each
from sysid.icing.detection import IcingResult
from sysid.simulation.ice import Icing

START = 20.0
STEP = 0.1


class Scored:
    """A detection beside the true severity, from `START` seconds on."""

    def __init__(self, result: IcingResult, icing: Icing) -> None:
        self.found = {name: column[result["t"] >= START] for name, column in result.columns.items()}
        self.t = self.found["t"]
        # A row stands for the step that ends at its time.
        self.true = icing.at(self.t - STEP / 2)
        self.error = self.found["severity"] - self.true

    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))

    def wait(self, start: float, condition: Array) -> float:
        later = self.t[(self.t >= start) & condition]
        return float(later[0] - start) if later.size else np.inf

    def level_lag(self, spacing: float = 0.25) -> float:
        """The mean time for which the level trails, or leads, each change of the nearest level."""
        best = np.round(self.true / spacing)
        return float(STEP * np.abs(self.found["level"] / spacing - best).sum() / np.abs(np.diff(best)).sum())

    def alarm_delay(self) -> float:
        """The longest wait for the alarm after the severity passes 0.25."""
        onsets = self.t[1:][(self.true[1:] >= 0.25) & (self.true[:-1] < 0.25)]
        return max(self.wait(onset, self.found["iced"] == 1) for onset in onsets)

    def shedding_delay(self, below: float = 0.25) -> float:
        return self.wait(self.t[np.argmin(np.diff(self.true))], self.found["severity"] < below)

    def false_alarm(self) -> float:
        """Seconds not reported clean after 10 s without ice."""
        recent = np.convolve(self.true > 0, np.ones(round(10 / STEP)))[: len(self.t)]
        return STEP * float(np.sum((recent == 0) & (self.found["iced"] != 0)))

    def false_pitot_fault(self, until: float = np.inf) -> float:
        return STEP * float(np.sum(self.found["pitot_fault"][self.t < until] != 0))


def study_options(description: str | None, runs: int, arguments: Sequence[str] | None) -> tuple[range, Workers]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scheduler")
    options = parser.parse_args(arguments)
    return range(options.runs), Workers(options.jobs, options.scheduler)


def over_seeds(job: Callable[[int], dict[Any, float]], seeds: range, workers: Workers) -> dict[Any, Array]:
    """Each figure of `job`, for every seed that ran. A failure is printed."""
    outcomes = run_each(job, seeds, workers)
    for outcome in outcomes:
        if outcome.error:
            print(f"run {outcome.item} failed: {outcome.error}")
    results = [outcome.result for outcome in outcomes if outcome.result]
    if not results:
        raise SystemExit("No run succeeded.")
    return {key: np.array([result[key] for result in results]) for key in results[0]}
