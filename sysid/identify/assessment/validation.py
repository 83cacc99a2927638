"""How well a model predicts flights that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sysid.aircraft.aircraft import Aircraft
from sysid.aircraft.model import Model, on_aircraft
from sysid.aircraft.terms import AXES, CONTROL_POWER, axis_of
from sysid.common.problems import InputError, Notice
from sysid.fleet.running import Outcome, Workers, as_dicts, run_each
from sysid.flight.flight import Flight
from sysid.identify.assessment.prediction import Agreement, Trace, agreement, predicted_traces
from sysid.identify.data.loading import Logs, distinct_warnings, fingerprint, gather, sources_of
from sysid.identify.data.windows import choose_spans, moving_surfaces

GOOD_R2 = 0.8
_OUTPUTS_OF = {
    "longitudinal": ("q", "theta", "ax", "az", "airspeed", "alpha"),
    "lateral": ("p", "r", "phi", "ay", "beta"),
}
_MAIN_OUTPUTS = {"elevator": ("q", "az"), "aileron": ("p",), "rudder": ("r",)}


@dataclass(frozen=True)
class Validation:
    """`outputs` has the agreement of each output over all windows; `tested` names those that the inputs excited.

    `logs` has each log's own validation, or why it failed.
    """

    aircraft: str
    outputs: dict[str, Agreement]
    tested: tuple[str, ...]
    warnings: tuple[Notice, ...]
    _traces: tuple[Trace, ...] = field(repr=False)
    logs: tuple[Outcome[Path | Flight, "Validation"], ...] = ()

    @property
    def good(self) -> bool:
        """Whether the model explains most of every excited output."""
        return all(self.outputs[output].r2 >= GOOD_R2 for output in self.tested)

    def to_dict(self) -> dict[str, Any]:
        return {
            "outputs": {output: asdict(found) for output, found in self.outputs.items()},
            "tested": list(self.tested),
            "good": self.good,
            "windows": [{"log": t.log, "input": t.label, "start": t.t[0], "end": t.t[-1]} for t in self._traces],
            "logs": as_dicts(self.logs, lambda part: {"outputs": part.to_dict()["outputs"]}),
            "warnings": [asdict(warning) for warning in self.warnings],
        }


def validate(
    model: Model,
    logs: Logs,
    aircraft: Aircraft | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[], None] = lambda: None,
) -> Validation:
    """Fly the model through each manoeuvre from the commands alone.

    Only the initial state, which holds the steady wind, and the trim offsets are fitted. `aircraft` replaces the
    model's own copy, for a flight with another mass or installation. The logs are shared among `jobs` processes,
    or sent to the Dask cluster at `scheduler`, and `progress` is called after each. A log that cannot be used does not
    stop the rest; `InputError` is raised if none can.
    """
    sources = [source for group in sources_of(logs) for source in group]
    job = partial(_validate_one, on_aircraft(model, aircraft))
    workers = Workers(jobs, scheduler)
    if len(sources) > 1:
        outcomes = run_each(job, sources, workers, lambda _: progress())
    else:
        outcomes = [Outcome(sources[0], job(sources[0]))]
        progress()
    parts = [outcome.result for outcome in outcomes if outcome.result]
    if not parts:
        raise InputError("\n".join(str(outcome.error) for outcome in outcomes))
    traces = tuple(trace for part in parts for trace in part._traces)
    outputs = agreement(traces, list(dict.fromkeys(output for part in parts for output in part.outputs)))
    tested = tuple(dict.fromkeys(output for part in parts for output in part.tested))
    warnings = distinct_warnings([(part._traces[0].log, part.warnings) for part in parts])
    return Validation(model.aircraft.name, outputs, tested, tuple(warnings), traces, tuple(outcomes))


def _validate_one(model: Model, log: Path | Flight) -> Validation:
    axes = set(map(axis_of, model.derivatives))
    gathered = gather([[log]], model.aircraft, "lateral" in axes, model)
    record = gathered.records[0]
    surfaces = moving_surfaces([record], [surface for surface, power in CONTROL_POWER.items() if power in model.values])
    spans = choose_spans([record], surfaces, complete=False)
    if not spans:
        cause = "it has no seconds of flight that move a surface which the model knows. Name a flight with test inputs."
        raise InputError.about(record.flight.name, cause)

    traces = predicted_traces(model, [record], spans)
    outputs = agreement(traces, [output for axis in AXES if axis in axes for output in _OUTPUTS_OF[axis]])
    excited = [surface for surface in surfaces if any(surface in span.surfaces for span in spans)]
    tested = tuple(output for surface in excited or surfaces for output in _MAIN_OUTPUTS[surface] if output in outputs)
    warnings = [*gathered.warnings, *_seen_before(model, gathered.paths)]
    if not excited:
        message = "There is no test input, so gusts drive the motion and any model scores low. Validate on manoeuvres."
        warnings.append(Notice("weak-excitation", message))
    return Validation(model.aircraft.name, outputs, tested, tuple(warnings), tuple(traces))


def _seen_before(model: Model, paths: Sequence[Path]) -> list[Notice]:
    fitted = {file.sha256 for file in model.inputs}
    if fitted and any(fingerprint(path).sha256 in fitted for path in paths):
        return [Notice("seen-before", "The model was fitted to the same log, which flatters it. Try another flight.")]
    return []
