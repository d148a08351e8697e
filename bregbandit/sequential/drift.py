"""Heuristic tests on a log's stretches: what moves along it, and which arm leads within them."""

import math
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


def dispersion_about_trend(log: Stretches) -> float | None:
    """If the rates move together, how much more the arms vary about that than by chance.

    Together means that the arms keep their differences, or their ratios. Otherwise it is None.
    """
    n = np.where(log.n > 1, log.n, 0)
    variances = ratio(log.spreads, n - 1)
    chance = (variances * (1 - ratio(n, n.sum(axis=1, keepdims=True)))).sum(axis=1)
    shared = np.count_nonzero(chance)
    if shared < 2:
        return None
    expected = chance.sum() * (1 - 1 / shared)
    left = np.fmin(*((n * (log.means - x) ** 2).sum() for x in _trends(n, log.means)))
    freedom = chance.sum() ** 2 / (chance**2).sum() * (1 - 1 / shared)
    freedom *= np.count_nonzero(n[chance > 0]) / shared - 1
    is_apart = scipy.special.chdtrc(freedom, freedom * left / expected) < FALSE_ALARM
    steady = (n * (log.means - log.arm_means()) ** 2).sum() / (variances.sum() - variances.mean())
    if (is_apart and left > 1.3 * expected) or not left / expected < steady:
        return None
    return float(left / expected)


def _trends(n: Array, means: Array) -> tuple[Array, Array]:
    """The closest sum, and the closest product, of a term for each stretch and for each arm."""
    totals = n * means
    shifts, factors = np.zeros(n.shape[1]), np.ones(n.shape[1])
    for _ in range(_SWEEPS):
        levels = ratio(totals.sum(axis=1) - n @ shifts, n.sum(axis=1))
        shifts = ratio(totals.sum(axis=0) - levels @ n, n.sum(axis=0))
        scales = ratio(totals @ factors, n @ factors**2)
        factors = ratio(scales @ totals, scales**2 @ n)
    return levels[:, None] + shifts, np.outer(scales, factors)
