"""The confidence sequences of a log's arms, at its end or as it grew."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bregbandit.confidence import ConfidenceSequence, HedgedCapital
from bregbandit.confidence.gap import Evidence, Gap, as_gap, gap_between, over_boxes
from bregbandit.core.checks import whole
from bregbandit.core.jit import Array
from bregbandit.core.labels import grouped
from bregbandit.data.events import Events
from bregbandit.families.base import Family
from bregbandit.families.scalar import ScalarFamily, require_scalar

_MAX_ARMS = 100_000
FINE, COARSE = 1e-6, 1e-3  # How far a gap's ends are rounded outward, as a share of its width.


class Method(NamedTuple):
    """How the intervals are made, and what they are compared with."""

    delta: float
    c: float
    maximize: bool
    is_hedged: bool = False
    baseline: str | None = None
    c_alone: float = 1.0  # The c that there would be with no baseline.


class ArmLog:
    def __init__(self, family: Family, events: Events, method: Method):
        self.family = family
        self.events = events
        self.method = method
        self._share = method.delta / whole("the number of arms", len(events.labels), 1, _MAX_ARMS)
        ends = np.bincount(events.arms).cumsum()[:-1]
        rows = np.split(grouped(events.arms), ends)
        self.positions = dict(zip(events.labels, rows, strict=True))

    def _sequence(self) -> Any:
        if self.method.is_hedged:
            return HedgedCapital(require_scalar(self.family, "hedged-capital"), self._share)
        return ConfidenceSequence(self.family, self._share, self.method.c)

    def sequence_of(self, arm: str) -> Any:
        sequence = self._sequence()
        self._feed(sequence, self.positions[arm])
        return sequence

    def _feed(self, sequence: Any, rows: Array) -> None:
        rewards = self.events.rewards[rows]
        if self.events.trials is None:
            sequence.update(rewards)
        else:
            sequence.update_summary(self.events.trials[rows].sum(), rewards.sum())

    def growing(self, arm: str, stops: Array) -> Iterator[Any]:
        """The arm's sequence as it stood after each of these entries of the log."""
        positions = self.positions[arm]
        sequence = self._sequence()
        for batch in np.split(positions, np.searchsorted(positions, stops, side="right"))[:-1]:
            self._feed(sequence, batch)
            yield sequence

    def gap(self, first: Any, second: Any, tolerance: float) -> Gap:
        """Where there is no product of two simple e-values, it comes from the two intervals."""
        family = self.family
        if self.method.is_hedged or not isinstance(family, ScalarFamily):
            boxes = (np.array([each.mean_interval()]) for each in (first, second))
            return as_gap(over_boxes(*boxes)[0])
        a, b = (Evidence(family.kernel, float(x.n), x._total, x.c) for x in (first, second))
        threshold = math.log((len(self.positions) - 1) / self.method.delta)
        return gap_between(a, b, threshold, tolerance)
