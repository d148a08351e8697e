"""A `RandomState` in compiled code, which also serves for the functions of `np.random`."""

import ctypes
import math
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.draws import distributions, normals, twister
from bregbandit.compiling.draws.legacy import LegacySamplers
from bregbandit.compiling.draws.methods import NumpyMethods, check_whole
from bregbandit.compiling.draws.parameters import OMITTED, positive
from bregbandit.compiling.library import by_type, on_arrays
from bregbandit.core.jit import Array, inlined, kernel
from bregbandit.core.jit.external import open_capsule
from bregbandit.core.jit.internals import bit_generator_of

_TwisterState = ctypes.c_uint32 * (twister.WORDS + 1)


def _multinomial_is_legacy() -> bool:
    """Later NumPys give it the legacy binomial, which draws even at a probability of zero."""
    generator = np.random.RandomState(0)
    generator.multinomial(1, [0.0, 1.0])
    return generator.random() != np.random.RandomState(0).random()


@kernel
class CompiledLegacyGenerator(NumpyMethods, LegacySamplers):
    address: int
    spare: Array  # The second of a pair of normal draws, or NaN; then the same as Python has it.
    words: Array  # The bit generator's own state if it is a Mersenne Twister, or else empty.

    random_sample = ranf = sample = NumpyMethods.random
    _dirichlet = NumpyMethods._gamma_shares
    _share = LegacySamplers._binomial if _multinomial_is_legacy() else distributions.binomial

    @classmethod
    def _of(cls, generator: np.random.RandomState) -> "CompiledLegacyGenerator":
        bits = bit_generator_of(generator)
        address = open_capsule(bits.capsule)[1]
        words = np.empty(0, np.uint32)
        if type(bits) is np.random.MT19937:  # A `bitgen_t` starts with a pointer to the state.
            state_address = ctypes.c_size_t.from_address(address).value
            words = np.frombuffer(_TwisterState.from_address(state_address), np.uint32)
        state = generator.get_state(legacy=False)
        return cls(address, np.full(2, state["gauss"] if state["has_gauss"] else math.nan), words)

    def _write_back(self, generator: np.random.RandomState) -> None:
        ours, theirs = self.spare.tolist()
        if ours != theirs and not (math.isnan(ours) and math.isnan(theirs)):
            state: Any = (
                bit_generator_of(generator).state
                if not self.words.size
                else {
                    "bit_generator": "MT19937",  # NumPy reads a list far faster than its own array.
                    "state": {"key": self.words[:-1].tolist(), "pos": int(self.words[-1])},
                }
            )
            kept = {} if math.isnan(ours) else {"has_gauss": 1, "gauss": ours}
            generator.set_state(state | kept)
            self.spare[1] = ours

    @by_type
    def seed(self, seed: Any = None) -> Any:
        def restart(self: Any, seed: int) -> None:
            if not self.words.size:
                raise TypeError("only a Mersenne Twister can be seeded again")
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

    @on_arrays
    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None) -> Any:
        return normals.multivariate_normal(self, mean, cov, size, normals.by_right_vectors)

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
