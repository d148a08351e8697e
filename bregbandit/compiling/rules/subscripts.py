"""`x[i]`, `len(x)` and `i in x`."""

import operator
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling import sequences, spaces
from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays import assignment, indexing, scalars
from bregbandit.compiling.inference.emitter import (
    CannotTake,
    Emitter,
    Operand,
    is_unknown,
    literal,
    rule,
)
from bregbandit.compiling.inference.values import (
    INT,
    NONE,
    UNKNOWN,
    VARIES,
    Origin,
    Plain,
    Ref,
    Tuple,
    class_of,
    of_kind,
    words,
)
from bregbandit.compiling.library import is_array, is_number
from bregbandit.compiling.rules import arithmetic, dicts, lists, members
from bregbandit.core.jit.internals import ir


@rule(slice)
def _slice(frame: Emitter, *bounds: Operand) -> Operand:
    given = [frame.present(each) if each.value != NONE else each for each in bounds]
    if not all(is_unknown(x) or isinstance(x.kind, (types.Integer, types.NoneType)) for x in given):
        raise CannotTake(given)
    made, constants = frame.native(slice, given), [each.constant for each in given]
    if any(each is VARIES for each in constants):
        return made
    return Operand(Plain(made.kind, constant=slice(*constants)), made.variable)


def _special(frame: Emitter, owner: Operand, name: str, *operands: Operand) -> Operand:
    return frame.call(members.member(frame, owner, name), *operands)


def _is_slice(index: Operand) -> bool:
    return isinstance(index.kind, types.SliceType)


def _list_index(frame: Emitter, items: Operand, index: Operand) -> Any:
    if not (is_unknown(index) or isinstance(index.kind, (types.Integer, types.Boolean))):
        raise CannotTake([items, index])
    return frame.variable(frame.cast(index, INT))


def _array_index(frame: Emitter, index: Operand) -> Operand:
    if isinstance(index.value, Tuple):
        return frame.tuple([lists.as_array(frame, part) for part in frame.parts(index)])
    return lists.as_array(frame, index)


@rule(operator.getitem)
def _get(frame: Emitter, owner: Operand, index: Operand) -> Operand:
    owner = frame.present(owner)
    value, cls = owner.value, class_of(owner.value)
    if dicts.keys_of(owner) is not None and not is_unknown(index):
        return dicts.item(frame, owner, index)
    if cls not in (None, list, dict):
        return _special(frame, owner, "__getitem__", index)
    if index.value != NONE:
        index = frame.present(index)
    if isinstance(value, Ref) and cls is list:
        if is_unknown(index):
            frame.program.has_guessed = True  # It may be a slice.
        if _is_slice(index):
            return frame.emit(
                ir.Expr.getitem(owner.variable, frame.variable(index), frame.loc), value
            )
        at = _list_index(frame, owner, index)
        return frame.emit(ir.Expr.getitem(owner.variable, at, frame.loc), frame.read(value))
    if is_unknown(owner, index):
        return Operand(UNKNOWN)
    if isinstance(value, Tuple):
        return _of_tuple(frame, owner, index)
    if isinstance(index.constant, str):
        is_feature = index.constant in ("features", "variances")
        holder = "this problem's observations have" if is_feature else f"{words(value)} has"
        raise Refusal(f"{holder} no {index.constant if is_feature else 'keys'}")
    if isinstance(value.kind, types.RangeType):
        return _get(frame, lists.as_list(frame, owner), index)
    index = _array_index(frame, index)
    if is_unknown(index):
        return Operand(UNKNOWN)
    if is_array(owner.kind) and indexing.has_array(index.kind):
        return _by_array(frame, indexing.selected, owner, index)
    kind = frame.result_of(operator.getitem, [owner, index])
    expression = ir.Expr.getitem(frame.variable(owner), frame.variable(index), frame.loc)
    return frame.emit(expression, of_kind(kind, Origin.NUMPY))


def _of_tuple(frame: Emitter, owner: Operand, index: Operand) -> Operand:
    parts, at = frame.parts(owner), index.constant
    if isinstance(at, slice):
        return frame.tuple(parts[at])
    if isinstance(at, int) and -len(parts) <= at < len(parts):
        return parts[at]
    items = lists.iterable(frame, owner)
    if not isinstance(items.value, Tuple) or _is_slice(index):
        return _get(frame, lists.as_list(frame, items), index)
    expression = ir.Expr.getitem(frame.variable(items), _list_index(frame, items, index), frame.loc)
    return frame.emit(expression, lists.item_of(frame, items) or UNKNOWN)


