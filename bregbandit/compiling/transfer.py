"""Copy a user's lists and objects into machine code's memory for a run, and back when asked.

Arrays are shared, not copied.
"""

import functools
import operator
from typing import Any

import numba
import numpy as np

from bregbandit.compiling.attributes import Attributes, Node
from bregbandit.compiling.containers import CONTAINERS
from bregbandit.compiling.draws import KERNELS, compiled_generator, write_back
from bregbandit.compiling.draws.laws import as_scipys
from bregbandit.compiling.inference.values import (
    ITEM,
)
from bregbandit.compiling.layout import Form, Layout, SiteLayout, outline
from bregbandit.core.jit.linking import Program
from bregbandit.core.usercode.global_generators import GlobalGenerators


class Transfer:
    """For one program, and one run's object at a time."""

    def __init__(self, program: Program, layout: Layout, objects: list[Any]):
        self._function = functools.cache(program.function)
        self._layout, self._objects = layout, objects
        self._memory = np.zeros(layout.size // 8 + 1)
        self.address: int = self._memory.ctypes.data
        self._held: Attributes | None = None
        self._addresses: dict[int, tuple[int, Any]] = {}  # And originals, by the id of a node.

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
            for place, (inner, wanted) in enumerate(form[1]):
                if self._is_option(value, inner, wanted):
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

    def _is_option(self, value: Any, form: Form, wanted: str) -> bool:
        if type(value) is Node:
            return form == ("node", self._layout.places[value.path])
        if type(value) is tuple:
            return form[0] == "tuple" and len(form[2]) == len(value)
        return outline(numba.typeof(value)) == wanted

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
        if address not in self._restored:
            site = self._layout.sites[place]
            cls, values = self._object(site.cls), self._function(f"read{site.suffix}")(address)
            restore = self._list if cls is list else self._attributes
            restore(cls, site, address, values)
        return self._restored[address]

    def _list(self, cls: type, site: SiteLayout, address: int, values: list[Any]) -> None:
        original, form = self._originals.get(address), site.forms[ITEM]
        made = self._restored[address] = original if type(original) is list else []
        if form[0] == "unchanged" or (form[0] == "static" and original is not None):
            return
        items = values if form == ("plain",) else [self._value(form, each) for each in values]
        if not (site.dtype and made == items):  # It may be one that the user passed in.
            made[:] = items

    def _attributes(self, cls: Any, site: SiteLayout, address: int, values: Any) -> None:
        original = self._originals.get(address)
        is_container = cls in CONTAINERS.values()
        if not is_container:  # Its attributes may lead back to it.
            self._restored[address] = cls.__new__(cls) if original is None else original
        parts = {
            name: self._value(site.forms[name], value)
            for name, value in zip(site.returned, values, strict=True)
            if value is not None or _may_be_none(site.forms[name])
        }
        if is_container:
            self._restored[address] = cls.restore(original, parts)
            return
        assign: Any = operator.setitem if cls is dict else object.__setattr__
        for name in parts if original is None else site.assigned & parts.keys():
            assign(self._restored[address], name, parts[name])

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


def _may_be_none(form: Form) -> bool:
    """If not, a None is an attribute that has not been set."""
    return form[0] in ("static", "none") or (form[0] == "maybe" and not form[2])


def _identity(kernel: Any) -> Any:
    if isinstance(kernel, tuple):
        return type(kernel), *map(_identity, kernel)
    return kernel.ctypes.data if isinstance(kernel, np.ndarray) else repr(kernel)
