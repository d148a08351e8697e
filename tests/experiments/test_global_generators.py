"""Code that draws from `np.random` and `random` repeats, and leaves the caller's states alone."""

# ruff: noqa: NPY002
import contextlib
import itertools
import random
import sys
import threading
from random import gauss

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from numpy.random import standard_normal
from scipy.stats import uniform
from support import hand_loop

import bregbandit as bb
from bregbandit.core import usercode
from bregbandit.core.rng import derive_seed
from bregbandit.core.usercode import GlobalGenerators, generator_memory
from bregbandit.experiments.engine import backends

ENV = bb.envs.KArmedBandit("bernoulli", [0.4, 0.5, 0.6], 40)
LOG = pd.DataFrame(np.random.default_rng(0).integers(2, size=(60, 2)), columns=["arm", "reward"])


def states():
    return str(np.random.get_state(legacy=False)), random.getstate()


@pytest.fixture(autouse=True)
def _the_callers_states_are_kept():
    np.random.seed(1)
    random.seed(1)
    draw()  # Each now holds the second of a pair of normals.
    before = states()
    yield
    assert states() == before


def draw():
    return np.random.normal() + random.gauss(0, 1)


class Noisy:
    def __init__(self, n_arms):
        self.scores = np.random.random(n_arms) + uniform.rvs(size=n_arms)

    def select(self, obs):
        arm = random.randrange(len(self.scores))
        self.scores[arm] += standard_normal() + gauss(0, 1)
        return int(np.argmax(self.scores))

    def update(self, arm, reward):
        self.scores[arm] += reward - 1

    def recommend(self):
        return int(draw() > 0)


class Steady:
    def select(self, obs):
        return 0

    def update(self, arm, reward):
        pass


class Noise(gym.Env):
    action_space, observation_space = gym.spaces.Discrete(3), gym.spaces.Discrete(1)
    horizon, quiet_for = 40, 0

    def reset(self, *, seed=None, options=None):
        self.t = 0
        return 0, {}

    def step(self, action):
        self.t += 1
        return 0, draw() if self.t > self.quiet_for else 0.0, False, False, {"regret": 0.0}


def steps(env, agent, runs=3, **options):
    results = bb.run({"env": env}, {"agent": agent}, runs, log_steps=True, **options)
    return results.steps()


def elsewhere(function, *arguments, **options):
    """With other states in the caller's generators."""
    with GlobalGenerators(99).installed():
        return function(*arguments, **options)


def test_a_run_is_a_hand_loop_on_its_own_states():
    results = bb.run(ENV, Noisy, runs=3, log_steps=True)
    env_seed, agent_seed = results.seeds(2)
    own, callers = GlobalGenerators(agent_seed), (np.random.get_state(), random.getstate())
    np.random.set_state(own.numpy.get_state())
    random.setstate(own.python.getstate())
    arms = hand_loop(ENV, Noisy(3), env_seed)
    np.random.set_state(callers[0])
    random.setstate(callers[1])
    assert results.steps().query("run == 2")["arm"].astype(int).tolist() == arms


@pytest.mark.parametrize("quiet_for", [0, 30])
def test_the_two_sides_do_not_draw_each_others_numbers(quiet_for):
    env = Noise()
    env.quiet_for = quiet_for
    results = bb.run(env, [Noisy, Steady, "uniform"], runs=2, log_steps=True)
    own = GlobalGenerators(results.seeds(1)[0], "environment")
    drawn = [own.numpy.normal() + own.python.gauss(0, 1) for _ in range(40 - quiet_for)]
    for _, played in results.steps().query("run == 1").groupby("agent"):
        assert played["reward"].tolist() == [0.0] * quiet_for + drawn


class Holding(Steady):
    def __init__(self):
        self.module, self.method, self.law = np.random, random.betavariate, uniform()

    def select(self, obs):
        return int(self.module.random() + self.method(1, 1) + self.law.rvs() > 1.5)


class Resetting(Holding):
    def reset(self, seed):
        pass


def lineup():
    restarting = bb.agents.Restarting(bb.Gaussian(), 3, agent=Holding())
    agents = [Noisy, lambda n_arms: Noisy(n_arms), Holding(), Resetting(), restarting]
    return dict(zip("abcde", agents, strict=True))


