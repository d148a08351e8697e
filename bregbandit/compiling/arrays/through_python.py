"""Call NumPy itself from compiled code. It is exact, but takes the GIL and some microseconds."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from bregbandit.compiling.advice import SUBJECT, Refusal, plain_words
from bregbandit.compiling.arrays.kinds import dtype_of, is_dtype
from bregbandit.compiling.library import is_array, is_none, is_number
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit.internals import cgutils

# An example's length of arrays, its whole numbers, and those in its tuples. NumPy may reject some.
_EXAMPLES = list(itertools.product((3, 1, 2), (1, 0, -1), (1, 0)))


@dataclass(frozen=True)
class Call:
    """One place's call of a function, or of the method so named. Machine code keeps a pickle."""

    function: Callable[..., Any] | str
    names: tuple[str, ...]  # Of the last arguments.
    dtypes: tuple[Any, ...]  # For each argument that is a NumPy number, its type; else None.
    result: Any = None

    def plain(self, values: Sequence[Any]) -> Any:
        given = [
            dtype(value) if dtype else value
            for dtype, value in zip(self.dtypes, values, strict=True)
        ]
        first = len(given) - len(self.names)
        named = dict(zip(self.names, given[first:], strict=True))
        with np.errstate(all="ignore"):
            if isinstance(self.function, str):
                return getattr(np.asarray(given[0]), self.function)(*given[1:first], **named)
            return self.function(*given[:first], **named)

    def __call__(self, *values: Any) -> Any:
        return _as_promised(self.plain(values), self.result)


def planned(
    function: Any, names: tuple[str, ...], kinds: Sequence[Any], pythons: Any, constants: Any
) -> Call:
    """With the type of its result, which NumPy shows on an example.

    `pythons` are the places of Python's own numbers, which take on the dtype of an array, and
    `constants` has the whole numbers that are written out, by place.
    """
    dtypes = (
        dtype_of(x) if is_number(x) and i not in pythons else None for i, x in enumerate(kinds)
    )
    call, errors = Call(function, names, tuple(dtypes)), []
    for known, example in itertools.product((constants, {}), _EXAMPLES):
        values = [known.get(i, _example(kind, *example)) for i, kind in enumerate(kinds)]
        try:
            with warnings.catch_warnings(action="ignore"):
                result = call.plain(values)
        except Exception as error:
            errors.append(error)
        else:
            return replace(call, result=_type_of(result, values))
    given = ", ".join(map(plain_words, kinds))
    raise Refusal(f"NumPy does not take ({given}) here: {str(errors[0]).splitlines()[0][:100]}")


def _example(kind: Any, length: int, whole: int, within: int) -> Any:
    if is_dtype(kind) or isinstance(kind, types.Literal):
        return dtype_of(kind) if is_dtype(kind) else kind.literal_value
    if isinstance(kind, types.BaseTuple):
        return tuple(_example(types.unliteral(each), length, within, within) for each in kind)
    if isinstance(kind, (types.SliceType, types.EllipsisType)):
        return ... if kind == types.ellipsis else slice(None)
    if is_none(kind):
        return None
    if is_number(kind):
        return dtype_of(kind)(max(whole, 0) if kind != types.int64 else whole).item()
    if not is_array(kind):
        raise Refusal(f"NumPy cannot be given {plain_words(kind)} here: use numbers and arrays")
    made = np.ones((length,) * kind.ndim, dtype_of(kind), order="F" if kind.layout == "F" else "C")
    if isinstance(kind.dtype, types.Integer):
        made *= max(whole, 0)
    elif kind.ndim > 1:
        made += np.eye(length, dtype=made.dtype)
    made.flags.writeable = kind.mutable
    return made


def _type_of(result: Any, given: list[Any]) -> Any:
    if isinstance(result, tuple):
        return types.Tuple([_type_of(each, given) for each in result])
    if result is None:
        return types.none
    dtype = np.asarray(result).dtype if not isinstance(result, list) else np.dtype(object)
    if dtype.kind not in "biuf" or dtype == np.float16 or dtype.itemsize > 8:
        what = type(result).__name__ if dtype.kind == "O" else dtype
        raise Refusal(f"{SUBJECT} gives {what}, which compiled code cannot hold: do it in __init__")
    if not isinstance(result, np.ndarray) or not result.ndim:
        return numba.from_dtype(dtype)
    is_view = any(np.may_share_memory(result, x) for x in given if isinstance(x, np.ndarray))
    layout, is_fixed = "A" if is_view else "C", not result.flags.writeable
    return types.Array(numba.from_dtype(dtype), result.ndim, layout, readonly=is_fixed)


def _as_promised(result: Any, kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return tuple(_as_promised(*pair) for pair in zip(result, kind, strict=True))
    if is_none(kind) and result is None:
        return None
    array, wanted = np.asarray(result), getattr(kind, "dtype", kind)
    if array.ndim != getattr(kind, "ndim", 0) or array.dtype != wanted.name:
        raise TypeError("the type of the result depends on values")
    if not array.ndim:
        return array.item()
    if kind.mutable and not array.flags.writeable:
        raise TypeError("the result cannot be changed")
    return np.ascontiguousarray(array) if kind.layout == "C" else array


def _boxed(python: Any, constants: Any, kind: Any, value: Any) -> Any:
    """A new reference to the Python object for a value. Numba makes none for parts of an index."""
    context, builder = python.context, python.builder
    if isinstance(kind, (types.BaseTuple, types.SliceType)):
        is_tuple = isinstance(kind, types.BaseTuple)
        kinds = list(kind) if is_tuple else [types.intp] * 3
        parts = zip(kinds, cgutils.unpack_tuple(builder, value, len(kinds)), strict=True)
        maker = _packed if is_tuple else slice
        return _called(python, constants, maker, [_boxed(python, constants, *x) for x in parts])
    if is_dtype(kind) or kind == types.ellipsis or isinstance(kind, types.Literal):
        constant = constants.read_const(constants.add_const(_example(kind, 0, 0, 0)))
        python.incref(constant)
        return constant
    context.nrt.incref(builder, kind, value)  # Boxing takes over a reference.
    return python.from_native_value(kind, value, constants)


def _packed(*parts: Any) -> tuple[Any, ...]:
    return parts


def _called(python: Any, constants: Any, function: Any, objects: list[Any]) -> Any:
    callable_object = constants.read_const(constants.add_const(function))
    answer = python.call_function_objargs(callable_object, objects)
    for each in objects:
        python.decref(each)
    return answer


def caller(call: Call) -> Any:
    """What compiled code calls, with a tuple of the arguments."""
    name = getattr(call.function, "__name__", call.function)
    doubt = (f"NumPy's {name} raised an error, or gave another kind of result than it was to",)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python, constants = context.get_python_api(builder), context.get_env_manager(builder)
        gil = python.gil_ensure()
        values = zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        answer = _called(python, constants, call, [_boxed(python, constants, *x) for x in values])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            python.err_clear()
            python.gil_release(gil)
            context.call_conv.return_user_exc(builder, NeedsPython, doubt)
        result = python.to_native_value(call.result, answer).value
        python.decref(answer)
        python.gil_release(gil)
        return result

    return intrinsic(lambda context, arguments: (call.result(arguments), generate))
