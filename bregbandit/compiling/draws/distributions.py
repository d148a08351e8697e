"""NumPy's own C samplers, so that compiled code draws the very numbers that a `Generator` would.

Each takes the address of a bit generator. NumPy exports them for this use: see "Extending" in the
manual of `numpy.random`.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from bregbandit.core.jit import inlined
from bregbandit.core.jit.external import External
from bregbandit.core.jit.internals import cgutils, sampler_address

_REAL, _WHOLE, _ADDRESS = types.float64, types.int64, types.intp


def _from_numpy(name: str, result: Any, *parameters: Any) -> External:
    return External(f"random_{name}", result(_ADDRESS, *parameters), sampler_address)


def sampler(name: str, arity: int, result: Any = _REAL) -> Any:
    """NumPy's `random_<name>`, as a method of a kernel that has an `address`."""
    draw = _from_numpy(name, result, *[_REAL] * arity)
    methods: list[Any] = [
        lambda rng: draw(rng.address),
        lambda rng, a: draw(rng.address, a),
        lambda rng, a, b: draw(rng.address, a, b),
    ]
    return inlined(methods[arity])


unit = _from_numpy("standard_uniform", _REAL)
uniform = _from_numpy("uniform", _REAL, _REAL, _REAL)  # From its start and its width.
triangular = _from_numpy("triangular", _REAL, _REAL, _REAL, _REAL)
up_to = _from_numpy("interval", _WHOLE, _WHOLE)  # By masking, as `shuffle` draws.
bounded = _from_numpy("bounded_uint64", _WHOLE, _WHOLE, _WHOLE, _WHOLE, types.int32)
_binomial = _from_numpy("binomial", _WHOLE, _REAL, _WHOLE, _ADDRESS)


@intrinsic
def _scratch(context: Any) -> Any:
    """Zeroed room on the stack, in which the binomial sampler keeps its constants."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        room = cgutils.alloca_once(builder, cgutils.intp_t, size=64)
        builder.store(cgutils.intp_t(0), room)
        return builder.ptrtoint(room, cgutils.intp_t)

    return _ADDRESS(), generate


@inlined
def binomial(rng: Any, n: int, p: float) -> int:
    return _binomial(rng.address, p, n, _scratch())
