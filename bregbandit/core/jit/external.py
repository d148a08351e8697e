"""C functions of other libraries, linked by name so that their callers can be cached."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import typeof_impl

from bregbandit.core.jit.internals import cpu_target, to_ctypes

EXTERNALS: dict[str, "External"] = {}


class External:
    """Callable from Python and from compiled code. `find` gives its address from its name.

    `find` is pickled with the machine code, since the process that loads that may never have made
    this object.
    """

    def __init__(self, name: str, signature: Any, find: Callable[[str], int]):
        self.symbol = f"bregbandit_{name}"
        self.signature = signature
        self.address: Callable[[], int] = functools.partial(find, name)
        EXTERNALS[self.symbol] = self

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        kinds = map(to_ctypes, (self.signature.return_type, *self.signature.args))
        return ctypes.CFUNCTYPE(*kinds)(self.address())

    def __call__(self, *arguments: Any) -> Any:
        return self.signature.return_type(self._function(*arguments))


@typeof_impl.register(External)
def _type_of_external(external: External, context: Any) -> Any:
    return types.ExternalFunction(external.symbol, external.signature)


def linked_address(name: str) -> int:
    cpu_target.target_context.codegen()  # Starting it shows the C library to LLVM.
    return binding.address_of_symbol(name)


# LLVM would turn `math.pow(x, 2.0)` into a product, which can round in another way.
c_pow = External("pow", types.float64(types.float64, types.float64), linked_address)

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def open_capsule(capsule: object) -> tuple[bytes, int]:
    """The name and the address that a C library has wrapped for Python."""
    name = _capsule_name(capsule)
    return name, _capsule_pointer(capsule, name)
