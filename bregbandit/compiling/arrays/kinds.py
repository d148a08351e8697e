"""What a stand-in needs to know of its arguments' types. NumPy itself is asked where it can be."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.library import ByType, by_type, is_array, is_none, is_number
from bregbandit.core.jit.calls import register


class LeftToOthers(Refusal):
    """A stand-in does not take such arguments, so `routing` tries Numba's version and NumPy's."""

    def __init__(self, reason: str = "it cannot take these arguments", loc: Any = None):
        super().__init__(reason, loc)


def kept_literal(kind: Any) -> Any:
    is_kept = isinstance(kind, (types.StringLiteral, types.BooleanLiteral))
    return kind if is_kept else types.unliteral(kind)


class _ByValue(ByType):
    def argument(self, given: Any) -> Any:
        return kept_literal(given)

    def implementation(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        names = inspect.signature(self.function).parameters
        return self.function(**dict(zip(names, arguments, strict=True)))

    def signature(self, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
        try:
            inspect.signature(self.function).bind(*positional, **named)
        except TypeError as error:
            raise Refusal(f"this call cannot be compiled ({error}): leave that out") from None
        return super().signature(positional, named)


def by_value(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `by_type`, but a text, True or False that is written out comes as a Numba literal.

    An argument after `*` must be named, since NumPy has others in its place.
    """
    register(_ByValue(function))
    return function


def written(kind: Any, name: str) -> Any:
    """The value of an argument on which the result's type depends."""
    if not (is_none(kind) or isinstance(kind, types.Literal)):
        raise Refusal(f"{name} must be written out in the call, not held in a variable")
    return getattr(kind, "literal_value", None)


def is_dtype(kind: Any) -> bool:
    is_pythons = isinstance(kind, types.Function) and kind.typing_key in (float, int, bool)
    return is_pythons or isinstance(kind, (types.NumberClass, types.DType))


def dtype_of(kind: Any) -> Any:
    """NumPy's scalar type for a number, for an array's entries, or for a `dtype` argument."""
    if isinstance(kind, types.Function) and is_dtype(kind):  # `float`, `int` or `bool`.
        return np.dtype(kind.typing_key).type
    if isinstance(kind, types.StringLiteral):
        return np.dtype(kind.literal_value).type
    if not is_number(getattr(kind, "dtype", kind)):
        raise Refusal(f"it needs numbers or arrays, and is given {plain_words(kind)}")
    return np.dtype(str(types.unliteral(getattr(kind, "dtype", kind)))).type


def ndim_of(kind: Any) -> int:
    return kind.ndim if is_array(kind) else 0


def result_dtype(function: Callable[..., Any], *kinds: Any) -> Any:
    """What NumPy's function gives for arguments of these types."""
    examples = [np.ones((1,) * ndim_of(each), dtype_of(each))[()] for each in kinds]
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(function(*examples)).dtype.type
    except (TypeError, ValueError) as error:
        raise Refusal(f"NumPy would raise an error here: {error}") from None


@by_type
def as_array(a: Any) -> Any:
    return (lambda a: a) if is_array(a) else lambda a: np.array(a)


@by_type
def as_floats(a: Any) -> Any:
    is_ready = is_array(a) and a.dtype == types.float64
    return (lambda a: a) if is_ready else lambda a: as_array(a).astype(np.float64)


@functools.cache
def converter(dtype: Any) -> Callable[..., Any]:
    """A function that gives a number or an array this dtype, and copies only if it must."""

    def convert(a: Any) -> Any:
        if dtype_of(a) is dtype:
            return lambda a: a
        return (lambda a: a.astype(dtype)) if is_array(a) else lambda a: dtype(a)

    return by_type(convert)


def defined(parameters: str, body: list[str], /, **names: Any) -> Callable[..., Any]:
    """A function from its lines, where no one text would do for all arguments."""
    scope = {"__name__": __name__, "np": np, **names}
    exec("\n    ".join([f"def function({parameters}):", *body]), scope)
    return scope["function"]
