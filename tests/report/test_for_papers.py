"""Choices of what to show, and the table of problems by agents."""

import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import bregbandit as bb
from bregbandit.envs import KArmedBandit
from bregbandit.report.style import unused_style

AGENTS = ["ts", "bregman-ucb", "ucb1", "uniform"]
PROBLEMS = {"near": [0.5, 0.4], "far_100%": [0.9, 0.2, 0.1]}


@pytest.fixture(scope="module")
def results():
    envs = {name: KArmedBandit("bernoulli", means, 3000) for name, means in PROBLEMS.items()}
    return bb.run(envs, AGENTS, runs=200)


def regrets(results):
    return results.runs().pivot(index=["problem", "run"], columns="agent", values="regret")


def keys(panel):
    legend = panel.get_legend()
    return {
        text.get_text(): (to_hex(line.get_color()), line.get_marker())
        for text, line in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def test_a_plot_takes_agents_names_colours_scales_and_axes(results):
    panel = Figure().subplots()
    figure = results.plot(
        problems=["near"],
        agents=["ucb1", "ts"],
        labels={"ts": "Thompson"},
        colors={"ts": "red"},
        log_x=True,
        log_y=True,
        lower_bound=False,
        ax=panel,
    )
    assert figure is panel.figure
    assert list(keys(panel)) == ["ucb1", "Thompson"]
    assert keys(panel)["Thompson"][0] == "#ff0000"
    assert panel.get_xscale() == panel.get_yscale() == "log"


def test_axes_in_a_subfigure_can_be_saved(results, tmp_path):
    figure = Figure()
    panel = figure.subfigures(1, 2)[0].subplots()
    assert results.plot(tmp_path / "plot.png", problems=["near"], ax=panel) is figure


def test_an_agent_keeps_its_style_whoever_else_is_shown(results):
    everyone = keys(results.plot().axes[0])
    for figure in results.plot(agents=["ucb1"]), results.plot_difference():
        assert all(keys(panel)["ucb1"] == everyone["ucb1"] for panel in figure.axes)


@pytest.mark.parametrize("colour", [None, "red"])
def test_no_two_agents_share_colour_and_marker(colour):
    taken = set()
    styles = [unused_style(position, colour, taken) for position in range(200)]
    assert len({(style["color"], style["marker"]) for style in styles}) == 200


def test_agents_far_behind_run_off_the_top_unless_asked_for(results):
    means = regrets(results).loc["far_100%"].mean()
    (panel,) = results.plot(problems=["far_100%"]).axes
    assert means["ucb1"] < panel.get_ylim()[1] < 2 * means["ucb1"]
    assert any("uniform ends at" in text.get_text() for text in panel.texts)
    (panel,) = results.plot(problems=["far_100%"], agents=AGENTS).axes
    assert panel.get_ylim()[1] > means["uniform"]


def test_the_difference_is_paired_by_run(results):
    (panel,) = results.plot_difference(problems=["near"], agents=["ucb1"], baseline="ts").axes
    gaps = regrets(results).loc["near"].eval("ucb1 - ts")
    assert panel.lines[0].get_ydata()[-1] == pytest.approx(gaps.mean())
    x, y = panel.collections[0].get_paths()[0].vertices.T
    assert np.ptp(y[x == 3000]) == pytest.approx(2 * 1.96 * gaps.sem())


@pytest.mark.parametrize("plot", ["plot", "plot_difference", "plot_distributions", "plot_pulls"])
def test_nothing_is_cut_off_at_the_width_of_a_column(results, plot):
    figure = getattr(results, plot)(problems=["near"], width=3.25)
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.25
    assert box.x0 >= 0 and box.x1 <= 3.25 and box.y0 >= 0 and box.y1 <= figure.get_figheight()
    assert figure.axes[0].bbox.height / figure.dpi > 1.4


def test_plots_follow_the_users_style(results):
    style = {"font.size": 13, "figure.figsize": (5, 5), "axes.prop_cycle": "cycler(color='mk')"}
    with plt.style.context(style):
        figure = results.plot(problems=["near"])
    assert tuple(figure.get_size_inches()) == (5, 5)
    assert figure.axes[0].xaxis.label.get_size() == 13
    assert keys(figure.axes[0])["ts"][0] == to_hex("m")


@pytest.mark.parametrize(
    ("choice", "named"),
    [
        ({"agents": ["tss"]}, "tss"),
        ({"colors": {"ts": "blurple"}}, "blurple"),
        ({"logx": True}, "logx"),
        ({"width": -1}, "width"),
        ({"baseline": "nobody"}, "nobody"),
    ],
)
def test_a_bad_choice_is_named_and_writes_nothing(results, tmp_path, choice, named):
    with pytest.raises(bb.InputError, match=named):
        results.report(tmp_path, **choice)
    assert not list(tmp_path.iterdir())


def test_ratios_agree_with_a_bootstrap(results):
    table, rng = regrets(results), np.random.default_rng(0)
    logs = np.zeros(4000)
    for problem in PROBLEMS:
        means = table.loc[problem, ["ucb1", "uniform"]].to_numpy()[rng.choice(200, (4000, 200))]
        logs += np.log(means[..., 0].mean(axis=1) / means[..., 1].mean(axis=1)) / 2
    row = results.ratios("uniform").set_index("agent").loc["ucb1"]
    assert row["ratio"] == pytest.approx(np.exp(logs.mean()), rel=1e-3)
    assert row["se"] == pytest.approx(np.exp(logs).std(), rel=0.05)


def test_the_table_marks_the_best_and_aligns_its_digits(results, monkeypatch):
    monkeypatch.setattr("locale.getpreferredencoding", lambda *_: "utf-8")
    header, _, *rows = (
        [cell.strip(" ") for cell in line.split("|")[1:-1]]
        for line in results.table().splitlines()
        if line.startswith("|")
    )
    assert header == ["problem", *AGENTS]
    for problem, row in zip(PROBLEMS, rows, strict=False):
        means = regrets(results).loc[problem].mean()[AGENTS]
        assert ["**" in cell for cell in row[1:]] == list(means == means.min())
        shown = [float(re.search(r"[\d.]+", cell.replace(",", ""))[0]) for cell in row[1:]]
        assert shown == pytest.approx(means.tolist(), abs=0.051)
    uniform = [row[-1] for row in rows]
    assert len({len(cell) - cell.index(".") for cell in uniform}) == 1


def test_the_table_carries_the_doubts():
    env = bb.envs.LinearBandit(actions=[[1, 0], [0, 1]], theta=[5, 1], horizon=20)
    with pytest.warns(bb.AssumptionWarning):
        results = bb.run(env, ["oful:norm_bound=1"], runs=3)
    assert "Doubt: " in results.table() and results.table("latex").startswith("% Doubt: ")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_sets_the_table_within_the_page(results, tmp_path):
    table = results.table("latex", labels={"ts": "T&S_$"})
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{table}"
    (tmp_path / "paper.tex").write_text(page + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log


def test_a_notebook_shows_tables_and_names_stay_text():
    results = bb.run(KArmedBandit("bernoulli", [0.5, 0.4], 50), {"<b>x": "ts"}, runs=3)
    assert "<table>" in results._repr_html_() and "&lt;b&gt;x" in results._repr_html_()


def test_the_report_opens_with_the_summary_and_shows_no_rounding_noise(tmp_path):
    problems = {
        "equal": KArmedBandit("gaussian", [0.3, 0.1 * 3], 50),
        "apart": KArmedBandit("gaussian", [0.3, 1], 50),
    }
    results = bb.run(problems, ["ts", "uniform"], runs=30)
    page = re.sub('base64,[^"]*', "", results.report(tmp_path).read_text(encoding="utf-8"))
    page = re.sub("means=[^ ]*", "", page)
    assert re.search("<h2[^>]*>(.*?)<", page)[1] == "Summary"
    for text in page, results.table(), repr(results):
        assert not re.search(r"\de-1\d|\.0{9}", text)


def test_the_command_line_has_the_same_choices(invoke, tmp_path, no_pictures):
    bb.run(KArmedBandit("bernoulli", [0.5, 0.4], 50), AGENTS, runs=30, out="out")
    flags = "--agent ts --agent ucb1 --label ts=Thompson --color ts=#123456 --baseline ucb1"
    outcome = invoke("report", "out", *flags.split(), "--log-x", "--width", "3.25")
    assert outcome.status == 0, outcome.err
    table, picture = (
        (tmp_path / "out" / name).read_text(encoding="utf-8")
        for name in ("grid.md", "figures/regret.svg")
    )
    assert "Thompson" in table and "ratio to ucb1" in table and "| uniform" not in table
    assert "#123456" in picture and 'width="234pt"' in picture
