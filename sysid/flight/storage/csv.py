"""A flight as a plain CSV table that any program reads, and that may be cut or edited and still read back."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from sysid.common.arrays import Array
from sysid.common.problems import InputError
from sysid.common.signals import UNITS
from sysid.common.wording import one_line
from sysid.flight.flight import Flight, Steps
from sysid.flight.storage.notes import Notes, notes_of, read_notes
from sysid.flight.sync.synchronising import synchronise
from sysid.formats.table.table import Table
from sysid.sources.table.columns import MARK_SEPARATOR, table_recording

_ROWS_AT_ONCE = 5000


def write_csv(flight: Flight, path: Path) -> None:
    """`pitot` is always there, empty without a sensor, so that an estimated airspeed never reads back as measured."""
    signals = {"pitot": np.full(len(flight.t), np.nan), **flight.signals}
    columns = {name: signals[name] for name in UNITS if name in signals}
    columns |= {"airborne": flight.airborne.astype(float), "usable": flight.usable.astype(float)}
    columns |= {f"{name}_age": _ages(steps, flight.t) for name, steps in flight.commands.items()}
    texts = [_mark_cells(flight), {0: json.dumps(notes_of(flight).model_dump(mode="json"))}]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *columns, "mark", "sysid"])
        for start in range(0, len(flight.t), _ROWS_AT_ONCE):
            rows = range(start, min(start + _ROWS_AT_ONCE, len(flight.t)))
            part = slice(rows.start, rows.stop)
            times = np.round(flight.t[part], 6).tolist()
            numbers = [[f"{v:.8g}" if v == v else "" for v in values[part].tolist()] for values in columns.values()]
            writer.writerows(zip(times, *numbers, *([cells.get(row) for row in rows] for cells in texts), strict=True))


def read_csv_flight(table: Table) -> Flight:
    notes = _notes(table)
    recording = table_recording(table, None)
    if "airborne" not in recording.signals:
        raise InputError.about(table.path, "column 'airborne' is empty. Fill it with 0 and 1, or remove it.")
    t = np.asarray(recording.signals["airborne"].t)
    flight = synchronise(recording, None, _rate(t))
    if len(t) != len(table):
        return flight
    usable = flight.airborne
    if "usable" in table:
        usable = usable & (np.interp(flight.t, t, table.values("usable")) > 0.5)
    commands = {
        name: _aged(steps, t, table.values(f"{name}_age"), notes.uncertainty.get(name, flight.dt))
        for name, steps in flight.commands.items()
        if f"{name}_age" in table
    }
    return replace(
        flight,
        commands={**flight.commands, **commands},
        usable=usable,
        origins={name: notes.origins.get(name, origin) for name, origin in flight.origins.items()},
        layout=notes.layout,
        lever_arm=notes.lever_arm,
        epoch=flight.epoch if notes.epoch is None else notes.epoch,
        warnings=(*notes.warnings, *(n for n in flight.warnings if n.code not in {w.code for w in notes.warnings})),
    )


def _rate(t: Array) -> float:
    """The rate of a clock that may have gaps, free of the rounding of its times."""
    steps = np.diff(t)
    return float(f"{1 / steps[steps < 1.5 * np.median(steps)].mean():.9g}")


def _ages(steps: Steps, t: Array) -> Array:
    """For each row whose command changed since the row before, how long ago its largest change was seen."""
    rows = np.searchsorted(t + 1e-6, steps.t)
    sizes = np.nan_to_num(np.abs(np.diff(steps.values, prepend=np.nan)), nan=np.inf)
    order = np.argsort(sizes, kind="stable")
    order = order[(rows[order] < len(t)) & (rows[order] > 0)]
    ages = np.full(len(t), np.nan)
    ages[rows[order]] = np.round(np.maximum(t[rows[order]] - steps.t[order], 0), 6)
    return ages


def _aged(steps: Steps, t: Array, ages: Array, uncertainty: float) -> Steps:
    """The rows' changes, moved back to when they were seen."""
    rows = np.minimum(np.searchsorted(t, steps.t), len(t) - 1)
    room = 0.999999 * np.diff(steps.t, prepend=steps.t[0])
    back = np.where(t[rows] == steps.t, np.clip(np.nan_to_num(ages[rows]), 0, room), 0)
    return Steps(steps.t - back, steps.values, uncertainty)


def _mark_cells(flight: Flight) -> dict[int, str]:
    """Each mark on its nearest row. An apostrophe keeps a spreadsheet from taking one for a formula or a number."""
    cells: dict[int, list[str]] = {}
    for mark in flight.marks:
        row = int(np.clip(round((mark.t - flight.t[0]) / flight.dt), 0, len(flight.t) - 1))
        text = " ".join(one_line(mark.text).split())
        cells.setdefault(row, []).append(text if text[:1].isalpha() else f"'{text}")
    return {row: MARK_SEPARATOR.join(texts)[:30_000] for row, texts in cells.items()}


def _notes(table: Table) -> Notes:
    """The notes stand in the first row, so a table whose start was cut off has none."""
    text = next(iter(table.texts("sysid").values()), "{}")
    try:
        return read_notes(json.loads(text), table.path)
    except (json.JSONDecodeError, RecursionError):
        raise InputError.about(table.path, "the cell in column 'sysid' was changed. Empty it.") from None
