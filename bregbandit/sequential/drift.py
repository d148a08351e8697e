"""Heuristic tests on a log's stretches: what moves along it, and which arm leads within them."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from bregbandit.core.jit import Array
from bregbandit.sequential.stretches import Stretches, ratio

FALSE_ALARM = 2e-3


def shares_move(log: Stretches) -> bool:
    sizes = log.n.sum(axis=1, keepdims=True)
    shares = log.n.sum(axis=0) / sizes.sum()
    exposures = np.broadcast_to(sizes, log.n.shape)
    return _scan(log.n - sizes * shares, exposures, shares * (1 - shares), 1.0)


def rates_move(log: Stretches) -> bool:
    errors = log.means - log.arm_means()
    errors[np.abs(errors) < 1e-10 * np.abs(log.means)] = 0  # Sums of equal rewards round.
    variances = ratio((log.spreads + log.n * errors**2).sum(axis=0), log.n.sum(axis=0) - 1)
    return _scan(log.n * errors, log.n, variances, log.skew)


def _scan(excess: Array, n: Array, variances: Array, skew: float) -> bool:
    """Whether, in some window of stretches, one arm or all together exceed their average.

    Windows of 1, 2, 4... stretches find steps, slopes and weekly cycles. Each is held to
    Bernstein's bound, so that a few rare successes do not pass for a move.
    """
    count, n_arms = n.shape
    excess, n = (np.vstack([np.zeros(n_arms), x.cumsum(axis=0)]) for x in (excess, n))
    widths = [2**power for power in range(math.ceil(math.log2(count)))]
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
    """The estimate and variance of the Cochran-Mantel-Haenszel test.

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


def leads_if_steady(log: Stretches, arm: int) -> Leads:
    """Two arms that seldom met are compared through the arm with the most events.

    That fails under a large drift, which may change the gaps to that arm.
    """
    direct = leads(log, arm)
    busiest = int(log.n.sum(axis=0).argmax())
    onward = leads(log, busiest)
    variance = direct.variance[busiest] + onward.variance
    is_better = 2 * variance < direct.variance
    return Leads(
        np.where(is_better, direct.estimate[busiest] + onward.estimate, direct.estimate),
        np.where(is_better, variance, direct.variance),
        direct.plain_variance,
    )


def _without_spikes(overlaps: Array) -> Array:
    """Where the traffic flips within a stretch, both arms have many events but never met."""
    padded = np.pad(overlaps, [(1, 1), (0, 0)])
    beside = np.maximum(padded[:-2], padded[2:])
    return np.where(beside > 0, np.minimum(overlaps, 1.25 * beside), overlaps)
