"""`a[...] = b` and `a += b`. Numba's overlook overlap, and may write outside the array."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import defined, dtype_of, ndim_of
from bregbandit.compiling.library import by_type, is_array, on_arrays
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, jitable


@by_type
def storable(a: Any, value: Any) -> Any:
    """NumPy raises an error for a number that an array of whole numbers cannot hold."""

    def checked(a: Array, value: Any) -> Any:
        if not least <= value * 1.0 <= most:
            raise NeedsPython("a number does not fit in an array of whole numbers")
        return value

    if not may_not_fit(a, value):
        return lambda a, value: value
    limits = np.iinfo(dtype_of(a))
    least, most = float(limits.min), min(float(limits.max), math.nextafter(2.0**63, 0))
    return checked


def may_not_fit(a: Any, value: Any) -> bool:
    is_whole = isinstance(a.dtype, types.Integer) and not is_array(value)
    return is_whole and not np.can_cast(dtype_of(value), dtype_of(a))


@jitable
def _extent(a: Array) -> tuple[int, int]:
    """The addresses of its first and last entries in memory."""
    first = last = numba.int64(a.ctypes.data)
    for axis in range(a.ndim):
        reach = (a.shape[axis] - 1) * a.strides[axis]
        first, last = first + min(reach, 0), last + max(reach, 0)
    return first, last


@inlined
def overlap(a: Array, b: Array) -> bool:
    (first, last), (start, end) = _extent(a), _extent(b)
    return start <= last and first <= end


@functools.cache
def updater(combine: Callable[..., Any] | None) -> Callable[..., Any]:
    """A function of (a, b) that sets each entry of a to `combine(its own, b's)`, or else to b's."""

    def update(a: Any, b: Any) -> Any:
        extra = max(ndim_of(b) - a.ndim, 0)
        if extra and combine:
            return lambda a, b: _misfit()
        if extra:  # Leading axes of length 1 are dropped.
            return lambda a, b: update(a, b[0]) if len(b) == 1 else _misfit()
        loops = jitable(defined("a, b", _loops(a, b, combine), combine=combine, misfit=_misfit))
        if not is_array(b):
            return (lambda a, b: loops(a, b)) if combine else lambda a, b: loops(a, storable(a, b))
        # NumPy reads all of b before it changes a.
        return lambda a, b: loops(a, b) if not overlap(a, b) else _from_copy(loops, a, b)

    return by_type(update)


@on_arrays
def _from_copy(loops: Any, a: Array, b: Array) -> None:
    loops(a, b.copy())


@jitable
def _misfit() -> None:
    raise ValueError("an array cannot be broadcast to the shape of the one that it changes")


def _loops(a: Any, b: Any, combine: Any) -> list[str]:
    def line(target: str, source: str) -> str:
        return f"{target} = combine({target}, {source})" if combine else f"{target} = {source}"

    axes = range(a.ndim - ndim_of(b), a.ndim)
    lines = []
    if a.layout == "C" and (not is_array(b) or (b.layout == "C" and b.ndim == a.ndim)):
        lines += [
            f"if {'a.shape == b.shape' if is_array(b) else 'a.size'}:",
            "    for i in range(a.size):",
            "        " + line("a.flat[i]", "b.flat[i]" if is_array(b) else "b"),
            "    return",
        ]
    for own, axis in enumerate(axes):
        lines += [f"step{axis} = b.shape[{own}] != 1"]
        lines += [f"if step{axis} and b.shape[{own}] != a.shape[{axis}]:", "    misfit()"]
    lines += ["    " * axis + f"for i{axis} in range(a.shape[{axis}]):" for axis in range(a.ndim)]
    target = f"a[{''.join(f'i{axis}, ' for axis in range(a.ndim)) or '()'}]"
    source = f"b[{''.join(f'i{axis} * step{axis}, ' for axis in axes) or '()'}]"
    return [*lines, "    " * a.ndim + line(target, source if is_array(b) else "b")]


assign = updater(None)
