"""A result carries its doubts, and withholds what they void."""

import json
import math
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import REFERENCE, ROOT, make_agent

import bregbandit as bb
from bregbandit.agents import BregmanUCB, LinUCB, ThompsonSampling
from bregbandit.confidence.dispersion import variance_function
from bregbandit.envs import KArmedBandit, LoggedBandit

RNG = np.random.default_rng
TABLES = REFERENCE / "tables"
pytestmark = pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")


def two_arms(first, second):
    arms = ["A"] * len(first) + ["B"] * len(second)
    return pd.DataFrame({"arm": arms, "x": np.concatenate([first, second])})


def test_no_winner_after_a_failed_check(invoke):
    words = "interval", TABLES / "one_sale_each.csv", "--arm", "variant", "--reward", "revenue"
    status, out, err = invoke(*words, "--family", "gaussian")
    assert status == 0
    assert "No verdict" in out
    assert "is the best" not in out
    assert "overdispersed" in out
    assert "overdispersed" in err
    (doubt,) = json.loads(invoke(*words, "--family", "gaussian", "--json").out)[0]["doubts"]
    suggested = doubt.partition("could fit: ")[2].partition(", ")[0]
    assert "No arm is the best yet" in invoke(*words, "--family", suggested).out


def test_revenue_logs_of_equal_arms_have_no_winners():
    rng = RNG(0)
    for size in (8, 50, 2000) * 7:
        sales = (rng.random((2, size)) < 0.03) * rng.lognormal(3.5, 1, (2, size))
        assert bb.interval(two_arms(*sales), "gaussian", "x", "arm").best is None


@pytest.mark.parametrize(
    ("family", "first", "second", "words"),
    [
        ("gaussian", [0, 0, 0], [0, 0, 90], "overdispersed"),
        ("poisson", *RNG(0).negative_binomial([[2], [9]], 0.3, (2, 300)), "overdispersed"),
        ("gaussian", RNG(0).normal(3, 10, 99), RNG(1).normal(0, 10, 99), "fit: gaussian-mean-var"),
        ("gaussian", RNG(0).poisson(9, 99), RNG(1).poisson(19, 99), "could fit: poisson"),
        ("exponential", *RNG(0).gamma(9, [[1], [3]], (2, 300)), "underdispersed"),
        ("gaussian", RNG(0).normal(size=9000), [*RNG(1).normal(1, 1, 9000), 25], "range from"),
        ("bernoulli", [0] * 90 + [1] * 40, [0] * 40 + [1] * 900, "not i.i.d."),
        ("gaussian-mean-variance", [0] * 19 + [1], [9] * 19 + [10], "skewed"),
    ],
)
def test_each_misfit_voids_the_verdict(family, first, second, words):
    result = bb.interval(two_arms(first, second), family, "x", "arm")
    assert result.table["mean_lower"].max() > result.table["mean_upper"].min()
    assert result.best is None
    assert words in result.doubts[0]
    assert result.doubts[0] in str(result)


def test_every_arm_is_checked():
    log = pd.DataFrame({"arm": np.repeat(range(150), 12), "x": RNG(0).normal(size=1800)})
    log.loc[len(log)], log.loc[len(log)] = (150, 0), (150, 80)
    assert "of '150'" in bb.interval(log, "gaussian", "x", "arm").doubts[0]


def test_a_sigma_that_is_too_large_costs_only_width():
    result = bb.interval(two_arms(*RNG(0).normal([[0], [2]], 0.1, (2, 99))), "gaussian", "x", "arm")
    assert result.best == "B"
    assert "too wide" in result.doubts[0]


@pytest.mark.parametrize(
    ("family", "mean", "expected"),
    [
        (bb.Gaussian(3), 1e9, (9, 0, 0)),
        (bb.Poisson(), 0.01, (0.01, 1, 0)),
        (bb.Bernoulli(), 0.2, (0.16, 0.6, -2)),
        (bb.Gamma(4), 6.0, (9, 3, 0.5)),
    ],
)
def test_variance_functions(family, mean, expected):
    found = np.ravel(variance_function(family, np.array([mean])))
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_column_of_trials_is_pointed_to_and_then_used(invoke):
    words = "interval", TABLES / "daily_90_10.csv", "--arm", "variant", "--reward", "clicks"
    out = invoke(*words, "--family", "poisson").out
    assert "No verdict" in out
    assert "--trials visitors" in out
    assert "--trials visitors" in invoke(*words, "--family", "bernoulli").err
    for family in ("bernoulli", "poisson"):
        assert "'B' is the best" in invoke(*words, "--family", family, "--trials", "visitors").out


