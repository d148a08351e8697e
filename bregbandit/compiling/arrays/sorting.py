"""NumPy's own `argsort`. Its order among ties depends on the processor, and agents tie often."""

import ctypes
import functools
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.kinds import LeftToOthers, by_value, ndim_of, written
from bregbandit.compiling.library import is_none, stands_in_for
from bregbandit.core.jit import Array
from bregbandit.core.jit.external import External, open_capsule
from bregbandit.core.jit.internals import array_interface

# Places in NumPy's C interface: of `PyDataType_GetArrFuncs`, and of `argsort` in what that returns.
_GET_FUNCTIONS, _QUICKSORT = 365, 36
_Table = ctypes.POINTER(ctypes.c_void_p)
# It takes the addresses of the values and of their order, their number, and an unused argument.
_Sort = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_ssize_t] * 4)


def _address(name: str) -> int:
    """NumPy's C function, if it can be found and it breaks ties as `np.argsort` does."""
    dtype = np.dtype(name.removeprefix("argsort_"))
    values, order = (np.arange(100) % 7).astype(dtype), np.arange(100)
    if address := _in_numpy(dtype):
        _Sort(address)(values.ctypes.data, order.ctypes.data, values.size, 0)
        if np.array_equal(order, np.argsort(values)):
            return address
    return ctypes.cast(_through_python(dtype), ctypes.c_void_p).value or 0


def _in_numpy(dtype: np.dtype[Any]) -> int | None:
    capsule = array_interface()
    getter: Any = capsule and ctypes.cast(open_capsule(capsule)[1], _Table)[_GET_FUNCTIONS]
    return getter and ctypes.PYFUNCTYPE(_Table, ctypes.py_object)(getter)(dtype)[_QUICKSORT]


@functools.cache  # Machine code holds only its address.
def _through_python(dtype: np.dtype[Any]) -> Any:
    def sort(values: int, order: int, size: int, unused: int) -> int:
        found = np.argsort(np.frombuffer(ctypes.string_at(values, size * dtype.itemsize), dtype))
        ctypes.memmove(order, found.ctypes.data, found.nbytes)
        return 0

    return _Sort(sort)


_SORTS = {
    kind: External(f"argsort_{kind}", types.intc(*[types.intp] * 4), _address)
    for kind in (types.float64, types.int64)
}


@stands_in_for(np.argsort, method="argsort")
@by_value
def argsort(a: Any, *, kind: Any = None) -> Any:
    if written(kind, "kind") in ("stable", "mergesort") and ndim_of(a) == 1:
        return lambda a, kind: np.argsort(a, kind="mergesort")
    if not is_none(kind) or ndim_of(a) != 1 or a.dtype not in _SORTS:
        raise LeftToOthers
    sort = _SORTS[a.dtype]

    def as_numpy(a: Array, kind: None) -> Array:
        values = a.copy()
        order = np.arange(a.size)
        sort(np.intp(values.ctypes.data), np.intp(order.ctypes.data), a.size, 0)
        return order[: values.size]  # Naming the copy keeps it alive until here.

    return as_numpy
