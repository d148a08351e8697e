"""Gaps to a baseline, and the layouts of a log."""

import io
import json
import math
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import make_agent

import bregbandit as bb
from bregbandit.confidence.gap import Evidence, gap_between
from bregbandit.envs import KArmedBandit

ENDS = ["difference_lower", "difference_upper", "ratio_lower", "ratio_upper"]


def bernoulli(n, s, p, c):
    evidence = special.betaln(c * p + s, c * (1 - p) + n - s) - special.betaln(c * p, c * (1 - p))
    return evidence - s * np.log(p) - (n - s) * np.log1p(-p)


def gaussian(n, s, mu, c):
    return (s - n * mu) ** 2 / (2 * (n + c)) - math.log(1 + n / c) / 2


def exponential(n, s, mu, c):
    constant = (c + 1) * math.log(c) + special.gammaln(n + c + 1) - special.gammaln(c + 1)
    return s / mu - (n + c + 1) * np.log(s / mu + c) + constant


def log_of(**arms):
    """Each arm has s successes in n trials."""
    return pd.DataFrame([(arm, n, s) for arm, (n, s) in arms.items()], columns=["arm", "n", "s"])


@pytest.mark.parametrize(
    ("family", "log_m", "a", "b", "grid"),
    [
        (bb.Bernoulli(), bernoulli, (400, 40), (300, 48), (0.02, 0.35)),
        (bb.Bernoulli(), bernoulli, (12, 9), (900, 500), (0.05, 0.9999)),
        (bb.Gaussian(), gaussian, (100, 200), (20, -4), (-2, 3)),
        (bb.Gaussian(), gaussian, (100, -200), (50, -70), (-3, 0)),
        (bb.Exponential(), exponential, (60, 120), (200, 500), (0.8, 5)),
    ],
)
@pytest.mark.parametrize("c", [1.0, 30.0])
def test_the_gap_equals_a_brute_force_scan(family, log_m, a, b, grid, c):
    x = np.linspace(*grid, 2500)
    inside = log_m(*a, x, c)[:, None] + log_m(*b, x, c) <= math.log(40)
    first, second = (x[places] for places in np.nonzero(inside))
    scan = [f(values) for values in (second - first, second / first) for f in (np.min, np.max)]
    arms = [Evidence(family.kernel, float(n), float(s), c) for n, s in (a, b)]
    gap = np.array(gap_between(*arms, math.log(40), 1e-6))
    outward = (gap - scan) * [-1, 1, -1, 1]
    assert (outward >= 0).all()
    assert (outward < 2e-3 * np.diff(gap)[[0, 0, 2, 2]]).all()


def test_the_gaussian_difference_has_a_closed_form():
    arms = [Evidence(bb.Gaussian().kernel, n, s, 2.0) for n, s in ((30.0, 3.0), (80.0, 40.0))]
    room = math.log(20) + math.log(16 * 41) / 2
    radius = math.sqrt(2 * room * (32 / 30**2 + 82 / 80**2))
    gap = gap_between(*arms, math.log(20), 1e-6)
    assert gap == pytest.approx((0.4 - radius, 0.4 + radius, -math.inf, math.inf), abs=1e-5)


def test_arms_with_no_events_or_no_successes():
    log = log_of(A=(50, 0), B=(50, 30), C=(0, 0), D=(50, 0))
    table = bb.interval(log, "bernoulli", "s", "arm", trials="n", baseline="A").table
    b, c, d = (table.loc[row, ENDS].tolist() for row in (1, 2, 3))
    assert b[0] > 0 < b[2] < b[3] == math.inf
    assert c[1:] == [1, 0, math.inf]
    assert d == pytest.approx([-d[1], d[1], 0, math.inf], rel=1e-4)


@pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")
@pytest.mark.parametrize("odd", ["A", "B", "C"])
def test_one_arm_that_does_not_fit_leaves_the_gaps_of_the_others(odd):
    log = pd.DataFrame(np.random.default_rng(0).normal([0, 1, 2], 1, (300, 3)), columns=list("ABC"))
    log.loc[7, odd] = 50
    result = bb.interval(log, "gaussian", list("ABC"), baseline="A")
    assert result.best is None
    assert len(result.doubts) == 1
    assert f"the rewards of {odd!r}" in result.doubts[0]
    stated = {arm for arm in "BC" if f"{arm!r} is better than 'A'" in result.verdict}
    assert stated == (set() if odd == "A" else set("BC") - {odd})


def test_a_log_with_no_trials_at_all_prints():
    result = bb.interval(log_of(A=(0, 0), B=(0, 0)), "bernoulli", "s", "arm", trials="n")
    assert "No arm is the best yet" in str(result)


def test_coverage_under_thompson_allocation():
    env = KArmedBandit("bernoulli", [0.3, 0.4], 600)
    steps = bb.run(env, "ts", runs=80, log_steps=True).steps()
    missed = []
    for _, run in steps.groupby("run"):
        pulled = np.eye(2)[run["arm"]]
        n, s = pulled.cumsum(axis=0), (pulled * run[["reward"]].to_numpy()).cumsum(axis=0)
        looks = [
            gap_between(
                *(Evidence(env.family.kernel, n[t, a], s[t, a], 20.0) for a in (0, 1)),
                math.log(1 / 0.5),
                1e-2,
            )
            for t in (20, 40, 80, 150, 300, 599)
        ]
        missed.append(any(not (a <= 0.1 <= b and c <= 4 / 3 <= d) for a, b, c, d in looks))
    assert 0 < np.mean(missed) <= 0.5


def test_a_a_revenue_logs_have_few_false_winners():
    rng, winners = np.random.default_rng(0), []
    for _ in range(60):
        amounts = np.minimum(rng.lognormal(3.5, 1, (3000, 2)), 300)
        log = pd.DataFrame(amounts * (rng.random((3000, 2)) < 0.03), columns=["A", "B"])
        result = bb.interval(log, bb.Bounded(0, 300), ["A", "B"], baseline="A", planned=3000)
        winners.append(result.best)
    assert sum(map(bool, winners)) <= 3


def test_a_planned_test_calls_a_lift_that_overlapping_intervals_miss(invoke):
    log_of(control=(10_000, 1000), new=(10_000, 1200)).to_csv("ab.csv", index=False)
    words = ["interval", "ab.csv", "--family", "bernoulli", "--arm", "arm", "--reward", "s"]
    words += ["--trials", "n"]
    assert "No arm is the best yet" in invoke(*words).out
    words += ["--baseline", "control", "--planned", "1e4"]
    assert "'new' is better than 'control'" in invoke(*words, "--plot", "gap.svg").out
    assert "Arm 'control' is the best" in invoke(*words, "--minimize").out
    control, new = json.loads(invoke(*words, "--json").out)
    assert list(new) == [*control, *ENDS]
    assert 0 < new["difference_lower"] < 0.02 < new["difference_upper"]
    assert 1 < new["ratio_lower"] < 1.2 < new["ratio_upper"]
    assert "unknown baseline 'Control'" in invoke(*words, "--baseline", "Control").err
    assert "only one of them" in invoke(*words, "--c", 3).err


def test_beating_the_baseline_is_not_yet_being_the_best():
    log = log_of(A=(5000, 500), B=(5000, 1000), C=(5000, 990), D=(5000, 100))
    result = bb.interval(log, "bernoulli", "s", "arm", trials="n", baseline="A")
    assert result.best is None
    assert "'C' is better than 'A'" in result.verdict
    assert "'D' is worse than 'A'" in result.verdict
    alone = bb.interval(log[:2], "bernoulli", "s", "arm", 0.05 / 3, trials="n", baseline="A")
    assert alone.best == "B"
    assert alone.table.loc[1, ENDS].tolist() == pytest.approx(result.table.loc[1, ENDS].tolist())


