"""Stored runs never outlive the code that made them."""

import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, ROOT

import bregbandit as bb
from bregbandit.envs import KArmedBandit
from bregbandit.experiments.engine import backends
from bregbandit.experiments.engine.tasks import Task

pytestmark = pytest.mark.usefixtures("no_pictures")
ENV = KArmedBandit(bb.Bernoulli(), [0.3, 0.5], horizon=50)
UPDATE = "    def update(self, arm, reward): pass\n"
RUN = ["run", "--family", "bernoulli", "--means", "0.3,0.5", "--horizon", 50, "--runs", 2]


def agent_that_plays(expression, before=""):
    return f"{before}\nclass A:\n    def select(self, obs): return {expression}\n{UPDATE}"


def regrets(results):
    return results.summary()["regret_mean"].tolist()


@pytest.fixture
def played(monkeypatch):
    """The label of each agent that plays a run from now on."""
    labels, perform = [], Task.perform

    def note(task, *rest):
        labels.append(task.factory.builtin.name if task.factory.builtin else "mine")
        return perform(task, *rest)

    monkeypatch.setattr(Task, "perform", note)
    return labels


@pytest.fixture
def interrupt_after(monkeypatch):
    def arm(pieces):
        perform, count = Task.perform, iter(range(pieces))

        def interrupted(task, *rest):
            if next(count, None) is None:
                monkeypatch.setattr(Task, "perform", perform)
                raise KeyboardInterrupt
            return perform(task, *rest)

        monkeypatch.setattr(Task, "perform", interrupted)
        return pytest.raises(KeyboardInterrupt)

    return arm


# In each, "@" is the arm that the agent plays.
IN_FILES = {
    "own helper": {"a.py": agent_that_plays("f()", "def f(): return @")},
    "neighbour": {"a.py": agent_that_plays("b.f()", "import b"), "b.py": "def f(): return @"},
    "neighbour's neighbour": {
        "a.py": agent_that_plays("f()", "from b import f"),
        "b.py": "from .lib import c\ndef f(): return c.ARM",
        "lib/c.py": "ARM = @",
    },
    "late import": {
        "a.py": agent_that_plays("f()", "def f():\n    import b\n    return b.ARM"),
        "b.py": "ARM = @",
    },
    "data beside it": {
        "a.py": agent_that_plays(
            "int((Path(__file__).parent / 'arm.txt').read_text())", "from pathlib import Path"
        ),
        "arm.txt": "@",
    },
    "compiled, with a neighbour": {
        "a.py": agent_that_plays("b.f()", "import b, bregbandit\n@bregbandit.compiled"),
        "b.py": "def f(): return @",
    },
}


def write(folder, files, arm):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text.replace("@b", "\0").replace("@", arm).replace("\0", "@b"))


@pytest.mark.parametrize("files", IN_FILES.values(), ids=IN_FILES)
def test_an_edit_to_a_file_is_noticed_and_can_be_redone_alone(tmp_path, files, played):
    request = {"env": ENV, "agents": ["ts", f"{tmp_path}/a.py:A"], "out": tmp_path / "out"}
    write(tmp_path, files, "0")
    assert regrets(bb.run(**request, runs=2))[1] == pytest.approx(10)
    played.clear()
    bb.run(**request, runs=2)
    assert not played
    write(tmp_path, files, "1")
    for runs in (2, 4):
        with pytest.raises(bb.InputError, match=r"agent 'A' differs in .*--redo A"):
            bb.run(**request, runs=runs)
    assert regrets(bb.run(**request, runs=2, redo="A"))[1] == 0
    assert set(played) == {"mine"}
    assert regrets(bb.load_results(tmp_path / "out"))[1] == 0


@pytest.mark.parametrize("name", ["neighbour's neighbour", "late import"])
def test_neighbours_travel_to_other_processes(tmp_path, monkeypatch, name):
    monkeypatch.setattr(backends, "_WORTH_A_PROCESS", 0)
    for arm, expected in (("0", 10), ("1", 0)):
        write(tmp_path, IN_FILES[name], arm)
        results = bb.run(ENV, f"{tmp_path}/a.py:A", runs=4, jobs=2)
        assert regrets(results) == [pytest.approx(expected)]


def test_two_folders_may_each_have_a_neighbour_of_one_name(tmp_path):
    for arm in "01":
        (tmp_path / arm).mkdir()
        write(tmp_path / arm, IN_FILES["late import"], arm)
    agents = {arm: f"{tmp_path}/{arm}/a.py:A" for arm in "01"}
    assert regrets(bb.run(ENV, agents, runs=1)) == pytest.approx([10, 0])
    assert "b" not in sys.modules


