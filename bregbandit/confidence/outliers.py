"""A heuristic that tells a lone outlier from a change: the samples on both sides disown it."""

import math
from collections.abc import Iterator

import numpy as np

from bregbandit.core.jit import Array
from bregbandit.families import Bernoulli, Bounded, Family, GaussianVariance
from bregbandit.families.scalar import ScalarFamily

_CHANCE = 5e-4  # Of blaming a sound sample. All the suspects of a stream share it.
_FEWEST, _MOST = 5, 50  # The samples that make a side.
_BENEFIT = 5.0  # In log likelihood.


def find_outliers(
    family: Family, samples: Array, alarms: list[tuple[int, int]]
) -> Iterator[tuple[int, int]]:
    """The number of an alarm (time, change), and the position of an outlier among its samples."""
    if isinstance(family, (Bernoulli, Bounded)):
        return
    x = family.statistic(samples) if isinstance(family, ScalarFamily) else samples
    cuts = np.array([0, *(change for _, change in alarms), len(x)])
    for number, (time, change) in enumerate(alarms):
        for first, last in (alarms[number - 1][0] if number else 0, change), (change, time):
            order = first + x[first:last].argsort()
            for at in {*order[:1].tolist(), *order[-1:].tolist()}:
                level = math.log(len(order) * len(alarms) / _CHANCE)
                # A side ends at a change, unless that is so near that the suspect may have made it.
                left, right = cuts.searchsorted([max(at - 2, 1), min(at + 4, len(x))])
                start, end = cuts[left - 1], cuts[right]
                before, after = x[start:at][::-1][:_MOST], x[at + 1 : end][:_MOST]
                pairs = [
                    each for each in ((before, after), (after, before)) if len(each[0]) >= _FEWEST
                ]
                signs = {_stands_out(family, x[at], side, other, level) for side, other in pairs}
                if signs in ({1}, {-1}) and len(after) >= 3:
                    yield number, at


@np.errstate(all="ignore")
def _stands_out(family: Family, suspect: float, side: Array, other: Array, level: float) -> int:
    """+1 or -1 if it is too high or low for this side, and no short stretch explains it better."""
    at = len(other) if len(other) < _FEWEST else 0
    x = np.concatenate([other[:at][::-1], [suspect], side])
    if not isinstance(family, ScalarFamily):
        family, x = GaussianVariance(), np.square(x - np.median(x))
    sign = 1 if x[at] > x.mean() else -1
    twin = at + 1 + np.argmax(sign * x[at + 1 :])
    if abs(x[twin] - x[at]) < abs(x[twin] - x.mean()):  # A second outlier would mask the first.
        x = np.delete(x, twin)
    counts = np.r_[1, max(at + 1, 3) : min(at + 9, len(x))]
    ratios = split_gain(family, x, counts, np.r_[x[at], x.cumsum()[counts[1:] - 1]])
    # A change is likelier near an end of the stream, where only one side can speak against it.
    rivals = ratios + _BENEFIT * (counts > 3) if len(other) < _FEWEST else 0.8 * ratios
    return sign * bool(ratios[0] > rivals[1:].max(initial=level))


def split_gain(family: ScalarFamily, x: Array, counts: Array, totals: Array) -> Array:
    """What the log likelihood of x gains if so many, with these totals, have their own mean."""
    size, whole = x.shape[-1], x.sum(axis=-1, keepdims=True)
    means = np.clip([totals / counts, (whole - totals) / (size - counts)], *family.statistic_range)
    inside, outside = family.kl_at(family.point_at(means), family.point_at(whole / size))
    return counts * inside + (size - counts) * outside
