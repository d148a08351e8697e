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
_ENOUGH = 4.0  # Of the log likelihood ratio.
_CORRECTION = 5.0  # What it costs that a total was once revised downward.
_LONG = 20_000
_MOST_ARMS = 50


def oldest_first(sizes: Numbers, arms: Any, times: Numbers | None) -> NDArray[np.intp]:
    """The order of time. Where `times` do not settle it, it is the one in which totals grow."""
    by_arm = pd.Series(np.abs(sizes)).groupby(arms)
    order = np.arange(len(sizes))[:: 1 if by_arm.last().sum() >= by_arm.first().sum() else -1]
    return order if times is None else order[np.argsort(times[order], kind="stable")]


def look_like_totals(
    rewards: Numbers,
    support: Any,
    arms: Any = None,
    trials: Numbers | None = None,
    clock: Callable[[], Numbers | None] = lambda: None,
    is_named: bool = False,
) -> bool:
    """`support` is one event's. If a heading says so (`is_named`), it is enough that they fit."""
    arms = np.zeros(len(rewards), dtype=np.intp) if arms is None else arms
    sizes = rewards if trials is None else trials
    longest = np.argsort(-np.bincount(arms), kind="stable")[:_MOST_ARMS]
    own = sizes[arms == longest[0]]
    if len(own) < 2 or (trials is None and support.bounded):
        return False
    with np.errstate(all="ignore"):
        if len(sizes) > _LONG and len(own) > 5 and np.square(np.diff(own)).mean() >= own.var():
            return False
        times = clock()
        table = pd.DataFrame({"arm": arms, "time": times, "reward": rewards, "size": sizes})
        table = table.iloc[oldest_first(sizes, arms, times)].query("arm in @longest")
        # Rows of one day may be totals of its segments, such as countries.
        for rows in [table] if times is None else [table, table.groupby(["arm", "time"]).sum()]:
            series = [each[["reward", "size"]].to_numpy().T for _, each in rows.groupby("arm")]
            if not any(len(np.unique(size[size != 0])) > 1 for _, size in series):
                continue
            weigh = _of_amounts if trials is None else _of_counts
            if sum(weigh(*each, support) for each in series) > (-_ENOUGH if is_named else _ENOUGH):
                return True
    return False


def _of_counts(successes: Numbers, trials: Numbers, support: Any) -> float:
    won, tried = np.diff([successes, trials], prepend=0)
    fits = (won >= 0) & (tried >= 0) & (won <= (tried if support.bounded else tried * 1e300))
    if fits.mean() < 0.8:
        return -math.inf
    as_totals = _log_likelihood(won[fits], tried[fits], support, P[0]) - _CORRECTION * (~fits).sum()
    is_even = tried[tried > 0][:1].sum() < 2 * np.median(tried[tried > 0])
    return as_totals - _log_likelihood(successes[fits], trials[fits], support, P[1] if is_even else P[0])


P = [(1,1),(1,1)]
def _log_likelihood(successes: Numbers, trials: Numbers, support: Any, price) -> float:
    """Of independent rows. At a price, their rate may follow a parabola, or be overdispersed."""

    def at(rates: Numbers) -> float:
        means = trials * (np.minimum(rates, 1 - 1e-12) if support.bounded else rates)
        if support.bounded:
            return poisson(successes, means) + poisson(trials - successes, trials - means) - poisson(trials, trials)
        return poisson(successes, means)
    def poisson(k, m):
        return (scipy.special.xlogy(k, m) - m - scipy.special.gammaln(k + 1)).sum()

    successes, trials = successes[trials > 0], trials[trials > 0]
    rates, count = successes / trials, len(trials)
    fits = []
    for size in range(1, np.clip(count - 1, 2, 4)) if count else ():
        powers = np.vander(np.linspace(-1, 1, count), size)
        slopes = np.linalg.lstsq(powers * np.sqrt(trials)[:, None], rates * np.sqrt(trials))[0]
        fit = at(np.maximum(powers @ slopes, rates.mean() / 100))
        dispersion = max(2 * (at(rates) - fit) / count, 1)
        gain = max(count / 2 * (dispersion - 1 - math.log(dispersion)) - price[1], 0)
        fits.append(fit + gain - price[0]*(size-1))
    return max(fits, default=0.0)


def _of_amounts(rewards: Numbers, _: Numbers, support: Any) -> float:
    """With no trials, totals leave 0 by even steps, or else wander as a random walk does."""
    rewards = np.trim_zeros(rewards, "f")
    steps, count = np.diff(rewards, prepend=0), len(rewards)
    if support.low >= 0 and (steps < 0).mean() > 0.05:
        return -math.inf
    if count < 3 or not np.ptp(rewards):
        return 0.0
    # Successive steps between independent rows have ranks correlated by about -0.47, not 0.
    ranks = pd.Series(steps).rank().to_numpy() - (count + 1) / 2
    smooth = 0.47 * count * (ranks[1:] @ ranks[:-1] / max(ranks @ ranks, 1) + 0.235)
    chance = 2 * scipy.special.stdtr(count - 1, -abs(steps.mean()) / steps.std(ddof=1) * count**0.5)
    even = min(-np.log(chance) - 2, math.lgamma(count + 1) - 1)
    if (steps[1:] >= 0).all() or (steps[1:] <= 0).all():  # Sorted rewards bunch, unlike totals.
        return even if rewards[count // 2] / rewards[-1] > 0.25 else min(even, 0)
    wanders = count / 2 * np.log(rewards.var() / steps.var())
    return min(max(even, wanders), smooth)
