"""Formatting, printing and logging, which compiled code has Python do."""

import functools
import logging
import operator
import warnings
from dataclasses import dataclass
from typing import Any

from numba import types

from bregbandit.compiling.arrays.through_python import caller
from bregbandit.compiling.inference.bytecode import formatted
from bregbandit.compiling.inference.emitter import (
    RULES,
    CannotTake,
    Emitter,
    Operand,
    has_unknown,
)
from bregbandit.compiling.inference.values import (
    ITEM,
    NONE,
    UNKNOWN,
    Maybe,
    Plain,
    Ref,
    Tuple,
    Value,
)

TEXT = Plain(types.unicode_type)
_LEVELS = ("debug", "info", "warning", "error")


@dataclass(frozen=True)
class _Call:
    function: Any
    names: tuple[str, ...]  # Of the last arguments.
    classes: tuple[
        Any, ...
    ]  # For each argument, the class that it is, such as a warning's; or None.
    result: Any

    def __call__(self, *values: Any) -> Any:
        given = [cls or value for cls, value in zip(self.classes, values, strict=True)]
        first = len(given) - len(self.names)
        return self.function(*given[:first], **dict(zip(self.names, given[first:], strict=True)))


_caller = functools.lru_cache(caller)


def _can_show(value: Value | None) -> bool:
    match value:
        case Plain():
            return not isinstance(value.kind, (types.BaseTuple, types.RangeType))
        case Ref():
            return value.site.cls is list and _can_show(value.site.slot(ITEM).value or NONE)
        case Tuple():
            return all(map(_can_show, value.items))
    return isinstance(value, Maybe) and _can_show(value.value)


def in_python(
    function: Any, result: Value, frame: Emitter, /, *operands: Operand, **named: Operand
) -> Operand:
    given = [*operands, *named.values()]
    if any(has_unknown(each.value) for each in given):
        return Operand(UNKNOWN)
    classes = tuple(x.constant if isinstance(x.constant, type) else None for x in given)
    if not all(cls or _can_show(x.value) for cls, x in zip(classes, given, strict=True)):
        raise CannotTake(given)
    call = _caller(_Call(function, tuple(named), classes, result.kind))
    return frame.emit(frame.invocation(call, frame.variable(frame.tuple(given))), result)


def is_logging(function: Any) -> bool:
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", "")
    return name in _LEVELS and (
        isinstance(owner, logging.Logger) or function is getattr(logging, name)
    )


def is_made_by(operation: Any, left: Operand) -> bool:
    return left.kind == TEXT.kind and operation in (operator.add, operator.mod, operator.mul)


_function: Any
for _function in (str, repr, format, formatted, str.format):
    RULES[_function] = functools.partial(in_python, _function, TEXT)
for _function in (print, warnings.warn):
    RULES[_function] = functools.partial(in_python, _function, NONE)
