"""Whether the arms' rates move together, keeping their differences or their ratios."""

from collections.abc import Callable

import numpy as np
import scipy

from bregbandit.core.jit import Array
from bregbandit.sequential.drift import FALSE_ALARM
from bregbandit.sequential.stretches import Stretches, ratio

_SWEEPS = 25


def dispersion_about_trend(log: Stretches, variance: Callable[[Array], Array]) -> float | None:
    """How much more the arms vary about a common trend than by chance. None if they have none.

    It is Pearson's statistic over its degrees of freedom. `variance` is a reward's, given its mean.
    """
    free_if_steady = np.count_nonzero(log.n) - np.count_nonzero(log.n.any(axis=0))
    free = free_if_steady - np.count_nonzero(log.n.any(axis=1)) + 1
    if free < 1:
        return None
    steady, seen = log.arm_means(), log.means[log.n > 0]

    def weights(fitted: Array) -> Array:
        """One event at the arm's mean is added, since a rate of 0 would have no variance."""
        inside = (log.n * fitted.clip(seen.min(), seen.max()) + steady) / (log.n + 1)
        return ratio(log.n, variance(inside))

    def pearson(fitted: Array) -> float:
        return float((weights(fitted) * (log.means - fitted) ** 2).sum())

    left = min(
        pearson(fit(log.means, weights(fit(log.means, weights(steady)))))
        for fit in (_closest_sum, _closest_product)
    )
    is_apart = left > 1.3 * free and scipy.special.chdtrc(free, left) < FALSE_ALARM
    gain = pearson(steady) / free_if_steady / max(left / free, 1e-9)
    # In a huge log, neither model is exact. It is enough that one explains nearly all.
    is_slight = gain > 20 and scipy.special.fdtrc(free_if_steady, free, gain) < FALSE_ALARM
    return left / free if is_slight or (gain > 1 and not is_apart) else None


def _closest_sum(means: Array, weights: Array) -> Array:
    """Of a term for each stretch and a term for each arm, by alternating least squares."""
    totals, of_arms = weights * means, np.zeros(means.shape[1])
    for _ in range(_SWEEPS):
        levels = ratio(totals.sum(axis=1) - weights @ of_arms, weights.sum(axis=1))
        of_arms = ratio(totals.sum(axis=0) - levels @ weights, weights.sum(axis=0))
    return levels[:, None] + of_arms


def _closest_product(means: Array, weights: Array) -> Array:
    totals, of_arms = weights * means, np.ones(means.shape[1])
    for _ in range(_SWEEPS):
        levels = ratio(totals @ of_arms, weights @ of_arms**2)
        of_arms = ratio(levels @ totals, levels**2 @ weights)
    return np.outer(levels, of_arms)
