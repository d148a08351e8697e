"""The methods that NumPy's `Generator` and `RandomState` share, with NumPy's arguments."""

import math
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.broadcasting import broadcast, lengths_in, shape_of
from bregbandit.compiling.draws import distributions
from bregbandit.compiling.draws.choosing import (
    checked_mass,
    compensated_sum,
    first,
    one_weighted,
    weighted,
)
from bregbandit.compiling.draws.distributions import sampler
from bregbandit.compiling.draws.parameters import (
    OMITTED,
    as_array,
    chance,
    entry_type,
    is_flat,
    is_omitted,
    item,
    non_negative,
    positive,
    probability,
    rate,
    real,
    trials,
)
from bregbandit.compiling.library import (
    ArrayCallee,
    by_type,
    is_array,
    is_none,
    is_number,
    on_arrays,
)
from bregbandit.core.jit import Array, inlined, jitable


class NumpyMethods:
    """A subclass supplies the private methods, which make one draw from checked parameters."""

    _unit = sampler("standard_uniform", 0)
    _gumbel = sampler("gumbel", 2)
    _laplace = sampler("laplace", 2)
    _logistic = sampler("logistic", 2)
    _poisson = sampler("poisson", 1, types.int64)

    @on_arrays
    def random(self: Any, size: Any = None) -> Any:
        return broadcast(self._unit, (), size)

    @on_arrays
    def uniform(self: Any, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._uniform, (real(low), real(high)), size)

    @on_arrays
    def standard_normal(self: Any, size: Any = None) -> Any:
        return broadcast(self._standard_normal, (), size)

    @on_arrays
    def standard_exponential(self: Any, size: Any = None) -> Any:
        return self.exponential(1.0, size)

    @on_arrays
    def standard_cauchy(self: Any, size: Any = None) -> Any:
        return broadcast(self._standard_cauchy, (), size)

    @on_arrays
    def standard_gamma(self: Any, shape: Any, size: Any = None) -> Any:
        return broadcast(self._standard_gamma, (non_negative(shape),), size)

    @on_arrays
    def standard_t(self: Any, df: Any, size: Any = None) -> Any:
        return broadcast(self._standard_t, (positive(df),), size)

    @on_arrays
    def chisquare(self: Any, df: Any, size: Any = None) -> Any:
        return broadcast(self._chisquare, (positive(df),), size)

    @on_arrays
    def exponential(self: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._exponential, (non_negative(scale),), size)

    @on_arrays
    def rayleigh(self: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._rayleigh, (non_negative(scale),), size)

    @on_arrays
    def pareto(self: Any, a: Any, size: Any = None) -> Any:
        return broadcast(self._pareto, (positive(a),), size)

    @on_arrays
    def weibull(self: Any, a: Any, size: Any = None) -> Any:
        return broadcast(self._weibull, (non_negative(a),), size)

    @on_arrays
    def normal(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._normal, (real(loc), non_negative(scale)), size)

    @on_arrays
    def lognormal(self: Any, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._lognormal, (real(mean), non_negative(sigma)), size)

    @on_arrays
    def gumbel(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._gumbel, (real(loc), non_negative(scale)), size)

    @on_arrays
    def laplace(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._laplace, (real(loc), non_negative(scale)), size)

    @on_arrays
    def logistic(self: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._logistic, (real(loc), non_negative(scale)), size)

    @on_arrays
    def gamma(self: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._gamma, (non_negative(shape), non_negative(scale)), size)

    @on_arrays
    def beta(self: Any, a: Any, b: Any, size: Any = None) -> Any:
        return broadcast(self._beta, (positive(a), positive(b)), size)

    @on_arrays
    def wald(self: Any, mean: Any, scale: Any, size: Any = None) -> Any:
        return broadcast(self._wald, (positive(mean), positive(scale)), size)

    @on_arrays
    def triangular(self: Any, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        return broadcast(self._triangular, (real(left), real(mode), real(right)), size)

    @on_arrays
    def poisson(self: Any, lam: Any = 1.0, size: Any = None) -> Any:
        return broadcast(self._poisson, (rate(lam),), size)

    @on_arrays
    def geometric(self: Any, p: Any, size: Any = None) -> Any:
        return broadcast(self._geometric, (chance(p),), size)

    @on_arrays
    def binomial(self: Any, n: Any, p: Any, size: Any = None) -> Any:
        return broadcast(self._binomial, (trials(n), probability(p)), size)

    @by_type
    def multinomial(self: Any, n: Any, pvals: Any, size: Any = None) -> Any:
        def draw(self: Any, n: Any, pvals: Any, size: Any) -> Array:
            p = probability(pvals)
            if not p.size or compensated_sum(p, p.size - 1) > 1.0 + 1e-12:
                raise ValueError("pvals is empty, or sum(pvals[:-1]) > 1.0")
            count = trials(n)
            out = np.empty((*shape_of((), size), p.size), np.int64)
            for start in range(0, out.size, p.size):
                left, mass = count, 1.0
                for j in range(p.size - 1):
                    taken = self._share(left, p[j] / mass) if left or not j else 0
                    out.flat[start + j] = taken
                    left -= taken
                    mass -= p[j]
                out.flat[start + p.size - 1] = left
            return out

        if not (is_number(n) and is_flat(pvals)):
            raise Refusal("multinomial takes one n and one row of pvals: loop over the rest")
        return draw

    @by_type
    def dirichlet(self: Any, alpha: Any, size: Any = None) -> Any:
        def draw(self: Any, alpha: Any, size: Any) -> Array:
            shapes = self._concentrations(alpha)
            out = np.empty((*shape_of((), size), shapes.size))
            for start in range(0, out.size, max(shapes.size, 1)):
                self._dirichlet(shapes, out, start)
            return out

        if not is_flat(alpha):
            raise Refusal("dirichlet takes one row of alpha: loop over the rest")
        return draw

    @by_type
    def choice(self: Any, a: Any, size: Any = None, replace: Any = OMITTED, p: Any = None) -> Any:
        def counted(self: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
            return self._positions(a, size, replace, p)

        def one(self: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
            return item(a, self._positions(len(a), size, replace, p))

        def several(self: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
            places = self._positions(len(a), size, replace, p)
            out = np.empty(places.shape, dtype)
            for i in range(out.size):
                out.flat[i] = item(a, places.flat[i])
            return out

        if isinstance(a, types.Integer):
            return counted
        if isinstance(a, types.Tuple):
            return lambda self, a, size, replace, p: self.choice(as_array(a), size, replace, p)
        entries = entry_type(a) if isinstance(a, types.Sequence) else None
        is_nested = isinstance(entries, (types.Sequence, types.BaseTuple, types.Array))
        if is_none(size) and (is_flat(a) or (entries and not is_nested)):
            return one
        if not is_flat(a):
            raise Refusal(f"choice cannot draw from {plain_words(a)}: draw positions in it")
        dtype = np.dtype(str(entry_type(a))).type
        return several

    @by_type
    def _positions(self: Any, count: Any, size: Any, replace: Any, p: Any) -> Any:
        def shaped(self: Any, count: int, size: Any, replace: Any, p: Any) -> Array:
            shape = shape_of((), size)
            total = 1
            for length in shape:
                total *= length
            return self._positions(count, total, replace, p).reshape(shape)

        def evenly(self: Any, count: int, size: int, replace: Any, p: None) -> Array:
            if replace:
                return self._integers(0, count, size, False)
            if not 0 <= size <= count:
                raise ValueError("without replacement, size must be from 0 to the population's")
            return self._distinct(count, size)

        def one_by_weight(self: Any, count: int, size: None, replace: Any, p: Any) -> int:
            weights = real(p)
            return one_weighted(self, weights, checked_mass(weights, count, tolerance))

        def by_weight(self: Any, count: int, size: int, replace: Any, p: Any) -> Array:
            weights = real(p)
            checked_mass(weights, count, tolerance)
            return weighted(self, weights, size, replace)

        if not (is_none(p) or is_flat(p)):
            raise Refusal(f"p is {plain_words(p)}: give one probability for each choice")
        is_single = is_array(p) and p.dtype == types.float32
        tolerance = float(np.sqrt(np.finfo(np.float32 if is_single else np.float64).eps))
        if lengths_in(size) and isinstance(size, types.BaseTuple):
            return shaped
        if is_none(size) and not is_none(p):
            return one_by_weight
        if is_none(p) and is_omitted(replace):
            return lambda self, count, size, replace, p: self._integers(0, count, size, False)
        if is_omitted(replace):
            return lambda self, count, size, replace, p: self._positions(count, size, True, p)
        if is_none(size):
            return lambda self, count, size, replace, p: self._positions(count, 1, replace, p)[0]
        return evenly if is_none(p) else by_weight

    @by_type
    def shuffle(self: Any, x: Any) -> Any:
        def entries(self: Any, x: Any) -> None:
            for i in range(len(x) - 1, 0, -1):
                j = distributions.up_to(self.address, i)
                x[i], x[j] = x[j], x[i]

        def rows(self: Any, x: Array) -> None:
            for i in range(len(x) - 1 if x.size else 0, 0, -1):
                a, b = x[i], x[distributions.up_to(self.address, i)]
                for k in range(a.size):
                    a.flat[k], b.flat[k] = b.flat[k], a.flat[k]

        if not (is_array(x) or isinstance(x, types.MutableSequence)):
            raise Refusal(f"shuffle cannot change {plain_words(x)}: give it a list or an array")
        return rows if is_array(x) and x.ndim > 1 else entries

    @by_type
    def permutation(self: Any, x: Any) -> Any:
        def shuffled(self: Any, x: Any) -> Array:
            order = copy(x)
            self.shuffle(order)
            return order

        copy: Any = first
        if not isinstance(x, types.Integer):
            copy = ArrayCallee(lambda x: x.copy()) if is_array(x) else as_array
        return shuffled

    @by_type
    def _integers(self: Any, low: Any, high: Any, size: Any, endpoint: Any) -> Any:
        if is_none(high):
            return lambda self, low, high, size, endpoint: self._integers(0, low, size, endpoint)
        if is_number(low) and is_number(high):
            return lambda self, low, high, size, endpoint: broadcast(
                self._integer, (low, high, endpoint), size
            )
        return lambda self, low, high, size, endpoint: broadcast(
            self._integer, (as_array(low), as_array(high), endpoint), size
        )

    @inlined
    def _integer(self: Any, low: Any, high: Any, endpoint: Any) -> int:
        """NumPy cuts the fraction off a bound."""
        start, last = np.int64(low), np.int64(high) - (0 if endpoint else 1)
        if not (low >= -(2.0**63) and abs(high) <= 2.0**63 and start <= last):
            raise ValueError("low >= high, or they are out of bounds")
        return start + self._up_to(last - start)

    @inlined
    def _uniform(self: Any, low: float, high: float) -> float:
        if not math.isfinite(high - low):
            raise OverflowError("high - low is not finite")
        return distributions.uniform(self.address, low, self._width(high - low))

    @inlined
    def _triangular(self: Any, left: float, mode: float, right: float) -> float:
        if left > mode or mode > right or left == right:
            raise ValueError("left > mode, mode > right or left == right")
        return distributions.triangular(self.address, left, mode, right)

    @jitable
    def _gamma_shares(self: Any, alpha: Array, out: Array, start: int) -> None:
        """One Dirichlet draw, put into `out` from that flat position on."""
        mass = 0.0
        for j in range(alpha.size):
            draw = self._standard_gamma(alpha[j])
            out.flat[start + j] = draw
            mass += draw
        for j in range(start, start + alpha.size):
            out.flat[j] *= 1.0 / mass


def check_whole(dtype: Any) -> None:
    """Narrower ints are drawn in another way."""
    kind = getattr(dtype, "dtype", getattr(dtype, "typing_key", None))
    if not (is_omitted(dtype) or kind is int or kind == types.int64):
        raise Refusal("whole numbers are drawn as int64: leave dtype out, and use astype")
