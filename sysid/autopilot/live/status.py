"""What the monitor can say at one moment. Only a detector that is judging may say that there is no ice."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sysid.icing.notices import BLUNT_LIMIT

_CAUSES = {"iced": "airframe", "asymmetric": "one wing", "propeller_ice": "propeller"}
_HEADLINES = {
    "waiting": "waiting for an aircraft",
    "silent": "link silent, ice unknown",
    "blind": "blind",
    "ground": "on the ground",
    "starting": "starting, ice unknown",
    "clear": "no ice",
    "ice": "ICE",
}


@dataclass(frozen=True)
class Status:
    """`state` is one of `_HEADLINES`, and `cause` says where the ice is or why the detector is blind."""

    state: str
    cause: str = ""
    severity: float = math.nan
    delta_cd: float = math.nan
    detection_limit: float = math.nan

    @property
    def headline(self) -> str:
        return _HEADLINES[self.state] + f": {self.cause}" * bool(self.cause)


def judged(row: Mapping[str, float]) -> Status:
    """From a row of the detector's table that was not held."""
    figures = row["severity"], row["delta_cd"], row["detection_limit"]
    causes = [cause for flag, cause in _CAUSES.items() if row[flag] == 1]
    pitot = ["pitot fault"] * (row["pitot_fault"] == 1)
    if causes:
        return Status("ice", ", ".join(causes + pitot), *figures)
    if row["misfit"] == 1:
        return Status("blind", "the model does not fit")
    if row["detection_limit"] > BLUNT_LIMIT:
        return Status("blind", "too unsure of the drag", *figures)
    return Status("clear", ", ".join(pitot), *figures)
