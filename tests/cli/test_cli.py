import html
import json
import shlex
import subprocess
import sys
import uuid

import pandas as pd
import pytest
from support import ROOT

import bregbandit as bb

RUN = ["run", "--family", "bernoulli", "--means", "0.8,0.9"]


def test_help_imports_nothing_heavy():
    heavy = {"numba", "pandas", "scipy", "matplotlib"}
    code = f"import sys, bregbandit.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_run_report_and_reproduce(invoke, tmp_path):
    files = [ROOT / "envs/low_means.toml", ROOT / "agents/baselines.toml"]
    outcome = invoke("run", *files, "--horizon", "1e3", "--runs", 4, "--jobs", 1, "--out", "out")
    summary = pd.read_csv("out/summary.csv")
    assert outcome.status == 0
    assert summary["agent"].tolist() == ["bregman-ucb", "ucb1", "kl-ucb", "ts", "imed"]
    assert (summary["horizon"] == 1000).all()
    ranked = [line.split()[0] for line in outcome.out.split("\n\n")[0].splitlines()[2:]]
    assert ranked == summary.sort_values("regret_mean")["agent"].tolist()
    assert (tmp_path / "out/regret.png").read_bytes().startswith(b"\x89PNG")
    command = json.loads((tmp_path / "out/manifest.json").read_text())["command"]
    assert invoke("report", "out").status == 0
    assert command in html.unescape((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert invoke(*shlex.split(command)[1:]).status == 0
    assert pd.read_csv(next(tmp_path.glob("results/*/summary.csv"))).equals(summary)


def test_the_progress_says_what_is_compiling(invoke, tmp_path):
    unique = f"return len({uuid.uuid4().hex!r}) % 2"  # So that it is not cached.
    (tmp_path / "a.py").write_text(
        "import bregbandit\n@bregbandit.compiled\nclass Mine:\n"
        f"    def select(self, obs): {unique}\n    def update(self, arm, reward): pass"
    )
    first, second = (invoke(*RUN, "--agent", "a.py:Mine", "--runs", runs).err for runs in (2, 3))
    assert "Compiling Mine" in first
    assert "Compiling" not in second
    assert "100%" in second


def test_flags_override_files(invoke):
    files = [ROOT / "envs/low_means.toml", ROOT / "agents/baselines.toml"]
    invoke(
        "run",
        *files,
        "--means",
        "0,1",
        "--minimize",
        "--agent",
        "etc:pulls=3",
        "--runs",
        2,
        "--out",
        "out",
    )
    assert bb.load_results("out").pulls()["pulls_mean"].tolist() == [19_997, 3]


def test_a_gymnasium_id(invoke):
    assert (
        invoke(
            "run",
            "--env",
            "bregbandit/KArmedBandit-v0",
            "--agent",
            "ts",
            "--runs",
            2,
            "--out",
            "out",
        ).status
        == 0
    )
    assert 0 < pd.read_csv("out/summary.csv")["regret_mean"][0] < 100


def test_identify(invoke):
    assert (
        invoke(
            "identify", *RUN[1:], "--agent", "lucb", "--delta", 0.1, "--runs", 5, "--out", "out"
        ).status
        == 0
    )
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert (row["agent"], row["delta"], row["error_rate"]) == ("lucb", 0.1, 0)
    assert row["draws_mean"] > row["lower_bound"] > 0
    assert invoke("report", "out").status == 0


def test_metrics_and_checkpoints(invoke, tmp_path, no_pictures):
    (tmp_path / "m.py").write_text("def best(agent, env): return max(env.means)")
    flags = ["--metric", "optimal,reward", "--metric", "m.py:best", "--checkpoints", "10:30:10"]
    outcome = invoke(*RUN, *flags, "--agent", "ts", "--horizon", 50, "--runs", 3, "--out", "out")
    curves = pd.read_csv("out/curves.csv")
    assert outcome.status == 0 and "optimal \u00b1 s.e." in outcome.out
    assert curves["step"].tolist() == [10, 20, 30, 50]
    assert curves["best_mean"].tolist() == pytest.approx([0.9] * 4)
    assert invoke("report", "out", "--metric", "best").status == 0
    assert "0.900" in (tmp_path / "out/grid.md").read_text(encoding="utf-8")
    assert "m.py:best" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    status, _, err = invoke("report", "out", "--metric", "wrong")
    assert status == 2 and "regret, optimal, reward, best" in err


def test_several_plays(invoke, no_pictures):
    flags = ["--plays", 2, "--agent", "ts", "--horizon", 50, "--runs", 2, "--log-steps"]
    assert invoke(*RUN[:-1], "0.1,0.5,0.9", *flags, "--out", "out").status == 0
    assert pd.read_csv("out/pulls.csv")["pulls_mean"].sum() == 100
    assert bb.load_results("out").steps().eval("action_0 != action_1").all()


def test_identify_takes_a_gymnasium_id(invoke, no_pictures):
    flags = ["--agent", "sequential-halving", "--budget", 40, "--runs", 3]
    outcome = invoke("identify", "--env", "bregbandit/KArmedBandit-v0", *flags)
    assert outcome.status == 0 and "wrong (95% interval)" in outcome.out


def test_table_commands(invoke, tmp_path):
    (tmp_path / "log.csv").write_text("arm,wait\n" + "b,2\n007,1\n" * 2 + "b,2\n" * 5)
    outcome = invoke(
        "interval",
        "log.csv",
        "--family",
        "exponential",
        "--reward",
        "wait",
        "--arm",
        "arm",
        "--json",
        "--plot",
        "p.svg",
    )
    first, second = json.loads(outcome.out)
    assert first == {"arm": "007", "n": 2, "estimate": 1, "lower": first["lower"], "upper": None}
    assert second["lower"] < 2 < second["upper"]
    assert (tmp_path / "p.svg").exists()
    (tmp_path / "step.csv").write_text("arm,x\n" + "a,0\nb,0\n" * 50 + "a,1\nb,1\n" * 50)
    found = json.loads(
        invoke("detect", "step.csv", "--family", "bernoulli", "--reward", "x", "--json").out
    )
    assert (found["alarm"], found["change_point"], found["change_row"]) == (True, 100, 102)
    assert (
        "events_used"
        in invoke("replay", "step.csv", "--arm", "arm", "--reward", "x", "--agent", "ts").out
    )


def test_list(invoke):
    names = [line.split()[0] for line in invoke("list").out.splitlines() if line.startswith(" ")]
    assert {"gaussian-variance", "bregman-ucb-plus", "lin-ts", "track-and-stop"} <= set(names)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run"], "give a problem"),
        (["run", "nowhere.toml"], "cannot read nowhere.toml"),
        (["run", "--family", "bernoulli"], "needs a family, and the arms' means"),
        ([*RUN[:-1], "0.8,x"], "'x' is not a number"),
        ([*RUN, "--agent", "tss"], "Did you mean 'ts'"),
        ([*RUN, "--agent", "bregman-ucb:delta=2"], "delta must be strictly between 0 and 1, not 2"),
        ([*RUN, "--agent", "missing.py:A"], "cannot read missing.py"),
        ([*RUN, "--horizon", "1e18"], "horizon must be between"),
        ([*RUN, "--jobs", "0"], "jobs must be"),
        (["identify", *RUN[1:], "--agent", "toptwo"], "Did you mean 'top-two'"),
        ([*RUN, "--metric", "optimum"], "Did you mean 'optimal'"),
        ([*RUN, "--checkpoints", "often"], "first:last:step"),
        ([*RUN, "--plays", "two"], "'two' is not a number"),
        (["report", "."], "not a result folder"),
    ],
)
def test_mistakes_exit_with_status_two(invoke, tmp_path, words, message):
    status, out, err = invoke(*words)
    assert (status, out) == (2, "")
    assert message in err
    assert not any(tmp_path.iterdir())


def test_the_flags_for_a_logs_layout(invoke, tmp_path):
    def rows(*words):
        return json.loads(invoke(*words, "--json").out)

    days = [f"{day},{1000 * day},{20 * day},{1000 * day},{26 * day}" for day in range(10, 0, -1)]
    (tmp_path / "totals").write_text("\n".join(days))
    words = ["interval", "totals", "--family", "bernoulli", "--no-header"]
    words += ["--reward", "2,4", "--trials", "1,3"]
    assert "--cumulative" in rows(*words)[0]["doubts"][0]
    assert [row["n"] for row in rows(*words, "--cumulative")] == [10_000, 10_000]
    assert "note" not in rows(*words, "--cumulative")[0]
    (tmp_path / "wide").write_text("1,0,5\n0,1,7\n1,1,6\n" * 20)
    words = ["replay", "wide", "--no-header", "--reward", "0,1", "--agent", "uniform"]
    assert rows(*words, "--features", "2", "--no-scale")[0]["events_used"] == 60
    words = ["detect", "wide", "--family", "bernoulli", "--no-header", "--reward", "0"]
    assert rows(*words)["n"] == 60