def test_counts_equal_their_events():
    events = two_arms(*(RNG(0).random((2, 600)) < [[0.2], [0.5]])).assign(day=np.arange(1200) % 7)
    counts = events.groupby(["day", "arm"])["x"].agg(["size", "sum"]).reset_index()
    counted = bb.interval(counts, "bernoulli", "sum", "arm", trials="size")
    assert counted.table.equals(bb.interval(events, "bernoulli", "x", "arm").table)
    assert (counted.best, counted.doubts) == ("B", [])
    with pytest.raises(bb.InputError, match=r"row 0: \d+ successes are more than its \d+ trials"):
        bb.interval(counts, "bernoulli", "size", "arm", trials="sum")
    counts.loc[1, "sum"] = 0
    assert bb.interval(counts, "bernoulli", "sum", "arm", trials="size").best is None


def test_a_detector_with_far_too_large_a_sigma_says_so(invoke, tmp_path):
    pd.DataFrame({"x": RNG(0).normal(np.repeat([0.05, 0.1], 100), 0.005)}).to_csv("x.csv")
    words = "detect", "x.csv", "--reward", "x", "--family"
    out = invoke(*words, "gaussian").out
    assert "No change" not in out
    assert "sigma is far too large" in out
    (doubt,) = json.loads(invoke(*words, "gaussian", "--json").out)["doubts"]
    found = json.loads(invoke(*words, doubt.partition("could fit: ")[2], "--json").out)
    assert (found["alarm"], found["change_point"], "doubts" in found) == (True, 100, False)


@pytest.mark.parametrize(
    ("family", "values", "words"),
    [
        ("gaussian", RNG(0).normal(0, 3, 200), "overdispersed"),
        ("gaussian", np.convolve(RNG(0).normal(size=900), [0.4] * 6, "valid"), "correlated"),
        ("poisson", [0] * 70 + [14] + [0] * 70, "lone outlier, 14"),
    ],
)
def test_an_alarm_on_data_that_do_not_fit_is_withheld(family, values, words):
    found = bb.detect(pd.DataFrame({"x": values}), family, "x")
    assert found.alarm is None
    assert found.alarm_time
    assert words in str(found)
    assert "Change detected" not in str(found)


def test_a_steep_trend_is_a_change_and_not_a_misfit():
    found = bb.detect(pd.DataFrame({"x": RNG(0).normal(np.arange(300.0))}), "gaussian", "x")
    assert (found.alarm, found.doubts) == (True, [])


def test_a_replay_that_stalls_gives_no_interval(invoke):
    log = two_arms(*(RNG(0).random((2, 4000)) < 0.445))
    row = bb.replay(log, "ts", "arm", "x", runs=5).iloc[0]
    assert math.isnan(row["reward_mean"])
    assert (row["lower"], row["upper"]) == (-math.inf, math.inf)
    assert "stalled" in row["doubts"][0]
    log.to_csv("log.csv")
    words = "replay", "log.csv", "--arm", "arm", "--reward", "x", "--agent", "ts", "--runs", 5
    assert "was sorted" in invoke(*words).out
    assert json.loads(invoke(*words, "--json").out)[0]["doubts"] == row["doubts"]
    assert "doubts" not in bb.replay(log.sample(frac=1, random_state=0), "ts", "arm", "x", runs=5)


def test_a_biased_replay_gives_no_interval():
    rng = RNG(0)
    log = pd.DataFrame({"arm": rng.random(3000) < 0.8, "x": rng.random(3000) < 0.4, "p": 0.5})
    even = log.assign(arm=rng.random(3000) < 0.5).sort_values("x", kind="stable")
    for table, propensity, words in [
        (log, None, "not logged uniformly"),
        (log, "p", "than its propensities allow"),
        (even, None, "not i.i.d."),
    ]:
        row = bb.replay(table, "uniform", "arm", "x", propensity=propensity, runs=3).iloc[0]
        assert row["upper"] == math.inf
        assert words in row["doubts"][0]


def test_a_replay_of_few_events_is_not_tight():
    log = pd.DataFrame({"arm": [0, 1] * 15, "x": [1] + [0] * 29})
    row = bb.replay(log, "ts", "arm", "x").iloc[0]
    assert row["upper"] > stats.binomtest(0, 15).proportion_ci().high
    assert bb.replay(log.assign(x=0), "ts", "arm", "x")["upper"][0] == math.inf


