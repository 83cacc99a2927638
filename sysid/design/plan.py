"""The plan file: manoeuvres, their order and their limits."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from sysid.common.arrays import Array
from sysid.common.constants import FRAME
from sysid.common.display import Displayed
from sysid.common.documents import Number, Positive, Schema, check_format, checked, read_toml, toml_value
from sysid.common.files import PathLike
from sysid.common.wording import Listing, counted
from sysid.design import waveforms
from sysid.design.waveforms import LEVELS

FORMAT_VERSION = 1
MANEUVER_LIMIT = 200
LONGEST_INPUT = 120.0

Surface = Literal["elevator", "aileron", "rudder"]
Shape = Literal["doublet", "3211", "121", "sweep", "multisine"]
Angle = Annotated[Number, Field(gt=0, lt=90)]

_KEYS_OF_SHAPE = {"sweep": {"duration", "band"}, "multisine": {"duration", "harmonics", "phases"}}


def _plain_shape(typed: object) -> str:
    return str(typed).lower().replace("-", "")


class Limits(Schema):
    """What no manoeuvre may exceed. Angles apply to both sides; `airspeed_change` is a share of the manoeuvre's own.

    The load factor stays between 2 − `load_factor` and `load_factor`.
    """

    attitude_deg: Angle = 45.0
    alpha_deg: Angle = 12.0
    sideslip_deg: Angle = 12.0
    load_factor: Annotated[Number, Field(gt=1, le=20)] = 2.5
    airspeed_change: Annotated[Number, Field(gt=0, lt=1)] = 0.25


class PlannedManeuver(Schema):
    """One input on one surface, as an offset from trim. Each of its values is held for `step` seconds.

    `band` is a sweep's first and last frequency in rad/s. `harmonics` are a multisine's cycles in `duration`.
    `simultaneous` plays it together with the manoeuvre before it.
    """

    surface: Surface
    shape: Annotated[Shape, BeforeValidator(_plain_shape)]
    airspeed: Positive
    amplitude_deg: Annotated[Number, Field(gt=-90, lt=90)]
    step: Positive = FRAME
    repeats: Annotated[int, Field(ge=1, le=20, strict=True)] = 1
    duration: Annotated[Number, Field(ge=1, le=LONGEST_INPUT)] | None = None
    band: tuple[Positive, Positive] | None = None
    harmonics: Annotated[tuple[Annotated[int, Field(ge=1)], ...], Field(min_length=1, max_length=60)] | None = None
    phases: tuple[Number, ...] | None = None
    simultaneous: bool = False

    @model_validator(mode="after")
    def _has_the_keys_of_its_shape(self) -> Self:
        needed = _KEYS_OF_SHAPE.get(self.shape, set())
        given = {key for key in set.union(*_KEYS_OF_SHAPE.values()) if getattr(self, key) is not None}
        missing = needed - given if needed else {"step"} - self.model_fields_set
        if missing:
            raise ValueError(f"a {self.shape} needs {' and '.join(sorted(missing))}. Add that.")
        if given - needed:
            raise ValueError(f"a {self.shape} has no {' or '.join(sorted(given - needed))}. Remove that.")
        return self

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        if self.amplitude_deg == 0:
            raise ValueError("amplitude_deg is 0, so nothing would move. Give the deflection in degrees.")
        if self.step * len(LEVELS.get(self.shape, "1")) > LONGEST_INPUT:
            raise ValueError(f"it would last over {LONGEST_INPUT:g} s. Give the step in seconds.")
        frames = max(round(self.step / FRAME), 1)
        if abs(self.step - frames * FRAME) > 1e-6:
            raise ValueError(f"a step of {self.step:g} s is not whole servo frames. Use {frames * FRAME:g}.")
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError("the band must rise. Give the lower frequency first, in rad/s.")
        if self.harmonics and not len(self.harmonics) == len(set(self.harmonics)) == len(self.phases or ()):
            raise ValueError("each harmonic must stand once and have one phase. Mend the two lists.")
        if self.duration and not (self.frequencies[1] * self.step <= np.pi / 2 and 4 * self.step <= self.duration):
            raise ValueError("its fastest cycle would have under four steps. Lower the frequency or the step.")
        return self

    @property
    def label(self) -> str:
        """What the log's marks call it, after `start` and `end`."""
        return f"{self.surface} {self.shape}"

    @property
    def frequencies(self) -> tuple[float, float]:
        """The lowest and highest frequency that it is made for, in rad/s; a multistep has only one."""
        if self.harmonics and self.duration:
            return 2 * np.pi * min(self.harmonics) / self.duration, 2 * np.pi * max(self.harmonics) / self.duration
        return self.band or (waveforms.AIM[self.shape] / self.step,) * 2

    @property
    def values(self) -> Array:
        """The offset from trim during each step, in radians."""
        if self.duration and self.band:
            unit = waveforms.sweep(self.band, self.duration, self.step)
        elif self.duration and self.harmonics and self.phases:
            unit = waveforms.multisine(self.harmonics, self.phases, self.duration, self.step)
            unit /= np.abs(unit).max()
        else:
            unit = np.array(LEVELS[self.shape], dtype=float)
        return np.radians(self.amplitude_deg) * unit


