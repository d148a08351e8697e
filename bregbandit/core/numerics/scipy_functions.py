"""SciPy's distribution functions, for kernels."""

import functools

import numba

from bregbandit.core.errors import LibraryError
from bregbandit.core.jit import jitable
from bregbandit.core.jit.external import External, open_capsule


def _address(arity: int, name: str) -> int:
    """Cython exports one entry for each float type, under a prefix: pick the all-double one."""
    from scipy.special import cython_special  # Slow to import, and few kernels need it.

    for key, capsule in getattr(cython_special, "__pyx_capi__", {}).items():
        signature, address = open_capsule(capsule)
        stem = key.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if stem == name and signature.startswith(f"double ({'double, ' * arity}int".encode()):
            return address
    raise LibraryError(f'this SciPy does not export {name}: run pip install "scipy>=1.13,<1.19"')


def from_scipy(name: str, arity: int) -> External:
    """It takes one more argument, which is Cython's own: give it 0."""
    find = functools.partial(_address, arity)
    return External(name, numba.float64(*[numba.float64] * arity, numba.intc), find)


_betainc = from_scipy("betainc", 3)
_gammainc = from_scipy("gammainc", 2)
_gammaincc = from_scipy("gammaincc", 2)
_zetac = from_scipy("zetac", 1)


@jitable
def zeta(s: float) -> float:
    return 1.0 + _zetac(s, 0)


@jitable
def beta_tail(a: float, b: float, x: float, side: float) -> float:
    """The mass of Beta(a, b) above x (side +1) or below it (side -1)."""
    return _betainc(b, a, 1.0 - x, 0) if side > 0 else _betainc(a, b, x, 0)


@jitable
def gamma_tail(shape: float, x: float, side: float) -> float:
    """The mass of a unit-scale gamma above x (side +1) or below it (side -1)."""
    return _gammaincc(shape, x, 0) if side > 0 else _gammainc(shape, x, 0)
