"""How widely groups of samples are spread, beside what a one-parameter family allows."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from bregbandit.core.jit import Array
from bregbandit.families.scalar import ScalarFamily


class Dispersion(NamedTuple):
    """For each group: its variance over the family's, and that ratio's variance under the family.

    Both are NaN where the family leaves no room for spread, as for counts that are all 0.
    """

    ratio: Array
    noise: Array

    def tail(self, side: int) -> Array:
        """The chance of a ratio so high (side +1) or so low (-1), by a matched gamma law."""
        shape = 1 / self.noise
        beyond = scipy.special.gammaincc if side > 0 else scipy.special.gammainc
        return beyond(shape, shape * self.ratio)

    def pooled(self) -> "Dispersion":
        known = np.isfinite(self.ratio) & (self.noise > 0)
        weights = 1 / self.noise[known]
        total = weights.sum(keepdims=True)
        return Dispersion((weights * self.ratio[known]).sum() / total, 1 / total)


def measure(family: ScalarFamily, totals: Array, groups: Array, trials: Any = 1.0) -> Dispersion:
    """Pearson's statistic. Each of `totals` is the sum of the statistic over so many `trials`."""
    trials = np.broadcast_to(trials, totals.shape)
    rows = np.bincount(groups)
    size = np.bincount(groups, trials)
    means = np.bincount(groups, totals) / size
    squares = np.bincount(groups, np.square(totals - trials * means[groups]) / trials)
    variance, slope, bend = variance_function(family, means)
    kurtosis = np.maximum(np.square(slope) / variance + bend, 0)
    unbiased = variance / (1 + 0.5 * bend / size)  # The variance was taken at an estimate.
    noise = 2 / (rows - 1) + kurtosis * np.bincount(groups, 1 / trials) / np.square(rows)
    return Dispersion(np.where(rows > 1, squares / (rows - 1) / unbiased, np.nan), noise)


def variance_function(family: ScalarFamily, means: Array) -> tuple[Array, Array, Array]:
    """V, V' and V'', where V(m) is the statistic's variance when its mean is m."""
    low, high = family.statistic_range
    room = 0.5 * np.minimum(means - low, high - means)
    rough = _variance(family, means, np.minimum(room, 1 + np.abs(means)))
    step = np.minimum(room, np.maximum(0.5 * np.sqrt(rough), 1e-9 * np.abs(means)))
    below, at, above = (_variance(family, means + k * step, step) for k in (-1, 0, 1))
    return at, (above - below) / (2 * step), (above - 2 * at + below) / np.square(step)


def _variance(family: ScalarFamily, means: Array, scale: Array) -> Array:
    """KL(m + h, m) is h^2 / 2V for a small h."""
    near = np.array([means - 1e-3 * scale, means + 1e-3 * scale])
    near = np.where(np.isfinite(near), near, means)
    divergences = family.kl_at(family.point_at(near), family.point_at(means))
    return np.square(near - means).sum(axis=0) / (2 * divergences.sum(axis=0))


def distance(family: ScalarFamily, first: Array, second: Array) -> Array:
    """The least KL(first, p) + KL(second, p) over p, for two values of the statistic.

    Either term passes t with probability at most 2 exp(-t) at the true p (Chernoff's bound).
    """
    middle = family.point_at(0.5 * (first + second))
    apart = sum(family.kl_at(family.point_at(each), middle) for each in (first, second))
    return np.where(first == second, 0.0, apart)
