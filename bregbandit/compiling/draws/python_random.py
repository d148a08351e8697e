"""A `random.Random` in compiled code, which also serves for the functions of `random`."""

import math
import random
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.draws import twister
from bregbandit.compiling.draws.choosing import bisect, first, has
from bregbandit.compiling.draws.parameters import entry_type, is_flat, item, real
from bregbandit.compiling.library import Function, by_type, is_array, is_none, is_number, on_arrays
from bregbandit.core.jit import Array, inlined, jitable, kernel
from bregbandit.core.jit.calls import Callee, register
from bregbandit.core.jit.external import c_pow
from bregbandit.core.usercode import generator_memory

_RATIO_BOUND = 4 * math.exp(-0.5) / math.sqrt(2.0)
_LOG_4 = math.log(4.0)
_SQUEEZE = 1.0 + math.log(4.5)


class _OnNumbers(Callee):
    """Python would compute with a float32, or an array, in that thing's own way."""

    def implementation(self, arguments: tuple[Any, ...]) -> Any:
        for kind in arguments[1:]:
            if not is_number(kind) or kind == types.float32:
                name = self.function.__name__
                raise Refusal(f"{name}() is given {plain_words(kind)}: give it a float")
        return self.function


def _on_numbers(method: Function) -> Function:
    register(_OnNumbers(method))
    return method


def _check_ints(name: str, *kinds: Any) -> None:
    for kind in kinds:
        if not isinstance(kind, (types.Integer, types.Boolean)):
            raise Refusal(f"{name}() is given {plain_words(kind)}: give it an int")


def _check_sequence(name: str, kind: Any) -> None:
    if entry_type(kind) is None:
        raise Refusal(f"{name}() is given {plain_words(kind)}: give it a list of one kind of thing")


