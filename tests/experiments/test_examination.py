"""What playing a run again, or letting Python take it over, finds out about a user's code."""

# ruff: noqa: NPY002, RUF012
import functools
import json
import math
import random
import time
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bregbandit as bb
from bregbandit.compiling.library import stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.experiments.engine import backends, runner
from bregbandit.experiments.engine.plain_agent import PlainAgent

pytestmark = pytest.mark.usefixtures("no_pictures")
ENV = bb.envs.KArmedBandit("bernoulli", [0.2, 0.5, 0.8], 300)
LOG = pd.DataFrame(np.random.default_rng(0).integers([3, 2], size=(150, 2)), columns=["a", "r"])


def outcome(env, agents, runs=4, **options):
    """The results, and what was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = bb.run(env, agents, runs, **options)
    return results, [str(each.message) for each in caught]


class Greedy:
    def __init__(self):
        self.table = np.zeros((2, 3))

    def select(self, obs):
        pulls, totals = self.table
        return int(np.argmin(pulls) if pulls.min() < 5 else np.argmax(totals / pulls))

    def update(self, arm, reward):
        self.table[:, arm] += 1, reward


TABLE, SHARED, CALLS, MEMO = np.zeros((2, 3)), random.Random(0), [], {}


class InAGlobal(Greedy):
    def __init__(self):
        self.table = TABLE


class InTheClass(Greedy):
    table = np.zeros((2, 3))

    def __init__(self):
        pass


class InADefault(Greedy):
    def __init__(self, table=np.zeros((2, 3))):  # noqa: B008
        self.table = table


class Late(Greedy):
    """Its leak shows only after the steps that are always played again."""

    made = [0]

    def __init__(self):
        super().__init__()
        self.made[0] += 1

    def select(self, obs):
        return 0 if self.table[0].sum() < 250 else min(self.made[0] - 1, 2)


class Drawing(Greedy):
    def select(self, obs):
        return int(3 * self.draw())


class Clocked(Drawing):
    def draw(self):
        return hash(str(time.perf_counter_ns())) % 1000 / 1000


class Unseeded(Drawing):
    def __init__(self, seed):
        super().__init__()
        self.draw = np.random.default_rng().random


class FromAModule(Drawing):
    def draw(self):
        return SHARED.random()


class Constant(Drawing):
    def __init__(self, seed, kind="own"):
        super().__init__()
        self.rng = np.random.default_rng(0 if kind == "own" else seed)
        self.source = {"np": np.random, "py": random}.get(kind, self.rng)
        if self.source is not self.rng:
            self.source.seed(0)

    def draw(self):
        return self.source.random()


@pytest.mark.parametrize(
    ("agent", "cause", "is_void"),
    [
        (InAGlobal, "in the global TABLE", True),
        (InTheClass, "in the class attribute InTheClass.table", True),
        (InADefault, "in the default argument table of InADefault.__init__", True),
        (Late, "in the class attribute Late.made", True),
        (Clocked, "reads the clock", False),
        (Unseeded, "makes a generator with no seed", False),
        (FromAModule, "draws from the global SHARED", False),
        (Constant, "a generator that it holds is seeded with a constant", True),
        (functools.partial(Constant, kind="np"), "np.random is seeded with a constant", True),
        (functools.partial(Constant, kind="py"), "module random is seeded with a constant", True),
    ],
)
def test_what_a_seed_does_not_settle_is_a_doubt_that_stays(agent, cause, is_void, tmp_path):
    results, said = outcome(ENV, {"mine": agent, "a": Greedy, "b": Greedy}, out=tmp_path)
    assert len(said) == 1
    assert cause in said[0]
    assert results.doubts == bb.load_results(tmp_path).doubts == said
    assert np.isinf(results.compare("a")["upper"]).tolist() == [is_void, False]
    assert np.isinf(results.ratios("a").set_index("agent")["upper"]["mine"]) == is_void
    assert said[0][:40] in repr(results)
    assert results.table()


def test_an_option_that_the_agent_changes_is_named(tmp_path):
    (tmp_path / "a.py").write_text(
        "class A:\n    def __init__(self, seen): self.seen = seen\n"
        "    def select(self): return len(self.seen) % 7 % 3\n"
        "    def update(self, arm, reward): self.seen.append(arm)\n"
    )
    assert "in the option seen" in outcome(ENV, [{"name": f"{tmp_path}/a.py:A", "seen": []}])[1][0]


def test_a_leak_is_still_told_once_the_agent_has_nothing_left_to_learn():
    class Learnt(InTheClass):
        table = np.zeros((2, 3))

    for _ in range(2):
        assert "Learnt.table" in outcome(ENV, Learnt)[0].doubts[0]


def test_a_leak_voids_the_bounds_of_a_replay():
    class Learnt(InTheClass):
        table = np.zeros((2, 3))

    with pytest.warns(bb.AssumptionWarning, match="Learnt.table"):
        table = bb.replay(LOG, [Learnt, Greedy], "a", "r", runs=2)
    assert np.isinf(table["upper"]).tolist() == [True, False]


class Harmless(Greedy):
    """It has a cache, a log, a stopwatch, and constant seeds from which it draws only at first."""

    def __init__(self, seed):
        super().__init__()
        np.random.seed(0)
        self.rng = np.random.default_rng(0)
        self.table += self.rng.random() * np.random.random()
        self.began = time.time()

    def update(self, arm, reward):
        CALLS.append(arm)
        super().update(arm, MEMO.setdefault(reward, math.sqrt(reward)))


def test_harmless_state_is_no_doubt():
    assert not outcome(ENV, [Harmless, Greedy])[1]


def test_a_long_run_is_not_played_twice():
    class Counted(Greedy):
        def update(self, arm, reward):
            steps[0] += 1

    steps = [0]
    bb.run(ENV, Counted, runs=2, horizon=20_000)
    assert 40_000 < steps[0] <= 40_000 * 1.02


class Coins(gym.Env):
    action_space, observation_space = gym.spaces.Discrete(3), gym.spaces.Discrete(1)
    horizon, means = 300, (0.2, 0.5, 0.8)

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return 0, float(np.random.random() < self.means[action]), False, False, {}


def test_an_environment_is_blamed_for_its_own():
    class Stuck(Coins):
        def reset(self, *, seed=None, options=None):
            np.random.seed(0)
            return 0, {}

    class Ageing(Coins):
        steps = [0]

        def step(self, action):
            self.steps[0] += 1
            return 0, float(self.steps[0] % 7 == 0), False, False, {"regret": 0.0}

    assert not outcome(Coins(), Greedy)[1]
    for env, cause in [(Stuck, "whatever the seed"), (Ageing, "class attribute Ageing.steps")]:
        (doubt,) = outcome(env(), Greedy)[0].doubts
        assert cause in doubt


class Global(Drawing):
    def draw(self):
        return np.random.random()


@pytest.mark.parametrize("was_seeded", [True, False])
def test_stored_runs_that_drew_unseeded_numbers_are_kept(was_seeded, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("bregbandit.core.usercode.global_generators.derive_seed", lambda x, *_: x)
        stored = bb.run(ENV, Global, runs=2, out=tmp_path).runs()
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["cells"][0]["installation"] = "another"
    if not was_seeded:
        del manifest["cells"][0]["seeds_global_generators"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    if was_seeded:
        with pytest.raises(bb.InputError, match="plays them differently"):
            bb.run(ENV, Global, runs=3, out=tmp_path)
        return
    results = outcome(ENV, Global, 3, out=tmp_path)[0]
    assert results.runs()[:2].equals(stored)
    assert "cannot be repeated: --redo Global" in results.doubts[0]
    assert not outcome(ENV, Global, 3, out=tmp_path, redo="Global")[1]


def is_compiled():
    """It stands for any fault of the compiler's."""
    return False


