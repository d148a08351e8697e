"""Whether the order of a log could explain its verdict. docs/order.md has the reasoning."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from bregbandit.confidence.fit import find_misfit
from bregbandit.core.errors import warn
from bregbandit.core.jit import Array
from bregbandit.data.events import Events
from bregbandit.families import Bernoulli, Family
from bregbandit.families.scalar import ScalarFamily
from bregbandit.report import order_text
from bregbandit.sequential import drift, stretches
from bregbandit.sequential.stretches import LONG_RUN, ratio, run_starts
from bregbandit.sequential.verdict import Finding

_PARTS = 8  # Of an arm's rows, where the log is sorted by arm.
_OPENING = 0.02  # A bandit drops a bad arm within a few pulls, too soon for a drift to matter.


class Order:
    """A log in the order of time, and what moves along it."""

    def __init__(self, family: Family, events: Events, delta: float):
        self._family, self._events, self._delta = family, events, delta
        self._dispersion = 1.0
        self.rows, times = self._in_time()
        n_arms = len(events.labels)
        self._arms, self._rewards = events.arms[self.rows], events.rewards[self.rows]
        trials = None if events.trials is None else events.trials[self.rows]
        if self.is_lost:
            self._stretch = (_PARTS * times).astype(int)
        else:
            self._stretch = stretches.cut(self._arms, n_arms, trials, times)
        cells = self._stretch, self._arms, n_arms
        if trials is not None:
            is_binary = isinstance(family, Bernoulli)
            self._log = stretches.of_counts(*cells, self._rewards, trials, is_binary)
        elif isinstance(family, ScalarFamily):
            self._log = stretches.of_events(*cells, family.statistic(self._rewards))
        else:
            self._log = stretches.of_events(*cells, self._rewards)
        self.rates_move = drift.rates_move(self._log)
        self._shares_move = not self.is_lost and drift.shares_move(self._log)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the rates are seen to move, and the shares are too or cannot be known."""
        return self.rates_move and (self._shares_move or self.is_lost)

    def _in_time(self) -> tuple[Array, Array | None]:
        """The entries in the order of time, and their times if those say more than the order."""
        events = self._events
        count, n_arms = len(events.arms), len(events.labels)
        runs = len(run_starts(events.arms))
        is_plain = events.trials is None and n_arms < runs > count / LONG_RUN
        is_needed = n_arms > 1 and count > n_arms and not (is_plain and events.seems_in_order())
        times = events.times() if is_needed else None
        self.is_lost = False
        if times is None and 1 < runs == n_arms:  # Sorted by arm: line up each arm's first rows.
            sizes = np.bincount(events.arms)
            times = pd.Series(events.arms).groupby(events.arms).cumcount() / sizes[events.arms]
            times = np.asarray(times)
            self.is_lost = events.trials is None or bool(np.ptp(sizes))
        if times is None:
            return np.arange(count), None
        rows = np.argsort(times, kind="stable")
        return rows, times[rows]

    def explains_misfit(self) -> bool:
        """Whether the family fits once the rates may move together. If so, they count as moving."""
        dispersion = None if self.is_lost else drift.dispersion_about_trend(self._log)
        if dispersion is None:
            return False
        if self._events.trials is None and not (self.rates_move and self._fits_in_stretches()):
            return False
        self.rates_move, self._dispersion = True, max(dispersion, 1.0)
        return True

    def _fits_in_stretches(self) -> bool:
        """One in which the rates jump is left out, since it holds two distributions."""
        n, means, spreads = self._log[:3]
        levels = np.pad(ratio((n * (means - self._log.arm_means())).sum(1), n.sum(1)), 1, "edge")
        is_calm = (levels[2:] - levels[:-2]) ** 2 < 2 * spreads.sum() / n.sum()
        kept = is_calm[self._stretch]
        if kept.mean() < 0.5:
            return False
        cells = pd.factorize((self._stretch * n.shape[1] + self._arms)[kept])[0]
        rewards = self._rewards[kept]
        errors = rewards - (np.bincount(cells, rewards) / np.bincount(cells))[cells]
        correlation = errors[1:] @ errors[:-1] / (errors @ errors)
        misfit = find_misfit(self._family, rewards, cells)
        return bool(correlation < 0.15 + 3 / math.sqrt(len(errors))) and not (
            misfit and misfit.voids
        )

    def compare(self, arm: str) -> dict[str, Finding]:
        """Each other arm whose difference from this one the order could explain, or does bias."""
        if not (self.rates_move or self._shares_move):
            return {}
        labels, log = self._events.labels, self._log
        at = labels.index(arm)
        plain = log.arm_means()[at] - log.arm_means()
        if self.is_lost:
            means = np.ma.masked_where(log.n == 0, log.means)
            moves = np.ma.filled(means.max(axis=0) - means.min(axis=0), 0)
            is_shown = np.abs(plain) > moves[at] + moves
            is_biased = np.ones(len(labels), dtype=bool)
        else:
            lead = drift.leads(log if self.rates_move else log.with_one_opening(_OPENING), at)
            errors = np.sqrt(self._dispersion * lead.variance)
            is_shown = np.sign(plain) * lead.estimate > self._threshold() * errors
            is_biased = (plain - lead.estimate) ** 2 > lead.plain_variance
            is_biased &= self.is_in_doubt
        return {
            labels[other]: Finding(bool(is_shown[other]), bool(is_biased[other]))
            for other in np.flatnonzero(~is_shown | is_biased)
            if other != at
        }

    def _threshold(self) -> float:
        """In standard errors. Where the rates are seen to move, it allows for many looks."""
        if self.rates_move:
            return math.sqrt(-2 * math.log(self._delta)) + 0.6
        return -scipy.special.ndtri(self._delta / 2)

    def explain(self, pair: Sequence[str], is_withheld: bool) -> str:
        """Show the stretches of two arms, and say what to do. If both are seen to move, doubt."""
        if self.is_lost:
            warn(order_text.SORTED_BY_ARM)
            return ""
        table = order_text.stretch_table(self._events, self.rows, self._stretch, pair)
        if self.is_in_doubt:
            warn(order_text.both_move(table, pair, is_withheld))
            return order_text.shown(table)
        return order_text.not_yet_shown(table, pair, self._shares_move)
