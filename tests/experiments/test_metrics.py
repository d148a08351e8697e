"""Metrics measure what they say, change no choice, and are stored like regret."""

import shutil
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import REFERENCE

import bregbandit as bb
from bregbandit.envs import KArmedBandit

MEANS = np.array([0.2, 0.9, 0.5])
STEPS = [5, 6, 20, 40]
BUILT_IN = ["reward", "optimal", "simple_regret", "wrong"]
pytestmark = pytest.mark.usefixtures("no_pictures")


class Noisy(gym.Env):
    action_space, observation_space = gym.spaces.Discrete(3), gym.spaces.Discrete(1)
    means = tuple(MEANS)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.t = 0
        return 0, {}

    def step(self, action):
        self.t += 1
        reward = self.np_random.normal(self.means[action])
        return 0, reward, False, False, {"cost": 10.0 * action + self.t}


class Dithering:
    def __init__(self, seed, maximize=True):
        self.rng, self.totals = np.random.default_rng(seed), np.zeros(3)

    def select(self, obs):
        return int(np.argmax(self.totals + 9 * self.rng.random(3)))

    def update(self, arm, reward):
        self.totals[arm] += reward


class Meddling(Dithering):
    def recommend(self):
        self.totals[0] += self.rng.random()
        return 2


def total(agent, env):
    return agent.totals.sum() + env.t


def meddle(agent, env):
    agent.totals[:] = agent.rng.random(3)
    return env.np_random.random()


def play(agents=Dithering, runs=4, env=None, **options):
    options = {"horizon": 40, "checkpoints": STEPS, "log_steps": True, **options}
    return bb.run({"p": env or Noisy()}, agents, runs, **options)


def by_run(results, name):
    return results.curves(by_run=True)[name].to_numpy().reshape(-1, len(STEPS))


def between_checkpoints(values):
    return [part.mean() for part in np.split(np.asarray(values, float), STEPS[:-1])]


def pieces(folder):
    return {path: path.read_bytes() for path in folder.glob("pieces/**/*.npz")}


@pytest.mark.parametrize("kind", ["plain", "compiled loop", "minimize"])
def test_the_built_in_metrics_agree_with_the_step_log(kind):
    sign = -1 if kind == "minimize" else 1
    env = Noisy() if kind == "plain" else KArmedBandit("gaussian", MEANS, maximize=sign > 0)
    results = play(env=env, metrics=BUILT_IN)
    gaps = (sign * MEANS).max() - sign * MEANS
    for run, log in results.steps().groupby("run"):
        leaders = [(sign * log[:t].groupby("arm")["reward"].mean()).idxmax() for t in STEPS]
        expected = {
            "reward": between_checkpoints(log["reward"]),
            "optimal": between_checkpoints(gaps[log["arm"]] == 0),
            "simple_regret": gaps[leaders],
            "wrong": 1.0 * (gaps[leaders] > 0),
        }
        for name, values in expected.items():
            assert by_run(results, name)[run] == pytest.approx(values), name


def test_keys_of_info_and_functions_agree_with_a_loop_by_hand():
    results = play(metrics=["cost", total])
    for run in range(4):
        env_seed, agent_seed = results.seeds(run)
        env, agent, costs, totals = Noisy(), Dithering(agent_seed), [], []
        env.reset(seed=env_seed)
        for _ in range(40):
            arm = agent.select(0)
            _, reward, _, _, info = env.step(arm)
            agent.update(arm, reward)
            costs.append(info["cost"])
            totals.append(total(agent, env))
        assert by_run(results, "cost")[run] == pytest.approx(between_checkpoints(costs))
        assert by_run(results, "total")[run] == pytest.approx([totals[t - 1] for t in STEPS])


def test_tables_have_the_last_checkpoint_but_the_whole_runs_reward():
    plain, results = play(), play(metrics=["reward", "cost"])
    summary, last = results.summary(), by_run(results, "cost")[:, -1]
    for table in ("summary", "runs", "curves"):
        before = getattr(plain, table)()
        pd.testing.assert_frame_equal(getattr(results, table)()[before.columns], before)
    assert results.runs()["cost"].tolist() == last.tolist()
    assert results.curves()["cost_se"].iloc[-1] == pytest.approx(pd.Series(last).sem())
    assert summary["cost_mean"][0] == pytest.approx(last.mean())
    assert summary["reward_se"][0] == pytest.approx(plain.runs()["reward"].sem() / 40)


@pytest.mark.parametrize("is_plain", [True, False])
def test_recording_changes_no_choice(is_plain):
    env = None if is_plain else KArmedBandit("gaussian", MEANS)
    results = play(Meddling, env=env, metrics=["simple_regret", meddle])
    pd.testing.assert_frame_equal(results.steps(), play(Meddling, env=env).steps())
    assert by_run(results, "simple_regret") == pytest.approx(0.4)


