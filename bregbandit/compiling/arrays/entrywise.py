"""Functions that work on each entry."""

from typing import Any

import numpy as np

from bregbandit.compiling.library import by_type, is_none, stands_in_for


@stands_in_for(np.clip, method="clip")
@by_type
def clip(a: Any, min: Any = None, max: Any = None) -> Any:
    if is_none(min):
        return lambda a, min, max: np.minimum(a, max)
    if is_none(max):
        return lambda a, min, max: np.maximum(a, min)
    return lambda a, min, max: np.minimum(np.maximum(a, min), max)
