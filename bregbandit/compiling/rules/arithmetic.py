"""Operators on numbers and arrays, with Python's errors and NumPy's types.

Python's numbers and NumPy's differ at the edges: 1.0 / 0 raises or is infinite, True + True is 2
or True, and a large product grows or wraps round. Where a number may be either's, and the two would
differ, the code raises `NeedsPython`.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import types

from bregbandit.compiling.advice import SUBJECT, Refusal
from bregbandit.compiling.arrays import assignment, product
from bregbandit.compiling.arrays.kinds import as_array, converter, dtype_of
from bregbandit.compiling.arrays.reductions import every
from bregbandit.compiling.inference.emitter import (
    CannotTake,
    Emitter,
    NeverEnds,
    Operand,
    is_unknown,
    literal,
)
from bregbandit.compiling.inference.values import (
    INT,
    NONE,
    UNKNOWN,
    VARIES,
    Origin,
    Plain,
    of_kind,
)
from bregbandit.compiling.library import by_type, is_array, is_number, on_arrays
from bregbandit.compiling.state import operation
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, jitable
from bregbandit.core.jit.internals import cgutils, ir

_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_OF_BOOLEANS = {operator.add: operator.or_, operator.mul: operator.and_}  # NumPy's meaning.
_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_USUAL = (types.float64, types.int64, types.boolean)
_USUAL_DTYPES = (np.float64, np.int64, np.bool_)
_UFUNCS: dict[Any, Any] = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.truediv: np.divide,
    operator.floordiv: np.floor_divide,
    operator.mod: np.mod,
    operator.pow: np.power,
    operator.lshift: np.left_shift,
    operator.rshift: np.right_shift,
    operator.and_: np.bitwise_and,
    operator.or_: np.bitwise_or,
    operator.xor: np.bitwise_xor,
    operator.neg: np.negative,
    operator.pos: np.positive,
    operator.invert: np.invert,
    operator.lt: np.less,
    operator.le: np.less_equal,
    operator.eq: np.equal,
    operator.gt: np.greater,
    operator.ge: np.greater_equal,
    operator.ne: np.not_equal,
}
_OPERATORS = {ufunc: function for function, ufunc in _UFUNCS.items()}
_TESTS = [_UFUNCS[each] for each in _COMPARISONS]
_TOO_LARGE = "a whole number needs more than 64 bits"


def _origin(*operands: Operand) -> Origin:
    origins = [getattr(each.value, "origin", Origin.PYTHON) for each in operands]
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
        return helper(frame, product, left, right)
    origin = _origin(left, right)
    if origin is Origin.NUMPY or not all(_element(each) in _USUAL for each in (left, right)):
        return as_numpy(frame, _UFUNCS[function], left, right)
    are_flags = left.kind == right.kind == types.boolean
    if are_flags and origin is Origin.EITHER and function in (operator.add, operator.sub):
        is_added = function is operator.add
        both = _apply(frame, operator.and_, left, right) if is_added else literal(True)
        _raise_if(frame, both, NeedsPython, "it adds booleans that may be NumPy's: use int()")
    if function is operator.pow:
        return _power(frame, left, right)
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
    return _at_edges(frame, function, left, right) or _apply(frame, function, left, right)


def _at_edges(frame: Emitter, function: Any, left: Operand, right: Operand) -> Operand | None:
    """For the operators that Numba gets wrong on some values."""
    has_float = any(isinstance(_element(each), types.Float) for each in (left, right))
    if function is operator.floordiv and has_float:
        return helper(frame, _floored, left, right)
    if function in (operator.lshift, operator.rshift):
        helper(frame, _check_shift, right)
    return None


@by_type
def _floored(a: Any, b: Any) -> Any:
    """On arrays, Numba's 2 // 0.1 is 20, and NumPy's 19."""

    def of_arrays(a: Any, b: Any) -> Array:
        out = a + b
        assign(out, a)
        divide(out, b)
        return out

    assign, divide = assignment.assign, assignment.updater(_floored_number)
    return of_arrays if is_array(a) or is_array(b) else lambda a, b: _floored_number(a, b)


@jitable
def _floored_number(a: float, b: float) -> float:
    return a / b if b == 0 else a // b if math.isfinite(a) else a - a


@on_arrays
def _check_shift(places: Any) -> None:
    if not every((places >= 0) & (places < 8 * as_array(places).itemsize)):
        raise NeedsPython("a number is shifted by more places than it has, or backwards")


def _is_small(constant: Any) -> bool:
    """No run is long enough to pass 64 bits in such steps."""
    return constant is not VARIES and abs(constant) < 1000


def helper(frame: Emitter, function: Any, *operands: Operand) -> Operand:
    if frame.program.is_quick:
        return Operand(UNKNOWN)
    return frame.native(function, operands, _origin(*operands))


def is_pythons(operand: Operand) -> bool:
    return is_number(operand.kind) and _origin(operand) is Origin.PYTHON


def mixes_widths(operands: Sequence[Operand]) -> bool:
    """Whether a Python float meets a narrow number, such as a float32, and takes its width."""
    is_narrow = (is_number(_element(x)) and _element(x) not in _USUAL for x in operands)
    return any(is_narrow) and any(is_pythons(x) and x.kind == types.float64 for x in operands)


def _loop(ufunc: Any, *operands: Operand) -> tuple[Any, ...]:
    """The dtypes in which NumPy works: one for each operand, and the result's."""
    dtypes = [np.dtype(dtype_of(each.kind)) for each in operands]
    is_weak = [is_pythons(each) and each.kind != types.boolean for each in operands]
    if not all(is_weak) and not (ufunc in _TESTS and "f" not in [x.kind for x in dtypes]):
        dtypes = [
            type(x.type().item()) if weak else x for x, weak in zip(dtypes, is_weak, strict=True)
        ]
    try:
        found = ufunc.resolve_dtypes((*dtypes, None))
    except TypeError:
        if all(_element(each) == types.boolean for each in operands):
            raise Refusal("NumPy cannot do this with booleans: make them ints first") from None
        raise CannotTake(operands) from None
    if np.float16 in found:
        raise Refusal("NumPy would give a float16 here: make it a float first")
    return found


