"""Functions that work on each entry."""

from typing import Any

import numpy as np

from bregbandit.compiling.arrays.kinds import LeftToOthers, by_value, dtype_of, result_dtype
from bregbandit.compiling.arrays.reductions import every
from bregbandit.compiling.library import on_arrays, stands_in_for


@stands_in_for(np.clip, method="clip")
def clip(a: Any, min: Any = None, max: Any = None, *, a_min: Any = None, a_max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    raised = a if low is None else np.maximum(a, low)
    if high is None:
        return np.positive(a) if low is None else raised
    return np.minimum(raised, high)


@stands_in_for(np.isclose)
@by_value
def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    if result_dtype(np.add, a, b) is np.float32 or dtype_of(b) is np.float32:
        raise LeftToOthers
    return lambda a, b, rtol, atol: (
        ((np.abs(a - b * 1.0) <= atol + rtol * np.abs(b * 1.0)) & np.isfinite(b)) | (a == b * 1.0)
    )


@stands_in_for(np.allclose)
@on_arrays
def allclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return every(isclose(a, b, rtol, atol))
