"""Making arrays, and views of them."""

from typing import Any

import numpy as np

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays.kinds import as_array, by_value, converter, dtype_of, ndim_of
from bregbandit.compiling.library import is_array, is_none, stands_in_for
from bregbandit.core.jit import Array


@stands_in_for(np.asarray)
@by_value
def asarray(a: Any, dtype: Any = None) -> Any:
    if is_none(dtype):
        return lambda a, dtype: as_array(a)
    convert = converter(dtype_of(dtype))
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
        raise Refusal("delete takes a vector, and places in it")
    return of_vector


@stands_in_for(method="tolist")
def tolist(a: Any) -> Any:
    return [each.tolist() for each in a] if isinstance(a, np.ndarray) else a.item()
