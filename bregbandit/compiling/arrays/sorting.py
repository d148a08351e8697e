"""NumPy's own `argsort`. Its order among ties depends on the processor, and agents tie often."""

import ctypes
import importlib
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.library import by_type, is_array, is_none, stands_in_for
from bregbandit.core.jit import Array
from bregbandit.core.jit.external import External, open_capsule

# Places in NumPy's C interface: of `PyDataType_GetArrFuncs`, and of `argsort` in what that returns.
_GET_FUNCTIONS, _QUICKSORT = 365, 36
_Table = ctypes.POINTER(ctypes.c_void_p)


def _address(name: str) -> int:
    core = importlib.import_module("numpy._core._multiarray_umath")
    interface = ctypes.cast(open_capsule(core._ARRAY_API)[1], _Table)
    functions = ctypes.PYFUNCTYPE(_Table, ctypes.py_object)(interface[_GET_FUNCTIONS])
    return functions(np.dtype(name.removeprefix("argsort_")))[_QUICKSORT]


_SORTS = {
    kind: External(f"argsort_{kind}", types.intc(*[types.intp] * 4), _address)
    for kind in (types.float64, types.int64)
}


@stands_in_for(np.argsort, method="argsort")
@by_type
def argsort(a: Any, kind: Any = None) -> Any:
    if not is_array(a):
        return lambda a, kind: argsort(np.array(a), kind)
    if not is_none(kind):
        return lambda a, kind: (
            np.argsort(a, kind="mergesort") if kind in ("stable", "mergesort") else argsort(a)
        )
    if a.ndim != 1 or a.dtype not in _SORTS:
        return lambda a, kind: np.argsort(a)
    sort = _SORTS[a.dtype]

    def as_numpy(a: Array, kind: None) -> Array:
        values = a.copy()
        order = np.arange(a.size)
        sort(np.intp(values.ctypes.data), np.intp(order.ctypes.data), a.size, 0)
        return order[: values.size]  # Naming the copy keeps it alive until here.

    return as_numpy
