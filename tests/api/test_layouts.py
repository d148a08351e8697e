"""The layouts of a log: its times, running totals, a column for each arm, and no header."""

import numpy as np
import pandas as pd
import pytest

import bregbandit as bb
from bregbandit.data.events import Expected, read_events
from bregbandit.families.base import COUNTS, REALS

DAYS = pd.date_range("2023-12-25", periods=45)
SHUFFLE = np.random.default_rng(0).permutation(len(DAYS))


def events_of(table, reward="x", arm="arm"):
    return read_events(table, reward, arm, None, Expected(REALS, "a reward", COUNTS), {})


def dated(heading, cells, tmp_path=None):
    frame = pd.DataFrame({"arm": "A", "x": 1.0, heading: cells})
    if tmp_path is None:
        return events_of(frame)
    frame.to_csv(tmp_path / "log.csv", index=False)
    return events_of(tmp_path / "log.csv")


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("date", DAYS),
        ("createdAt", DAYS.tz_localize("Europe/Paris")),
        ("Event Date", DAYS.date),
        ("time", DAYS.strftime("%Y-%m-%dT%H:%M:%SZ")),
        ("Datum", DAYS.strftime("%d.%m.%Y")),
        ("day", DAYS.strftime("%d/%m/%y")),
        ("day", DAYS.strftime("%m/%d/%y")),
        ("Date", DAYS.strftime("%m/%d/%Y %I:%M %p")),
        ("date", DAYS.strftime("%a, %b %d, %Y")),
        ("date", DAYS.strftime("%d-%b-%y")),
        ("date", DAYS.strftime("%Y%m%d")),
        ("timestamp", 1.7e9 + np.arange(45) / 4),
        ("week", np.arange(45)),
        ("day", np.array([f"Day {day}" for day in range(45)])),
        ("week", np.array([f"2024-W{week:02}" for week in range(1, 46)])),
    ],
)
def test_times_are_read_as_people_write_them(heading, cells, is_file, tmp_path):
    events = dated(heading, cells[SHUFFLE], tmp_path if is_file else None)
    assert events.times().argsort().argsort().tolist() == SHUFFLE.tolist()
    assert not events.seems_in_order()
    assert dated(heading, cells[::-1]).seems_in_order()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_fit_both_ways_take_the_shorter_span(form):
    days = pd.to_datetime(["2024-03-01", "2024-03-09", "2024-04-02", "2024-04-05"])
    assert (np.diff(dated("date", days.strftime(form)).times()) > 0).all()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", SHUFFLE),
        ("time", [f"00:{second:02}" for second in SHUFFLE]),
        ("time", pd.to_timedelta(SHUFFLE, "D")),
        ("days_active", SHUFFLE),
        ("day", DAYS.day_name()),
        ("day", DAYS.day),
        ("day_of_week", DAYS.day_of_week),
        ("birth_date", DAYS),
        ("updated_at", DAYS),
        ("date", [None, *DAYS[1:]]),
        ("date", [*DAYS[1:].astype(str), ""]),
        ("date", [*DAYS[1:].astype(str), "soon"]),
        ("date", [[1, 2]] * 45),
    ],
)
def test_what_is_not_plainly_the_time_is_not_taken_for_it(heading, cells, tmp_path):
    assert dated(heading, cells).times() is None
    assert dated(heading, cells, tmp_path).times() is None


def test_entries_of_one_row_tie_and_know_their_row():
    frame = pd.DataFrame({"A": [1, None, 3], "B": [4, 5, 6]}, index=list("pqr"))
    events = events_of(frame, ["A", "B"], None)
    assert events.times().tolist() == [0, 0, 1, 2, 2]
    assert list(map(events.row, range(5))) == list("ppqrr")
    frame.index = DAYS[[2, 0, 1]]
    assert events_of(frame, ["A", "B"], None).times().argsort(kind="stable").tolist() == [
        2,
        3,
        4,
        0,
        1,
    ]


def test_a_column_of_days_is_not_taken_for_trials():
    frame = pd.DataFrame({"day": range(10, 30), "arm": list("AB") * 10, "x": [2, 3, 4, 1] * 5})
    assert bb.interval(frame, "poisson", "x", "arm").doubts == []
