import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bregbandit.core.checks import one_of, whole
from bregbandit.core.errors import InputError, notify, warn
from bregbandit.core.files import write_atomically
from bregbandit.experiments import comparisons, doubts, tables
from bregbandit.experiments.record import Record
from bregbandit.experiments.tasks import Failure, run_seeds
from bregbandit.report import page, plots, sweep_plot, text
from bregbandit.report.style import PathLike, finish


class Results:
    """What `run`, `identify` and `load_results` return. Each plot is saved if given a `path`."""

    def __init__(self, record: Record, folder: Path | None = None):
        self._record, self._folder = record, folder

    @property
    def manifest(self) -> dict[str, Any]:
        """The whole resolved experiment, as in manifest.json."""
        return self._record.manifest

    @property
    def doubts(self) -> list[str]:
        """A sentence for each assumption, failed check or failure that bears on these results."""
        return [*doubts.of_experiment(self._record), *comparisons.doubts(self._compare())]

    def summary(self) -> pd.DataFrame:
        """One row for each problem and agent, in the order given."""
        return tables.summary(self._record)

    def runs(self) -> pd.DataFrame:
        """One row for each run: its regret and reward, or its draws and answer."""
        return tables.runs(self._record)

    def curves(self, by_run: bool = False) -> pd.DataFrame:
        """Regret at the checkpoints: its mean and standard error, or each run's."""
        self._require_regret()
        return tables.curves(self._record, by_run)

    def pulls(self, by_run: bool = False) -> pd.DataFrame:
        """Pulls of each arm: their mean, or each run's."""
        return tables.pulls(self._record, by_run)

    def steps(self) -> pd.DataFrame:
        """Every step's arm, reward and regret. It needs `log_steps=True`.

        Arms are numbered as in `pulls`. Those with names are counted from 0, and have a `label`.
        """
        if not self.manifest["experiment"]["run"]["log_steps"]:
            raise InputError("steps were not kept: run with log_steps=True")
        return tables.steps(self._record)

    def failures(self) -> pd.DataFrame:
        """Each cell that raised: its first failing run, the step, the error and the traceback.

        `culprit` is "agent", "environment", or "worker" if a process died or could not load them.
        """
        rows = [{**Failure._field_defaults, **failure} for failure in self.manifest["failures"]]
        return pd.DataFrame(rows, columns=["problem", "agent", *Failure._fields])

    def compare(self, baseline: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Each agent's mean paired difference from `baseline`, or from each problem's best agent.

        The intervals hold together at `level`, and the p-values are corrected, by Bonferroni over
        the whole table. They rest on Student's t, which knows nothing of runs that were not seen,
        and n runs can easily miss a disaster that comes once in n. So `one_locked_run` is how far
        one more run, stuck on the worst arm, would move the difference. `dominant_runs` counts the
        runs that hold nearly all of its variance; if there are such, you are warned.
        """
        table = self._compare(baseline, level)
        for doubt in comparisons.doubts(table):
            warn(doubt)
        return table

    def _compare(self, baseline: str | None = None, level: float = 0.95) -> pd.DataFrame:
        return comparisons.compare(self._record, baseline, level)

    def seeds(self, run: int, problem: str | None = None) -> tuple[int, int]:
        """The seeds for `env.reset` and for the agent with which your own loop repeats a run."""
        problems = self.manifest["problems"]
        settings = self.manifest["experiment"]["run"]
        name = (
            one_of("problem", problem, problems)
            if problem or len(problems) > 1
            else next(iter(problems))
        )
        return run_seeds(settings["seed"], name, whole("run", run, 0, settings["runs"] - 1))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        problems: list[str] | None = None,
        log_x: bool = False,
    ) -> Figure:
        """Mean regret with 95% bands and the Lai-Robbins line; for `identify`, the draws."""
        if self.manifest["task"] != "regret":
            return self.plot_distributions(path, problems=problems)
        return finish(plots.regret_curves(self._record, problems, log_x), path)

    def plot_distributions(
        self, path: PathLike | None = None, *, problems: list[str] | None = None
    ) -> Figure:
        return finish(plots.distributions(self._record, problems), path)

    def plot_pulls(
        self, path: PathLike | None = None, *, problems: list[str] | None = None
    ) -> Figure:
        return finish(plots.pulls(self._record, problems), path)

    def plot_sweep(self, option: str, path: PathLike | None = None) -> Figure:
        """Final regret against a swept option, such as "c" or "problem.gap"."""
        return finish(sweep_plot.sweep(self._record, option), path)

    def report(self, folder: PathLike | None = None) -> Path:
        """Write report.html, table.md, table.tex, and figures/ as PDF and SVG. Returns the page."""
        target = self._folder if folder is None else Path(folder)
        if target is None:
            raise InputError("these results have no folder: pass one")
        (target / "figures").mkdir(parents=True, exist_ok=True)
        ranking = text.ranking(self.summary())
        write_atomically(target / "table.md", text.as_markdown(ranking, names=2))
        write_atomically(target / "table.tex", text.as_latex(ranking, names=2))
        others = {"distributions": self.plot_distributions(), "pulls": self.plot_pulls()}
        for name, figure in {**self._main_figures(), **others}.items():
            for kind in ("pdf", "svg"):
                finish(figure, target / "figures" / f"{name}.{kind}")
        write_atomically(target / "report.html", page.as_html(self._record, self._folder))
        return target / "report.html"

    def _main_figures(self) -> dict[str, Figure]:
        figures = {"regret" if self.manifest["task"] == "regret" else "draws": self.plot()}
        for option in sweep_plot.swept_options(self._record):
            name = "sweep_" + re.sub(r"\W", "_", option)
            figures[name + f"_{len(figures)}" * (name in figures)] = self.plot_sweep(option)
        return figures

    def _export(self, folder: Path) -> None:
        """Write what people open first. All of it can be remade from the pieces."""
        frames = {"summary": self.summary(), "pulls": self.pulls(), "comparisons": self._compare()}
        if self.manifest["task"] == "regret":
            frames["curves"] = self.curves()
        for name, frame in frames.items():
            with _unless_in_use():
                write_atomically(folder / f"{name}.csv", text.as_csv(frame))
        for name, figure in self._main_figures().items():
            with _unless_in_use():
                finish(figure, folder / f"{name}.png")

    def _require_regret(self) -> None:
        if self.manifest["task"] != "regret":
            raise InputError("an identification experiment has no regret curves")

    def __repr__(self) -> str:
        blocks = []
        for problem, rows in text.ranking(self.summary()).groupby("problem", sort=False):
            blocks.append(
                f"{text.figure(problem)}\n{text.as_terminal(rows.drop(columns='problem'))}"
            )
        marked = any(cell.get("knows_horizon") for cell in self.manifest["cells"])
        shown = "\n\n".join(blocks + ["\u2020 knows the horizon"] * marked)
        return text.with_doubts(shown, self.doubts)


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
