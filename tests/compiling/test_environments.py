"""A compiled environment gives what its plain self gives, with any agent."""

import copy
import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env

import bregbandit as bb
from bregbandit.core.usercode import load
from bregbandit.envs import KArmedBandit, LinearBandit
from bregbandit.experiments.engine import backends
from bregbandit.experiments.external.plain import PlainEnv

HORIZON = 260  # Past the steps that the runner compares by itself.
TS = "ts:family=bernoulli"


class Coins(gym.Env):
    horizon = HORIZON

    def __init__(self, means=(0.3, 0.6, 0.5)):
        self.means = np.array(means)
        self.action_space, self.observation_space = spaces.Discrete(len(means)), spaces.Discrete(1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return 0, {}

    def step(self, action):
        if not self.action_space.contains(action) or action not in self.action_space:
            raise ValueError(f"{action!r} ({type(action)}) is no arm at {self.t:,}")
        if self.render_mode == "human":
            self.render()
        self.t += 1
        reward = float(self.np_random.random() < self.means[action])
        return (
            0,
            reward,
            False,
            False,
            {"regret": self.means.max() - self.means[action], "t": self.t},
        )


class Greedy:
    def __init__(self, n_arms, seed):
        self.pulls, self.totals = np.ones(n_arms), np.ones(n_arms)
        self.rng = np.random.default_rng(seed)

    def select(self, obs, available=None):
        scores = self.totals / self.pulls + 0.4 * self.rng.random(len(self.pulls))
        if available is not None:
            scores = np.where(available, scores, -1.0)
        return int(np.argmax(scores))

    def update(self, arm, reward):
        self.pulls[arm] += 1
        self.totals[arm] += reward

    def recommend(self):
        return int(np.argmax(self.pulls))


def played(env, agents, **options):
    results = bb.run({"p": env}, agents, runs=2, log_steps=True, **options)
    assert results.failures().empty
    return results.steps(), results.curves(by_run=True)


def assert_same(cls, agents, *arguments, **options):
    """Users' classes among the `agents` play compiled too. Returns the steps."""
    mine = {f"{k} compiled": bb.compiled(a) for k, a in agents.items() if isinstance(a, type)}
    as_plain = {key: agents[key.removesuffix(" compiled")] for key in mine}
    plain = played(cls(*arguments), agents | as_plain, **options)
    with pytest.MonkeyPatch.context() as patch:
        seeds, reset = [], PlainEnv.reset
        patch.setattr(PlainEnv, "reset", lambda env, seed: seeds.append(seed) or reset(env, seed))
        compiled = played(bb.compiled(cls)(*arguments), agents | mine, **options)
    assert len({seed for seed in seeds if seed > 1000}) == 1  # Only the trial of run 0 is Python.
    for ours, theirs in zip(compiled, plain, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=1e-12)
    return compiled[0]


def clock(agent, env):
    return env.t


def test_with_every_kind_of_agent_and_metric():
    metrics = ["optimal", "reward", "simple_regret", "wrong", "t", clock]
    steps = assert_same(Coins, {"ts": TS, "mine": Greedy}, metrics=metrics)
    assert steps["regret"].to_numpy() == pytest.approx(np.take([0.3, 0, 0.1], steps["arm"]))
    check_env(bb.compiled(Coins)(), skip_render_check=True)


class Episodic(Coins):
    """Its regret comes from `means`, which an episode's end restores."""

    def reset(self, *, seed=None, options=None):
        self.means = np.array([0.3, 0.6, 0.5])
        return super().reset(seed=seed)

    def step(self, action):
        self.t += 1
        self.means = self.means * 1.0
        return 0, self.np_random.binomial(1, self.means[action]), self.t == 7, False, {}


class Unsettled(Episodic):
    def reset(self, **options):
        self.notes = json.dumps(options)
        return super().reset(**options)


def test_episodes_that_end_early_and_regret_from_means():
    assert np.isfinite(assert_same(Episodic, {"ts": TS})["regret"]).all()
    with pytest.warns(bb.AssumptionWarning, match=r"reset\(\) is called as Python"):
        assert_same(Unsettled, {"ts": TS})


class Sleeping(Coins):
    def info(self):
        self.mask = (np.arange(3) != self.t % 3).astype(np.int8)
        return {"action_mask": self.mask}

    def reset(self, **options):
        super().reset(**options)
        return 0, self.info()

    def step(self, action):
        if not self.mask[action]:
            raise ValueError("asleep")
        best = self.means[self.mask > 0].max()
        obs, reward, terminated, truncated, _ = Coins.step(self, action)
        info = self.info()
        info["regret"] = best - self.means[action]
        return obs, reward, terminated, truncated, info


def test_masks():
    steps = assert_same(Sleeping, {"ts": TS, "mine": Greedy})
    assert (steps["arm"] != (steps["step"] - 1) % 3).all()


class Tiring(KArmedBandit):
    """It pays less as time passes, on every arm alike."""

    def reset(self, **options):
        self.t = 0
        return super().reset(**options)

    def step(self, action):
        obs, reward, terminated, truncated, info = super().step(action)
        self.t += 1
        if self.t % 2:
            info["gap"] = self.means.max() - self.means[action]
        return obs, reward, terminated, truncated, {**info, "twice": 2 * info.get("regret", 0.0)}


class Flipped(KArmedBandit):
    def step(self, action):
        obs, reward, terminated, truncated, info = KArmedBandit.step(self, action)
        return obs, 1 - reward, terminated, truncated, info


def late(cls, **timing):
    def __init__(self, *arguments):
        cls.__init__(self, *arguments, **timing)

    return type(cls.__name__, (cls,), {"__init__": __init__})


@pytest.mark.filterwarnings("ignore:.*is not told")
@pytest.mark.parametrize(
    "timing", [{}, {"delay": "poisson:mu=3", "batch": 4}], ids=["prompt", "late"]
)
def test_a_subclass_of_ours(timing):
    arguments = "bernoulli", [0.3, 0.6, 0.5], HORIZON
    agents = {"ts": "ts", "mine": Greedy}
    steps = assert_same(late(Tiring, **timing), agents, *arguments, metrics=["twice", "wrong"])
    bare = played(KArmedBandit(*arguments, **timing), agents)[0]
    assert steps[: len(bare)].equals(bare)


def test_a_subclass_that_changes_rewards_has_no_regret_either_way():
    with warnings.catch_warnings(action="ignore"):
        steps = assert_same(Flipped, {"ts": "ts"}, "bernoulli", [0.3, 0.6], HORIZON)
    assert steps["regret"].isna().all()


class Passing(LinearBandit):
    def step(self, action):
        return super().step(action)


class PassingSeveral(KArmedBandit):
    def step(self, action):
        return super().step(action)


@pytest.mark.thorough
def test_subclasses_with_features_or_several_plays():
    assert_same(late(Passing, delay=2), {"a": "lin-ucb"}, 3, 4, HORIZON)
    arguments = "bernoulli", [0.3, 0.6, 0.5, 0.2], HORIZON
    assert_same(late(PassingSeveral, plays=2), {"a": "ts"}, *arguments, metrics="optimal")


class Twice(KArmedBandit):
    """An action is a pair of the parent's."""

    def __init__(self):
        super().__init__("bernoulli", [0.1, 0.5, 0.3, 0.4], 2 * HORIZON)
        self.action_space = spaces.MultiDiscrete([4, 4])

    def step(self, action):
        first, second = super().step(action[0]), super().step(action[1])
        info = {"regret": first[4]["regret"] + second[4]["regret"]}
        return 0, first[1] + second[1], False, second[3], info


@pytest.mark.thorough
def test_a_subclass_with_actions_of_its_own():
    with pytest.warns(bb.AssumptionWarning, match=r"reset\(\) is called as Python"):
        assert np.isfinite(assert_same(Twice, {"mine": TopTwo})["regret"]).all()


class Contexts(gym.Env):
    horizon = HORIZON
    action_space, observation_space = spaces.Discrete(3), spaces.Box(-9, 9, (2,))
    theta = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = self.np_random.normal(size=2).astype(np.float32)
        return self.x, {}

    def step(self, action):
        means = self.theta @ self.x
        self.x[:] = self.np_random.normal(size=2)  # In place, before the agent has learnt.
        reward = means[action] + self.np_random.normal(0, 0.1)
        return self.x, reward, False, False, dict(regret=means.max() - means[action])  # noqa: C408


class Hebbian:
    def __init__(self, n_arms, dim):
        self.weights = np.zeros((n_arms, dim))

    def select(self, obs):
        return np.argmax(self.weights @ obs)

    def update(self, arm, reward, obs):
        self.weights[arm] += reward * obs


def test_a_box_is_the_context():
    steps = assert_same(Contexts, {"lin": "lin-ucb", "mine": Hebbian})
    assert steps.query("agent == 'lin' and step > 200")["regret"].mean() < 0.05


class Slates(Coins):
    def __init__(self):
        super().__init__([0.1, 0.5, 0.3, 0.4])
        self.action_space = spaces.MultiDiscrete([4, 4])

    def step(self, action):
        if action[0] == action[1]:
            raise ValueError("a slate lists different items")
        clicks = (self.np_random.random(2) < self.means[action]).astype(float)
        info = {"regret": 0.9 - self.means[action].sum(), "observed": clicks}
        return 0, clicks.sum(), False, False, info


class TopTwo(Greedy):
    def select(self, obs):
        return np.argsort(-self.totals / self.pulls - 0.4 * self.rng.random(4))[:2]


class Duels(Slates):
    def step(self, action):
        first, second = action
        wins = self.np_random.random() < 0.5 + self.means[first] - self.means[second]
        regret = 1.0 - self.means[first] - self.means[second]
        return (
            0,
            float(wins),
            False,
            False,
            {"regret": regret, "observed": first if wins else second},
        )


class Challenger:
    def __init__(self, n_arms, seed):
        self.duels, self.wins = np.zeros((n_arms, n_arms)), np.zeros(n_arms)
        self.rng = np.random.default_rng(seed)

    def select(self):
        leader = int(np.argmax(self.wins))
        return leader, int(np.argmin(self.duels[leader] + self.rng.random(4)))

    def update(self, pair, winner):
        self.duels[pair] += 1  # A tuple is one entry, where an array would be two rows.
        self.wins[winner] += 1


class Prices(Coins):
    def __init__(self):
        self.action_space, self.observation_space = spaces.Box(0.1, 1, (1,)), spaces.Discrete(1)

    def step(self, action):
        price = action[0]
        sold = self.np_random.random() < 1 - price
        return 0, price * sold, False, False, {"regret": 0.25 - price * (1 - price)}


class Haggler:
    def __init__(self, action_space):
        self.price, self.lowest = 0.9, float(action_space.low[0])

    def select(self, obs):
        return self.price

    def update(self, price, reward):
        self.price = min(price + 0.01, 1.0) if reward else max(price - 0.01, 0.1)


@pytest.mark.parametrize(
    ("env", "agent"), [(Slates, TopTwo), (Duels, Challenger), (Prices, Haggler)]
)
def test_actions_and_feedback_of_any_shape(env, agent):
    steps = assert_same(env, {"mine": agent}, metrics="optimal")
    assert steps["regret"].nunique() > 2


@pytest.mark.thorough
def test_late_slates_from_a_file_on_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "_WORTH_A_PROCESS", 0)
    found = []
    for name in ("Slates", "Fast"):
        (tmp_path / "p.toml").write_text(
            f'[[problem]]\nkind = "gymnasium"\nid = "e.py:{name}"\ndelay = 3\nbatch = 2'
        )
        source = f"import runpy\nSlates = runpy.run_path({__file__!r})['Slates']\n"
        (tmp_path / "e.py").write_text(
            f"{source}import bregbandit as bb\nFast = bb.compiled(Slates)"
        )
        fast = bb.compiled(TopTwo) if name == "Fast" else TopTwo
        found.append(bb.run(tmp_path / "p.toml", {"a": TopTwo, "b": fast}, runs=4, jobs=2).runs())
    assert found[0].equals(found[1])


