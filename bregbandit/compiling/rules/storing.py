"""Values on their way into and out of attributes and lists."""

import operator

import numpy as np
from numba import types

from bregbandit.compiling import containers, state
from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.dicts import values_of
from bregbandit.compiling.inference.emitter import Emitter, Operand, literal
from bregbandit.compiling.inference.values import (
    UNKNOWN,
    Bound,
    Iterable,
    Maybe,
    OneOf,
    Origin,
    Plain,
    Record,
    Ref,
    Static,
    Tuple,
    Value,
    is_none,
    words,
)


def create(frame: Emitter, cls: type) -> Operand:
    made = frame.site(cls)
    return frame.primitive(state.creator(made.kind), made)


def read(frame: Emitter, owner: Operand, name: str) -> Operand:
    assert isinstance(owner.value, Ref)
    site, value = owner.value.site, frame.read(owner.value, name)
    if value.kind == types.none:
        return Operand(value)
    is_kept = site.is_root and not site.slot(name).is_assigned
    get = state.getter(name, value.kind, is_kept)
    if not site.is_root or name in frame.assigns or not frame.program.is_final:
        return frame.primitive(get, value, owner)

    def from_root() -> Operand:
        return frame.primitive(
            get, value, frame.primitive(state.object_at(site.kind), Ref(site), frame.run)
        )

    # LLVM could not tell that a store in a list leaves it alone, and would redo `log(self.t)`.
    return frame.once((name, value.kind), from_root)._replace(value=value)


def is_set(frame: Emitter, owner: Operand, name: str) -> Operand:
    assert isinstance(owner.value, Ref)
    value = frame.read(owner.value, name)
    if value is UNKNOWN:
        return frame.guess()
    if value.kind == types.none or (owner.value.site.is_root and not isinstance(value, Maybe)):
        return literal(not (is_none(value) and value.origin is Origin.EITHER))  # type: ignore[attr-defined]
    value = value if isinstance(value, Maybe) else Maybe(value)
    held = frame.primitive(state.getter(name, value.kind, False), value, owner)
    return frame.call(operator.is_not, held, literal(None))


def write(frame: Emitter, owner: Operand, name: str, operand: Operand) -> None:
    assert isinstance(owner.value, Ref)
    operand = storable(frame, operand)
    operand = frame.cast(operand, frame.write(owner.value, name, operand.value))
    frame.primitive(state.setter(name), literal(None).value, owner, operand)


def storable(frame: Emitter, operand: Operand) -> Operand:
    """A dict becomes an object, so that a change to it is seen through its other names."""
    match value := operand.value:
        case Record() if not value.fields:
            return frame.call(containers.Dict)
        case Record():
            made = create(frame, dict)
            for key, part in fields_of(frame, operand).items():
                write(frame, made, key, part)
            return made
        case Tuple() if any(isinstance(item, (Record, Tuple, Bound)) for item in value.items):
            return frame.tuple([storable(frame, part) for part in frame.parts(operand)], value.cls)
        case OneOf():
            return frame.for_each(operand, lambda option: storable(frame, option))
        case Plain(type=types.RangeType()):
            return frame.call(list, operand)
        case Bound() if value.held == Tuple((Tuple(()), Tuple(()))):  # It captures nothing.
            return Operand(Static(value.function))
        case Bound() | Iterable() | Maybe(value=Record()):
            raise Refusal(f"{words(value)} cannot be kept by compiled code: keep it in __init__")
    return operand


def fields_of(frame: Emitter, record: Operand) -> dict[str, Operand]:
    assert isinstance(record.value, Record)
    fields = record.value.fields
    values = frame.assign(frame.invocation(values_of, frame.variable(record)))
    parts = frame.parts(Operand(Tuple(tuple(fields.values())), values))
    return dict(zip(fields, parts, strict=True))


def classes_of(value: Value) -> list[type]:
    """Those that it may have in Python."""
    match value:
        case Ref():
            return [getattr(value.site.cls, "python", value.site.cls)]
        case Tuple():
            return [value.cls]
        case Record():
            return [dict]
        case Static():
            return [type(value.constant)]
        case Iterable() | Bound():
            return [object]
        case Plain(type=types.Number() | types.Boolean()):
            dtype = np.dtype(str(value.kind))
            both = {Origin.PYTHON: type(dtype.type(0).item()), Origin.NUMPY: dtype.type}
            return [cls for origin, cls in both.items() if origin in value.origin]
        case Plain(type=types.Array()):
            return [np.ndarray]
        case Plain(type=types.UnicodeType()):
            return [str]
        case Plain(type=types.RangeType()):
            return [range]
        case Plain(type=types.NoneType()):
            return [type(None)]
    raise Refusal(f"compiled code cannot tell the class of {words(value)}")
