"""Which separator sets a text's columns apart: a heuristic on its first lines."""

import csv
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, warn
from bregbandit.data import grid
from bregbandit.data.numbers import is_number

_MARKS = "|\t;,"  # One column splits alike under all; the first keeps decimal commas whole.
_GAP = re.compile(r"\s{2,}|\t")
_QUOTED = re.compile(r'"[^"\n]*"')
_TWO_NUMBERS = re.compile(r"(?<!\S)[-+]?[\d.]+ +[-+]?[\d.]+(?!\S)")


class Split(NamedTuple):
    """A text's first lines, under one separator."""

    delimiter: str
    header: grid.Header
    rows: list[list[str]]  # Those of data.
    headings: list[str]  # If they are not the header's own cells.

    @property
    def fit(self) -> float:
        """The share of rows that have the usual number of cells, or 0 for one column."""
        width = grid.usual_width(self.rows)
        return sum(len(row) == width > 1 for row in self.rows) / max(len(self.rows), 1)


def records(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv.reader`. One space stands for any run of spaces and tabs, and two for a wider one."""
    if delimiter == " ":  # R escapes a quote with a backslash.
        lines = (line.strip().replace("\t", " ").replace('\\"', '""') for line in lines)
    elif delimiter == "  ":
        lines, delimiter = (_GAP.sub("\t", line.strip()) for line in lines), "\t"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def choose(lines: list[str], request: grid.Request, decimal: str | None) -> Split:
    """The one that finds most of the wanted headings or, with no header, gives the evenest rows."""
    is_bare = request.has_header is False
    if is_bare:  # A comma in quotes separates nothing, even where quotes follow spaces.
        lines = [_QUOTED.sub(lambda match: re.sub("[|;,]", "", match[0]), x) for x in lines]
    marked = [_split(lines, mark, request) for mark in _MARKS]
    spaced = max((_split(lines, gap, request) for gap in (" ", "  ")), key=_by_names)
    best = max(marked, key=lambda split: split.header[:2])
    if is_bare or not best.header.named:
        best = max(marked, key=lambda split: split.fit > 0.5 and round(split.fit, 1))
    are_numbers = all(is_number(row[0]) for row in marked[0].rows) and not marked[0].fit
    if are_numbers and (decimal == "," if is_bare else best.header.named and not request.wanted):
        return marked[0] if best.header.filled == 1 or is_bare else best
    if _is_spaced(spaced, best, is_bare):
        best = spaced
    if is_bare and are_numbers and best.fit and request.wanted == ["0"] and not decimal:
        warn(
            f"{request.name} was read as several columns, but a row such as "
            f"{shown(marked[0].rows[0][0])} could be one number. If it is, add --decimal ,"
        )
    if best.header.named == best.header.filled == 1 and decimal != "," and request.wanted:
        _check_is_one_column(lines[best.header.row - 1 :], request)
    return best


def _by_names(split: Split) -> tuple[int, float]:
    return split.header.named, split.fit


def _is_spaced(spaced: Split, best: Split, is_bare: bool) -> bool:
    """Values may hold spaces, so spaces must do better than any other separator."""
    if spaced.fit <= 0.5 or spaced.header.named < best.header.named:
        return False
    if best.fit <= 0.5 or (best.delimiter == "\t" and best.fit < spaced.fit == 1):
        return True
    if not is_bare and best.header.named + spaced.header.named:
        return (
            spaced.header.named > best.header.named
            and best.header.filled
            < 2 + bool(best.delimiter == "\t" and spaced.fit == 1) * spaced.header.filled
        )
    cells = (cell for row in best.rows[:1] for cell in row if not is_number(cell))
    return any(map(_TWO_NUMBERS.match, cells))


def _split(lines: list[str], delimiter: str, request: grid.Request) -> Split:
    try:
        rows = grid.first_rows(enumerate(records(lines, delimiter), 1))
    except csv.Error:
        rows = []
    headed = rows
    if " " in delimiter and request.has_header is not False:
        headed = _with_fitting_width(rows, lines)
    header = grid.find_header(headed, request)
    start = header.row + (request.has_header is not False) if header.named else 0
    data = [list(cells) for number, cells in rows if number >= start]
    return Split(
        delimiter, header, data, list(dict(headed).get(header.row, [])) * (headed is not rows)
    )


def _with_fitting_width(rows: list[grid.Row], lines: list[str]) -> list[grid.Row]:
    """The rows that could be a header. NumPy puts # before it, and R has none above row names."""
    width = grid.usual_width([cells for _, cells in reversed(rows)])
    fitting: list[grid.Row] = []
    for at, (number, cells) in enumerate(rows):
        if len(cells) == width + 1 and cells[0] == "#":
            cells = cells[1:]
        elif len(cells) == width - 1 and not fitting:
            names = [row[0] for _, row in rows[at + 1 :]]
            counts = any(names == [str(n + i) for i in range(len(names))] for n in (0, 1))
            are_quoted = all(lines[below - 1].startswith('"') for below, _ in rows[at + 1 :])
            if (counts and width > 2) or (are_quoted and len(set(names)) == len(names)):
                cells = ["", *cells]
        fitting += [(number, cells)] * (len(cells) == width)
    return fitting


def _check_is_one_column(lines: list[str], request: grid.Request) -> None:
    """Asked for "A,B", a reader that does not split at commas would take 1,0 for one number."""
    filled = [line for line in lines[: grid.HEAD] if line.strip()] or ["-"]
    for delimiter in filter(request.wanted[0].__contains__, _MARKS):
        header, *rows = (next(csv.reader([line], delimiter=delimiter)) for line in filled)
        if len(header) > 1 and rows and all(len(row) == len(header) for row in rows[:-1] or rows):
            raise InputError(
                f"{shown(request.wanted[0])} is {len(header)} columns of {request.name}, and one "
                "is needed. To compare arms, give each event a row, with its arm in one column and "
                "its reward in another. If the commas are decimal marks, say so with --decimal"
            )
