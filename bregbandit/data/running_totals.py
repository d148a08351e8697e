"""A heuristic that tells running totals from rows that each stand alone.

Totals rise, but so do the daily counts of a test whose traffic grows. So each arm's rows are
weighed both ways, and the log likelihood ratios are added up over the arms.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

Numbers = NDArray[np.float64]
ENOUGH = 4.5  # At worst, the counts of growing traffic pass it in about one log of 300.
_CORRECTION = 5.0  # What it costs that a total was once revised downward.
_LONG = 20_000
_MOST_ARMS = 50


def oldest_first(sizes: Numbers, arms: Any, times: Numbers | None) -> NDArray[np.intp]:
    """The order of time. Where `times` do not settle it, it is the one in which totals grow."""
    by_arm = pd.Series(np.abs(sizes)).groupby(arms)
    order = np.arange(len(sizes))[:: 1 if by_arm.last().sum() >= by_arm.first().sum() else -1]
    return order if times is None else order[np.argsort(times[order], kind="stable")]


def look_like_totals(samples: Numbers, support: Any) -> bool:
    """Of one column, in which each row should be a sample from this support."""
    return evidence_of_totals(samples, np.zeros(len(samples), np.intp), None, support) > ENOUGH


def evidence_of_totals(
    rewards: Numbers,
    arms: Any,
    trials: Numbers | None,
    support: Any,
    clock: Callable[[], Numbers | None] = lambda: None,
) -> float:
    """The log likelihood ratio. `support` is one event's, and `clock` may give the rows' times."""
    found = [-math.inf]
    sizes = rewards if trials is None else trials
    longest = np.argsort(-np.bincount(arms), kind="stable")[:_MOST_ARMS]
    own = sizes[arms == longest[0]]
    with np.errstate(all="ignore"):
        is_rough = len(sizes) > _LONG and len(own) > 5 and np.mean(np.diff(own) ** 2) >= own.var()
        if is_rough or len(own) < 2 or (trials is None and support.bounded and support.integer):
            return -math.inf
        times = clock()
        table = pd.DataFrame({"arm": arms, "time": times, "reward": rewards, "size": sizes})
        table = table.iloc[oldest_first(sizes, arms, times)]
        table = table[table["arm"].isin(longest)]
        readings = [table]
        if not (times is None or trials is None) and table.duplicated(["arm", "time"]).any():
            readings.append(table.groupby(["arm", "time"]).sum())  # Of segments, such as countries.
        for rows in readings:
            series = [each[["reward", "size"]].to_numpy().T for _, each in rows.groupby("arm")]
            if trials is None:
                found.append(sum(_of_amounts(x, support, times is not None) for x, _ in series))
            elif any(len(set(size) - {0}) > 1 for _, size in series):
                found.append(_of_counts(series, support.bounded))
    return float(np.nanmax(found))


def _of_counts(series: list[Numbers], is_binary: bool) -> float:
    """The arms' rows are lined up from the last, since an arm may have joined late."""
    longest = max(each.shape[1] for each in series)
    counts = np.stack([np.pad(x, [(0, 0), (longest - x.shape[1], 0)]) for x in series], axis=1)
    won, tried = steps = np.diff(counts, prepend=0)
    fits = (won >= 0) & (won <= tried * (1 if is_binary else 1e100))
    if (~fits).sum() > 0.2 * np.count_nonzero(counts[1]):
        return -math.inf
    as_totals, as_rows = (_of_arms(x[0] * fits, x[1] * fits, is_binary) for x in (steps, counts))
    return as_totals - as_rows - _CORRECTION * (~fits).sum()


def _of_arms(won: Numbers, tried: Numbers, is_binary: bool) -> float:
    """The log likelihood of independent rows, if the arms' rates move apart or else together."""
    apart = sum(_of_an_arm(*each, is_binary) for each in zip(won, tried, strict=True))
    all_won, all_tried = won.sum(axis=0), tried.sum(axis=0)
    # Together, the arms keep their ratios, and each row's successes are split among them.
    factors = won.sum(axis=1) / (tried @ np.nan_to_num(all_won / all_tried))
    shares = tried * np.nan_to_num(factors)[:, None]
    means = np.nan_to_num(all_won * shares / shares.sum(axis=0))
    split = _dispersed(won, tried, means, (tried > 0).sum() - (all_tried > 0).sum(), is_binary)
    split -= _exact(all_won, all_tried, all_won, is_binary)
    return max(apart, _of_an_arm(all_won, all_tried, is_binary) + split)


