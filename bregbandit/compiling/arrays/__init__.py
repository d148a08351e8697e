"""Stand-ins for the functions of NumPy and `math` that Numba lacks, gets wrong or runs slowly."""

from bregbandit.compiling.arrays import einsum, entrywise, linalg, scalars, sorting  # noqa: F401
from bregbandit.compiling.arrays.operators import (
    as_float,
    equal,
    negative_power,
    power,
    present,
    unequal,
)
from bregbandit.compiling.arrays.products import product
from bregbandit.compiling.arrays.reductions import total

__all__ = ["as_float", "equal", "negative_power", "power", "present", "product", "total", "unequal"]
