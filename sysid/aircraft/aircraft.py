"""The aircraft file: mass, geometry, and how the sensors and controls are installed."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sysid.aircraft.propulsion import Propulsion
from sysid.common.archives import is_file, is_folder, unwrapped
from sysid.common.display import Displayed
from sysid.common.documents import Number, Positive, Schema, checked, measured_in, read_typed_toml, respelt, spelt_as
from sysid.common.files import PathLike, as_path
from sysid.common.problems import InputError
from sysid.common.signals import PAIRED_SURFACES, UNITS
from sysid.common.wording import Listing, suggestion


def _within_reason(value: float) -> float:
    """Far beyond any aircraft, and near enough to 1 that no product overflows."""
    if not 1e-12 <= value <= 1e12:
        raise ValueError("no aircraft has such a value")
    return value


def _is_celsius(value: float) -> float:
    if value >= 60:
        scale = "Fahrenheit" if value < 180 else "kelvin"
        raise ValueError(
            f'no air is that hot in degC. If it is {scale}, it should be written "{value:g} {scale[0].upper()}"'
        )
    return value


FORMAT_VERSION = 2

Size = Annotated[Positive, AfterValidator(_within_reason)]
Metres = Annotated[Number, measured_in("m")]
Degrees = Annotated[Number, measured_in("deg")]
Moment = Annotated[Size, measured_in("kg m2")]
PulseWidth = Annotated[Positive, measured_in("us")]
Channel = Annotated[int, Field(ge=1, le=32)]


class Inertia(Schema):
    """Moments of inertia in kg m². `xz` is ∫xz dm."""

    xx: Moment
    yy: Moment
    zz: Moment
    xz: Annotated[Number, measured_in("kg m2")] = 0.0
    assumed: bool = False

    @model_validator(mode="after")
    def _belongs_to_a_body(self) -> Self:
        if self.xz * self.xz >= self.xx * self.zz:
            raise ValueError("no body has an xz that large beside its xx and zz. Check all three, in kg m².")
        # No moment exceeds the sum of the others; swing tests of flat airframes miss that by tens of per cent.
        if 3 * max(self.xx, self.yy, self.zz) > 2 * (self.xx + self.yy + self.zz):
            raise ValueError("one of xx, yy and zz is over twice the sum of the others. Check them, in kg m².")
        return self


class Imu(Schema):
    """Metres from the centre of gravity, and the sensor's roll, pitch and yaw in the body. None: as the log says."""

    position: tuple[Metres, Metres, Metres] | None = None
    rotation_deg: tuple[Degrees, Degrees, Degrees] | None = None


class SurfaceCalibration(Schema):
    """Deflection in degrees = offset_deg + deg_per_us × pulse width."""

    channel: Channel
    offset_deg: Degrees
    deg_per_us: Annotated[Number, measured_in("deg/us")]

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.deg_per_us == 0:
            raise ValueError("deg_per_us is 0, so the surface would never move. Give the measured slope.")
        if not 0 < (neutral := -self.offset_deg / self.deg_per_us) < 4000:
            raise ValueError(
                f"this puts the neutral at {neutral:.4g} us. offset_deg is the deflection at a pulse width of 0, "
                f"so for a neutral at 1500 us it is {-1500 * self.deg_per_us:.4g}."
            )
        return self


class ThrottleCalibration(Schema):
    channel: Channel
    min_us: PulseWidth
    max_us: PulseWidth

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_us == self.max_us:
            raise ValueError("min_us equals max_us. Give the pulse widths at idle and at full throttle.")
        return self


