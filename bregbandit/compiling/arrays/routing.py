"""Who does a call of NumPy's: our stand-in, else Numba's version, else NumPy itself."""

import functools
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import by_value, defined, ndim_of
from bregbandit.compiling.arrays.through_python import caller, planned
from bregbandit.compiling.library import (
    ARRAY_METHODS,
    STAND_INS,
    by_type,
    is_array,
)
from bregbandit.core.jit import Array, jitable
from bregbandit.core.jit.calls import CALLEES

# Functions and methods whose versions in Numba differ from NumPy's, even on ordinary values.
_WRONG = {
    *("argsort", "partition", "argpartition", "isclose", "allclose", "average", "delete", "at"),
    *("take", "take_along_axis", "put", "put_along_axis", "getitem", "setitem", "reshape"),
    *("floor_divide", "divmod", "cov", "corrcoef"),
}
# Numba's version of any other is used only on arrays that are finite and not empty, but for these.
_ALWAYS_RIGHT = {
    *("empty", "zeros", "ones", "full", "empty_like", "zeros_like", "ones_like", "full_like"),
    *("eye", "identity", "copy", "astype", "flatten", "transpose"),
    *("where", "nonzero", "flatnonzero", "argwhere", "cumsum", "cumprod", "sort", "searchsorted"),
    *("concatenate", "stack", "hstack", "vstack", "column_stack", "append", "diag", "trace"),
    *("shape", "size", "ndim", "expand_dims", "atleast_1d", "atleast_2d", "nan_to_num", "flip"),
    *("roll", "swapaxes", "tril", "triu", "ascontiguousarray"),
}
THROUGH_PYTHON: set[Any] = set()  # The functions made here that always call Python.


@functools.cache
def routed(
    function: Any,
    kinds: tuple[Any, ...],
    names: tuple[str, ...] = (),
    pythons: tuple[int, ...] = (),
    constants: tuple[tuple[int, Any], ...] = (),
) -> Any:
    """What to call for a function, or the method so named, given arguments of these types.

    It takes them all by position, though the last have `names`. For the rest, see `planned`.
    """
    call = planned(function, names, kinds, pythons, dict(constants))
    is_method, first = isinstance(function, str), len(kinds) - len(names)
    name = function if is_method else function.__name__
    listed = ", ".join(f"a{i}" for i in range(len(kinds)))
    words = listed.split(", ")
    words[first:] = map("{}={}".format, names, words[first:])

    def made(called: Any, *lines: str) -> Any:
        guard = _is_clear if function is round else _is_ordinary
        body = defined(listed, list(lines), called=called, python=caller(call), guard=guard)
        return by_value(defined(listed, ["return body"], body=body))

    def fits(candidate: Any) -> bool:
        try:
            return _is_like(CALLEES[candidate].signature(kinds, {}).return_type, call.result)
        except Exception:  # On unusual arguments, Numba can fail in any way.
            return False

    direct, python = f"return called({', '.join(words)})", f"return python(({listed},))"
    ours = (ARRAY_METHODS if is_method else STAND_INS).get(function)
    if ours and fits(candidate := made(ours, direct)):
        return candidate
    lines = [f"return a0.{name}({', '.join(words[1:])})" if is_method else direct]
    if name not in _ALWAYS_RIGHT:
        lines = [f"if not guard(({listed},)):", f"    {python}", *lines]
    loses_digits = (
        name in ("round", "around") and getattr(kinds[0], "dtype", kinds[0]) == types.int64
    )
    if not (name in _WRONG or loses_digits) and fits(candidate := made(function, *lines)):
        return candidate
    THROUGH_PYTHON.add(candidate := made(None, python))
    return candidate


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


@jitable
def _is_clear(given: tuple[float, int]) -> bool:
    """Whether `round` is far from a tie, which Python settles by the number's exact digits."""
    scaled = given[0] * 10.0 ** given[1]
    return 0 <= given[1] <= 15 and abs(scaled) < 1e15 and abs(scaled - np.rint(scaled)) != 0.5