def test_an_added_metric_leaves_the_pieces_alone_and_equals_a_fresh_run(tmp_path):
    play(metrics="cost", out=tmp_path)
    before = pieces(tmp_path)
    play(metrics=["cost", total], out=tmp_path)
    assert before.items() < pieces(tmp_path).items()
    fresh = play(metrics=["cost", total]).curves(by_run=True)
    pd.testing.assert_frame_equal(bb.load_results(tmp_path).curves(by_run=True), fresh)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="other bytecode counts as other code")
@pytest.mark.filterwarnings("ignore::bregbandit.AssumptionWarning")
def test_a_released_folder_gains_a_metric(tmp_path, monkeypatch):
    home = shutil.copytree(REFERENCE / "168d59a/user", tmp_path / "user")
    monkeypatch.syspath_prepend(home)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    from mine import Jitter, Wary

    del sys.modules["mine"]
    env = KArmedBandit("bernoulli", prior="uniform", n_arms=3, horizon=60, delay="poisson:mu=3")
    agents = {"ts": "ts:prior=beta(1,2)", "compiled": Jitter, "subclass": Wary("bernoulli", 3)}
    before = pieces(home / "late")
    grown, fresh = (
        bb.run({"late": env}, agents, 2, out=out, log_steps=True, metrics="optimal")
        for out in (home / "late", None)
    )
    assert before.items() < pieces(home / "late").items()
    pd.testing.assert_frame_equal(grown.curves(by_run=True), fresh.curves(by_run=True))


def test_a_metric_that_is_left_out_is_kept(tmp_path):
    play(runs=2, metrics=["cost", total], out=tmp_path)
    with pytest.warns(bb.AssumptionWarning, match="'total' was recorded in only 2 of the 4 runs"):
        kept = play(out=tmp_path)
    fresh = play(metrics=["cost", total])
    assert by_run(kept, "cost").tolist() == by_run(fresh, "cost").tolist()
    assert kept.runs()["total"].isna().tolist() == [False, False, True, True]
    assert kept.summary()["total_mean"][0] == fresh.runs()["total"][:2].mean()
    assert play(metrics=total, out=tmp_path).runs().equals(fresh.runs())


def test_an_edited_function_is_refused_until_it_is_redone(tmp_path):
    play(metrics={"mine": lambda agent, env: 1}, out=tmp_path)
    edited = {"mine": lambda agent, env: 2}
    before = pieces(tmp_path)
    with pytest.raises(bb.InputError, match=r"metric 'mine' differs.*redo='mine'"):
        play(metrics=edited, out=tmp_path)
    assert pieces(tmp_path) == before
    assert play(metrics=edited, out=tmp_path, redo="mine").summary()["mine_mean"][0] == 2


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda agent, env: 1 // (env.t - 20), "step 20: ZeroDivisionError"),
        (lambda agent, env: "high", "'high', not a finite number"),
        (lambda agent, env: agent.totals, "not a finite number"),
    ],
)
def test_a_metric_that_fails_is_named_and_loses_nothing(function, message, tmp_path):
    with pytest.warns(bb.AssumptionWarning, match=f"the metric 'mine' failed.*{message}"):
        play(metrics={"mine": function, "cost": "cost"}, out=tmp_path)
    results = bb.load_results(tmp_path)
    assert results.failures()[["metric", "culprit"]].values.tolist() == [["mine", "metric"]]
    assert results.runs()["mine"].isna().all() and len(results.doubts) == 1
    assert results.runs().drop(columns="mine").equals(play(metrics="cost").runs())


@pytest.mark.parametrize("column", ["regret", "reward", "pulls", "step_arm"])
def test_a_piece_that_lacks_a_column_loads(column, tmp_path):
    whole = play(out=tmp_path)
    path = min(pieces(tmp_path))
    with np.load(path) as piece:
        rest = {name: piece[name] for name in piece.files if name != column}
    np.savez(path, **rest)
    results = bb.load_results(tmp_path)
    (doubt,) = results.doubts
    assert doubt.startswith(f"{column} was not recorded") and doubt in repr(results)
    assert len(results.steps()) == 160 and len(results.runs()) == 4 and results.plot_pulls()
    assert column == "regret" or results.table().startswith(whole.table())
    assert play(out=tmp_path, redo="Dithering").steps().equals(whole.steps())


def test_metrics_added_for_an_agent_that_never_repeats_itself_are_in_doubt(tmp_path):
    class Unseeded(Dithering):
        def select(self, obs):
            return np.random.default_rng().integers(3)

    with pytest.warns(bb.AssumptionWarning, match="does not repeat itself"):
        play(Unseeded, out=tmp_path)
        play(Unseeded, metrics="cost", out=tmp_path)
    assert "come from other runs" in repr(bb.load_results(tmp_path))


def test_jobs_do_not_matter():
    env = KArmedBandit("gaussian", MEANS)
    metrics = [*BUILT_IN, lambda agent, env: agent.indices().sum()]
    one, two = (play("ucb1", 16, env, metrics=metrics, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.curves(by_run=True), two.curves(by_run=True))
