"""What `interval` returns: a table, a verdict and a plot."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bregbandit.confidence import ConfidenceSequence
from bregbandit.confidence.fit import FEWEST, check_arms
from bregbandit.core.checks import whole
from bregbandit.core.jit import Array
from bregbandit.families.base import Family
from bregbandit.families.scalar import ScalarFamily
from bregbandit.report import text
from bregbandit.report.regions import plot_envelopes
from bregbandit.report.style import PathLike, finish
from bregbandit.sequential.verdict import MeanInterval, judge

_PLOTTED = 10
_MAX_ARMS = 100_000


class Events(NamedTuple):
    """A log. With `trials`, each row stands for that many events, and its reward is their sum."""

    arms: Array  # Positions in `labels`.
    labels: list[str]
    rewards: Array
    trials: Array | None = None


class Intervals:
    """`table` has each arm's n, and the estimate and bounds of its parameter and of its mean.

    `best` is the arm whose mean interval clears every other's, or None; `verdict` says so in words.
    `doubts` has a sentence for each failed check, guess or skipped row. After a check that voids
    the guarantee, `best` is None, and the bounds are only what the family would imply.
    """

    def __init__(
        self,
        family: Family,
        events: Events,
        delta: float,
        c: float,
        maximize: bool,
        doubts: list[str],
        is_fair: bool = True,
    ):
        self._family = family
        self._events = events
        self._c = c
        self._maximize = maximize
        self._share = delta / whole("the number of arms", len(events.labels), 1, _MAX_ARMS)
        ends = np.bincount(events.arms).cumsum()[:-1]
        rows = np.split(np.argsort(events.arms, kind="stable"), ends)
        self._positions = dict(zip(events.labels, rows, strict=True))
        self.table = pd.DataFrame(map(self._row, self._positions))
        self.doubts = doubts
        ranked = self._ranked()[["arm", "mean_lower", "mean_upper"]].itertuples(index=False)
        self.best, self.verdict = judge(
            list(map(MeanInterval._make, ranked)), family.spec, delta, maximize
        )
        self._is_void = not self._fits() or not is_fair
        if self._is_void:
            self.best = None
            self.verdict = "No verdict: the data failed a check that the guarantee rests on."

    def _fits(self) -> bool:
        arms, labels, rewards, trials = self._events
        if trials is None:
            has_claim = len(rewards) >= FEWEST or self.best is not None
            return not has_claim or check_arms(self._family, rewards, arms, labels)
        tried = trials > 0
        return not tried.any() or check_arms(
            self._family, rewards[tried], arms[tried], labels, trials[tried]
        )

    def _sequence(self) -> Any:
        return ConfidenceSequence(self._family, self._share, self._c)

    def _feed(self, sequence: Any, rows: Array) -> None:
        rewards = self._events.rewards[rows]
        if self._events.trials is None:
            sequence.update(rewards)
        else:
            sequence.update_summary(self._events.trials[rows].sum(), rewards.sum())

    def _row(self, arm: str) -> dict[str, Any]:
        family = self._family
        sequence = self._sequence()
        self._feed(sequence, self._positions[arm])
        mean = self._events.rewards[self._positions[arm]].mean()
        of_mean = of_parameter = (mean, *sequence.mean_interval())
        if isinstance(family, ScalarFamily):
            statistic = sequence._total / sequence.n if sequence.n else math.nan
            of_mean = (family.mean_at(family.point_at(statistic)), *of_mean[1:])
            of_parameter = (sequence.estimate, *sequence.interval())
        names = ("arm", "n", "estimate", "lower", "upper", "mean", "mean_lower", "mean_upper")
        return dict(zip(names, (arm, sequence.n, *of_parameter, *of_mean), strict=True))

    def _ranked(self) -> pd.DataFrame:
        return self.table.sort_values("mean", ascending=not self._maximize, kind="stable")

    def plot(self, path: PathLike | None = None) -> Figure:
        """The mean intervals of the ten leading arms, as the log grew."""
        bands, times = {}, {}
        for arm in self._ranked()["arm"][:_PLOTTED]:
            positions = self._positions[arm]
            sequence = self._sequence()
            ends = []
            counts = np.unique(np.linspace(1, len(positions), 200).round().astype(int))
            for batch in np.split(positions, counts)[:-1]:
                self._feed(sequence, batch)
                ends.append(sequence.mean_interval())
            bands[arm] = tuple(np.array(ends).T)
            times[arm] = positions[counts - 1] + 1
        figure = plot_envelopes(bands, times=times, ylabel="mean reward")
        shown = f" (the {_PLOTTED} leading arms of {len(self.table):,})" * (
            len(self.table) > _PLOTTED
        )
        title = "Not valid: the data failed a check" if self._is_void else "Anytime-valid intervals"
        unit = "events" if self._events.trials is None else "rows"
        figure.axes[0].set(xlabel=f"{unit} in the log", title=title + shown)
        return finish(figure, path)

    def __repr__(self) -> str:
        table = self._ranked()
        same = np.allclose(self.table["estimate"], self.table["mean"], 1e-12, 0)
        shown = (
            table.iloc[:, :5]
            if same
            else table.rename(columns={"estimate": self._family.parameter})
        )
        width = (table["upper"] - table["lower"]).min()
        if 0 < width < math.inf:  # Show enough digits to tell the ends apart.
            digits = 3 + max(
                1, math.ceil(math.log10(max(table["estimate"].abs().max(), width) / width))
            )
            shown = shown.map(lambda v: f"{v:.{min(digits, 17)}g}" if isinstance(v, float) else v)
        return text.with_doubts(f"{text.as_terminal(shown)}\n\n{self.verdict}", self.doubts)
