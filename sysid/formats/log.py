"""What every format's reader says about a file."""

from collections.abc import Mapping
from dataclasses import dataclass

from sysid.common.wording import counted


@dataclass(frozen=True)
class Damage:
    """What was lost: `lost_bytes` in `places` stretches. `notes` are further findings, a sentence each.

    A last record cut short and padding after it are how logs normally end, so they are not damage.
    """

    lost_bytes: int = 0
    places: int = 0
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.places or self.notes)

    def __add__(self, other: "Damage") -> "Damage":
        notes = tuple(dict.fromkeys(self.notes + other.notes))
        return Damage(self.lost_bytes + other.lost_bytes, self.places + other.places, notes)

    def __str__(self) -> str:
        places = counted(self.places, "place")
        lost = [f"{self.lost_bytes} bytes in {places} were unreadable and are left out."] if self.places else []
        return " ".join([*lost, *self.notes])


@dataclass(frozen=True)
class Log:
    """An opened log. `counts` has the number of whole records of each name."""

    format: str
    counts: Mapping[str, int]
    damage: Damage

    def without_records(self) -> "Log":
        """What is worth keeping once the records, which are large, have been read."""
        return Log(self.format, self.counts, self.damage)
