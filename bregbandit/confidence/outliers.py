"""A heuristic that tells a lone outlier from a change: the samples on both sides disown it."""

import math
from collections.abc import Iterator

import numpy as np

from bregbandit.core.jit import Array
from bregbandit.families import Bernoulli, Bounded, GaussianMeanVariance, GaussianVariance
from bregbandit.families.scalar import ScalarFamily

_CHANCE = 2e-3
_MARGIN = 3.0
_NEAREST = 3
_SIDE = 50


def find_outliers(
    family: ScalarFamily | GaussianMeanVariance, samples: Array, alarms: list[tuple[int, int]]
) -> Iterator[tuple[int, int]]:
    """The number of an alarm (time, change), and the position of an outlier among its samples.

    The suspects are the extremes before the change and after it. They share one chance of a mistake.
    """
    if isinstance(family, (Bernoulli, Bounded)):
        return
    values = family.statistic(samples) if isinstance(family, ScalarFamily) else samples
    cuts = np.array([0, *(change for _, change in alarms), len(values)])
    start = 0
    for number, (time, change) in enumerate(alarms):
        for first, last in (start, change), (change, time):
            level = math.log((last - first) * len(alarms) / _CHANCE)
            for at in {first + int(pick(values[first:last])) for pick in (np.argmin, np.argmax)}:
                # A change this near may be the outlier's own doing, so a side runs past it.
                left, right = cuts.searchsorted([at - _NEAREST + 1, at + _NEAREST + 1])
                before = values[cuts[max(left - 1, 0)] : at][::-1][:_SIDE]
                after = values[at + 1 : cuts[min(right, len(cuts) - 1)]][:_SIDE]
                if _is_outlier(family, values[at], before, after, level):
                    yield number, at
        start = time


@np.errstate(all="ignore")
def _is_outlier(
    family: ScalarFamily | GaussianMeanVariance, x: float, before: Array, after: Array, level: float
) -> bool:
    """Each side runs away from x. One of under five samples is too short to be a witness."""
    sides = [side for side in (before, after) if len(side) >= 5]
    if not sides or len(after) < _NEAREST:
        return False
    short = min(before, after, key=len)[::-1] if len(sides) == 1 else before[:0]
    margin = _MARGIN * (len(sides) == 1)
    directions = {
        _stands_out(family, np.r_[short, x, side], len(short), level, margin) for side in sides
    }
    return directions in ({1}, {-1})


def _stands_out(
    family: ScalarFamily | GaussianMeanVariance, x: Array, at: int, level: float, margin: float
) -> int:
    """+1 or -1 if x[at] is too high or low for the rest, and no stretch from x[0] explains it."""
    if not isinstance(family, ScalarFamily):
        family, x = GaussianVariance(), np.square(x - np.median(x))
    sign = 1 if x[at] > x.mean() else -1
    twin = at + 1 + np.argmax(sign * x[at + 1 :])
    if abs(x[twin] - x[at]) < abs(x[twin] - x.mean()):  # It would mask x[at].
        x = np.delete(x, twin)
    counts = np.r_[1, np.arange(max(at + 1, 2), min(at + 9, len(x)))]
    totals = np.r_[x[at], x.cumsum()[counts[1:] - 1]]
    means = family.point_at([totals / counts, (x.sum() - totals) / (len(x) - counts)])
    inside, outside = family.kl_at(means, family.point_at(x.mean()))
    alone, *stretches = counts * inside + (len(x) - counts) * outside  # Log likelihood ratios.
    rivals = (stretches + margin * (counts[1:] >= 4))[counts[1:] >= 3]
    return sign * bool(alone > max(level, *rivals))
