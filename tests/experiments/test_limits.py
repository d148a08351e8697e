"""Limits are true and are refused at once, work grows with its input, and files are not lost."""

import contextlib
import hashlib
import json
import os
import pickle
import stat
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import make_agent, posix_only

import bregbandit as bb
from bregbandit.agents import BregmanUCB, load
from bregbandit.agents.machinery.k_armed import agent as k_armed
from bregbandit.core import memory
from bregbandit.envs import KArmedBandit, LinearBandit, LoggedBandit
from bregbandit.experiments.engine import backends
from bregbandit.experiments.engine.tasks import Task
from bregbandit.experiments.spec import problems
from bregbandit.experiments.store.folder import Store
from bregbandit.experiments.store.provenance import table_fingerprint

ENV = KArmedBandit(bb.Bernoulli(), [0.3, 0.5], horizon=20)
pytestmark = pytest.mark.usefixtures("no_pictures")


class First:
    def select(self, obs):
        return 0

    def update(self, arm, reward):
        pass


@contextlib.contextmanager
def room_for(size):
    """As under `ulimit -v`."""
    if sys.platform != "linux":
        pytest.skip("only Linux keeps to such a limit")
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    mapped = psutil.Process().memory_info().vms
    resource.setrlimit(resource.RLIMIT_AS, (mapped + int(size), before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or method(*a, **k))
    return calls


@pytest.mark.parametrize(
    ("problem", "agent", "runs", "words"),
    [
        (
            f"sweep.horizon = {list(range(1, 1001))}",
            f"sweep.c = {list(range(1, 201))}",
            1,
            "200,000 cells",
        ),
        (f"n_arms = 1e6\nsweep.horizon = {list(range(1, 101))}", "", 100, r"limit is 5e\+08"),
        (f"n_arms = 1e6\nsweep.horizon = {list(range(1, 101))}", "", 1, "GB of memory"),
        ("horizon = 1000", "", 3_500_000, "runs = 3,500,000 cannot fit: .* GB of memory"),
    ],
    ids=["cells", "numbers", "arms", "runs"],
)
def test_what_is_too_large_is_refused_before_it_is_built(
    tmp_path, monkeypatch, problem, agent, runs, words
):
    (tmp_path / "big.toml").write_text(
        f'[[problem]]\nfamily = "bernoulli"\nbest = 0.5\ngap = 0.1\n{problem}\n'
        f'[[agent]]\nname = "bregman-ucb"\n{agent}'
    )
    built = calls_of(monkeypatch, problems, "_build")
    with room_for(3e9), pytest.raises(bb.InputError, match=words):
        bb.run(tmp_path / "big.toml", runs=runs)
    assert not built


def test_other_limits_are_true_in_less_memory():
    with room_for(2e9):
        assert 0.5e9 < memory.available() <= 2.01e9
        for make in (
            lambda: bb.run(ENV, "rb-sda", runs=1, horizon=2 * 10**8),
            lambda: bb.Gaussian().sample(0, 10**9),
            lambda: LinearBandit(10**4, 10**4),
        ):
            with pytest.raises(bb.InputError, match="GB of memory"):
                make()


def test_one_long_label_is_held_once(tmp_path):
    (tmp_path / "t.csv").write_text("arm,r\n" + "a,1\nb,0\n" * 25_000 + "x" * 2000 + ",1\n")
    (tmp_path / "p.toml").write_text(
        '[problem]\nkind="logged"\ntable="t.csv"\narm="arm"\nreward="r"'
    )
    bb.run(tmp_path / "p.toml", First, runs=1)
    tracemalloc.start()
    try:
        pulls = bb.run(tmp_path / "p.toml", First, runs=1).pulls()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert pulls["arm"].tolist() == ["a", "b", "x" * 2000]
    assert peak < 50_000 * 2000 / 4


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: LinearBandit(contexts=rng.normal(size=(60_000, 2)), n_arms=2, horizon=20),
        lambda rng: LoggedBandit(rng.choice(["a", "\u00e9"], 20_000), rng.random(20_000), 20),
    ],
    ids=["contexts", "log"],
)
def test_large_arrays_lie_beside_the_manifest(tmp_path, make):
    env, out = make(np.random.default_rng(0)), tmp_path / "out"
    results = bb.run(env, "uniform", runs=2, out=out)
    assert (out / "manifest.json").stat().st_size < 5000
    assert bb.run(out / "manifest.json").runs().equals(results.runs())
    with pytest.raises(bb.InputError, match="differs in"):
        bb.run(make(np.random.default_rng(1)), "uniform", runs=2, out=out)
    next(out.glob("arrays/*")).write_bytes(b"lost")
    with pytest.raises(bb.InputError, match="is missing or damaged"):
        bb.run(out / "manifest.json")

    manifest = json.loads((out / "manifest.json").read_text())  # As the first release wrote it.
    inline = json.loads(json.dumps(env.describe(), default=np.ndarray.tolist))
    manifest["experiment"]["problem"][0].update(inline)
    (out / "manifest.json").write_text(json.dumps(manifest))
    assert bb.run(env, "uniform", runs=3, out=out).runs()[:2].equals(results.runs())
    assert len(bb.run(out / "manifest.json").runs()) == 3


