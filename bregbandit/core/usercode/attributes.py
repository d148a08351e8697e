"""The numbers that a user's object holds, however deep."""

import collections
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bregbandit.core.checks import shown
from bregbandit.core.sources import is_library

_NUMBERS = {bool, int, float, np.bool_, np.int64, np.float64}
_SEQUENCES = (list, tuple, collections.deque)
_NUDGE = 1e-10


class Leaf(NamedTuple):
    """Whatever is not taken apart: `holder[key]`. A list of numbers is one."""

    path: str
    value: Any
    holder: Any
    key: Any


def leaves(path: str, value: Any) -> Iterator[Leaf]:
    waiting, seen = [Leaf(path, value, (), None)], set()
    while waiting:
        leaf = waiting.pop()
        path, holder = leaf[:2]
        is_object = hasattr(holder, "__dict__") and not callable(holder)
        is_object = is_object and (holder is value or not is_library(type(holder).__module__))
        if isinstance(holder, dict):
            parts = [(f"{path}[{key!r}]", key) for key in holder]
        elif type(holder) in _SEQUENCES and not _NUMBERS.issuperset(map(type, holder)):
            parts = [(f"{path}[{key}]", key) for key in range(len(holder))]
        elif is_object:
            holder = vars(holder)
            parts = [(f"{path}.{key}", key) for key in holder]
        else:
            yield leaf
            continue
        if id(holder) not in seen:
            seen.add(id(holder))
            waiting += [Leaf(name, holder[key], holder, key) for name, key in reversed(parts)]


def _as_array(value: Any) -> Any:
    if not (type(value) in _SEQUENCES or isinstance(value, (int, float, np.generic, np.ndarray))):
        return None
    array = np.asarray(value)
    return array if array.dtype.kind in "biuf" else None


def first_difference(path: str, first: Any, second: Any) -> tuple[str, str, str] | None:
    """Where two objects have numbers that rounding cannot explain, and what those are."""
    if type(first) in _NUMBERS and type(second) in _NUMBERS and first == second:
        return None
    others = {leaf.path: leaf.value for leaf in leaves(path, second)}
    for leaf in leaves(path, first):
        one, other = _as_array(leaf.value), _as_array(others.get(leaf.path))
        if one is None or other is None or one is other:
            continue
        if one.size != other.size:
            return f"the size of {leaf.path}", f"{one.size:,}", f"{other.size:,}"
        other = other.reshape(one.shape)
        apart = np.argwhere(_are_apart(one, other))
        if len(apart):
            at = tuple(apart[0].tolist())
            return (
                leaf.path + str(list(at)) * bool(at),
                shown(one[at].item()),
                shown(other[at].item()),
            )
    return None


def _are_apart(one: Any, other: Any) -> Any:
    if "f" not in (one.dtype.kind, other.dtype.kind) or np.array_equal(one, other):
        return one != other
    tolerance = 1e-3 if np.float32 in (one.dtype, other.dtype) else 1e-6
    scale = np.abs(one[np.isfinite(one)].astype(float)).max(initial=1e-3)
    with np.errstate(all="ignore"):
        return ~np.isclose(one, other, 0, tolerance * scale, equal_nan=True)


def nudge(value: Any, rng: np.random.Generator) -> None:
    """Change the last digits of the fractions that it holds."""
    for leaf in leaves("", value):
        array = _as_array(leaf.value)
        if array is None or array.dtype != np.float64 or isinstance(leaf.holder, tuple):
            continue
        moved = array * (1 + _NUDGE * rng.normal(size=array.shape) * (array != np.floor(array)))
        is_numpy = isinstance(leaf.value, (np.ndarray, np.generic))
        leaf.holder[leaf.key] = moved if is_numpy else type(leaf.value)(moved.tolist())