def as_numpy(frame: Emitter, ufunc: Any, *operands: Operand) -> Operand:
    """In NumPy's dtypes. Numba would widen a float32 or an int32, and count booleans."""
    if ufunc is np.power and _is_two(operands[1]) and _element(operands[0]) != types.boolean:
        return as_numpy(frame, np.square, operands[0])
    *dtypes, result = _loop(ufunc, *operands)
    function = _OPERATORS.get(ufunc, ufunc)
    if result.kind == "b":
        function = _OF_BOOLEANS.get(function, function)
    is_usual = all(_element(each) in _USUAL for each in operands) and result in _USUAL_DTYPES
    operands = tuple(  # A usual array is not copied: Numba converts its entries as it goes.
        each if is_usual and is_array(each.kind) else as_type(frame, each, dtype)
        for each, dtype in zip(operands, dtypes, strict=True)
    )
    if is_unknown(*operands):
        return Operand(UNKNOWN)
    if function is operator.pow:
        made = _power(frame, *operands)
    elif edged := len(operands) == 2 and _at_edges(frame, function, *operands):
        made = edged
    elif result.kind in "iub" and ufunc in (np.floor, np.ceil, np.trunc):
        made = frame.call(np.copy, *operands) if is_array(operands[0].kind) else operands[0]
    elif not is_usual:
        made = helper(frame, _alone(function, len(operands)), *operands)
    elif function is ufunc:
        made = frame.native(ufunc, operands)
    else:
        made = _apply(frame, function, *operands)
    return made if is_unknown(made) else as_type(frame, made, result)


