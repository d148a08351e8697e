"""Arms that each have a distribution of their own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bregbandit.core.checks import MAX_ARMS, shown, whole
from bregbandit.core.errors import InputError
from bregbandit.core.jit import Array, Record, Records, constant, jitable, kernel, records
from bregbandit.core.rng import (
    Stream,
    derive_seed,
    exponential,
    gamma,
    normal,
    pick,
    poisson,
    streams,
    uniform,
)
from bregbandit.envs.arms import StreamedArms
from bregbandit.envs.distributions import Law, as_law
from bregbandit.families import Bernoulli, Bounded, Family
from bregbandit.families.base import Support

# SciPy's name for each, and its shapes. Those with few values have a table instead.
_SAMPLED = {
    "uniform": (),
    "norm": (),
    "expon": (),
    "lognorm": ("s",),
    "gamma": ("a",),
    "t": ("df",),
    "pareto": ("b",),
    "weibull_min": ("c",),
    "poisson": ("mu",),
    "beta": ("a", "b"),
    "truncnorm": ("a", "b"),
}
UNIFORM, NORM, EXPON, LOGNORM, GAMMA, T, PARETO, WEIBULL, POISSON, BETA, TRUNCNORM, TABLE = range(
    12
)
_MOST_DISTINCT = 10_000
_BLOCK = 256


class _Sampler(Record):
    kind: int
    a: float
    b: float
    loc: float
    scale: float
    zeros: float
    cap: float
    start: int  # Its stretch of the tables.
    stop: int


@jitable
def _truncated_normal(rng: Stream, low: float, high: float) -> float:
    """By rejection from a normal, a uniform or an exponential (Robert, 1995)."""
    sign = -1.0 if high <= 0.0 else 1.0
    low, high = min(sign * low, sign * high), max(sign * low, sign * high)
    mode = max(low, 0.0)
    rate = 0.5 * (mode + math.sqrt(mode * mode + 4.0))
    while True:
        if (high - low) * rate < 2.0:
            x = low + (high - low) * uniform(rng)
            drop = 0.5 * (x - mode) * (x + mode)
        elif low < 0.0:
            x, drop = normal(rng), 0.0
        else:
            x = low + exponential(rng) / rate
            drop = 0.5 * (x - rate) * (x - rate)
        if low <= x <= high and exponential(rng) >= drop:
            return sign * x


@jitable
def _standard(kind: int, a: float, b: float, rng: Stream) -> float:
    """A draw with loc = 0 and scale = 1."""
    if kind == BETA:  # In logarithms, since tiny shapes underflow.
        first = math.log(gamma(rng, a + 1.0)) - exponential(rng) / a
        second = math.log(gamma(rng, b + 1.0)) - exponential(rng) / b
        return 1.0 / (1.0 + math.exp(second - first))
    if kind == TRUNCNORM:
        return _truncated_normal(rng, a, b)
    if kind == GAMMA:
        return gamma(rng, a)
    if kind == POISSON:
        return poisson(rng, a)
    if kind == T:
        return normal(rng) / math.sqrt(2.0 * gamma(rng, 0.5 * a) / a) if a < 1e15 else normal(rng)
    if kind in (NORM, LOGNORM):
        return normal(rng) if kind == NORM else math.exp(a * normal(rng))
    if kind == UNIFORM:
        return uniform(rng)
    wait = exponential(rng)
    if kind == WEIBULL:
        return math.exp(math.log(wait) / a)
    return math.exp(wait / a) if kind == PARETO else wait


@kernel
class FreeArms(StreamedArms):
    samplers: Records[_Sampler]
    values: Array
    cumulative: Array
    gaps: Array
    streams: Records[Stream]

    def draw(self, arm: int) -> float:
        return self.sample(arm, self.streams[arm])

    def sample(self, arm: int, rng: Stream) -> float:
        sampler = self.samplers[arm]
        if sampler.zeros > 0.0 and uniform(rng) < sampler.zeros:
            return 0.0
        if sampler.kind == TABLE:
            x = self.values[
                sampler.start + pick(rng, self.cumulative[sampler.start : sampler.stop])
            ]
        else:
            x = sampler.loc + sampler.scale * _standard(sampler.kind, sampler.a, sampler.b, rng)
        return min(x, sampler.cap)

    def gap(self, arm: int) -> float:
        return self.gaps[arm]


class Distributions:
    """The arms' laws. Those with no sampler of ours are drawn by SciPy, a block at a time."""

    def __init__(self, given: Any):
        if isinstance(given, str) or not isinstance(given, Sequence):
            raise InputError(f"distributions must be a list, one for each arm, not {shown(given)}")
        whole("the number of distributions", len(given), 1, MAX_ARMS)
        keys = [each if isinstance(each, str) else id(each) for each in given]
        distinct = dict(zip(keys, given, strict=True))
        whole("the number of distinct distributions", len(distinct), 1, _MOST_DISTINCT)
        places = {key: place for place, key in enumerate(distinct)}
        laws = self.laws = list(map(as_law, distinct.values()))
        self._of_arm = np.array([places[key] for key in keys])
        self.means = np.array([law.mean() for law in self.laws])[self._of_arm]
        self._is_ours = [law.name in _SAMPLED or bool(law.name and law.table()) for law in laws]
        self.compilable = all(self._is_ours)
        self.support = _joint([law.support() for law in self.laws])

    @property
    def specs(self) -> list[str]:
        return [self.laws[place].spec for place in self._of_arm]

    def default_family(self) -> Family | None:
        """What agents may assume of them all."""
        ends = np.array([law.ends for law in self.laws])
        if Bernoulli().support.includes(self.support):
            return Bernoulli()
        is_bounded = np.isfinite(ends).all() and ends.min() < ends.max()
        return Bounded(ends.min(), ends.max()) if is_bounded else None

    def check_suits(self, family: Family) -> None:
        taken = family.rewards.support
        for law in self.laws:
            if not taken.includes(law.support()):
                raise InputError(
                    f"the distribution {law.spec!r} pays from {law.ends[0]:g} to {law.ends[1]:g}, "
                    f"but {family.spec} takes {taken.description}"
                )

    def kernel(self, gaps: Array) -> FreeArms:
        samplers = records(_Sampler, len(self.laws))
        values, cumulative = [np.empty(0)], [np.empty(0)]
        start = 0
        for place, law in enumerate(self.laws):
            if table := law.table():
                values.append(table[0])
                cumulative.append(table[1].cumsum())
                stop = start + len(table[0])
                samplers[place] = TABLE, 0, 0, 0, 1, law.zeros, law.cap, start, stop - 1
                start = stop
            elif law.name in _SAMPLED:
                a, b, *_ = (*map(law.options.get, _SAMPLED[law.name]), 0, 0)
                position = law.options.get("loc", 0), law.options.get("scale", 1)
                kind = list(_SAMPLED).index(law.name)
                samplers[place] = kind, a, b, *position, law.zeros, law.cap, 0, 0
        tables = (constant(np.concatenate(parts)) for parts in (values, cumulative))
        by_arm: Any = constant(np.asarray(samplers)[self._of_arm])
        return FreeArms(by_arm, next(tables), next(tables), constant(gaps), streams(len(gaps)))

    def scipy_law(self, arm: int) -> Law | None:
        place = self._of_arm[arm]
        return None if self._is_ours[place] else self.laws[place]


class ScipyDraws:
    """Each arm has a generator of its own, so its n-th reward is the same for every agent."""

    def __init__(self, seed: int):
        self._seed = seed
        self._blocks: dict[int, tuple[np.random.Generator, list[float]]] = {}

    def next(self, arm: int, law: Law) -> float:
        if arm not in self._blocks:
            self._blocks[arm] = np.random.default_rng(derive_seed(self._seed, arm)), []
        rng, block = self._blocks[arm]
        if not block:
            block += law.sample(_BLOCK, rng).astype(float).tolist()
        return block.pop()


def _joint(supports: list[Support]) -> Support:
    are_listed = all(each.values for each in supports)
    return Support(
        "draws from its distributions",
        min(each.low for each in supports),
        max(each.high for each in supports),
        all(each.integer for each in supports),
        tuple({value for each in supports for value in each.values}) if are_listed else (),
    )
