"""Who does a call of NumPy's: our stand-in, else Numba's version, else NumPy itself."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import by_value, defined, dtype_of, is_dtype, ndim_of
from bregbandit.compiling.arrays.through_python import caller, planned
from bregbandit.compiling.library import (
    ARRAY_METHODS,
    STAND_INS,
    ArrayCallee,
    by_type,
    is_array,
)
from bregbandit.core.jit import Array

# Functions and methods whose versions in Numba differ from NumPy's, even on ordinary values.
_WRONG = {
    "partition",
    "argpartition",
    "delete",
    "isclose",
    "allclose",
    "average",
    "at",
    "take",
    "take_along_axis",
    "put",
    "put_along_axis",
    "getitem",
    "setitem",
}
# Numba's version of any other is used only on arrays that are finite and not empty, but for these.
_ALWAYS_RIGHT = {
    *("empty", "zeros", "ones", "full", "empty_like", "zeros_like", "ones_like", "full_like"),
    *("eye", "identity", "copy", "astype", "fill", "reshape", "ravel", "flatten", "transpose"),
    *("where", "nonzero", "flatnonzero", "argwhere", "cumsum", "cumprod", "sort", "searchsorted"),
    *("concatenate", "stack", "hstack", "vstack", "column_stack", "append", "diag", "trace"),
    *("shape", "size", "ndim", "expand_dims", "atleast_1d", "atleast_2d", "nan_to_num", "flip"),
}


@functools.cache
def routed(
    function: Any, count: int, names: tuple[str, ...], pythons: Any = (), constants: Any = ()
) -> Any:
    """For a function, or the name of a method. It takes `count` arguments, and then the named ones
    by position. For the rest, see `planned`.
    """
    parameters = [f"a{i}" for i in range(count + len(names))]
    listed, is_method = ", ".join(parameters), isinstance(function, str)
    name = function if is_method else function.__name__
    ours = (ARRAY_METHODS if is_method else STAND_INS).get(function)

    def written(kinds: Sequence[Any], is_bound: bool) -> str:
        words = [
            f"np.{dtype_of(kind).__name__.replace('bool', 'bool_')}" if is_dtype(kind) else word
            for word, kind in zip(parameters, kinds, strict=True)
        ]
        words[count:] = map("{}={}".format, names, words[count:])
        return f"{f'a0.{name}' if is_bound else 'called'}({', '.join(words[is_bound:])})"

    def choose(*kinds: Any) -> Callable[..., Any]:
        call = planned(function, names, kinds, pythons, dict(constants))
        by_us = defined(listed, [f"return {written(kinds, False)}"], called=ours)
        if ours and _is_like(_result(by_us, kinds), call.result):
            return by_us
        through_python = f"return through_python(({listed},))"
        scope = {"called": function, "through_python": caller(call), "is_ordinary": _is_ordinary}
        lines = [f"return {written(kinds, is_method)}"]
        if name in _WRONG or not _is_like(
            _result(defined(listed, lines, **scope), kinds), call.result
        ):
            lines = [through_python]
        elif name not in _ALWAYS_RIGHT:
            lines = [f"if not is_ordinary(({listed},)):", f"    {through_python}", *lines]
        return defined(listed, lines, **scope)

    return by_value(defined(listed, [f"return choose({listed})"], choose=choose))


def _result(function: Callable[..., Any], kinds: Sequence[Any]) -> Any:
    """The type of its result, or None if it cannot be compiled."""
    try:
        return ArrayCallee(function).translate(tuple(kinds)).signature.return_type
    except Exception:  # On unusual arguments, Numba can fail in any way.
        return None


def _is_like(found: Any, wanted: Any) -> bool:
    if isinstance(found, types.BaseTuple) and isinstance(wanted, types.BaseTuple):
        return len(found) == len(wanted) and all(map(_is_like, found, wanted))
    if is_array(found):
        return (found.dtype, found.ndim) == (getattr(wanted, "dtype", wanted), ndim_of(wanted))
    return found is not None and types.unliteral(found) == wanted


@by_type
def _is_ordinary(value: Any) -> Any:
    def of_array(value: Array) -> bool:
        found = value.size > 0
        for entry in value.flat:
            found &= np.isfinite(entry)
        return found

    if isinstance(value, types.BaseTuple) and len(value):
        return lambda value: _is_ordinary(value[0]) and _is_ordinary(value[1:])
    if isinstance(value, types.Float):
        return lambda value: np.isfinite(value)
    return of_array if is_array(value) else lambda value: True
