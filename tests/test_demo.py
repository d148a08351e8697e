"""The README's first command, end to end. `scripts/test-platforms` repeats it on other Pythons."""

import math
import re
import runpy
import shlex

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import LOW_MEANS, REFERENCE, ROOT, cli

import bregbandit as bb


def demos_words():
    script = (ROOT / "scripts/demo").read_text(encoding="utf-8").replace("\\\n", "")
    return shlex.split(re.search(r'bin/bregbandit (.*) "\$@"', script)[1])


def test_the_readme_gives_windows_the_same_command():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert re.search(r"Scripts\\bregbandit (.*)", readme)[1].split() == demos_words()


@pytest.mark.thorough
def test_the_demo_gives_the_published_regret_and_the_regret_of_plain_python(tmp_path, monkeypatch):
    done = cli(*demos_words(), "--out", tmp_path, cwd=ROOT, timeout=None)
    assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="agent")
    ranked = summary["regret_mean"].sort_values().index.tolist()
    assert [line.split()[0] for line in done.stdout.splitlines()[2:9]] == ranked
    assert (len(ranked), ranked[0], ranked[-1]) == (7, "bregman-horizon", "ucb1")
    assert set(summary["runs"]) == {300} and "Doubt" not in done.stdout
    with Image.open(tmp_path / "regret.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 10

    published = pd.read_csv(REFERENCE / "published_regret.csv", index_col=["means", "agent"])
    mean, deviation = published.loc[",".join(map(str, LOW_MEANS)), "ts"].iloc[1:]
    error = deviation * math.sqrt(1 / 300 + 1 / 5000)
    assert summary["regret_mean"]["ts"] == pytest.approx(mean, abs=3 * error)

    stored = bb.load_results(tmp_path).runs().query("agent == 'EpsilonThompson'")
    monkeypatch.setattr(bb, "compiled", lambda cls: cls)
    plain = runpy.run_path(str(ROOT / "agents/compiled_agent.py"))["EpsilonThompson"]
    again = bb.run(ROOT / "envs/low_means.toml", plain, runs=2).runs()
    assert again["regret"].tolist() == stored["regret"][:2].tolist()
