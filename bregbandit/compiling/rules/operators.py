"""Operators on anything but numbers and arrays, and the truth of a value."""

import functools
import inspect
import operator
from typing import Any

from numba import types

from bregbandit.compiling import sequences, state
from bregbandit.compiling.inference.editor import Editor, is_expression
from bregbandit.compiling.inference.emitter import (
    RULES,
    CannotTake,
    Emitter,
    Operand,
    is_unknown,
    literal,
    rule,
)
from bregbandit.compiling.inference.values import (
    BOOL,
    INT,
    UNKNOWN,
    VARIES,
    Maybe,
    Origin,
    Plain,
    Ref,
    Static,
    Tuple,
    class_of,
    is_none,
)
from bregbandit.compiling.library import is_array, is_number
from bregbandit.compiling.rules import arithmetic, lists, members, text
from bregbandit.core.jit.internals import ir
from bregbandit.core.sources import is_users_code

_ARITHMETIC = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "truediv": "/",
    "floordiv": "//",
    "mod": "%",
    "pow": "**",
    "matmul": "@",
    "and": "&",
    "or": "|",
    "xor": "^",
    "lshift": "<<",
    "rshift": ">>",
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_REFLECTED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
SYMBOLS = {getattr(operator, f"__{n}__"): text for n, text in (_ARITHMETIC | _COMPARISONS).items()}
SYMBOLS |= {getattr(operator, f"i{name}"): f"{text}=" for name, text in _ARITHMETIC.items()}


def _binary(name: str, frame: Emitter, left: Operand, right: Operand, /) -> Operand:
    function = getattr(operator, f"__{name}__")
    if is_unknown(left, right):
        return Operand(UNKNOWN)
    is_ordered = name in _COMPARISONS and is_number(left.kind) and is_number(right.kind)
    is_known = left.constant is not VARIES and right.constant is not VARIES
    if is_known and (is_ordered or name in ("eq", "ne")):
        return literal(function(left.constant, right.constant))
    if name in ("eq", "ne") and any(
        is_none(x.value) or isinstance(x.value, Maybe) for x in (left, right)
    ):
        return frame.call(sequences.equal if name == "eq" else sequences.unequal, left, right)
    if text.is_made_by(function, left):
        return text.in_python(function, text.TEXT, frame, left, right)
    left, right = frame.present(left), frame.present(right)
    if any(map(_is_numpys, (left, right))) and not _repeats(name, left, right):
        left, right = (_as_array(frame, each) for each in (left, right))
    if is_unknown(left, right):
        return Operand(UNKNOWN)
    if all(is_number(each.kind) or is_array(each.kind) for each in (left, right)):
        return arithmetic.binary(frame, function, left, right)
    if list in (class_of(left.value), class_of(right.value)):
        return _of_lists(frame, name, left, right)
    reflected = _REFLECTED.get(name, f"r{name}")
    for owner, other, method in ((left, right, f"__{name}__"), (right, left, f"__{reflected}__")):
        if inspect.isfunction(getattr(class_of(owner.value), method, None)):
            return frame.call(members.member(frame, owner, method), other)
    if class_of(left.value) and name == "ne":
        return _not(frame, frame.call(operator.eq, left, right))
    if name == "eq" and is_users_code(class_of(left.value)):
        return _is(frame, left, right)
    if isinstance(left.value, Tuple) and isinstance(right.value, Tuple):
        if name in _COMPARISONS:
            return frame.call(sequences.compare_tuples, Operand(Static(function)), left, right)
        if name == "add":
            return frame.tuple([*frame.parts(left), *frame.parts(right)])
    if not all(isinstance(each.value, Plain) for each in (left, right)):
        raise CannotTake([left, right])
    return Operand(UNKNOWN) if frame.program.is_quick else frame.native(function, [left, right])


def _is_numpys(operand: Operand) -> bool:
    value = operand.value
    return isinstance(value, Plain) and value.origin is Origin.NUMPY


def _repeats(name: str, *operands: Operand) -> bool:
    """`[0] * n` does, even if n is NumPy's."""
    return name == "mul" and any(isinstance(each.kind, types.Integer) for each in operands)


def _as_array(frame: Emitter, operand: Operand) -> Operand:
    is_tuple = isinstance(operand.value, Tuple)
    return lists.as_array(frame, lists.as_list(frame, operand) if is_tuple else operand)


def _of_lists(frame: Emitter, name: str, left: Operand, right: Operand) -> Operand:
    if _repeats(name, left, right):
        pair = (left, right) if class_of(left.value) else (right, left)
        return frame.call(sequences.repeated, *pair)
    if class_of(left.value) is class_of(right.value) and name in ("add", "eq", "ne"):
        result = frame.call(sequences.joined if name == "add" else sequences.match, left, right)
        return frame.call(operator.not_, result) if name == "ne" else result
    raise CannotTake([left, right])


