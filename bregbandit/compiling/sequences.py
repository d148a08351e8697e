"""Python's functions on lists, written in the part of Python that compiles.

They are compiled as a user's functions are, for whatever they are given. A test of `is None` or of
`isinstance` is then mostly settled beforehand, and the other branch is left out.
"""

import math
import operator
from typing import Any

import numpy as np

from bregbandit.core.errors import NeedsPython

_NUMBERS = (int, float, bool, np.int64, np.float64, np.bool_)


class _Absent:
    """In place of an argument that was not given."""


def given(value: Any) -> Any:
    """Something that may be None, where it is known not to be."""


def holds(items: Any, classes: tuple[type, ...]) -> bool:
    """Whether every item is of one of these classes, as settled beforehand."""
    raise NotImplementedError


def take_out(items: Any, *index: int) -> Any:
    """Numba's `pop`. With an index it miscounts references, so that is for numbers alone."""


def nothing(*arguments: Any, **named: Any) -> None:
    return None


class ListMethods:
    def append(self: Any, item: Any) -> None:
        """Numba's own."""

    def extend(self: Any, items: Any) -> None:
        for item in list(items):
            self.append(item)

    def insert(self: Any, index: int, item: Any) -> None:
        index = min(index, len(self)) if index >= 0 else max(index + len(self), 0)
        self.append(item)
        for i in range(len(self) - 1, index, -1):
            self[i] = self[i - 1]
        self[index] = item

    def pop(self: Any, index: Any = None) -> Any:
        if index is None:
            return take_out(self)
        item = self[index]
        if holds(self, _NUMBERS):
            return take_out(self, operator.index(index))
        for i in range(index % len(self), len(self) - 1):
            self[i] = self[i + 1]
        take_out(self)
        return item

    def index(self: Any, item: Any) -> int:
        for i, each in enumerate(self):
            if _is_same(each, item):
                return i
        raise ValueError("the item is not in the list")

    def count(self: Any, item: Any) -> int:
        return sum(_is_same(each, item) for each in self)

    def remove(self: Any, item: Any) -> None:
        self.pop(self.index(item))

    def clear(self: Any) -> None:
        while self:
            take_out(self)

    def copy(self: Any) -> Any:
        return list(self)

    def reverse(self: Any) -> None:
        for i in range(len(self) // 2):
            self[i], self[-1 - i] = self[-1 - i], self[i]

    def sort(self: Any, *, key: Any = None, reverse: bool = False) -> None:
        for i, item in enumerate(in_order(self, key=key, reverse=reverse)):
            self[i] = item


def _is_same(first: Any, second: Any) -> bool:
    """A list finds a NaN by its identity, which machine code does not keep."""
    if (
        isinstance(first, float)
        and isinstance(second, float)
        and first != first
        and second != second
    ):
        raise NeedsPython("a list is searched for NaN")
    return bool(first == second)


def list_of(items: Any = ()) -> Any:
    return [item for item in items]  # noqa: C416


def backwards(items: Any) -> Any:
    return list(items)[::-1]


def contains(items: Any, item: Any) -> bool:
    for each in items:  # noqa: SIM110
        if each == item:
            return True
    return False


def repeated(items: Any, count: int) -> Any:
    return [item for _ in range(count) for item in items]


def joined(first: Any, second: Any) -> Any:
    made = list(first)
    for item in second:
        made.append(item)
    return made


def match(first: Any, second: Any) -> bool:
    return len(first) == len(second) and all(a == b for a, b in zip(first, second))  # noqa: B905


def compare_tuples(comparison: Any, first: Any, second: Any) -> bool:
    if not first or not second:
        return comparison(len(first), len(second))
    if first[0] == second[0]:
        return compare_tuples(comparison, first[1:], second[1:])
    return bool(comparison(first[0], second[0]))


def replace_slice(target: Any, where: slice, items: Any) -> None:
    start, stop, step = where.indices(len(target))
    if step != 1:
        raise NeedsPython("a slice of a list is assigned with a step")
    rest = joined(items, target[max(start, stop) :])
    while len(target) > start:
        take_out(target)
    for item in rest:
        target.append(item)


def check_lengths(first: Any, second: Any) -> None:
    if len(first) != len(second):
        raise NeedsPython("zip() is given lists of different lengths")


def check_size(items: Any, size: int) -> None:
    if len(items) != size:
        raise NeedsPython("a container changes size in a loop over it")


def mapped(function: Any, rows: Any) -> Any:
    return [function(*row) for row in rows]


def filtered(function: Any, items: Any) -> Any:
    return [item for item in items if (item if function is None else function(item))]


def first_that(is_sought: Any, items: Any) -> Any:
    """A list of at most one item. A generator expression is run no further than that."""
    for item in items:
        if is_sought(item):
            return [item]
    return []


def any_of(items: Any) -> bool:
    return len(first_that(bool, items)) > 0


def all_of(items: Any) -> bool:
    return len(first_that(operator.not_, items)) == 0


def first(items: Any, default: Any = _Absent) -> Any:
    for item in first_that(lambda item: True, items):
        return item
    if default is _Absent:
        raise StopIteration
    return default


def better(beats: Any, first: Any, second: Any) -> Any:
    return given(second) if beats(second, first) else given(first)


def best(beats: Any, items: Any, key: Any = None, default: Any = _Absent) -> Any:
    """`max` or `min`. The first of those that tie wins, and so does a NaN that comes first."""
    is_first = True
    for item in items:
        score = item if key is None else key(item)
        if is_first or beats(score, top):  # type: ignore[has-type]  # noqa: F821
            winner = item
            top = score  # noqa: F841
            is_first = False
    if not is_first:
        return winner
    if default is _Absent:
        raise ValueError("the sequence is empty")
    return default


def in_order(items: Any, key: Any = None, reverse: bool = False) -> Any:
    """A merge sort, which keeps those that tie in their order."""
    values = list(items)
    keys = values if key is None else [key(item) for item in values]
    if isinstance(keys, list) and holds(keys, _NUMBERS) and any(x != x for x in keys):
        raise NeedsPython("a list that holds NaN is sorted")
    count, width = len(keys), 1
    order, merged = list(range(count)), list(range(count))
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                takes_right = left == middle
                if not takes_right and right < end:
                    a, b = keys[order[left]], keys[order[right]]
                    takes_right = bool(a < b if reverse else b < a)
                merged[place] = order[right if takes_right else left]
                right, left = right + takes_right, left + (not takes_right)
        order, merged, width = merged, order, 2 * width
    return [values[i] for i in order]


def total(items: Any, start: Any) -> Any:
    for item in items:
        start = start + item
    return start


def total_of_arrays(items: Any, start: Any) -> Any:
    rows = list(items)
    if not rows:
        raise NeedsPython("a sum of arrays has no terms")
    return total(rows[1:], start + rows[0])


def compensated_total(items: Any, start: Any) -> Any:
    """Since Python 3.12, `sum` carries the rounding errors of floats along (Neumaier, 1974)."""
    lost = 0.0
    for item in items:
        after = start + item
        lost += (start - after) + item if abs(start) >= abs(item) else (item - after) + start
        start = after
    return start + lost if lost and math.isfinite(lost) else start


def product(items: Any, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def reduced(function: Any, items: Any, initial: Any = _Absent) -> Any:
    values = list(items)
    result = values.pop(0) if initial is _Absent else initial
    for item in values:
        result = function(result, item)
    return result


def mean(items: Any) -> Any:
    values = list(items)
    if not values:
        raise NeedsPython("the mean of no numbers is taken")
    return sum(values) / len(values)


def running_totals(items: Any) -> Any:
    totals = list(items)
    for i in range(1, len(totals)):
        totals[i] = totals[i - 1] + totals[i]
    return totals


def place_in(goes_before: Any, items: Any, item: Any) -> int:
    """`bisect`, by halving."""
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if goes_before(item, items[middle]) else (middle + 1, high)
    return low


def nested_lists(array: Any) -> Any:
    """`tolist`."""
    if array.ndim == 1:
        return [entry.item() for entry in array]
    return [nested_lists(row) for row in array] if array.ndim else array.item()


def concatenated(arrays: Any) -> Any:
    """For a list of any length. Numba's takes only a tuple."""
    return np.array([row for array in arrays for row in array])


def quotient_and_rest(first: Any, second: Any) -> Any:
    return first // second, first % second


def copy_of(value: Any) -> Any:
    return value if isinstance(value, (*_NUMBERS, tuple, str)) else value.copy()


def deep_copy_of(value: Any) -> Any:
    if isinstance(value, list):
        return [_copy_of_flat(item) for item in value]
    return _copy_of_flat(value)


def _copy_of_flat(value: Any) -> Any:
    if isinstance(value, (*_NUMBERS, np.ndarray)) or (
        holds(value, _NUMBERS) and isinstance(value, list)
    ):
        return copy_of(value)
    raise NeedsPython("deepcopy() is given more than lists and arrays")


def get(mapping: Any, key: Any, default: Any = None) -> Any:
    if key not in mapping:
        return default
    return mapping[key] if default is None else given(mapping[key])


def attribute_or(owner: Any, name: str, default: Any) -> Any:
    return getattr(owner, name) if hasattr(owner, name) else default


def is_true(value: Any) -> bool:
    return value is not None and bool(given(value))


def is_instance(value: Any, classes: Any) -> bool:
    return isinstance(None, classes) if value is None else isinstance(given(value), classes)


def identical(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is None and second is None
    return given(first) is given(second)


def equal(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return first is None and second is None
    return given(first) == given(second)


def unequal(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return first is not None or second is not None
    return given(first) != given(second)
