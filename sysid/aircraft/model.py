"""The model file: derivatives with their covariance, the servos, and what the fit learnt on the way."""

import json
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sysid.aircraft.aircraft import Aircraft, load_aircraft
from sysid.aircraft.propulsion import ThrustCurve
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import FACTORS, unknown_derivative
from sysid.common.arrays import Array
from sysid.common.constants import SEA_LEVEL_DENSITY
from sysid.common.display import Displayed
from sysid.common.documents import NonNegative, Number, Positive, Schema, check_format, checked, read_json
from sysid.common.files import PathLike, as_path, write_text
from sysid.common.problems import Notice
from sysid.common.wording import Listing, counted, with_error

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2


class Derivative(Schema):
    """One derivative, per radian.

    `fixed`: held at this value, not estimated. `prior_weight`: the share of the estimate that a prior supplied, from 0
    (the data alone) to 1. `shared`: taken from the baseline of an iced set, with the baseline's standard error.
    """

    value: Number
    std_error: NonNegative | None = None
    fixed: bool = False
    prior_weight: NonNegative | None = None
    shared: bool = False


class Covariance(Schema):
    """The covariance of the named derivatives.

    Each vector in `assumed` is their change for one standard deviation of an assumed inertia, density or form, or of
    the split between thrust and drag. Its outer product is part of the `matrix`. Such errors hardly change the motion.
    """

    names: tuple[str, ...]
    matrix: tuple[tuple[Number, ...], ...]
    assumed: dict[str, tuple[Number, ...]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        if {len(self.matrix), *map(len, self.matrix), *map(len, self.assumed.values())} != {len(self.names)}:
            raise ValueError("the matrix needs a row and a column for each name. Mend it, or remove the covariance.")
        return self


class OperatingPoint(Schema):
    """`throttle` is that which would do the same on the drive's own voltage, and `lift` is CL."""

    airspeed: Positive
    throttle: Number
    air_density: Positive
    lift: Number


class Conditions(Schema):
    """Where the model was fitted: true airspeed as (low, median, high), α as (low, high), the air and the pitot.

    `pitot_scale` times the pitot's reading is the airspeed; `airspeed_error` is the relative standard error of that.
    `coefficient_scatter` is the RMS error, on the fitted flights, of the model's coefficients averaged over a second.
    Each of the `operating_points` stands for an equal share of the flights that gave the drag and the thrust.
    """

    airspeed: tuple[Positive, Positive, Positive]
    alpha: tuple[Number, Number]
    air_density: Positive
    pitot_scale: Positive | None = None
    airspeed_error: NonNegative = 0.0
    coefficient_scatter: dict[str, NonNegative] = Field(default_factory=dict)
    operating_points: tuple[OperatingPoint, ...] = ()


class InputFile(Schema):
    name: str
    sha256: str


class Model(Displayed, Schema):
    """An aerodynamic model. A term that it leaves out is zero."""

    format: Literal["sysid-model"] = "sysid-model"
    version: Literal[1, 2] = 2
    aircraft: Aircraft
    derivatives: dict[str, Derivative]
    servo: Servo = Field(default_factory=Servo)
    thrust: ThrustCurve | None = None
    method: str | None = None
    conditions: Conditions | None = None
    warnings: tuple[Notice, ...] = ()
    statistics: dict[str, Any] = Field(default_factory=dict)
    inputs: tuple[InputFile, ...] = ()
    covariance: Covariance | None = None

    @field_validator("derivatives")
    @classmethod
    def _are_known(cls, derivatives: dict[str, Derivative]) -> dict[str, Derivative]:
        if unknown := [name for name in derivatives if name not in FACTORS]:
            raise ValueError(" ".join(map(unknown_derivative, unknown[:5])))
        if not derivatives:
            raise ValueError("there are none. Add some, or make a model with 'sysid fit'.")
        return derivatives

    @property
    def values(self) -> dict[str, float]:
        """Each derivative's value, by name."""
        return {name: derivative.value for name, derivative in self.derivatives.items()}

    def covariance_of(self, names: list[str], assumed: bool = False) -> Array:
        """The covariance of these derivatives: the stored one where it has them, else their standard errors alone.

        Without `assumed` it leaves out those errors, which hardly change what the aircraft does.
        """
        errors = [self.derivatives[name].std_error or 0.0 if name in self.derivatives else 0.0 for name in names]
        matrix = np.diag(np.square(errors))
        if self.covariance and self.covariance.names:
            wanted = [i for i, name in enumerate(names) if name in self.covariance.names]
            stored = [self.covariance.names.index(names[i]) for i in wanted]
            left_out = np.reshape(
                [] if assumed else [*self.covariance.assumed.values()], (-1, len(self.covariance.names))
            )
            if wanted:
                matrix[np.ix_(wanted, wanted)] = (np.array(self.covariance.matrix) - left_out.T @ left_out)[
                    np.ix_(stored, stored)
                ]
        return matrix

    def errors_of(self, names: list[str]) -> dict[str, float]:
        """The standard errors that go with `covariance_of`."""
        if not (self.covariance and self.covariance.assumed):
            return {name: self.derivatives[name].std_error or 0.0 for name in names}
        return dict(zip(names, np.sqrt(np.abs(np.diag(self.covariance_of(names)))).tolist(), strict=True))

    def save(self, path: PathLike) -> None:
        """Write the model file, whole or not at all."""
        write_text(path, model_text(self))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each derivative, indexed by its name. A number that the model lacks is NaN."""
        import pandas as pd

        frame = pd.DataFrame(
            [dict(entry) for entry in self.derivatives.values()], pd.Index(self.derivatives, name="name")
        )
        return frame.astype({"std_error": float, "prior_weight": float})

    def _headline(self) -> str:
        method = f", by {self.method}" if self.method else ""
        return f"{counted(len(self.derivatives), 'derivative')} of {self.aircraft.name}{method}"

    def _listing(self) -> Listing:
        rows = [[name, with_error(entry.value, entry.std_error)] for name, entry in self.derivatives.items()]
        return Listing(["derivative", "value and standard error"], rows, numeric=[1])


ModelLike = Model | PathLike


def model_text(model: Model) -> str:
    """The content of its file."""
    brief = model.model_dump(mode="json", exclude_defaults=True, exclude={"version"})
    content = {"format": model.format, "version": model.version, **brief}
    content["derivatives"] = {
        name: {"value": entry.value, "std_error": entry.std_error, **brief["derivatives"][name]}
        for name, entry in model.derivatives.items()
    }
    content["servo"] = {"delay": model.servo.delay, "lag": model.servo.lag} | brief.get("servo", {})
    content.setdefault("warnings", [])
    return _layout(content) + "\n"


def model_from_values(aircraft: Aircraft, values: dict[str, float], servo: Servo | None = None) -> Model:
    """A model with no uncertainty, as one would type it."""
    derivatives = {name: Derivative(value=value) for name, value in values.items()}
    return Model(aircraft=aircraft, derivatives=derivatives, servo=servo or Servo())


def density_of(model: Model) -> float:
    """The air in which the model was fitted, else the aircraft file's, else sea level."""
    return model.conditions.air_density if model.conditions else model.aircraft.air_density or SEA_LEVEL_DENSITY


def on_aircraft(model: Model, aircraft: Aircraft | None) -> Model:
    """The model on the day's aircraft, with its own chord, inertia and propulsion where that has none."""
    if aircraft is None:
        return model
    kept = {key: getattr(aircraft, key) or getattr(model.aircraft, key) for key in ("chord", "inertia", "propulsion")}
    return model.model_copy(update={"aircraft": aircraft.model_copy(update=kept)})


def without_drive(model: Model) -> Model:
    """Its thrust is then an input of its own."""
    return model.model_copy(update={"thrust": None, "aircraft": model.aircraft.model_copy(update={"propulsion": None})})


def load_model(path: PathLike) -> Model:
    """Read a model file.

    Parameters
    ----------
    path
        A JSON file, as `fit` writes, or typed by hand.

    Returns
    -------
    Model
        Its keys as attributes.

    Raises
    ------
    InputError
        Naming every key at fault.

    Examples
    --------
    >>> sysid.load_model("clean.json").derivatives["Cm_q"].value < 0
    True
    """
    content = read_json(path)
    check_format(content, path, "sysid-model", FORMAT_VERSION, "Name a model file, as 'sysid fit' writes.")
    return checked(Model, content, path)


def as_model(model: ModelLike) -> Model:
    """A model that is given, or named by its file."""
    return model if isinstance(model, Model) else load_model(as_path(model, "a Model or its file"))


def as_model_or_aircraft(given: ModelLike | Aircraft) -> Model | Aircraft:
    """Where either will do, a `.toml` file is an aircraft's."""
    if isinstance(given, Model | Aircraft):
        return given
    path = as_path(given, "a Model, an Aircraft or its file")
    return load_aircraft(path) if path.suffix.lower() == ".toml" else load_model(path)


def _layout(content: Any, indent: str = "") -> str:
    """JSON for people: whatever holds only plain values stays on one line."""
    items = content.values() if isinstance(content, dict) else content if isinstance(content, list) else ()
    if not any(isinstance(item, dict | list) for item in items):
        return json.dumps(content, allow_nan=False)
    inner = indent + "  "
    if isinstance(content, dict):
        lines, brackets = [f"{json.dumps(key)}: {_layout(value, inner)}" for key, value in content.items()], "{}"
    else:
        lines, brackets = [_layout(item, inner) for item in content], "[]"
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"