MEMBERS = "class A:\n{}\n    def select(self, obs): return {}\n" + UPDATE
IN_CELLS = {
    "helper": agent_that_plays("f()", "def f(): return g()\ndef g(): return ARM"),
    "cached helper": agent_that_plays(
        "f()", "import functools\n@functools.cache\ndef f(): return ARM"
    ),
    "property": MEMBERS.format("    @property\n    def arm(self): return ARM", "self.arm"),
    "staticmethod": MEMBERS.format("    @staticmethod\n    def arm(): return ARM", "self.arm()"),
    "classmethod": MEMBERS.format("    @classmethod\n    def arm(cls): return ARM", "self.arm()"),
    "base class": "class B:\n    arm = ARM\n"
    + MEMBERS.format("", "self.arm").replace("A:", "A(B):"),
    "helper object": agent_that_plays("B().f()", "class B:\n    def f(self): return ARM"),
    "DataFrame": MEMBERS.format("    d = pd.DataFrame({'a': [ARM]})", "int(self.d['a'][0])"),
    "long array": MEMBERS.format("    x = np.r_[[0] * 900, ARM, [0] * 900]", "self.x.max()"),
    "set": MEMBERS.format("    s = {ARM, 'x'}", "int(1 in self.s)"),
    "Path": MEMBERS.format("    p = Path('ARM')", "int(self.p.name)"),
    "global by name": agent_that_plays("globals()['x']", "x = ARM"),
}


@pytest.mark.parametrize("cell", IN_CELLS.values(), ids=IN_CELLS)
def test_an_edit_in_a_notebook_is_noticed(tmp_path, cell):
    def run(arm, **options):
        notebook = {"__name__": "__main__", "np": np, "pd": pd, "Path": Path}
        exec(cell.replace("ARM", arm), notebook)
        return regrets(bb.run(ENV, notebook["A"], runs=2, out=tmp_path, **options))

    assert run("0") == run("0") == [pytest.approx(10)]
    with pytest.raises(bb.InputError, match="redo='A'"):
        run("1")
    assert run("1", redo="A") == [0]


def test_a_compiled_agent_sees_a_redefined_helper():
    notebook = {"__name__": "__main__", "bb": bb}
    exec(agent_that_plays("f()", "def f(): return ARM\n@bb.compiled"), notebook)
    for arm, expected in ((0, 10), (1, 0)):
        notebook["ARM"] = arm
        assert regrets(bb.run(ENV, notebook["A"], runs=1)) == [pytest.approx(expected)]


def test_comments_other_agents_and_an_agents_own_log_do_not_count(tmp_path, invoke):
    logging = "def f():\n    with open('calls.txt', 'a') as log: log.write('x')\n    return 0"
    words = [*RUN, "--agent", "a.py:A", "--out", "out"]
    (tmp_path / "calls.txt").write_text("")
    (tmp_path / "a.py").write_text(agent_that_plays("f()", logging))
    assert invoke(*words).status == 0
    (tmp_path / "a.py").write_text(agent_that_plays("f()  # Why.", f"class B: pass\n{logging}"))
    assert "2 of 2 runs are already stored" in invoke(*words).err
    assert len((tmp_path / "calls.txt").read_text()) == 150  # One run is played twice.


def test_a_memo_that_the_runs_fill_is_not_an_edit(tmp_path):
    notebook = {"__name__": "__main__", "MEMO": {}}
    exec(agent_that_plays("MEMO.setdefault('arm', 1)"), notebook)
    for runs in (2, 2, 4):
        assert regrets(bb.run(ENV, notebook["A"], runs=runs, out=tmp_path)) == [0]


def test_an_edit_to_an_environments_neighbour_is_noticed(tmp_path, invoke):
    (tmp_path / "e.py").write_text(
        "import b, bregbandit as bb\nclass E(bb.envs.KArmedBandit):\n"
        "    def step(self, action): return super().step(b.f(action))"
    )
    words = ["run", "--env", "e.py:E", "--horizon", 9, "--agent", "ts", "--runs", 2, "--out", "out"]
    outcomes = []
    for body, more in (("a", []), ("a", []), ("1 - a", []), ("1 - a", ["--redo", "gymnasium"])):
        (tmp_path / "b.py").write_text(f"def f(a): return {body}")
        outcomes.append(invoke(*words, *more))
    assert [outcome.status for outcome in outcomes] == [0, 0, 2, 0]
    assert "differs in its code (e.py" in outcomes[2].err


