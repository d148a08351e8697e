"""How this package's stand-ins for NumPy functions are written."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic, typeof_impl

from bregbandit.core.jit.calls import Callee, FunctionType, register
from bregbandit.core.jit.internals import compiler, impl_ret_borrowed

Function = TypeVar("Function", bound=Callable[..., Any])

STAND_INS: dict[Any, Callable[..., Any]] = {}  # What a user's code calls, and what it gets.
ARRAY_METHODS: dict[str, Callable[..., Any]] = {}


class ArrayCallee(Callee):
    """It may make arrays, and its indices are checked."""

    pipeline = compiler.Compiler
    allocates = True


class ByType(ArrayCallee):
    def implementation(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        return self.function(*arguments)


def on_arrays(function: Function) -> Function:
    register(ArrayCallee(function))
    return function


def by_type(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function is given its arguments' Numba types, and returns the function to compile."""
    register(ByType(function))
    return function


def stands_in_for(*originals: Any, method: str = "") -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        STAND_INS.update(dict.fromkeys(originals, function))
        if method:
            ARRAY_METHODS[method] = function
        return function

    return decorate


@typeof_impl.register(Callee)
def _type_of_callee(callee: Callee, context: Any) -> Any:
    return FunctionType(callee)


def is_none(kind: Any) -> bool:
    return isinstance(kind, types.NoneType)


def is_array(kind: Any) -> bool:
    return isinstance(kind, types.Array)


def is_number(kind: Any) -> bool:
    return isinstance(kind, (types.Number, types.Boolean))


@intrinsic
def present(context: Any, value: Any) -> Any:
    """The value of something that may be None, or else a TypeError."""
    kind = value.type if isinstance(value, types.Optional) else value

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = context.cast(builder, arguments[0], value, kind)
        return impl_ret_borrowed(context, builder, kind, result)

    return kind(value), generate
