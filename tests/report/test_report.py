import csv
import io
import math
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import bregbandit as bb
from bregbandit.envs import CountsBandit, KArmedBandit
from bregbandit.report import plot_linear_set, plot_regions
from bregbandit.report.text import as_csv, as_latex

NAMES = ["<b>bold</b>", "$x_", "=1+1", "_hidden", r"$\frac{$ & 50% | [a]"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_everywhere(tmp_path):
    env = CountsBandit([10, 10], [3, 6], 100, labels=["=2+2", "$y^"])
    results = bb.run({"<script>$a_": env}, dict.fromkeys(NAMES, "ts"), runs=5, out=tmp_path)
    page = Page(results.report().read_text(encoding="utf-8"))
    assert all(name in page.text for name in [*NAMES, "<script>$a_"])
    assert f"bregbandit run {tmp_path}" in page.text.replace('"', "")
    assert not page.tags & {"b", "script"}
    assert sum(link.startswith("data:image/png") for link in page.links) == 4
    assert all(link.startswith(("data:", "#")) for link in page.links)
    for name in ("summary.csv", "curves.csv", "pulls.csv", "comparisons.csv"):
        cells = [
            cell for row in csv.reader(io.StringIO((tmp_path / name).read_text())) for cell in row
        ]
        assert "'=1+1" in cells
        assert not any(cell.startswith("=") for cell in cells)
    assert bb.load_results(tmp_path).summary()["agent"].tolist() == NAMES
    assert r"\<b\>bold\</b\>" in (tmp_path / "table.md").read_text(encoding="utf-8")
    assert (
        r"\$\textbackslash{}frac\{\$ \& 50\% \textbar{} {[}a]"
        in (tmp_path / "table.tex").read_text()
    )
    assert "<!-- _hidden -->" in (tmp_path / "figures" / "regret.svg").read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "regret.pdf").read_bytes().startswith(b"%PDF")


def test_the_regret_plot_shows_the_means_and_the_lai_robbins_line():
    results = bb.run(KArmedBandit(bb.Bernoulli(), [0.3, 0.6], 500), "ts", runs=5)
    curve, bound = results.plot().axes[0].lines
    assert curve.get_ydata().tolist() == results.curves()["regret_mean"].tolist()
    divergence = 0.3 * math.log(0.5) + 0.7 * math.log(0.7 / 0.4)
    assert bound.get_ydata()[-1] == pytest.approx(0.3 / divergence * math.log(500))


def outline(figure, position):
    contours = [shape for shape in figure.axes[0].collections if not shape.filled]
    return np.vstack([path.vertices for path in contours[position].get_paths()])


def test_pictures_of_sets_reach_their_projections():
    region = bb.ConfidenceSequence(bb.GaussianMeanVariance())
    region.update(np.random.default_rng(0).normal(size=50))
    assert outline(plot_regions(region), 0).max(axis=0) == pytest.approx(
        [region.interval(i)[1] for i in (0, 1)], abs=0.01
    )
    found = bb.LinearConfidenceSet(2)
    found.update(np.tile([[1, 0], [0.5, 1]], (20, 1)), np.tile([0.9, 0.5], 20))
    figure = plot_linear_set(found, 1.0)
    for position, method in enumerate(("exact", "ellipsoid", "oful")):
        assert outline(figure, position).max(axis=0) == pytest.approx(
            found.upper_bound(np.eye(2), 1.0, method), abs=0.02
        )


def test_animation_and_rendering(tmp_path):
    env = KArmedBandit(bb.Bernoulli(), [0.3, 0.6], 200, render_mode="rgb_array")
    animation = bb.animate(env, "ts", tmp_path / "run.gif", frames=5)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 5
    assert "data:image/gif" in animation._repr_html_()
    env.reset(seed=0)
    blank = env.render()
    env.step(1)
    assert blank.shape == (400, 640, 3)
    assert (env.render() != blank).any()


def test_names_that_differ_only_where_they_are_cut_stay_apart(tmp_path):
    names = ["a" * 40 + middle + "z" * 40 for middle in ("one", "two", "\t", "\n")]
    env = CountsBandit([10] * 4, [3] * 4, 20, labels=names)
    results = bb.run(env, dict.fromkeys(names, "ts"), runs=2)
    legend = [text.get_text() for text in results.plot().axes[0].get_legend().get_texts()]
    assert len(set(legend)) == 4
    assert any("one" in name for name in legend)
    panel = results.plot_pulls().axes[0]
    for ticks in (panel.get_xticklabels(), panel.get_yticklabels()):
        assert len({tick.get_text() for tick in ticks}) == 4
    lists = [[0.1] * 5 + [middle] + [0.1] * 5 for middle in (0.2, 0.5, 0.9)]
    (tmp_path / "s.toml").write_text(f'[problem]\nfamily = "bernoulli"\nsweep.means = {lists}')
    panel = bb.run(tmp_path / "s.toml", "ts", runs=2, horizon=20).plot_sweep("means").axes[0]
    assert panel.containers[0].lines[0].get_xdata().tolist() == [0, 1, 2]
    assert len({tick.get_text() for tick in panel.get_xticklabels()}) == 3


@pytest.mark.parametrize("separator", ",;\t")
def test_no_separator_makes_a_name_a_formula(separator):
    names = ["a;=2+3", "b\t@SUM(1)", 'c; "=1', "d\n=1", "-1"]
    written = as_csv(pd.DataFrame({"problem": "p", "x;=1": names, "swept": [["e;+1+1"]] * 5}))
    cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "')[:1] in tuple("=+@")]
    assert ",-1," in written


def test_latex_gets_only_what_it_can_set():
    written = as_latex(pd.DataFrame({"agent": ["\u03b4 \u2264 \u00bd Caf\u00e9 \u4e2d"]}))
    assert r"$\delta$ $\leq$ " + "\u00bd" + r" Caf\'{e} {[}U+4E2D]" in written