SOURCE = """import gymnasium as gym
import numpy as np
import bregbandit as bb

@bb.compiled
class E(gym.Env):
    action_space, observation_space = gym.spaces.Discrete(2), gym.spaces.Discrete(1)
    horizon = 3000

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t, self.x, self.history = 0, np.zeros(2), []
        return 0, {{}}

    def step(self, action):
        self.t += 1
        reward, info = 1.0 * (self.np_random.random() < 0.5), {{"regret": 0.0}}
        {}
        return 0, reward, False, False, info
"""


@pytest.fixture
def env_with(tmp_path):
    def write(line):
        (tmp_path / "e.py").write_text(SOURCE.format(line))
        return load(f"{tmp_path / 'e.py'}:E")()

    return write


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("self.history.append(vars(self))", "vars is not available"),
        ("self.action_space.sample()", "a compiled space has only"),
        ("self.close()", "cannot be compiled: call it in __init__ or reset"),
        ("other = info; other['a'] = 1", "a dict that has another name"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(env_with, tmp_path, line, advice):
    with pytest.raises(bb.InputError) as caught:
        bb.run(env_with(line), TS, out=tmp_path / "out")
    place, source, reason = str(caught.value).splitlines()
    assert place.endswith("e.py, line 18, in step")
    assert source.strip() == line
    assert advice in reason
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("line", "culprit", "error"),
    [
        ("self.x[self.t // 1250] = 1.0", "environment", "IndexError"),
        ("if self.t == 2500: reward = np.nan", "environment", "paid the reward nan"),
        ("if self.t == 2500: reward = 0.5", "agent", "outside the support"),
        ("if self.t == 2499: info['action_mask'] = self.x", "environment", "leaves no arm open"),
    ],
)
def test_a_late_failure_is_placed_and_blamed(env_with, line, culprit, error):
    problems = {"bad": env_with(line), "good": Coins()}
    with pytest.warns(bb.AssumptionWarning, match="failed"):
        results = bb.run(problems, TS, runs=2)
    failure = results.failures().iloc[0]
    assert (failure["run"], failure["step"], failure["culprit"]) == (0, 2500, culprit)
    assert error in failure["error"]
    assert results.summary()["runs"].tolist() == [0, 2]


def test_an_edit_makes_stored_runs_stale(env_with, tmp_path, no_pictures):
    bb.run(env_with("pass"), TS, runs=2, horizon=50, out=tmp_path / "out")
    assert not bb.run(env_with("pass"), TS, runs=3, horizon=50, out=tmp_path / "out").doubts
    with pytest.raises(bb.InputError, match="differs in its code"):
        bb.run(env_with("reward = 1.0"), TS, runs=3, horizon=50, out=tmp_path / "out")


def test_a_fall_back_is_never_silent_and_the_template_is_untouched():
    env = bb.compiled(Coins)()
    before = copy.deepcopy(vars(env)).keys()
    with pytest.warns(bb.AssumptionWarning, match="inside the wrapper Wrapper"):
        bb.run(gym.Wrapper(env), TS, runs=1)
    assert vars(env).keys() == before
    with pytest.raises(bb.InputError, match="cannot take the wrapper"):
        bb.compiled(gym.Wrapper)
