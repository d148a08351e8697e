"""Heuristics that find when each row of a log happened. Where in doubt, they find nothing."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from bregbandit.data.table import Table
from bregbandit.data.trials import in_words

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
    words = in_words(heading)
    return None if _NOT_THE_EVENT.search(words) else _HEADING.fullmatch(words)


def read_times(log: Table, headings: Sequence[str], rows: Any) -> Times | None:
    """The times of these rows: the first column of dates, or else of numbers."""
    index = [None] * isinstance(log.row(0), datetime.date)  # A DataFrame's.
    ways: list[Any] = [(x, _as_dates) for x in [*headings, *index]]
    ways += [(x, _as_numbers) for x in headings if (named := time_heading(x)) and named["sure"]]
    for heading, parse in ways:
        with warnings.catch_warnings(), contextlib.suppress(ValueError, TypeError, OverflowError):
            warnings.simplefilter("ignore")
            times = parse(log.cells(heading, rows))
            if 0 < np.ptp(times) < np.inf:
                return times
    return None


def starts_again(times: Times) -> bool:
    """Whether numbers count up or down and then begin anew, as days of the month do."""
    steps = np.diff(times)
    steps = steps[steps != 0]
    is_counting = max((steps == 1).sum(), (steps == -1).sum()) > 0.6 * len(steps)
    return bool(is_counting and np.ptp(times) <= 366 and steps.min() < 0 < steps.max())


def _as_numbers(cells: pd.Series) -> Times:
    """Such as 7, "Day 7" or "2024-W07". 12.03 may be a day and a month, so it is none."""
    if cells.dtype.kind in "bmM":
        raise ValueError
    if _COUNTED.search(str(cells.iloc[0]).strip()):
        cells = cells.astype(str).str.strip().str.replace(_COUNTED, "", regex=True)
    values = cells.to_numpy(dtype=float)
    return np.where((values % 1 == 0) | (values > 1e4), values, np.nan)


def _as_dates(cells: pd.Series) -> Times:
    """If both day first and month first fit, the right one spans the shorter time."""
    import pyarrow

    if not _DATE.search(first := str(cells.iloc[0])) or _COUNTED.search(first) or cells.hasnans:
        raise ValueError
    for zone in (None, "UTC"):  # Arrow takes only ISO dates, but is much the quicker.
        with contextlib.suppress(pyarrow.ArrowException):
            stamps = pyarrow.array(cells).cast(pyarrow.timestamp("us", zone))
            return np.asarray(stamps.cast(pyarrow.int64()), dtype=float)
    codes, distinct = pd.factorize(cells.astype(str), use_na_sentinel=False)
    readings = _readings(distinct.str.strip())
    spans = (((each - each[0]) / pd.Timedelta(1, "us")).to_numpy(float) for each in readings)
    return min(spans, key=np.ptp)[codes]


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