@rule(operator.setitem)
def _set(frame: Emitter, owner: Operand, index: Operand, value: Operand) -> Operand:
    owner, cls = frame.present(owner), class_of(frame.present(owner).value)
    if dicts.keys_of(owner) is not None:
        dicts.set_item(frame, owner, index, value)
    elif cls is list and _is_slice(index):
        frame.call(sequences.replace_slice, owner, index, value)
    elif cls is list:
        at, item = (
            _list_index(frame, owner, frame.present(index)),
            lists.as_item(frame, owner, value),
        )
        frame.emit(ir.SetItem(owner.variable, at, frame.variable(item), frame.loc), NONE)
    elif cls:
        _special(frame, owner, "__setitem__", index, value)
    else:
        given = [owner, _array_index(frame, index), lists.as_array(frame, frame.present(value))]
        if not is_unknown(*given):
            arithmetic.refuse_if_read_only(frame, owner)
            _set_in_array(frame, *given)
    return literal(None)


def _by_array(
    frame: Emitter, function: Any, owner: Operand, index: Operand, *value: Operand
) -> Operand:
    if frame.program.is_final and indexing.needs_python(owner.kind, index.kind, bool(value)):
        frame.program.through_python.add(f"the indexing on line {frame.loc.line}")
    return arithmetic.helper(frame, function, owner, index, *value)


def _set_in_array(frame: Emitter, owner: Operand, index: Operand, value: Operand) -> None:
    if isinstance(value.value, Tuple):
        value = frame.call(np.array, value)
    if is_unknown(value):
        return
    if not (is_array(owner.kind) and (is_array(value.kind) or is_number(value.kind))):
        raise CannotTake([owner, index, value])
    if indexing.has_array(index.kind):
        _by_array(frame, indexing.put, owner, index, value)
    elif is_array(frame.result_of(operator.getitem, [owner, index])):
        view = owner if index.kind == types.ellipsis else _get(frame, owner, index)
        arithmetic.helper(frame, assignment.assign, view, value)
    else:
        if is_array(value.kind):
            value = arithmetic.helper(frame, scalars.only_entry, value)
        if not is_unknown(value) and assignment.may_not_fit(owner.kind, value.kind):
            value = arithmetic.helper(frame, assignment.storable, owner, value)
        if not is_unknown(value):
            frame.emit(ir.SetItem(*map(frame.variable, (owner, index, value)), frame.loc), NONE)


@rule(operator.delitem)
def _delete(frame: Emitter, owner: Operand, index: Operand) -> Operand:
    if class_of(frame.present(owner).value) is not list:
        return _special(frame, owner, "__delitem__", index)
    if _is_slice(index):
        return frame.call(sequences.replace_slice, owner, index, frame.tuple([]))
    return _special(frame, owner, "pop", index)


@rule(len)
def _length(frame: Emitter, owner: Operand) -> Operand:
    owner = frame.present(owner)
    if isinstance(owner.value, Tuple):
        return literal(len(owner.value.items))
    if class_of(owner.value) not in (None, list):
        return _special(frame, owner, "__len__")
    if is_unknown(owner) or class_of(owner.value):
        return Operand(INT, frame.assign(frame.invocation(len, frame.variable(owner))))
    return frame.native(len, [owner])


@rule(operator.contains)
def _contains(frame: Emitter, owner: Operand, item: Operand) -> Operand:
    owner = frame.present(owner)
    if is_unknown(owner):
        return owner
    if dicts.keys_of(owner) is not None:
        return dicts.has(frame, owner, item)
    if hasattr(class_of(owner.value), "__contains__") and class_of(owner.value) is not list:
        return _special(frame, owner, "__contains__", item)
    if owner.constant is not VARIES and item.constant is not VARIES:
        return literal(item.constant in owner.constant)
    if getattr(getattr(owner.kind, "instance_class", None), "__module__", "") == spaces.__name__:
        return _special(frame, owner, "contains", item)
    if isinstance(owner.kind, types.Array):
        return frame.call(sequences.contains, _special(frame, owner, "ravel"), item)
    if isinstance(owner.kind, (types.UnicodeType, types.RangeType)):
        return frame.native(operator.contains, [owner, frame.present(item)])
    return frame.call(sequences.contains, owner, item)
