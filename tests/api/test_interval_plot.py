"""The picture of a log shows its estimates, in a view that fits its last intervals."""

import numpy as np
import pandas as pd
import pytest

import bregbandit as bb

pytestmark = pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")


def daily_counts(days):
    log = pd.DataFrame({"arm": ["A", "B"] * days, "shown": 2000})
    return log.assign(x=np.random.default_rng(0).binomial(2000, [0.03, 0.04] * days))


@pytest.mark.parametrize("days", [1, 3, 200])
def test_the_first_rows_do_not_stretch_the_view(days):
    log = daily_counts(days)
    result = bb.interval(log, "bernoulli", "x", "arm", trials="shown", baseline="A")
    a, b = log.groupby("arm")["x"].mean() / 2000
    row = result.table.iloc[1]
    expected = [
        (b, result.table["lower"].min(), result.table["upper"].max()),
        (b - a, min(row["difference_lower"], 0), row["difference_upper"]),
        (b / a, min(row["ratio_lower"], 1), row["ratio_upper"]),
    ]
    for panel, (estimate, lower, upper) in zip(result.plot().axes, expected, strict=True):
        low, high = panel.get_ylim()
        assert low < lower < upper < high
        assert high - low < 2 * (upper - lower)
        assert panel.lines[2].get_ydata()[-1] == pytest.approx(estimate)


def test_a_late_arm_of_few_events_does_not_stretch_it():
    log = daily_counts(30)
    log.loc[60] = "C", 3, 0
    (panel,) = bb.interval(log, "bernoulli", "x", "arm", trials="shown").plot().axes
    assert 0.04 < panel.get_ylim()[1] < 0.06


def test_infinite_bounds_are_said_to_be():
    log = pd.DataFrame({"x": [1.0, 2.0]})
    (panel,) = bb.interval(log, "gaussian-mean-variance", "x").plot().axes
    assert "no finite bound" in panel.get_ylabel()
    assert panel.get_ylim()[0] < 1.5 < panel.get_ylim()[1]
