"""A log cut into short stretches of time, in each of which the arms can be compared fairly."""

import math
from typing import NamedTuple

import numpy as np

from bregbandit.core.jit import Array

LONG_RUN = 20  # Runs of one arm that average so many events come from sorting or from batches.
_MOST_CELLS = 2_000_000
_MOST_ROUNDS = 200_000


class Stretches(NamedTuple):
    """Each matrix has a row for each stretch, and a column for each arm."""

    n: Array
    means: Array  # 0 where there is no event.
    spreads: Array  # Sums of squares about those means.
    skew: float  # A reward's third central moment over its variance.
    trusted: int = 0  # So many of the first are taken to hold no jump in the traffic.

    def arm_means(self) -> Array:
        return ratio((self.n * self.means).sum(axis=0), self.n.sum(axis=0))

    def with_one_opening(self, events: float) -> "Stretches":
        """Those within so many events of the start are joined into one."""
        count = int(np.searchsorted(self.n.sum(axis=1).cumsum(), events, "right"))
        if count < 2:
            return self
        n, means, spreads = (x[:count] for x in self[:3])
        mean = ratio((n * means).sum(axis=0), n.sum(axis=0))
        first = n.sum(axis=0), mean, (spreads + n * (means - mean) ** 2).sum(axis=0)
        n, means, spreads = (
            np.vstack([a, b[count:]]) for a, b in zip(first, self[:3], strict=True)
        )
        return Stretches(n, means, spreads, self.skew, max(self.trusted, 1))


def ratio(top: Array, bottom: Array) -> Array:
    """0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def run_starts(values: Array) -> Array:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def cut(arms: Array, n_arms: int, trials: Array | None, times: Array | None) -> Array:
    """Where each stretch begins, in a log that is in the order of time."""
    starts = _starts(arms, n_arms, trials, times)
    return starts[:: math.ceil(len(starts) * n_arms / _MOST_CELLS)]


def _starts(arms: Array, n_arms: int, trials: Array | None, times: Array | None) -> Array:
    runs = run_starts(arms)
    events = len(arms) if trials is None else trials.sum()
    if times is not None:
        moments = run_starts(times)
        if events >= LONG_RUN * len(moments) and not np.isin(runs, moments).all():
            return moments  # Such as days, on some of which several arms ran.
    if len(runs) == n_arms:
        return runs
    if events >= LONG_RUN * len(arms) and len(arms) <= _MOST_ROUNDS:
        return _rounds(arms)
    turns = math.ceil(math.sqrt(len(runs) / n_arms) / 8)  # Of each arm, in a stretch.
    starts = runs[:: n_arms * max(turns, 1 if events >= LONG_RUN * len(runs) else 8)]
    lengths = np.diff(runs, append=len(arms))
    # A very long run, as before an arm joins, is a stretch of its own.
    alone = np.flatnonzero(lengths > 2 * (len(arms) - lengths.max()) / len(starts))
    return np.unique(np.concatenate([starts, runs[alone], runs[alone[alone + 1 < len(runs)] + 1]]))


def _rounds(arms: Array) -> Array:
    """Rows of counts: a day ends when an arm comes up again."""
    starts = [0]
    seen: set[int] = set()
    for row, arm in enumerate(arms.tolist()):
        if arm in seen:
            starts.append(row)
            seen.clear()
        seen.add(arm)
    return np.array(starts)


def of_events(cells: Array, n_arms: int, values: Array) -> Stretches:
    """A row's cell is its stretch times the number of arms, plus its arm."""
    n, means = _sizes_and_means(cells, n_arms, values, None)
    errors = means.take(cells)
    errors -= values  # In place, since a new array takes longer than the arithmetic.
    squares = errors * errors
    spreads = np.bincount(cells, squares, n.size).reshape(n.shape)
    return Stretches(n, means, spreads, float(ratio(abs(squares @ errors), spreads.sum())))


def of_counts(
    cells: Array, n_arms: int, successes: Array, trials: Array, is_binary: bool
) -> Stretches:
    """The spreads are those of Bernoulli trials, or else of Poisson ones."""
    n, means = _sizes_and_means(cells, n_arms, successes, trials)
    return Stretches(n, means, n * means * (1 - is_binary * means), 1.0, trusted=len(n))


def _sizes_and_means(
    cells: Array, n_arms: int, totals: Array, trials: Array | None
) -> tuple[Array, Array]:
    size = (cells[-1] // n_arms + 1) * n_arms
    n, sums = (np.bincount(cells, x, size).reshape(-1, n_arms) for x in (trials, totals))
    return n.astype(float), ratio(sums, n)
