"""A heuristic that tells whether a table's first row is its header or more of its data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bregbandit.data.numbers import is_word, parse_numbers

_MISSING = re.compile(r"\W*|#?n/?a|nan|null|none|-?inf", re.IGNORECASE)
_ENOUGH_ROWS = 10


def likeness(first: Sequence[Any], below: list[Sequence[Any]], is_top: bool = True) -> int:
    """Positive if `first` looks like the rows below it, and negative if it looks like headings.

    A word above numbers settles it. Otherwise the columns vote: for data if the cell is a number
    among numbers or recurs below, and for a header if it does not recur though others do.
    Numbers that count the columns, are years, or lie far from those below may be headings.
    """
    votes = 0
    numbers: list[tuple[float, Any]] = []  # Each with those below it.
    for at, cell in enumerate(first):
        column = [row[at] for row in below if at < len(row)]
        column = [each for each in column if not _MISSING.fullmatch(str(each).strip())]
        if not column or _MISSING.fullmatch(str(cell).strip()):
            continue
        value, *values = _values([cell, *column])
        found = np.array(values)[np.isfinite(values)]
        if np.isfinite(value):
            numbers.append((value, found))
        if 2 * len(found) <= len(column):
            shapes = Counter(map(_shape, column))
            is_repetitive = 5 * list(shapes.values()).count(1) <= len(column)
            votes += 1 if _shape(cell) in shapes else -is_repetitive
        elif not np.isfinite(value):  # Joined files repeat their header, which proves nothing.
            if not any(row != first and cell in row[at : at + 1] for row in below):
                return -len(first)
            votes += 1
    headings = [value for value, _ in numbers]
    are_new = [value not in found for value, found in numbers]
    are_far = [
        not len(found) or abs(value - found.mean()) > 2 * np.ptp(found) for value, found in numbers
    ]
    counts = (len(headings) > 1 and set(np.diff(headings)) == {1}) or headings == [0]
    is_series = counts or all(value in range(1900, 2100) for value in map(int, headings))
    may_head = is_top and len(set(headings)) == len(headings) and any(are_new)
    if (may_head and (is_series or all(are_far))) or (
        is_top and headings[:3] == [0, 1, 2] and counts
    ):
        is_odd = any(are_far) or not any((found % 1 == 0).any() for _, found in numbers)
        return votes - (is_series and is_odd and len(numbers) > 1 and len(below) >= _ENOUGH_ROWS)
    return votes + len(numbers)


def _values(cells: list[Any]) -> Any:
    """Under either decimal mark. A heading such as y or n is no number."""
    values = np.fmax(*(parse_numbers(cells, mark) for mark in ".,"))
    return np.where((np.abs(values) < 1e100) & ~np.array(list(map(is_word, cells))), values, np.nan)


def _shape(cell: Any) -> str:
    """All dates have one shape, and so do identifiers such as u17. A bare number is itself."""
    text = str(cell).strip()
    return text if text.isdigit() else re.sub(r"\d+", "9", text)
