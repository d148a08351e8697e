"""Sums, extremes and the like, of a whole array or along an axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.exceptions import AxisError

from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    as_array,
    as_floats,
    by_value,
    dtype_of,
    result_dtype,
    written,
)
from bregbandit.compiling.library import by_type, is_array, is_none, stands_in_for
from bregbandit.core.jit import Array, inlined, jitable
from bregbandit.core.jit.internals import tuple_setitem

_BLOCK = 128


@jitable
def _block_sum(x: Array, start: int, stop: int, zero: Any) -> Any:
    a = b = c = d = e = f = g = h = zero
    while stop - start >= 8:
        a, b, c, d = a + x[start], b + x[start + 1], c + x[start + 2], d + x[start + 3]
        e, f, g, h = e + x[start + 4], f + x[start + 5], g + x[start + 6], h + x[start + 7]
        start += 8
    total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for i in range(start, stop):
        total += x[i]
    return total


@jitable
def _long_sum(x: Array, zero: Any) -> Any:
    """Halve the range until it is a block. Stacks take the place of recursion."""
    stops, firsts, has_first = _stack(0), _stack(zero), _stack(0)
    start = 0
    stop = x.size
    depth = 0
    while True:
        while stop - start > _BLOCK:
            stops[depth] = stop
            has_first[depth] = 0
            stop = start + (stop - start) // 16 * 8
            depth += 1
        total = _block_sum(x, start, stop, zero)
        while depth and has_first[depth - 1]:
            depth -= 1
            total = firsts[depth] + total
        if not depth:
            return total
        firsts[depth - 1] = total
        has_first[depth - 1] = 1
        start = stop
        stop = stops[depth - 1]


@intrinsic
def _stack(context: Any, example: Any) -> Any:
    """Room for 64 numbers of this one's type."""
    kind = types.unliteral(example)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(context.get_data_type(kind), 64)

    return types.CPointer(kind)(kind), generate


# Each of these reduces one line. `zero` has the result's type.


@inlined
def _plain_sum(x: Array, zero: Any) -> Any:
    total = zero
    for i in range(x.size):
        total += x[i]
    return total


@inlined
def _pairwise_sum(x: Array, zero: Any) -> Any:
    """In NumPy's order, since the last digit of a sum can settle a tie."""
    if x.size < 8:
        return _plain_sum(x, zero)
    return _block_sum(x, 0, x.size, zero) if x.size <= _BLOCK else _long_sum(x, zero)


@jitable
def _product(x: Array, zero: Any) -> Any:
    total = type(zero)(1)
    for i in range(x.size):
        total *= x[i]
    return total


@jitable
def _nonzero(x: Array, zero: Any) -> int:
    count = 0
    for i in range(x.size):
        count += x[i] != 0
    return count


def _first_where(is_wanted: bool) -> Any:
    def found(x: Array, zero: Any) -> bool:
        for i in range(x.size):
            if (x[i] != 0) == is_wanted:
                return is_wanted
        return not is_wanted

    return jitable(found)


def _extreme(is_largest: bool) -> tuple[Any, Any]:
    """The place of the first extreme entry, and its value. A NaN beats all."""

    @jitable
    def place(x: Array, zero: Any) -> int:
        if x.size == 0:
            raise ValueError("an empty sequence has no largest or smallest entry")
        best, found = x[0], 0
        for i in range(x.size):
            if x[i] != x[i]:
                return i
            if x[i] > best if is_largest else x[i] < best:
                best, found = x[i], i
        return found

    return place, jitable(lambda x, zero: x[place(x, zero)])


@inlined
def checked_axis(axis: int, ndim: int) -> int:
    if not -ndim <= axis < ndim:
        raise AxisError("axis is out of bounds")
    return axis + ndim if axis < 0 else axis


@jitable
def _is_innermost(a: Array, axis: int) -> bool:
    """Whether its entries are the closest in memory. Along another, NumPy adds one by one."""
    for other in range(a.ndim):
        if a.shape[other] > 1 and abs(a.strides[other]) < abs(a.strides[axis]):
            return False
    return True


@by_type
def lines(a: Any, axis: Any) -> Any:
    """A matrix with a row for each line along the axis, in the order of the other axes."""

    def of_any(a: Array, axis: int) -> Array:
        order, count = a.shape, 1
        for i in range(a.ndim - 1):
            order = tuple_setitem(order, i, i + (i >= axis))
            count *= a.shape[order[i]]
        moved = a.transpose(tuple_setitem(order, a.ndim - 1, axis))
        return moved.copy().reshape(count, a.shape[axis])

    return (lambda a, axis: a if axis else a.T) if a.ndim == 2 else of_any


@by_type
def _reduced_shape(shape: Any, axis: Any, keepdims: Any) -> Any:
    def without(shape: Any, axis: int, keepdims: None) -> Any:
        for i in range(axis, len(shape) - 1):
            shape = tuple_setitem(shape, i, shape[i + 1])
        return shape[:-1]

    return (
        without
        if is_none(keepdims)
        else lambda shape, axis, keepdims: tuple_setitem(shape, axis, 1)
    )


