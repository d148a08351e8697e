"""Stand-ins for the functions of NumPy and `math` that Numba lacks, gets wrong or runs slowly."""
# ruff: noqa: F401  Each module registers its own.

from bregbandit.compiling.arrays import (
    creation,
    einsum,
    entrywise,
    indexing,
    linalg,
    scalars,
    sorting,
)
from bregbandit.compiling.arrays.products import product
from bregbandit.compiling.arrays.reductions import total

__all__ = ["product", "total"]
