"""Globals and attributes."""

import inspect
import random
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import types

from bregbandit.compiling import advice, sequences, state
from bregbandit.compiling.advice import SUBJECT, Obstacle, Refusal
from bregbandit.compiling.inference.dict_edits import AfterUpdated
from bregbandit.compiling.inference.emitter import Emitter, Operand, is_unknown, literal, rule
from bregbandit.compiling.inference.values import (
    UNBOUND,
    UNKNOWN,
    Maybe,
    Method,
    OneOf,
    Origin,
    Plain,
    Record,
    Ref,
    Static,
    Tuple,
    Value,
    of_kind,
    words,
)
from bregbandit.compiling.rules import dicts, lists, storing
from bregbandit.compiling.values import UnusableError, as_compiled
from bregbandit.core.jit.internals import cpu_target, ir
from bregbandit.core.sources import is_users_code

GENERATORS = {np.random: "$numpy", random: "$python"}  # Slots of the root.
_UNCHECKED = {"flat", "ctypes"}
_LONGEST_GLOBAL = 100  # A list or a dict is built anew at each use.
_SHARED = "a global or a default cannot be changed: keep it as an attribute of self"


def constant(frame: Emitter, value: Any, name: str = "") -> Operand:
    """A constant, a global, or a member of a module or a class."""
    if isinstance(value, Obstacle):
        raise Refusal(value.reason)
    if value is ir.UNDEFINED:
        raise Refusal(f"the name {name} is not defined: define or import it")
    if isinstance(value, (tuple, frozenset)):
        cls = type(value) if hasattr(value, "_fields") else tuple
        if cls is tuple or is_users_code(cls):
            return frame.tuple([constant(frame, item) for item in value], cls)
    if type(value) in (list, set, dict, range):
        return _global_container(frame, value)
    if isinstance(value, slice) or value is ...:
        return Operand(Plain(numba.typeof(value), constant=value))
    if isinstance(value, (np.random.Generator, np.random.RandomState, random.Random)):
        raise Refusal(f"{SUBJECT} {advice.SHARED_GENERATOR}")
    try:
        held = as_compiled(value)
    except UnusableError as error:
        if isinstance(value, (int, np.ndarray)):
            raise Refusal(f"it uses {error}") from None
        return Operand(Static(value))
    if held is None or isinstance(held, (int, float, str, np.generic)):
        return literal(held)
    kind = numba.typeof(held)
    kind = kind.copy(readonly=True) if isinstance(kind, types.Array) else kind
    return Operand(of_kind(kind), frame.assign(ir.Global("constant", held, frame.loc)))


def _global_container(frame: Emitter, value: Any) -> Operand:
    if isinstance(value, range):
        return frame.call(range, *map(literal, (value.start, value.stop, value.step)))
    if len(value) > _LONGEST_GLOBAL:
        raise Refusal(f"{SUBJECT} is a long global: keep it as an attribute of self")
    if isinstance(value, dict):
        pairs = [(constant(frame, key), constant(frame, item)) for key, item in value.items()]
        made = dicts.new_dict(frame, pairs, False)
    else:
        made = lists.new_list(frame, [constant(frame, item) for item in value])
        made = frame.call(set, made) if isinstance(value, set) else made
    assert isinstance(made.value, Ref)
    return Operand(Ref(made.value.site, _SHARED), made.variable)


def instance() -> Any:
    """In compiled code, the agent or the environment."""


@rule(instance)
def root(frame: Emitter) -> Operand:
    site = frame.program.root
    reason = "it changes the agent" if frame.program.is_viewing else ""
    return frame.primitive(state.object_at(site.kind), Ref(site, reason), frame.run)


def global_generator(frame: Emitter, module: Any) -> Operand:
    """The run's own state of `np.random` or of `random`."""
    return storing.read(frame, root(frame), GENERATORS[module])


