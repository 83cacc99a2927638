"""From a model and the autopilot's set-up to new gains."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from sysid.aircraft.aircraft import AircraftLike, as_aircraft
from sysid.aircraft.model import Model, ModelLike, as_model
from sysid.aircraft.properties import other_aircraft, pace_of
from sysid.autopilot.tuning.assessment import Assessment, assess
from sysid.autopilot.tuning.control_law import PITCH, ROLL, Axis, gain_names
from sysid.autopilot.tuning.loops import Loops
from sysid.autopilot.tuning.model_checks import as_flown, assumptions, objections
from sysid.autopilot.tuning.parameter_file import parameter_text, read_parameters
from sysid.autopilot.tuning.plants import cases_of, eas_to_tas, plant_of
from sysid.autopilot.tuning.search import best_gains
from sysid.autopilot.tuning.set_up import WANTED, SetUp, set_up_of
from sysid.autopilot.tuning.settings import SETTINGS
from sysid.common.backups import write_with_backup
from sysid.common.display import Displayed
from sysid.common.files import PathLike, as_path
from sysid.common.problems import InputError, Notice
from sysid.common.wording import Listing, listed
from sysid.physics.trim import axes_of
from sysid.sources.reading import read_recording

if TYPE_CHECKING:
    import pandas as pd

_GAINS = {*gain_names(ROLL), *gain_names(PITCH)}


@dataclass(frozen=True, repr=False)
class Tuning(Displayed):
    """`parameters` are the new gains by ArduPlane's names, and `present` the ones that they replace.

    `margins` has, under `roll` and `pitch`, how the `present` and the `new` gains do. `relies_on` are the other
    parameters that the gains were made for.
    """

    aircraft: str
    parameters: dict[str, float]
    present: dict[str, float]
    relies_on: dict[str, float]
    margins: dict[str, dict[str, Assessment]]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        margins = {axis: {key: one.to_dict() for key, one in both.items()} for axis, both in self.margins.items()}
        tables = {"parameters": self.parameters, "present": self.present, "relies_on": self.relies_on}
        return {**tables, "margins": margins, "warnings": list(map(asdict, self.warnings))}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each parameter, indexed by its name."""
        import pandas as pd

        return pd.DataFrame({"present": self.present, "new": self.parameters}).rename_axis("name")

    def save(self, path: PathLike) -> list[Notice]:
        """Write the file that Mission Planner loads. One with other content is kept as a backup, which is named."""
        comments = [f"Gains for {self.aircraft:.80}, from sysid tune. They hold for these settings:"]
        comments += [f"  {name} = {value:g}" for name, value in self.relies_on.items()]
        return write_with_backup(path, parameter_text(self.parameters, comments))

    def _headline(self) -> str:
        return f"{listed(self.margins)} gains of {self.aircraft}"

    def _listing(self) -> Listing:
        rows = [[name, f"{self.present[name]:.3g}", f"{value:.3g}"] for name, value in self.parameters.items()]
        return Listing(["parameter", "present", "new"], rows, numeric=[1, 2])


