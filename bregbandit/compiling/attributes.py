"""Which of an object's attributes its compiled methods use, and what one instance holds in them.

An attribute may lead to lists and to other objects. Each of those is a `Node`, known by its path
from the instance. What each path holds is a *fact*, and instances with the same facts share their
machine code.
"""

import contextlib
import enum
import functools
import inspect
import logging
import random
import types
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np

from bregbandit.compiling.containers import CONTAINERS
from bregbandit.compiling.inference.source import blank
from bregbandit.compiling.inference.values import ITEM
from bregbandit.compiling.values import UnusableError, as_compiled
from bregbandit.core.errors import InputError
from bregbandit.core.jit import constant
from bregbandit.core.jit.internals import compute_fingerprint
from bregbandit.core.sources import is_foundation, is_users_code
from bregbandit.core.usercode.fingerprint import Fingerprint, fingerprint

Path = tuple[str, ...]
Description = tuple[Any, ...]  # A word, and then what `inference.analysis` needs to know.
_ABSENT = object()
_NUMBERS = {int, float, bool, np.float64, np.int64}
_USUAL = {
    *_NUMBERS,
    np.ndarray,
    np.random.Generator,
}  # Tried first, since this is done for each run.
_GLOBAL_GENERATORS = {id(np.random.random.__self__): np.random, id(random.random.__self__): random}  # type: ignore[attr-defined]
_blanks: Any = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class Usage:
    """The names that some methods can reach, and a hash of their code."""

    names: tuple[str, ...]
    code: Fingerprint

    @classmethod
    def of(cls, instance: Any, roots: set[str]) -> "Usage":
        owners = list(map(vars, type(instance).__mro__[:-1]))
        usage, reached = cls((), Fingerprint()), roots
        while reached != set(usage.names):
            names = tuple(sorted(reached))
            members = [(name, owner.get(name)) for name in names for owner in owners]
            held = Attributes(instance, cls(names, usage.code)).code
            code = fingerprint([[m for m in members if _is_code(m[1])], held], is_foundation)
            usage = cls(names, code)
            by_text = code.texts if code.names & {"hasattr", "getattr"} else ()
            reached = reached | {name for name in (*code.names, *by_text) if name[:2] != "__"}
        return usage


def _is_code(member: Any) -> bool:
    is_method = isinstance(member, (property, classmethod)) or hasattr(member, "__get__")
    return (callable(member) or is_method) and not inspect.ismemberdescriptor(member)


class Node(NamedTuple):
    path: Path
    cls: type  # As in `Site`.
    original: Any
    entries: Any  # A list's items, or else a dict of attributes. They may hold other nodes.


