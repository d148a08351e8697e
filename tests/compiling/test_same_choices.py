"""A compiled agent against the oracle that defines it: the same class, run by Python and NumPy."""

import functools
import math
import runpy

import numpy as np
import pandas as pd
import pytest
from support import ROOT, hand_loop

import bregbandit as bb
from bregbandit.confidence import bregman_index, intervals, kl_index
from bregbandit.envs import KArmedBandit, LinearBandit
from bregbandit.experiments.engine.plain_agent import PlainAgent

ENV = KArmedBandit(bb.Bernoulli(), [0.3, 0.5, 0.45, 0.2], horizon=500)
PUBLISHED = runpy.run_path(str(ROOT / "scripts/benchmarks/published.py"))
WEIGHTS = np.array([0.5, 1.0, 2.0])


def assert_same_choices(plain, env=ENV, **options):
    agents = {
        "plain": functools.partial(plain, **options),
        "compiled": functools.partial(bb.compiled(plain), **options),
    }
    steps = bb.run(env, agents, runs=3, log_steps=True).steps()
    python, compiled = (steps[steps["agent"] == name]["arm"].tolist() for name in agents)
    assert len(python) == 3 * env.horizon
    assert len(set(python)) > 1
    assert compiled == python


@pytest.mark.parametrize("name", ["EpsilonThompson", "Maillard", "UCBTuned", "LoopUCB1"])
@pytest.mark.thorough("Maillard", "UCBTuned")
def test_published_algorithms(name):
    assert_same_choices(PUBLISHED[name])


@pytest.mark.thorough
def test_the_linear_example():
    example = runpy.run_path(str(ROOT / "agents/compiled_linear_agent.py"))["RandomisedUCB"]
    assert_same_choices(example.__base__, LinearBandit(dim=9, n_arms=12, horizon=300))


def test_it_does_run_compiled_and_leaves_the_plain_class_plain(monkeypatch):
    calls, select = [], PlainAgent.select
    monkeypatch.setattr(PlainAgent, "select", lambda *given: calls.append(1) or select(*given))
    plain = PUBLISHED["LoopUCB1"]
    bb.run(ENV, bb.compiled(plain), runs=10)
    assert len(calls) == 500  # The comparison of the first run.
    bb.run(ENV, plain, runs=10)
    assert len(calls) == 500 + 5000 + 200  # The start of one run is played twice.


def test_it_is_a_plain_object_in_a_loop_and_may_be_given_as_an_instance():
    fast = bb.compiled(PUBLISHED["Maillard"])
    results = bb.run(ENV, fast, runs=2, log_steps=True)
    env_seed, agent_seed = results.seeds(1)
    agent = fast(4, agent_seed)
    assert hand_loop(ENV, agent, env_seed) == results.steps().query("run == 1")["arm"].tolist()
    assert agent.pulls.sum() == 500
    templates = {"plain": PUBLISHED["Maillard"](4, 0), "compiled": fast(4, 0)}
    regrets = bb.run(ENV, templates, runs=3).runs()["regret"].tolist()
    assert regrets[:3] == regrets[3:]
    assert len(set(regrets)) == 3


def softened(x, by=1.0):
    return x / (by + WEIGHTS[1])


class Base:
    boost = 2

    def bonus(self, n, scale=1.0):
        return scale * self.boost / np.sqrt(n + 1)