class Controls(Schema):
    layout: Literal["conventional", "elevon", "vtail"] | None = None
    travel_deg: Annotated[Number, Field(ge=1, le=90), measured_in("deg")] | None = None
    measured: bool = False
    elevator: SurfaceCalibration | None = None
    aileron: SurfaceCalibration | None = None
    rudder: SurfaceCalibration | None = None
    left_elevon: SurfaceCalibration | None = None
    right_elevon: SurfaceCalibration | None = None
    left_aileron: SurfaceCalibration | None = None
    right_aileron: SurfaceCalibration | None = None
    left_vtail: SurfaceCalibration | None = None
    right_vtail: SurfaceCalibration | None = None
    throttle: ThrottleCalibration | None = None

    @model_validator(mode="after")
    def _pairs_are_whole(self) -> Self:
        for pair in ("elevon", "aileron", "vtail"):
            if (getattr(self, f"left_{pair}") is None) != (getattr(self, f"right_{pair}") is None):
                raise ValueError(f"only one of left_{pair} and right_{pair} is calibrated. Give both.")
        return self


class AirDataSensors(Schema):
    flow_angles: Literal["reconstructed", "measured"] = "reconstructed"
    pitot: bool = True
    temperature_c: Annotated[Number, Field(gt=-90), AfterValidator(_is_celsius), measured_in("degC")] | None = None


class ServoAngle(Schema):
    """Deflection = offset_deg + gain × the angle that is logged for the servo `id`."""

    id: Annotated[int, Field(ge=0, le=255)]
    gain: Number = 1.0
    offset_deg: Degrees = 0.0


class Dune(Schema):
    imu: str | None = None
    outputs: str | None = None
    system: str | int | None = None
    servos: (
        dict[
            Literal[
                "elevator",
                "aileron",
                "rudder",
                "left_elevon",
                "right_elevon",
                "left_aileron",
                "right_aileron",
                "left_vtail",
                "right_vtail",
            ],
            ServoAngle,
        ]
        | None
    ) = None


class Column(Schema):
    name: str
    unit: str | None = None


class Aircraft(Displayed, Schema):
    """An aircraft file's content, in SI units. Only mass, span and area are needed."""

    name: str = "aircraft"
    mass: Annotated[Size, measured_in("kg")]
    span: Annotated[Size, measured_in("m")]
    area: Annotated[Size, measured_in("m2")]
    chord: Annotated[Positive, measured_in("m")] | None = None
    air_density: Annotated[Number, Field(gt=0.01, lt=2), measured_in("kg/m3")] | None = None
    inertia: Inertia | None = None
    propulsion: Propulsion | None = None
    imu: Imu = Field(default_factory=Imu)
    controls: Controls = Field(default_factory=Controls)
    air_data: AirDataSensors = Field(default_factory=AirDataSensors)
    dune: Dune = Field(default_factory=Dune)
    columns: dict[str, Annotated[Column, BeforeValidator(lambda c: {"name": c} if isinstance(c, str) else c)]] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, content: object) -> object:
        return respelt(cls, content)

    @field_validator("columns")
    @classmethod
    def _name_signals(cls, columns: dict[str, Column]) -> dict[str, Column]:
        known = ["t", *UNITS, *PAIRED_SURFACES, "airborne"]
        written, columns = columns, {spelt_as(name, known): column for name, column in columns.items()}
        if len(columns) < len(written):
            raise ValueError("a signal stands twice, in different spellings. Keep one.")
        if unknown := [name for name in columns if name not in known]:
            form = "The signal goes on the left, and the table's name for it on the right."
            raise ValueError(f"'{unknown[0]}' is not a signal. {form} {suggestion(unknown[0], known)}")
        return columns

    @model_validator(mode="after")
    def _could_fly(self) -> Self:
        """The limits are far outside real wings; they catch grams, millimetres and square centimetres."""
        units = 'Give mass in kg, span and chord in m, area in m² and inertia in kg m², or add the unit: "3360 g".'
        if not 0.5 <= self.span**2 / self.area <= 80:
            raise ValueError(f"span and area give an aspect ratio of {self.span**2 / self.area:.3g}. {units}")
        if self.span > 120:
            raise ValueError(f"a span of {self.span:g} m is impossible. {units}")
        if not 0.05 <= self.mass / self.area**1.5 <= 400:
            raise ValueError(f"a mass of {self.mass:g} kg cannot fly on an area of {self.area:g} m². {units}")
        if not 0.3 <= self.mean_chord * self.span / self.area <= 3:
            raise ValueError(f"a chord of {self.mean_chord:g} m does not go with that span and area. {units}")
        if self.inertia and not 1e-4 <= self.inertia.zz / (self.mass * self.span**2) <= 2:
            raise ValueError(f"an inertia zz of {self.inertia.zz:g} does not go with that mass and span. {units}")
        if self.propulsion and self.propulsion.diameter and not 0.02 <= self.propulsion.diameter / self.span <= 0.8:
            raise ValueError('[propulsion] diameter does not go with that span. Give it in metres, or as in "14 in".')
        if self.imu.position and max(map(abs, self.imu.position)) > 2 * self.span:
            raise ValueError("[imu] position lies far outside the aircraft. Give it in metres.")
        return self

    @property
    def mean_chord(self) -> float:
        """`chord`, or area over span without it."""
        return self.chord or self.area / self.span

    def _headline(self) -> str:
        return f"{self.name}, mass {self.mass:g} kg, span {self.span:g} m, area {self.area:g} m2"

    def _listing(self) -> Listing:
        return Listing(["key", "value"], [[key, str(v)] for key, v in self.model_dump(exclude_defaults=True).items()])