def tune(
    model: ModelLike,
    aircraft: AircraftLike | None = None,
    *,
    log: PathLike | None = None,
    parameters: PathLike | Mapping[str, float] | None = None,
    iced: ModelLike | None = None,
) -> Tuning:
    """Find ArduPlane's roll and pitch gains, with 6 dB and 45° of margin over the speeds and the model's uncertainty.

    Parameters
    ----------
    model
        The clean aircraft, with its servos.
    aircraft
        Replaces the model's mass and inertia.
    log
        An ArduPlane log, whose parameters at launch are the present set-up.
    parameters
        That set-up as a parameter file or by name, in place of a log. Without either, ArduPlane's defaults.
    iced
        A model of the iced aircraft, which must keep the margins too.

    Returns
    -------
    Tuning
        The new `parameters` beside the `present` ones, and the `margins` of both.

    Raises
    ------
    InputError
        If the model is too uncertain, or no gains keep the margins. The message says what to fly.

    Examples
    --------
    >>> tuning = sysid.tune("clean.json", parameters={"SCALING_SPEED": 18})
    >>> tuning.margins["roll"]["new"].phase_margin_deg >= 45
    True
    """
    given, day = as_model(model), None if aircraft is None else as_aircraft(aircraft)
    clean = as_flown(given, day)
    with_ice = None if iced is None else as_flown(as_model(iced), day, clean.servo)
    if with_ice and (unlike := other_aircraft(clean.aircraft, with_ice.aircraft)):
        raise InputError(f"The iced model is of another aircraft ({unlike}). Leave it out, or give this aircraft's.")
    if with_ice and axes_of(with_ice) not in ("both", axes_of(clean)):
        raise InputError("The iced model lacks an axis that the clean one has. Leave it out, or fit both its axes.")
    set_up = _read_set_up(clean, log, parameters)
    cases, left_out = cases_of(clean, with_ice, set_up)
    warnings = [*set_up.warnings, *assumptions(given), *left_out]

    loops: dict[Axis, Loops] = {}
    for axis in (ROLL, PITCH):
        if axes_of(clean) in ("both", axis.part):
            plants = [plant_of(case, axis, set_up.deflections(axis), set_up.delay) for case in cases]
            scaling = set_up.values["SCALING_SPEED"], eas_to_tas(clean)
            loops[axis] = Loops(plants, set_up.filters(axis), *scaling, pace_of(clean.aircraft))
        else:
            message = f"The model has no {axis.part} terms, so {axis.name} is not tuned. Fly {axis.surface} inputs too."
            warnings.append(Notice("axis-left-out", message))
    models = [clean, with_ice] if with_ice else [clean]
    if causes := [cause for axis, one in loops.items() for cause in objections(models, axis, one)]:
        raise InputError.about(_name_of(model), *causes)

    new, present, margins = dict[str, float](), dict[str, float](), {}
    for axis, one in loops.items():
        if (gains := best_gains(one, set_up.gains(axis))) is None:
            raise InputError.about(_name_of(model), _no_gains(axis, with_ice is not None))
        new |= gains.named(axis)
        present |= set_up.gains(axis).named(axis)
        margins[axis.name] = {"present": assess(one, set_up.gains(axis)), "new": assess(one, gains)}
    others = {name: value for name, value in set_up.in_effect.items() if name not in _GAINS}
    return Tuning(clean.aircraft.name, new, present, others, margins, tuple(warnings))


def _read_set_up(model: Model, log: PathLike | None, parameters: PathLike | Mapping[str, float] | None) -> SetUp:
    controls = model.aircraft.controls
    if log is not None and parameters is not None:
        raise InputError("A log and a list of parameters both give the set-up. Name only one, the more recent.")
    if isinstance(parameters, Mapping):
        given = {name.upper(): float(value) for name, value in parameters.items() if re.fullmatch(WANTED, name.upper())}
        return set_up_of(given, controls, "The set-up")
    if parameters is not None:
        path = as_path(parameters, "a parameter file, or the values by name")
        return set_up_of(read_parameters(path, WANTED), controls, str(path))
    if log is None:
        return set_up_of({}, controls, None)
    logged = read_recording(as_path(log, "a log's path, since a table holds no parameters"), model.aircraft).parameters
    if not (found := {name: float(f"{value:.6g}") for name, value in logged.items() if re.fullmatch(WANTED, name)}):
        raise InputError.about(log, "it holds none of ArduPlane's parameters. Name a .BIN log, or use --parameters.")
    return set_up_of(found, controls, str(log))


def _name_of(model: ModelLike) -> object:
    return "The model" if isinstance(model, Model) else model


def _no_gains(axis: Axis, with_ice: bool) -> str:
    return (
        f"no {axis.name} gains keep {SETTINGS.gain_margin:g} dB and {SETTINGS.phase_margin:g} degrees in every case. "
        f"Narrow AIRSPEED_MIN and AIRSPEED_MAX, check the centre of gravity{', leave out the iced model' * with_ice}, "
        f"or fly more {axis.surface} inputs to narrow the model's errors."
    )
