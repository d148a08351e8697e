"""Operators on numbers and arrays, with Python's errors and NumPy's types.

Python's numbers and NumPy's differ at the edges: 1.0 / 0 raises or is infinite, True + True is 2
or True, and a large product grows or wraps round. Where a number may be either's, and the two would
differ, the code raises `NeedsPython`.
"""

import functools
import math
import operator
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import SUBJECT, Refusal
from bregbandit.compiling.inference.emitter import CannotTake, Emitter, Operand, literal
from bregbandit.compiling.inference.values import (
    INT,
    NONE,
    UNKNOWN,
    VARIES,
    Origin,
    Plain,
    of_kind,
)
from bregbandit.compiling.library import STAND_INS, by_type, is_array, is_number, on_arrays
from bregbandit.compiling.state import operation
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, jitable
from bregbandit.core.jit.internals import cgutils, ir

_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_OF_BOOLEANS = {operator.add: operator.or_, operator.mul: operator.and_}  # NumPy's meaning.
_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_USUAL = (types.float64, types.int64, types.boolean)
_TOO_LARGE = "a whole number needs more than 64 bits"


def _origin(*operands: Operand) -> Origin:
    origins = [each.value.origin for each in operands]  # type: ignore[attr-defined]
    return Origin.NUMPY if Origin.NUMPY in origins else functools.reduce(operator.or_, origins)


def _element(operand: Operand) -> Any:
    return getattr(operand.kind, "dtype", operand.kind)


def _apply(frame: Emitter, function: Any, *operands: Operand) -> Operand:
    """As Numba has it, which joins the operators of one expression into one loop."""
    result = of_kind(frame.result_of(function, operands), _origin(*operands))
    build = ir.Expr.binop if len(operands) == 2 else ir.Expr.unary
    return frame.emit(build(function, *map(frame.variable, operands), frame.loc), result)


def _raise_if(frame: Emitter, condition: Operand, cls: type, reason: str) -> None:
    where = f"line {frame.loc.line}: " * (cls is NeedsPython and frame.is_users)
    frame.primitive(_raiser(cls, where + reason), NONE, condition, may_raise=True)


@functools.cache
def _raiser(cls: type, text: str) -> Any:
    def generate(context: Any, builder: Any, condition: Any) -> None:
        with cgutils.if_unlikely(builder, condition[1]):
            context.call_conv.return_user_exc(builder, cls, (text,))

    return operation(lambda condition: types.none, generate)


@functools.cache
def _checked(instruction: str) -> Any:
    def generate(context: Any, builder: Any, left: Any, right: Any) -> Any:
        pair = getattr(builder, f"{instruction}_with_overflow")(left[1], right[1])
        with cgutils.if_unlikely(builder, builder.extract_value(pair, 1)):
            context.call_conv.return_user_exc(builder, NeedsPython, (_TOO_LARGE,))
        return builder.extract_value(pair, 0)

    return operation(lambda left, right: types.int64, generate)


def binary(frame: Emitter, function: Any, left: Operand, right: Operand) -> Operand:
    if function is operator.matmul:
        return _helper(frame, STAND_INS[function], left, right)
    origin = _origin(left, right)
    if not all(_element(each) in _USUAL for each in (left, right)):
        return _in_common_type(frame, function, left, right)
    if _element(left) == _element(right) == types.boolean and origin is not Origin.PYTHON:
        if function is operator.sub and origin is Origin.NUMPY:
            raise Refusal("NumPy cannot subtract booleans: make one an int, or use ^")
        if function in _OF_BOOLEANS and origin is Origin.NUMPY:
            return _apply(frame, _OF_BOOLEANS[function], left, right)
        if function in (operator.add, operator.sub):
            both = (
                _apply(frame, operator.and_, left, right)
                if function is operator.add
                else literal(True)
            )
            _raise_if(frame, both, NeedsPython, "it adds booleans that may be NumPy's: use int()")
    if function is operator.pow:
        return _power(frame, left, right)
    if origin is Origin.NUMPY:
        return _apply(frame, function, left, right)
    if function in _DIVISIONS and (right.constant is VARIES or not right.constant):
        is_zero = _apply(frame, operator.eq, right, literal(0))
        if origin is Origin.PYTHON:
            _raise_if(frame, is_zero, ZeroDivisionError, "division by zero")
        else:
            _raise_if(
                frame, is_zero, NeedsPython, "it divides by a zero that may be NumPy's or Python's"
            )
    if left.kind == right.kind == types.int64:
        is_count = function is not operator.mul and any(
            _is_small(x.constant) for x in (left, right)
        )
        if function in _CHECKED and not is_count:
            return frame.primitive(
                _checked(_CHECKED[function]), Plain(types.int64, origin), left, right
            )
        if function is operator.lshift:
            return binary(frame, operator.mul, left, _power(frame, literal(2), right))
    return _apply(frame, function, left, right)


