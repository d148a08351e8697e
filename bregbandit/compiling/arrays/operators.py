"""Operators, where Numba's differ from Python's."""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bregbandit.compiling.library import (
    by_type,
    is_array,
    is_none,
    is_number,
    on_arrays,
    stands_in_for,
)
from bregbandit.core.jit.internals import impl_ret_borrowed


@stands_in_for(operator.pow, pow)
@by_type
def power(base: Any, exponent: Any) -> Any:
    """Numba's 2 ** -1 is 0, and its 2 ** 64 wraps round."""

    def of_whole_numbers(base: int, exponent: int) -> int:
        if exponent < 0 or abs(math.pow(float(base), float(exponent))) > 9e18:
            raise OverflowError(
                "this power is not a 64-bit whole number: write its base as a float"
            )
        return base**exponent

    if not (is_number(base) and is_number(exponent)):
        return lambda base, exponent: base**exponent
    if isinstance(base, types.Float) or isinstance(exponent, types.Float):
        return lambda base, exponent: math.pow(float(base), float(exponent))
    return of_whole_numbers


@on_arrays
def negative_power(base: Any, exponent: Any) -> Any:
    return power(base * 1.0, exponent)


@by_type
def as_float(x: Any) -> Any:
    """Numba's `float` takes no boolean, which is how most people write a Bernoulli reward."""
    if isinstance(x, types.Boolean):
        return lambda x: 1.0 if x else 0.0
    return (lambda x: as_float(x.item())) if is_array(x) else lambda x: np.float64(float(x))


@by_type
def equal(a: Any, b: Any) -> Any:
    """For an attribute that may be None."""
    if isinstance(a, types.Optional) or is_none(a):
        return lambda a, b: b is None if a is None else equal(b, present(a))
    if isinstance(b, types.Optional) or is_none(b):
        return lambda a, b: equal(b, a)
    return lambda a, b: a == b


@on_arrays
def unequal(a: Any, b: Any) -> Any:
    return np.logical_not(equal(a, b))


@intrinsic
def present(context: Any, value: Any) -> Any:
    """The value of something that may be None, or else a TypeError."""
    kind = value.type if isinstance(value, types.Optional) else value

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = context.cast(builder, arguments[0], value, kind)
        return impl_ret_borrowed(context, builder, kind, result)

    return kind(value), generate