def test_redo_on_the_command_line(tmp_path, invoke, played):
    words = [*RUN, "--agent", "ts", "--agent", "a.py:A"]
    for arm in "01":  # With no --out, edited code gets a folder of its own.
        (tmp_path / "a.py").write_text(agent_that_plays(arm))
        assert invoke(*words).status == 0
    first, _ = sorted(tmp_path.glob("results/*"))
    played.clear()
    assert invoke(*words, "--redo", "A").status == 0
    assert set(played) == {"mine"}
    assert regrets(bb.load_results(first))[1] == 0
    assert "--redo" not in bb.load_results(first).manifest["command"]
    assert "Did you mean 'ts'" in invoke(*words, "--redo", "tss").err


def test_what_cannot_be_read_is_not_reused_in_silence(tmp_path):
    class Opaque:
        arms, lock = (arm for arm in ()), threading.Lock()

        def select(self, obs):
            return 0

        def update(self, arm, reward):
            pass

    bb.run(ENV, Opaque, runs=2, out=tmp_path)
    with pytest.warns(bb.AssumptionWarning, match="a generator that it holds .* --redo Opaque"):
        bb.run(ENV, Opaque, runs=2, out=tmp_path)


def test_a_file_with_a_computed_name_is_not_trusted_in_silence(tmp_path, invoke):
    (tmp_path / "arm_2.txt").write_text("1")
    (tmp_path / "a.py").write_text(agent_that_plays("int(open(f'arm_{obs + 2}.txt').read())"))
    first, second = (invoke(*RUN, "--agent", "a.py:A", "--out", "out").err for _ in range(2))
    assert "warning" not in first
    assert "a change in a file that it reads would not be noticed" in second


def test_a_manifest_names_the_files_that_changed(tmp_path, invoke):
    shutil.copytree(REFERENCE / "36bc682" / "user", tmp_path, dirs_exist_ok=True)
    assert invoke("run", "study.toml", "--out", "new").status == 0
    assert "warning" not in invoke("run", "new/manifest.json", "--out", "same").err
    with open("log.csv", "a") as log:
        log.write("a,1\n")
    Path("agent.py").write_text(Path("agent.py").read_text().replace("+ jitter", "- jitter"))
    for stored in ("new", "study"):
        status, _, err = invoke("run", f"{stored}/manifest.json", "--out", f"{stored} again")
        assert status == 0
        assert "the problem 'log' differs in the file log.csv" in err
        assert "differs in its code (agent.py" in err


def test_a_failure_stands_through_an_interrupt_and_can_be_mended(tmp_path, interrupt_after):
    source = "class A:\n    def __init__(self, seed): self.arm = {}\n"
    source += "    def select(self, obs): return self.arm\n" + UPDATE
    request = {"env": ENV, "agents": f"{tmp_path}/a.py:A", "runs": 16, "jobs": 1}
    request["out"] = tmp_path / "out"
    (tmp_path / "a.py").write_text(source.format("1 // (seed % 3)"))
    with pytest.warns(bb.AssumptionWarning, match=r"(?s)Traceback.*a\.py.*seed % 3"):
        failures = bb.run(**request).failures()
    with interrupt_after(0):
        bb.run(**request)
    stored = bb.load_results(tmp_path / "out")
    assert stored.failures().equals(failures)
    assert stored.summary()["runs"].tolist() == [0]
    (tmp_path / "a.py").write_text(source.format("1"))
    mended = bb.run(**request)
    assert mended.failures().empty
    assert mended.runs()["regret"].tolist() == [0] * 16


def test_an_environment_that_raises_is_the_culprit_and_can_be_mended(tmp_path):
    def dice(sides):
        def pay(reward):
            return reward / sides

        return {"dice": gym.wrappers.TransformReward(ENV, pay)}

    with pytest.warns(bb.AssumptionWarning, match="the environment of 'dice' failed"):
        failure = bb.run(dice(0), "ts", runs=2, out=tmp_path).failures().iloc[0]
    assert (failure["culprit"], failure["step"]) == ("environment", 1)
    assert "reward / sides" in failure["traceback"]
    assert bb.run(dice(1), "ts", runs=2, out=tmp_path).summary()["runs"].tolist() == [2]
    refused = pytest.raises(bb.InputError, match="problem 'dice' differs in its code")
    with pytest.warns(bb.AssumptionWarning, match="changes rewards"), refused:
        bb.run(dice(-1), "ts", runs=2, out=tmp_path)