def _in_place(name: str, frame: Emitter, left: Operand, right: Operand, /) -> Operand:
    left, cls = frame.present(left), class_of(frame.present(left).value)
    if is_array(left.kind):
        right = _as_array(frame, frame.present(right))
        return left if is_unknown(right) else arithmetic.in_place(frame, name, left, right)
    if cls is list and name == "add" and not is_array(right.kind):
        frame.call(sequences.ListMethods.extend, left, right)
        return left
    if cls is not list and hasattr(cls, f"__i{name}__"):
        return frame.call(members.member(frame, left, f"__i{name}__"), right)
    if cls is list and not is_unknown(right):
        raise CannotTake([left, right])
    return _binary(name, frame, left, right)


for _name in _ARITHMETIC | _COMPARISONS:
    RULES[getattr(operator, f"__{_name}__")] = functools.partial(_binary, _name)
for _name in _ARITHMETIC:
    RULES[getattr(operator, f"i{_name}")] = functools.partial(_in_place, _name)
RULES[pow] = RULES[operator.pow]


def _unary(function: Any, frame: Emitter, operand: Operand, /) -> Operand:
    operand = frame.present(operand)
    return operand if is_unknown(operand) else arithmetic.unary(frame, function, operand)


for _function in (operator.neg, operator.pos, operator.invert):
    RULES[_function] = functools.partial(_unary, _function)


def is_negated(source: Editor, exponent: Any) -> bool:
    """Whether an exponent is written with a minus sign, which makes a power of ints a float."""
    exponent = source.definition(exponent)
    while is_expression(exponent, "binop") and exponent.fn is operator.mul:
        exponent = source.definition(exponent.lhs)
    if isinstance(exponent, ir.Const):
        return isinstance(exponent.value, int) and exponent.value < 0
    return is_expression(exponent, "unary") and exponent.fn is operator.neg


def negative_power(base: Any, exponent: Any) -> Any:
    return (base * 1.0) ** exponent


@rule(operator.is_)
def _is(frame: Emitter, left: Operand, right: Operand) -> Operand:
    if is_unknown(left, right):
        return frame.guess()
    if left.constant is not VARIES and right.constant is not VARIES:
        return literal(left.constant is right.constant or left.value == right.value)
    if left.constant is not VARIES:
        left, right = right, left
    if isinstance(left.value, Maybe) and is_none(right.value):
        variables = frame.variable(left), frame.variable(right)
        return frame.emit(ir.Expr.binop(operator.is_, *variables, frame.loc), BOOL)
    if isinstance(left.value, Maybe) or isinstance(right.value, Maybe):
        return frame.call(sequences.identical, left, right)
    if isinstance(left.value, Ref) and isinstance(right.value, Ref):
        addresses = (frame.primitive(state.identity, INT, each) for each in (left, right))
        return frame.call(operator.eq, *addresses)
    if is_none(right.value) or isinstance(right.value, Static) or left.kind != right.kind:
        return literal(False)
    if left.kind == types.boolean and left.value.origin is not Origin.EITHER:  # type: ignore[attr-defined]
        return frame.call(operator.eq, left, right) if not _is_numpys(left) else literal(False)
    if isinstance(left.value, Plain) and isinstance(right.value, Plain):
        return frame.native(operator.is_, [left, right])
    raise CannotTake([left, right])


@rule(operator.is_not)
def _is_not(frame: Emitter, left: Operand, right: Operand) -> Operand:
    return _not(frame, _is(frame, left, right))


@rule(operator.not_)
def _not(frame: Emitter, operand: Operand) -> Operand:
    truth = _truth(frame, operand)
    if truth.constant is not VARIES:
        return literal(not truth.constant)
    return Operand(BOOL, frame.assign(ir.Expr.unary(operator.not_, truth.variable, frame.loc)))


@rule(bool, operator.truth)
def _truth(frame: Emitter, operand: Operand) -> Operand:
    value, cls = operand.value, class_of(operand.value)
    if operand.constant is not VARIES:
        return literal(bool(operand.constant))
    if is_unknown(operand) or operand.kind == types.boolean:
        return Operand(BOOL, frame.variable(operand))
    if isinstance(value, Maybe):
        return frame.call(sequences.is_true, operand)
    if isinstance(value, Plain):
        unseen = Operand(BOOL, frame.variable(operand))
        return unseen if frame.program.is_quick else frame.native(bool, [operand])
    if cls and hasattr(cls, "__bool__"):
        return frame.call(members.member(frame, operand, "__bool__"))
    if hasattr(cls, "__len__") or isinstance(value, Tuple):
        return frame.call(operator.ne, frame.call(len, operand), literal(0))
    return literal(bool(getattr(value, "fields", True)))
