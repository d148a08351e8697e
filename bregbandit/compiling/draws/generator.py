"""A NumPy `Generator` in compiled code. It advances the real one's state, draw for draw."""

from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import by_value
from bregbandit.compiling.draws import distributions, normals
from bregbandit.compiling.draws.choosing import first, has
from bregbandit.compiling.draws.distributions import sampler
from bregbandit.compiling.draws.methods import NumpyMethods, check_whole
from bregbandit.compiling.draws.parameters import OMITTED, non_negative, real
from bregbandit.compiling.library import by_type, on_arrays
from bregbandit.core.jit import Array, inlined, jitable, kernel
from bregbandit.core.jit.external import open_capsule


@kernel
class CompiledGenerator(NumpyMethods):
    address: int

    _standard_normal = sampler("standard_normal", 0)
    _standard_cauchy = sampler("standard_cauchy", 0)
    _standard_gamma = sampler("standard_gamma", 1)
    _standard_t = sampler("standard_t", 1)
    _chisquare = sampler("chisquare", 1)
    _exponential = sampler("exponential", 1)
    _rayleigh = sampler("rayleigh", 1)
    _pareto = sampler("pareto", 1)
    _weibull = sampler("weibull", 1)
    _normal = sampler("normal", 2)
    _lognormal = sampler("lognormal", 2)
    _gamma = sampler("gamma", 2)
    _beta = sampler("beta", 2)
    _wald = sampler("wald", 2)
    _geometric = sampler("geometric", 1, types.int64)
    _binomial = _share = distributions.binomial

    @classmethod
    def _of(cls, generator: np.random.Generator) -> "CompiledGenerator":
        return cls(open_capsule(generator.bit_generator.capsule)[1])

    def _write_back(self, generator: np.random.Generator) -> None:
        """All of its state is the generator's own."""

    @by_type
    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = OMITTED,
        endpoint: Any = False,
    ) -> Any:
        check_whole(dtype)
        return lambda self, low, high, size, dtype, endpoint: self._integers(
            low, high, size, endpoint
        )

    @by_value
    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: Any = OMITTED,
        tol: Any = 1e-8,
        *,
        method: Any = OMITTED,
    ) -> Any:
        normals.check_leniency(check_valid)
        factor = normals.factor_for(method)
        return lambda self, mean, cov, size, check_valid, tol, method: normals.multivariate_normal(
            self, mean, cov, size, factor, method
        )

    @inlined
    def _up_to(self, last: int) -> int:
        return distributions.bounded(self.address, 0, last, 0, 0)

    @inlined
    def _width(self, width: float) -> float:
        return non_negative(width)

    @on_arrays
    def _distinct(self, count: int, size: int) -> Array:
        """Floyd's algorithm and a shuffle; or, for much of a large range, the shuffle alone."""
        if count > 10_000 and size > count // 50:
            chosen = first(count)
        else:
            chosen = np.empty(size, np.int64)
            for found in range(size):
                last = count - size + found
                place = self._up_to(last)
                chosen[found] = last if has(chosen, found, place) else place
        for i in range(chosen.size - 1, max(chosen.size - size, 1) - 1, -1):
            j = self._up_to(i)
            chosen[i], chosen[j] = chosen[j], chosen[i]
        return chosen[chosen.size - size :]

    @on_arrays
    def _concentrations(self, alpha: Any) -> Array:
        shapes = real(alpha)
        for shape in shapes:
            if shape < 0:
                raise ValueError("alpha < 0")
        return shapes

    @jitable
    def _dirichlet(self, alpha: Array, out: Array, start: int) -> None:
        """If the gammas could all be rounded to zero, it breaks a stick instead."""
        rest = 0.0
        for shape in alpha:
            if not shape < 0.1:
                self._gamma_shares(alpha, out, start)
                return
            if shape > 0:
                rest = 1.0
        is_breaking = rest > 0
        for j in range(alpha.size - 1):
            later = cut = 0.0
            for i in range(alpha.size - 1, j, -1):
                later += alpha[i]
            if is_breaking:
                cut = self._beta(alpha[j], later)
                is_breaking = later > 0
            out.flat[start + j] = rest * cut
            rest *= 1.0 - cut
        out.flat[start + alpha.size - 1] = rest
