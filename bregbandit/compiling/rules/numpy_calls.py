"""Calls of NumPy's functions, of `math`'s, and of an array's methods."""

import contextlib
import inspect
import operator
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import SUBJECT, Refusal
from bregbandit.compiling.arrays.kinds import LeftToOthers, dtype_of, kept_literal
from bregbandit.compiling.arrays.routing import THROUGH_PYTHON, routed
from bregbandit.compiling.inference.emitter import Emitter, Operand, argument_type, is_unknown, rule
from bregbandit.compiling.inference.values import UNKNOWN, Bound, Origin, Plain, Ref, Static, Tuple
from bregbandit.compiling.library import ARRAY_METHODS, STAND_INS, is_array, is_number
from bregbandit.compiling.rules import arithmetic, lists, members
from bregbandit.core.jit.calls import CALLEES
from bregbandit.core.jit.internals import NumbaError

Named = dict[str, Operand]
_TAKE_TUPLES = {
    *("zeros", "ones", "empty", "full", "reshape", "transpose", "tile", "broadcast_to"),
    *("concatenate", "stack", "hstack", "vstack", "column_stack", "lexsort"),
}
_GIVE_PYTHONS = {"item", "size", "ndim", "shape", "allclose", "array_equal", "isscalar"}
_MODULES = re.compile(
    r"math$|numpy(?!\.(random|testing|ctypeslib|lib\.stride))|scipy\.(linalg|special)"
)
# These do more than give a result, so they must not be tried on an example.
_HAS_EFFECTS = re.compile(
    r"save|load|dump|show|.*file$|genfromtxt|fromregex|set(?!diff|xor)|(resize|info|test)$"
)


def is_known(function: Any) -> bool:
    """Whether `call` is the way to call it."""
    if isinstance(function, np.ufunc) or isinstance(getattr(function, "__self__", None), np.ufunc):
        return function not in STAND_INS or function is np.matmul
    module = getattr(function, "__module__", None) or ""
    is_drawn = module.startswith("scipy") and function in STAND_INS
    return not (inspect.isclass(function) or is_drawn) and bool(_MODULES.match(module))


def prepared(frame: Emitter, operand: Operand, name: str = "", key: str = "") -> Operand:
    """As the function so named would take it, as the argument `key`."""
    constant, is_dtype = operand.constant, key == "dtype" or (name == "astype" and not key)
    if any(constant is each for each in (int, float, bool)) or (is_dtype and type(constant) is str):
        return Operand(Static(np.dtype(constant).type))
    if operand.parts is not None and (name in _TAKE_TUPLES or isinstance(operand.value, Tuple)):
        return frame.tuple([prepared(frame, part) for part in operand.parts])
    if isinstance(operand.value, Bound):
        raise Refusal(f"{SUBJECT} cannot be given a function in compiled code: write a loop")
    return lists.as_array(frame, operand)


def call(frame: Emitter, function: Any, operands: Sequence[Operand], named: Named) -> Operand:
    """`function` may be the name of a method of the first operand."""
    is_method = isinstance(function, str)
    name = function if is_method else function.__name__
    ours = (ARRAY_METHODS if is_method else STAND_INS).get(function)
    if _HAS_EFFECTS.match(name) and function is not np.resize:
        raise Refusal(f"{SUBJECT}() cannot be compiled: do it in __init__, or after the run")
    if ours and ours not in CALLEES:  # It is written as a user would write it.
        return frame.call(ours, *operands, **named)
    if frame.program.is_quick:
        return Operand(UNKNOWN)
    given = [prepared(frame, each, name) for each in operands]
    if is_method and name in ("reshape", "transpose") and len(given) > 2:
        given[1:] = [frame.tuple(given[1:])]
    named = {key: prepared(frame, each, name, key) for key, each in named.items()}
    everything = [*given, *named.values()]
    if is_unknown(*everything):
        return Operand(UNKNOWN)
    is_of_list = len(operands) == len(everything) == 1 and isinstance(operands[0].value, Ref)
    if function in (np.array, np.asarray) and is_of_list:
        return given[0]  # It is new already.
    is_pythons = name in _GIVE_PYTHONS or getattr(function, "__module__", "") in (
        "math",
        "builtins",
    )
    origin = Origin.PYTHON if is_pythons else Origin.NUMPY
    with contextlib.suppress(NumbaError):
        if ours and not arithmetic.mixes_widths(everything):
            return frame.native(ours, given, origin, named)
        if isinstance(function, np.ufunc) and not (ours or function.signature):
            return _entrywise(frame, function, given, named)
    return _by_route(frame, function, everything, tuple(named), origin)


def _by_route(
    frame: Emitter, function: Any, operands: list[Operand], names: tuple[str, ...], origin: Origin
) -> Operand:
    def is_whole(constant: Any) -> bool:
        return all(map(is_whole, constant)) if type(constant) is tuple else type(constant) is int

    kinds = tuple(kept_literal(argument_type(each)) for each in operands)
    pythons = tuple(i for i, each in enumerate(operands) if arithmetic.is_pythons(each))
    constants = tuple((i, x.constant) for i, x in enumerate(operands) if is_whole(x.constant))
    chosen = routed(function, kinds, names, pythons, constants)
    if chosen in THROUGH_PYTHON and frame.program.is_final:
        module = getattr(function, "__module__", None) or "numpy"
        prefix = (
            "" if isinstance(function, str) or module == "builtins" else module.partition("._")[0]
        )
        frame.program.through_python.add(f"{prefix.replace('numpy', 'np')}.{_name(function)}()")
    return frame.native(chosen, operands, origin)


def _name(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", function)
    return f"{owner.__name__}.{name}" if isinstance(owner, np.ufunc) else name


def _entrywise(frame: Emitter, ufunc: Any, given: list[Operand], named: Named) -> Operand:
    inputs, outputs = given[: ufunc.nin], given[ufunc.nin :]
    outputs += [named["out"]] if "out" in named else []
    is_plain = all(is_number(each.kind) or is_array(each.kind) for each in inputs)
    is_placed = len(outputs) == 1 and is_array(outputs[0].kind) and named.keys() <= {"out", "where"}
    if not is_plain or len(inputs) < ufunc.nin or ufunc.nout > 1:
        raise LeftToOthers
    if (named or outputs) and not is_placed:
        raise LeftToOthers
    result = arithmetic.as_numpy(frame, ufunc, *inputs)
    if not outputs:
        return result
    arithmetic.refuse_if_narrower(outputs[0], dtype_of(result.kind))
    if "where" in named:
        result = frame.call(np.where, named["where"], result, outputs[0])
    frame.call(operator.setitem, outputs[0], Operand(Plain(types.ellipsis, constant=...)), result)
    return outputs[0]


@rule(members.array_method)
def _method(frame: Emitter, held: Operand, /, *operands: Operand, **named: Operand) -> Operand:
    owner, name = frame.parts(held)
    return call(frame, name.constant, [owner, *operands], named)


def _conversion(dtype: type) -> None:
    @rule(dtype)
    def convert(frame: Emitter, operand: Operand) -> Operand:
        operand = prepared(frame, operand)
        if is_unknown(operand) or not is_number(operand.kind):
            return frame.call(np.asarray, operand, Operand(Static(dtype)))
        if issubclass(dtype, np.integer) and isinstance(operand.kind, types.Float):
            operand = frame.call(int, operand)
        return (
            operand if is_unknown(operand) else arithmetic.as_type(frame, operand, np.dtype(dtype))
        )


for _code in "?bhiqBHIQfd":
    _conversion(np.dtype(np.dtype(_code).name).type)