class Attributes:
    """An instance's attributes, as compiled code takes them. It keeps them alive."""

    def __init__(self, instance: Any, usage: Usage, extra: dict[str, Any] | None = None):
        self.instance, self._usage = instance, usage
        self.facts: dict[tuple[Path, str, Description], None] = {}
        self.examples: dict[Any, Any] = {}  # A value of each kind that the facts name.
        self.kernels: dict[int, tuple[Any, Any]] = {}  # Each with its original, by that one's id.
        self.code: list[Any] = []  # The classes and functions that it holds.
        self._nodes: dict[int, Node] = {}
        self.root = self._nodes[id(instance)] = Node((), type(instance), instance, {})
        self._fill(self.root, self._attributes(instance, extra or {}))
        self.shape = type(instance), *self.facts

    def _attributes(self, owner: Any, extra: dict[str, Any]) -> dict[str, Any]:
        cls, own, found = type(owner), getattr(owner, "__dict__", {}), {}
        for name in self._usage.names:
            shared = getattr(cls, name, _ABSENT)
            if name in extra:
                continue
            if _is_library_property(shared):
                try:
                    found[name] = _read_only(getattr(owner, name))
                except InputError as error:
                    found[name] = UnusableError(str(error))
            elif name in own and not isinstance(shared, property):
                found[name] = own[name]
            elif shared is not _ABSENT and not _is_code(shared):
                found[name] = getattr(owner, name, _ABSENT)
                if isinstance(shared, (list, dict, set)):
                    found[name] = _Shared(shared)
            elif shared is _ABSENT and owner is self.instance and name in self._usage.code.assigned:
                found[name] = _ABSENT
        return found | extra

    def _fill(self, node: Node, attributes: dict[str, Any]) -> None:
        code = self._usage.code
        for name, value in attributes.items():
            description, node.entries[name] = self._describe(value, (*node.path, name))
            # A setting such as `verbose` can then rule out code that would not compile.
            is_setting = type(value) is bool or (type(value) is str and value in code.texts)
            if is_setting and is_users_code(node.cls):
                description = "constant", value
            self.facts[node.path, name, description] = None

    def _describe(self, value: Any, path: Path) -> tuple[Description, Any]:
        """With the value in the form that compiled code takes."""
        cls: type = type(value)
        if cls in _USUAL:
            with contextlib.suppress(UnusableError):
                return self._plain(value)
        if value is _ABSENT or isinstance(value, UnusableError):
            return ("absent",) if value is _ABSENT else ("unusable", str(value)), None
        if cls is _Shared:
            description, node = self._describe(value.value, path)
            return ("shared", description), node
        if isinstance(value, tuple) and (cls is tuple or is_users_code(cls)):
            parts = [self._describe(item, (*path, str(i))) for i, item in enumerate(value)]
            self.code += [cls]
            return ("tuple", cls, *(part[0] for part in parts)), tuple(part[1] for part in parts)
        if id(value) in _GLOBAL_GENERATORS:
            return ("static", _GLOBAL_GENERATORS[id(value)]), None
        if id(value) in self._nodes:
            node = self._nodes[id(value)]
            return ("node", node.cls, node.path), node
        if cls in (list, range) or cls in CONTAINERS or _is_helper(cls):
            node = self._node(value, (*path, f"<{cls.__qualname__}>"))
            return ("node", node.cls, node.path), node
        try:
            return self._plain(value)
        except (UnusableError, InputError) as error:
            if callable(value) or isinstance(value, (types.ModuleType, enum.Enum, logging.Logger)):
                return self._function(value, path)
            return ("unusable", str(error)), None

    def _plain(self, value: Any) -> tuple[Description, Any]:
        held = self.kernels[id(value)][0] if id(value) in self.kernels else None
        held = held or (value if _is_kernel(value) else as_compiled(value))
        if isinstance(held, tuple):
            self.kernels[id(value)] = held, value
        try:
            kind = compute_fingerprint(held)  # Much quicker to find than its type.
        except NotImplementedError:
            kind = numba.typeof(held)
        self.examples[kind] = held
        return ("plain", kind, isinstance(value, np.generic)), held

    def _function(self, value: Any, path: Path) -> tuple[Description, Any]:
        owner, function = getattr(value, "__self__", None), getattr(value, "__func__", None)
        is_bound = owner is not None and not isinstance(owner, (type, types.ModuleType))
        if is_bound and inspect.isroutine(value):
            description, held = self._describe(owner, (*path, "self"))
            function = function if is_users_code(function) else value.__name__
            if description[0] == "static" and isinstance(function, str):
                return ("static", getattr(description[1], function)), None
            self.code += [function]
            return ("method", function, description), held
        if inspect.isfunction(value) and "<" in value.__qualname__ and is_users_code(value):
            # Each instance has a function of its own, but they differ only in what they capture.
            key = value.__code__, id(value.__globals__)
            function = _blanks.setdefault(key, blank(value.__code__, value.__globals__))
            captured = tuple(cell.cell_contents for cell in value.__closure__ or ())
            description, held = self._describe((captured, value.__defaults__ or ()), path)
            self.code += [function]
            return ("closure", function, description), held
        if not isinstance(value, Hashable):
            return ("unusable", f"a {type(value).__name__}: use a function"), None
        self.code += [value]
        return ("static", value), None

    def _node(self, value: Any, path: Path) -> Node:
        cls = type(value)
        if cls in (list, range):
            node = self._nodes[id(value)] = Node(path, list, value, [])
            self._list(node)
            return node
        is_record = cls is dict and self._has_written_keys(value)
        stand_in: Any = dict if is_record else CONTAINERS.get(cls, cls)
        node = self._nodes[id(value)] = Node(path, stand_in, value, {})
        if is_record:
            self._fill(node, value)
        elif cls in CONTAINERS:
            self._fill(node, stand_in.parts(value))
        else:
            self.code += [cls] * (cls not in self.code)
            self._fill(node, self._attributes(value, {}))
        return node

    def _has_written_keys(self, mapping: dict[Any, Any]) -> bool:
        """Whether each key is best taken as an attribute, with a type of its own."""
        if not mapping or set(map(type, mapping)) != {str}:
            return False
        code, classes = self._usage.code, set(map(type, mapping.values()))
        if len(classes) > 1 and not classes <= _NUMBERS:
            return True
        return not code.texts.isdisjoint(mapping) and not code.names & {"keys", "values", "items"}

    def _list(self, node: Node) -> None:
        items, path = node.original, (*node.path, ITEM)
        classes = set(map(type, items))
        is_flat = classes <= _NUMBERS and not (int in classes and max(map(abs, items)) >= 2**63)
        examples = [cls(0) for cls in sorted(classes, key=str)] if is_flat else items
        described = [self._describe(item, path) for item in examples]
        node.entries.extend(items if is_flat else [held for _, held in described])
        self.facts.update({(node.path, ITEM, description): None for description, _ in described})


class _Shared(NamedTuple):
    """A container that belongs to the class, and so to all runs."""

    value: Any


@functools.lru_cache(256)
def _is_helper(cls: type) -> bool:
    if cls is types.SimpleNamespace or cls.__qualname__ == "Namespace":
        return True
    is_plain = all(
        base is object or is_users_code(base) or base.__module__ in ("abc", "typing")
        for base in cls.__mro__
    )
    return is_plain and is_users_code(cls)


def _is_kernel(value: Any) -> bool:
    return isinstance(value, tuple) and type(value).__module__.startswith("bregbandit.")


def _is_library_property(member: Any) -> bool:
    """Such as `np_random`, or our `means`. These stay as they are for an episode."""
    return isinstance(member, property) and not is_users_code(member.fget)


def _read_only(value: Any) -> Any:
    """In Python it is a copy, so a change to it would not last."""
    return constant(value) if isinstance(value, np.ndarray) else value
