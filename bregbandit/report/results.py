import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import pandas as pd
from matplotlib.figure import Figure

from bregbandit.core.checks import one_of, whole
from bregbandit.core.errors import InputError, notify, warn
from bregbandit.core.files import write_atomically
from bregbandit.envs.tilted import CYCLE
from bregbandit.experiments.analysis import comparisons, doubts, tables
from bregbandit.experiments.analysis.measures import Measure, Measures
from bregbandit.experiments.engine.tasks import Failure, run_seeds
from bregbandit.experiments.store.run_data import RunData
from bregbandit.report import figures, grid, latex, page, plots, sweep_plot, text
from bregbandit.report.ranking import ranking
from bregbandit.report.style import PathLike, finish
from bregbandit.report.view import Choices, View


class Results:
    """What `run`, `identify` and `load_results` return.

    Each plot is a Matplotlib figure, and is saved as PNG, PDF or SVG if given a `path`. Plots,
    tables and the report all take the keyword arguments of `Choices`.
    """

    def __init__(self, data: RunData, folder: Path | None = None):
        self._data, self._folder = data, folder

    @property
    def manifest(self) -> dict[str, Any]:
        """The whole resolved experiment, as in manifest.json."""
        return cast(dict[str, Any], self._data.manifest)

    @property
    def _measures(self) -> Measures:
        return Measures(self.manifest)

    @property
    def _has_arms(self) -> bool:
        return any(facts["n_arms"] for facts in self.manifest["problems"].values())

    @property
    def doubts(self) -> list[str]:
        """A sentence for each assumption, failed check or failure that bears on these results."""
        compared = self._compare(self._measures.main)
        return [*doubts.of_experiment(self._data), *comparisons.doubts(self._data, compared)]

    def summary(self) -> pd.DataFrame:
        """One row for each problem and agent, in the order given.

        Each metric has `<name>_mean` and `<name>_se`, at the last checkpoint. Those of "reward" are
        for the whole run. `locked_rate` is the chance that a wrong arm gets most pulls and the best
        under a tenth, where the best arms are known, and `locked_se` is its standard error.

        The errors of n plain runs cannot see a locked run that comes once in n, and `tails=True`
        mends that. `attrs["note"]` says so, here and in `compare` and `ratios`.
        """
        return self._noted(tables.summary(self._data))

    def _noted(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["note"] = doubts.note(self._data)
        return table

    def runs(self) -> pd.DataFrame:
        """One row for each run: its regret and total reward, or draws and answer, and metrics.

        Weighted runs have a `weight`, and a `share` that is 0 unless the run was tilted. Average
        them only with those weights, here and wherever else a table has single runs.
        """
        return tables.runs(self._data)

    def curves(self, by_run: bool = False) -> pd.DataFrame:
        """Regret and the metrics at the checkpoints: means and standard errors, or each run's."""
        return tables.curves(self._data, by_run)

    def pulls(self, by_run: bool = False) -> pd.DataFrame:
        """Pulls of each arm: their mean, or each run's. A problem with no arms has no rows."""
        self._require_arms(self._has_arms)
        return tables.pulls(self._data, by_run)

    def steps(self) -> pd.DataFrame:
        """Every step's arm, reward and regret. It needs `log_steps=True`.

        Arms are numbered as in `pulls`. Those with names are counted from 0, and have a `label`.
        An action that is not one arm is in `action_0`, `action_1` and so on, or just in `action`.
        """
        if not self.manifest["experiment"]["run"]["log_steps"]:
            raise InputError("steps were not kept: run with log_steps=True")
        return tables.steps(self._data)

    def failures(self) -> pd.DataFrame:
        """Each cell that raised: its first failing run, the step, the error and the traceback.

        `culprit` is "agent", "environment", or "worker" if a process died or could not load them.
        If it is "metric", the column `metric` has its name, and the cell has lost nothing else.
        """
        rows = [{**Failure._field_defaults, **failure} for failure in self.manifest["failures"]]
        named = ["metric"] if self.manifest["metrics"] else []
        return pd.DataFrame(rows, columns=["problem", "agent", *named, *Failure._fields])

    def compare(
        self, baseline: str | None = None, level: float = 0.95, *, metric: str | None = None
    ) -> pd.DataFrame:
        """Each agent's mean paired difference from `baseline`, or from each problem's best agent.

        The intervals hold together at `level`, and the p-values are corrected, by Bonferroni over
        the whole table. They rest on Student's t, which knows nothing of runs that were not seen,
        and n runs can easily miss a disaster that comes once in n. So `one_locked_run` is how far
        one more run, stuck on the worst arm, would move the difference. `dominant_runs` counts the
        runs that hold nearly all of its variance; if there are such, you are warned. These two are
        for regret and draws alone, and weighted runs have no `one_locked_run`.

        `metric` is as in `Choices`. If no direction is better, the baseline is the first agent.
        """
        table = self._compare(self._measures.named(metric), baseline, level)
        for doubt in comparisons.doubts(self._data, table):
            warn(doubt)
        return self._noted(table)

    def _compare(
        self, measure: Measure, baseline: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        return comparisons.compare(self._data, measure, baseline, level)

    def seeds(self, run: int, problem: str | None = None) -> tuple[int, int]:
        """The seeds for `env.reset` and for the agent with which your own loop repeats a run."""
        problems = self.manifest["problems"]
        settings = self.manifest["experiment"]["run"]
        name = (
            one_of("problem", problem, problems)
            if problem or len(problems) > 1
            else next(iter(problems))
        )
        run, tails = whole("run", run, 0, settings["runs"] - 1), self._data.is_weighted
        if tails and CYCLE[run % len(CYCLE)]:
            raise InputError(
                f"run {run} was tilted, so your own loop cannot repeat it: use log_steps=True"
            )
        (pair,) = run_seeds(settings["seed"], name, range(run, run + 1), tails).tolist()
        return pair[0], pair[1]

    def ratios(
        self, baseline: str | None = None, level: float = 0.95, *, metric: str | None = None
    ) -> pd.DataFrame:
        """Each agent's mean `metric` as a ratio to that of `baseline` (both as in `Choices`).

        It is the geometric mean over the `problems` on which both are above zero, so compare two
        rows only if those agree. `lower` and `upper` come from the paired runs, by the delta
        method. They know nothing of other problems, nor of rare runs that were not seen. For plain
        runs the column `cannot_see` says so, and names `tails=True` where that would see them.
        """
        view = self._view({"baseline": baseline, "metric": metric})
        self.compare(view.baseline, level, metric=metric)  # It warns if a few runs decide it.
        for doubt in comparisons.ratio_doubts(self._data, view.measure, view.problems):
            warn(doubt)
        table = comparisons.ratios(self._data, view.measure, view.baseline, view.problems, level)
        unseen = doubts.blind_spot(self._data)
        return self._noted(table.assign(cannot_see=unseen) if unseen else table)

    def table(self, kind: str = "markdown", **choices: Unpack[Choices]) -> str:
        """Problems by agents, as "markdown" or as "latex" for the booktabs package.

        Each cell is a mean and its standard error, and the best of a row is bold. The last row has
        the `ratios` of the agents that share the most problems with the baseline. The `doubts`
        follow it, or in LaTeX come first as comments.
        """
        kind = one_of("kind of table", kind, ("markdown", "latex"))
        view = self._view(choices)
        doubted = [*self.doubts, *grid.doubts_of(view)]
        if kind == "latex":
            return text.printable(grid.as_latex(view, doubted), latex.code_of)
        return grid.printable_markdown(grid.as_markdown(view, doubted))

    def plot(self, path: PathLike | None = None, **choices: Unpack[Choices]) -> Figure:
        """Mean regret with 95% bands and the Lai-Robbins line, or the curves of a `metric`.

        For `identify` it shows the draws, or the error rates if no agent can stop early.
        Unless you choose `agents`, any with over 2.5 times the median regret run off the top.
        """
        view = self._view(choices)
        return finish(plots.main_plot(view.measure)(view), path)

    def plot_difference(self, path: PathLike | None = None, **choices: Unpack[Choices]) -> Figure:
        """Regret or a `metric` minus the `baseline`'s, paired by run, with pointwise 95% bands."""
        return finish(plots.differences(self._view(choices)), path)

    def plot_distributions(
        self, path: PathLike | None = None, **choices: Unpack[Choices]
    ) -> Figure:
        """The spread over runs of the final regret, of the draws, or of a `metric`."""
        view = self._view(choices)
        return finish(plots.spread_plot(view.measure)(view), path)

    def plot_pulls(self, path: PathLike | None = None, **choices: Unpack[Choices]) -> Figure:
        """Each agent's mean pulls of the 20 most-pulled arms."""
        view = self._view(choices)
        self._require_arms(bool(view.problems_with_arms))
        return finish(plots.pulls(view), path)

    def plot_sweep(
        self, option: str, path: PathLike | None = None, **choices: Unpack[Choices]
    ) -> Figure:
        """Final regret or a `metric` against a swept option, such as "c" or "problem.gap"."""
        return finish(sweep_plot.sweep(self._view(choices), option), path)

    def report(self, folder: PathLike | None = None, **choices: Unpack[Choices]) -> Path:
        """Write report.html, the tables, and figures/ as PDF and SVG. Returns the page.

        grid.md and grid.tex are `table()`; table.md and table.tex rank the agents on each problem.
        Beyond 200 cells, only the first two problems are drawn. Every metric is shown, and `metric`
        picks the one that leads.
        """
        target = self._folder if folder is None else Path(folder)
        if target is None:
            raise InputError("these results have no folder: pass one")
        if choices.get("ax") is not None:
            raise InputError("a report has many figures, so it takes no ax")
        view = self._view(choices)
        doubted, ranked = [*self.doubts, *grid.doubts_of(view)], page.ranking_of(view)
        files = {
            "report.html": page.as_html(view, self._folder),
            "grid.md": grid.as_markdown(view, doubted),
            "grid.tex": grid.as_latex(view, doubted),
            "table.md": text.as_markdown(ranked, names=2),
            "table.tex": text.as_latex(ranked, names=2),
        }
        drawn = self._figures(view)
        (target / "figures").mkdir(parents=True, exist_ok=True)
        for name, figure in drawn.items():
            finish(figure, target / "figures" / f"{name}.pdf")
            figure.set_layout_engine("none")  # It is laid out now.
            finish(figure, target / "figures" / f"{name}.svg")
        for name, content in files.items():
            write_atomically(target / name, content)
        return target / "report.html"

    def _view(self, choices: Mapping[str, Any]) -> View:
        return View(self._data, choices)

    def _figures(self, view: View) -> dict[str, Figure]:
        most = page.most_pictured(self._data)
        few = view.only(view.problems[:most])
        drawn = {name: plot(few.of(of)) for name, (plot, of) in figures.figures_of(few).items()}
        return drawn | figures.sweep_figures(view, most)

    def _main_figures(self) -> dict[str, Figure]:
        view = self._view({})
        return figures.main_figures(view) | figures.sweep_figures(view)

    def _all_comparisons(self) -> pd.DataFrame:
        """With a column `metric`, if there are several."""
        main, *others = featured = self._measures.featured
        if not others:
            return self._compare(main)
        frames = [self._compare(each).assign(metric=each.name) for each in featured]
        return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)

    def _export(self, folder: Path) -> None:
        """Write what people open first. All of it can be remade from the pieces."""
        frames = {"summary": self.summary(), "comparisons": self._all_comparisons()}
        if self._has_arms:
            frames["pulls"] = self.pulls()
        if self._measures.with_curves:
            frames["curves"] = self.curves()
        for name, frame in frames.items():
            with _unless_in_use():
                write_atomically(folder / f"{name}.csv", text.as_csv(frame))
        for name, figure in self._main_figures().items():
            with _unless_in_use():
                finish(figure, folder / f"{name}.png")

    @staticmethod
    def _require_arms(has_arms: bool) -> None:
        if not has_arms:
            raise InputError(
                "these actions are not arms, so they have no pulls: `steps()` lists them"
            )

    def _repr_html_(self) -> str:
        return page.for_notebook(self._view({}), self.doubts)

    def __repr__(self) -> str:
        blocks = []
        for problem, rows in ranking(self._data, self._measures.main).groupby(
            "problem", sort=False
        ):
            blocks.append(
                f"{text.figure(problem)}\n{text.as_terminal(rows.drop(columns='problem'))}"
            )
        marked = any(cell.get("knows_horizon") for cell in self.manifest["cells"])
        notes = ["\u2020 knows the horizon" * marked, doubts.note(self._data)]
        shown = "\n\n".join([*blocks, "\n".join(filter(None, notes))]).rstrip()
        return text.printable(text.with_doubts(shown, self.doubts))


@contextlib.contextmanager
def _unless_in_use() -> Iterator[None]:
    """Windows cannot replace a file that is open in Excel, and that must not undo the work."""
    try:
        yield
    except PermissionError as error:
        notify(
            f"{error.filename} could not be replaced, so it is out of date. If another program has "
            "it open, close it and repeat the command: the runs are stored"
        )
