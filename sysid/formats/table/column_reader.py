"""Cells of text to a column."""

from collections.abc import Sequence

import numpy as np

from sysid.common.arrays import Array, Indices
from sysid.common.units import split_heading
from sysid.formats.table.cells import BadCell, is_moment, moments, numbers
from sysid.formats.table.table import Column


class ColumnReader:
    """Turns a column to numbers a batch at a time, so that only columns of text are kept as text."""

    def __init__(self, mark: str) -> None:
        self.mark = mark
        self.batches: list[Array] = []
        self.texts: dict[int, str] = {}
        self.count = 0
        self.first_text: int | None = None
        self.percent = False

    def add(self, cells: Sequence[str]) -> None:
        if self.first_text is None:
            try:
                self.batches.append(numbers(cells, self.mark))
                self.percent = self.percent or "%" in "".join(cells)
            except BadCell as bad:
                self.first_text = self.count + bad.index
        if self.first_text is not None:
            self.texts.update((self.count + row, cell.strip()) for row, cell in enumerate(cells) if cell.strip())
        self.count += len(cells)

    def column(self, heading: str, unit_below: str | None, lines: Indices) -> Column:
        name, unit = split_heading(heading)
        if self.first_text is None:
            return Column(heading, name, "1" if self.percent else unit or unit_below, np.concatenate(self.batches))
        row = self.first_text
        remedy = f"Write plain numbers with a decimal {'comma' if self.mark == ',' else 'point'}, or leave it empty."
        if is_moment(self.texts.get(row, "")) and all(np.isnan(batch).all() for batch in self.batches):
            try:
                seconds = moments([self.texts.get(index, "") for index in range(self.count)])
                return Column(heading, name, "s", seconds)
            except BadCell as bad:
                row, remedy = bad.index, "Write every time alike, as in 2023-05-08 10:15:30.025 or 10:15:30.025."
        fault = f"line {lines[row]} has {self.texts.get(row, '')!r:.40} in column '{name}'. {remedy}"
        return Column(heading, name, unit, None, self.texts, fault)
