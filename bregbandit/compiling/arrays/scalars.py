"""The `math` module, `int` and `round`. They raise errors where Numba's give NaN or infinity."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import by_value, result_dtype
from bregbandit.compiling.library import by_type, is_array, is_none, stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import inlined


@by_type
def only_entry(x: Any) -> Any:
    """Whether an array of one entry passes for a number depends on NumPy's version."""

    def checked(x: Any) -> Any:
        if x.size != 1:
            raise TypeError("only an array of one entry can be converted to a number")
        return x.ravel()[0]

    result_dtype(float, x)
    return checked if is_array(x) else lambda x: x


@by_type
def real(x: Any) -> Any:
    return (lambda x: np.float64(only_entry(x))) if is_array(x) else lambda x: np.float64(x)


def _checked(original: Callable[..., Any], error: type[Exception]) -> Callable[..., Any]:
    """As in Python, a new NaN is a ValueError, and a new infinity is `error`."""

    def checked(x: Any) -> float:
        given = real(x)
        result = original(given)
        if not math.isfinite(result):
            if math.isnan(result) and not math.isnan(given):
                raise ValueError("math domain error")
            if math.isfinite(given):
                raise error("math range error")
        return result

    return stands_in_for(original)(inlined(checked))


def _bounded_below(original: Callable[..., Any], least: float) -> Callable[..., Any]:
    """The commonest need only one comparison."""

    def checked(x: Any) -> float:
        if real(x) < least:
            raise ValueError("math domain error")
        return original(real(x))

    return stands_in_for(original)(inlined(checked))


for _name in ("exp", "expm1", "sinh", "cosh"):
    _checked(getattr(math, _name), OverflowError)
for _name in "log1p fabs erf erfc sin cos tan asin acos atan tanh asinh acosh atanh".split():  # noqa: SIM905
    _checked(getattr(math, _name), ValueError)
_bounded_below(math.sqrt, 0.0)
_natural_log, *_ = (_bounded_below(f, math.ulp(0)) for f in (math.log, math.log2, math.log10))


@stands_in_for(math.log)
@by_value
def log(x: Any, base: Any = None) -> Any:
    def to_base(x: Any, base: Any) -> float:
        above, below = _natural_log(x), _natural_log(base)
        if below == 0:
            raise ZeroDivisionError("float division by zero")
        return above / below

    return (lambda x, base: _natural_log(x)) if is_none(base) else to_base


def _with_poles(original: Callable[..., Any]) -> None:
    def checked(x: Any) -> float:
        given = real(x)
        if given <= 0 and given == np.floor(given) and (is_gamma or given > -math.inf):
            raise ValueError("math domain error")
        result = original(given)
        if math.isinf(result) and math.isfinite(given):
            raise OverflowError("math range error")
        return result

    is_gamma = original is math.gamma
    stands_in_for(original)(inlined(checked))


_with_poles(math.gamma)
_with_poles(math.lgamma)


@stands_in_for(math.pow)
@inlined
def real_power(x: Any, y: Any) -> float:
    base, exponent = real(x), real(y)
    result = math.pow(base, exponent)
    if not math.isfinite(result) and math.isfinite(base) and math.isfinite(exponent):
        if math.isnan(result) or base == 0:
            raise ValueError("math domain error")
        raise OverflowError("math range error")
    return result


@inlined
def _as_int(x: float) -> int:
    if not abs(x) < 2.0**63:
        if math.isnan(x):
            raise ValueError("cannot convert float NaN to integer")
        if math.isinf(x):
            raise OverflowError("cannot convert float infinity to integer")
        raise NeedsPython("a whole number has more than 64 bits")
    return int(x)


def _to_int(original: Callable[..., Any], rounded: Callable[..., Any]) -> Callable[..., Any]:
    def convert(x: Any) -> Any:
        result_dtype(original, x)
        if is_array(x):
            return lambda x: convert(only_entry(x))
        if isinstance(x, types.Float) or x == types.uint64:
            return lambda x: _as_int(rounded(np.float64(x)))
        return lambda x: np.int64(x)

    return stands_in_for(original)(by_value(convert))


whole = _to_int(int, np.trunc)
_to_int(math.trunc, np.trunc)
_to_int(math.floor, np.floor)
_to_int(math.ceil, np.ceil)
_nearest = _to_int(round, np.rint)
