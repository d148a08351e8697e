"""Dicts whose keys are written out as text, where each key has a type of its own.

As a local variable such a dict is a `Record`, and costs nothing. Kept in an attribute or a list, it
is an object whose attributes are its keys. Any other dict is a `containers.Dict`.
"""

import operator
from collections.abc import Sequence
from typing import Any

from bregbandit.compiling import containers, sequences
from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.dicts import dict_of
from bregbandit.compiling.inference.dict_edits import updated, with_item
from bregbandit.compiling.inference.emitter import Emitter, Operand, is_unknown, literal, rule
from bregbandit.compiling.inference.values import (
    Maybe,
    Record,
    Ref,
    Tuple,
    class_of,
    is_none,
    words,
)
from bregbandit.compiling.rules import storing

_HAS_ANOTHER_NAME = (
    "a dict that has another name elsewhere cannot be changed here: make a new one, "
    'as in {**info, "key": value}'
)
METHODS = {"get": sequences.get, "copy": dict}


def new_dict(frame: Emitter, pairs: Sequence[tuple[Operand, Operand]], is_record: bool) -> Operand:
    if is_record:
        return record(frame, {key.constant: value for key, value in pairs})
    made = frame.call(containers.Dict)
    for key, value in pairs:
        frame.call(operator.setitem, made, key, value)
    return made


def record(frame: Emitter, fields: dict[str, Operand]) -> Operand:
    keys = tuple(sorted(fields))
    values = frame.variable(frame.tuple([fields[key] for key in keys]))
    value = Record({key: fields[key].value for key in keys})
    return Operand(value, frame.assign(frame.invocation(dict_of(keys), values)))


def keys_of(operand: Operand) -> list[str] | None:
    """None unless it is such a dict."""
    value = operand.value
    if isinstance(value, Ref) and value.site.cls is dict:
        return [key for key, slot in value.site.slots.items() if slot.stored.keys() - {None}]
    return list(value.fields) if isinstance(value, Record) else None


def entries(frame: Emitter, operand: Operand) -> dict[str, Operand]:
    keys = keys_of(operand)
    if keys is None:
        raise Refusal(f"{words(operand.value)} cannot be joined to a dict whose keys are text")
    if isinstance(operand.value, Record):
        return storing.fields_of(frame, operand)
    return {key: storing.read(frame, operand, key) for key in keys}


def by_value(frame: Emitter, operand: Operand) -> Operand:
    """With every such dict as a `Record`, which is how the loop takes it."""
    value = operand.value
    if not _holds_object(value):
        return operand
    if isinstance(value, Maybe):
        return by_value(frame, frame.present(operand))
    if isinstance(value, Tuple):
        return frame.tuple([by_value(frame, part) for part in frame.parts(operand)])
    return record(frame, {key: by_value(frame, x) for key, x in entries(frame, operand).items()})


def _holds_object(value: Any) -> bool:
    if isinstance(value, Maybe):
        return _holds_object(value.value)
    parts = value.items if isinstance(value, Tuple) else getattr(value, "fields", {}).values()
    return class_of(value) is dict or any(map(_holds_object, parts))


def _key(operand: Operand) -> str:
    if not isinstance(operand.constant, str):
        raise Refusal("this dict's keys are written out as text, so this key must be too")
    return operand.constant


def item(frame: Emitter, mapping: Operand, key: Operand) -> Operand:
    if not isinstance(mapping.value, Record):
        return storing.read(frame, mapping, _key(key))
    if _key(key) not in mapping.value.fields:
        raise Refusal(f"this dict has no key {_key(key)!r}: read it with get(), or give it one")
    return storing.fields_of(frame, mapping)[_key(key)]


def has(frame: Emitter, mapping: Operand, key: Operand) -> Operand:
    if not isinstance(mapping.value, Record):
        return storing.is_set(frame, mapping, _key(key))
    if _key(key) not in mapping.value.fields:
        return literal(False)
    found = item(frame, mapping, key)
    return (
        literal(True) if is_none(found.value) else frame.call(operator.is_not, found, literal(None))
    )


def set_item(frame: Emitter, mapping: Operand, key: Operand, value: Operand) -> None:
    if isinstance(mapping.value, Record):
        raise Refusal(_HAS_ANOTHER_NAME)
    storing.write(frame, mapping, _key(key), value)


@rule(with_item)
def _with_item(
    frame: Emitter, mapping: Operand, is_shared: Operand, key: Operand, value: Operand
) -> Operand:
    if isinstance(mapping.value, Record):
        return _updated(frame, mapping, is_shared, **{_key(key): value})
    frame.call(operator.setitem, mapping, key, value)
    return mapping


@rule(updated)
def _updated(
    frame: Emitter, mapping: Operand, is_shared: Operand, /, *others: Operand, **named: Operand
) -> Operand:
    if not isinstance(mapping.value, Record):
        return mapping
    if is_shared.constant:
        raise Refusal(_HAS_ANOTHER_NAME)
    if is_unknown(*others):
        return others[0]
    fields = entries(frame, mapping)
    for other in others:
        for key, part in entries(frame, other).items():
            if key in fields and isinstance(part.value, Maybe):
                raise Refusal(f"the key {key!r} is replaced on only some paths: set it in an if")
            fields[key] = part
    return record(frame, fields | named)


@rule(dict)
def _dict(frame: Emitter, source: Operand | None = None, /, **named: Operand) -> Operand:
    if source and keys_of(source) is not None:
        return record(frame, entries(frame, source) | named)
    if named and not source:
        return record(frame, named)
    made = new_dict(frame, [(literal(key), value) for key, value in named.items()], False)
    if source:
        frame.call(containers.Dict.update, made, source)
    return made
