"""The thermal model file: for each zone, what `shedding fit` learned."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sysid.common.display import Displayed
from sysid.common.documents import NonNegative, Number, Positive, Schema, check_format, checked, read_json
from sysid.common.files import PathLike, write_text
from sysid.common.problems import Notice
from sysid.common.wording import Listing, counted

FORMAT_VERSION = 1
METHODS = ("auto", "innovation", "wavelet")


class FirstOrder(Schema):
    """dT/dt = a (T_ambient − T) + b1 P(t − delay1) + b2 P_neighbour(t − delay2), in 1/s, K/J and s."""

    a: Positive
    b1: NonNegative
    delay1: NonNegative
    neighbour: str | None = None
    b2: NonNegative = 0.0
    delay2: NonNegative = 0.0
    rmse: NonNegative


class Lag(Schema):
    """`gain` times the step response of a first-order lag."""

    time_constant: Positive
    gain: Number


class Disturbances(Schema):
    """What the iced model leaves over: white and low-passed sensor noise in K, and a drifting slope in K/s/√s."""

    white: Positive
    filtered: Positive
    cutoff: Positive
    drift: Positive


class Matched(Schema):
    """The model of `auto`. `heaters` give K/W; `signature` gives the K that shedding adds at the zone's usual power.

    `rise_rate` is the K/s with which heating begins, and `spread` the signature's relative scatter.
    """

    heaters: dict[str, tuple[Lag, ...]]
    rise_rate: Positive
    disturbances: Disturbances
    signature: Annotated[tuple[Lag, ...], Field(min_length=1, max_length=50)]
    signature_delay: Number
    spread: Positive


class Thresholds(Schema):
    auto: Positive
    innovation: Positive
    wavelet: Positive


class Detectors(Schema):
    """A zone's models. `power` is its usual heater power in W, and `direction` the sign of the change at shedding."""

    power: Positive
    arming_delay: NonNegative
    direction: Literal[-1, 1]
    first_order: FirstOrder
    matched: Matched


class Score(Schema):
    """A method on labelled cycles. `delay` is the mean, in seconds, over the sheddings that it found."""

    cycles: int
    sheddings: int
    missed: int
    false_alarms: int
    delay: NonNegative | None


class Zone(Schema):
    """`scores` are cross-validated, and absent when only one run had a shedding."""

    detectors: Detectors
    thresholds: Thresholds
    scores: dict[str, Score] = Field(default_factory=dict)


class ThermalModel(Displayed, Schema):
    """Thermal models and thresholds for the heating zones of one wing."""

    format: Literal["sysid-thermal"] = "sysid-thermal"
    version: Literal[1] = 1
    zones: Annotated[dict[str, Zone], Field(min_length=1)]
    runs: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @model_validator(mode="after")
    def _name_their_heaters(self) -> Self:
        for name, zone in self.zones.items():
            for heater in (name, zone.detectors.first_order.neighbour or name):
                if heater not in zone.detectors.matched.heaters:
                    raise ValueError(f"zone '{name}' uses {heater!r}, which is not in its 'heaters'. Correct the name.")
        return self

    @property
    def heaters(self) -> list[str]:
        return list(dict.fromkeys(name for zone in self.zones.values() for name in zone.detectors.matched.heaters))

    def save(self, path: PathLike) -> None:
        write_text(path, thermal_model_text(self))

    def _headline(self) -> str:
        return f"{counted(len(self.zones), 'zone')}, from {counted(len(self.runs), 'run')}"

    def _listing(self) -> Listing:
        rows = [[name, f"{zone.detectors.power:.4g}"] for name, zone in self.zones.items()]
        return Listing(["zone", "usual power, W"], rows, numeric=[1])


def thermal_model_text(model: ThermalModel) -> str:
    """The content of its file."""
    return model.model_dump_json(indent=1) + "\n"


def load_thermal_model(path: PathLike) -> ThermalModel:
    """Read a thermal model file.

    Parameters
    ----------
    path
        A JSON file that `fit_shedding` saved.

    Returns
    -------
    ThermalModel
        Its keys as attributes.

    Raises
    ------
    InputError
        Naming every key at fault.

    Examples
    --------
    >>> runs = ["logs/thermal/deice-train-1.csv", "logs/thermal/deice-train-2.csv"]
    >>> sysid.fit_shedding(runs).model.save("thermal.json")
    >>> sorted(sysid.load_thermal_model("thermal.json").zones)
    ['inner', 'outer']
    """
    content = read_json(path)
    remedy = "Name a thermal model file, as 'sysid shedding fit' writes."
    check_format(content, path, "sysid-thermal", FORMAT_VERSION, remedy)
    return checked(ThermalModel, content, path)
