"""How this package's stand-ins for NumPy functions are written."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic, typeof_impl

from bregbandit.compiling.advice import Refusal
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


@by_type
def elementwise(function: Any, shared: Any, a: Any, b: Any, c: Any, size: Any, blank: Any) -> Any:
    """`function(shared, a, b, c)`, in order, broadcast as in NumPy to the shape `size` if given.

    `blank` is a number of the result's type.
    """
    if not all(is_number(each) or is_array(each) for each in (a, b, c)):
        raise Refusal("give it numbers or arrays: wrap a list in np.array")
    if is_none(size) and not any(map(is_array, (a, b, c))):
        return lambda function, shared, a, b, c, size, blank: function(shared, a, b, c)
    dtype = np.dtype(str(blank)).type
    is_flat = all(each.ndim == 1 for each in (a, b, c) if is_array(each))

    def along_a_line(
        function: Any, shared: Any, a: Any, b: Any, c: Any, size: Any, blank: Any
    ) -> Any:
        out = np.empty(_requested(size, _length(a, _length(b, _length(c, 1)))), dtype)
        for i in range(out.size):
            out[i] = function(shared, _item(a, i), _item(b, i), _item(c, i))
        return out

    def in_any_shape(
        function: Any, shared: Any, a: Any, b: Any, c: Any, size: Any, blank: Any
    ) -> Any:
        out = np.empty(_shape(size, a, b, c), dtype)
        zeros = np.zeros(out.shape)
        x = (zeros + a).ravel()
        y = (zeros + b).ravel()
        z = (zeros + c).ravel()
        if not x.size == y.size == z.size == out.size:
            raise ValueError("size does not fit the shapes of the arguments")
        flat = out.ravel()
        for i in range(out.size):
            flat[i] = function(shared, x[i], y[i], z[i])
        return out

    return along_a_line if is_flat and not isinstance(size, types.BaseTuple) else in_any_shape


@by_type
def _length(value: Any, so_far: Any) -> Any:
    def of_array(value: Any, so_far: Any) -> Any:
        if so_far != 1 and value.size != 1 and value.size != so_far:
            raise ValueError("the arguments' shapes cannot be broadcast together")
        return value.size if so_far == 1 else so_far

    return of_array if is_array(value) else lambda value, so_far: so_far


@by_type
def _requested(size: Any, length: Any) -> Any:
    def checked(size: Any, length: Any) -> Any:
        if length != 1 and length != size:
            raise ValueError("size does not fit the shapes of the arguments")
        return size

    return (lambda size, length: length) if is_none(size) else checked


@by_type
def _item(value: Any, i: Any) -> Any:
    if is_array(value):
        return lambda value, i: value[i if value.size > 1 else 0]
    return lambda value, i: value


@by_type
def _shape(size: Any, a: Any, b: Any, c: Any) -> Any:
    return (
        (lambda size, a, b, c: (a + b + c).shape) if is_none(size) else lambda size, a, b, c: size
    )
