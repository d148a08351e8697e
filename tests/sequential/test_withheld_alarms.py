"""A doubt of `detect` withholds only the alarms that it voids, and names the right row."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support import ROOT

import bregbandit as bb
from bregbandit.families.registry import FAMILIES

RNG = np.random.default_rng
UNKNOWN = "gaussian-mean-variance"
TRUTH = list(range(100, 1700, 100))
pytestmark = pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")


def sixteen_changes():
    return RNG(0).normal(np.repeat(np.arange(17) % 2 * 5, 100))


def detect(values, family="gaussian", **options):
    return bb.detect(pd.DataFrame({"x": values}), family, "x", **options)


def points(changes):
    return [each.change_point for each in changes]


@pytest.mark.parametrize("family", ["gaussian", pytest.param(UNKNOWN, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("places", [[850], [0], [802], [797], [850, 851], [150, 950, 1650]])
def test_outliers_hide_no_change(family, places):
    values = sixteen_changes()
    values[places] = -60
    found = detect(values, family, all_changes=True)
    assert found.alarm
    assert points(found.changes) == pytest.approx(TRUTH, abs=3)
    assert [doubt.partition("outlier, ")[2] for doubt in found.doubts] == [
        f"-60, in row {place}" for place in places
    ]
    assert not set(found.withheld) & set(found.changes)


def test_the_first_sample_after_a_restart_is_blamed_and_not_its_neighbour():
    values = sixteen_changes()
    restart = detect(values).alarm_time
    values[restart] = 60
    found = detect(values, all_changes=True)
    assert found.doubts[0].endswith(f"lone outlier, 60, in row {restart}")
    assert points(found.withheld) == [restart + 1]
    assert points(found.changes) == pytest.approx(TRUTH, abs=3)


def test_an_outlier_has_its_row_in_the_file(invoke, tmp_path):
    cells = [f"{value:.3f}" for value in sixteen_changes()]
    cells[20], cells[50] = "broken", "77.25"
    lines = ["Readings of March", "", "time,x", *(f"{i},{x}" for i, x in enumerate(cells))]
    (tmp_path / "x.csv").write_text("\n".join(lines))
    row = lines.index("50,77.25") + 1
    words = "detect", tmp_path / "x.csv", "--family", "gaussian", "--reward", "x", "--skip-bad-rows"
    out = invoke(*words, "--all").out
    assert out.count("Change detected") == 16
    assert f"Withheld: the detector also fired at 1 row (row {row})" in out
    assert f"lone outlier, 77.25, in row {row}" in out
    every, first = (json.loads(invoke(*words, "--json", *more).out) for more in (["--all"], []))
    assert len(every.pop("changes")) == 16
    assert [each["alarm_row"] for each in every["withheld"]] == [row]
    assert (every, every["alarm"], every["change_row"]) == (first, True, row + 50)


def test_a_noisy_stretch_voids_only_the_alarms_near_it():
    values = sixteen_changes()
    values[810:990] += RNG(1).normal(0, 3, 180)
    found = detect(values, all_changes=True)
    assert points(found.changes) == pytest.approx(TRUTH[:7] + TRUTH[10:], abs=3)
    assert all(800 <= each.alarm_time <= 1010 for each in found.withheld)
    assert "overdispersed" in found.doubts[0]


def test_later_faults_do_not_void_the_first_change():
    values = np.append(sixteen_changes()[:400], RNG(1).normal(0, 4, 3000))
    assert (detect(values).alarm, detect(values).doubts) == (True, [])


@pytest.mark.parametrize(
    "values",
    [RNG(0).normal(0, 3, 600), signal.lfilter([0.5], [1, -0.9], RNG(0).normal(size=900))],
    ids=["overdispersed", "correlated"],
)
def test_a_stream_that_misfits_throughout_has_no_sound_change(values):
    found = detect(values, all_changes=True)
    assert found.alarm is None
    assert found.changes == found.withheld
    assert "outlier" not in str(found)


def test_a_skipped_row_does_not_void_no_change():
    found = detect([np.nan, *RNG(0).normal(size=99)], skip_bad_rows=True)
    assert str(found).startswith("No change detected")
    assert found.doubts


def test_running_totals_and_a_column_with_no_header(tmp_path):
    counts = RNG(0).poisson(np.repeat([5, 20], 40))
    np.savetxt(tmp_path / "x.csv", np.c_[counts, counts.cumsum()], "%d", "\t")
    own, totals = (bb.detect(tmp_path / "x.csv", "poisson", i, header=False) for i in (0, 1))
    assert (own.n, own.change_row, own.doubts) == (80, 41, [])
    assert totals.alarm is None
    assert "running total" in totals.doubts[0]
    assert detect([0] * 200 + [3, 4, 6, 7, 9], "poisson").doubts == []


@pytest.mark.thorough
def test_a_wider_sigma_is_a_change_and_not_an_outlier():
    streams = RNG(0).normal(0, np.repeat([1, 4], 100), (200, 200))
    assert sum(detect(x, UNKNOWN).alarm is not True for x in streams) <= 2


@pytest.mark.thorough
def test_heavy_tails_give_few_sound_changes():
    streams = RNG(0).lognormal(0, 1, (20, 1000))
    assert sum(bool(detect(x, UNKNOWN, all_changes=True).alarm) for x in streams) <= 2


def test_the_table_of_false_doubts_has_every_family(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts/false_alarms.py"))
    logged = {family.name for family, _ in script["LAWS"] + script["SEVERAL"]}
    watched = {family.name for family, *_ in script["MOVES"]}
    assert logged == set(FAMILIES) - {"multivariate-gaussian"}
    assert watched == logged - {"categorical"}
    for family in bb.MultivariateGaussian(np.eye(2)), bb.Categorical(3):
        with pytest.raises(bb.InputError):
            detect([0, 1], family)
