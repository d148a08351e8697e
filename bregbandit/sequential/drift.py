"""Heuristic tests on a log's stretches: what moves along it, and which arm leads within them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from bregbandit.core.jit import Array
from bregbandit.sequential.stretches import Stretches, ratio

FALSE_ALARM = 2e-3
_SWEEPS = 50


def shares_move(log: Stretches) -> bool:
    sizes = log.n.sum(axis=1, keepdims=True)
    shares = log.n.sum(axis=0) / sizes.sum()
    exposures = np.broadcast_to(sizes, log.n.shape)
    return _scan(log.n - sizes * shares, exposures, shares * (1 - shares), 1.0)


def rates_move(log: Stretches) -> bool:
    errors = log.means - log.arm_means()
    variances = ratio((log.spreads + log.n * errors**2).sum(axis=0), log.n.sum(axis=0) - 1)
    return _scan(log.n * errors, log.n, variances, log.skew)


def _scan(excess: Array, n: Array, variances: Array, skew: float) -> bool:
    """Whether, in some window of stretches, one arm or all together exceed their average.

    Windows of 1, 2, 4... stretches find steps, slopes and weekly cycles. Each is held to
    Bernstein's bound, so that a few rare successes do not pass for a move.
    """
    count, n_arms = n.shape
    excess, n = (np.vstack([np.zeros(n_arms), x.cumsum(axis=0)]) for x in (excess, n))
    widths = 2 ** np.arange(math.ceil(math.log2(count)))
    for width in widths:
        first = np.append(np.arange(0, count - width, max(width // 2, 1)), count - width)
        sums, sizes = (x[first + width] - x[first] for x in (excess, n))
        noise = variances * sizes * (1 - ratio(sizes, n[-1]))
        for each, variance in (sums, noise), (sums.sum(axis=1), noise.sum(axis=1)):
            z = scipy.special.ndtri(FALSE_ALARM / (4 * len(widths) * each.size))
            if ((each**2 > z**2 * (variance + skew * np.abs(each) / 3)) & (variance > 0)).any():
                return True
    return False


class Leads(NamedTuple):
    """One arm's mean minus each arm's, within stretches."""

    estimate: Array
    variance: Array  # Infinite if the two never ran side by side.
    plain_variance: Array  # That of the difference over the whole log, were the rates steady.


def leads(log: Stretches, arm: int) -> Leads:
    """Two arms that seldom met are compared through the arm with the most events."""
    direct = _side_by_side(log, arm)
    busiest = int(log.n.sum(axis=0).argmax())
    onward = _side_by_side(log, busiest)
    variance = direct.variance[busiest] + onward.variance
    is_better = 2 * variance < direct.variance
    return Leads(
        np.where(is_better, direct.estimate[busiest] + onward.estimate, direct.estimate),
        np.where(is_better, variance, direct.variance),
        direct.plain_variance,
    )


def _side_by_side(log: Stretches, arm: int) -> Leads:
    """The estimate and variance of Cochran (1954), and of Mantel and Haenszel (1959).

    A stretch with a and b events of the two arms weighs ab / (a + b).
    """
    n, means, spreads = (x[:, [arm]] for x in log[:3])
    overlaps = ratio(n * log.n, n + log.n)
    differences = means - log.means
    variances = ratio(spreads + log.spreads + overlaps * differences**2, n + log.n - 1)
    weights = np.vstack([overlaps[: log.trusted], _without_spikes(overlaps)[log.trusted :]])
    weights = ratio(weights, weights.sum(axis=0))
    variance = ratio(weights**2 * variances, overlaps).sum(axis=0)
    sizes = log.n.sum(axis=0)
    return Leads(
        (weights * differences).sum(axis=0),
        np.where(weights.any(axis=0), variance, np.inf),
        (weights * variances).sum(axis=0) * ratio(sizes[arm] + sizes, sizes[arm] * sizes),
    )


def _without_spikes(overlaps: Array) -> Array:
    """Where the traffic flips within a stretch, both arms have many events but never met."""
    padded = np.pad(overlaps, [(1, 1), (0, 0)])
    beside = np.maximum(padded[:-2], padded[2:])
    return np.where(beside > 0, np.minimum(overlaps, 1.25 * beside), overlaps)


def dispersion_about_trend(log: Stretches, variance: Callable[[Array], Array]) -> float | None:
    """If the rates move together, how much more the arms vary about that than by chance.

    Together means that the arms keep their differences, or their ratios. Otherwise it is None.
    `variance` gives that of one reward at each mean.
    """

    def pearson(fitted: Array) -> float:
        errors = log.n * (log.means - fitted) ** 2
        possible = fitted.clip(log.means[log.n > 0].min(), log.means[log.n > 0].max())
        inside = (log.n * possible + log.arm_means()) / (log.n + 1)  # A rate of 0 has no variance.
        return float(np.nansum(errors / variance(inside)))

    free_if_steady = np.count_nonzero(log.n) - np.count_nonzero(log.n.any(axis=0))
    free = free_if_steady - np.count_nonzero(log.n.any(axis=1)) + 1
    if free < 1:
        return None
    weights = ratio(log.n, variance(log.arm_means()))
    left = min(map(pearson, _trends(weights, log.means)))
    is_apart = left > 1.3 * free and scipy.special.chdtrc(free, left) < FALSE_ALARM
    gain = pearson(log.arm_means()) / free_if_steady / max(left / free, 1e-9)
    # In a huge log, neither model is exact. It is enough that one explains nearly all.
    is_slight = gain > 20 and scipy.special.fdtrc(free_if_steady, free, gain) < FALSE_ALARM
    return left / free if is_slight or (gain > 1 and not is_apart) else None


def _trends(weights: Array, means: Array) -> tuple[Array, Array]:
    """The closest sum, and the closest product, of a term for each stretch and for each arm."""
    totals = weights * means
    shifts, factors = np.zeros(weights.shape[1]), np.ones(weights.shape[1])
    for _ in range(_SWEEPS):
        levels = ratio(totals.sum(axis=1) - weights @ shifts, weights.sum(axis=1))
        shifts = ratio(totals.sum(axis=0) - levels @ weights, weights.sum(axis=0))
        scales = ratio(totals @ factors, weights @ factors**2)
        factors = ratio(scales @ totals, scales**2 @ weights)
    return levels[:, None] + shifts, np.outer(scales, factors)
