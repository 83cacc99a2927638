"""The variables of a MATLAB file of any version from 5 on."""

from dataclasses import dataclass
from typing import Any

from sysid.formats.content import Content
from sysid.formats.log import Damage
from sysid.formats.matlab.limits import Budget
from sysid.formats.matlab.objects import Objects
from sysid.formats.matlab.version5 import read_version5, starts_like_version5
from sysid.formats.matlab.version73 import read_version73, starts_like_version73


@dataclass(frozen=True)
class Workspace:
    """A variable is an array, a text, an array of objects for cells, a dict for a struct or a table, or else None.

    A field of an array of structs is the cells of its values.
    """

    path: str
    variables: dict[str, Any]
    damage: Damage


def starts_like_mat(head: bytes) -> bool:
    return starts_like_version5(head) or starts_like_version73(head)


def read_mat(content: Content) -> Workspace:
    budget, read = Budget(content), read_version5 if starts_like_version5(content.buffer[:128]) else read_version73
    variables, store, lost = read(content, _holds_names, budget)
    objects = Objects(store, budget)
    variables = objects.resolved(variables)
    lost += objects.lost
    notes = (f"MATLAB variables that are cut short or corrupt are left out: {lost}.",) if lost else ()
    return Workspace(str(content.path), variables, content.damage + Damage(notes=notes))


def _holds_names(name: str) -> bool:
    """The only cells and texts outside a struct that are of use are Mission Planner's. Others can be very large."""
    return name.endswith("_label") or name in ("PARM", "MSG1")
