"""Heuristic checks that a stream could come from a family, apart from its changes.

A change spoils only the block that it falls in, so they look at the median block near an alarm.
"""

import math

import numpy as np

from bregbandit.confidence import dispersion, fit
from bregbandit.core.jit import Array
from bregbandit.families import Bernoulli, Bounded, Gaussian, GaussianMeanVariance
from bregbandit.families.scalar import ScalarFamily

_LONGEST_BLOCK = 30
_SHORTEST_BLOCK = 5
_NEAR, _FAR = 90, 150
LUCK, STRICT = 0.3, 0.0


class StreamFit:
    """An alarm is a pair: its time, and its likeliest change. A complaint is "" if all fits."""

    def __init__(
        self,
        family: ScalarFamily | GaussianMeanVariance,
        samples: Array,
        alarms: list[tuple[int, int]],
    ):
        self._family, self._samples, self._alarms = family, samples, alarms
        self._size = min(max(len(samples) // 5, _SHORTEST_BLOCK), _LONGEST_BLOCK)
        law = family if isinstance(family, ScalarFamily) else Gaussian()
        with np.errstate(all="ignore"):
            self._ratios, self._correlations = _measure(
                law, law.statistic(samples), self._size, [change for _, change in alarms]
            )
            parts = np.split(samples, [change for _, change in alarms])
            scores = np.concatenate([(x - x.mean()) / x.std() for x in parts])
            self._scores = np.nan_to_num(scores).clip(-4, 4)

    def complaints(self, has_outliers: bool) -> list[str]:
        """One for each alarm. Where any part fails, luck is no excuse for the others."""
        luck = 1 + LUCK * math.log(len(self._alarms) or 1)
        found = self._at_alarms(luck, luck)
        if has_outliers or any(found) or self.complaint(0, len(self._samples)):
            return self._at_alarms(1, STRICT)
        return found

    def fits_around(self, at: int) -> bool:
        return not self.complaint(at - _FAR, at + _FAR)

    def _at_alarms(self, near_luck: float, far_luck: float) -> list[str]:
        starts = [0, *(time for time, _ in self._alarms)]
        ends = [*(change for _, change in self._alarms[1:]), len(self._samples)]
        return [
            self.complaint(min(start, time - _FAR), max(end, time + _FAR), far_luck)
            or self.complaint(time - _NEAR, time, near_luck)
            or self.complaint(change, change + _NEAR, near_luck)
            or self._in_shape(self._samples[start:change])
            for start, (time, change), end in zip(starts, self._alarms, ends, strict=False)
        ]

    def complaint(self, first: int, last: int, luck: float = 1.0, side: int = 1) -> str:
        """About these samples. Side -1 asks instead for too little variance, which hides changes."""
        family, first = self._family, max(first, 0)
        samples = self._samples[first:last]
        for misfit in fit.at_the_edge(family, samples, np.zeros(len(samples), dtype=int)):
            return misfit.complaint
        blocks = slice(round(first / self._size), round(last / self._size))
        ratios, correlations = np.sort(self._ratios[blocks]), np.sort(self._correlations[blocks])
        if len(ratios) < 3:
            return ""
        lower, upper = (len(ratios) - 1) // 2, len(ratios) // 2
        count = len(ratios) * self._size
        limit = 1.3 + luck * (math.sqrt(_LONGEST_BLOCK / count) + 5 / count)
        fixes_variance = not isinstance(family, (Bounded, GaussianMeanVariance))
        if side < 0:
            is_low = fixes_variance and ratios[upper] < limit**-3
            return (fit.too_little(ratios[upper]) + self._suggestion(ratios)) * bool(is_low)
        if fixes_variance and ratios[lower] > limit and not isinstance(family, Bernoulli):
            return fit.too_much(ratios[lower]) + self._suggestion(ratios)
        if not luck and isinstance(family, GaussianMeanVariance):
            scores = self._scores[first:last]
            if np.mean(scores**4) > 3.3 + 3.5 * math.sqrt(24 / len(scores)):
                return "are too skewed or heavy-tailed"
        if correlations[[lower, upper]].mean() > 0.1 + 3 * luck / math.sqrt(count):
            return "are correlated: neighbours are alike, so they are not i.i.d."
        return ""

    def _in_shape(self, steady: Array) -> str:
        if not isinstance(self._family, GaussianMeanVariance):
            return ""
        if len(steady) > 1 and not np.ptp(steady):
            return "are all equal before the alarm, which it gives no probability"
        with np.errstate(all="ignore"):
            misfit = next(fit.in_shape(steady, np.zeros(len(steady), dtype=int)), None)
        return misfit.complaint if misfit else ""

    def _suggestion(self, ratios: Array) -> str:
        if not isinstance(self._family, Gaussian) or not np.median(ratios) > 0:
            return ""
        deviation = self._family.sigma * math.sqrt(np.median(ratios))
        return f". A family that could fit: gaussian:sigma={deviation:.2g}"


def _measure(
    family: ScalarFamily, statistics: Array, size: int, changes: list[int]
) -> tuple[Array, Array]:
    """Each block's variance over the family's, and the correlation of its neighbours.

    Both are taken about its trend, or about the means between its changes if those fit better.
    """
    blocks = statistics[: len(statistics) // size * size].reshape(-1, size)
    places = np.arange(blocks.size).reshape(blocks.shape)
    cuts = (places % size == 0) | np.isin(places, changes) | _plain_steps(blocks)
    pieces = np.cumsum(cuts) - 1
    means = np.bincount(pieces, blocks.flat) / np.bincount(pieces)
    pieces = pieces.reshape(blocks.shape)
    allowed = dispersion.variance_function(family, means)[0]
    stepped = np.nan_to_num((blocks - means[pieces]) / np.sqrt(allowed)[pieces])
    steps = np.ptp(pieces, axis=1)
    sloped = _without_trend(blocks)
    sloped /= np.sqrt(dispersion.variance_function(family, blocks.mean(axis=1))[0])[:, None]
    about_steps = np.square(stepped).sum(axis=1) / (size - 1 - steps)
    about_trend = np.nan_to_num(np.square(sloped).sum(axis=1) / (size - 2), nan=1.0)
    has_steps = (steps > 0) & (about_steps < about_trend)
    residuals = np.where(has_steps[:, None], stepped, sloped)
    products = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
    correlations = np.nan_to_num(products / np.square(residuals).sum(axis=1))
    return np.where(has_steps, about_steps, about_trend), correlations


def _plain_steps(blocks: Array) -> Array:
    """Where a block's mean moves by three standard errors, though the detector may have missed it."""
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    heads = np.arange(blocks.shape[1])
    squares = np.square(centred.cumsum(axis=1) - centred) / (heads * (len(heads) - heads)).clip(1)
    is_best = heads == squares.argmax(axis=1, keepdims=True)
    return is_best & (squares * len(heads) > 9 * centred.var(axis=1, keepdims=True))


def _without_trend(blocks: Array) -> Array:
    times = np.arange(blocks.shape[1]) - (blocks.shape[1] - 1) / 2
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    return centred - np.outer(centred @ times / (times @ times), times)