def member(frame: Emitter, owner: Operand, name: str) -> Operand:
    owner = frame.present(owner)
    match value := owner.value:
        case Static():
            if not hasattr(value.constant, name):
                raise Refusal(f"{SUBJECT} does not exist")
            if name == "as_strided":
                raise Refusal(f"{name} could reach outside the array: index it")
            return constant(frame, getattr(value.constant, name))
        case Tuple(items=(Static(constant=first), Static(constant=cls), Ref() as this)) if (
            first is super
        ):
            order = this.site.cls.__mro__
            return _of_class(frame, frame.parts(owner)[2], order[order.index(cls) + 1 :], name)
        case Tuple() if name in (fields := getattr(value.cls, "_fields", ())):
            return frame.parts(owner)[fields.index(name)]
        case Tuple() if name in ("index", "count"):
            return _bound(frame, getattr(sequences.ListMethods, name), lists.as_list(frame, owner))
        case Ref() if value.site.cls is list:
            return _of_class(frame, owner, [sequences.ListMethods], name)
        case Record() if isinstance(name, AfterUpdated):
            return Operand(Static(sequences.nothing))
        case Record() | Ref() if dicts.keys_of(owner) is not None:
            if name in dicts.METHODS:
                return _bound(frame, dicts.METHODS[name], owner)
            raise Refusal(f"a dict whose keys are written out has no {name}() in compiled code")
        case Ref():
            return _of_object(frame, owner, value, name)
        case Plain(type=types.UnicodeType()) if name == "format":
            return _bound(frame, str.format, owner)
        case Plain(type=types.Array()) if name == "tolist":
            return _bound(frame, sequences.nested_lists, owner)
        case Plain():
            return _of_plain(frame, owner, value, name)
    if is_unknown(owner):
        return owner
    raise Refusal(advice.unavailable(name))


def _bound(frame: Emitter, function: Any, owner: Operand) -> Operand:
    return Operand(Method(function, owner.value), frame.variable(owner))


def _of_object(frame: Emitter, owner: Operand, value: Ref, name: str) -> Operand:
    cls, slot = value.site.cls, value.site.slots.get(name)
    is_stored = slot is not None and (slot.obstacle or slot.stored.keys() - {None})
    shared = inspect.getattr_static(cls, name, UNKNOWN)
    if name == "__class__":
        return Operand(Static(cls))
    if not is_stored and shared is not UNKNOWN and not inspect.ismemberdescriptor(shared):
        return _of_class(frame, owner, cls.__mro__, name)
    if not is_stored and hasattr(cls, "python") and not name.startswith("_"):
        raise Refusal(advice.unavailable(name))
    if frame.read(value, name) == UNBOUND and not is_stored:
        if name.startswith("__"):
            raise Refusal(f"{words(value)} has no {name}, so it cannot be used in this way")
        raise Refusal(f"{SUBJECT} is never given a value: set it in __init__")
    return storing.read(frame, owner, name)


def _of_class(frame: Emitter, owner: Operand, order: Sequence[type], name: str) -> Operand:
    assert isinstance(owner.value, Ref)
    found = next((vars(base)[name] for base in order if name in vars(base)), UNKNOWN)
    if found is UNKNOWN:
        raise Refusal(advice.unavailable(name))
    if isinstance(found, property):
        return frame.call(found.fget, owner)
    if isinstance(found, classmethod):
        return Operand(Method(found.__func__, Static(owner.value.site.cls)))
    if isinstance(found, staticmethod):
        return Operand(Static(found.__func__))
    if found is object.__init__:
        return Operand(Static(sequences.nothing))
    if inspect.isfunction(found):
        return _bound(frame, found, owner)
    if hasattr(found, "__get__"):
        raise Refusal(f"{SUBJECT} is a {type(found).__name__}: use a plain method or attribute")
    return constant(frame, found)


