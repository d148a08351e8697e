"""A user's columns as labels and numbers. A row is used, refused, or skipped and counted."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, warn
from bregbandit.data import decimal_mark, grid, totals
from bregbandit.data.column import Flaw
from bregbandit.data.numbers import is_word, parse_numbers
from bregbandit.data.totals import Mask
from bregbandit.data.units import check_units

_EXPONENT = re.compile(r"\d[.,]\d{4,}[eE]\+1\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")


class Table:
    def __init__(self, name: str, columns: grid.Columns, decimal: str | None, counts: list[str]):
        self.name = name
        self._columns = columns
        self._decimal = decimal
        self._counts = counts
        self._used = np.ones(len(columns.rows), dtype=bool)
        self._labels: dict[str, NDArray[Any]] = {}
        self._rounded: dict[str, Any] = {}
        self._numbers: dict[str, NDArray[np.float64]] = {}
        self._votes: dict[str, decimal_mark.Vote] = {}  # Of columns that are not settled yet.
        self._is_screened = False

    def __len__(self) -> int:
        return int(self._used.sum())

    @property
    def headings(self) -> list[str]:
        """Of the columns that were taken."""
        return list(self._columns.cells)

    def rows(self) -> list[Any]:
        """How the user finds each entry: a file's row number, or a DataFrame's index label."""
        return self._rows(self._used)

    def row(self, position: int) -> Any:
        is_whole = self._used.all()
        return self._row(position if is_whole else int(np.flatnonzero(self._used)[position]))

    def cells(self, column: str | None, positions: Any = slice(None)) -> pd.Series:
        """As they are stored, at rising `positions`. For None, the labels that `rows` gives."""
        chosen = np.flatnonzero(self._used)[positions]
        if column is None:
            return pd.Series(pd.Index(self._columns.rows)[chosen])
        return self._columns.cells[column].take(chosen)

    def labels(self, column: str) -> list[str]:
        """A column as typed, less surrounding spaces."""
        self._refuse_first(column, self._as_labels(column) == "")
        return self._texts(column, "an arm", "arms")

    def categories(self, column: str) -> list[str]:
        """The same, but that an empty cell is a value too."""
        return self._texts(column, f"a value of {column!r}", f"values of {column!r}")

    def is_numeric(self, column: str) -> bool:
        """Whether most of its filled cells are numbers. Words such as yes are not."""
        cells = self._columns.cells[column]
        if cells.numbers is not None or cells.is_categorical:
            return not cells.is_categorical

        def votes(distinct: list[Any]) -> Any:
            readings = [parse_numbers(distinct, mark) for mark in ".,"]
            are_numbers = ~np.isnan(readings).all(axis=0) & ~np.array(list(map(is_word, distinct)))
            return np.where(are_numbers, 1, [-bool(str(cell).strip()) for cell in distinct])

        return bool(cells.map(votes).sum() > 0)

    def _texts(self, column: str, one: str, several: str) -> list[str]:
        labels = self._as_labels(column)[self._used].tolist()
        by_case: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            if (first := by_case.setdefault(label.casefold(), label)) != label:
                warn(f"{self.name}: {first!r} and {label!r} count as two {several}")
                break
        for label in filter(_SPREADSHEET_ERROR.fullmatch, by_case.values()):
            warn(f"{self.name}: {label!r} counts as {one}, but looks like a spreadsheet's error")
        if column in self._rounded:
            warn(
                f"{self.name}: {self._rounded[column]!r} in column {column!r} has lost its last "
                f"digits, so different {several} may count as one. Store them as text"
            )
        return labels

    def numbers(
        self, column: str, support: Any, owner: str, advice: str = "", among: Mask | None = None
    ) -> NDArray[np.float64]:
        """A column of numbers, all of which `support` holds. `advice` follows a refusal.

        `among` picks some of the rows that are used.
        """
        values = self._settled(column, support)
        chosen = self._used.copy()
        chosen[self._used] = True if among is None else among
        self._refuse_first(column, np.isnan(values) & chosen)
        self._refuse_first(
            column, ~support.holds(values) & chosen, support.complaint(owner), advice
        )
        return values[chosen]

    def is_filled(self, column: str) -> Mask:
        return ~self._is_empty(column)[self._used]

    def _is_empty(self, column: str) -> Mask:
        def are_empty(cells: list[Any]) -> list[bool]:
            return [not (isinstance(cell, Flaw) or str(cell).strip()) for cell in cells]

        cells = self._columns.cells[column]
        return cells.map(are_empty) if cells.numbers is None else np.isnan(self._as_numbers(column))

    def counts_if_any(self, column: str) -> NDArray[np.float64] | None:
        """A column that nobody asked for, if it holds only whole numbers. It raises no doubt."""
        for mark in ".,":
            try:
                values = self._parsed(column, mark)[self._used]
            except InputError:
                return None
            if (values == np.floor(values)).all() and np.isfinite(values).all():
                return values
        return None

    def screen(
        self, labels: list[str], numbers: list[str], skip: bool, gapped: Iterable[str] = ()
    ) -> None:
        """Refuse the first row that is a total or lacks a value; or skip all such, and say so."""
        self._is_screened = True
        is_total = self._totals(labels, numbers, skip)
        if is_total.any() and not skip:
            raise InputError(
                f"{self.name}, row {self._row(int(is_total.argmax()))}: this is a total of other "
                f"rows, not data. {grid.HOW_TO_SKIP}"
            )
        faults = {column: np.isnan(self._as_numbers(column)) for column in numbers}
        for column in gapped:  # There an empty cell is no fault.
            faults[column] &= ~self._is_empty(column)
        faults |= {column: self._as_labels(column) == "" for column in labels}
        skipped = {**self._columns.skipped, "of totals": self._rows(is_total)}
        self._used &= ~is_total
        for column, bad in faults.items():
            if not skip:
                self._refuse_first(column, bad)
            kind = "number" if column in numbers else "label"
            skipped[f"with no {kind} under {column!r}"] = self._rows(bad & self._used)
            self._used &= ~bad
        listed = [f"{grid.some_rows(rows)} {why}" for why, rows in skipped.items() if len(rows)]
        if not self._used.any():
            raise InputError(f"{self.name} has no rows left after skipping {'; '.join(listed)}")
        if listed:
            warn(f"{self.name}: used {len(self):,} rows, and skipped {'; '.join(listed)}")

    def _totals(self, labels: list[str], numbers: list[str], skip: bool) -> Mask:
        """A caption and the arithmetic must agree. One without the other is only a doubt."""
        captions = [*self._columns.captions, *map(self._columns.cells.__getitem__, labels)]
        values = [self._as_numbers(column) for column in numbers]
        nowhere = ~self._used
        found = (each.matches(totals.ANY_WORD, totals.STEMS) for each in captions)
        captioned = np.any([nowhere, *found], axis=0)
        for column in filter(self._votes.__contains__, numbers if captioned.any() else ()):
            mark, riddle = decimal_mark.first_reading(self._columns.cells[column], is_wary=True)
            if riddle:  # It is not settled yet what 1.200 means.
                values.append(self._parsed(column, ".,".replace(mark, "")))
        if any(totals.confirmed(captioned, column) for column in values):
            return captioned
        last = len(captioned) - 1
        is_named = captioned.sum() == 1 and any(
            totals.SURE_WORD.fullmatch(str(each[last])) for each in captions
        )
        if last > 1 and (is_named or any(map(totals.ends_in_its_sum, values))):
            if skip:
                return np.arange(last + 1) == last
            warn(
                f"{self.name}: row {self._row(last)} looks like a total, but was used as data. "
                f"{grid.HOW_TO_SKIP}"
            )
        return nowhere

    def _as_labels(self, column: str) -> NDArray[Any]:
        def as_labels(cells: list[Any]) -> NDArray[Any]:
            for cell in filter(_is_rounded, cells):
                self._rounded.setdefault(column, cell)
            return np.array([known.setdefault(x, x) for x in map(_as_label, cells)], dtype=object)

        known: dict[str, str] = {}  # So that equal labels are one string.
        if column not in self._labels:
            self._labels[column] = self._columns.cells[column].map(as_labels)
        return self._labels[column]

    def _settled(self, column: str, support: Any) -> NDArray[np.float64]:
        self._as_numbers(column)
        cells, is_count = self._columns.cells[column], column in self._counts
        found = self._votes.get(column)
        if found and not found.riddle and found.mark == "." and (is_count or support.integer):
            found = decimal_mark.first_reading(cells, is_wary=True)
        if found and found.riddle:
            labels = {label for each in self._labels.values() for label in each[: 2 * grid.HEAD]}
            texts = (cell.strip() for cell in self._columns.sample if isinstance(cell, str))
            beside = [text for text in texts if text not in labels]
            mark = decimal_mark.settle(
                cells, found, self._columns.delimiter, beside, support, is_count
            )
            self._numbers[column] = self._parsed(column, mark)
            del self._votes[column]
        return self._numbers[column]

    def _as_numbers(self, column: str) -> NDArray[np.float64]:
        """Enough to tell which cells are numbers. What 1,234 means waits for `_settled`."""
        if column in self._numbers:
            return self._numbers[column]
        cells = self._columns.cells[column]
        is_text = cells.numbers is None
        mark = self._decimal or "."
        if is_text and not self._decimal:
            self._votes[column] = decimal_mark.first_reading(cells, self._columns.is_wary)
            mark = self._votes[column].mark
        values = self._numbers[column] = self._parsed(column, mark)
        if is_text:
            check_units(cells, values)
        is_binary = (values == 0) | (values == 1)
        if is_text and is_binary.any() and (np.isfinite(values) & ~is_binary).any():
            for word in filter(is_word, cells.texts()):
                reading = parse_numbers([word], mark)[0]
                warn(f"{cells.where}: among other numbers, {word!r} was read as {reading:g}")
                break
        return values

    def _parsed(self, column: str, mark: str) -> NDArray[np.float64]:
        cells = self._columns.cells[column]
        if cells.numbers is not None:
            return cells.numbers.to_numpy(dtype=float, na_value=np.nan)
        return cells.map(lambda distinct: parse_numbers(distinct, mark))

    def _row(self, position: int) -> Any:
        label = self._columns.rows[position]
        return label.item() if isinstance(label, np.generic) else label

    def _rows(self, chosen: Mask) -> list[Any]:
        return pd.Index(self._columns.rows)[chosen].tolist()

    def _refuse_first(self, column: str, bad: Mask, problem: str = "", advice: str = "") -> None:
        """Without a `problem`, these cells have no value that can be read."""
        bad = bad & self._used
        if not bad.any():
            return
        position, count = int(bad.argmax()), int(bad.sum())
        cell = self._columns.cells[column][position]
        what = f"{shown(cell)} {problem or 'is not a number'}"
        if isinstance(cell, Flaw):
            what = cell.reason
        elif pd.isna(cell) or not _as_label(cell):
            what = "the value is missing"
        others = f" ({count:,} rows have such a fault)" if count > 1 else ""
        advice = grid.HOW_TO_SKIP if self._is_screened and not problem else advice
        if not problem and str(cell).strip() == "-":
            advice = "If a dash means zero, write 0 in its place. " + advice
        where = f"{self.name}, row {self._row(position)}, column {column!r}"
        raise InputError(f"{where}: {what}{others}{advice and '. '}{advice}")


def _is_rounded(cell: Any) -> bool:
    """Whether a long identifier has passed through a float."""
    if isinstance(cell, str):
        return bool(_EXPONENT.fullmatch(cell))
    return isinstance(cell, float) and 2**53 <= abs(cell) < 2**64


def _as_label(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # Spreadsheets keep 7 as 7.0.
    text = str(cell).encode(errors="replace").decode()  # Half a surrogate pair cannot be printed.
    return unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff")
