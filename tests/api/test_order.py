"""The order of a log: no false winner from a drift under a ramp, and no winner lost to either."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

import bregbandit as bb
from bregbandit.sequential import drift, stretches

pytestmark = pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")
SCRIPT = runpy.run_path(str(ROOT / "scripts/false_winners.py"))
TIME = np.arange(60_000) / 60_000
RAMP, RISE = np.where(TIME < 0.5, 0.1, 0.5), np.where(TIME < 0.5, 0.05, 0.10)


def events(share, rate, lift=1.0, seed=0):
    rng = np.random.default_rng(seed)
    is_b = rng.random(len(TIME)) < share
    won = rng.random(len(TIME)) < rate * np.where(is_b, lift, 1)
    return pd.DataFrame({"day": (TIME * 20).astype(int), "arm": np.where(is_b, "B", "A"), "x": won})


def daily(log):
    return log.groupby(["day", "arm"])["x"].agg(x="sum", n="size").reset_index()


def judged(log, family="bernoulli", **options):
    if "arm" not in log:
        return bb.interval(log, family, ["A", "B"], **options)
    return bb.interval(log, family, "x", "arm", trials="n" if "n" in log else None, **options)


LAYOUTS = {
    "events": lambda log: log.drop(columns="day"),
    "newest first": lambda log: log[::-1],
    "shuffled, with dates": lambda log: log.sample(frac=1, random_state=0),
    "by day and arm": lambda log: log.sort_values(["day", "arm"]).drop(columns="day"),
    "by arm, with dates": lambda log: log.sort_values("arm"),
    "a column an arm": lambda log: log.astype({"x": float}).pivot(columns="arm", values="x"),
    "days": lambda log: daily(log).drop(columns="day"),
    "days by arm": lambda log: daily(log).sort_values(["arm", "day"]),
    "shuffled days": lambda log: daily(log).sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("share", [RAMP, 0.5 * (TIME >= 0.5)], ids=["ramp", "late arm"])
def test_a_drift_under_a_moving_share_makes_no_winner_and_each_alone_keeps_one(layout, share):
    false = judged(layout(events(share, RISE)))
    a, b = false.table.itertuples()
    assert a.upper < b.lower
    assert false.best is None
    assert "could explain the lead of 'B'" in false.doubts[0]
    ramped = judged(layout(events(share, 0.05, lift=1.6)))
    assert (ramped.best, ramped.doubts, ramped.note) == ("B", [], "")
    drifting = judged(layout(events(0.5, RISE, lift=1.5)))
    assert (drifting.best, drifting.doubts) == ("B", [])
    assert "average over its own rows" in drifting.verdict


def test_the_stretches_name_the_rows_of_the_file(invoke):
    daily(events(RAMP, RISE)).to_csv("days.csv", index=False)
    words = ["interval", "days.csv", "--family", "bernoulli", "--arm", "arm", "--reward", "x"]
    words += ["--trials", "n"]
    lines = [x.split() for x in invoke(*words).out.splitlines() if x.startswith("rows ")]
    assert [line[1:4:2] for line in lines] == [["2", "21"], ["22", "41"]]
    shown = np.array([line[5:] for line in lines], dtype=float)
    assert shown == pytest.approx(np.array([[0.1, 0.05, 0.05], [0.5, 0.1, 0.1]]), abs=0.012)
    first = json.loads(invoke(*words, "--json").out)[0]
    assert "rows 22 to 41" in first["note"]
    assert "one stretch with a steady share" in first["doubts"][0]


def test_a_real_lift_under_both_keeps_its_winner_but_not_its_bounds():
    result = judged(events(RAMP, RISE, lift=1.5), baseline="A")
    assert result.best == "B"
    assert "biases the bounds" in result.doubts[0]
    assert "'B' is better than 'A', and the bounds of their gap are in doubt" in result.verdict
    assert "confidence" not in result.verdict


def test_a_worse_arm_that_leads_over_the_whole_log_does_not_win():
    result = judged(events(0.05 + 0.9 * (TIME >= 0.5), RISE, lift=0.8))
    assert result.table["lower"][1] > result.table["upper"][0]
    assert result.best is None


def test_a_lead_that_an_unseen_drift_could_explain_waits_with_no_doubt():
    log = events(np.where(TIME < 0.5, 0.005, 0.995), np.where(TIME < 0.5, 0.05, 0.062))
    result = judged(log, baseline="A", planned=30_000)
    assert result.table["difference_lower"][1] > 0
    assert (result.best, result.doubts) == (None, [])
    assert "side by side for longer" in result.verdict


def three_arms(shares, lifts, rates=(0.05, 0.1)):
    """A row for each of 20 days and each arm that ran. Shares and rates change halfway."""
    shown = np.repeat(shares, 10, axis=0) * 60_000
    won = np.random.default_rng(0).binomial(shown, np.outer(np.repeat(rates, 10), lifts))
    log = pd.DataFrame({"arm": list("ABC") * 20, "n": shown.ravel(), "x": won.ravel()})
    return log[log["n"] > 0]


def test_a_late_arm_voids_only_its_own_gap():
    result = judged(three_arms([[1, 1, 0], [1, 1, 1]], [1, 0.8, 1]), baseline="A")
    assert result.table["difference_lower"][2] > 0
    assert result.best is None
    assert "'B' is worse than 'A': the difference" in result.verdict
    assert "'C' is not yet shown to differ from 'A', and the bounds" in result.verdict


def test_arms_that_never_met_are_compared_through_a_third_at_steady_rates():
    shares = [[2, 1, 0], [2, 0, 1]]
    assert judged(three_arms(shares, [1, 1.2, 1.2])).best is None
    assert judged(three_arms(shares, [1, 1.2, 1.4], rates=(0.05, 0.05))).best == "C"


def test_a_log_sorted_by_arm_with_no_dates_says_what_it_cannot_check():
    def by_arm(log):
        return judged(log.sort_values("arm", kind="stable").drop(columns="day"))

    steady = by_arm(events(RAMP, 0.05, lift=1.6))
    assert (steady.best, steady.doubts) == ("B", [])
    assert "could not be checked" in str(steady)
    drifting = by_arm(events(RAMP, RISE))
    assert drifting.best is None
    assert "sorted by arm" in drifting.doubts[0]


def test_a_few_rows_that_could_be_totals_get_a_note():
    log = pd.DataFrame({"arm": list("ABABAB"), "n": np.repeat([1000, 2000, 3000], 2)})
    assert "--cumulative" in str(judged(log.assign(x=[50, 98, 103, 201, 149, 305])))
    assert not judged(log.assign(n=2000, x=[103, 201, 98, 190, 99, 207])).note


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("gaussian:sigma=0.5", lambda rng, mean: rng.normal(mean, 0.5)),
        ("gaussian-mean-variance", lambda rng, mean: rng.normal(mean, 0.5)),
        ("exponential", lambda rng, mean: rng.exponential(mean)),
        ("poisson", lambda rng, mean: rng.poisson(5 * mean)),
    ],
)
def test_a_large_common_drift_is_no_misfit_but_opposite_ones_are(family, draw):
    rng, level = np.random.default_rng(0), 1 + 5 * TIME[::10]
    arms = rng.integers(2, size=len(level))

    def result(means):
        return judged(pd.DataFrame({"arm": arms, "x": draw(rng, means)}), family)

    together = result(level * (1 + 0.5 * arms))
    assert (together.best, together.doubts) == ("1", [])
    assert result(level).best is None
    apart = result(np.where(arms, level + 2, level[::-1]) ** 2)
    assert apart.best is None
    assert "do not fit" in apart.doubts[0]


def test_rewards_that_never_vary_do_not_move():
    result = judged(events(RAMP, 0.5).assign(x=0.7), "bounded:low=0,high=3")
    assert (result.doubts, result.note) == ([], "")


def test_the_lead_within_stretches_is_that_of_mantel_and_haenszel():
    n, won = np.array([[900, 100], [500, 500], [40, 60]]), np.array([[45, 9], [40, 55], [3, 11]])
    log = stretches.of_counts(np.arange(6), 2, 1.0 * won.ravel(), 1.0 * n.ravel(), is_binary=True)
    lead = drift.leads(log, 1)
    laws = [stats.hypergeom(sum(x), sum(y), x[1]) for x, y in zip(n, won, strict=True)]
    excess, variance = won[:, 1].sum() - sum(x.mean() for x in laws), sum(x.var() for x in laws)
    assert lead.estimate[0] / lead.variance[0] ** 0.5 == pytest.approx(excess / variance**0.5)


def test_a_baseline_takes_no_winner_away():
    rng, found = np.random.default_rng(0), []
    for _ in range(25):
        n = rng.choice([300, 5000, 100_000], 3)
        log = pd.DataFrame(
            {"arm": list("ABC"), "n": n, "x": rng.binomial(n, [0.047, 0.076, 0.045])}
        )
        if judged(log, planned=5000).best:
            found.append(judged(log, planned=5000, baseline="A").best)
    assert len(found) > 3
    assert set(found) == {"B"}
    log = pd.DataFrame({"arm": list("ABC"), "n": [5009, 4987, 5004], "x": [234, 380, 225]})
    assert "'B' is the best, with confidence 95%" in judged(log, planned=5000, baseline="A").verdict


@pytest.mark.thorough
@pytest.mark.parametrize("traffic", [*SCRIPT["SHARES"], "ts"])
def test_false_winners_stay_under_delta(traffic):
    rng = np.random.default_rng(1)
    cells = [("a step", 0.3, ("events", 20_000)), ("a slope", 0.2, ("days", 100_000))]
    rates = [SCRIPT["false_winners"](rng, (traffic, *cell), 40)[1] for cell in cells]
    assert 40 * sum(rates) <= stats.binom.ppf(0.99, 80, 0.05)
