"""How well a model predicts flights that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sysid.aircraft.aircraft import AircraftLike, as_aircraft
from sysid.aircraft.model import Model, ModelLike, as_model, on_aircraft
from sysid.aircraft.properties import other_aircraft
from sysid.aircraft.terms import AXES, CONTROL_POWER, axis_of
from sysid.common.display import Displayed
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing, figure, listed
from sysid.fleet.running import Outcome, Workers, as_dicts, run_each
from sysid.identify.assessment.prediction import Agreement, WindowPrediction, agreement, predict
from sysid.identify.assessment.steady_flight import steady_flight_of
from sysid.identify.data.loading import Logs, Source, distinct_warnings, fingerprint, load_logs, sources_of
from sysid.identify.data.window_choice import choose_windows, moving_surfaces

if TYPE_CHECKING:
    import pandas as pd

GOOD_R2 = 0.8
_OUTPUTS_OF = {
    "longitudinal": ("q", "theta", "ax", "az", "airspeed", "alpha"),
    "lateral": ("p", "r", "phi", "ay", "beta"),
}
_MAIN_OUTPUTS = {"elevator": ("q", "az"), "aileron": ("p",), "rudder": ("r",)}


@dataclass(frozen=True, repr=False)
class Validation(Displayed):
    """`outputs` has the agreement of each output over all windows; `tested` names those that the inputs excited.

    `logs` has each log's own validation, or why it failed. `drag_ratio` is the flight's drag over the model's, and
    `trim_offset` the radians of elevator that it needs beyond the model's; of several logs, the furthest off.
    """

    aircraft: str
    outputs: dict[str, Agreement]
    tested: tuple[str, ...]
    warnings: tuple[Notice, ...]
    predictions: tuple[WindowPrediction, ...] = field(repr=False)
    logs: tuple[Outcome[Source, "Validation"], ...] = ()
    drag_ratio: float | None = None
    trim_offset: float | None = None

    @property
    def good(self) -> bool:
        """Whether the model explains most of every excited output, and has the flight's drag and trim."""
        steady = all(warning.code != "drag-or-trim" for warning in self.warnings)
        return steady and all(self.outputs[output].r2 >= GOOD_R2 for output in self.tested)

    def to_dict(self) -> dict[str, Any]:
        return {
            "outputs": {output: asdict(found) for output, found in self.outputs.items()},
            "tested": list(self.tested),
            "good": self.good,
            "drag_ratio": self.drag_ratio,
            "trim_offset": self.trim_offset,
            "windows": [
                {"log": one.log, "input": one.window.label, "start": one.window.t[0], "end": one.window.t[-1]}
                for one in self.predictions
            ],
            "logs": as_dicts(self.logs, lambda part: {"outputs": part.to_dict()["outputs"]}),
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each output, indexed by its name."""
        import pandas as pd

        return pd.DataFrame([asdict(found) for found in self.outputs.values()], pd.Index(self.outputs, name="output"))

    def _headline(self) -> str:
        return f"{self.aircraft}, R2 of " + listed(f"{name} {figure(self.outputs[name].r2, 2)}" for name in self.tested)

    def _listing(self) -> Listing:
        rows = [[name, figure(a.r2, 2), figure(a.tic, 2), figure(a.rmse, 4)] for name, a in self.outputs.items()]
        return Listing(["output", "R2", "TIC", "RMS error"], rows, numeric=[1, 2, 3])


def validate(
    model: ModelLike,
    logs: Logs,
    aircraft: AircraftLike | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[], None] = lambda: None,
) -> Validation:
    """Fly a model through each manoeuvre of other flights, from the commands alone.

    Only the initial state, which holds the steady wind, and the trim offsets are fitted. The drag and the trim are
    judged apart, over the whole flight.

    Parameters
    ----------
    model
        The model to judge.
    logs
        A log, a folder or zip file of logs, a DataFrame, a `Flight`, or several of these.
    aircraft
        Replaces the model's own copy, for a flight with another mass or installation.
    jobs
        How many processes share the logs.
    scheduler
        The address of a Dask cluster, to use in their place.
    progress
        Called after each log.

    Returns
    -------
    Validation
        The agreement of each output, and whether that is `good`.

    Raises
    ------
    InputError
        If no log can be used. One that cannot does not stop the rest.

    Examples
    --------
    >>> model = sysid.load_model("clean.json")
    >>> sysid.validate(model, "logs/clean/dune").outputs["q"].r2 > 0.9
    True
    """
    model, aircraft = as_model(model), None if aircraft is None else as_aircraft(aircraft)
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
    predictions = tuple(one for part in parts for one in part.predictions)
    outputs = agreement(predictions, list(dict.fromkeys(output for part in parts for output in part.outputs)))
    tested = tuple(dict.fromkeys(output for part in parts for output in part.tested))
    warnings = distinct_warnings([(part.predictions[0].log, part.warnings) for part in parts])
    if aircraft and (unlike := other_aircraft(model.aircraft, aircraft)):
        message = f"The model and the aircraft file are of different aircraft ({unlike}). Check that both are right."
        warnings.append(Notice("different-aircraft", message))
    drag = max(
        (part.drag_ratio for part in parts if part.drag_ratio is not None), key=lambda r: abs(r - 1), default=None
    )
    trim = max((part.trim_offset for part in parts if part.trim_offset is not None), key=abs, default=None)
    return Validation(model.aircraft.name, outputs, tested, tuple(warnings), predictions, tuple(outcomes), drag, trim)


def _validate_one(model: Model, log: Source) -> Validation:
    axes = set(map(axis_of, model.derivatives))
    loaded = load_logs([[log]], model.aircraft, "lateral" in axes, model)
    steady = steady_flight_of(model, loaded.logs[0])
    prepared = loaded.logs[0].with_throttle_lag(model.servo.values.get("throttle_lag"))
    surfaces = moving_surfaces(
        [prepared], [surface for surface, power in CONTROL_POWER.items() if power in model.values]
    )
    windows = choose_windows([prepared], surfaces, complete=False)
    if not windows:
        cause = "it has no seconds of flight that move a surface which the model knows. Name a flight with test inputs."
        raise InputError.about(prepared.flight.name, cause)

    predictions = predict(model, [prepared], windows)
    outputs = agreement(predictions, [output for axis in AXES if axis in axes for output in _OUTPUTS_OF[axis]])
    excited = [surface for surface in surfaces if any(surface in window.surfaces for window in windows)]
    tested = tuple(output for surface in excited or surfaces for output in _MAIN_OUTPUTS[surface] if output in outputs)
    warnings = [*loaded.warnings, *_seen_before(model, loaded.paths), *steady.warnings]
    if not excited:
        message = "There is no test input, so gusts drive the motion and any model scores low. Validate on manoeuvres."
        warnings.append(Notice("weak-excitation", message))
    return Validation(model.aircraft.name, outputs, tested, tuple(warnings), tuple(predictions), (), *steady[:2])


def _seen_before(model: Model, paths: Sequence[Path]) -> list[Notice]:
    fitted = {file.sha256 for file in model.inputs}
    if fitted and any(fingerprint(path).sha256 in fitted for path in paths):
        return [Notice("seen-before", "The model was fitted to the same log, which flatters it. Try another flight.")]
    return []
