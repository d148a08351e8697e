"""Python's built-in functions. Those that loop are written out in `sequences`."""

import bisect
import collections
import copy
import functools
import itertools
import math
import operator
import statistics
import sys
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling import containers, sequences
from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays import scalars
from bregbandit.compiling.inference.emitter import (
    RULES,
    CannotTake,
    Emitter,
    NotYetKnown,
    Operand,
    is_unknown,
    literal,
    rule,
)
from bregbandit.compiling.inference.values import (
    NONE,
    VARIES,
    Generator,
    Iterable,
    Maybe,
    Origin,
    Plain,
    Static,
    Tuple,
    class_of,
)
from bregbandit.compiling.library import is_array, is_number
from bregbandit.compiling.rules import calls, lists, members, storing

_WRITTEN_OUT = {
    math.prod: sequences.product,
    itertools.accumulate: sequences.running_totals,
    statistics.mean: sequences.mean,
    statistics.fmean: sequences.mean,
    dict.fromkeys: containers.from_keys,
    functools.reduce: sequences.reduced,
    list: sequences.list_of,
    reversed: sequences.backwards,
    filter: sequences.filtered,
    any: sequences.any_of,
    all: sequences.all_of,
    divmod: sequences.quotient_and_rest,
    set: containers.Set,
    collections.deque: containers.Deque,
    copy.copy: sequences.copy_of,
    collections.OrderedDict: containers.Dict,
    collections.defaultdict: containers.DefaultDict,
    collections.Counter: containers.Counter,
    copy.deepcopy: sequences.deep_copy_of,
}


def _forward(function: Any, frame: Emitter, /, *operands: Operand, **named: Operand) -> Operand:
    return frame.call(function, *operands, **named)


RULES.update({name: functools.partial(_forward, each) for name, each in _WRITTEN_OUT.items()})


def _in_any_order(frame: Emitter, items: Operand, key: Operand) -> Operand:
    """A set's order is unknown, but matters only if a key can tie."""
    is_set = class_of(items.value) is containers.Set and key.value == NONE
    return members.member(frame, items, "_keys") if is_set else items


def _extreme(beats: Any, frame: Emitter, /, *given: Operand, **named: Operand) -> Operand:
    compare = Operand(Static(beats))
    if len(given) > 1 and not named:
        return functools.reduce(lambda a, b: frame.call(sequences.better, compare, a, b), given)
    items = frame.tuple(given) if len(given) > 1 else given[0]
    items = _in_any_order(frame, items, named.get("key", literal(None)))
    return frame.call(sequences.best, compare, items, **named)


RULES[max] = functools.partial(_extreme, operator.gt)
RULES[min] = functools.partial(_extreme, operator.lt)


def _bisect(goes_before: Any, frame: Emitter, items: Operand, item: Operand, /) -> Operand:
    return frame.call(sequences.place_in, Operand(Static(goes_before)), items, item)


RULES[bisect.bisect_left] = functools.partial(_bisect, operator.le)
RULES[bisect.bisect_right] = functools.partial(_bisect, operator.lt)


def _join_arrays(
    function: Any, frame: Emitter, arrays: Operand, /, *others: Operand, **named: Operand
) -> Operand:
    """Numba takes only a tuple of arrays, whose length it knows."""
    if class_of(arrays.value) is None or arrays.parts is not None or others or named:
        return calls.call_library(frame, function, [arrays, *others], named)
    item = lists.item_of(frame, lists.iterable(frame, arrays))
    if item is None:
        raise NotYetKnown
    is_flat = getattr(item.kind, "ndim", 1) == 1
    if function is np.stack or (function is np.vstack and is_flat):
        return frame.call(np.array, arrays)
    if function is np.hstack and not is_flat:
        raise CannotTake([arrays])
    return frame.call(sequences.concatenated, arrays)


RULES.update(
    {
        f: functools.partial(_join_arrays, f)
        for f in (np.concatenate, np.stack, np.vstack, np.hstack)
    }
)


@rule(iter)
def _iter(frame: Emitter, items: Operand) -> Operand:
    return lists.iterator(frame, items, False)


@rule(sorted)
def _sorted(frame: Emitter, items: Operand, **named: Operand) -> Operand:
    items = _in_any_order(frame, items, named.get("key", literal(None)))
    return frame.call(sequences.in_order, items, **named)


