"""Which separator sets a text's columns apart: a heuristic on its first lines."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, warn
from bregbandit.data import grid
from bregbandit.data.header import Header, find_header, first_rows, usual_width
from bregbandit.data.numbers import is_number

_MARKS = "|\t;,"  # One column splits alike under all; the first keeps decimal commas whole.
_GAP = re.compile(r"\s{2,}|\t")
_QUOTED = re.compile(r'"[^"\n]*"')
_TWO_NUMBERS = re.compile(r"[-+]?[\d.]+ +[-+]?[\d.]+(?!\S)")


class Split(NamedTuple):
    """A text's first lines, under one separator."""

    delimiter: str
    header: Header
    rows: list[Sequence[str]]  # Those of data.
    headings: Sequence[str] | None  # If they may not be the header's own cells.

    @property
    def fit(self) -> float:
        """The share of rows that have the usual number of cells, or 0 for one column."""
        width = usual_width(self.rows)
        return sum(len(row) == width > 1 for row in self.rows) / max(len(self.rows), 1)


def records(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv.reader`. One space stands for any run of spaces and tabs, and two for a wider one."""
    if delimiter == " ":  # R escapes a quote with a backslash.
        lines = (line.strip().replace("\t", " ").replace('\\"', '""') + "\n" for line in lines)
    elif delimiter == "  ":
        lines, delimiter = (_GAP.sub("\t", line.strip()) + "\n" for line in lines), "\t"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def choose(lines: list[str], request: grid.Request, decimal: str | None) -> Split:
    """The one that finds most of the wanted headings or, with no header, gives the evenest rows."""
    is_bare = request.has_header is False
    if is_bare:  # A comma in quotes separates nothing, even where quotes follow spaces.
        lines = [_QUOTED.sub(lambda match: re.sub("[|;,]", "", match[0]), x) for x in lines]
    whole, *_ = marked = [_split(lines, mark, request) for mark in _MARKS]
    best = max(marked, key=lambda split: split.header[:2])
    if is_bare or not best.header.named:
        best = max(marked, key=lambda split: split.fit > 0.5 and round(split.fit, 1))
    are_numbers = {len(row) == 1 and is_number(row[0]) for row in whole.rows} == {True}
    if are_numbers and is_bare and decimal == ",":
        return whole
    spaced = [_split(lines, gap, request) for gap in (" ", "  ")]
    rival = max(spaced, key=lambda split: (split.header.named, bool(split.headings), split.fit))
    splits_decimals = is_bare and best.delimiter == decimal and rival.fit >= best.fit
    if splits_decimals or _is_better(rival, best, request):
        if is_bare or request.wanted or not (are_numbers and best.header.named):
            best = rival
        elif _TWO_NUMBERS.match(whole.rows[0][0]):
            warn(
                f"{request.name} was read as one column, and {shown(whole.rows[0][0])} as one "
                "number. If spaces set its columns apart, name the columns"
            )
    if are_numbers and is_bare and best.fit and request.wanted == ["0"] and not decimal:
        warn(
            f"{request.name} was read as several columns, but {shown(whole.rows[0][0])} could be "
            "one number. If it is, add --decimal , (in Python, decimal=',')"
        )
    if best.header.named == best.header.filled == 1 and decimal != "," and request.wanted:
        _check_is_one_column(lines[best.header.row - 1 :], request)
    return best


def _is_better(spaced: Split, best: Split, request: grid.Request) -> bool:
    """Values may hold spaces, so spaces must do better than any other separator."""
    if spaced.fit <= 0.5 or spaced.header.named < best.header.named:
        return False
    if spaced.header.named > best.header.named and (request.wanted or best.header.filled == 1):
        return True
    if best.header.named and request.has_header is not False:
        could_be_spaced = best.header.filled == 1 or best.delimiter == "\t"
        if not (could_be_spaced and len(spaced.headings or ()) == usual_width(spaced.rows)):
            return False
    if best.fit <= 0.5 or (best.delimiter == "\t" and best.fit < spaced.fit == 1):
        return True
    is_finer = spaced.fit >= best.fit and usual_width(spaced.rows) > usual_width(best.rows)
    return is_finer and any(_TWO_NUMBERS.match(x) and not is_number(x) for x in best.rows[0])


def _split(lines: list[str], delimiter: str, request: grid.Request) -> Split:
    try:
        rows = first_rows(enumerate(records(lines, delimiter), 1))
    except csv.Error:
        rows = []
    is_headed = request.has_header is not False
    fitting = dict(_with_fitting_width(rows, lines)) if " " in delimiter and is_headed else None
    header = find_header(rows if fitting is None else fitting.items(), request)
    if fitting and request.wanted and not header.named:  # So that the error is about the widths.
        header = find_header([row for row in rows if len(row[1]) > 1], request)
    data = [
        cells for number, cells in rows if number > header.row or not (is_headed and header.named)
    ]
    return Split(delimiter, header, data, (fitting or {}).get(header.row))


def _with_fitting_width(rows: list[grid.Row], lines: list[str]) -> list[grid.Row]:
    """The rows that could be a header. NumPy puts # before it, and R has none above row names."""
    width = usual_width([cells for _, cells in reversed(rows)])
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
