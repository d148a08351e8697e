"""Take some columns from rows of cells. Each row is taken or accounted for."""

import array
import itertools
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, warn
from bregbandit.data import grid
from bregbandit.data.column import BATCH, Flaw
from bregbandit.data.grid import Request, Row, is_blank, some_rows
from bregbandit.data.header import Header, read_headings

_AT_ONCE = 200  # Rows. With many more alive, the garbage collector would slow the reading.


def take(
    rows: Iterator[Row], header: Header, request: Request, delimiter: str = "", hides: str = ""
) -> grid.Columns:
    """`delimiter` is empty for a workbook. `hides` is what its empty rows may really hold."""
    name = request.name
    headings, rows = read_headings(rows, header, request, delimiter)
    positions = request.locate(headings)
    wanted = request.needed(positions)
    head = list(itertools.islice(rows, grid.HEAD))
    shape = _Shape(headings, wanted, request, delimiter)
    columns = {position: request.column(heading) for heading, position in positions.items()}
    first = next(position for position, cell in enumerate(headings) if str(cell).strip())
    captions = [] if first in wanted else [columns.setdefault(first, request.column(""))]
    numbers = array.array("q")
    taken = shape.sound(itertools.chain(head, rows))
    while True:
        cells: dict[int, list[Any]] = {position: [] for position in columns}
        batch_rows = itertools.islice(taken, BATCH)
        while few := list(itertools.islice(batch_rows, _AT_ONCE)):
            their_numbers, their_cells = zip(*few, strict=True)
            numbers.extend(their_numbers)
            for position, batch in cells.items():
                batch.extend(map(itemgetter(position), their_cells))
        if not cells[first]:
            break
        grid.check_rows(len(numbers), name)
        for position, batch in cells.items():
            columns[position].extend(batch, is_text=bool(delimiter))
    shape.report(np.asarray(numbers), hides)
    named = {heading: columns[position] for heading, position in positions.items()}
    why = "with too many or too few cells" if " " in delimiter else "wider than the header"
    is_wary = delimiter in ("", ";")
    sample = [cell for _, row in head for cell in row]
    return grid.Columns(
        named, np.asarray(numbers), captions, delimiter, is_wary, {why: shape.unfit}, sample
    )


class _Shape:
    """It sorts out the rows that are empty, or not as wide as the header."""

    def __init__(
        self, headings: Sequence[Any], wanted: list[int], request: Request, delimiter: str
    ):
        named = [position for position, cell in enumerate(headings) if str(cell).strip()]
        self._width = named[-1] + 1
        self._is_lone = len(named) == 1
        self._cells = len(headings)
        self._wanted = wanted
        self._request = request
        self._delimiter = delimiter
        self._last_may_be_empty = False
        self._empty, self._short, self._spilled, self.unfit = (array.array("q") for _ in range(4))

    def sound(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows to use, each at least as wide as the header."""
        width = self._width
        for numbered in rows:
            number, row = numbered
            if len(row) == width and str(row[-1]).strip():
                yield numbered
            elif is_blank(row) and not self._has_flaw(row):
                self._empty.append(number)
            elif len(row) < width and " " not in self._delimiter:
                self._short.append(number)
                yield number, [*row, *[""] * (width - len(row))]
            elif not self._delimiter or self._fits(number, row):
                self._last_may_be_empty |= not str(row[width - 1]).strip()
                yield numbered

    def _has_flaw(self, row: Sequence[Any]) -> bool:
        cells = (row[position] for position in self._wanted if position < len(row))
        return any(isinstance(cell, Flaw) and not cell.is_merged for cell in cells)

    def _fits(self, number: int, row: Sequence[str]) -> bool:
        """Under an empty heading, words are a note. Digits may be the rest of a number."""
        spilled = [cell for cell in row[self._width :] if cell.strip()[:1].isdigit()]
        is_short = len(row) < self._width  # Between spaces, nothing shows which cell is missing.
        if is_blank(row[self._cells :]) and not (is_short or (spilled and self._delimiter == ",")):
            self._spilled.extend([number] * bool(spilled))
            return True
        if not self._request.skip_bad_rows:
            count = 1 + max(position for position, cell in enumerate(row) if cell.strip())
            if is_short or self._request.has_header is False:
                raise InputError(
                    f"{self._request.name}, row {number}: {count} cells, where other rows have "
                    f"{self._width}. Quote a value that holds the separator, and write NA for one "
                    f"that is missing. {grid.HOW_TO_SKIP}"
                )
            raise InputError(
                f"{self._request.name}, row {number}: {count} cells under {self._width} headings, "
                f"so the row is wider than the header. If {shown(row[count - 1])} is part of a "
                f"value, quote that; if not, give it a heading. {grid.HOW_TO_SKIP}"
            )
        self.unfit.append(number)
        return False

    def report(self, used: Any, hides: str) -> None:
        name = self._request.name
        empty = np.asarray(self._empty)
        if hides and len(empty):
            warn(f"{name}: skipped {some_rows(empty)} as empty, but there may be {hides}")
        elif self._is_lone and len(used) and used[-1] - used[0] >= len(used) + len(self.unfit):
            count = used[-1] - used[0] + 1 - len(used) - len(self.unfit)
            first = used[np.argmax(np.diff(used) > 1)] + 1
            warn(
                f"{name}: empty rows were skipped, {count:,} in all, first row {first}; they may "
                "be missing values"
            )
        if self._spilled:
            warn(
                f"{name} is wider than its header in {some_rows(self._spilled)}: numbers under no "
                "heading were left out"
            )
        is_odd = (
            0 < len(self._short) < min(len(used) / 2, 2 + len(used) / 10)
            and not self._last_may_be_empty
        )
        if self._delimiter and is_odd and max(self._wanted) < self._width - 1:
            warn(
                f"{name} lacks a cell in {some_rows(self._short)}: unless it is the last one, "
                "values are under the wrong headings"
            )
