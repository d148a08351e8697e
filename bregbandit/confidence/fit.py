"""Heuristic checks that a log's arms could come from a family. They catch only plain misfits.

Each check shares its chance of a false alarm among the arms, so more arms do not make it likelier.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from bregbandit.confidence import dispersion
from bregbandit.core.errors import warn
from bregbandit.core.jit import Array
from bregbandit.core.labels import grouped
from bregbandit.families import (
    Bernoulli,
    Bounded,
    Exponential,
    Family,
    Gamma,
    Gaussian,
    GaussianMeanVariance,
    Poisson,
)
from bregbandit.families.gamma import GammaKernel
from bregbandit.families.scalar import ScalarFamily

FALSE_ALARM = 5e-4
NOT_IID = "drift or are sorted: neighbours are alike, so they are not i.i.d."
FEWEST = 10


class Misfit(NamedTuple):
    complaint: str
    arm: int | None = None
    voids: bool = True  # False if the guarantee holds all the same.


def warn_of(
    misfit: Misfit, family: Family, rewards: Array, arms: Array, labels: list[str], is_counts: bool
) -> None:
    """With a family that could fit."""
    subject = "the rewards" if misfit.arm is None else f"the rewards of {labels[misfit.arm]!r}"
    if is_counts:
        advice = "The rate itself seems to differ from row to row"
    elif misfit.complaint == NOT_IID:
        advice = "If the log was sorted by reward, put it back in the order of time"
    else:
        advice = _suggestion(family, rewards, arms)
    effect = "so the guarantee can fail" if misfit.voids else "so the intervals are too wide"
    sentence = f"the data do not fit {family.spec}, {effect}: {subject} {misfit.complaint}"
    warn(f"{sentence.rstrip('.')}. {advice}".rstrip(". "))


def find_misfit(
    family: Family, rewards: Array, arms: Array, trials: Array | None = None
) -> Misfit | None:
    """`arms` numbers each reward's arm from 0. One that voids the guarantee comes first."""
    with np.errstate(all="ignore"):
        found: list[Misfit] = []
        if trials is not None and isinstance(family, ScalarFamily):
            return next(_overdispersed(dispersion.measure(family, rewards, arms, trials)), None)
        if isinstance(family, ScalarFamily) and not isinstance(family, (Bernoulli, Bounded)):
            found += _in_spread(family, rewards, arms)
        if isinstance(family, GaussianMeanVariance):
            found += in_shape(rewards, arms)
        found += in_order(rewards, arms)
    return max(found, key=lambda misfit: misfit.voids, default=None)


def each_misfit(
    family: Family, rewards: Array, arms: Array, trials: Array | None = None
) -> Iterator[Misfit]:
    """After an arm's misfit, the other arms are checked without it."""
    misfit = find_misfit(family, rewards, arms, trials) if len(rewards) else None
    if misfit is None:
        return
    yield misfit
    if (gone := misfit.arm) is not None:
        kept = arms != gone
        others = (arms - (arms > gone))[kept], None if trials is None else trials[kept]
        for each in each_misfit(family, rewards[kept], *others):
            yield each._replace(arm=None if each.arm is None else each.arm + (each.arm >= gone))


def _first(failing: Array) -> list[int]:
    return np.flatnonzero(failing)[:1].tolist()


def at_the_edge(family: Family, samples: Array, arms: Array) -> Iterator[Misfit]:
    if isinstance(family, ScalarFamily) and isinstance(family.kernel, GammaKernel):
        on_edge = family.statistic(samples) == 0
        for arm in _first(np.bincount(arms, on_edge) > np.maximum(2, 0.1 * np.bincount(arms))):
            value = samples[on_edge][0]
            yield Misfit(f"are often exactly {value:g}, which it gives no probability", arm)


def too_much(ratio: float) -> str:
    return f"are overdispersed, with {ratio:.3g} times the variance that it allows"


def too_little(ratio: float) -> str:
    return f"are underdispersed, with {ratio:.2g} of the variance that it implies"


def _overdispersed(spread: dispersion.Dispersion) -> Iterator[Misfit]:
    # In a small group the ratio has a longer tail than the gamma law.
    is_unlikely = spread.tail(1) < FALSE_ALARM / len(spread.ratio) / (1 + 5 * spread.noise)
    for arm in _first((spread.ratio > 1.3) & is_unlikely):
        yield Misfit(too_much(spread.ratio[arm]), arm)
    pooled = spread.pooled()  # Arms that are each too small to show it may show it together.
    if pooled.ratio[0] > 1.3 and pooled.tail(1)[0] < FALSE_ALARM / 20:
        yield Misfit(too_much(pooled.ratio[0]))


