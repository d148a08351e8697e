"""Which columns of a table of rewards are arms, and which only say what round it is."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bregbandit.core.checks import shown
from bregbandit.core.errors import InputError, warn
from bregbandit.core.jit import Array
from bregbandit.data import Table, read_table
from bregbandit.data.features import column_names
from bregbandit.data.numbers import is_number
from bregbandit.data.totals import SURE_WORD
from bregbandit.families.base import REALS, Family

_HOW_TO_CHOOSE = "List the columns that are arms under `columns`"
_CLOCK_HEADING = re.compile(
    r"(round|step|trial|iteration|episode|period|index|row|id|time|time[ _]?(step|stamp)"
    r"|date|date[ _]?time|hour|day|week|month|quarter|year|unnamed: 0)s?"
    r"([\W_]*(no|nr|num|number|id|index)|\s*\(.*\))?\W*",
    re.IGNORECASE,
)
_COUNTER_HEADINGS = ("t", "n", "i", "#", "no", "no.")  # An arm may be called so too.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d|\d{{4}}[-/][qw]?\d|\d\d?:\d\d|\b{_MONTH}\W+\d|\d\W+{_MONTH}\b",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d")
_SAMPLE = 100


def read_rewards(
    source: pd.DataFrame | str | os.PathLike[str],
    columns: Sequence[str | int] | None,
    family: Family | None,
    **reading: Any,
) -> tuple[Array, list[str]]:
    """The rewards by round and arm, and the arms' headings."""
    if columns is None:
        table = read_table(source, [], takes_all=True, **reading)
        arms = _find_arms(table, reading.get("skip_bad_rows", False))
    else:
        arms = column_names("columns", columns)
        table = read_table(source, arms, arms, **reading)
    support, owner = (family.rewards.support, family.spec) if family else (REALS, "a reward")
    return np.column_stack([table.numbers(arm, support, owner) for arm in arms]), arms


def _find_arms(table: Table, skip_bad_rows: bool) -> list[str]:
    """What plainly tells the time is left out, and what might is refused."""
    headings = table.headings
    is_clock = {column: _is_clock(table, column, column == headings[0]) for column in headings}
    clocks = [column for column in headings if is_clock[column]]
    arms = [column for column in headings if not is_clock[column]]
    if not arms:
        raise InputError(f"{table.name} has no column of rewards beside {shown(clocks)}")
    for column in arms:
        if _is_text(table, column) and not any(map(is_number, _first_cells(table, column))):
            raise InputError(f"{table.name}: column {column!r} is not numbers. {_HOW_TO_CHOOSE}")
    table.screen(clocks, arms, skip_bad_rows)
    for column in clocks:
        if _is_text(table, column):
            _check_dates(table, column)
        else:
            table.screen([], [column], skip_bad_rows)
            _check_rounds(table, column)
    for column in arms:
        _check_arm(table, column)
    if headings[0].startswith("column ") and all(re.fullmatch(r"column \d+", h) for h in headings):
        warn(
            f"{table.name}: if its first row names the arms, say header=True. It was played, as "
            "with header=False"
        )
    return arms


def _is_clock(table: Table, column: str, is_first: bool) -> bool:
    if _CLOCK_HEADING.fullmatch(column):
        return True
    if _is_text(table, column):
        cells = _first_cells(table, column)
        return 2 * sum(bool(_DATE.search(cell)) for cell in cells) > len(cells)
    if not (is_first and column.lower() in _COUNTER_HEADINGS):
        return False
    counts = table.counts_if_any(column)
    return counts is not None and len(counts) > 2 and bool((np.diff(counts) > 0).all())


def _first_cells(table: Table, column: str) -> list[str]:
    return [cell[:_SAMPLE] for cell in table.categories(column)[:_SAMPLE] if cell]


def _is_text(table: Table, column: str) -> bool:
    """Words such as yes and no are numbers here."""
    return not table.is_numeric(column) and table.counts_if_any(column) is None


def _check_rounds(table: Table, column: str) -> None:
    steps = np.diff(table.numbers(column, REALS, "a round"))
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            f"{table.name}: column {column!r} is named like a round or a date, but its values "
            f"repeat or are out of order, so it may be an arm. {_HOW_TO_CHOOSE}"
        )
    _doubt_order(table, column, steps < 0)


def _check_dates(table: Table, column: str) -> None:
    dates = np.array(table.labels(column), dtype=object)
    if _DATE.search(dates[0][:_SAMPLE]) and not _DATE.search(dates[-1][:_SAMPLE]):
        warn(
            f"{table.name}: row {table.row(-1)} has {shown(dates[-1])} for its date, so it may be "
            "a summary, but it was played"
        )
    elif all(map(_ISO_DATE.match, dates)):  # Other ways to write a date do not sort as text.
        _doubt_order(table, column, dates[1:] < dates[:-1])


def _doubt_order(table: Table, column: str, goes_back: Array) -> None:
    if goes_back.any():
        warn(
            f"{table.name}: column {column!r} goes back at row "
            f"{table.row(int(goes_back.argmax()) + 1)}, but the rows are played from the top"
        )


def _check_arm(table: Table, column: str) -> None:
    if SURE_WORD.fullmatch(column):
        raise InputError(f"{table.name}: column {column!r} looks like a total. {_HOW_TO_CHOOSE}")
    values = table.numbers(column, REALS, "a reward")
    steps = np.diff(values)
    is_monotone = (steps > 0).all() or (steps < 0).all()
    # A few rewards may rise by chance, but seldom in equal steps.
    is_telling = len(values) >= 6 or (len(values) >= 3 and not np.ptp(steps))
    if is_monotone and is_telling and (values == np.floor(values)).all():
        raise InputError(
            f"{table.name}: column {column!r} runs {', '.join(f'{x:.0f}' for x in values[:3])}, "
            f"..., like a round number or a date. {_HOW_TO_CHOOSE}"
        )
