"""What a stored flight holds besides its samples."""

from typing import Any, Literal

from pydantic import Field

from sysid.common.documents import NonNegative, Number, Schema, check_version, checked
from sysid.common.problems import Notice
from sysid.flight.flight import Flight, Origin

FORMAT = "sysid-flight"
FORMAT_VERSION = 2


class Notes(Schema):
    """`uncertainty` is that of each command's times. Version 1 has no `epoch`."""

    format: Literal["sysid-flight"] = "sysid-flight"
    version: Literal[1, 2] = 2
    layout: str | None = None
    lever_arm: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    origins: dict[str, Origin] = Field(default_factory=dict)
    uncertainty: dict[str, NonNegative] = Field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    epoch: Number | None = None


def notes_of(flight: Flight) -> Notes:
    return Notes(
        layout=flight.layout,
        lever_arm=flight.lever_arm,
        origins={name: origin for name, origin in flight.origins.items() if name in flight},
        uncertainty={name: steps.uncertainty for name, steps in flight.commands.items()},
        warnings=flight.warnings,
        epoch=flight.epoch,
    )


def read_notes(content: Any, path: object) -> Notes:
    check_version(content.get("version") if isinstance(content, dict) else None, path, FORMAT_VERSION)
    return checked(Notes, content, path)
