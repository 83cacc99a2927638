"""Mission Planner's MATLAB export of an onboard log.

Each message is a matrix of scaled values, whose columns are named in `NAME_label`; the first is the line in the log.
A message with instances may be split into `NAME_0`, `NAME_1` and so on. `PARM` has each parameter's last value, and
`MSG1` the texts.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from sysid.common.arrays import Array
from sysid.formats.matlab.reading import Workspace
from sysid.formats.rows import MessageLog, Rows, rows_on_lines, value_at


def is_mission_planner(workspace: Workspace) -> bool:
    return bool(_matrices(workspace.variables)[0])


def read_mission_planner(workspace: Workspace, wanted: Collection[str]) -> MessageLog:
    variables, (parts, labels) = workspace.variables, _matrices(workspace.variables)
    counts = {name: sum(map(len, matrices)) for name, matrices in parts.items()}
    messages = {name: _records(parts[name], labels[name]) for name in parts.keys() & wanted}
    messages |= {"PARM": _parameters(variables.get("PARM")), "MSG": _texts(variables.get("MSG1"), messages.get("MSG"))}
    return MessageLog("dataflash-mat", counts | {"PARM": len(messages["PARM"])}, workspace.damage, messages)


def _matrices(variables: Mapping[str, Any]) -> tuple[dict[str, list[Array]], dict[str, list[Any]]]:
    """Each message's matrices, and the names of their columns."""
    parts: dict[str, list[Array]] = defaultdict(list)
    labels = {name.removesuffix("_label"): _cells(value) for name, value in variables.items() if "_label" in name}
    for name, matrix in variables.items():
        message = re.sub(r"_\d+$", "", name)
        numeric = isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype != object
        if numeric and matrix.size and matrix.shape[1] == len(labels.get(message, ())):
            parts[message].append(matrix)
    return parts, labels


def _cells(value: Any) -> list[Any]:
    return value.ravel().tolist() if isinstance(value, np.ndarray) and value.dtype == object else []


def _records(matrices: list[Array], labels: list[Any]) -> Rows:
    whole = matrices[0] if len(matrices) == 1 else np.vstack(matrices)
    return rows_on_lines(
        whole[:, 0], {str(label).strip(): column for label, column in zip(labels, whole.T, strict=True)}
    )


def _parameters(table: Any) -> Rows:
    """They have no time, so they count from the start."""
    cells = _cells(table)
    pairs = [(name, value) for name, value in zip(cells[::2], cells[1::2], strict=False) if isinstance(name, str)]
    names = np.array([name.encode(errors="replace") for name, _ in pairs], object)
    values = np.array([_number(value) for _, value in pairs])
    return Rows(np.arange(len(pairs)), {"Name": names.__getitem__, "Value": values.__getitem__})


def _number(value: Any) -> float:
    numeric = isinstance(value, np.ndarray) and value.dtype != object and value.size == 1
    return float(value.item()) if numeric else np.nan


def _texts(table: Any, stamps: Rows | None) -> Rows:
    """The matrix `MSG` has their lines and times, and zeros for the texts themselves."""
    texts = [next((c for c in _cells(line)[1:] if isinstance(c, str)), "") for line in _cells(table)]
    if not stamps or len(texts) != len(stamps):
        return Rows()
    column = np.array([text.encode(errors="replace") for text in texts], object)
    reader = partial(value_at, stamps.offsets, np.arange(len(texts)), column)
    return Rows(stamps.offsets, {**stamps.readers, "Message": reader})
