"""Delayed and batched rewards, and agents that allow for them."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import LOW_MEANS, ROOT, make_agent

import bregbandit as bb
from bregbandit.agents import Spreading
from bregbandit.envs import KArmedBandit, LinearBandit
from bregbandit.envs.timing import new_queue

TIMINGS = [{"delay": 7}, {"batch": 5}, {"delay": "geom:p=0.2", "batch": 3}, {"delay": 10**9}]


def arrivals(env):
    """For each round's reward, the number of choices that had been made when it came."""
    came = {}

    class Recorder:
        t = 0

        def select(self, obs):
            self.t += 1
            return self.t - 1

        def update(self, arm, reward):
            came[arm] = self.t

    bb.run(env, Recorder, runs=1, jobs=1)
    return came


def one_arm_a_round(horizon, **timing):
    return KArmedBandit("bernoulli", [0.5] * horizon, horizon, **timing)


@pytest.mark.parametrize("wrap", [lambda env: env, gym.Wrapper], ids=["compiled", "wrapped"])
def test_a_reward_comes_exactly_so_late(wrap):
    assert arrivals(wrap(one_arm_a_round(20, delay=3))) == {t: t + 4 for t in range(17)}
    assert arrivals(wrap(one_arm_a_round(20, batch=6))) == {t: t // 6 * 6 + 6 for t in range(18)}
    assert arrivals(wrap(one_arm_a_round(8, delay=1, batch=4))) == dict(
        enumerate([4] * 3 + [8] * 4)
    )


@pytest.mark.parametrize(
    ("delay", "law"), [("poisson:mu=6", stats.poisson(6)), ("expon:scale=4", stats.expon(0, 4))]
)
def test_random_delays_follow_their_law(delay, law):
    came = arrivals(one_arm_a_round(2100, delay=delay))
    delays = np.array([came[t] - t - 1 for t in range(2000)])
    points = np.arange(20)
    assert (delays[:, None] <= points).mean(axis=0) == pytest.approx(
        law.cdf(points + 0.5), abs=0.04
    )


def by_hand(env, spec, seeds):
    agent = make_agent(spec, {**env.facts(), "seed": seeds[1]})
    obs, arms = env.reset(seed=seeds[0])[0], []
    for _ in range(env.horizon):
        arms.append(agent.select(obs))
        obs, _, _, _, info = env.step(arms[-1])
        for arm, reward, then in info["feedback"]:
            agent.update(arm, reward, **({"obs": then} if "dim" in env.facts() else {}))
    return arms


@pytest.mark.parametrize("spec", ["ts", "spread", "lin-ucb", "glm-bregman-ucb-plus"])
@pytest.mark.thorough("glm")
def test_every_loop_plays_the_same(spec):
    for timing in TIMINGS:
        env = KArmedBandit("bernoulli", [0.3, 0.5, 0.6], 120, **timing)
        if spec[:3] in ("lin", "glm"):
            env = LinearBandit(3, 4, 120, family="bernoulli" if "glm" in spec else None, **timing)
        results, wrapped = (
            bb.run({"p": each}, spec, runs=2, log_steps=True) for each in (env, gym.Wrapper(env))
        )
        arms = results.steps()["arm"].tolist()
        assert arms == wrapped.steps()["arm"].tolist()
        assert arms[120:] == by_hand(env, spec, results.seeds(run=1))


def test_a_compiled_agent_of_your_own_is_delayed_as_its_python_is():
    env = KArmedBandit("bernoulli", [0.3, 0.6], 300, delay="poisson:mu=9")
    mine = f"{ROOT}/agents/compiled_agent.py:EpsilonThompson"
    compiled = bb.run({"p": env}, mine, runs=3).runs()
    with pytest.warns(bb.AssumptionWarning, match="not compiled"):
        assert compiled.equals(bb.run({"p": gym.Wrapper(env)}, mine, runs=3).runs())


def test_your_contextual_agent_gets_the_old_observation_or_a_doubt():
    class Blind:
        def select(self, obs):
            return 0

        def update(self, arm, reward):
            pass

    class Told(Blind):
        def update(self, arm, reward, obs):
            errors.append(reward - obs["features"][arm] @ [1, -2])

    errors, env = [], LinearBandit(2, 3, 50, theta=[1, -2], sigma=1e-9, delay=4)
    assert not bb.run(env, Told, runs=1, jobs=1).doubts
    assert errors == pytest.approx([0] * 46 * 2, abs=1e-7)  # The run is played twice.
    with pytest.warns(bb.AssumptionWarning, match="not told which features"):
        bb.run(env, Blind, runs=1)


def test_prompt_rewards_take_the_old_path_and_memory_follows_the_delay():
    plain, spelt = KArmedBandit(), KArmedBandit(delay=0, batch=1)
    assert plain.describe() == spelt.describe()
    assert spelt.timing.schedule(1000) is None
    assert "feedback" not in (spelt.reset(seed=0), spelt.step(0))[1][4]
    long = KArmedBandit(horizon=10**11, delay="poisson:mu=50", batch=10)
    assert new_queue(long.timing.schedule(long.horizon), long.horizon).slots.nbytes < 10_000


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({"delay": -1}, "delay must be between 0"),
        ({"delay": 1.5}, "whole number, not 1.5"),
        ({"batch": 0}, "batch must be between 1"),
        ({"delay": "norm:loc=9"}, "cannot be negative"),
        ({"delay": "poison:mu=3"}, "Did you mean 'poisson'"),
        ({"delay": 10**8, "horizon": 10**9}, "rewards that can be pending"),
    ],
)
def test_bad_timings(timing, words):
    with pytest.raises(bb.InputError, match=words):
        KArmedBandit(**timing)


@pytest.mark.parametrize(
    "inner", ["bregman-ucb", "kl-ucb", "ucb1", "moss", "cs-ucb", "bayes-ucb", "bregman-ucb-plus"]
)
def test_pending_pulls_count_as_rewards_at_the_estimate(inner):
    facts = {"family": bb.Bounded(1, 5), "n_arms": 3, "horizon": 900, "seed": 0}
    agent, twin = make_agent(f"spread:agent={inner}", facts), make_agent(inner, facts)
    means = np.array([3.0, 3.25, 2.5])
    assert sorted(agent.select() for _ in range(6)) == [0, 0, 1, 1, 2, 2]
    for each in (agent, twin):
        each.update([0, 1, 2] * 20, np.tile(means, 20))
    real = twin.explain().drop(columns="index")
    chosen = [agent.select() for _ in range(41)]
    assert len(set(chosen)) > 1
    assert agent.explain().drop(columns="index").equals(real)
    twin.update(chosen[:-1], means[chosen[:-1]])
    if inner in ("kl-ucb", "ucb1", "bayes-ucb"):  # Their time counts real rewards only.
        twin._kernel.tally.clock["t"] = 60
    assert agent.indices() == pytest.approx(twin.indices())


def test_spreading_lowers_the_regret_of_large_batches():
    env = KArmedBandit("bernoulli", LOW_MEANS, 20_000, batch=1000)
    plain, spread = bb.run(env, ["bregman-ucb", "spread"], runs=20).summary()["regret_mean"]
    assert spread < 0.5 * plain
    with pytest.raises(bb.InputError, match="'ts' is not one"):
        Spreading("bernoulli", 2, agent="ts")