def _is_small(constant: Any) -> bool:
    """No run is long enough to pass 64 bits in such steps."""
    return constant is not VARIES and abs(constant) < 1000


def _helper(frame: Emitter, function: Any, *operands: Operand) -> Operand:
    if frame.program.is_quick:
        return Operand(UNKNOWN)
    return frame.native(function, operands, _origin(*operands))


def _common_type(*operands: Operand) -> Any:
    """NumPy's rule, by which Python's numbers take the width of whatever they meet."""
    examples = (np.dtype(str(_element(each))) for each in operands)
    return np.result_type(*(
        dtype.type(0).item() if _origin(each) is Origin.PYTHON else dtype
        for each, dtype in zip(operands, examples, strict=True)
    ))  # fmt: skip


def _in_common_type(frame: Emitter, function: Any, *operands: Operand) -> Operand:
    """For float32, int32 and the like, which Numba would widen."""
    dtype = _common_type(*operands)
    if function in _COMPARISONS and dtype.kind != "f":
        return _apply(frame, function, *operands)
    with np.errstate(all="ignore"):
        try:
            result = function(*[np.ones(1, dtype)] * len(operands)).dtype
        except TypeError:
            raise CannotTake(operands) from None
    given = []
    for each in operands:
        is_pythons = _origin(each) is Origin.PYTHON and each.kind == types.int64
        if is_pythons and dtype.kind in "iu" and dtype != np.int64:
            limits = np.iinfo(dtype)
            for compare, limit in (
                (operator.lt, limits.min),
                (operator.gt, min(limits.max, 2**63 - 1)),
            ):
                _raise_if(
                    frame,
                    _apply(frame, compare, each, literal(int(limit))),
                    OverflowError,
                    f"a Python integer is out of bounds for {dtype}",
                )
        given.append(_as_type(frame, each, dtype))
    if UNKNOWN in (each.value for each in given):
        return Operand(UNKNOWN)
    made = (
        _power(frame, *given)
        if function is operator.pow
        else _helper(frame, _alone(function, len(given)), *given)
    )
    return made if made.value is UNKNOWN else _as_type(frame, made, result)


@functools.cache
def _alone(function: Any, count: int) -> Any:
    """In a function of its own, an operator is not joined to those around it."""
    return on_arrays((lambda a: function(a)) if count == 1 else (lambda a, b: function(a, b)))


def _as_type(frame: Emitter, operand: Operand, dtype: Any) -> Operand:
    kind = getattr(types, "boolean" if dtype.kind == "b" else dtype.name)
    if not is_array(operand.kind):
        wanted = Plain(kind, Origin.NUMPY)
        return Operand(wanted, frame.variable(frame.cast(operand, wanted)))
    return operand if _element(operand) == kind else _helper(frame, _converter(dtype.type), operand)


@functools.cache
def _converter(dtype: type) -> Any:
    return on_arrays(lambda array: array.astype(dtype))


def _power(frame: Emitter, base: Operand, exponent: Operand) -> Operand:
    is_square = type(exponent.constant) is int and exponent.constant == 2
    if is_array(base.kind) or is_array(exponent.kind):
        if is_square:
            return _apply(frame, operator.pow, base, exponent)
        return _helper(frame, _power_of_arrays, base, exponent)
    if not any(isinstance(each.kind, types.Float) for each in (base, exponent)):
        if is_square:
            return binary(
                frame, operator.mul, *[frame.cast(base, Plain(types.int64, _origin(base)))] * 2
            )
        return _helper(frame, _power_of_ints, base, exponent)
    if is_square:
        result = _apply(frame, operator.mul, base, base)
    else:
        result = _helper(frame, _power_of_floats, base, exponent)
    if result.value is not UNKNOWN and _origin(base, exponent) is not Origin.NUMPY:
        _helper(frame, _check_power, result, base, exponent)
    return result