@stands_in_for(is_compiled)
def _it_is():
    return True


class Faulty:
    """From step `at` on, it goes wrong in the way that `fault` numbers."""

    def __init__(self, seed, fault=0, at=0):
        self.rng, self.fault, self.at = np.random.default_rng(seed), fault, at
        self.t, self.is_unlucky, self.totals, self.third = 0, seed % 3 == 0, np.zeros(3), 1 / 3

    def select(self, obs):
        self.t += 1
        fault = self.fault if self.t >= self.at else 0
        arm = np.argmax(self.totals / self.t + self.rng.random(3))
        if fault == 1 and is_compiled():
            return (arm + 1) % 3
        if fault == 2 and is_compiled():
            self.totals[1] += 0.01
        if fault == 3:
            return int(self.third + 1e-15 * is_compiled() > 1 / 3)
        if fault == 4 and self.is_unlucky and is_compiled():
            raise NeedsPython("a whole number is too large")
        if fault == 5 and (is_compiled() or self.t > self.at + 10):
            raise ValueError("both")
        if fault == 6 and not is_compiled():
            raise ValueError("Python alone")
        return arm

    def update(self, arm, reward):
        self.totals[arm] += reward


Compiled = bb.compiled(Faulty)


def faulty(fault, at, kind=Compiled):
    return {"mine": lambda seed: kind(seed, fault, at)}


@pytest.mark.parametrize(
    ("fault", "at", "horizon", "expected"),
    [
        (1, 7, 300, "at step 7 of run 0 it chose arm"),
        (1, 250, 300, "at step 250 of run 0 it chose arm"),
        (1, 1000, 10_000, "at step 4,991 of run 0 it chose arm"),
        (1, 10_000, 10_000, "at step 10,000 of run 0 it chose arm"),
        (2, 9990, 10_000, "the agent's self.totals[1] was"),
        (3, 7, 300, "Rounding may have settled"),
        (3, 9000, 10_000, "Rounding may have settled"),
    ],
)
def test_compiled_code_is_compared_with_python_late_too(fault, at, horizon, expected):
    (doubt,) = outcome(ENV, faulty(fault, at), horizon=horizon)[0].doubts
    assert expected in doubt
    assert ("Rounding may" in doubt) == (fault == 3)


