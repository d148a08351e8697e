"""A heuristic that tells whether a table's first row is its header or more of its data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bregbandit.data.numbers import is_word, parse_numbers

_MISSING = re.compile(r"\W*|#?n/?a|nan|null|none|-?inf", re.IGNORECASE)
_ENOUGH_ROWS = 10
_ENOUGH_COLUMNS = 100


def likeness(first: Sequence[Any], below: list[Sequence[Any]], is_top: bool = True) -> int:
    """Positive if `first` looks like the rows below it, and negative if it looks like headings.

    A word above numbers settles it. Otherwise the columns vote: for data if the cell is a number
    among numbers or recurs below, and for a header if it does not recur though others do.
    `is_top` says that no other full row stands above it.
    """
    votes = 0
    numbers: list[tuple[float, Any]] = []  # Each with those below it.
    for at, cell in enumerate(first[:_ENOUGH_COLUMNS]):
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
    return votes + (_vote_of_numbers(numbers) if is_top and numbers else len(numbers))


def _vote_of_numbers(numbers: list[tuple[float, Any]]) -> int:
    """Numbers may be headings if they are a series, such as years, or unlike those below them."""
    values = np.array([value for value, _ in numbers])
    steps = set(np.diff(values))
    is_counting = steps <= {1} and (len(values) > 1 or values[0] == 0)
    are_years = np.isin(values, range(1900, 2100)).all()
    is_series = is_counting or are_years or (len(values) > 2 and len(steps) == 1)
    are_odd = [_is_odd(value, below) for value, below in numbers]
    are_usual = all(value in below for value, below in numbers)
    counts_rows = any(_rises_evenly([value, *below[:5]]) for value, below in numbers)
    is_data = are_usual or counts_rows or len(set(values)) < len(values)
    is_from_pandas = is_counting and values[0] == 0 and len(values) > 2
    if not is_from_pandas and (is_data or not (is_series or all(are_odd))):
        return 1 if is_series else len(values)
    return -int(is_series and sum(are_odd) > 1 and len(numbers[0][1]) >= _ENOUGH_ROWS)


def _is_odd(value: float, below: Any) -> bool:
    """Whether it is whole above fractions, or far from the numbers below."""
    if not len(below) or (value % 1 == 0 and (below % 1).all()):
        return True
    is_telling = value % 1 == 0 or len(below) >= _ENOUGH_ROWS
    return bool(is_telling and abs(value - below.mean()) > 2 * np.ptp(below))


def _rises_evenly(values: list[float]) -> bool:
    return len(values) > 2 and values[1] > values[0] and not np.ptp(np.diff(values))


def _values(cells: list[Any]) -> Any:
    """Under either decimal mark. A heading such as y or n is no number."""
    values = np.fmax(*(parse_numbers(cells, mark) for mark in ".,"))
    return np.where((np.abs(values) < 1e100) & ~np.array(list(map(is_word, cells))), values, np.nan)


def _shape(cell: Any) -> str:
    """All dates have one shape, and so do identifiers such as u17. A bare number is itself."""
    text = str(cell).strip()
    return text if text.isdigit() else re.sub(r"\d+", "9", text)
