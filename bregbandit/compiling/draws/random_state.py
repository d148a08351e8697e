"""A `RandomState` in compiled code, which also serves for the functions of `np.random`."""

import math
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays.kinds import by_value
from bregbandit.compiling.draws import distributions, normals, twister
from bregbandit.compiling.draws.legacy import LegacySamplers
from bregbandit.compiling.draws.methods import NumpyMethods, check_whole
from bregbandit.compiling.draws.parameters import OMITTED, positive
from bregbandit.compiling.library import by_type, on_arrays
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, kernel
from bregbandit.core.jit.external import open_capsule
from bregbandit.core.jit.internals import bit_generator_of
from bregbandit.core.usercode import generator_memory


def _multinomial_is_legacy() -> bool:
    """Later NumPys give it the legacy binomial, which draws even at a probability of zero."""
    generator = np.random.RandomState(0)
    generator.multinomial(1, [0.0, 1.0])
    return generator.random() != np.random.RandomState(0).random()


@kernel
class CompiledLegacyGenerator(NumpyMethods, LegacySamplers):
    address: int
    spare: Array  # The second of a pair of normal draws, or NaN.
    words: Array  # The bit generator's own state if it is a Mersenne Twister, or else empty.

    random_sample = ranf = sample = NumpyMethods.random
    _dirichlet = NumpyMethods._gamma_shares
    _share = LegacySamplers._binomial if _multinomial_is_legacy() else distributions.binomial

    @classmethod
    def _of(cls, generator: np.random.RandomState) -> "CompiledLegacyGenerator":
        bits = bit_generator_of(generator)
        words, spare = generator_memory.of_bits(bits), generator_memory.of_numpy(generator)
        if isinstance(spare, memoryview):
            is_kept, normal = generator_memory.SPARE_NORMAL.unpack(spare)
        else:
            is_kept, normal = map(generator.get_state(legacy=False).get, ("has_gauss", "gauss"))
        return cls(
            open_capsule(bits.capsule)[1],
            np.array([normal if is_kept else math.nan]),
            np.frombuffer(words if isinstance(words, memoryview) else bytearray(), np.uint32),
        )

    def _write_back(self, generator: np.random.RandomState) -> None:
        is_kept, normal = (0, 0.0) if math.isnan(self.spare[0]) else (1, self.spare.item())
        spare = generator_memory.of_numpy(generator)
        if isinstance(spare, memoryview):
            spare[:] = generator_memory.SPARE_NORMAL.pack(is_kept, normal)
        else:
            state: Any = generator.get_state(legacy=False)
            generator.set_state(state | {"has_gauss": is_kept, "gauss": normal})

    @by_type
    def seed(self, seed: Any = None) -> Any:
        def restart(self: Any, seed: int) -> None:
            if not self.words.size:
                raise NeedsPython("seed() cannot reach the state of this bit generator")
            if not 0 <= seed < 2**32:
                raise ValueError("the seed must be from 0 to 2**32 - 1")
            twister.seed_by_word(self.words, seed)
            self.spare[0] = math.nan

        if not isinstance(seed, types.Integer):
            raise Refusal("seed() takes an int here: give it one, or seed in __init__")
        return restart

    @by_type
    def rand(self, *shape: Any) -> Any:
        return (
            (lambda self, shape: self.random(shape))
            if len(*shape)
            else lambda self, shape: self._unit()
        )

    @by_type
    def randn(self, *shape: Any) -> Any:
        if len(*shape):
            return lambda self, shape: self.standard_normal(shape)
        return lambda self, shape: self._standard_normal()

    @by_type
    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = OMITTED) -> Any:
        check_whole(dtype)
        return lambda self, low, high, size, dtype: self._integers(low, high, size, False)

    @by_value
    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, check_valid: Any = OMITTED, tol: Any = 1e-8
    ) -> Any:
        normals.check_leniency(check_valid)
        return lambda self, mean, cov, size, check_valid, tol: normals.multivariate_normal(
            self, mean, cov, size, normals.by_right_vectors, None
        )

    @inlined
    def _up_to(self, last: int) -> int:
        return distributions.up_to(self.address, last)

    @inlined
    def _width(self, width: float) -> float:
        return width

    @on_arrays
    def _distinct(self, count: int, size: int) -> Array:
        return self.permutation(count)[:size]

    @on_arrays
    def _concentrations(self, alpha: Any) -> Array:
        return positive(alpha)
