"""Dicts, sets and deques for compiled code, made of Numba's lists.

They are compiled as a user's classes are, so their keys and items take whatever types they are
given. Numba's own dict has its types fixed when it is made, cannot hold None, and has no order of
Python's for a set. `parts` and `restore` run as Python, to copy the real container in and out.
"""

import collections
import collections.abc
import numbers
from typing import Any

import numpy as np

from bregbandit.compiling.sequences import _Absent
from bregbandit.core.errors import NeedsPython

_PRIME = 2**31 - 1
_SHORT = 8  # So few keys are searched one by one. It is also the least room in Python's set.


def _hash(key: Any) -> int:
    """Equal for equal keys. Numba's own takes seconds to compile."""
    if isinstance(key, tuple):
        return (_hash(key[0]) + 31 * _hash(key[1:])) % _PRIME if key else 0
    if isinstance(key, (numbers.Integral, np.bool_)):
        return int(key) % _PRIME
    if isinstance(key, (float, np.floating)) and abs(float(key)) < 2**62:
        return (int(key) + int(float(key) % 1 * _PRIME)) % _PRIME
    return 0


def find(keys: list[Any], table: list[int], key: Any) -> int:
    """Its place among the keys, or -1. The hash table of places is made when it is needed."""
    if isinstance(key, str) or len(keys) <= _SHORT:
        for place in range(len(keys)):
            if keys[place] == key:
                return place
        return -1
    if len(table) < 2 * len(keys):
        while len(table) < 4 * len(keys):
            table.append(-1)
        for cell in range(len(table)):
            table[cell] = -1
        for place in range(len(keys)):
            table[_cell(keys, table, keys[place])] = place
    return table[_cell(keys, table, key)]


def _cell(keys: list[Any], table: list[int], key: Any) -> int:
    """The one that holds its place, or else a free one."""
    cell = _hash(key) * 7919 % len(table)
    while table[cell] >= 0 and keys[table[cell]] != key:
        cell = (cell + 1) % len(table)
    return cell


class _Keys:
    """Keys in their order."""

    is_sequence = False
    _keys: list[Any]
    _table: list[int]

    def _find(self, key: Any) -> int:
        return find(self._keys, self._table, key)

    def _add(self, key: Any) -> None:
        self._keys.append(key)
        if not isinstance(key, str) and self._table:
            self._table[_cell(self._keys, self._table, key)] = len(self._keys) - 1

    def _remove(self, place: int) -> None:
        self._keys.pop(place)
        self._table.clear()

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, key: Any) -> bool:
        return self._find(key) >= 0


class View:
    """What `keys()`, `values()` and `items()` give."""

    python: type = collections.abc.KeysView
    is_sequence = False

    def __init__(self, items: Any, keys: Any):
        self._items, self._keys = items, keys

    def __iter__(self) -> Any:
        return self._items

    def __len__(self) -> int:
        return len(self._keys)


class Dict(_Keys):
    python: type = dict

    def __init__(self, source: Any = None):
        self._keys, self._table = [], []
        self._values: list[Any] = []
        if source is not None:
            self.update(source)

    @staticmethod
    def parts(original: Any) -> dict[str, Any]:
        return {"_keys": list(original), "_values": list(original.values()), "_table": []}

    @classmethod
    def restore(cls, original: Any, parts: dict[str, Any]) -> Any:
        made = cls.python() if original is None else original
        if "_values" in parts and "_keys" in parts:
            made.clear()
            for key, value in zip(parts["_keys"], parts["_values"], strict=True):
                made[key] = value
        return made

    def __getitem__(self, key: Any) -> Any:
        place = self._find(key)
        return self._values[place] if place >= 0 else self._missing(key)

    def _missing(self, key: Any) -> Any:
        if key not in self:
            raise KeyError("a key is not in the dict")
        return self._values[0]  # Never: it gives the function its type.

    def __setitem__(self, key: Any, value: Any) -> None:
        place = self._find(key)
        if place >= 0:
            self._values[place] = value
        else:
            self._add(key)
            self._values.append(value)

    def __delitem__(self, key: Any) -> None:
        self.pop(key)

    def __iter__(self) -> Any:
        return self._keys

    def keys(self) -> Any:
        return View(self._keys, self._keys)

    def values(self) -> Any:
        return View(self._values, self._keys)

    def items(self) -> Any:
        return View(list(zip(self._keys, self._values)), self._keys)  # noqa: B905

    def get(self, key: Any, default: Any = None) -> Any:
        place = self._find(key)
        return self._values[place] if place >= 0 else default

    def setdefault(self, key: Any, default: Any = None) -> Any:
        if key not in self:
            self[key] = default
        return self[key]

    def pop(self, key: Any, default: Any = _Absent) -> Any:
        place = self._find(key)
        if place >= 0:
            self._remove(place)
            return self._values.pop(place)
        if default is _Absent:
            raise KeyError("a key is not in the dict")
        return default

    def update(self, source: Any) -> None:
        for key, value in source.items() if isinstance(source, dict) else source:
            self[key] = value

    def clear(self) -> None:
        self._keys.clear()
        self._table.clear()
        self._values.clear()

    def copy(self) -> Any:
        return self.__class__(self)


def from_keys(keys: Any, value: Any = None) -> Any:
    return Dict([(key, value) for key in keys])


