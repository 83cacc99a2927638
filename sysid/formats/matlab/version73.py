"""MATLAB's files of version 7.3, which are HDF5 with each array transposed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.matlab.limits import Budget

_FAULTS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError)
# Each item takes about as long to open as this many cells of the older format take to read.
_COST = 20


def starts_like_version73(head: bytes) -> bool:
    return head.startswith(b"MATLAB") and head[124:128] in (b"\0\2IM", b"\2\0MI")


def read_version73(content: Content, wanted: Callable[[str], bool], budget: Budget) -> tuple[dict[str, Any], Any, int]:
    """The variables by name, the cells in which MATLAB keeps its objects, and how many variables are lost."""
    import h5py

    try:
        with h5py.File(content.open(), "r") as file:
            reader, variables, lost = _Reader(file, budget), {}, 0
            for name, item in reader.members(file).items():
                try:
                    if name != "#refs#" and (wanted(name) or _class_of(item) not in ("cell", "char")):
                        variables[name] = reader.value(item, 0)
                except InputError:
                    raise
                except _FAULTS:
                    lost += 1
    except InputError:
        raise
    except _FAULTS as error:
        cause = f"this MATLAB file of version 7.3 is cut short or corrupt ({str(error)[:120]}). Save or copy it again."
        raise InputError.about(content.path, cause) from error
    store = variables.pop("#subsystem#", None)
    return variables, store.get("MCOS") if isinstance(store, dict) else None, lost


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


class _Reader:
    """It never follows a link or a dataset to another file."""

    def __init__(self, file: Any, budget: Budget) -> None:
        self._file, self._budget = file, budget

    def members(self, group: Any) -> dict[str, Any]:
        import h5py

        return {str(name): group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}

    def value(self, item: Any, depth: int) -> Any:
        import h5py

        for _ in range(_COST):
            self._budget.enter(depth)
        if isinstance(item, h5py.Group):
            members = {} if "MATLAB_sparse" in item.attrs else self.members(item)
            return {name: self.value(member, depth + 1) for name, member in members.items()}
        if item.external or item.is_virtual or not item.size or item.attrs.get("MATLAB_empty", 0):
            return None
        is_reference = h5py.check_ref_dtype(item.dtype) is h5py.Reference
        if not (is_reference or item.dtype.kind in "biuf" or item.dtype.names == ("real", "imag")):
            return None
        # A chunk is unpacked whole, however small the array.
        self._budget.unpack(
            max(item.size, int(np.prod(item.chunks or 1))) * (64 if is_reference else item.dtype.itemsize)
        )
        array = np.atleast_2d(item[()]).T
        if is_reference:
            cells = (self.value(self._file[reference], depth + 1) for reference in array.ravel())
            return np.fromiter(cells, object).reshape(array.shape)
        if _class_of(item) == "char":
            self._budget.unpack(64 * len(array))
            rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array]
            return rows[0] if len(rows) == 1 else np.fromiter((row.rstrip(" \0") for row in rows), object)
        return array["real"] if array.dtype.names else array
