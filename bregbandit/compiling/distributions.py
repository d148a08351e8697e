"""NumPy's own C samplers, so that compiled code draws the very numbers that a `Generator` would.

Each takes the address of a bit generator. NumPy exports them for this use: see "Extending" in the
manual of `numpy.random`.
"""

import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from bregbandit.core.jit import inlined
from bregbandit.core.jit.external import External
from bregbandit.core.jit.internals import cgutils, sampler_address

Sampler = Callable[[int, Any, Any, Any], Any]  # From the address and up to three parameters.
_REAL, _WHOLE, _ADDRESS = types.float64, types.int64, types.intp


def _from_numpy(name: str, result: Any, *parameters: Any) -> External:
    return External(f"random_{name}", result(_ADDRESS, *parameters), sampler_address)


# What a parameter must exceed. NaN passes, as it does in NumPy.
ANY, NON_NEGATIVE, POSITIVE = math.nan, -5e-324, 0.0


def sampler(name: str, *floors: float) -> Sampler:
    """NumPy's `random_<name>`, with a check on each of its parameters."""
    draw = _from_numpy(name, _REAL, *[_REAL] * len(floors))
    first, second = (*floors, ANY, ANY)[:2]
    message = f"a parameter of the {name} distribution is out of range"

    def of_none(address: int, a: float, b: float, c: float) -> float:
        return draw(address)

    def of_one(address: int, a: float, b: float, c: float) -> float:
        if a <= first:
            raise ValueError(message)
        return draw(address, a)

    def of_two(address: int, a: float, b: float, c: float) -> float:
        if a <= first or b <= second:
            raise ValueError(message)
        return draw(address, a, b)

    return inlined((of_none, of_one, of_two)[len(floors)])


unit_uniform = sampler("standard_uniform")
standard_gamma = sampler("standard_gamma", NON_NEGATIVE)
beta = sampler("beta", POSITIVE, POSITIVE)
any_beta = sampler("beta", ANY, ANY)
up_to = _from_numpy("interval", _WHOLE, _WHOLE)  # By masking, as `shuffle` draws.
_bounded = _from_numpy("bounded_uint64", _WHOLE, _WHOLE, _WHOLE, _WHOLE, types.int32)
_poisson = _from_numpy("poisson", _WHOLE, _REAL)
_geometric = _from_numpy("geometric", _WHOLE, _REAL)
_binomial = _from_numpy("binomial", _WHOLE, _REAL, _WHOLE, _ADDRESS)


@inlined
def integer(address: int, low: int, last: int, unused: float) -> int:
    if last < low:
        raise ValueError("low >= high")
    return _bounded(address, int(low), int(last) - int(low), 0, 0)


@inlined
def poisson(address: int, mean: float, b: float, c: float) -> int:
    if not 0 <= mean < 9e18:
        raise ValueError("lam is negative, too large or NaN")
    return _poisson(address, mean)


@inlined
def geometric(address: int, p: float, b: float, c: float) -> int:
    if not 0 < p <= 1:
        raise ValueError("p <= 0, p > 1 or p is NaN")
    return _geometric(address, p)


@intrinsic
def _scratch(context: Any) -> Any:
    """Zeroed room on the stack, in which the binomial sampler keeps its constants."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        room = cgutils.alloca_once(builder, cgutils.intp_t, size=64)
        builder.store(cgutils.intp_t(0), room)
        return builder.ptrtoint(room, cgutils.intp_t)

    return _ADDRESS(), generate


@inlined
def binomial(address: int, n: int, p: float, unused: float) -> int:
    if n < 0 or not 0 <= p <= 1:
        raise ValueError("n < 0, p < 0, p > 1 or p is NaN")
    return _binomial(address, p, int(n), _scratch())
