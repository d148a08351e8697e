"""Whether the order of a log could explain its verdict. docs/order.md has the reasoning."""

import math
from collections.abc import Container, Sequence

import numpy as np
import pandas as pd
import scipy

from bregbandit.confidence.dispersion import variance_function
from bregbandit.confidence.fit import find_misfit
from bregbandit.core.errors import warn
from bregbandit.core.jit import Array
from bregbandit.data.events import Events
from bregbandit.families import Bernoulli, Bounded, Family
from bregbandit.families.scalar import ScalarFamily
from bregbandit.report import order_text
from bregbandit.report.timeline import timeline_of
from bregbandit.sequential import drift, stretches
from bregbandit.sequential.stretches import ratio
from bregbandit.sequential.trend import dispersion_about_trend
from bregbandit.sequential.verdict import Finding

# A bandit drops a bad arm within a few pulls, too soon for a drift to matter.
_OPENING_SHARE, _OPENING_EVENTS = 0.02, 1000


class Order:
    """A log in the order of time, and what moves along it."""

    def __init__(self, family: Family, events: Events, delta: float):
        self._family, self._events, self._delta = family, events, delta
        self._dispersion = 1.0
        line = self._line = timeline_of(events)
        self.is_lost = line.is_lost
        cells, is_binary = (line.cells, len(events.labels)), isinstance(family, Bernoulli)
        if line.trials is not None:
            self._log = stretches.of_counts(*cells, line.rewards, line.trials, is_binary)
        elif isinstance(family, ScalarFamily) and not is_binary:
            self._log = stretches.of_events(*cells, family.statistic(line.rewards))
        else:
            self._log = stretches.of_events(*cells, line.rewards)
        self.rates_move = drift.rates_move(self._log)
        self._shares_move = not self.is_lost and drift.shares_move(self._log)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the rates are seen to move, and the shares are too or cannot be known."""
        return self.rates_move and (self._shares_move or self.is_lost)

    def explains_misfit(self) -> bool:
        """Whether the family fits once the rates may move together. If so, they count as moving."""
        dispersion = None if self.is_lost else dispersion_about_trend(self._log, self._variance)
        if dispersion is None:
            return False
        if self._events.trials is None and not (self.rates_move and self._fits_in_stretches()):
            return False
        self.rates_move, self._dispersion = True, max(dispersion, 1.0)
        return True

    def _variance(self, means: Array) -> Array:
        if isinstance(self._family, ScalarFamily) and not isinstance(self._family, Bounded):
            return variance_function(self._family, means)[0]
        return ratio(self._log.spreads.sum(axis=0), (self._log.n - 1).clip(0).sum(axis=0))

    def _fits_in_stretches(self) -> bool:
        """One in which the rates jump is left out, since it holds two distributions."""
        n, means, spreads = self._log[:3]
        levels = np.pad(ratio((n * (means - self._log.arm_means())).sum(1), n.sum(1)), 1, "edge")
        is_calm = (levels[2:] - levels[:-2]) ** 2 < 2 * spreads.sum() / n.sum()
        kept = is_calm[self._line.cells // n.shape[1]]
        if kept.mean() < 0.5:
            return False
        cells, rewards = pd.factorize(self._line.cells[kept])[0], self._line.rewards[kept]
        errors = rewards - (np.bincount(cells, rewards) / np.bincount(cells))[cells]
        correlation = errors[1:] @ errors[:-1] / (errors @ errors)
        misfit = find_misfit(self._family, rewards, cells)
        are_alike = not correlation < 0.15 + 3 / math.sqrt(len(errors))
        return not (are_alike or (misfit and misfit.voids))

    def compare(self, arm: str, claimed: Container[str]) -> dict[str, Finding]:
        """What is wrong with its gaps to other arms, of which some are `claimed` not to be 0."""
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
            if self.rates_move:
                lead = drift.leads(log, at)
            else:
                opening = min(_OPENING_SHARE * log.n.sum(), _OPENING_EVENTS)
                lead = drift.leads_if_steady(log.with_one_opening(opening), at)
            errors = np.sqrt(self._dispersion * lead.variance)
            is_shown = np.sign(plain) * lead.estimate > self._threshold() * errors
            is_biased = (plain - lead.estimate) ** 2 > lead.plain_variance
            is_biased &= self.is_in_doubt
        findings = {
            other: Finding(other in claimed and not shown, bool(biased))
            for other, shown, biased in zip(labels, is_shown, is_biased, strict=True)
        }
        return {other: found for other, found in findings.items() if other != arm and any(found)}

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
        table = order_text.stretch_table(self._events, self._line, self._log.n, pair)
        if self.is_in_doubt:
            warn(order_text.both_move(table, pair, is_withheld))
            return order_text.shown(table)
        return order_text.not_yet_shown(table, pair, self._shares_move)
