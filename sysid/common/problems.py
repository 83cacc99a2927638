"""What the library tells users: refusals, and warnings that travel with a result."""

from collections.abc import Collection
from dataclasses import dataclass

from sysid.common.wording import suggestion


class InputError(ValueError):
    """An input that cannot be used. The message names the file, every cause, and the remedy."""

    causes: tuple[str, ...] = ()

    @classmethod
    def about(cls, file: object, *causes: str) -> "InputError":
        """The refusal of one file. Each cause is a sentence or two that ends with its remedy."""
        error = cls(f"{file}: {causes[0]}" if len(causes) == 1 else "\n  - ".join([f"{file} cannot be used:", *causes]))
        error.causes = causes
        return error


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, and the cause and remedy for people."""

    code: str
    message: str


def check_choice(what: str, given: str, known: Collection[str]) -> None:
    """Refuse an argument that is none of the known ones."""
    if given not in known:
        raise InputError(f"There is no {what} '{given}'. {suggestion(str(given), known)}")