@pytest.mark.parametrize("delay", [0, 7, "poisson:mu=20"])
def test_taking_over_changes_nothing_and_finds_nothing_in_sound_code(delay):
    env = bb.envs.KArmedBandit("bernoulli", [0.2, 0.5, 0.8], 700, delay=delay)
    assert bb.run(env, faulty(0, 0), 2).runs().equals(bb.run(env, faulty(0, 0, Faulty), 2).runs())


def test_what_python_alone_raises_late_fails_the_cell():
    failure = outcome(ENV, faulty(6, 900), horizon=1000)[0].failures().iloc[0]
    assert failure["step"] == 900
    assert "Python alone" in failure["traceback"]


@pytest.mark.parametrize(("at", "pieces"), [(1, 1), (250, 8)])
def test_runs_that_raise_only_when_compiled_are_played_as_python(at, pieces, monkeypatch):
    monkeypatch.setattr(runner, "_FEWEST_PIECES", pieces)
    options = {"runs": 12, "log_steps": at == 1, "metrics": ["optimal"]}
    results, said = outcome(ENV, faulty(4, at), **options)
    plain = bb.run(ENV, faulty(4, at, Faulty), **options)
    assert results.runs().equals(plain.runs())
    assert results.curves().equals(plain.curves())
    assert at > 1 or results.steps().equals(plain.steps())
    unlucky = [run for run in range(12) if results.seeds(run)[1] % 3 == 0]
    assert (len(said), results.doubts) == (1, [])
    assert said[0].startswith(f"{len(unlucky)} of the runs")
    assert f"run {unlucky[0]}, step {at}," in said[0]
    assert "a whole number is too large" in said[0]


def test_where_python_raises_too_its_error_counts():
    failure = outcome(ENV, faulty(5, 250))[0].failures().iloc[0]
    assert (failure["run"], failure["step"]) == (0, 261)
    assert 'raise ValueError("both")' in failure["traceback"]


def test_a_replay_falls_back_too():
    with pytest.warns(bb.AssumptionWarning, match="At step 9 .* too large") as caught:
        fallen = bb.replay(LOG, faulty(4, 9), "a", "r", runs=2)
    assert len(caught) == 1
    assert fallen.equals(bb.replay(LOG, faulty(4, 9, Faulty), "a", "r", runs=2))


@bb.compiled
class FaultyCoins(Coins):
    def __init__(self, fault):
        self.fault, self.t, self.drift = fault, 0, 0.0

    def step(self, action):
        self.t += 1
        fault = self.fault if self.t > 900 and is_compiled() else 0
        self.drift += fault == 2
        if fault == 3:
            raise NeedsPython("too large")
        return 0, self.np_random.random() + (fault == 1), False, False, {"regret": 0.0}


@pytest.mark.thorough
def test_the_same_holds_for_an_environment():
    found = [outcome(FaultyCoins(fault), Greedy, 2, horizon=1000) for fault in range(4)]
    assert not found[0][1]
    assert "at step 981 of run 0 the reward was" in found[1][0].doubts[0]
    assert "the environment's self.drift was" in found[2][0].doubts[0]
    assert "played as Python" in found[3][1][0]
    assert found[3][0].runs().equals(found[0][0].runs())


def test_after_a_late_failure_python_is_spared_the_later_runs(monkeypatch):
    replayed, reset = [], PlainAgent.reset
    monkeypatch.setattr(PlainAgent, "reset", lambda *given: replayed.append(1) or reset(*given))
    monkeypatch.setattr(backends, "_WORTH_A_PROCESS", 250)
    assert outcome(ENV, faulty(5, 250), runs=8, jobs=1)[0].failures()["run"].tolist() == [0]
    assert len(replayed) == 2  # Its first steps, and the run that failed.


@bb.compiled
class Remembering:
    """With `is_view`, two of its arrays share their memory, which those of a copy would not."""

    def __init__(self, dim, is_view=False):
        self.both = np.zeros((2, dim))
        self.theta = self.both[0] if is_view else np.zeros(dim)
        self.t = 0

    def select(self, obs):
        self.t += 1
        arm = np.argmax(obs["features"] @ self.both[0])
        return (arm + (self.t > 550 and self.t % 100 == 0 and is_compiled())) % 4

    def update(self, arm, reward, obs):
        self.theta += reward * obs["features"][arm]
        self.both[0] += 0.1 * obs["variances"][arm] * obs["features"][arm]


@pytest.mark.thorough
def test_late_feedback_is_taken_over_with_its_observation():
    env = bb.envs.LinearBandit(3, 4, 540, delay="poisson:mu=8")
    assert not outcome(env, {"a": Remembering, "b": lambda dim: Remembering(dim, True)}, 2)[1]
    assert "at step 600 " in outcome(env, Remembering, 2, horizon=600)[0].doubts[0]