@by_type
def _in_memory_order(a: Any) -> Any:
    if a.ndim == 2 and a.layout == "A":
        return lambda a: a.ravel() if _is_innermost(a, 1) else a.T.ravel()
    return (lambda a: a.T.ravel()) if a.layout == "F" else lambda a: a.ravel()


def _reduction(original: Callable[..., Any], of_line: Any, *others: Any, method: str = "") -> Any:
    """`others` are NumPy's other names for it."""

    def reduce(a: Any, axis: Any = None, *, keepdims: Any = None) -> Any:
        if not is_array(a):
            return lambda a, axis, keepdims: reduce(as_array(a), axis, keepdims=keepdims)
        dtype = result_dtype(original, a)
        keeps, ones = written(keepdims, "keepdims") or None, (1,) * a.ndim
        is_sum = of_line is _plain_sum and isinstance(a.dtype, types.Float)
        closest = _pairwise_sum if is_sum else of_line

        @jitable
        def fill(rows: Array, is_innermost: bool, out: Array) -> None:
            for i in range(out.size):
                row = rows[i]
                out[i] = closest(row, dtype(0)) if is_innermost else of_line(row, dtype(0))

        def along_axis(a: Array, axis: int, keepdims: Any) -> Array:
            place = checked_axis(axis, a.ndim)
            if needs_entries and a.shape[place] == 0:
                raise ValueError("an empty sequence has no largest or smallest entry")
            out = np.empty(_reduced_shape(a.shape, place, keeps), dtype)
            fill(lines(a, place), _is_innermost(a, place), out.ravel())
            return out

        def of_vector(a: Array, axis: int, keepdims: Any) -> Any:
            checked_axis(axis, 1)
            return reduce(a, keepdims=keepdims)

        if not is_none(axis):
            if not isinstance(axis, types.Integer) or a.ndim == 0:
                raise LeftToOthers
            return along_axis if a.ndim > 1 else of_vector
        if keeps:
            return lambda a, axis, keepdims: np.full(ones, reduce(a))
        if a.ndim == 1:
            return lambda a, axis, keepdims: dtype(closest(a, dtype(0)))
        if is_sum:
            return lambda a, axis, keepdims: reduce(_in_memory_order(a))
        return lambda a, axis, keepdims: reduce(a.ravel())

    needs_entries = method.endswith(("max", "min"))
    return stands_in_for(original, *others, method=method)(by_value(reduce))


(_argmax, _max), (_argmin, _min) = _extreme(True), _extreme(False)
total = _reduction(np.sum, _plain_sum, method="sum")
largest = _reduction(np.max, _max, np.amax, method="max")
smallest = _reduction(np.min, _min, np.amin, method="min")
_reduction(np.argmax, _argmax, method="argmax")
_reduction(np.argmin, _argmin, method="argmin")
_reduction(np.prod, _product, method="prod")
_reduction(np.any, _first_where(True), method="any")
every = _reduction(np.all, _first_where(False), method="all")
_reduction(np.count_nonzero, _nonzero)


@by_type
def _count(a: Any, axis: Any) -> Any:
    return (lambda a, axis: a.size) if is_none(axis) else lambda a, axis: a.shape[axis]


def _has_floats(a: Any) -> bool:
    return is_array(a) and isinstance(a.dtype, types.Float)


@stands_in_for(np.mean, method="mean")
@by_value
def mean(a: Any, axis: Any = None, *, keepdims: Any = None) -> Any:
    if not _has_floats(a):
        return lambda a, axis, keepdims: mean(as_floats(a), axis, keepdims=keepdims)
    dtype = dtype_of(a)
    return lambda a, axis, keepdims: total(a, axis, keepdims=keepdims) / dtype(_count(a, axis))


@stands_in_for(np.var, method="var")
@by_value
def variance(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = None) -> Any:
    def of_floats(a: Array, axis: Any, ddof: int, keepdims: Any) -> Any:
        deviations = a - mean(a, axis, keepdims=keeps)
        squares = total(deviations * deviations, axis, keepdims=keepdims)
        return squares / dtype(max(_count(a, axis) - ddof, 0))

    if not _has_floats(a):
        return lambda a, axis, ddof, keepdims: variance(
            as_floats(a), axis, ddof=ddof, keepdims=keepdims
        )
    dtype, keeps = dtype_of(a), None if is_none(axis) else True
    return of_floats


@stands_in_for(np.std, method="std")
@by_value
def deviation(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = None) -> Any:
    return lambda a, axis, ddof, keepdims: np.sqrt(variance(a, axis, ddof=ddof, keepdims=keepdims))


@stands_in_for(np.average)
@by_value
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    def weighted(a: Array, axis: None, weights: Array) -> float:
        mass = total(as_floats(weights))
        if a.shape != weights.shape:
            raise TypeError("Axis must be specified when shapes of a and weights differ.")
        if mass == 0:
            raise ZeroDivisionError("Weights sum to zero, can't be normalized")
        return total(as_floats(a) * weights) / mass

    if is_none(weights):
        return lambda a, axis, weights: mean(a, axis)
    if not is_none(axis) or result_dtype(np.true_divide, a, weights) is not np.float64:
        raise LeftToOthers
    return weighted