@functools.cache
def _alone(function: Any, count: int) -> Any:
    """In a function of its own, an operator is not joined to those around it."""
    return on_arrays((lambda a: function(a)) if count == 1 else (lambda a, b: function(a, b)))


def as_type(frame: Emitter, operand: Operand, dtype: Any) -> Operand:
    kind = numba.from_dtype(dtype)
    if is_array(operand.kind):
        return (
            operand if _element(operand) == kind else helper(frame, converter(dtype.type), operand)
        )
    if (
        is_pythons(operand)
        and operand.kind == types.int64
        and dtype.kind in "iu"
        and kind != types.int64
    ):
        limits, reason = np.iinfo(dtype), f"a Python integer is out of bounds for {dtype}"
        for beyond, limit in ((operator.lt, limits.min), (operator.gt, min(limits.max, 2**63 - 1))):
            _raise_if(frame, _apply(frame, beyond, operand, literal(limit)), OverflowError, reason)
    wanted = Plain(kind, Origin.NUMPY)
    return Operand(wanted, frame.variable(frame.cast(operand, wanted)))


def _is_two(operand: Operand) -> bool:
    return type(operand.constant) is int and operand.constant == 2


def _power(frame: Emitter, base: Operand, exponent: Operand) -> Operand:
    is_square = _is_two(exponent)
    if is_array(base.kind) or is_array(exponent.kind):
        return helper(frame, _power_of_arrays, base, exponent)
    if not any(isinstance(each.kind, types.Float) for each in (base, exponent)):
        if is_square:
            return binary(
                frame, operator.mul, *[frame.cast(base, Plain(types.int64, _origin(base)))] * 2
            )
        return helper(frame, _power_of_ints, base, exponent)
    if is_square:
        result = _apply(frame, operator.mul, base, base)
    else:
        result = helper(frame, _power_of_floats, base, exponent)
    if result.value is not UNKNOWN and _origin(base, exponent) is not Origin.NUMPY:
        helper(frame, _check_power, result, base, exponent)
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
    if _origin(operand) is Origin.NUMPY or operand.kind not in _USUAL:
        return as_numpy(frame, _UFUNCS[function], operand)
    if operand.kind == types.boolean:
        if _origin(operand) is Origin.EITHER:
            raise NeverEnds("this boolean may be Python's or NumPy's: write `not`, or use int()")
        operand = frame.cast(operand, INT)
    return _apply(frame, function, operand)


def in_place(frame: Emitter, name: str, target: Operand, other: Operand) -> Operand:
    """For an array."""
    function = getattr(operator, f"__{name}__")
    if not (is_number(other.kind) or is_array(other.kind)):
        raise CannotTake([target, other])
    refuse_if_read_only(frame, target)
    is_usual = _element(target) in (types.float64, types.int64) and _element(other) in _USUAL
    if is_usual and function in (*_CHECKED, operator.truediv):
        refuse_if_narrower(target, _loop(_UFUNCS[function], target, other)[-1])
        helper(frame, assignment.updater(function), target, other)
    elif not is_unknown(result := binary(frame, function, target, other)):
        refuse_if_narrower(target, dtype_of(result.kind))
        helper(frame, assignment.updater(_second), target, result)
    return target


@inlined
def _second(old: Any, new: Any) -> Any:
    return new


def refuse_if_narrower(target: Operand, dtype: Any) -> None:
    held, given = np.dtype(dtype_of(target.kind)), np.dtype(dtype)
    if not np.can_cast(given, held, "same_kind"):
        raise Refusal(
            f"NumPy cannot store the {given} result in an array of {held}: make the array {given} "
            "in __init__"
        )


def refuse_if_read_only(frame: Emitter, target: Operand) -> None:
    if is_array(target.kind) and not target.kind.mutable:
        if frame.program.is_viewing:
            raise Refusal("it changes an array")
        raise Refusal(f"{SUBJECT} is a global or a copy, so it cannot be changed: keep it in self")
