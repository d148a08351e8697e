import re
import sys

import numpy as np
import pytest

import bregbandit as bb
from bregbandit.core.jit.calls import Callee
from bregbandit.core.usercode import load
from bregbandit.envs import KArmedBandit

ENV = KArmedBandit(bb.Bernoulli(), [0.3, 0.5], horizon=1000)
SOURCE = """import io, math
import numpy as np
import bregbandit as bb
LOG, GENERATOR = [], np.random.default_rng(0)
def helper(x):
    return x.nothing
@bb.compiled
class A:
    shared = []
    def __init__(self, n_arms, family, seed):
        self.x, self.t, self.family, self.file = np.zeros(n_arms), 0, family, io.StringIO()
        self.rng, self.whole = np.random.default_rng(seed), np.zeros(2, int)

    def update(self, arm, reward):
        self.t += 1

    def select(self, obs):
        {}
        return 0
"""


@pytest.fixture
def agent_with(tmp_path):
    def write(line):
        (tmp_path / "generator_a.py").write_text(SOURCE.format(line))
        return f"{tmp_path / 'generator_a.py'}:A"

    return write


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("self.file.write('a')", "self.file is a StringIO: in __init__, copy what you need"),
        ("GENERATOR.random()", "self.rng = np.random.default_rng(seed)"),
        ("np.random.default_rng(1)", "make it in __init__, from the seed"),
        ("np.fft.fft(self.x)", "np.fft.fft"),
        ("self.whole *= 0.9", "cannot store the float64 result in an array of int64"),
        ("self.rng.zipf(2)", "self.rng.zipf is not available"),
        ("LOG.append(1)", "a global or a default cannot be changed"),
        ("self.shared.append(1)", "shared by all runs"),
        ("self.family.sample(0.5)", "pass seed=self.rng"),
        ("self.x[0.5]", "an index must be an int"),
        ("print(self.y)", "self.y is never given a value"),
        ("obs['features']", "observations have no features"),
        ("self.x.flat[9]", "could reach outside the array"),
        ("print(missing)", "missing is not defined"),
        ("import os", "move it to the top of the file"),
        ("self.select(obs)", "calls itself"),
        ("with self.x: pass", "only `with np.errstate(...)`"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(agent_with, tmp_path, line, advice):
    with pytest.raises(bb.InputError) as caught:
        bb.run(ENV, agent_with(line), out=tmp_path / "out")
    place, source, reason = str(caught.value).splitlines()
    assert place.endswith("a.py, line 18, in select")
    assert source.strip() == line
    assert advice in reason
    assert len(reason) < 200
    assert not (tmp_path / "out").exists()


def test_one_refusal_lists_every_obstacle_and_compiles_nothing(agent_with, monkeypatch):
    lines = [
        "import os",
        "y = np.abs(self.x) + self.never",
        "self.x[0.5] + self.rng.beta(1, 1)",
        "self.whole *= 0.9",
        "[helper(t) for t in range(self.t) if np.linalg.det(np.eye(2)) > self.file.tell()]",
    ]
    translated, translate = [], Callee.translate
    monkeypatch.setattr(
        Callee, "translate", lambda *x, **y: translated.append(x[0]) or translate(*x, **y)
    )
    with pytest.raises(bb.InputError, match="A cannot be compiled, for 6 reasons") as caught:
        bb.run(ENV, agent_with("\n        ".join(lines)))
    assert re.findall(r"line (\d+)", str(caught.value)) == ["6", "18", "19", "20", "21", "22"]
    assert {each.function.__module__ for each in translated} <= {"bregbandit.compiling.agent"}


def test_a_helpers_own_line_is_named_and_the_command_exits_with_two(agent_with, invoke):
    problem = ["--family", "bernoulli", "--means", "0.3,0.5"]
    status, _, err = invoke("run", *problem, "--agent", agent_with("helper(1)"), "--quiet")
    assert status == 2
    assert "a.py, line 6, in helper" in err
    assert len(err.splitlines()) == 3


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("self.x[self.t // 250] = 1.0", "IndexError: index 2 is out of bounds"),
        ("self.x[np.array([0, self.t // 250])] = 1.0", "IndexError: index 2 is out of bounds"),
        ("self.x[np.array([0, self.t // 250])].size", "IndexError: index 2 is out of bounds"),
        ("if self.t == 500: return -1", "select returned -1, not an arm from 0 to 1"),
        ("if self.t == 500: return 10**9", "select returned 1000000000"),
        ("if self.t == 500: raise KeyError('mine')", "KeyError: 'mine'"),
        ("math.log(500 - self.t)", "ValueError"),
        ("self.rng.beta(500 - self.t, 1)", "a <= 0"),
        ("self.family.kl(0.5, self.t / 499)", "outside the range of bernoulli"),
    ],
)
def test_an_agent_that_goes_wrong_fails_its_own_cell(agent_with, line, error):
    with pytest.warns(bb.AssumptionWarning, match="failed"):
        results = bb.run(ENV, [agent_with(line), "ucb1"], runs=4)
    failure = results.failures().iloc[0]
    assert (failure["run"], failure["step"]) == (0, 501)
    assert error in failure["error"]
    assert "returned" in error or f"line 18, in select\n    {line}" in failure["traceback"]
    assert "tasks.py" not in failure["traceback"]
    assert results.summary()["runs"].tolist() == [0, 4]