@dataclass(frozen=True)
class Run:
    """What one press of the switch plays: one manoeuvre, or several at once, then `hold` seconds at trim."""

    maneuvers: tuple[PlannedManeuver, ...]
    hold: float

    @property
    def airspeed(self) -> float:
        return self.maneuvers[0].airspeed

    @property
    def repeats(self) -> int:
        return self.maneuvers[0].repeats

    @property
    def name(self) -> str:
        shapes = dict.fromkeys(maneuver.shape for maneuver in self.maneuvers)
        return f"{'+'.join(maneuver.surface for maneuver in self.maneuvers)} {'+'.join(shapes)}"

    @property
    def commands(self) -> dict[str, Array]:
        """Each moving surface's offset from trim in radians, held from each time of `t`. The last is zero."""
        frames = {m.surface: np.repeat(m.values, round(m.step / FRAME)) for m in self.maneuvers}
        length = max(map(len, frames.values())) + 1
        return {surface: np.pad(values, (0, length - len(values))) for surface, values in frames.items()}

    @property
    def t(self) -> Array:
        return FRAME * np.arange(len(next(iter(self.commands.values()))), dtype=np.float64)

    @property
    def duration(self) -> float:
        """Of the input, without the hold."""
        return float(self.t[-1])

    def scaled(self, factor: float) -> "Run":
        return self.with_amplitudes([factor * maneuver.amplitude_deg for maneuver in self.maneuvers])

    def with_amplitudes(self, degrees: Sequence[float]) -> "Run":
        pairs = zip(self.maneuvers, degrees, strict=True)
        return Run(tuple(maneuver.model_copy(update={"amplitude_deg": size}) for maneuver, size in pairs), self.hold)

    def changed(self, **keys: object) -> "Run":
        """With these keys set in every manoeuvre."""
        return Run(tuple(maneuver.model_copy(update=keys) for maneuver in self.maneuvers), self.hold)