@by_type
def _power_of_arrays(base: Any, exponent: Any) -> Any:
    def of_ints(base: Any, exponent: Any) -> Array:
        if (np.asarray(exponent) < 0).any():
            raise ValueError("Integers to negative integer powers are not allowed.")
        return base**exponent

    has_float = any(isinstance(getattr(x, "dtype", x), types.Float) for x in (base, exponent))
    return (lambda base, exponent: base**exponent) if has_float else of_ints


@jitable
def _power_of_ints(base: int, exponent: int) -> int:
    """Numba's 2 ** -1 is 0, and its 2 ** 64 wraps round."""
    if exponent < 0 or abs(math.pow(float(base), float(exponent))) > 9e18:
        raise NeedsPython("a power is not a 64-bit whole number: write its base as a float")
    return base**exponent


@jitable
def _power_of_floats(base: float, exponent: float) -> float:
    return math.pow(np.float64(base), np.float64(exponent))


@jitable
def _check_power(result: float, base: float, exponent: float) -> None:
    if not abs(result) < math.inf and abs(base) < math.inf and abs(exponent) < math.inf:
        raise NeedsPython("a power is complex, or is too large for a float")


def unary(frame: Emitter, function: Any, operand: Operand) -> Operand:
    if not (is_number(operand.kind) or is_array(operand.kind)):
        raise CannotTake([operand])
    if operand.constant is not VARIES and _origin(operand) is Origin.PYTHON:
        return literal(function(operand.constant))
    if _element(operand) not in _USUAL:
        return _in_common_type(frame, function, operand)
    if _element(operand) == types.boolean:
        if _origin(operand) is Origin.PYTHON:
            operand = frame.cast(operand, INT)
        elif function is not operator.invert:
            raise Refusal("NumPy cannot negate a boolean: make it an int, or use ~")
        elif _origin(operand) is Origin.EITHER:
            raise Refusal("~ gives -2 for Python's True, and this may be one: write `not`")
    return _apply(frame, function, operand)


def in_place(frame: Emitter, name: str, target: Operand, other: Operand) -> Operand:
    """For an array."""
    function = getattr(operator, f"__{name}__")
    if not (is_number(other.kind) or is_array(other.kind)):
        raise CannotTake([target, other])
    refuse_if_read_only(frame, target)
    dtype = np.dtype(str(_element(target)))
    with np.errstate(all="ignore"):
        try:
            result = function(*[np.ones(1, _common_type(target, other))] * 2).dtype
        except TypeError:
            raise CannotTake([target, other]) from None
    if not np.can_cast(result, dtype, "same_kind"):
        raise Refusal(
            f"NumPy cannot store the {result} result in an array of {dtype}: make the array {result} in __init__"
        )
    is_usual = dtype in (np.float64, np.int64) and _element(other) in _USUAL
    if is_usual and name not in ("pow", "matmul"):
        other = apart_from(frame, target, other)
        changing = getattr(operator, f"i{name}")
        frame.result_of(changing, [target, other])
        variables = frame.variable(target), frame.variable(other)
        frame.emit(ir.Expr.inplace_binop(changing, function, *variables, frame.loc), target.value)
    else:
        everything = Operand(Plain(types.ellipsis, constant=...))
        frame.call(operator.setitem, target, everything, binary(frame, function, target, other))
    return target


def refuse_if_read_only(frame: Emitter, target: Operand) -> None:
    if is_array(target.kind) and not target.kind.mutable:
        if frame.program.is_viewing:
            raise Refusal("it changes an array")
        raise Refusal(f"{SUBJECT} is a global or a copy, so it cannot be changed: keep it in self")


def apart_from(frame: Emitter, target: Operand, source: Operand) -> Operand:
    """NumPy reads all of `source` before it changes `target`."""
    if frame.program.is_quick or not (is_array(target.kind) and is_array(source.kind)):
        return source
    return frame.native(_copy_if_shared, [target, source])


@on_arrays
def _copy_if_shared(target: Array, source: Array) -> Array:
    first, last = _extent(target)
    start, end = _extent(source)
    if not (start <= last and first <= end):
        return source
    copied = np.empty(source.shape, source.dtype)
    for index in np.ndindex(source.shape):
        copied[index] = source[index]
    return copied


@jitable
def _extent(array: Array) -> tuple[int, int]:
    """The addresses of its first and last entries in memory."""
    first = last = np.int64(array.ctypes.data)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        first, last = first + min(reach, 0), last + max(reach, 0)
    return first, last