def lucky(agent, env):
    return draw()


def study(runs=4, **options):
    results = bb.run(Noise(), lineup(), runs, metrics=[lucky], checkpoints=[7, 40], **options)
    assert not results.doubts
    return results.runs()


@pytest.mark.usefixtures("no_pictures")
def test_classes_functions_and_instances_repeat_however_the_runs_are_split(tmp_path):
    whole = study()
    assert whole.equals(elsewhere(study))
    assert whole["lucky"].nunique() == 4
    study(1, out=tmp_path)
    assert whole.equals(study(out=tmp_path))


def test_packed_code_draws_from_the_workers_generators():
    functions = [gauss, random.random, standard_normal, uniform.rvs]
    for function, sent in zip(
        functions, usercode.unpack(usercode.pack(functions, None)), strict=True
    ):
        assert elsewhere(function) == elsewhere(sent)


@pytest.mark.thorough
def test_processes_and_threaded_workers_give_the_same(monkeypatch):
    distributed = pytest.importorskip("distributed")
    alone = study(12, jobs=1)
    monkeypatch.setattr(backends, "_WORTH_A_PROCESS", 1)
    assert alone.equals(study(12, jobs=2))
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    client = elsewhere(
        distributed.Client, n_workers=2, threads_per_worker=2, processes=False, **local
    )
    with client:
        assert alone.equals(study(12, scheduler=client))
        long = {"runs": 16, "horizon": 3000}  # So that results are fetched while others play.
        assert steps(ENV, Noisy, **long).equals(steps(ENV, Noisy, **long, scheduler=client))


def test_metrics_and_recommendations_alter_no_choice():
    for env in (ENV, Noise()):
        measured = steps(env, Noisy, metrics=[lucky, "wrong"][: 1 + (env is ENV)])
        assert measured.equals(steps(env, Noisy))


def test_the_other_verbs_repeat(monkeypatch):
    monkeypatch.setattr("bregbandit.api.animation.draw", lambda shots, *_: [s.arm for s in shots])
    verbs = [
        lambda: bb.identify(ENV, Noisy, runs=6).runs().to_dict(),
        lambda: bb.replay(LOG, Noisy, "arm", "reward", runs=2).to_dict(),
        lambda: bb.animate(Noise(), Noisy),
    ]
    for verb in verbs:
        assert verb() == elsewhere(verb)


def test_a_file_that_seeds_and_draws_when_it_is_loaded(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import random\nARMS = random.choices(range(3), k=40)\nrandom.seed(0)\n"
        "class Agent:\n    t = 0\n    def select(self): return ARMS[self.t]\n"
        "    def update(self, arm, reward): self.t += 1\n"
    )
    assert steps(ENV, f"{file}:Agent").equals(elsewhere(steps, ENV, f"{file}:Agent"))


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_the_callers_states_come_back_after(error):
    class Failing(Noise):
        def step(self, action):
            if self.t == 9:
                raise error
            return super().step(action)

    expected = pytest.warns(match="failed") if error is ValueError else pytest.raises(error)
    with expected:
        bb.run(Failing(), Noisy, runs=2)


class Legacy(Steady):
    def __init__(self, seed):
        np.random.seed(seed)
        self.rng = np.random.RandomState(seed)

    def select(self, obs):
        return int(self.rng.randint(2) + np.random.randint(2))


class LegacyNoise(Noise):
    def reset(self, *, seed=None, options=None):
        np.random.seed(seed)
        return super().reset()

    def step(self, action):
        return 0, np.random.normal(), False, False, {"regret": 0.0}


def test_seeds_are_the_released_ones():
    results = bb.run({"it's": ENV}, Steady, runs=11, seed=5)
    assert results.seeds(10) == tuple(derive_seed(5, "it's", 10, x) for x in ("env", "agent"))


def test_code_that_takes_only_short_seeds_is_given_them():
    results = bb.run(LegacyNoise(), Legacy, runs=2, log_steps=True)
    for_env, for_agent = (np.random.RandomState(seed % 2**32) for seed in results.seeds(1))
    played = results.steps().query("run == 1")
    assert played["reward"].tolist() == for_env.normal(size=40).tolist()
    assert played["arm"].astype(int).tolist() == [2 * for_agent.randint(2) for _ in range(40)]


