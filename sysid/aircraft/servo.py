"""The servos in a model file, and what is usual among real ones."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from sysid.common.documents import NonNegative, Number, Schema

Seconds = Annotated[Number, Field(ge=0, le=2)]


class Usual(NamedTuple):
    """A fit's prior for one parameter, and the bounds that it searches within."""

    mean: float
    std: float
    lower: float
    upper: float
    unit: str


# What a fit estimates of a servo. Each is a key of `Servo`, with its standard error beside it.
SERVO_PARAMETERS = {"delay": Usual(0.04, 0.04, 0.0, 0.4, "s"), "lag": Usual(0.04, 0.04, 0.008, 0.4, "s")}


class Servo(Schema):
    """A pure delay and a first-order time constant, in seconds."""

    delay: Seconds = 0.0
    lag: Seconds = 0.0
    delay_std_error: NonNegative | None = None
    lag_std_error: NonNegative | None = None

    @property
    def values(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in SERVO_PARAMETERS}

    @property
    def errors(self) -> dict[str, float]:
        return {name: getattr(self, f"{name}_std_error") or 0.0 for name in SERVO_PARAMETERS}


_UNSET = Servo()


def servo_of(values: Mapping[str, float], errors: Mapping[str, float] | None = None) -> Servo:
    """The servo among these parameters, unchecked: a search may try what no file may hold."""
    keys = {name: float(values[name]) for name in SERVO_PARAMETERS}
    keys |= {f"{name}_std_error": float(errors[name]) for name in SERVO_PARAMETERS if errors and name in errors}
    return _UNSET.model_copy(update=keys)


TYPICAL_SERVO = servo_of(
    {name: usual.mean for name, usual in SERVO_PARAMETERS.items()},
    {name: usual.std for name, usual in SERVO_PARAMETERS.items()},
)