@pytest.mark.parametrize(
    ("family", "usual", "rare", "lower", "upper"),
    [
        (None, 1, 0, None, 1),
        ("bounded:low=-2,high=5", -2, -1, -2, None),
        ("poisson", 0, 3, 0, None),
        ("gaussian", 0, 3, None, None),
    ],
)
def test_a_replay_stays_inside_the_support_and_not_the_range_seen(
    family, usual, rare, lower, upper
):
    log = pd.DataFrame({"arm": RNG(0).integers(2, size=200), "x": [rare] + [usual] * 199})
    row = bb.replay(log, "uniform", "arm", "x", family=family, runs=5).iloc[0]
    assert row["lower"] < row["reward_mean"] < row["upper"]
    assert lower in (None, row["lower"])
    assert upper in (None, row["upper"])
    assert (row["lower"] < 0) == (family not in (None, "poisson"))


class FirstTwo:
    def __init__(self):
        self.arm = 0

    def select(self, obs):
        return self.arm

    def update(self, arm, reward):
        self.arm = 1 - arm


def test_a_drifting_arm_voids_only_the_agents_that_play_it():
    arms = RNG(0).integers(3, size=900)
    rates = np.where(arms == 2, np.arange(900) > 450, 0.5)
    log = pd.DataFrame({"arm": np.array(list("abc"))[arms], "x": RNG(1).random(900) < rates})
    spared, void = bb.replay(log, [FirstTwo, "uniform"], "arm", "x", runs=3).itertuples()
    assert (spared.doubts, void.upper) == ([], math.inf)
    assert spared.lower < 0.5 < spared.upper < 0.7
    assert "rewards of 'c'" in void.doubts[0]


def test_two_replays_cannot_share_a_label():
    with pytest.raises(bb.InputError, match="2 agents are called 'ts'"):
        bb.replay(two_arms([0, 1], [1, 0]), ["ts", "ts"], "arm", "x")


@pytest.mark.parametrize("family", [bb.GaussianMeanVariance(), bb.Exponential()], ids=str)
def test_samples_that_no_member_could_give_bound_nothing(family):
    sequence = bb.ConfidenceSequence(family)
    sequence.update([0] * 40)
    agent = BregmanUCB(family, 1)
    agent.update(0, [0] * 40)
    is_scalar = family == bb.Exponential()
    assert sequence.mean_interval() == (0 if is_scalar else -math.inf, math.inf)
    assert tuple(agent.explain().loc[0, ["lower", "upper"]]) == sequence.mean_interval()
    assert (2.0 if is_scalar else [2, 6]) in sequence
    for name in ["ts", "bregman-ucb"] + ["kl-ucb", "imed", "bayes-ucb"] * is_scalar:
        agent = make_agent(name, {"family": family, "n_arms": 2})
        agent.update([0] * 40 + [1] * 40, [0] * 40 + [0, 20] * 20)
        assert agent.select() == 0


@pytest.mark.parametrize("agent", ["bregman-ucb", "ts"])
def test_an_arm_of_rare_sales_is_not_dropped_for_its_first_zeros(agent):
    arms = ["best"] * 10 + ["worse"] * 20
    env = LoggedBandit(
        arms, np.isin(range(30), (0, 10)) * 20, 3000, family="gaussian-mean-variance"
    )
    pulls = bb.run(env, agent, runs=60).pulls(by_run=True).query("arm == 'best'")["pulls"]
    assert (pulls < 30).mean() <= 0.02


def test_an_empty_set_has_one_form():
    samples = [1] * 100 + [0] * 3000
    sequence = bb.confidence.HedgedCapital(bb.Bernoulli())
    agent = bb.agents.SequenceUCB(bb.Bernoulli(), 1, bound="hedged-capital")
    sequence.update(samples)
    agent.update(0, samples)
    assert tuple(agent.explain().loc[0, ["lower", "upper"]]) == sequence.interval()
    assert sequence.is_empty


class RarelyLocked:
    def __init__(self, seed, rate):
        rng = RNG(seed)
        self.mistakes = math.inf if rng.random() < rate else rng.poisson(5)

    def select(self, obs):
        self.mistakes -= 1
        return int(self.mistakes < 0)

    def update(self, arm, reward):
        pass