def _of_an_arm(won: Numbers, tried: Numbers, is_binary: bool) -> float:
    """At a price, its rate may follow a line or a parabola, or jump once."""
    won, tried = won[tried > 0], tried[tried > 0]
    if not won.any():
        return 0.0
    roots, time = np.sqrt(tried), np.linspace(-1, 1, len(won))
    jump = time[np.argmax(np.abs(np.diff(won / tried, append=won[-1] / tried[-1])) * roots)]
    trends, fits = [[], [time], [time, time**2], [time > jump]], []
    for price, terms in enumerate(trends[: max(len(won) - 2, 1)]):
        design = np.transpose(np.array([time**0, *terms]) * roots)
        means = design @ np.linalg.lstsq(design, won / roots)[0] * roots
        means = np.maximum(means, tried * won.sum() / tried.sum() / 100)
        fits.append(_dispersed(won, tried, means, len(won), is_binary) - price)
    return max(fits)


def _dispersed(won: Numbers, tried: Numbers, means: Numbers, count: int, is_binary: bool) -> float:
    """The extended quasi-likelihood of `count` free cells. Overdispersion has a price."""
    fit = _exact(won, tried, means, is_binary)
    dispersion = max(2 * (_exact(won, tried, won, is_binary) - fit) / max(count, 1), 1)
    return fit + max(count / 2 * (dispersion - 1 - math.log(dispersion)) - 1, 0)


def _exact(won: Numbers, tried: Numbers, means: Numbers, is_binary: bool) -> float:
    """A binomial count is a Poisson count of successes and one of failures, given their sum."""
    terms = [(1, won, means)]
    if is_binary:
        terms += [(1, tried - won, np.maximum(tried - means, 1e-9)), (-1, tried, tried)]
    xlogy, gammaln = scipy.special.xlogy, scipy.special.gammaln
    return sum(sign * (xlogy(k, mean) - mean - gammaln(k + 1)).sum() for sign, k, mean in terms)


def _of_amounts(rewards: Numbers, support: Any, is_dated: bool) -> float:
    """With no trials, totals leave 0 by even steps, or else wander as a random walk does."""
    rewards = np.trim_zeros(rewards, "f")
    steps, count = np.diff(rewards, prepend=0), len(rewards)
    if support.low >= 0 and (steps < 0).sum() > 0.05 * count:
        return -math.inf
    if count < 3 or not np.ptp(rewards):
        return 0.0
    orders = math.lgamma(count + 1)
    chance = 2 * scipy.special.stdtr(count - 1, -abs(steps.mean()) / steps.std(ddof=1) * count**0.5)
    even = min(-np.log(chance) - 2, orders - 1)
    wanders = count / 2 * np.log(rewards.var() / steps.var())
    if not ((steps[1:] >= 0).all() or (steps[1:] <= 0).all()):
        # Successive steps between independent rows have ranks correlated by about -0.47, not 0.
        ranks = pd.Series(steps).rank().to_numpy() - (count + 1) / 2
        smooth = 0.47 * count * (ranks[1:] @ ranks[:-1] / (ranks @ ranks) + 0.47 / 2)
        # A walk's variance grows with its length, unlike that of rows that are merely correlated.
        walks = min(wanders - count / 2 * math.log(max(count / 50, 1)), smooth)
        return max(min(even, smooth + ENOUGH), walks) if support.low < 0 else walks
    if support.integer and support.low >= 0:  # Counts that grow are rougher than totals.
        as_totals, as_rows = (_of_an_arm(x, np.ones(count), False) for x in (steps, rewards))
        even = min(even, as_totals - as_rows)
    # Rows that were sorted could have come in any order. Only plain bunching rules totals out.
    unsorted = math.inf if is_dated else wanders - orders
    return min(even, unsorted if unsorted < -0.8 * count else max(unsorted, 0.05))
