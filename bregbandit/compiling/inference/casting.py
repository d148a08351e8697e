"""Give a value the type of a variable that may also hold others."""

import functools
from typing import Any

from numba import types

from bregbandit.compiling.inference.values import (
    NONE,
    Bound,
    Maybe,
    OneOf,
    Record,
    Tuple,
    Value,
    common,
    is_none,
    varying,
)
from bregbandit.compiling.state import operation
from bregbandit.core.jit.internals import cgutils, impl_ret_borrowed


def cast(given: Value, wanted: Value) -> Any:
    """An operation. It is for the last pass, when no value changes any more."""

    def generate(context: Any, builder: Any, argument: Any) -> Any:
        value = context.cast(builder, argument[1], argument[0], given.kind)
        made = _convert(context, builder, value, given, wanted)
        return impl_ret_borrowed(context, builder, wanted.kind, made)

    return operation(lambda argument: wanted.kind, generate)


def _convert(context: Any, builder: Any, value: Any, given: Value, wanted: Value) -> Any:
    convert = functools.partial(_convert, context, builder)
    match given, wanted:
        case _ if given == wanted:
            return value
        case (OneOf(), _) | (Maybe(), OneOf() | Maybe()):
            made = cgutils.alloca_once(builder, context.get_value_type(wanted.kind), zfill=True)
            for option, is_held, held in _alternatives(context, builder, value, given):
                with builder.if_then(is_held):
                    builder.store(convert(held, option, wanted), made)
            return builder.load(made)
        case _, OneOf():
            kind = wanted.kind
            place = next(i for i, each in enumerate(wanted.options) if common(each, varying(given)))
            held = convert(value, given, wanted.options[place])
            held = cgutils.true_bit if given.kind == types.none else held
            parts = [context.make_optional_none(builder, each) for each in kind.options]
            parts[place] = context.make_optional_value(builder, kind.options[place], held)
            return context.make_tuple(builder, kind.as_tuple, parts)
        case _, Maybe() if not is_none(given):
            held = convert(value, given, wanted.value)
            return context.make_optional_value(builder, wanted.value.kind, held)
        case Bound(), Bound():
            return convert(value, given.held, wanted.held)
        case Tuple(), Tuple():
            parts = cgutils.unpack_tuple(builder, value, len(given.items))
            return context.make_tuple(
                builder, wanted.kind, list(map(convert, parts, given.items, wanted.items))
            )
        case Record(), Record():
            found = dict(
                zip(
                    given.fields,
                    cgutils.unpack_tuple(builder, value, len(given.fields)),
                    strict=True,
                )
            )
            parts = [
                convert(
                    found.get(key, context.get_dummy_value()), given.fields.get(key, NONE), each
                )
                for key, each in wanted.fields.items()
            ]
            return context.make_tuple(builder, wanted.kind.as_tuple, parts)
    return context.cast(builder, value, given.kind, wanted.kind)


def _alternatives(
    context: Any, builder: Any, value: Any, given: Any
) -> list[tuple[Value, Any, Any]]:
    """Each thing that it may be, whether it is that, and its value if so."""
    nothing = context.get_dummy_value()
    if isinstance(given, Maybe):
        held = context.make_helper(builder, given.kind, value)
        return [(given.value, held.valid, held.data), (NONE, builder.not_(held.valid), nothing)]
    parts = cgutils.unpack_tuple(builder, value, len(given.options))
    places = (
        context.make_helper(builder, *each) for each in zip(given.kind.as_tuple, parts, strict=True)
    )
    return [
        (option, held.valid, nothing if option.kind == types.none else held.data)
        for option, held in zip(given.options, places, strict=True)
    ]


def option(given: OneOf, place: int) -> Any:
    """An operation that gives whether it is this option, and its value if so."""
    kind = types.Tuple((types.boolean, given.options[place].kind))

    def generate(context: Any, builder: Any, argument: Any) -> Any:
        parts = _alternatives(context, builder, argument[1], given)[place][1:]
        return impl_ret_borrowed(context, builder, kind, context.make_tuple(builder, kind, parts))

    return operation(lambda argument: kind, generate)
