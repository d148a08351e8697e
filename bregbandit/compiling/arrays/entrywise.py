"""Functions that work on each entry."""

from typing import Any

import numpy as np

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays.kinds import by_value, dtype_of, result_dtype
from bregbandit.compiling.arrays.reductions import every
from bregbandit.compiling.library import is_none, on_arrays, stands_in_for


@stands_in_for(np.clip, method="clip")
@by_value
def clip(a: Any, min: Any = None, max: Any = None, *, a_min: Any = None, a_max: Any = None) -> Any:
    if not (is_none(a_min) and is_none(a_max)):
        return lambda a, min, max, a_min, a_max: clip(a, a_min, a_max)
    if is_none(min):
        return lambda a, min, max, a_min, a_max: np.minimum(a, max)
    if is_none(max):
        return lambda a, min, max, a_min, a_max: np.maximum(a, min)
    return lambda a, min, max, a_min, a_max: np.minimum(np.maximum(a, min), max)


@stands_in_for(np.isclose)
@by_value
def isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    if result_dtype(np.add, a, b) is np.float32 or dtype_of(b) is np.float32:
        raise Refusal("isclose takes float64")
    return lambda a, b, rtol, atol: (
        ((np.abs(a - b * 1.0) <= atol + rtol * np.abs(b * 1.0)) & np.isfinite(b)) | (a == b * 1.0)
    )


@stands_in_for(np.allclose)
@on_arrays
def allclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return every(isclose(a, b, rtol, atol))
