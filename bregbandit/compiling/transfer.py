"""Copy a user's lists and objects into machine code's memory for a run, and back when asked.

Arrays are shared, not copied. A list or an object passes between Python and machine code as its
address, one at a time, so whatever was shared on one side is shared on the other.
"""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, box, models, register_model, unbox

from bregbandit.compiling.attributes import Attributes, Node, Path
from bregbandit.compiling.draws import KERNELS, compiled_generator, write_back
from bregbandit.compiling.draws.laws import as_scipys
from bregbandit.compiling.inference.values import (
    ITEM,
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
from bregbandit.core.jit.linking import Program
from bregbandit.core.sources import is_users_code
from bregbandit.core.usercode.global_generators import GlobalGenerators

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


def _outline(kind: Any) -> str:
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
                return "one of", [(form_of(each), _outline(each.kind)) for each in value.options]
            case Tuple():
                return "tuple", named(value.cls), list(map(form_of, value.items))
            case Static() if callable(value.constant):
                return "static", named(value.constant)
            case Plain(type=types.BaseNamedTuple()):
                return ("kernel",)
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


class Transfer:
    """For one program, and one run's object at a time."""

    def __init__(self, program: Program, layout: Layout, objects: list[Any]):
        self._function = functools.cache(program.function)
        self._layout, self._objects = layout, objects
        self._memory = np.zeros(layout.size // 8 + 1)
        self.address: int = self._memory.ctypes.data
        self._held: Attributes | None = None
        self._addresses: dict[
            int, tuple[int, Any]
        ] = {}  # With the original, by the id of its node.

    def load(self, attributes: Attributes, generators: GlobalGenerators | None) -> None:
        for name in self._layout.sites[0].forms:
            if name.startswith("$"):
                generator = getattr(generators or GlobalGenerators(0), name[1:])
                attributes.root.entries[name] = compiled_generator(generator)
                attributes.kernels[id(generator)] = attributes.root.entries[name], generator
        self._release()
        self._addresses[id(attributes.root)] = self.address, attributes.instance
        self._fill(attributes.root, 0, self.address)
        self._held = attributes

    def _fill(self, node: Node, place: int, address: int) -> None:
        site = self._layout.sites[place]
        fill = self._function(f"fill{site.suffix}")
        if site.dtype:
            fill(address, np.array(node.entries, site.dtype))
        elif node.cls is list:
            for item in node.entries:
                fill(address, self._given(item, site.forms[ITEM]))
        else:
            fill(
                address, tuple([self._given(node.entries.get(n), f) for n, f in site.forms.items()])
            )

    def _given(self, value: Any, form: Form) -> Any:
        if form[0] == "one of":
            given: list[Any] = [None] * len(form[1])
            for place, (inner, outline) in enumerate(form[1]):
                if self._is_option(value, inner, outline):
                    given[place] = True if value is None else self._given(value, inner)
                    return tuple(given)
            return None  # An attribute that is not yet set.
        if value is not None and form[0] in ("maybe", "unchanged") and form[1]:
            return self._given(value, form[1])
        if type(value) is tuple:
            return tuple(map(self._given, value, form[2]))
        if type(value) is not Node:
            return value
        if id(value) not in self._addresses:
            place = self._layout.places[value.path]
            address = self._function(f"new{self._layout.sites[place].suffix}")()
            self._addresses[id(value)] = address, value.original
            self._fill(value, place, address)
        return self._addresses[id(value)][0]

    def _is_option(self, value: Any, form: Form, outline: Any) -> bool:
        if type(value) is Node:
            return form == ("node", self._layout.places[value.path])
        if type(value) is tuple:
            return form[0] == "tuple" and len(form[2]) == len(value)
        return _outline(numba.typeof(value)) == outline

    def restore(self) -> Any:
        """The Python object, with all that compiled code has done to it."""
        assert self._held
        for kernel, original in self._held.kernels.values():
            if type(kernel) in KERNELS.values():
                write_back(kernel, original)
        self._originals = dict(self._addresses.values())
        self._restored: dict[int, Any] = {}
        return self._node(0, self.address)

    def _node(self, place: int, address: int) -> Any:
        if address in self._restored:
            return self._restored[address]
        site = self._layout.sites[place]
        made: Any = self._originals.get(address)
        cls, values = self._object(site.cls), self._function(f"read{site.suffix}")(address)
        is_new = made is None
        if cls is list:
            made = self._restored[address] = made if type(made) is list else []
            form = site.forms[ITEM]
            if form[0] != "unchanged" and (is_new or form[0] != "static"):
                items = values if form == ("plain",) else [self._value(form, x) for x in values]
                if not (site.dtype and made == items):  # It may be one that the user passed in.
                    made[:] = items
            return made
        if not hasattr(cls, "restore") or is_users_code(cls):
            made = self._restored[address] = cls.__new__(cls) if is_new else made
        parts = {}
        for name, value in zip(site.returned, values, strict=True):
            form = site.forms[name]
            may_be_none = form == ("plain",) and value is None and place == 0
            if (
                value is not None
                or form[0] == "static"
                or may_be_none
                or (form[0], form[-1]) == ("maybe", False)
            ):
                parts[name] = self._value(form, value)
        if address not in self._restored:
            return self._restored.setdefault(address, cls.restore(made, parts))
        for name in parts if is_new else site.assigned & parts.keys():
            (operator.setitem if cls is dict else object.__setattr__)(made, name, parts[name])  # type: ignore[operator]
        return made

    def _value(self, form: Form, value: Any) -> Any:
        match form:
            case "node", place:
                return self._node(place, value)
            case "maybe", inner, _:
                return None if value is None else self._value(inner, value)
            case "tuple", cls, forms:
                return tuple.__new__(self._object(cls) or tuple, map(self._value, forms, value))
            case "one of", options:
                place = next(i for i, each in enumerate(value) if each is not None)
                return (
                    None
                    if options[place][1] == "none"
                    else self._value(options[place][0], value[place])
                )
            case "numpy", dtype:
                return np.dtype(dtype).type(value)
            case "static", function:
                return self._object(function)
            case ("kernel",) if self._held:
                pairs = self._held.kernels.values()
                found = [x for kernel, x in pairs if _identity(kernel) == _identity(value)]
                return found[0] if found else as_scipys(value)
            case "unchanged", inner:
                return inner and self._value(inner, value)
        return value

    def _object(self, name: Any) -> Any:
        return self._objects[name] if isinstance(name, int) else name

    def _release(self) -> None:
        for address, _ in list(self._addresses.values())[1:]:
            self._function("release")(address)
        self._addresses.clear()

    def close(self) -> None:
        if self._held:
            self._function("clear0")(self.address)
        self._release()
        self._held = None


def _identity(kernel: Any) -> Any:
    if isinstance(kernel, tuple):
        return type(kernel), *map(_identity, kernel)
    return kernel.ctypes.data if isinstance(kernel, np.ndarray) else repr(kernel)