@rule(sum)
def _sum(frame: Emitter, items: Operand, start: Operand | None = None) -> Operand:
    items = lists.iterable(frame, items)
    item = lists.item_of(frame, items)
    function = sequences.total
    if item and is_array(item.kind):
        function = sequences.total_of_arrays
    elif item == Plain(types.float64) and sys.version_info >= (3, 12):
        function = sequences.compensated_total
    return frame.call(function, items, start or literal(0))


@rule(map)
def _map(frame: Emitter, function: Operand, *sources: Operand) -> Operand:
    return frame.call(sequences.mapped, function, frame.call(zip, *sources))


@rule(sequences.first_that)
def _first_that(frame: Emitter, is_sought: Operand, items: Operand) -> Operand:
    if isinstance(items.value, Generator):
        return lists.run(frame, items, is_sought)
    return frame.enter(sequences.first_that, None, is_sought, items)


@rule(next)
def _next(frame: Emitter, items: Operand, *default: Operand) -> Operand:
    if not (isinstance(items.value, (Generator, Iterable)) or is_unknown(items)):
        raise CannotTake([items])
    return frame.call(sequences.first, items, *default)


@rule(tuple)
def _tuple(frame: Emitter, items: Operand) -> Operand:
    if isinstance(items.value, Tuple) or is_unknown(items):
        return items
    raise Refusal("a compiled tuple has a fixed length: use list()")


@rule(isinstance)
def _isinstance(frame: Emitter, operand: Operand, classes: Operand) -> Operand:
    if is_unknown(operand):
        return frame.guess()
    if classes.constant is VARIES:
        raise Refusal("write out the class in isinstance()")
    if isinstance(operand.value, Maybe):
        return frame.call(sequences.is_instance, operand, classes)
    answers = {issubclass(cls, classes.constant) for cls in storing.classes_of(operand.value)}
    if len(answers) > 1:
        raise Refusal("this number may be Python's or NumPy's: name both classes")
    return literal(answers.pop())


@rule(type)
def _type(frame: Emitter, operand: Operand) -> Operand:
    if is_unknown(operand):
        frame.guess()
        return operand
    cls, *others = storing.classes_of(frame.present(operand).value)
    if others:
        raise Refusal("this number may be Python's or NumPy's: use isinstance() with both classes")
    return Operand(Static(cls))


@rule(operator.index)
def _index(frame: Emitter, operand: Operand) -> Operand:
    return _int(frame, operand)


@rule(sequences.given)
def _given(frame: Emitter, operand: Operand) -> Operand:
    return frame.present(operand)


@rule(float)
def _float(frame: Emitter, operand: Operand) -> Operand:
    operand = frame.present(operand)
    if operand.constant is not VARIES:
        return literal(float(operand.constant))
    if is_number(operand.kind):
        return Operand(
            Plain(types.float64), frame.variable(frame.cast(operand, Plain(types.float64)))
        )
    return _of_array(frame, float, operand)


@rule(int)
def _int(frame: Emitter, operand: Operand) -> Operand:
    operand = frame.present(operand)
    if isinstance(operand.kind, (types.Integer, types.Boolean)) and operand.kind != types.uint64:
        return Operand(Plain(types.int64), frame.variable(frame.cast(operand, Plain(types.int64))))
    if is_number(operand.kind):
        return calls.call_library(frame, int, [operand])
    return _of_array(frame, int, operand)


def _of_array(frame: Emitter, convert: type, operand: Operand) -> Operand:
    if is_unknown(operand):
        return operand
    if not is_array(operand.kind):
        raise CannotTake([operand])
    return frame.call(convert, calls.call_library(frame, scalars.only_entry, [operand]))


def _keeping_origin(
    function: Any, frame: Emitter, /, operand: Operand, *others: Operand
) -> Operand:
    operand = frame.present(operand)
    if function is abs and getattr(operand.value, "origin", None) is Origin.NUMPY:
        return frame.call(np.abs, operand)
    if operand.kind == types.boolean:
        operand = frame.call(int, operand)
    result = calls.call_library(frame, function, [operand, *others])
    if isinstance(result.value, Plain) and (function is abs or others):
        return Operand(Plain(result.kind, operand.value.origin), result.variable)  # type: ignore[attr-defined]
    return result


RULES.update({each: functools.partial(_keeping_origin, each) for each in (abs, round)})