def _in_spread(family: ScalarFamily, samples: Array, arms: Array) -> Iterator[Misfit]:
    yield from at_the_edge(family, samples, arms)
    statistics = family.statistic(samples)
    spread = dispersion.measure(family, statistics, arms)
    yield from _overdispersed(spread)

    by_arm = pd.Series(_without_rounded_zeros(family, statistics)).groupby(arms)
    apart = dispersion.distance(family, by_arm.min().to_numpy(), by_arm.max().to_numpy())
    for arm in _first(apart > _farthest(len(samples))):
        own = samples[arms == arm]
        yield Misfit(f"range from {own.min():g} to {own.max():g}, farther than it allows", arm)

    is_unlikely = spread.tail(-1) < FALSE_ALARM / len(spread.ratio)
    for arm in _first((spread.ratio < 0.5) & is_unlikely & (np.bincount(arms) >= FEWEST)):
        # The Gaussian martingale is a supermartingale for any rewards with lighter tails.
        yield Misfit(too_little(spread.ratio[arm]), arm, voids=not isinstance(family, Gaussian))


def _without_rounded_zeros(family: ScalarFamily, statistics: Array) -> Array:
    """A waiting time that was rounded to 0 is infinitely unlikely, but harmless."""
    if not isinstance(family.kernel, GammaKernel):
        return statistics
    return np.where(statistics > 1e-300, statistics, np.nan)


def _farthest(count: int) -> float:
    """The `dispersion.distance` that no two of so many samples should pass."""
    return 2 * math.log(2 * count / FALSE_ALARM)


def in_shape(samples: Array, arms: Array, chance: float = FALSE_ALARM) -> Iterator[Misfit]:
    """Skew or heavy tails, which are large and are not a normal sample's luck."""
    n = np.bincount(arms).astype(float)
    centred = samples - (np.bincount(arms, samples) / n)[arms]
    scores = centred / np.sqrt(np.bincount(arms, centred**2) / n)[arms]
    skew, kurtosis = (np.bincount(arms, scores**power) / n for power in (3, 4))
    chance /= len(n)
    largest = pd.Series(scores**2).groupby(arms).max().to_numpy()
    grubbs = n * scipy.special.betainc(n / 2 - 1, 0.5, np.maximum(1 - largest / (n - 1), 0))
    beyond_luck = (1 - scipy.special.ndtri(chance)) * np.sqrt(6 * (n - 2) / (n + 1) / (n + 3))
    is_unlikely = (grubbs < chance) | (np.abs(skew) > beyond_luck) | (n > 300)
    for arm in _first(((np.abs(skew) > 1.5) | (kurtosis > 8)) & is_unlikely & (n >= 8)):
        yield Misfit("are too skewed or heavy-tailed", arm)


def in_order(samples: Array, arms: Array) -> Iterator[Misfit]:
    """A runs test on each arm: is a high value followed by another more often than by chance?"""
    order = grouped(arms)
    samples, arms = samples[order], arms[order]
    n = np.bincount(arms)
    by_arm = pd.Series(samples).groupby(arms)
    median, most = by_arm.median().to_numpy(), by_arm.max().to_numpy()
    high = np.where((median < most)[arms], samples > median[arms], samples >= most[arms])
    highs = np.bincount(arms, high)
    pairs = np.bincount(arms[1:], high[1:] & high[:-1] & (arms[1:] == arms[:-1]), len(n))
    with np.errstate(all="ignore"):
        correlation = (pairs - highs * (highs - 1) / n) / (highs * (1 - highs / n))
    beyond_luck = max(5, 1 - scipy.special.ndtri(FALSE_ALARM / len(n))) / np.sqrt(n)
    is_large = np.minimum(highs, n - highs) >= 30
    for arm in _first(is_large & (correlation > np.maximum(0.15, beyond_luck))):
        yield Misfit(NOT_IID, arm)


def _suggestion(failed: Family, rewards: Array, arms: Array) -> str:
    """The first of the usual families that passes the checks, or else one for bounded rewards."""
    candidates: list[Any] = [Bernoulli(), Poisson(), Exponential(), GaussianMeanVariance()]
    with np.errstate(all="ignore"):
        ratios = rewards / (np.bincount(arms, rewards) / np.bincount(arms))[arms]
        shape = 1 / ratios.var()
    if 1e-3 < shape < 1e9:
        candidates.append(Gamma(float(f"{shape:.2g}")))
    has_ties = np.unique(rewards, return_counts=True)[1].max() > len(rewards) / 2
    for family in candidates[:2] if has_ties else candidates:
        suits = family != failed and family.support.holds(rewards).all()
        if suits and not find_misfit(family, rewards, arms):
            return f"A family that could fit: {family.spec}"
    low, high = float(rewards.min()), float(rewards.max())
    if low == high or (
        isinstance(failed, Gaussian) and (high - low) / 2 <= failed.sigma <= 5 * (high - low)
    ):
        return ""
    return (
        f"A family that could fit: bounded:low={low:.15g},high={high:.15g}, which holds for any "
        "rewards in that range. Take the widest range that is possible, not just the one seen"
    )
