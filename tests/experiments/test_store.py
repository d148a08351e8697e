import signal
import subprocess
import time

import pandas as pd
import pytest
from filelock import FileLock
from support import COMMAND, cli, posix_only

import bregbandit as bb
from bregbandit.envs import KArmedBandit
from bregbandit.experiments.engine.tasks import Task

ENV = KArmedBandit(bb.Bernoulli(), [0.3, 0.5], horizon=300)
LONG = [
    "run",
    "--family",
    "bernoulli",
    "--means",
    "0.5,0.6",
    "--agent",
    "ts",
    "--horizon",
    "60000",
    "--runs",
    "200",
]


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".lock"
    }


def outputs(folder):
    return {
        name: content for name, content in contents(folder).items() if not name.startswith("pieces")
    }


@pytest.fixture
def performed(monkeypatch):
    """The number of runs that were played, not read."""
    counts, perform = [], Task.perform
    monkeypatch.setattr(
        Task,
        "perform",
        lambda task, *rest: counts.append(task.stop - task.start) or perform(task, *rest),
    )
    return counts


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert cli(*LONG, "--out", folder).returncode == 0
    return outputs(folder)


def test_only_what_is_new_is_computed(tmp_path, performed):
    bb.run(ENV, "ts", runs=10, out=tmp_path / "grown")
    performed.clear()
    grown = bb.run(ENV, ["ucb1", "ts"], runs=25, out=tmp_path / "grown")
    assert sum(performed) == 25 + 15
    bb.run(ENV, ["ucb1", "ts"], runs=25, out=tmp_path / "whole")
    assert outputs(tmp_path / "grown") == outputs(tmp_path / "whole")
    loaded = bb.load_results(tmp_path / "grown")
    assert loaded.curves(by_run=True).equals(grown.curves(by_run=True))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "grown" / "summary.csv"), loaded.summary())


@pytest.mark.parametrize("damage", ["truncate", "flip", "swap", "pickle"])
def test_a_damaged_piece_is_recomputed(tmp_path, performed, damage):
    bb.run(ENV, "ts", runs=16, out=tmp_path)
    before, (piece, other, *_) = outputs(tmp_path), sorted(tmp_path.glob("pieces/*/*.npz"))
    data = piece.read_bytes()
    flipped = data[:1500] + bytes([data[1500] ^ 1]) + data[1501:]
    piece.write_bytes(
        {
            "truncate": data[:900],
            "flip": flipped,
            "swap": other.read_bytes(),
            "pickle": b"\x80\x04N.",
        }[damage]
    )
    with pytest.warns(bb.AssumptionWarning, match="2 runs are missing"):
        bb.load_results(tmp_path)
    performed.clear()
    with pytest.warns(bb.AssumptionWarning, match="is damaged"):
        bb.run(ENV, "ts", runs=16, out=tmp_path)
    assert sum(performed) == 2
    assert outputs(tmp_path) == before


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"horizon": 301}, "differs in horizon"),
        ({"env": KArmedBandit(bb.Bernoulli(), [0.3, 0.6], 300)}, "differs in means"),
        ({"agents": "ucb1"}, "has the agent 'ts'"),
        ({"agents": {"ts": "ucb1"}}, "differs in name"),
        ({"runs": 3}, "has 4 runs"),
    ],
)
def test_a_different_experiment_is_refused(tmp_path, changes, words):
    request = {"env": ENV, "agents": "ts", "runs": 4, "out": tmp_path}
    bb.run(**request)
    before = contents(tmp_path)
    with pytest.raises(bb.InputError, match=words):
        bb.run(**{**request, **changes})
    assert contents(tmp_path) == before


def test_a_second_writer_and_a_foreign_folder_are_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(bb.InputError, match="another process"):
        bb.run(ENV, "ts", out=tmp_path)
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(bb.InputError, match="not a result folder"):
        bb.run(ENV, "ts", out=tmp_path)
    assert contents(tmp_path) == {"thesis.tex": b"mine"}


def test_a_failed_agent_can_be_mended_but_a_good_one_cannot_change(tmp_path, invoke):
    source = (
        "class A:\n    def select(self, obs): return {}\n    def update(self, arm, reward): pass\n"
    )
    statuses = []
    for choice in ("1 / 0", "0", "1"):
        (tmp_path / "a.py").write_text(source.format(choice))
        statuses.append(invoke(*LONG[:7], "--agent", "a.py:A", "--runs", 2, "--out", "out").status)
    assert statuses == [1, 0, 2]


@posix_only
@pytest.mark.parametrize("stop", [9, signal.SIGINT], ids=["kill -9", "Ctrl-C"])
@pytest.mark.thorough("Ctrl-C")
def test_a_stopped_run_resumes_to_the_same_files(tmp_path, unbroken, stop):
    def restore_ctrl_c():  # A background job inherits an ignored SIGINT.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, *LONG, "--out", tmp_path], stderr=subprocess.PIPE, preexec_fn=restore_ctrl_c
    ) as process:
        while not any(tmp_path.glob("pieces/*/*.npz")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert not (tmp_path / "summary.csv").exists()
    assert "already stored" in cli(*LONG, "--out", tmp_path).stderr
    assert outputs(tmp_path) == unbroken


@pytest.mark.thorough
def test_a_full_disk_is_reported_and_the_run_resumes(tmp_path, unbroken):
    resource = pytest.importorskip("resource")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    failed = cli(*LONG, "--out", tmp_path, preexec_fn=limit_file_size)
    assert failed.returncode == 1
    assert "cannot write" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert cli(*LONG, "--out", tmp_path).returncode == 0
    assert outputs(tmp_path) == unbroken