class DefaultDict(Dict):
    python = collections.defaultdict

    def __init__(self, default_factory: Any, source: Any = None):
        self.default_factory = default_factory
        Dict.__init__(self, source)

    @staticmethod
    def parts(original: Any) -> dict[str, Any]:
        return {**Dict.parts(original), "default_factory": original.default_factory}

    @classmethod
    def restore(cls, original: Any, parts: dict[str, Any]) -> Any:
        made = super().restore(original, parts)
        made.default_factory = made.default_factory or parts.get("default_factory")
        return made

    def _missing(self, key: Any) -> Any:
        self[key] = self.default_factory()
        return self._values[-1]

    def copy(self) -> Any:
        return DefaultDict(self.default_factory, self)


class Counter(Dict):
    python = collections.Counter

    def _missing(self, key: Any) -> Any:
        return 0

    def update(self, source: Any) -> None:
        for key in source:
            self[key] += source[key] if isinstance(source, dict) else 1

    def most_common(self, n: Any = None) -> Any:
        return sorted(self.items(), key=lambda pair: pair[1], reverse=True)[:n]


class Set(_Keys):
    """Python's order is known while keys are only removed, or are small and added in order."""

    python = set

    def __init__(self, items: Any = ()):
        self._keys, self._table = [], []
        self._has_order = self._is_rising = True
        self.update(items)

    @staticmethod
    def parts(original: Any) -> dict[str, Any]:
        return {"_keys": list(original), "_table": [], "_has_order": True, "_is_rising": False}

    @staticmethod
    def restore(original: Any, parts: dict[str, Any]) -> Any:
        made = set() if original is None else original
        keys = parts.get("_keys", made)
        for key in made - set(keys):
            made.remove(key)
        made.update(key for key in list(keys))
        return made

    def __iter__(self) -> Any:
        if len(self._keys) > 1 and not self._has_order:
            raise NeedsPython("the order of a set is not known: loop over sorted() of it")
        return self._keys

    def add(self, key: Any) -> None:
        if key in self:
            return
        is_next = False
        if not isinstance(key, (float, str, tuple)):
            is_next = (self._keys[-1] if self._keys else -1) < key < max(_SHORT, len(self) + 1)
        self._has_order = self._is_rising = self._is_rising and bool(is_next)
        self._add(key)

    def update(self, items: Any) -> None:
        for key in items:
            self.add(key)

    def discard(self, key: Any) -> None:
        if key in self:
            self.remove(key)

    def remove(self, key: Any) -> None:
        if key not in self:
            raise KeyError("a key is not in the set")
        self._remove(self._find(key))
        self._is_rising = False

    def clear(self) -> None:
        self._keys.clear()
        self._table.clear()
        self._has_order = self._is_rising = True

    def copy(self) -> Any:
        return Set(self._keys)

    def __sub__(self, other: Any) -> Any:
        return Set([key for key in self._keys if key not in other])

    def __and__(self, other: Any) -> Any:
        return Set([key for key in self._keys if key in other])

    def __or__(self, other: Any) -> Any:
        return Set(self._keys + other._keys)

    def __eq__(self, other: Any) -> bool:
        return len(self) == len(other) and not self - other


class Deque:
    """Taking an item from the left moves the others, as it would in a list."""

    python = collections.deque

    def __init__(self, iterable: Any = (), maxlen: Any = None):
        self._items: list[Any] = []
        self.maxlen = maxlen
        self.extend(iterable)

    @staticmethod
    def parts(original: Any) -> dict[str, Any]:
        return {"_items": list(original), "maxlen": original.maxlen}

    @staticmethod
    def restore(original: Any, parts: dict[str, Any]) -> Any:
        made = collections.deque(maxlen=parts.get("maxlen")) if original is None else original
        if "_items" in parts:
            made.clear()
            made.extend(parts["_items"])
        return made

    def append(self, item: Any) -> None:
        self._items.append(item)
        if self.maxlen is not None and len(self._items) > self.maxlen:
            self._items.pop(0)

    def appendleft(self, item: Any) -> None:
        self._items.insert(0, item)
        if self.maxlen is not None and len(self._items) > self.maxlen:
            self._items.pop()

    def extend(self, items: Any) -> None:
        for item in list(items):
            self.append(item)

    def pop(self) -> Any:
        return self._items.pop()

    def popleft(self) -> Any:
        return self._items.pop(0)

    def remove(self, item: Any) -> None:
        self._items.remove(item)

    def count(self, item: Any) -> int:
        return self._items.count(item)

    def index(self, item: Any) -> int:
        return self._items.index(item)

    def clear(self) -> None:
        self._items.clear()

    def copy(self) -> Any:
        return Deque(self._items, self.maxlen)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Any:
        return self._items

    def __getitem__(self, index: int) -> Any:
        return self._items[index + 0]  # A deque takes no slice.

    def __setitem__(self, index: int, item: Any) -> None:
        self._items[index + 0] = item


# For each of Python's containers, the class that stands in for it.
CONTAINERS: dict[type, Any] = {
    each.python: each for each in (Dict, DefaultDict, Counter, Set, Deque)
}  # type: ignore[attr-defined]
CONTAINERS[collections.OrderedDict] = Dict
