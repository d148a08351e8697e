"""Heuristic checks that a stream could come from a family, apart from its changes.

A change spoils only the block that it falls in, so they look at the median block near an alarm.
"""

import math
from collections.abc import Iterator

import numpy as np

from bregbandit.confidence import dispersion, fit
from bregbandit.confidence.outliers import split_gain
from bregbandit.core.jit import Array
from bregbandit.families import Bernoulli, Bounded, Family, Gaussian
from bregbandit.families.scalar import ScalarFamily

_SHORTEST_BLOCK, _LONGEST_BLOCK = 5, 30
_NEAR, FAR = 90, 150  # In samples, to one side of an alarm.


class StreamFit:
    """An alarm is a pair: its time, and its likeliest change. A complaint is "" if all fits."""

    @np.errstate(all="ignore")
    def __init__(self, family: Family, samples: Array, alarms: list[tuple[int, int]]):
        self._family, self._samples, self._alarms = family, samples, alarms
        self._size = min(max(len(samples) // 5, _SHORTEST_BLOCK), _LONGEST_BLOCK)
        self._changes = [change for _, change in alarms]
        law = family if isinstance(family, ScalarFamily) else Gaussian()
        blocks = law.statistic(samples[: len(samples) // self._size * self._size])
        self._measures = _measure(law, blocks.reshape(-1, self._size), self._changes)
        scores = map(_standardised, np.split(samples, self._changes))
        self._scores = np.concatenate(list(scores)).clip(-4, 4)

    def complaints(self, has_outliers: bool) -> list[str]:
        """One for each alarm. Once any part has failed, the others get less room for chance."""
        luck = 1 + 0.3 * math.log(len(self._alarms) or 1)
        is_suspect = has_outliers and not isinstance(self._family, ScalarFamily)  # Heavy tails?
        if is_suspect or self.between(0, len(self._samples)) or any(self._each(luck, luck)):
            return list(self._each(luck, 0.2))
        return [""] * len(self._alarms)

    def _each(self, near_luck: float, far_luck: float) -> Iterator[str]:
        start, ends = 0, [*self._changes[1:], len(self._samples)]
        for (time, change), end in zip(self._alarms, ends, strict=False):
            yield (
                self.between(min(start, time - FAR), max(end, time + FAR), far_luck)
                or self.between(time - _NEAR, time, near_luck)
                or self.between(change, change + _NEAR, near_luck)
                or _in_shape(self._family, self._samples[start:change], len(self._alarms))
            )
            start = time

    def between(self, first: int, last: int, luck: float = 1.0, is_calm: bool = False) -> str:
        """Limits leave `luck` times the usual room for chance. `is_calm` adds low variance."""
        family, first = self._family, max(first, 0)
        samples = self._samples[first:last]
        for misfit in fit.at_the_edge(family, samples, np.zeros(len(samples), dtype=int)):
            return misfit.complaint
        blocks = self._measures[:, round(first / self._size) : round(last / self._size)]
        if (count := blocks.shape[1]) < 3:
            return ""
        (lower, upper), correlations = np.sort(blocks)[:, [(count - 1) // 2, count // 2]]
        count *= self._size
        limit = 1.3 + luck * (math.sqrt(_LONGEST_BLOCK / count) + 5 / count)
        if isinstance(family, ScalarFamily) and not isinstance(family, Bounded):
            if is_calm and upper < limit**-3:
                return fit.too_little(upper) + _suggestion(family, upper)
            if lower > limit and not isinstance(family, Bernoulli):
                return fit.too_much(lower) + _suggestion(family, (lower + upper) / 2)
        if luck < 1 and not isinstance(family, ScalarFamily):
            skew, kurtosis = (np.mean(self._scores[first:last] ** power) for power in (3, 4))
            if max(2 * abs(skew), kurtosis - 3) > 0.3 + 3.5 * math.sqrt(24 / count):
                return "are too skewed or heavy-tailed"
        if correlations.mean() > 0.1 + 3 * luck / math.sqrt(count):
            return "are correlated: neighbours are alike, so they are not i.i.d."
        return ""


@np.errstate(all="ignore")
def _in_shape(family: Family, steady: Array, alarms: int) -> str:
    """All the `alarms` of a stream share the chance of a false complaint."""
    if isinstance(family, ScalarFamily) or len(steady) < 2:
        return ""
    if not np.ptp(steady):
        return "are all equal before the alarm, which it gives no probability"
    steady = steady[: max(len(steady) - 5, 1)]  # The change may have come a little sooner.
    sizes = _standardised(np.sqrt(np.abs(steady - np.median(steady))))
    if sizes[1:] @ sizes[:-1] > math.sqrt(len(steady)):
        return ""  # Large values that come together are a missed change of sigma, not a heavy tail.
    misfits = fit.in_shape(steady, np.zeros(len(steady), dtype=int), fit.FALSE_ALARM / alarms)
    return next((misfit.complaint for misfit in misfits), "")


def _standardised(x: Array) -> Array:
    return (x - x.mean()) / (x.std() or 1.0)


def _measure(family: ScalarFamily, blocks: Array, changes: list[int]) -> Array:
    """Each block's variance over the family's, and the correlation of its neighbours.

    Both are taken about its trend, or about the means between its steps if those fit better. The
    detector misses changes that come thick and fast, so a plain step counts as one that it found.
    """
    size = blocks.shape[1]
    heads, centred = np.arange(size), blocks - blocks.mean(axis=1, keepdims=True)
    gains = split_gain(family, blocks, heads[1:], blocks.cumsum(axis=1)[:, :-1])
    found = np.isin(np.arange(blocks.size), changes).reshape(blocks.shape)
    cuts = found | (heads == 0) | (heads == 1 + gains.argmax(axis=1, keepdims=True))
    pieces = cuts.cumsum() - 1
    means = np.bincount(pieces, blocks.ravel()) / np.bincount(pieces)
    pieces = pieces.reshape(blocks.shape)
    variances = dispersion.variance_function(family, means)[0][pieces]
    stepped = (blocks - means[pieces]) / np.sqrt(variances)  # NaN where counts are all 0.
    sloped = centred - np.outer(centred @ heads / (size * heads.var()), heads - heads.mean())
    is_closer = (blocks - means[pieces]).var(axis=1) < sloped.var(axis=1)
    sloped /= np.sqrt(dispersion.variance_function(family, blocks.mean(axis=1))[0])[:, None]
    about_steps = np.nan_to_num(stepped**2, nan=1.0).sum(axis=1) / (size - cuts.sum(axis=1))
    about_trend = np.nan_to_num(np.square(sloped).sum(axis=1) / (size - 2), nan=1.0)
    is_plain = (gains.max(axis=1) > 6 * about_steps) & (size >= 15)  # A step fits any few counts.
    has_steps = found.any(axis=1) | is_plain
    has_steps &= is_closer | (about_steps < about_trend)
    rest = np.where(has_steps[:, None], np.nan_to_num(stepped), sloped)
    correlations = (rest[:, 1:] * rest[:, :-1]).sum(axis=1) / np.square(rest).sum(axis=1)
    return np.array([np.where(has_steps, about_steps, about_trend), np.nan_to_num(correlations)])


def _suggestion(family: Family, ratio: float) -> str:
    if not ratio > 0 or not isinstance(family, Gaussian):
        return ""
    return f". A family that could fit: gaussian:sigma={family.sigma * math.sqrt(ratio):.2g}"
