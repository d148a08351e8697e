"""What `interval` returns: a table, a verdict and a plot."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bregbandit.confidence.gap import Gap
from bregbandit.data.events import Events
from bregbandit.families import Bounded
from bregbandit.families.base import Family
from bregbandit.families.scalar import ScalarFamily
from bregbandit.report import text
from bregbandit.report.arm_log import COARSE, FINE, ArmLog, Method
from bregbandit.report.decision import decide
from bregbandit.report.interval_plot import plot_log
from bregbandit.report.style import PathLike
from bregbandit.sequential.verdict import MeanInterval

_PLOTTED = 10


class Intervals:
    """`table` has each arm's n, and the estimate and bounds of its parameter and of its mean.

    `best` is the arm whose mean interval clears every other's, or None; `verdict` says so in words.
    With a baseline, each other arm also has the bounds of its mean's difference from the baseline's
    and of their ratio, and those too can name the best arm.

    `note` is empty, or says what the order of the log means for the result: that the intervals
    are averages of moving rates, why a lead is no win yet, or that the order could not be checked.

    `doubts` has a sentence for each failed check, guess or skipped row. After a check that voids
    the guarantee, `best` is None, and the bounds are only what the family would imply.
    """

    def __init__(
        self,
        family: Family,
        events: Events,
        method: Method,
        doubts: list[str],
        is_fair: bool = True,
    ):
        self._family = family
        self._log = ArmLog(family, events, method)
        self.table = pd.DataFrame(map(self._row, self._log.positions))
        self.doubts = doubts
        gaps = self._gaps()
        if gaps:
            self.table = self.table.join(pd.DataFrame(gaps.values(), index=list(gaps)), on="arm")
        ranked = self._ranked()[["arm", "mean_lower", "mean_upper"]].itertuples(index=False)
        intervals = list(map(MeanInterval._make, ranked))
        outcome = decide(self._log, intervals, gaps, is_fair)
        self.best, self.verdict, self.note, self._is_void = outcome

    def _gaps(self) -> dict[str, Gap]:
        log, baseline = self._log, self._log.method.baseline
        if baseline is None:
            return {}
        first = log.sequence_of(baseline)
        tolerance = FINE if len(log.positions) <= _PLOTTED else COARSE
        others = (arm for arm in log.positions if arm != baseline)
        return {arm: log.gap(first, log.sequence_of(arm), tolerance) for arm in others}

    def _row(self, arm: str) -> dict[str, Any]:
        family = self._family
        sequence = self._log.sequence_of(arm)
        mean = self._log.events.rewards[self._log.positions[arm]].mean()
        of_mean = of_parameter = (mean, *sequence.mean_interval())
        if isinstance(family, ScalarFamily):
            statistic = sequence._total / sequence.n if sequence.n else math.nan
            of_mean = (family.mean_at(family.point_at(statistic)), *of_mean[1:])
            of_parameter = (sequence.estimate, *sequence.interval())
        names = ("arm", "n", "estimate", "lower", "upper", "mean", "mean_lower", "mean_upper")
        return dict(zip(names, (arm, sequence.n, *of_parameter, *of_mean), strict=True))

    def _ranked(self) -> pd.DataFrame:
        return self.table.sort_values(
            "mean", ascending=not self._log.method.maximize, kind="stable"
        )

    def plot(self, path: PathLike | None = None) -> Figure:
        """The intervals of the ten leading arms as the log grew, and their gaps to any baseline."""
        title = "Not valid: the data failed a check" if self._is_void else "Anytime-valid intervals"
        if len(self.table) > _PLOTTED:
            title += f" (the {_PLOTTED} leading arms of {len(self.table):,})"
        return plot_log(self._log, self._ranked()["arm"][:_PLOTTED].tolist(), title, path)

    def _advice(self) -> str:
        """Hedged capital's width follows the true deviation, and ours the largest possible."""
        family = self._family
        if not isinstance(family, Bounded) or self._log.method.is_hedged or self._is_void:
            return ""
        shares = pd.Series(family.statistic(self._log.events.rewards)).groupby(
            self._log.events.arms
        )
        ratio = shares.var().sum() / max((shares.mean() * (1 - shares.mean())).sum(), 1e-300)
        width = (self.table["upper"] - self.table["lower"]).min() / family.support.width
        if ratio > 0.2 or shares.size().min() < 300 or width < 0.004:
            return ""
        return (
            f"\nThese rewards have {ratio:.0%} of the variance that their range allows. For such, "
            "--bound hedged-capital is much narrower. Choose one bound and keep to it."
        )

    def __repr__(self) -> str:
        table = self._ranked()
        gaps = table.filter(Gap._fields)
        table = table.drop(columns=gaps.columns)
        same = np.allclose(self.table["estimate"], self.table["mean"], 1e-12, 0)
        shown = (
            table.iloc[:, :5]
            if same
            else table.rename(columns={"estimate": self._family.parameter})
        )
        width = (table["upper"] - table["lower"]).min()
        if 0 < width < math.inf:  # Show enough digits to tell the ends apart.
            digits = 3 + max(
                1, math.ceil(math.log10(np.fmax(table["estimate"].abs().max(), width) / width))
            )
            shown = shown.map(lambda v: f"{v:.{min(digits, 17)}g}" if isinstance(v, float) else v)
        if not gaps.empty and len(table) > 2:
            shown = shown.join(gaps.map(lambda v: "" if math.isnan(v) else f"{v:.4g}"))
        note = "" if self.note in self.verdict else f"\n{self.note}"
        verdict = self.verdict + note + self._advice()
        result = f"{text.as_terminal(shown)}\n\n{verdict}"
        return text.printable(text.with_doubts(result, self.doubts))