@pytest.mark.parametrize("label", ["plain", "it's", 'a "b" \\ \u00e9\n'])
def test_a_large_table_keeps_the_fingerprint_of_the_first_release(label):
    env = LoggedBandit([label, "b"] * 60_000, np.arange(120_000) / 7)
    lists = json.loads(json.dumps(env.describe(), default=np.ndarray.tolist))
    expected = hashlib.sha256(repr([repr(lists)]).encode()).hexdigest()[:16]
    assert table_fingerprint(env.describe(), env.labels) == expected


@pytest.mark.thorough
def test_a_cell_is_packed_once_and_a_dead_worker_fails_it_alone(monkeypatch):
    class Deadly(First):
        def update(self, arm, reward):
            os._exit(9)

    monkeypatch.setattr(backends, "_WORTH_A_PROCESS", 0)
    packed = calls_of(monkeypatch, Task, "pack_cell")
    with pytest.warns(bb.AssumptionWarning, match="process that played these runs died"):
        results = bb.run(ENV, {"before": First, "deadly": Deadly, "after": First}, runs=12, jobs=2)
    assert results.summary()["runs"].tolist() == [12, 0, 12]
    assert results.failures()[["agent", "culprit"]].to_numpy().tolist() == [["deadly", "worker"]]
    assert len(packed) == 3


def test_many_failures_do_not_each_rewrite_the_manifest(tmp_path, monkeypatch):
    class Broken(First):
        def select(self, obs):
            return -1

    written = calls_of(monkeypatch, Store, "write_manifest")
    with pytest.warns(bb.AssumptionWarning, match="failed"):
        bb.run(ENV, {f"a{i}": Broken() for i in range(200)}, runs=1, out=tmp_path)
    assert len(bb.load_results(tmp_path).failures()) == 200
    assert len(written) < 50


@pytest.mark.parametrize("name", ["bregman-ucb", "kl-ucb", "rb-sda"])
def test_many_added_arms_share_one_rebuild(tmp_path, monkeypatch, name):
    def grown():
        agent = make_agent(name, {"family": bb.Bernoulli(), "n_arms": 2, "seed": 0})
        agent.update(0, [1, 0] * 40)
        for _ in range(30):
            arm = agent.add_arm()
            if name != "rb-sda":
                agent.update(arm, [1] * (arm % 7) + [0] * arm)
        agent.remove_arm(1)
        return agent

    eager = grown()
    monkeypatch.setattr(k_armed, "_REBUILT_AT_ONCE", 0)
    built = calls_of(monkeypatch, type(eager), "_assemble")
    lazy = grown()
    assert len(built) <= 2
    lazy.save(tmp_path / "a.json")
    for twin in (lazy, load(tmp_path / "a.json"), pickle.loads(pickle.dumps(grown()))):
        assert twin.arms == eager.arms == [0, *range(2, 32)]
        assert twin.explain().equals(eager.explain())
        assert eager.indices()[twin.arms.index(twin.select())] == eager.indices().max()


def test_a_label_that_is_listed_twice_is_found_by_counting():
    with pytest.raises(bb.InputError, match="arm 299999 is listed twice"):
        BregmanUCB("bernoulli", arms=[*range(300_000), 299_999])


@posix_only
def test_saving_keeps_a_link_and_a_mode(tmp_path):
    target, link = tmp_path / "agent.json", tmp_path / "link.json"
    target.touch(0o600)
    link.symlink_to(target)
    BregmanUCB("bernoulli", 3).save(link)
    assert link.is_symlink()
    assert load(target).n_arms == 3
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_file_managers_litter_does_not_fill_a_folder(tmp_path):
    for name in (".DS_Store", "Thumbs.db", ".gitkeep"):
        (tmp_path / name).touch()
    bb.run(ENV, "ts", runs=2, out=tmp_path)
    (next(tmp_path.glob("pieces/*")) / "._0-1.npz").touch()
    assert bb.run(ENV, "ts", runs=3, out=tmp_path).summary()["runs"][0] == 3


def test_a_table_that_is_open_elsewhere_does_not_undo_the_work(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if Path(target).name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.warns(bb.AssumptionWarning, match=r"summary\.csv could not be replaced"):
        assert bb.run(ENV, "ts", runs=2, out=tmp_path).summary()["runs"][0] == 2
    assert (tmp_path / "curves.csv").exists()
