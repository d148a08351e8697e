"""Heuristics that find when each row of a log happened. Where in doubt, they find nothing."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from bregbandit.data.table import Table

Times = NDArray[np.float64]
_PERIOD = "day|week|month|period|round|tag|woche|monat|jour|semaine|d[ií]a|semana|giorno|dag"
_MOMENT = "date|date ?time|time ?stamp|ts|dt|ds|datum|fecha|zeitstempel|created|logged|occurred"
_DURATION = "time|zeit|when|data"  # Only dates count under these: a number may be anything.
_ASIDE = (
    "event|log|report(ing)?|test|experiment|exposure|exposed|assign(ed|ment)|visit|session|order"
    "|sen[dt]|impression|snapshot|calendar|start(ing)?|end(ing)?|as of|at|on|utc|local|unix|ms"
    "|number|no|index|id"
)
_HEADING = re.compile(
    rf"(({_ASIDE}) )*((?P<sure>{_PERIOD}|{_MOMENT})|{_DURATION}|\w+(?= at$)(?<=ed))( ({_ASIDE}))*"
)
_NOT_THE_EVENT = re.compile("updated|modified|convert|purchased|deleted|registered|joined|signed")
_COUNTED = re.compile(rf"^(?:{_PERIOD}|[dw]) ?(?=\d+$)|(?<=^\d{{4}})-?w(?=\d\d$)", re.IGNORECASE)
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|^\d{4}-\d\d$|\d.*[^\W\d]{3}|[^\W\d]{3}.*\d")
_MOST_IRREGULAR = 5000  # Dates with no common format are parsed one by one.


def time_heading(heading: str) -> re.Match[str] | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    words = " ".join(re.findall(r"[^\W_]+", spaced))
    return None if _NOT_THE_EVENT.search(words) else _HEADING.fullmatch(words)


def read_times(log: Table, headings: Sequence[str], rows: Any = None) -> Times | None:
    """The times of some rows or of all: the first column of dates, or else of numbers."""
    for parse in (_as_dates, _as_numbers):
        for heading in [*headings, None]:  # The last is a DataFrame's index.
            if parse is _as_numbers and not (
                (named := time_heading(heading or "")) and named["sure"]
            ):
                continue
            with (
                warnings.catch_warnings(),
                contextlib.suppress(ValueError, TypeError, OverflowError),
            ):
                warnings.simplefilter("ignore")
                codes, distinct = pd.factorize(_cells(log, heading, rows))
                if codes.min() >= 0 and len(distinct) > 1:
                    times = parse(distinct)
                    if np.isfinite(times).all():
                        return times[codes]
    return None


def starts_again(times: Times) -> bool:
    """Whether numbers count up or down and then begin anew, as days of the month do."""
    steps = np.diff(times)
    steps = steps[steps != 0]
    is_counting = max((steps == 1).sum(), (steps == -1).sum()) > 0.6 * len(steps)
    return bool(is_counting and times.max() <= 366 and steps.min() < 0 < steps.max())


def _cells(log: Table, heading: str | None, rows: Any) -> Any:
    from bregbandit.data.column import BATCH, _unpacked

    used = np.flatnonzero(log._used)
    used = used if rows is None else used[rows]
    if heading is None:
        index = log._columns.rows
        return pd.Series(index[used] if isinstance(index, pd.DatetimeIndex) else [None])
    batches = log._columns.cells[heading]._batches
    if isinstance(batches[0], pd.Series):
        return pd.concat(batches).iloc[used]
    parts = [_unpacked(x)[used[used // BATCH == at] % BATCH] for at, x in enumerate(batches)]
    return pd.Series(np.concatenate(parts), dtype=object)


def _as_numbers(cells: pd.Index) -> Times:
    """Such as 7, "Day 7" or "2024-W07". 12.03 may be a day and a month, so it is none."""
    if cells.dtype.kind not in "iuf":
        float(_COUNTED.sub("", str(cells[0]).strip()))  # Fail before the slow part.
        cells = pd.Index([_COUNTED.sub("", str(cell).strip()) for cell in cells])
    values = cells.to_numpy(dtype=float)
    return np.where((values % 1 == 0) | (values > 1e4), values, np.nan)


def _as_dates(cells: pd.Index) -> Times:
    """If both day first and month first fit, the right one spans the shorter time."""
    readings = [cells]
    if cells.dtype.kind != "M":
        if not _DATE.search(str(cells[0])) or _COUNTED.search(str(cells[0])):
            raise ValueError
        readings = _readings(cells.astype(str).str.strip())
    seconds = (((each - each[0]) / pd.Timedelta(1, "s")).to_numpy(float) for each in readings)
    return min(seconds, key=np.ptp) + 1e10  # Far from the numbers of days.


def _readings(texts: pd.Index) -> list[pd.Index]:
    guessed = [guess_datetime_format(texts[0], dayfirst=x) for x in (False, True)]
    irregular = [("mixed", False), ("mixed", True)] * (len(texts) <= _MOST_IRREGULAR)
    for ways in ([("ISO8601", False)], [(x, False) for x in guessed if x], irregular):
        found = []
        for form, is_day_first in ways:
            with contextlib.suppress(ValueError):
                found.append(pd.to_datetime(texts, format=form, dayfirst=is_day_first, utc=True))
        if found:
            return found
    return []