def test_other_errors_of_a_constructor_are_not_tried_again():
    def picky(seed):
        return Steady() if seed < 2**32 else int("long")

    with pytest.warns(bb.AssumptionWarning, match="invalid literal"):
        bb.run(ENV, picky, runs=2)


@pytest.mark.parametrize("has_memory", [True, False])
def test_the_memory_of_generators_is_their_state(has_memory, monkeypatch):
    assert generator_memory._spare_normal_offset()
    if not has_memory:
        monkeypatch.setattr(generator_memory, "_spare_normal_offset", lambda: None)
    bits = np.random.MT19937(1)
    numpy, python = np.random.RandomState(bits), random.Random(1)
    numpy.normal()
    parts = generator_memory.of_bits(bits), generator_memory.of_numpy(numpy)
    parts += (generator_memory.of_python(python),)
    kept = list(map(bytes, parts))
    first = numpy.normal(size=700).tolist(), python.random()
    for part, state in zip(parts, kept, strict=True):
        part[:] = state
    assert first == (numpy.normal(size=700).tolist(), python.random())


def test_another_bit_generator_stays_with_whoever_set_it():
    class Modern(Noisy):
        def __init__(self, n_arms, seed):
            np.random.set_bit_generator(np.random.PCG64(seed))
            super().__init__(n_arms)

    expected = steps(Noise(), Modern)
    with GlobalGenerators().installed():
        np.random.set_bit_generator(mine := np.random.SFC64(0))
        assert expected.equals(steps(Noise(), Modern))
        assert np.random.get_bit_generator() is mine
        assert mine.random_raw() == np.random.SFC64(0).random_raw()


def test_ctrl_c_at_any_line_of_a_change_leaves_the_callers_states():
    def interrupt(frame, event, argument):
        if frame.f_code.co_name not in ("_install", "_save", "_load"):
            return None
        if event == "line" and next(lines) == at:
            raise KeyboardInterrupt
        return interrupt

    before, tracer = states(), sys.gettrace()
    for at in itertools.count():
        lines, agents, envs = itertools.count(), GlobalGenerators(1), GlobalGenerators(2)
        sys.settrace(interrupt)
        with contextlib.suppress(KeyboardInterrupt):
            agents.call(envs.call, draw)
        sys.settrace(tracer)
        assert states() == before
        if next(lines) <= at:
            break
    assert at > 20


def test_an_agent_may_run_an_experiment_of_its_own(monkeypatch):
    monkeypatch.setattr(threading, "Thread", None)  # One might wait for the generators for ever.

    def tuned():
        bb.run(ENV, "uniform", runs=2, jobs=2)
        return Steady()

    bb.run(ENV, tuned, runs=1, jobs=1)


def test_threads_take_turns():
    def count(seed):
        own = GlobalGenerators(seed)
        drawn[seed] = [own.call(draw) for _ in range(5000)]

    drawn = {}
    threads = [threading.Thread(target=count, args=[seed]) for seed in range(3)]
    for each in (threading.Thread.start, threading.Thread.join):
        list(map(each, threads))
    for seed in range(3):
        own = GlobalGenerators(seed)
        assert drawn[seed] == [own.numpy.normal() + own.python.gauss(0, 1) for _ in range(5000)]


class Shuffled:
    def __init__(self, n_arms):
        self.arms = np.random.randint(n_arms, size=40)
        self.t = random.randrange(40)

    def select(self, obs):
        return (self.arms[self.t % 40] + int(draw() > 0)) % 3

    def update(self, arm, reward):
        self.t += 1


class Redrawn(Noise):
    def reset(self, *, seed=None, options=None):
        self.t, self.pay = 0, np.random.random(3) + random.random()
        return 0, {}

    def step(self, action):
        return 0, self.pay[action] + draw(), random.random() < 0.1, False, {"regret": 0.0}


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*is not compiled either")
@pytest.mark.filterwarnings("ignore:.*is called as Python")
def test_compiled_and_plain_sides_draw_alike():
    expected = steps(Redrawn(), Shuffled, 40)
    for env in (Redrawn, bb.compiled(Redrawn)):
        for agent in (Shuffled, bb.compiled(Shuffled)):
            assert expected.equals(steps(env(), agent, 40, jobs=2))