def test_what_python_would_not_survive_is_not_let_through(agent_with):
    with pytest.warns(bb.AssumptionWarning, match="ZeroDivisionError"):
        assert bb.run(ENV, agent_with("1 / self.t"), runs=2).summary()["runs"][0] == 0


def test_a_float_on_one_path_is_named(agent_with):
    with pytest.warns(bb.AssumptionWarning, match="return an int on every path"):
        bb.run(ENV, agent_with("if self.t < 0: return 0.5"), runs=2)


@bb.compiled
class Unrepeatable:
    def __init__(self, seed):
        self.order = np.random.default_rng().integers(2, size=1000)
        self.t = 0

    def select(self, obs):
        return self.order[self.t]

    def update(self, arm, reward):
        self.t += 1


def test_other_choices_than_pythons_are_a_doubt_that_stays(tmp_path):
    for _ in range(2):
        with pytest.warns(bb.AssumptionWarning, match="is not its plain self: at step"):
            bb.run(ENV, Unrepeatable, runs=2, out=tmp_path)


@pytest.mark.filterwarnings("ignore:.*does not repeat itself")
def test_a_fall_back_is_never_silent():
    sampled = bb.envs.LinearBandit(actions=lambda rng: rng.normal(size=(2, 3)), horizon=20)
    with pytest.warns(bb.AssumptionWarning, match="is not compiled either"):
        bb.run(sampled, Unrepeatable, runs=1)
    wrapped = bb.agents.Restarting(bb.Bernoulli(), 2, agent=Unrepeatable(0))
    with pytest.warns(bb.AssumptionWarning, match="runs as plain Python"):
        bb.run(ENV, wrapped, runs=1, horizon=20)


def test_arrays_are_let_go_of(agent_with):
    shared = np.zeros(3)
    cls = load(agent_with("self.x = self.x + 1.0"))

    def make(n_arms, family, seed):
        agent = cls(n_arms, family, seed)
        agent.x = shared
        return agent

    before = sys.getrefcount(shared)
    bb.run(ENV, make, runs=50, horizon=1)
    assert sys.getrefcount(shared) < before + 5


def test_the_decorator_names_what_it_cannot_take():
    with pytest.raises(bb.InputError, match="goes on an agent's class"):
        bb.compiled(print)
    with pytest.raises(bb.InputError, match="built on a built-in agent"):
        bb.compiled(type("Mine", (bb.agents.UCB1,), {}))
