"""Making arrays, and views of them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from bregbandit.compiling.arrays.assignment import assign, storable
from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    as_array,
    by_value,
    converter,
    dtype_of,
    ndim_of,
)
from bregbandit.compiling.arrays.products import as_matrix
from bregbandit.compiling.arrays.scalars import only_entry
from bregbandit.compiling.library import is_array, is_none, is_number, stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array
from bregbandit.core.jit.internals import tuple_setitem


@stands_in_for(np.asarray)
@by_value
def asarray(a: Any, dtype: Any = None) -> Any:
    if is_none(dtype):
        return lambda a, dtype: as_array(a)
    convert = converter(dtype_of(dtype))
    if is_number(a):
        return lambda a, dtype: full((), a, dtype)
    return lambda a, dtype: convert(as_array(a))


@stands_in_for(np.array)
@by_value
def array(object: Any, dtype: Any = None) -> Any:
    if is_array(object) and (is_none(dtype) or dtype_of(dtype) is dtype_of(object)):
        return lambda object, dtype: np.copy(object)
    return lambda object, dtype: asarray(object, dtype)


@stands_in_for(method="item")
@by_value
def item(a: Any) -> Any:
    def only_entry(a: Any) -> Any:
        if a.size != 1:
            raise ValueError("can only convert an array of size 1 to a Python scalar")
        return widest(a[first])

    first = (0,) * ndim_of(a)
    widest = {"b": np.bool_, "f": np.float64}.get(np.dtype(dtype_of(a)).kind, np.int64)
    return only_entry if is_array(a) else lambda a: widest(a)


@stands_in_for(np.delete)
@by_value
def delete(arr: Any, obj: Any) -> Any:
    def of_vector(arr: Array, obj: Any) -> Array:
        is_kept = np.ones(arr.size, np.bool_)
        for place in as_array(obj).ravel():
            is_kept[place] = False
        return arr[is_kept]

    if ndim_of(arr) != 1 or not issubclass(dtype_of(obj), np.signedinteger):
        raise LeftToOthers
    return of_vector


@stands_in_for(method="tolist")
def tolist(a: Any) -> Any:
    return [each.tolist() for each in a] if isinstance(a, np.ndarray) else a.item()


@stands_in_for(method="fill")
@by_value
def fill(a: Any, value: Any) -> Any:
    return lambda a, value: assign(a, only_entry(value))


@stands_in_for(np.ravel, method="ravel")
@by_value
def ravel(a: Any) -> Any:
    """Numba's own copies by the array's type, where NumPy looks at its strides."""
    if ndim_of(a) == 2 and a.layout == "F":
        return lambda a: ravel(as_matrix(a, True))
    return lambda a: np.ascontiguousarray(a).ravel()


@stands_in_for(np.reshape, method="reshape")
@by_value
def reshape(a: Any, shape: Any) -> Any:
    def of_strided_vector(a: Array, shape: Any) -> Array:
        model = np.empty(a.size, np.bool_).reshape(shape)
        strides = model.strides
        for axis in range(model.ndim):
            strides = tuple_setitem(strides, axis, strides[axis] * a.strides[0])
        return as_strided(a, model.shape, strides)

    if a.layout == "C":
        return lambda a, shape: a.reshape(shape)
    if a.ndim != 1:
        raise LeftToOthers
    return of_strided_vector


@stands_in_for(np.full)
@by_value
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    def filled(shape: Any, fill_value: Any, dtype: Any) -> Array:
        out = np.empty(shape, chosen)
        assign(out, fill_value)
        return out

    chosen = dtype_of(fill_value if is_none(dtype) else dtype)
    return filled


@stands_in_for(np.full_like)
@by_value
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    chosen = dtype_of(a if is_none(dtype) else dtype)
    return lambda a, fill_value, dtype: full(a.shape, fill_value, chosen)


@stands_in_for(np.squeeze, method="squeeze")
@by_value
def squeeze(a: Any) -> Any:
    """Its type must be known before its shape is, so a matrix is taken for a row or a column."""

    def to_vector(a: Array) -> Array:
        if (a.shape[0] == 1) == (a.shape[1] == 1):
            raise NeedsPython("squeeze does not give a vector: use item() or ravel()")
        return a[0] if len(a) == 1 else a[:, 0]

    if ndim_of(a) != 2:
        raise LeftToOthers
    return to_vector


@stands_in_for(np.fill_diagonal)
@by_value
def fill_diagonal(a: Any, val: Any) -> Any:
    def with_number(a: Array, val: Any) -> None:
        for i in range(min(a.shape)):
            a[i, i] = storable(a, val)

    if ndim_of(a) != 2 or not is_number(val):
        raise LeftToOthers
    return with_number
