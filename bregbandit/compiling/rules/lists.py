"""Lists, which are Numba's own, and loops over anything."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling import containers, sequences, state
from bregbandit.compiling.advice import SUBJECT, Refusal
from bregbandit.compiling.inference.emitter import (
    CannotTake,
    Emitter,
    NotYetKnown,
    Operand,
    is_unknown,
    literal,
    rule,
)
from bregbandit.compiling.inference.values import (
    BOOL,
    INT,
    ITEM,
    NONE,
    UNKNOWN,
    Generator,
    Iterable,
    Maybe,
    OneOf,
    Plain,
    Ref,
    Tuple,
    Value,
    class_of,
    join,
    of_kind,
    varying,
    words,
)
from bregbandit.compiling.library import by_type, is_array, is_number
from bregbandit.compiling.rules import storing
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array
from bregbandit.core.jit.internals import ir


def new_list(frame: Emitter, items: Sequence[Operand]) -> Operand:
    made = frame.site(list)
    stored = [storing.storable(frame, item) for item in items]
    for item in stored:
        frame.write(made, ITEM, item.value)
    stored = [frame.cast(item, frame.read(made)) for item in stored]
    return frame.primitive(state.creator(made.kind), made, *stored)._replace(parts=tuple(items))


def as_item(frame: Emitter, target: Operand, item: Operand) -> Operand:
    """Ready to be stored in the list."""
    assert isinstance(target.value, Ref)
    item = storing.storable(frame, item)
    return frame.cast(item, frame.write(target.value, ITEM, item.value))


@rule(sequences.ListMethods.append)
def append(frame: Emitter, target: Operand, item: Operand) -> Operand:
    return frame.primitive(state.append, NONE, target, as_item(frame, target, item))


@rule(sequences.take_out)
def _take_out(frame: Emitter, target: Operand, *index: Operand) -> Operand:
    assert isinstance(target.value, Ref)
    if target.value.frozen:
        raise Refusal(target.value.frozen)
    method = frame.assign(ir.Expr.getattr(target.variable, "pop", frame.loc))
    return frame.emit(
        frame.invocation(method, *map(frame.variable, index)), frame.read(target.value)
    )


@rule(sequences.holds)
def _holds(frame: Emitter, items: Operand, cls: Operand) -> Operand:
    item = item_of(frame, iterable(frame, items))
    if item is None:
        raise NotYetKnown
    if item is UNKNOWN:
        return frame.guess()
    is_plain = isinstance(item, Plain)
    return literal(is_plain and all(each in cls.constant for each in storing.classes_of(item)))


def run(frame: Emitter, generator: Operand, is_sought: Operand) -> Operand:
    """A list of its items, or of the first for which the function `is_sought` is true."""
    assert isinstance(generator.value, Generator)
    held, source = frame.parts(Operand(generator.value.held, generator.variable))
    return frame.enter(generator.value.function, held, source, is_sought)


def iterable(frame: Emitter, operand: Operand) -> Operand:
    """In a form that Numba can loop over."""
    operand = frame.present(operand)
    match value := operand.value:
        case Generator():
            return run(frame, operand, literal(None))
        case Ref() if value.site.cls is list:
            return operand
        case Ref() if hasattr(value.site.cls, "__iter__") and value.site.cls is not dict:
            return iterable(frame, frame.call(value.site.cls.__iter__, operand))  # type: ignore[attr-defined]
        case OneOf():
            return frame.for_each(operand, lambda option: frame.call(list, option))
        case Tuple() if not value.items or getattr(item_of(frame, operand), "kind", 0) != getattr(
            value.kind, "dtype", None
        ):
            return new_list(frame, frame.parts(operand))
    if is_unknown(operand) or isinstance(value.kind, types.IterableType):
        return operand
    raise Refusal(f"compiled code cannot loop over {words(value)}")


def item_of(frame: Emitter, source: Operand) -> Value | None:
    match value := source.value:
        case Ref():
            try:
                return frame.read(value)
            except NotYetKnown:
                return None
        case Iterable():
            return value.item
        case Tuple():
            return varying(functools.reduce(lambda a, b: join(a, b) or UNKNOWN, value.items))
        case Plain():
            return of_kind(value.kind.iterator_type.yield_type, value.origin)
    return UNKNOWN


def iterator(frame: Emitter, operand: Operand, is_users: bool) -> Operand:
    if is_users and isinstance(operand.value, Generator):
        raise Refusal("a loop cannot run over a generator expression: put it in []")
    if isinstance(operand.value, Watched):
        return operand
    operand = frame.present(operand)
    source = iterable(frame, operand)
    if is_unknown(source):
        return source
    made = Iterable(source.kind.iterator_type, item_of(frame, source))
    variable = frame.assign(ir.Expr.getiter(frame.variable(source), frame.loc))
    cls = class_of(operand.value)
    if not (is_users and hasattr(cls, "python")):
        return Operand(made, variable)
    # Python raises if a dict, a set or a deque changes size in a loop over it.
    watched = storing.read(frame, operand, "_items" if cls is containers.Deque else "_keys")
    parts = frame.tuple([Operand(made, variable), watched, frame.call(len, watched)])
    return Operand(Watched(parts.kind, made.item, parts.value), frame.variable(parts))


@dataclass(frozen=True)
class Watched(Iterable):
    """It holds an iterator, a list, and the length that the list must keep."""

    held: Value


def advance(frame: Emitter, source: Operand) -> Operand:
    variable = frame.variable(source)
    if isinstance(source.value, Watched):
        inner, *watched = frame.parts(Operand(source.value.held, variable))
        frame.call(sequences.check_size, *watched)
        variable = inner.variable
    return Operand(source.value, frame.assign(ir.Expr.iternext(variable, frame.loc)))


def half_of(frame: Emitter, pair: Operand, half: str) -> Operand:
    """The next item, or whether there is one."""
    value = BOOL if half == "pair_second" else getattr(pair.value, "item", UNKNOWN)
    if value is None:
        raise NotYetKnown
    return Operand(value, frame.assign(getattr(ir.Expr, half)(pair.variable, frame.loc)))


def unpacked(frame: Emitter, operand: Operand, count: int) -> Operand:
    """For `a, b = operand`."""
    operand = frame.present(operand)
    if isinstance(operand.value, Tuple):
        if len(operand.value.items) != count:
            raise Refusal(f"{words(operand.value)} cannot be given to {count} names")
        return operand
    source = iterable(frame, operand)
    if (item := item_of(frame, source)) is None:
        raise NotYetKnown
    items = ir.Expr.exhaust_iter(frame.variable(source), count, frame.loc)
    return frame.emit(items, Tuple((item,) * count))


def _combine(frame: Emitter, function: Any, sources: list[Operand], *others: Operand) -> Operand:
    sources = [iterable(frame, each) for each in sources]
    items: Any = (*[INT] * (function is enumerate), *(item_of(frame, each) for each in sources))
    if is_unknown(*sources, *others) or UNKNOWN in items:
        return Operand(UNKNOWN)
    made = frame.native(function, [*sources, *others])
    return Operand(Iterable(made.kind, None if None in items else Tuple(items)), made.variable)


@rule(enumerate)
def _enumerate(frame: Emitter, items: Operand, start: Operand | None = None) -> Operand:
    return _combine(frame, enumerate, [items], *filter(None, [start]))


@rule(zip)
def _zip(frame: Emitter, *sources: Operand, strict: Operand | None = None) -> Operand:
    if strict and strict.constant is not False:
        sources = tuple(as_list(frame, each) for each in sources)
        for other in sources[1:]:
            frame.call(sequences.check_lengths, sources[0], other)
    return _combine(frame, zip, list(sources))


@rule(range)
def _range(frame: Emitter, *bounds: Operand) -> Operand:
    given = [frame.present(each) for each in bounds]
    if not is_unknown(*given) and not all(isinstance(x.kind, types.Integer) for x in given):
        raise CannotTake(given)
    return frame.native(
        range, [frame.cast(each, INT) for each in given] if not is_unknown(*given) else given
    )


def as_list(frame: Emitter, operand: Operand) -> Operand:
    """Itself, if it is one."""
    source = iterable(frame, operand)
    return source if class_of(source.value) is list else frame.call(list, source)


def as_array(frame: Emitter, operand: Operand) -> Operand:
    """As NumPy would take it. Numbers, arrays and tuples stay as they are."""
    operand = frame.present(operand) if isinstance(operand.value, Maybe) else operand
    value = operand.value
    if isinstance(value, (Generator, Iterable)) or not getattr(
        class_of(value), "is_sequence", True
    ):
        raise Refusal(f"{SUBJECT} cannot take {words(value)}: put it in list()")
    if not (isinstance(value, Ref) or isinstance(value.kind, types.RangeType)):
        return operand
    items = as_list(frame, operand)
    inner = items.value
    while class_of(inner) is list:
        inner = frame.read(inner)  # type: ignore[arg-type]
    if inner is UNKNOWN or frame.program.is_quick:
        return Operand(UNKNOWN)
    return frame.native(_array_of, [items])


@by_type
def _array_of(items: Any) -> Any:
    def of_numbers(items: Any) -> Array:
        made = np.empty(len(items), dtype)
        for i in range(made.size):
            made[i] = items[i]
        return made

    def of_rows(items: Any) -> Array:
        if not len(items):
            raise NeedsPython("an empty list is made into an array of rows")
        first = _array_of(items[0])
        made = np.empty(len(items) * first.size, first.dtype)
        for i in range(len(items)):
            row = _array_of(items[i])
            if row.shape != first.shape:
                raise ValueError("the rows of an array must all have one shape")
            flat = row.ravel()
            for j in range(flat.size):
                made[i * flat.size + j] = flat[j]
        return made.reshape((len(items), *first.shape))

    if is_array(items):
        return lambda items: items
    if isinstance(items, types.BaseTuple):
        return lambda items: np.array(items)
    if not isinstance(items, types.List):
        raise Refusal("only lists of numbers, or of rows of numbers, can be made into arrays")
    dtype = np.dtype(str(items.dtype)).type if is_number(items.dtype) else None
    return of_numbers if dtype else of_rows