def test_an_unknown_variance_gets_the_gap_of_its_two_intervals():
    log = pd.DataFrame(np.random.default_rng(0).normal([10, 12], 2, (200, 2)), columns=["A", "B"])
    a, b = bb.interval(log, bb.GaussianMeanVariance(), ["A", "B"], baseline="A").table.itertuples()
    assert (b.difference_lower, b.ratio_upper) == (b.lower - a.upper, b.upper / a.lower)


@pytest.mark.parametrize("spec", ["bregman-ucb", "ts", "ucb-v", "npts", "lin-ucb"])
def test_counts_start_an_agent_as_their_events_do(spec):
    days = pd.DataFrame({"arm": list("abab"), "reward": [3, 0, 1, 7], "n": [10, 5, 2, 7], "x": 1})
    events = days.loc[days.index.repeat(days["n"])].drop(columns="n")
    events["reward"] = (events.groupby(level=0).cumcount() < events["reward"]).astype(int)

    def started(log, **options):
        if spec == "lin-ucb":
            agent = bb.agents.LinUCB(1, arms=["a", "b"], variance=1)
            agent.warm_start(log, **options)
            return agent.indices([1])
        facts = {"family": bb.Bernoulli(), "arms": ["a", "b"], "seed": 0}
        agent = make_agent(spec, facts)
        agent.warm_start(log, **options)
        return (
            agent.explain().drop(columns=["arm", "index"] if spec == "npts" else "arm").to_numpy()
        )

    assert started(days, trials="n") == pytest.approx(started(events))
    with pytest.raises(bb.InputError, match="row 3: 8 successes are more than its 7 trials"):
        started(days.assign(reward=[3, 0, 1, 8]), trials="n")


def test_a_column_for_each_arm(invoke, monkeypatch, tmp_path):
    def rows(*words):
        outcome = invoke("interval", *words, "--family", "bernoulli", "--json")
        return json.loads(outcome.out) if outcome.status == 0 else outcome.err

    files = {
        "long": "arm,x\nA,1\nB,0\nA,1\nA,0\nB,1\n",
        "wide": "A,B\n1,0\n1,\n0,1\n",
        "counts": "day,A,B,a,b\nMon,2,0,2,1\nTue,0,1,1,1\n".replace(",a,b", ",nA,nB"),
        "comma": '"A,B",C\n1,0\n',
        "bad": "A,B\n1,0\n1,#N/A\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    expected = rows("long", "--arm", "arm", "--reward", "x")
    assert rows("wide", "--reward", "A,B") == expected
    assert rows("wide", "--reward", "A", "--reward", "B") == expected
    assert rows("counts", "--reward", "A,B", "--trials", "nA,nB") == expected
    assert "row 3, column 'B'" in rows("bad", "--reward", "A,B")
    assert "'Z'" in rows("wide", "--reward", "A,Z")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(files["comma"].encode())))
    assert [row["n"] for row in rows("-", "--reward", "A,B")] == [1]
    agent = bb.agents.UCB1(bb.Bernoulli(), arms=["B", "A"])
    agent.warm_start(tmp_path / "wide", reward=["A", "B"])
    assert agent.explain()["pulls"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1,234.50", "-$5", "$-0.25", "($2.00)", "7"], [1234.5, -5, -0.25, -2, 7]),
        (["1.234,50\u00a0\u20ac", "0,5 \u20ac", "\u20ac 3"], [1234.5, 0.5, 3]),
        (["USD 12", "3.5 usd"], [12, 3.5]),
        (["12.3%", "100 %", "0", "-1e1%"], [0.123, 1, 0, -0.1]),
        (["$5", "\u00a35"], "'.5' and '\u00a35' are in different units"),
        (["12%", "12"], "'12%' and '12' are in different units"),
        (["$", "1"], "is not a number"),
        (["$5%", "1"], "is not a number"),
    ],
)
def test_currency_signs_and_percentages(cells, expected):
    def read():
        log = pd.DataFrame({"arm": range(len(cells)), "x": cells})
        return bb.interval(log, bb.Gaussian(1e4), "x", "arm").table["estimate"].tolist()

    if isinstance(expected, list):
        assert read() == expected
    else:
        with pytest.raises(bb.InputError, match=expected):
            read()
