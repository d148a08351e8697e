"""The arguments of a draw, converted and checked as NumPy does before it draws anything."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.library import by_type, is_array, is_number
from bregbandit.core.jit import Array, inlined

OMITTED: Any = ...  # A default that can be told by its type, so that less is compiled.


def is_omitted(kind: Any) -> bool:
    return kind == types.ellipsis


def entry_type(values: Any) -> Any:
    """Of an array, a list, a range or a tuple of one kind. None for anything else."""
    if is_array(values):
        return values.dtype
    is_sequence = isinstance(values, (types.Sequence, types.RangeType, types.UnicodeType))
    return values.iterator_type.yield_type if is_sequence else None


def is_flat(values: Any) -> bool:
    """Whether it is one row of numbers."""
    if isinstance(values, types.Tuple):
        return all(map(is_number, values))
    return is_number(entry_type(values)) and getattr(values, "ndim", 1) == 1


@by_type
def item(values: Any, i: Any) -> Any:
    """Numba cannot index a range."""
    if isinstance(values, types.RangeType):
        return lambda values, i: values.start + i * values.step
    return lambda values, i: values[i]


@by_type
def as_array(values: Any) -> Any:
    """A number stays a number."""

    def of_numbers(values: Any) -> Array:
        out = np.empty(len(values), dtype)
        for i in range(out.size):
            out[i] = item(values, i)
        return out

    if is_array(values) or is_number(values):
        return lambda values: values
    if is_number(entry_type(values)):
        dtype = np.dtype(str(entry_type(values))).type
        return of_numbers
    if isinstance(values, (types.Sequence, types.BaseTuple)):
        return lambda values: np.array(values)
    raise Refusal(f"it is given {plain_words(values)}, where it takes numbers, lists or arrays")


@by_type
def real(values: Any) -> Any:
    """As a float, or an array of them."""
    if is_number(values):
        return lambda values: np.float64(values)
    if not is_array(values):
        return lambda values: real(as_array(values))
    if values.dtype == types.float64:
        return lambda values: values
    return lambda values: values.astype(np.float64)


def _checked(is_wrong: Callable[[float], bool], message: str) -> Callable[[Any], Any]:
    """Like `real`, but it raises if any entry is wrong."""
    is_wrong = inlined(is_wrong)

    def of_number(values: float) -> float:
        if is_wrong(np.float64(values)):
            raise ValueError(message)
        return np.float64(values)

    def of_many(values: Any) -> Array:
        array = real(values)
        for value in array.flat:
            if is_wrong(value):
                raise ValueError(message)
        return array

    return by_type(lambda values: of_number if is_number(values) else of_many)


# As in NumPy, NaN passes the first two, and -0.0 is negative.
positive = _checked(lambda x: x <= 0, "a parameter of the draw is not positive")
non_negative = _checked(
    lambda x: x <= 0 and math.copysign(1.0, x) < 0, "a parameter of the draw is negative"
)
probability = _checked(lambda p: not 0 <= p <= 1, "p < 0, p > 1 or p is NaN")
chance = _checked(lambda p: not 0 < p <= 1, "p <= 0, p > 1 or p is NaN")
rate = _checked(lambda mean: not 0 <= mean <= 9.223372006484771e18, "lam is out of range, or NaN")


@by_type
def trials(n: Any) -> Any:
    """As an int, or an array of them."""

    def of_number(n: Any) -> Any:
        if not -1 < n < 2.0**63:
            raise ValueError("n is out of range")
        return np.int64(n)

    def of_many(n: Any) -> Array:
        non_negative(n)
        return as_array(n).astype(np.int64)

    if is_array(n) and isinstance(n.dtype, types.Float):
        raise Refusal("n is an array of floats, which NumPy refuses: use astype(int)")
    return of_number if is_number(n) else of_many