class Everyday(Base):
    """Whole numbers that become floats, None, late attributes, and each kind of member."""

    def __init__(self, n_arms, seed, mode="wide", shape=softened):
        self.unused = {"a": pd.DataFrame()}
        self.pulls = np.zeros(n_arms, dtype=int)
        self.totals = np.zeros(n_arms)
        self.earned = 0
        self.phase = 0
        self.last = None
        self.bounds = (0, 1.5)
        self.mode = mode
        self.shape = shape

    @property
    def means(self):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.pulls > 0, self.totals / self.pulls, 1.0)

    @staticmethod
    def wobble(t):
        return math.log(t + 2, 10) % 0.1

    @classmethod
    def twice(cls, x):
        return cls.boost * x

    def select(self):
        scale = 2**-self.phase if self.mode == "wide" else 0.0
        scores = self.means + np.array([Base.bonus(self, n, scale=scale) for n in self.pulls])
        if self.last is not None:
            scores[self.last] -= self.wobble(self.earned) + self.memory[self.last]
        self.memory = self.shape(np.clip(scores, *self.bounds), by=self.twice(40))
        best = None
        if len(scores):
            best = np.argmax([score + 1 for score in scores])
        return best

    def update(self, arm, reward):
        self.pulls[arm] += 1
        self.totals[arm] += reward
        self.earned += 0.3 * reward
        if arm == self.last:
            self.phase = min(self.phase + 1, 3)
        self.last = arm


def test_everyday_python():
    assert_same_choices(Everyday)


class Doubling(PUBLISHED["LoopUCB1"]):
    def update(self, arm, reward):
        super().update(arm, reward=2 * reward)


def test_super():
    assert_same_choices(Doubling)


class Index:
    def __init__(self, n_arms, family, of=bregman_index):
        self.family = family.rewards
        self.n = np.zeros(n_arms)
        self.total = np.zeros(n_arms)
        self.of = of

    def select(self, obs):
        return np.argmax(self.of(self.family, self.n, self.total, math.log(3 / 0.05)))

    def update(self, arm, reward):
        self.n[arm] += 1
        self.total[arm] += self.family.statistic(reward)[0]


def test_ten_lines_make_bregman_ucb():
    env = KArmedBandit(bb.Gaussian(2), [0.0, 1.0, 0.5], horizon=400)
    results = bb.run(env, {"mine": bb.compiled(Index), "ours": "bregman-ucb"}, runs=5)
    regrets = results.runs()["regret"].to_numpy()
    assert regrets[:5] == pytest.approx(regrets[5:])  # Only the order of the first pulls differs.


class Familiar(Index):
    def __init__(self, n_arms, family, seed):
        super().__init__(n_arms, family)
        self.rng = np.random.default_rng(seed)

    def select(self, obs):
        if self.n.min() < 8:
            return self.n.argmin()
        family = self.family
        fitted = family.estimate(self.n, self.total)
        lower, upper = intervals(family, self.n, self.total, 0.2, c=2)
        scores = kl_index(family, self.n, self.total, 1.0, side=-1) + family.kl(fitted, fitted[0])
        scores += (upper - lower) + family.natural(family.from_mean(family.mean(fitted)))
        scores[1] += family.sample(fitted[1], 2, self.rng).mean() * family.bregman(1.0, 1.2)
        return np.argmax(scores + bregman_index(family, self.n, self.total, 2.0, c=3, side=-1))


@pytest.mark.thorough
def test_the_familys_methods():
    for family in (bb.Pareto(), bb.Weibull(2)):
        assert_same_choices(Familiar, KArmedBandit(family, [1.5, 1.6, 1.7], horizon=100))


def test_replay_is_compiled_too():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"arm": rng.integers(3, size=900), "click": rng.integers(2, size=900)})
    plain = PUBLISHED["Maillard"]
    table = bb.replay(log, {"a": plain, "b": bb.compiled(plain)}, "arm", "click", runs=3)
    assert table["reward_mean"][0] == table["reward_mean"][1]


def leader(scores):
    return int(np.argmax(scores @ np.eye(4)))


def test_an_attribute_that_starts_as_none_goes_to_a_helper():
    class Late:
        def __init__(self, seed):
            self.rng = np.random.default_rng(seed)

        def select(self, obs):
            self.scores = self.rng.random(4)
            return leader(self.scores)

        def update(self, arm, reward):
            pass

    assert_same_choices(Late)
