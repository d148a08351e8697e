"""Generalised linear agents, and one model an arm."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from support import ROOT, hand_loop, make_agent

import bregbandit as bb
from bregbandit.agents import GLMUCB, GLMBregmanUCB, GLMBregmanUCBPlus, LinUCB, load
from bregbandit.envs import LinearBandit

PLUS = "glm-bregman-ucb-plus"


def logistic(norm_bound, horizon=4000):
    return LinearBandit(
        2, 20, horizon, actions="ball", theta_norm=norm_bound - 1, family="bernoulli"
    )


@pytest.mark.thorough
def test_the_logistic_benchmark():
    agents = [f"{name}:norm_bound=6" for name in ("glm-bregman-ucb", "ofuglb")]
    ours, theirs = bb.run(logistic(6), agents, runs=8).summary()["regret_mean"]
    assert theirs == pytest.approx(19, rel=0.15)
    assert ours < 0.6 * theirs


def test_the_practical_agent_needs_no_norm_bound():
    """Greedy play locks on a flat loss, and Thompson sampling pays for exploring."""
    results = bb.run(logistic(10), [PLUS, "glm-ts", "glm-ucb:alpha=2"], runs=20)
    ours, *rivals = results.summary()["regret_mean"]
    assert ours < 0.9 * min(rivals)


def test_laplace_indices_are_the_mode_plus_its_deviation():
    rng = np.random.default_rng(0)
    features, rewards = rng.normal(size=(64, 3)), rng.poisson(2, 64)
    agent = GLMUCB("poisson", 3, alpha=1.5, v0=2.0)
    agent.update(range(64), rewards, features)
    mode = optimize.minimize(
        lambda t: (np.exp(features @ t) - rewards * (features @ t)).sum() + t @ t, np.zeros(3)
    ).x
    hessian = features.T @ (features * np.exp(features @ mode)[:, None]) + 2 * np.eye(3)
    widths = np.sqrt((features * np.linalg.solve(hessian, features.T).T).sum(axis=1))
    assert agent.estimate == pytest.approx(mode, abs=1e-5)
    assert (np.abs(agent.indices(features) - features @ mode - 1.5 * widths) < 0.3 * widths).all()


def played(agent, family, means, steps, scale=1.0):
    """Fresh actions with an intercept. Returns the arms and the last observation."""
    rng, arms = np.random.default_rng(0), []
    for _ in range(steps):
        features = np.column_stack([np.ones(5), rng.uniform(-1, 1, (5, 2))])
        arms.append(agent.select(features * scale))
        assert not np.isnan(agent.indices()).any()
        agent.update(arms[-1], family.sample(means(features[arms[-1]]), seed=rng))
    return arms, features * scale


def test_the_practical_agent_ignores_the_units_of_the_features():
    def arms(scale):
        agent = GLMBregmanUCBPlus("bernoulli", 3, seed=0)
        return played(agent, bb.Bernoulli(), lambda x: special.expit(3 * x[1]), 100, scale)[0]

    assert arms(2.0**-20) == arms(1.0) == arms(2.0**20)


@pytest.mark.parametrize(
    ("family", "means", "scale"),
    [
        (bb.Bernoulli(), lambda x: float(x[1] > 0), 1.0),
        (bb.Poisson(), lambda x: 1e6 * np.exp(x[1] - 1), 1.0),
        (bb.Exponential(), lambda x: np.exp(3 * x[1]), np.array([1e-6, 1e6, 1])),
    ],
    ids=["separable", "a million counts", "unequal features"],
)
def test_the_practical_agent_learns_from_hard_data(family, means, scale):
    agent = GLMBregmanUCBPlus(family, 3, seed=0)
    _, features = played(agent, family, means, 150, scale)
    assert not agent.explain(features).isna().any().any()
    assert agent.select(np.array([[1, -0.5, 0], [1, 0.5, 0]]) * scale) == 1


@pytest.mark.parametrize("spec", ["lin-ucb", "lin-ts", "oful"])
def test_blocks_give_the_choices_of_one_large_model(spec):
    env = LinearBandit(2, 3, 60, contexts="sphere")
    facts = {**env.facts(), "seed": 0}
    split = make_agent(spec, facts)
    whole = make_agent(spec, {key: value for key, value in facts.items() if key != "context_dim"})
    assert (split.dim, whole.dim) == (2, 6)
    assert hand_loop(env, split, 0) == hand_loop(env, whole, 0)
    assert split.estimate.ravel() == pytest.approx(whole.estimate)


def test_exact_linear_bounds_by_blocks_are_the_whole_sets():
    rng = np.random.default_rng(0)
    contexts, arms, rewards = (
        rng.normal(size=(40, 2)),
        rng.integers(3, size=40),
        rng.normal(size=40),
    )
    agent = bb.agents.LinBregmanUCB(2, arms=3, variance=1.0)
    agent.update(arms, rewards, contexts)
    whole = bb.LinearConfidenceSet(6)
    whole.update([np.kron(np.eye(3)[a], x) for a, x in zip(arms, contexts, strict=True)], rewards)
    expected = whole.upper_bound(np.kron(np.eye(3), [1, 2]), 1.0)
    assert agent.indices([1, 2]) == pytest.approx(expected, abs=1e-6)


def test_each_arm_has_its_own_set_and_a_share_of_delta():
    rng = np.random.default_rng(0)
    contexts, rewards = rng.normal(size=(12, 2)), rng.integers(2, size=12)
    agent = GLMBregmanUCB("bernoulli", 2, arms=["a", "b"], norm_bound=5)
    agent.update(["b"] * 12, rewards, contexts)
    own = bb.GLMConfidenceSet("bernoulli", 2, 5, delta=0.025)
    own.update(contexts, rewards)
    table = agent.explain([0.6, 0.8]).set_index("arm")
    high, low = own.upper_bound([[0.6, 0.8], [-0.6, -0.8]]) * [1, -1]
    ends = special.logit(table[["lower", "upper"]])
    assert ends.loc["a"].tolist() == pytest.approx([-5, 5])
    assert ends.loc["b"].tolist() == pytest.approx([low, high], abs=0.01)
    assert table["estimate"]["b"] == pytest.approx(special.expit(own.estimate @ [0.6, 0.8]))
    assert table["guaranteed"].all()


@pytest.mark.parametrize("method", ["exact", "ellipsoid"])
def test_a_contradicted_norm_bound_voids_the_intervals(method):
    agent = GLMBregmanUCB("poisson", 2, method=method)
    agent.update([0, 1] * 8, [50, 90] * 8, np.eye(2))
    with pytest.warns(bb.AssumptionWarning, match="contradict the norm_bound 1"):
        table = agent.explain(np.eye(2))
    assert not table["guaranteed"].any()
    assert table["index"][1] > table["index"][0]


def test_the_runner_warns_where_a_guarantee_is_void():
    env = logistic(4, horizon=2)
    with pytest.warns(bb.AssumptionWarning, match="reaches 3, above the norm_bound 1"):
        bb.run(env, "glm-bregman-ucb", runs=1)
    for gaussian in ("oful", GLMBregmanUCB(dim=2, norm_bound=4)):
        with pytest.warns(bb.AssumptionWarning, match="guarantee is void"):
            bb.api.request.make_plan(env, gaussian, {})
    with pytest.raises(bb.InputError, match="keeps every sample"):
        bb.run(env, PLUS, horizon=10**9)


@pytest.mark.parametrize(
    "make",
    [
        lambda arms: GLMBregmanUCBPlus("bernoulli", 2, arms=arms, seed=0),
        lambda arms: LinUCB(2, arms=arms, variance=0.25, seed=0),
    ],
    ids=["glm", "linear"],
)
def test_a_live_agent_takes_a_plain_context_and_labels(make, tmp_path):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"one": 1, "age": rng.normal(size=90), "arm": ["young", "old", "7"] * 30})
    log["reward"] = (log["arm"] == np.where(log["age"] > 0, "old", "young")) * 1
    log.to_csv(tmp_path / "log.csv", sep=";", decimal=",", index=False)
    agent, by_hand = make(["young", "old", 7]), make(["young", "old", 7])
    agent.warm_start(tmp_path / "log.csv", features=["one", "age"])
    for one, age, arm, reward in log.itertuples(index=False):
        by_hand.update(7 if arm == "7" else arm, reward, [one, age])
    assert agent.estimate == pytest.approx(by_hand.estimate)
    assert [agent.select([1, -1]), agent.select(pd.Series([1, 1]))] == ["young", "old"]
    assert agent.select([1, 1], available=[7, "young"]) != "old"
    assert agent.explain()["arm"].tolist() == ["young", "old", 7]

    agent.save(tmp_path / "agent.json")
    before = pickle.dumps(agent)
    for arguments, words in [
        (("teen", 1), "unknown arm 'teen'"),
        (("old", 1, [1, 2, 3]), "a context is 2 numbers"),
        ((["old"] * 3, [1] * 3, np.ones((2, 2))), "as many contexts"),
    ]:
        with pytest.raises(bb.InputError, match=words):
            agent.update(*arguments)
    assert pickle.dumps(agent) == before
    for twin in (load(tmp_path / "agent.json"), copy.deepcopy(agent)):
        twin.update("old", 0)
        expected = pickle.loads(before)
        expected.update("old", 0)
        assert twin.explain().equals(expected.explain())


def test_warm_start_on_actions_equals_updates():
    log = pd.DataFrame({"a": [1, 0, 2], "b": [0.5, 1, -1], "reward": [1.0, 0.3, 2.0]})
    agent = LinUCB(2, variance=1.0)
    agent.warm_start(log)
    x = log[["a", "b"]].to_numpy()
    assert agent.estimate == pytest.approx(
        np.linalg.solve(x.T @ x + np.eye(2), x.T @ log["reward"])
    )
    with pytest.raises(bb.InputError, match="dim = 2, but 1 features"):
        agent.warm_start(log, features=["a"])


class Follower:
    def __init__(self, context_dim):
        assert context_dim == 4  # The intercept, the age and two devices.

    def select(self, obs):
        return int(obs["features"][0, 1] > 0)

    def update(self, arm, reward):
        pass


def test_replay_with_features(invoke):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {"age": rng.normal(40, 9, 1500).round(), "arm": rng.choice(["a", "b"], 1500)}
    )
    log["device"] = rng.choice(["phone", "desk"], 1500)
    is_right = (log["age"] > log["age"].mean()) == (log["arm"] == "b")
    log["click"] = rng.random(1500) < np.where(is_right, 0.8, 0.2)
    agents = {"plus": PLUS, "ts": "ts"}
    table = bb.replay(log, agents, "arm", "click", features=["age", "device"], runs=5)
    assert 0.72 < table["reward_mean"][0] < 0.83 and table["upper"][1] < 0.6
    assert table.iloc[1].equals(
        bb.replay(log, {"first": "ts", "ts": "ts"}, "arm", "click", runs=5).iloc[1]
    )
    few = log[:200].assign(age=np.where(log["age"][:200] > 40, 1, -1))
    fixed = bb.replay(few, Follower, "arm", "click", features=["age", "device"], runs=2).iloc[0]
    matched = few["click"][(few["age"] > 0) == (few["arm"] == "b")]
    assert (fixed["events_used"], fixed["reward_mean"]) == (
        len(matched),
        pytest.approx(matched.mean()),
    )

    log[:300].to_csv("log.csv", index=False)
    words = ["replay", "log.csv", "--arm", "arm", "--reward", "click", "--runs", "2", "--agent"]
    assert invoke(*words, PLUS, "--features", "age,device").status == 0
    assert "needs features" in invoke(*words, PLUS).err


def test_the_shipped_table_is_learnt_and_its_folder_reruns(tmp_path, no_pictures):
    results = bb.run(ROOT / "envs/parcels.toml", PLUS, runs=3, out=tmp_path / "out")
    commonest = pd.read_csv(ROOT / "envs/parcels.csv")["carrier"].value_counts(normalize=True).max()
    assert results.summary()["regret_mean"][0] < 0.3 * 2000 * (1 - commonest)
    assert results.pulls()["arm"].tolist() == ["bicycle", "post", "rail", "van"]
    assert bb.run(tmp_path / "out/manifest.json").runs().equals(results.runs())