@kernel
class CompiledPythonGenerator:
    """The methods and their arguments are `random.Random`'s, and so is the order of arithmetic."""

    words: Array
    spare: Array  # The second of a pair of draws of `gauss`, or NaN.

    @classmethod
    def _of(cls, generator: random.Random) -> "CompiledPythonGenerator":
        memory = generator_memory.of_python(generator)
        if isinstance(memory, memoryview):  # Python keeps the position before the words.
            words = np.frombuffer(bytearray(memory[4:]) + memory[:4], np.uint32)
        else:
            words = np.array(generator.getstate()[1], np.uint32)
        spare = vars(generator)["gauss_next"]
        return cls(words, np.array([math.nan if spare is None else spare]))

    def _write_back(self, generator: random.Random) -> None:
        memory = generator_memory.of_python(generator)
        if isinstance(memory, memoryview):
            memory[:] = self.words[-1:].tobytes() + self.words[:-1].tobytes()
        else:
            generator.setstate((generator.VERSION, tuple(self.words.tolist()), None))
        vars(generator)["gauss_next"] = None if math.isnan(self.spare[0]) else self.spare.item()

    @by_type
    def seed(self, a: Any = None) -> Any:
        def restart(self: Any, a: int) -> None:
            twister.seed_by_key(self.words, abs(a))
            self.spare[0] = math.nan

        if not isinstance(a, types.Integer):
            raise Refusal("seed() takes an int here: give it one, or seed in __init__")
        return restart

    @jitable
    def random(self) -> float:
        high = twister.next_word(self.words) >> 5
        return (high << 26 | twister.next_word(self.words) >> 6) * 2.0**-53

    @jitable
    def getrandbits(self, k: int) -> int:
        if not 0 <= k < 64:
            raise ValueError("the number of bits must be from 0 to 63")
        low = twister.next_word(self.words) if k else 0
        return low >> 32 - k if k <= 32 else low | twister.next_word(self.words) >> 64 - k << 32

    @jitable
    def _below(self, count: int) -> int:
        if count <= 0:
            raise ValueError("the range to draw from is empty")
        bits = 1
        while count >> bits:
            bits += 1
        while True:
            draw = self.getrandbits(bits)
            if draw < count:
                return draw

    @by_type
    def randrange(self, start: Any, stop: Any = None, step: Any = None) -> Any:
        _check_ints("randrange", start, *(each for each in (stop, step) if not is_none(each)))
        if not is_none(step):
            return lambda self, start, stop, step: (
                start + step * self._below(len(range(start, stop, step)))
            )
        if is_none(stop):
            return lambda self, start, stop, step: self._below(np.int64(start))
        return lambda self, start, stop, step: start + self._below(np.int64(stop - start))

    @by_type
    def randint(self, a: Any, b: Any) -> Any:
        _check_ints("randint", a, b)
        return lambda self, a, b: a + self._below(np.int64(b - a + 1))

    @by_type
    def choice(self, seq: Any) -> Any:
        def draw(self: Any, seq: Any) -> Any:
            if not len(seq):
                raise IndexError("cannot choose from an empty sequence")
            return item(seq, self._below(len(seq)))

        _check_sequence("choice", seq)
        return draw

    @by_type
    def choices(
        self, population: Any, weights: Any = None, cum_weights: Any = None, k: Any = 1
    ) -> Any:
        def evenly(self: Any, population: Any, weights: None, cum_weights: None, k: int) -> Any:
            count = len(population)
            if k > 0 and not count:
                self.random()
                raise IndexError("cannot choose from an empty sequence")
            return [item(population, int(self.random() * count)) for _ in range(k)]

        def weighted(self: Any, population: Any, weights: Any, cum_weights: None, k: int) -> Any:
            sums = np.empty(len(weights))
            mass = 0.0
            for i in range(sums.size):
                mass += item(weights, i)
                sums[i] = mass
            return self.choices(population, None, sums, k)

        def summed(self: Any, population: Any, weights: None, cum_weights: Any, k: int) -> Any:
            sums = real(cum_weights)
            if sums.size != len(population) or not 0.0 < sums[-1] < math.inf:
                raise ValueError("give one weight for each choice, with a finite sum above zero")
            return [item(population, bisect(sums, self.random() * sums[-1])) for _ in range(k)]

        _check_sequence("choices", population)
        _check_ints("choices", k)
        given = [each for each in (weights, cum_weights) if not is_none(each)]
        for each in given:
            is_odd = entry_type(each) in (types.float32, types.boolean)
            if len(given) > 1 or is_odd or not is_flat(each):
                raise Refusal("choices() takes one list or array of weights, as floats or ints")
        return evenly if not given else summed if is_none(weights) else weighted

    @by_type
    def sample(self, population: Any, k: Any) -> Any:
        _check_sequence("sample", population)
        _check_ints("sample", k)
        if is_array(population):
            raise Refusal("sample() takes no array in Python either: give it a list")
        return lambda self, population, k: [
            item(population, place) for place in self._distinct(len(population), k)
        ]

    @on_arrays
    def _distinct(self, count: int, k: int) -> Array:
        """Python takes from a pool if that needs less memory than a set of those taken."""
        if not 0 <= k <= count:
            raise ValueError("the sample is larger than the population, or negative")
        table = 16 if k > 5 else 0
        while 0 < table < 3 * k:
            table *= 4
        chosen = np.empty(k, np.int64)
        pool = first(count if count <= 21 + table else 0)
        for i in range(k):
            if pool.size:
                place = self._below(count - i)
                chosen[i], pool[place] = pool[place], pool[count - i - 1]
            else:
                chosen[i] = self._below(count)
                while has(chosen, i, chosen[i]):
                    chosen[i] = self._below(count)
        return chosen

    @by_type
    def shuffle(self, x: Any) -> Any:
        def in_place(self: Any, x: Any) -> None:
            for i in range(len(x) - 1, 0, -1):
                j = self._below(i + 1)
                x[i], x[j] = x[j], x[i]

        if not (isinstance(x, types.MutableSequence) or (is_array(x) and x.ndim == 1)):
            raise Refusal(f"shuffle() is given {plain_words(x)}: give it a list or a flat array")
        return in_place

    @_on_numbers
    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    @by_type
    def triangular(self, low: Any = 0.0, high: Any = 1.0, mode: Any = None) -> Any:
        if is_none(mode):
            return lambda self, low, high, mode: self._triangular(low, high, 0.5)
        return lambda self, low, high, mode: self._triangular(
            low, high, (mode - low) / (high - low) if high != low else 0.5
        )

    @_on_numbers
    def _triangular(self, low: float, high: float, peak: float) -> float:
        u = self.random()
        if u > peak:
            return high + (low - high) * math.sqrt((1.0 - u) * (1.0 - peak))
        return low + (high - low) * math.sqrt(u * peak)

    @_on_numbers
    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """Box and Muller's method, which makes two draws at a time."""
        z = self.spare[0]
        self.spare[0] = math.nan
        if math.isnan(z):
            angle = self.random() * math.tau
            radius = math.sqrt(2.0 * self._exponential())
            z = math.cos(angle) * radius
            self.spare[0] = math.sin(angle) * radius
        return mu + z * sigma

    @_on_numbers
    def normalvariate(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """Kinderman and Monahan's ratio of uniforms."""
        while True:
            top = _RATIO_BOUND * (self.random() - 0.5)
            bottom = 1.0 - self.random()
            z = top / bottom
            if z * z / 4.0 <= -math.log(bottom):
                return mu + z * sigma

    @_on_numbers
    def lognormvariate(self, mu: float, sigma: float) -> float:
        exponent = self.normalvariate(mu, sigma)
        draw = math.exp(exponent)
        if draw == math.inf and exponent < math.inf:
            raise OverflowError("math range error")
        return draw

    @_on_numbers
    def expovariate(self, lambd: float = 1.0) -> float:
        return _quotient(self._exponential(), lambd)

    @_on_numbers
    def paretovariate(self, alpha: float) -> float:
        return _power(1.0 - self.random(), _quotient(-1.0, alpha))

    @_on_numbers
    def weibullvariate(self, alpha: float, beta: float) -> float:
        return alpha * _power(self._exponential(), _quotient(1.0, beta))

    @_on_numbers
    def gammavariate(self, alpha: float, beta: float) -> float:
        if beta <= 0.0:
            raise ValueError("alpha and beta must be above zero")
        return self._gamma(np.float64(alpha)) * beta

    @_on_numbers
    def betavariate(self, alpha: float, beta: float) -> float:
        x = self._gamma(np.float64(alpha))
        return x / (x + self._gamma(np.float64(beta))) if x != 0.0 else 0.0

    @inlined
    def _exponential(self) -> float:
        return -math.log(1.0 - self.random())

    @jitable
    def _gamma(self, shape: float) -> float:
        """Cheng's method above 1, and Ahrens and Dieter's below."""
        if not 0.0 < shape < math.inf:  # At NaN or infinity, Python would never return.
            raise ValueError("alpha and beta must be finite, and above zero")
        if shape == 1.0:
            return self._exponential()
        while shape < 1.0:
            area = (math.e + shape) / math.e
            place = area * self.random()
            if place <= 1.0:
                x = c_pow(place, 1.0 / shape)
                accepted = math.exp(-x)
            else:
                x = -math.log((area - place) / shape)
                accepted = c_pow(x, shape - 1.0)
            if self.random() <= accepted:
                return x
        sharpness = math.sqrt(2.0 * shape - 1.0)
        while True:
            u = self.random()
            if 1e-7 < u < 0.9999999:
                level = u * u * (1.0 - self.random())
                logistic = math.log(u / (1.0 - u)) / sharpness
                x = shape * math.exp(logistic)
                bound = shape - _LOG_4 + (shape + sharpness) * logistic - x
                if bound + _SQUEEZE - 4.5 * level >= 0.0 or bound >= math.log(level):
                    return x


@inlined
def _quotient(top: float, bottom: float) -> float:
    if bottom == 0:
        raise ZeroDivisionError("float division by zero")
    return top / bottom


@inlined
def _power(base: float, exponent: float) -> float:
    result = c_pow(base, exponent)
    if result == math.inf and math.isfinite(exponent):
        raise OverflowError("the draw is too large for a float")
    return result
