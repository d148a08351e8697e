"""The `math` module."""

import math
from typing import Any

from bregbandit.compiling.library import by_type, is_none, stands_in_for
from bregbandit.core.jit import jitable


@stands_in_for(math.log)
@by_type
def checked_log(x: Any, base: Any = None) -> Any:
    def natural(x: Any, base: Any) -> float:
        if x <= 0:
            raise ValueError("math domain error")
        return math.log(x)

    return natural if is_none(base) else lambda x, base: checked_log(x) / checked_log(base)


@stands_in_for(math.sqrt)
@jitable
def checked_sqrt(x: float) -> float:
    if x < 0:
        raise ValueError("math domain error")
    return math.sqrt(x)