class Plan(Displayed, Schema):
    """A flight test. After each input the surfaces stay at trim for `hold` seconds, to record the free response."""

    format: Literal["sysid-plan"] = "sysid-plan"
    version: Literal[1] = 1
    name: str = "plan"
    hold: Annotated[Number, Field(ge=0, le=30)] = 2.0
    limits: Limits = Field(default_factory=Limits)
    maneuvers: tuple[PlannedManeuver, ...]

    @field_validator("maneuvers", mode="before")
    @classmethod
    def _are_few_enough(cls, maneuvers: object) -> object:
        if isinstance(maneuvers, list | tuple) and not 1 <= len(maneuvers) <= MANEUVER_LIMIT:
            raise ValueError(f"a plan holds 1 to {MANEUVER_LIMIT} of them")
        return maneuvers

    @model_validator(mode="after")
    def _simultaneous_ones_agree(self) -> Self:
        if self.maneuvers[0].simultaneous:
            raise ValueError("the first manoeuvre is 'simultaneous', but none comes before it. Remove that key.")
        for run in self.distinct_runs():
            if len({m.surface for m in run.maneuvers}) < len(run.maneuvers):
                raise ValueError(f"the {run.name} moves one surface twice at once. Remove 'simultaneous'.")
            if len({(m.airspeed, m.repeats) for m in run.maneuvers}) > 1:
                raise ValueError(f"the parts of the {run.name} differ in airspeed or repeats. Make them the same.")
        return self

    @property
    def airspeeds(self) -> list[float]:
        """Each speed once, in the order flown."""
        return list(dict.fromkeys(maneuver.airspeed for maneuver in self.maneuvers))

    def distinct_runs(self) -> list[Run]:
        """Each run once, in the file's order."""
        starts = [i for i, maneuver in enumerate(self.maneuvers) if not maneuver.simultaneous]
        return [Run(self.maneuvers[i:j], self.hold) for i, j in itertools.pairwise([*starts, len(self.maneuvers)])]

    def order(self) -> list[tuple[int, int]]:
        """The flight, as indices of `distinct_runs` with their signs.

        At each speed every run is flown once before any is repeated, so that a flight cut short still has them all.
        Every other repeat is mirrored, which cancels what is not linear.
        """
        order = []
        for _, group in itertools.groupby(enumerate(self.distinct_runs()), key=lambda pair: pair[1].airspeed):
            turns = sorted((repeat, index) for index, run in group for repeat in range(run.repeats))
            order += [(index, (-1) ** repeat) for repeat, index in turns]
        return order

    def runs(self) -> list[Run]:
        """Every run in the order flown."""
        distinct = self.distinct_runs()
        return [distinct[index].scaled(sign) for index, sign in self.order()]

    def to_toml(self) -> str:
        """The text that `load_plan` reads."""
        content = self.model_dump(mode="json", exclude={"limits", "maneuvers"})
        tables = ["# A flight-test plan. After editing it, run: sysid design-inputs --plan THIS_FILE", _keys(content)]
        tables.append("\n[limits]\n" + _keys(self.limits.model_dump()))
        tables += ["\n[[maneuvers]]\n" + _keys(m.model_dump(mode="json")) for m in self.maneuvers]
        return "\n".join(tables) + "\n"

    def _headline(self) -> str:
        return f"{self.name}, {counted(len(self.maneuvers), 'manoeuvre')}"

    def _listing(self) -> Listing:
        rows = [[m.surface, m.shape, f"{m.airspeed:g}", f"{m.amplitude_deg:g}", str(m.repeats)] for m in self.maneuvers]
        return Listing(["surface", "shape", "airspeed, m/s", "amplitude, deg", "repeats"], rows, numeric=[2, 3, 4])


def ready_plans() -> dict[str, Path]:
    """The plans that come with sysid, by name."""
    folder = Path(str(resources.files("sysid.maneuvers")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_plan(path: PathLike) -> Plan:
    """Read a plan file.

    Parameters
    ----------
    path
        A TOML file, as `design_inputs` plans it, or the name of a ready plan.

    Returns
    -------
    Plan
        Its keys as attributes, and its `runs`.

    Raises
    ------
    InputError
        Naming every key at fault.

    Examples
    --------
    >>> plan = sysid.load_plan("small-wing")
    >>> plan.runs()[0].name
    'elevator doublet'
    """
    content = read_toml(path if Path(path).is_file() else ready_plans().get(str(path), path))
    check_format(content, path, "sysid-plan", FORMAT_VERSION, "Name a plan.toml, as 'sysid design-inputs' writes.")
    return checked(Plan, content, path)


def plan_from(source: Plan | PathLike) -> tuple[Plan, str]:
    """A plan that is given or named, and what a refusal calls it."""
    return (source, "The plan") if isinstance(source, Plan) else (load_plan(source), str(source))


def _keys(content: dict[str, Any]) -> str:
    kept = {key: value for key, value in content.items() if value is not None and value is not False}
    return "\n".join(f"{key} = {toml_value(value)}" for key, value in kept.items())
