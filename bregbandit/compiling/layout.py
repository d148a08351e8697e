"""How a program keeps a user's lists and objects, and the functions that Python copies them with.

A list or an object passes between Python and machine code as its address, one at a time, so
whatever was shared on one side is shared on the other.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from numba import types
from numba.extending import NativeValue, box, models, register_model, unbox

from bregbandit.compiling.attributes import Path
from bregbandit.compiling.inference.values import (
    ITEM,
    NONE,
    UNBOUND,
    Maybe,
    OneOf,
    Origin,
    Plain,
    Ref,
    Site,
    Static,
    Tuple,
    Value,
)
from bregbandit.compiling.library import is_number
from bregbandit.compiling.state import ObjectType, OneOfType, address_of, operation
from bregbandit.core.jit.calls import Callee
from bregbandit.core.jit.internals import cgutils, impl_ret_borrowed
from bregbandit.core.sources import is_users_code

Form = tuple[Any, ...]  # A word, and then what is needed to make a value Python's again.
_COUNTED = types.MemInfoPointer(types.voidptr)


class SiteLayout(NamedTuple):
    cls: Any  # Or, for a user's, its place among the objects of the code's fingerprint.
    forms: dict[str, Form]  # Of the attributes that it is given.
    returned: list[str]
    assigned: set[str]
    dtype: str  # Of a list of numbers, which is given all at once.
    suffix: int  # Of the names of its functions. Lists of one type share them.


class Layout(NamedTuple):
    """Plain data, for the cache. The first site is the root."""

    size: int  # Of the root's struct.
    sites: list[SiteLayout]
    places: dict[Path, int]


class _ListAddress(types.List):
    """A list, which Python sees as its address."""

    def __unliteral__(self) -> "_ListAddress":
        return self


register_model(_ListAddress)(models.ListModel)


def _at(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    pointer = builder.inttoptr(address, cgutils.voidptr_t)
    if isinstance(kind, ObjectType):
        return pointer
    made = context.make_helper(builder, kind)
    made.meminfo = pointer
    return made._getvalue()


@box(_ListAddress)
@box(ObjectType)
def _box(kind: Any, value: Any, boxing: Any) -> Any:
    address = address_of(boxing.context, boxing.builder, kind, value)
    boxing.context.nrt.decref(boxing.builder, kind, value)  # Its holder keeps it alive.
    return boxing.box(types.intp, address)


@unbox(_ListAddress)
@unbox(ObjectType)
def _unbox(kind: Any, number: Any, unboxing: Any) -> Any:
    context, builder = unboxing.context, unboxing.builder
    value = _at(context, builder, kind, unboxing.unbox(types.intp, number).value)
    return NativeValue(impl_ret_borrowed(context, builder, kind, value))


def _passed(kind: Any) -> Any:
    """The type, with the same bits, in which a value passes to or from Python."""
    if isinstance(kind, types.Optional):
        return types.Optional(_passed(kind.type))
    if isinstance(kind, OneOfType):
        return _passed(kind.as_tuple)
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.Tuple(tuple(map(_passed, kind)))
    return _ListAddress(kind.dtype) if isinstance(kind, types.List) else kind


def outline(kind: Any) -> str:
    """The same for types that have one in common."""
    if isinstance(kind, types.Array):
        return f"{kind.ndim}-d {kind.dtype}"
    return "number" if is_number(kind) else str(kind)


class _ForPython(Callee):
    allocates = True


def plan(
    sites: dict[Path, Site], objects: list[Any], context: Any
) -> tuple[Layout, dict[str, tuple[Callee, tuple[Any, ...]]]]:
    """With the functions that `Transfer` calls, and the types of their arguments."""
    reached, layouts = [sites[()]], []
    functions = {"release": _release()}
    indices = {id(each): place for place, each in enumerate(objects)}

    def named(value: Any) -> Any:
        return indices.get(id(value)) if is_users_code(value) else value

    def form_of(value: Value) -> Form:
        match value:
            case Ref():
                reached.extend({value.site} - set(reached))
                return "node", reached.index(value.site)
            case Maybe():
                return "maybe", form_of(value.value), value.is_unbound
            case OneOf():
                return "one of", [(form_of(each), outline(each.kind)) for each in value.options]
            case Tuple():
                return "tuple", named(value.cls), list(map(form_of, value.items))
            case Static() if callable(value.constant):
                return "static", named(value.constant)
            case Plain(type=types.BaseNamedTuple()):
                return ("kernel",)
            case Plain() if value == NONE:
                return ("none",)
            case Plain() if value != UNBOUND:
                is_numpys = is_number(value.kind) and value.origin is not Origin.PYTHON
                return ("numpy", str(value.kind)) if is_numpys else ("plain",)
        return "unchanged", form_of(value.held) if hasattr(value, "held") else None

    suffixes: dict[Any, int] = {}
    for place, site in enumerate(reached):
        slots = {ITEM: site.slot(ITEM)} if site.cls is list else site.used()
        forms = {name: form_of(slot.value or UNBOUND) for name, slot in slots.items()}
        assigned = {name for name, slot in slots.items() if slot.is_assigned}
        returned = [
            n for n in forms if n in assigned or "node" in str(forms[n]) or not site.is_root
        ]
        is_flat = site.cls is list and is_number(site.kind.dtype)
        dtype = str(site.kind.dtype) if is_flat else ""
        suffix = suffixes.setdefault(site.kind, place)
        layouts.append(SiteLayout(named(site.cls), forms, returned, assigned, dtype, suffix))
        made = _of_list(site.kind) if site.cls is list else _of_object(site.kind, returned)
        functions |= {f"{name}{suffix}": function for name, function in made}
    places = {path: reached.index(s.merged()) for path, s in sites.items() if s.merged() in reached}
    return Layout(
        context.get_abi_sizeof(sites[()].kind.struct(context)), layouts, places
    ), functions


def _wrapped(result: Any, generate: Callable[..., Any], *arguments: Any) -> tuple[Callee, Any]:
    function = operation(lambda *given: result, generate)
    calls = lambda: function(()), lambda a: function((a,)), lambda a, b: function((a, b))
    return _ForPython(calls[len(arguments)], holds_gil=True), arguments


def _release() -> tuple[Callee, Any]:
    def generate(context: Any, builder: Any, address: Any) -> None:
        context.nrt.decref(builder, _COUNTED, builder.inttoptr(address[1], cgutils.voidptr_t))

    return _wrapped(types.none, generate, types.intp)


def _of_object(kind: ObjectType, returned: list[str]) -> Iterator[tuple[str, Any]]:
    fields = kind.fields()
    given, kinds = (types.Tuple(tuple(_passed(fields[n]) for n in x)) for x in (fields, returned))

    def fill(context: Any, builder: Any, owner: Any, values: Any) -> None:
        data = kind.data(context, builder, owner[1])
        for name, value in zip(
            fields, cgutils.unpack_tuple(builder, values[1], len(fields)), strict=True
        ):
            kind.put(context, builder, data, name, value)

    def read(context: Any, builder: Any, owner: Any) -> Any:
        data = kind.data(context, builder, owner[1])
        slots = [(fields[name], kind.slot(context, builder, data, name)) for name in returned]
        values = context.make_tuple(
            builder, kinds, [context.unpack_value(builder, *s) for s in slots]
        )
        return impl_ret_borrowed(context, builder, kinds, values)

    yield "fill", _wrapped(types.none, fill, kind, given)
    yield "read", _wrapped(kinds, read, kind)
    if kind.is_root:
        yield "clear", _wrapped(types.none, lambda c, b, owner: kind.clear(c, b, owner[1]), kind)
    else:
        yield "new", _wrapped(types.intp, lambda c, b: address_of(c, b, kind, kind.allocate(c, b)))


def _of_list(kind: Any) -> Iterator[tuple[str, Any]]:
    passed = types.List(_passed(kind.dtype))
    opened = operation(
        lambda given: passed, lambda c, b, given: impl_ret_borrowed(c, b, passed, given[1])
    )

    def extend(target: Any, numbers: Any) -> None:
        items = opened((target,))
        for i in range(numbers.size):
            items.append(numbers[i])

    def append(target: Any, item: Any) -> None:
        opened((target,)).append(item)

    fill, given = (extend, kind.dtype[::1]) if is_number(kind.dtype) else (append, passed.dtype)
    yield "fill", (_ForPython(fill, holds_gil=True), (_passed(kind), given))
    yield "read", (_ForPython(lambda target: opened((target,)), holds_gil=True), (_passed(kind),))
    yield (
        "new",
        _wrapped(types.intp, lambda c, b: address_of(c, b, kind, c.build_list(b, kind, []))),
    )