def _of_plain(frame: Emitter, owner: Operand, value: Plain, name: str) -> Operand:
    kind = value.kind
    if name in _UNCHECKED:
        raise Refusal(f"{name} could reach outside the array: index it, or use ravel()")
    is_numeric = isinstance(kind, (types.Array, types.Number, types.Boolean))
    if is_numeric and not name.startswith("_") and callable(getattr(np.ndarray, name, None)):
        return _bound(frame, array_method, frame.tuple([owner, Operand(Static(str(name)))]))
    if isinstance(kind, types.Array) and name == "ndim":
        return literal(kind.ndim)
    try:
        found = cpu_target.typing_context.resolve_getattr(kind, name)
    except Exception:  # Numba has several errors for this.
        found = None
    if found is None:
        raise Refusal(advice.unavailable(name, kind))
    if isinstance(found, types.BoundFunction):
        return _bound(frame, str(name), owner)
    origin = value.origin if name in ("real", "imag") else Origin.PYTHON
    return frame.emit(
        ir.Expr.getattr(frame.variable(owner), name, frame.loc), of_kind(found, origin)
    )


def array_method(owner_and_name: Any, *arguments: Any, **named: Any) -> Any:
    """A method of an array, or of one of NumPy's numbers."""


def assign(frame: Emitter, owner: Operand, name: str, value: Operand) -> Operand:
    owner = frame.present(owner)
    if is_unknown(owner):
        return owner
    if not isinstance(owner.value, Ref) or owner.value.site.cls in (list, dict):
        raise Refusal(f"{SUBJECT} cannot be assigned: keep it as an attribute of self")
    cls = owner.value.site.cls
    shared = inspect.getattr_static(cls, name, None)
    if isinstance(shared, property) and shared.fset and is_users_code(shared.fset):
        frame.call(shared.fset, owner, value)
    elif inspect.isfunction(shared) or isinstance(shared, property):
        raise Refusal(f"{SUBJECT} is a method or a property: assign to another name")
    elif inspect.isfunction(cls.__setattr__):
        raise Refusal(f"{cls.__name__} has a __setattr__, which cannot be compiled")
    else:
        storing.write(frame, owner, name, value)
    return literal(None)


def construct(
    frame: Emitter, cls: Any, operands: Sequence[Operand], named: dict[str, Operand]
) -> Operand:
    if hasattr(cls, "_fields"):
        try:
            parts = cls(*operands, **named)
        except TypeError as error:
            raise Refusal(f"{SUBJECT}() cannot be called so: {error}") from None
        return frame.tuple(
            [x if isinstance(x, Operand) else constant(frame, x) for x in parts], cls
        )
    if cls.__new__ is not object.__new__ or issubclass(frame.program.root.cls, cls):
        raise Refusal(f"a {cls.__name__} cannot be made here: make it in __init__")
    made = storing.create(frame, cls)
    for name in dir(cls):  # Such as `count = 0`, which `self.count += 1` would read first.
        if isinstance(getattr(cls, name, None), (int, float)) and not name.startswith("__"):
            storing.write(frame, made, name, constant(frame, getattr(cls, name)))
    frame.call(member(frame, made, "__init__"), *operands, **named)
    return made


@rule(super)
def _super(frame: Emitter, cls: Operand, owner: Operand) -> Operand:
    return frame.tuple([Operand(Static(super)), cls, owner])


@rule(hasattr)
def _hasattr(frame: Emitter, owner: Operand, name: Operand) -> Operand:
    key, value = _written_out(name), frame.present(owner).value
    if is_unknown(owner):
        return frame.guess()
    if not isinstance(value, Ref) or value.site.cls in (list, dict):
        return literal(all(hasattr(cls, key) for cls in storing.classes_of(value)))
    if hasattr(value.site.cls, key):
        return literal(True)
    held: Value = frame.read(value, key)
    if isinstance(held, OneOf) or (isinstance(held, Maybe) and not held.is_unbound):
        raise Refusal(f"hasattr() cannot tell if {key} is set or None: set it to None in __init__")
    return storing.is_set(frame, frame.present(owner), key)


@rule(getattr)
def _getattr(
    frame: Emitter, owner: Operand, name: Operand, default: Operand | None = None
) -> Operand:
    if default:
        return frame.call(sequences.attribute_or, owner, name, default)
    return member(frame, owner, _written_out(name))


def _written_out(name: Operand) -> str:
    if not isinstance(name.constant, str):
        raise Refusal(f"{SUBJECT}() needs the attribute's name written out")
    return name.constant
