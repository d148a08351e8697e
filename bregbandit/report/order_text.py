"""What `interval` says about the order of a log."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bregbandit.core.jit import Array
from bregbandit.data.events import Events
from bregbandit.report.text import as_terminal, figure
from bregbandit.report.timeline import Timeline
from bregbandit.sequential.stretches import ratio

AVERAGES = (
    "The rates move along the log, so each interval is for that arm's average over its own rows. "
    "It is not today's rate, nor a forecast."
)
ASSUMED_STEADY = (
    "The log is sorted by arm and has no dates, so its order could not be checked. The verdict "
    "assumes that the arms ran side by side in steady shares, or that their rates never moved."
)
ASSUMED_DAILY = (
    "The counts rise from row to row, and were added up. If they are running totals, this verdict "
    "is wrong: add --cumulative (in Python, cumulative=True)."
)
SORTED_BY_ARM = (
    "the rates move along the log, which is sorted by arm, so the arms may have been measured at "
    "different times and their means need not compare. Put the rows in the order of time, or add "
    "a column of dates"
)
_WHAT_TO_DO = (
    "Use only the rows of one stretch with a steady share, chosen by its size and not by its "
    "result; or fix the shares from now on, and start a new log"
)
_MOST_SHOWN = 5
_CLEAR_MOVE = 25  # A chi-square statistic: five standard errors.


def stretch_table(events: Events, line: Timeline, n: Array, pair: Sequence[str]) -> pd.DataFrame:
    """A few long stretches that differ in the shares of two arms. `n` counts each cell's events."""
    chosen = [events.labels.index(arm) for arm in pair]
    sums = np.bincount(line.cells, line.rewards, n.size).reshape(n.shape)
    n, sums = n.T[chosen], sums.T[chosen]
    starts = _by_share(n[0], n.sum(axis=0))
    n, sums = (np.add.reduceat(x, starts, axis=1) for x in (n, sums))
    edges = pairwise([*line.starts[starts], len(line.cells)])
    if line.is_rearranged:
        spans = [f"rows {a + 1} to {b} in the order of time" for a, b in edges]
    else:
        spans = [f"rows {events.row(a)} to {events.row(b - 1)}" for a, b in edges]
    columns = {
        "stretch": spans,
        "events": n.sum(axis=0).astype(int),
        f"share of {pair[0]!r}": ratio(n[0], n.sum(axis=0)),
    }
    means = np.where(n > 0, ratio(sums, n), np.nan)
    return pd.DataFrame(columns | {f"mean of {x!r}": y for x, y in zip(pair, means, strict=True)})


def _by_share(own: Array, both: Array) -> list[int]:
    """Binary segmentation: cut again where the shares on the two sides differ most."""
    starts = [0]
    while len(starts) < _MOST_SHOWN:
        scores = np.zeros(len(own) + 1)
        for start, end in zip(starts, [*starts[1:], len(own)], strict=True):
            mine, size = own[start:end].cumsum(), both[start:end].cumsum()
            share = ratio(mine[-1], size[-1])
            variance = share * (1 - share) * size * (1 - ratio(size, size[-1]))
            if len(starts) > 1:  # No sliver around a step.
                variance[np.minimum(size, size[-1] - size) < 0.03 * both.sum()] = 0
            scores[start + 1 : end + 1] = ratio((mine - share * size) ** 2, variance)
        if scores.max() < _CLEAR_MOVE * (len(starts) > 1) or not scores.any():
            break
        starts = sorted([*starts, int(scores.argmax())])
    return starts


def shown(table: pd.DataFrame) -> str:
    return f"\n{as_terminal(table)}"


def both_move(table: pd.DataFrame, pair: Sequence[str], is_withheld: bool) -> str:
    shares = table.iloc[:, 2]
    extremes = table.loc[sorted({shares.idxmin(), shares.idxmax()})]
    stretches = "; ".join(
        f"in {rows}, its share is {share:.1%} and their means are {figure(own)} and {figure(other)}"
        for rows, _, share, own, other in extremes.itertuples(index=False)
    )
    effect = "could explain the lead" if is_withheld else "biases the bounds"
    return (
        f"the rates drift and the shares of the traffic move along the log, which {effect} of "
        f"{pair[0]!r} against {pair[1]!r}: {stretches}. {_WHAT_TO_DO}"
    )


def not_yet_shown(table: pd.DataFrame, pair: Sequence[str], shares_move: bool) -> str:
    start = f"{pair[0]!r} leads {pair[1]!r} over the whole log, but not yet where both ran at once"
    if not shares_move:
        return f"{start}, and the rates move. More events will tell."
    return (
        f"{start}. Their shares moved so far that a drift too small to see could explain the lead. "
        f"Run them side by side for longer.\n{shown(table)}"
    )