def test_a_comparison_says_what_a_locked_run_would_do_and_when_one_has(tmp_path):
    env = KArmedBandit("bernoulli", [0.2, 0.7], 400)
    agents = {
        "risky": lambda seed: RarelyLocked(seed, 0.02),
        "safe": lambda seed: RarelyLocked(seed + 1, 0),
        "twin": lambda seed: RarelyLocked(seed + 2, 0),
    }
    results = bb.run(env, agents, runs=100)
    regrets = results.runs().pivot(index="run", columns="agent", values="regret")
    with pytest.warns(bb.AssumptionWarning, match="runs dominate") as said:
        risky, twin = results.compare("safe").itertuples()
    assert (len(said), twin.dominant_runs) == (1, 0)
    assert risky.dominant_runs == (regrets["risky"] > 199).sum() > 0
    with_one_more = np.append(regrets["twin"] - regrets["safe"], 200 - regrets["safe"].median())
    assert twin.one_locked_run == pytest.approx(with_one_more.mean() - twin.difference, rel=0.02)
    assert "runs dominate" in str(results)


def test_results_keep_the_warnings_of_their_making(tmp_path, no_pictures):
    bb.run(KArmedBandit("gaussian", [0, 1], 10), "ucb-v", runs=2, out=tmp_path)
    results = bb.load_results(tmp_path)
    (doubt,) = results.doubts
    assert "set its option `scale`" in doubt
    assert doubt in str(results)


def chi_square_kl(first, second):
    x = np.geomspace(1e-12, 200, 20_001)
    p, q = stats.chi2.logpdf(x, first), stats.chi2.logpdf(x, second)
    return integrate.simpson(x * np.exp(p) * (p - q), x=np.log(x))


@pytest.mark.thorough
def test_lower_bounds_take_their_alternatives_from_the_family():
    family = bb.ChiSquare(integer=True)
    assert KArmedBandit(family, [5, 4]).lai_robbins() == pytest.approx(1 / chi_square_kl(4, 6))
    assert KArmedBandit(family, [5, 4]).lai_robbins() == pytest.approx(3.70, abs=0.005)
    lowest = KArmedBandit(family, [5, 4], maximize=False).lai_robbins()
    assert lowest == pytest.approx(1 / chi_square_kl(5, 3))
    assert KArmedBandit(family, [1, 4], maximize=False).lai_robbins() == 0
    pairs = np.array([(chi_square_kl(5, k), chi_square_kl(4, k + 1)) for k in range(1, 9)])
    rate = optimize.minimize_scalar(lambda w: -(pairs @ [w, 1 - w]).min(), bounds=(0, 1)).fun
    summary = bb.identify(KArmedBandit(family, [5, 4]), runs=2).summary()
    assert summary["lower_bound"][0] == pytest.approx(0.9 * math.log(19) / -rate, rel=1e-3)


def test_top_two_does_not_starve_a_rival_at_the_edge():
    env = KArmedBandit("bernoulli", [0.001, 0.003, 0.003], maximize=False)
    agents = ["top-two", "track-and-stop"]
    ours, theirs = bb.identify(env, agents, runs=40, epsilon=0.002).summary()["draws_mean"]
    assert ours < 1.25 * theirs


def test_one_vector_is_not_a_choice():
    agent = LinUCB(dim=4, variance=0.25)
    with pytest.warns(bb.AssumptionWarning, match=r"wants shape \(K, 4\)"):
        agent.select(np.ones(4))
    with warnings.catch_warnings(action="error"):
        agent.select(np.ones((1, 4)))


def test_a_batch_that_thompson_sampling_cannot_spread():
    agent = ThompsonSampling(bb.Exponential(), 2, seed=0)
    with warnings.catch_warnings(action="error"):
        assert {agent.select() for _ in range(30)} == {0, 1}
    agent.update([0, 1], [1.0, 1.2])
    agent.add_arm()
    with pytest.warns(bb.AssumptionWarning, match="cannot spread this batch: arm 2"):
        assert {agent.select() for _ in range(30)} == {2}


@pytest.mark.parametrize(
    "check", ["arms", "counts", "tables", pytest.param("streams", marks=pytest.mark.thorough)]
)
def test_data_that_fit_stay_quiet(check, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = runpy.run_path(str(ROOT / "scripts/false_alarms.py"))
    rates = script["measure"](script[check], 12 if check in ("counts", "tables") else 3)
    assert np.mean(list(rates.values())) < 0.01