def test_asking_for_fewer_runs_loses_none(tmp_path, interrupt_after):
    bb.run(ENV, "ts", runs=16, out=tmp_path)
    with interrupt_after(1):
        bb.run(ENV, "ts", runs=32, out=tmp_path, jobs=1)
    assert bb.run(ENV, "ts", runs=2, out=tmp_path).runs().equals(bb.run(ENV, "ts", runs=2).runs())
    assert bb.load_results(tmp_path).runs().equals(bb.run(ENV, "ts", runs=20).runs())
    assert pd.read_csv(tmp_path / "summary.csv")["runs"].tolist() == [20]


def test_a_declared_correction_is_never_pooled(tmp_path, monkeypatch):
    bb.run(ENV, ["ts", "ucb1"], runs=2, out=tmp_path)
    monkeypatch.setattr(bb.agents.UCB1, "revision", 1)
    with pytest.raises(bb.InputError, match=r"has been corrected since.*--redo ucb1"):
        bb.run(ENV, ["ts", "ucb1"], runs=4, out=tmp_path)
    bb.run(ENV, ["ts", "ucb1"], runs=4, out=tmp_path, redo="ucb1")


def test_the_first_releases_runs_of_a_users_agent_are_replayed(tmp_path):
    def as_first_release():
        manifest = json.loads((tmp_path / "manifest.json").read_text())
        del manifest["provenance"], manifest["cells"][0]["installation"]
        (tmp_path / "manifest.json").write_text(json.dumps(manifest))

    notebook = {"__name__": "__main__", "ARM": 0}
    exec(agent_that_plays("ARM"), notebook)
    bb.run(ENV, notebook["A"], runs=101, out=tmp_path)
    as_first_release()
    for _ in range(2):
        with pytest.warns(bb.AssumptionWarning, match="an earlier version stored"):
            bb.run(ENV, notebook["A"], runs=101, out=tmp_path)
    as_first_release()
    notebook["ARM"] = 1
    with pytest.raises(bb.InputError, match="plays them differently"):
        bb.run(ENV, notebook["A"], runs=102, out=tmp_path)


class Installation:
    """A copy of the package that a test may edit, with a cache of its own."""

    def __init__(self, folder):
        self.folder = folder
        ignored = shutil.ignore_patterns("*.nbc")
        shutil.copytree(ROOT / "bregbandit", folder / "bregbandit", ignore=ignored)

    def edit(self, name, old, new):
        path = self.folder / "bregbandit" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def python(self, code, **options):
        variables = {**os.environ, "NUMBA_CACHE_DIR": str(self.folder / "cache")}
        command = [sys.executable, "-c", f"import bregbandit as bb\n{code}"]
        done = subprocess.run(
            command, cwd=self.folder, env=variables, capture_output=True, **options
        )
        return (done.stdout + done.stderr).decode()


@pytest.mark.thorough
def test_old_machine_code_never_runs_for_new_sources(tmp_path):
    resource = pytest.importorskip("resource")

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    copy, sampler = Installation(tmp_path), "families/bernoulli.py"
    sample = "print(bb.Bernoulli().sample(1.0, 5000).max())"
    edit = f"import pathlib; p = pathlib.Path('bregbandit/{sampler}'); bb.Bernoulli\n"
    edit += "p.write_text(p.read_text().replace('return 1.0 if', 'return 22.0 if'))\n"
    assert copy.python(edit + sample) == "1.0\n"  # It had imported the old sources.
    assert copy.python(sample) == "22.0\n"
    assert len(list(tmp_path.glob("cache/*/*.nbc"))) == 1
    copy.edit(sampler, "return 22.0 if", "return 333.0 if")
    assert copy.python(sample, preexec_fn=small_files) == copy.python(sample) == "333.0\n"


@pytest.mark.thorough
def test_another_installation_is_refused_as_a_worker_and_in_a_folder(tmp_path):
    bb.run(ENV, "ucb1", runs=2, out=tmp_path / "out")
    copy = Installation(tmp_path)
    copy.edit("agents/ucb1.py", "2.0 * log_t", "0.25 * log_t")
    assert "plays them differently" in copy.python("bb.run('out/manifest.json', runs=4, out='out')")
    copy.edit("agents/ucb1.py", "0.25 * log_t", "2.0 * log_t")
    copy.edit("core/version.py", '= "', '= "9')
    ask = "from bregbandit.experiments.engine.tasks import perform_packed as f; f(b'', {!r})"
    assert "another version of bregbandit" in copy.python(ask.format(backends.SOURCE_HASH))
