"""A one-parameter family in compiled code: its public methods and bounds, on its own kernel."""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.broadcasting import broadcast
from bregbandit.compiling.draws.parameters import real
from bregbandit.compiling.library import (
    by_type,
    is_none,
    is_number,
    on_arrays,
    stands_in_for,
)
from bregbandit.confidence import bounds, intervals
from bregbandit.confidence.theorem1 import bound
from bregbandit.core.jit import Array, jitable, kernel
from bregbandit.core.rng import streams
from bregbandit.families.base import SEEDS, Support, fill
from bregbandit.families.scalar import ScalarFamily, ScalarKernel

_STREAM: Any = np.asarray(streams(1)).dtype


@kernel
class Range:
    """What the family's Python methods would accept. Their own errors say more."""

    low: float
    high: float
    integer: bool

    def checked(self, x: float) -> float:
        if not self.low <= x <= self.high or (self.integer and x != np.floor(x)):
            raise ValueError("a value is outside the range of the family")
        return float(x)


@kernel
class CompiledFamily:
    """The methods and their arguments are `ScalarFamily`'s."""

    inner: ScalarKernel
    parameters: Range
    samples: Range
    statistics: Range

    def point(self, parameter: float) -> float:
        return self.inner.to_point(self.parameters.checked(parameter))

    def check_summary(self, n: float, total: float) -> None:
        possible = n * self.statistics.low <= total <= n * self.statistics.high
        if not (n >= 0 and n == np.floor(n) and possible):
            raise ValueError("no samples from the family give this n and total")

    @on_arrays
    def kl(self, first: Any, second: Any) -> Any:
        return broadcast(_kl, (self, real(first), real(second)), None)

    @on_arrays
    def bregman(self, first: Any, second: Any) -> Any:
        return self.kl(second, first)

    @on_arrays
    def mean(self, parameter: Any) -> Any:
        return broadcast(_mean, (self, real(parameter)), None)

    @on_arrays
    def from_mean(self, mean: Any) -> Any:
        return broadcast(_from_mean, (self, real(mean)), None)

    @on_arrays
    def natural(self, parameter: Any) -> Any:
        return broadcast(_natural, (self, real(parameter)), None)

    @on_arrays
    def estimate(self, n: Any, total: Any) -> Any:
        return broadcast(_estimate, (self, real(n), real(total)), None)

    @by_type
    def statistic(self, samples: Any) -> Any:
        size = 1 if is_number(samples) else None
        return lambda self, x: broadcast(_statistic, (self, real(x)), size)

    @by_type
    def sample(self, parameter: Any, size: Any = 1, seed: Any = None) -> Any:
        def from_seed(self: Any, parameter: float, size: int, seed: int) -> Array:
            if seed < 0:
                raise ValueError("seed must be at least 0")
            out = np.empty(size)
            stream: Any = np.empty(1, _STREAM)
            fill(self.inner, self.point(parameter), stream, seed, out)
            return out

        if is_none(seed):
            raise Refusal("with no seed a run could not be repeated: pass seed=self.rng")
        if isinstance(seed, types.Integer):
            return from_seed
        return lambda self, parameter, size, rng: self.sample(parameter, size, rng.integers(SEEDS))


@functools.lru_cache(maxsize=64)
def compiled_family(family: ScalarFamily) -> CompiledFamily:
    def as_range(support: Support) -> Range:
        return Range(float(support.low), float(support.high), support.integer)

    statistics = Range(*family.statistic_range, False)
    return CompiledFamily(
        family.kernel, as_range(family.legal), as_range(family.support), statistics
    )


@jitable
def _kl(family: CompiledFamily, first: float, second: float) -> float:
    return family.inner.kl(family.point(first), family.point(second))


@jitable
def _mean(family: CompiledFamily, parameter: float) -> float:
    return family.inner.mean(family.point(parameter))


@jitable
def _from_mean(family: CompiledFamily, mean: float) -> float:
    return family.parameters.checked(family.inner.to_parameter(family.inner.from_mean(float(mean))))


@jitable
def _natural(family: CompiledFamily, parameter: float) -> float:
    return family.inner.natural(family.point(parameter))


@jitable
def _estimate(family: CompiledFamily, n: float, total: float) -> float:
    return family.inner.to_parameter(family.inner.point(total / n))


@jitable
def _statistic(family: CompiledFamily, x: float) -> float:
    return family.inner.statistic(family.samples.checked(x))


Settings = tuple[CompiledFamily, float, float]  # With c and the side.


@jitable
def _index(settings: Settings, n: float, total: float, threshold: float) -> float:
    family, c, side = settings
    family.check_summary(n, total)
    if not (0 <= threshold <= 1e100 and abs(side) == 1):
        raise ValueError("threshold must be finite and at least 0, and side 1 or -1")
    return bounds.index(family.inner, float(n), float(total), float(threshold), c, side)


@jitable
def _end(settings: Settings, n: float, total: float, threshold: float) -> float:
    family, c, side = settings
    inner = family.inner
    family.check_summary(n, total)
    if inner.to_parameter(inner.low) > inner.to_parameter(inner.high):
        side = -side
    return inner.to_parameter(bound(inner, float(n), float(total), c, threshold, side))


@jitable
def _checked_c(c: float) -> float:
    if not 1e-6 <= c <= 1e12:
        raise ValueError("c must be between 1e-06 and 1e+12")
    return float(c)


@stands_in_for(bounds.bregman_index)
@on_arrays
def bregman_index(
    family: Any, n: Any, total: Any, threshold: Any, c: float = 1.0, side: int = 1
) -> Any:
    return broadcast(
        _index, ((family, _checked_c(c), float(side)), real(n), real(total), real(threshold)), None
    )


@stands_in_for(bounds.kl_index)
@on_arrays
def kl_index(family: Any, n: Any, total: Any, threshold: Any, side: int = 1) -> Any:
    return broadcast(
        _index, ((family, 0.0, float(side)), real(n), real(total), real(threshold)), None
    )


@stands_in_for(intervals)
@on_arrays
def both_ends(family: Any, n: Any, total: Any, delta: float = 0.05, c: float = 1.0) -> Any:
    if not 0 < delta < 1:
        raise ValueError("delta must be strictly between 0 and 1")
    threshold = -math.log(delta)
    lower = broadcast(
        _end, ((family, _checked_c(c), -1.0), real(n), real(total), real(threshold)), None
    )
    return lower, broadcast(
        _end, ((family, float(c), 1.0), real(n), real(total), real(threshold)), None
    )
