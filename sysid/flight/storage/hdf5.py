"""A flight as HDF5, exactly."""

from pathlib import Path
from typing import Any

import numpy as np

from sysid.common.arrays import Array
from sysid.common.documents import check_version
from sysid.common.files import readable
from sysid.common.problems import InputError, Notice
from sysid.common.signals import CONTROLS, UNITS
from sysid.flight.flight import Flight, Mark, Origin, Steps
from sysid.flight.storage.notes import FORMAT, FORMAT_VERSION
from sysid.flight.sync.synchronising import SAMPLE_LIMIT
from sysid.formats.content import Content

_MOST_STEPS = 10 * SAMPLE_LIMIT
_MOST_TEXT_BYTES = 100_000_000


def write_hdf5(flight: Flight, path: Path) -> None:
    import h5py

    # Through a Python file, so that a full disk is an OSError and no lock is taken on a network drive.
    with path.open("w+b") as stream, h5py.File(stream, "w", track_order=True) as file:
        file.attrs.update(format=FORMAT, version=FORMAT_VERSION, layout=flight.layout or "", lever_arm=flight.lever_arm)
        file.attrs.update({} if flight.epoch is None else {"epoch": flight.epoch})
        _put(file, "t", flight.t, units="s")
        for name in (name for name in UNITS if name in flight):
            origin = flight.origins.get(name)
            about = {"source": _encodable(origin.source), "rate": origin.rate} if origin else {}
            _put(file, name, flight[name], units=UNITS[name], **about)
        _put(file, "airborne", flight.airborne.astype(np.uint8))
        _put(file, "usable", flight.usable.astype(np.uint8))
        for name, steps in flight.commands.items():
            _put(file, f"commands/{name}/t", steps.t, units="s", uncertainty=steps.uncertainty)
            _put(file, f"commands/{name}/values", steps.values, units=UNITS[name])
        _put(file, "marks/t", np.array([mark.t for mark in flight.marks]), units="s")
        _put(file, "marks/text", _encoded([mark.text for mark in flight.marks]))
        _put(file, "warnings/code", _encoded([notice.code for notice in flight.warnings]))
        _put(file, "warnings/message", _encoded([notice.message for notice in flight.warnings]))


def read_hdf5(content: Content) -> Flight:
    import h5py

    try:
        with h5py.File(content.open(), "r") as file:
            if _text(file.attrs.get("format", "")) != FORMAT:
                cause = "it is HDF5, but not a flight that 'sysid ingest' wrote. Export its columns as a CSV table."
                raise InputError.about(content.path, cause)
            check_version(int(file.attrs["version"]), content.path, FORMAT_VERSION)
            return _flight(file, content.path.name)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError) as error:
        cause = f"the HDF5 file is damaged or was edited ({str(error)[:120]}). Make it again with 'sysid ingest'."
        raise InputError.about(content.path, cause) from error


def _put(file: Any, name: str, values: np.ndarray, **attributes: object) -> None:
    packing = (
        {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
        if len(values) > 1000
        else {}
    )
    file.create_dataset(name, data=values, **packing).attrs.update(attributes)


def _encodable(text: str) -> str:
    return readable(text.replace("\0", ""))


def _encoded(texts: list[str]) -> np.ndarray:
    return np.array([_encodable(text).encode() for text in texts], dtype=bytes)


def _flight(file: Any, name: str) -> Flight:
    t = _numbers(file, "t", SAMPLE_LIMIT)
    if len(t) < 2 or not np.allclose(np.diff(t), (t[-1] - t[0]) / (len(t) - 1), rtol=0.2, atol=0) or t[1] <= t[0]:
        raise ValueError("t does not rise evenly")
    signals = {name: _numbers(file, name, len(t), exactly=True) for name in UNITS if name in file}
    marks = zip(_numbers(file, "marks/t", SAMPLE_LIMIT).tolist(), _texts(file, "marks/text"), strict=True)
    warnings = zip(_texts(file, "warnings/code"), _texts(file, "warnings/message"), strict=True)
    x, y, z = map(float, file.attrs["lever_arm"])
    return Flight(
        name=name,
        t=t,
        signals=signals,
        commands={name: _steps(file, name) for name in CONTROLS if name in signals},
        airborne=_numbers(file, "airborne", len(t), exactly=True) > 0,
        usable=_numbers(file, "usable", len(t), exactly=True) > 0,
        origins={
            name: Origin(_text(file[name].attrs["source"]), float(file[name].attrs["rate"]))
            for name in signals
            if "source" in file[name].attrs
        },
        marks=tuple(Mark(*mark) for mark in marks),
        layout=_text(file.attrs["layout"]) or None,
        warnings=tuple(Notice(*warning) for warning in warnings),
        lever_arm=(x, y, z),
        epoch=float(file.attrs["epoch"]) if "epoch" in file.attrs else None,
    )


def _steps(file: Any, name: str) -> Steps:
    t = _numbers(file, f"commands/{name}/t", _MOST_STEPS)
    if not (len(t) and (np.diff(t) >= 0).all()):
        raise ValueError(f"the times of {name} do not rise")
    values = _numbers(file, f"commands/{name}/values", len(t), exactly=True)
    return Steps(t, values, float(file[f"commands/{name}/t"].attrs["uncertainty"]))


def _dataset(file: Any, name: str) -> Any:
    """HDF5 can point into other files, which a flight never does."""
    dataset = file[name]
    if dataset.file != file or dataset.external or dataset.is_virtual or dataset.ndim != 1:
        raise ValueError(f"{name} is not a plain column")
    return dataset


def _numbers(file: Any, name: str, size: int, exactly: bool = False) -> Array:
    dataset = _dataset(file, name)
    if dataset.dtype.kind not in "fiub" or dataset.size > size or (exactly and dataset.size < size):
        raise ValueError(f"{name} has {dataset.size} values of type {dataset.dtype}")
    return np.asarray(dataset[:], dtype=np.float64)


def _texts(file: Any, name: str) -> list[str]:
    dataset = _dataset(file, name)
    if dataset.dtype.kind != "S" or dataset.nbytes > _MOST_TEXT_BYTES:
        raise ValueError(f"{name} is not a list of short texts")
    return [_text(text) for text in dataset[:]]


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