AircraftLike = Aircraft | PathLike


def load_aircraft(path: PathLike) -> Aircraft:
    """Read an aircraft file.

    Parameters
    ----------
    path
        A TOML file, as `sysid init` writes.

    Returns
    -------
    Aircraft
        Its keys as attributes, in SI units.

    Raises
    ------
    InputError
        Naming every key at fault.

    Examples
    --------
    >>> sysid.load_aircraft("logs/aircraft.toml").span
    1.8
    """
    aircraft = checked(Aircraft, read_typed_toml(path, FORMAT_VERSION), path)
    if not (aircraft.propulsion and aircraft.propulsion.table):
        return aircraft
    if aircraft.propulsion.ct:
        raise InputError.about(path, "[propulsion] has both ct and a table. Keep one of the two.")
    return aircraft.model_copy(update={"propulsion": aircraft.propulsion.with_table_from(Path(path).parent)})


def as_aircraft(aircraft: AircraftLike) -> Aircraft:
    """An aircraft that is given, or named by its file."""
    return aircraft if isinstance(aircraft, Aircraft) else load_aircraft(as_path(aircraft, "an Aircraft or its file"))


def aircraft_for(log: object, given: AircraftLike | None, known: Aircraft | None = None) -> Aircraft:
    """The one that is given; else the `known` one, such as a model's copy; else the file nearest to the log."""
    if given is not None:
        return as_aircraft(given)
    if not (known or isinstance(log, str | os.PathLike)):
        raise InputError("A DataFrame or a loaded flight does not hold its aircraft. Give that too, or its file.")
    return known or load_aircraft(find_aircraft_file(as_path(log, "a log")))


def find_aircraft_file(log: PathLike) -> Path:
    """`aircraft.toml` in or above the log's folder, else in the current one."""
    start = unwrapped(Path(log).absolute())
    if not (is_file(start) or is_folder(start) or start.exists()):
        raise InputError.about(log, "there is no such file. Check the name and the folder.")
    # A link to a log belongs first to the folder in which it lies.
    named, real = Path(os.path.normpath(start)), start.resolve()
    for folder in (named, *named.parents, real, *real.parents, Path()):
        if is_file(folder / "aircraft.toml"):
            return folder / "aircraft.toml"
    cause = "no aircraft.toml lies in or above its folder, or here. Make one with 'sysid init', or use --aircraft."
    raise InputError.about(log, cause)
