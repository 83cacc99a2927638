"""The servos in a model file, and what is usual among real ones."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from sysid.common.documents import NonNegative, Number, Schema
from sysid.common.signals import CONTROLS, SURFACES

Seconds = Annotated[Number, Field(ge=0, le=2)]


class BoundedPrior(NamedTuple):
    """A fit's prior for one parameter, and the bounds that it searches within."""

    mean: float
    std: float
    lower: float
    upper: float
    unit: str


# Each is a key of `Actuator`. A fit always estimates the first two, and the others if they predict better.
EFFECTS = {
    "delay": BoundedPrior(0.04, 0.04, 0.0, 0.4, "s"),
    "lag": BoundedPrior(0.04, 0.04, 0.008, 0.4, "s"),
    "damping": BoundedPrior(0.8, 0.3, 0.3, 3.0, ""),
    "rate_limit": BoundedPrior(4.0, 4.0, 0.2, 40.0, "rad/s"),
    "backlash": BoundedPrior(0.005, 0.01, 1e-5, 0.06, "rad"),
}
# By the names that a fit knows: `lag` is that of every surface without a `rudder_lag` or the like of its own.
SERVO_PARAMETERS = EFFECTS | {f"{surface}_{key}": usual for surface in SURFACES for key, usual in EFFECTS.items()}


class Actuator(Schema):
    """A pure delay, a response whose rate is limited, and a backlash of this whole width; in seconds and radians.

    The response is of first order with the time constant `lag`. With a `damping` ratio it is of second order, at the
    natural frequency 2 `damping` / `lag`, which keeps the same lag for slow motions.
    """

    delay: Seconds | None = None
    lag: Seconds | None = None
    damping: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    rate_limit: Annotated[Number, Field(ge=0.01)] | None = None
    backlash: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    delay_std_error: NonNegative | None = None
    lag_std_error: NonNegative | None = None
    damping_std_error: NonNegative | None = None
    rate_limit_std_error: NonNegative | None = None
    backlash_std_error: NonNegative | None = None


class Servo(Actuator):
    """What the surfaces have in common, and what each has of its own. The throttle has only its own."""

    delay: Seconds = 0.0
    lag: Seconds = 0.0
    elevator: Actuator | None = None
    aileron: Actuator | None = None
    rudder: Actuator | None = None
    throttle: Actuator | None = None

    @property
    def values(self) -> dict[str, float]:
        """By the names of `SERVO_PARAMETERS`, and those like `throttle_lag`."""
        return self._flat("")

    @property
    def errors(self) -> dict[str, float]:
        return dict.fromkeys(self.values, 0.0) | self._flat("_std_error")

    def of(self, control: str) -> dict[str, float]:
        """The effects that this control has."""
        parts = [self] * (control in SURFACES) + [getattr(self, control)]
        return {key: value for part in parts if part for key in EFFECTS if (value := getattr(part, key)) is not None}

    def _flat(self, suffix: str) -> dict[str, float]:
        parts = {"": self} | {f"{control}_": part for control in CONTROLS if (part := getattr(self, control))}
        found = {prefix + key: getattr(part, key + suffix) for prefix, part in parts.items() for key in EFFECTS}
        return {name: value for name, value in found.items() if value is not None}


# Each name's control, or None for all surfaces, and its effect.
PLACES = {key: (None, key) for key in EFFECTS} | {f"{c}_{key}": (c, key) for c in CONTROLS for key in EFFECTS}


def servo_of(values: Mapping[str, float], errors: Mapping[str, float] | None = None) -> Servo:
    """The servo among these parameters, unchecked: a search may try what no file may hold."""
    own = tuple((name, float(values[name]), errors.get(name) if errors else None) for name in PLACES if name in values)
    return _servo_of(own)


@lru_cache(maxsize=64)
def _servo_of(rows: tuple[tuple[str, float, float | None], ...]) -> Servo:
    parts: dict[str | None, dict[str, Any]] = {None: {}}
    for name, value, error in rows:
        control, key = PLACES[name]
        parts.setdefault(control, {}).update({key: value, f"{key}_std_error": error})
    own = {control: Actuator().model_copy(update=keys) for control, keys in parts.items() if control}
    return Servo().model_copy(update=parts[None] | own)


TYPICAL_SERVO = servo_of(
    {name: EFFECTS[name].mean for name in ("delay", "lag")}, {name: EFFECTS[name].std for name in ("delay", "lag")}
)
