"""Indexing by arrays. Numba's checks neither a mask's length nor every index."""

import operator
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.arrays.assignment import assign, overlap, storable
from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    as_array,
    by_value,
    defined,
    dtype_of,
    ndim_of,
)
from bregbandit.compiling.arrays.reductions import total
from bregbandit.compiling.arrays.routing import routed
from bregbandit.compiling.library import by_type, is_array, is_none, stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, jitable


@by_type
def _check(index: Any, length: Any) -> Any:
    def of_mask(index: Array, length: int) -> None:
        if index.size != length and index.size:
            raise IndexError("boolean index did not match the indexed array")

    def of_places(index: Any, length: int) -> None:
        for place in index.flat:
            _check(place, length)

    def of_place(index: int, length: int) -> None:
        if not -length <= index < length:
            raise IndexError("index is out of bounds")

    return of_place if not is_array(index) else of_mask if _is_mask(index) else of_places


def _is_mask(index: Any) -> bool:
    return is_array(index) and index.dtype == types.boolean


def _is_places(index: Any) -> bool:
    return ndim_of(index) == 1 and isinstance(index.dtype, types.Integer)


@jitable
def _find(mask: Array, out: Array) -> int:
    count = 0
    for i in range(mask.size):
        out[count] = i
        count += mask[i]
    return count


@jitable
def _compress(a: Array, mask: Array, out: Array) -> int:
    count = 0
    for i in range(mask.size):
        out[count] = a[i]
        count += mask[i]
    return count


@jitable
def _expand(a: Array, mask: Array, values: Array) -> None:
    count = 0
    for i in range(mask.size):
        if mask[i]:
            a[i] = values[count]
            count += 1


@stands_in_for(np.flatnonzero)
@by_value
def places_of(a: Any) -> Any:
    def of_mask(a: Array) -> Array:
        out = np.empty(a.size, np.intp)
        return out[: _find(a, out)]

    return of_mask if _is_mask(a) and a.ndim == 1 else lambda a: places_of(as_array(a).ravel() != 0)


@stands_in_for(np.nonzero, method="nonzero")
@by_value
def nonzero(a: Any) -> Any:
    if ndim_of(a) != 1:
        raise LeftToOthers
    return lambda a: (places_of(a),)


def _parts(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def has_array(index: Any) -> bool:
    return any(map(is_array, _parts(index)))


def _checks(a: Any, index: Any) -> list[str] | None:
    """Lines that make Numba's own indexing safe, or None if it does not do such indices right."""
    parts, lines = _parts(index), []
    if sum(map(ndim_of, parts)) != 1 or any(map(is_none, parts)) or types.ellipsis in parts:
        return None
    if len(parts) > 2 or len(parts) > a.ndim or types.boolean in parts:
        return None
    for axis, part in enumerate(parts):
        if not isinstance(part, types.SliceType):
            name = f"index[{axis}]" if isinstance(index, types.BaseTuple) else "index"
            lines.append(f"check({name}, a.shape[{axis}])")
    return lines


def needs_python(a: Any, index: Any, is_set: bool) -> bool:
    """Whether only NumPy itself takes an index like this."""
    is_read = a.ndim == 1 or (_is_mask(index) and index.ndim == a.ndim) or _are_pairs(a, index)
    return _checks(a, index) is None and (is_set or not is_read)


def _are_pairs(a: Any, index: Any) -> bool:
    return a.ndim == len(_parts(index)) == 2 and all(map(_is_places, index))


@by_type
def selected(a: Any, index: Any) -> Any:
    """`a[index]`, where the index holds an array."""

    def at_places(a: Array, index: Array) -> Array:
        out = np.empty(index.size, a.dtype)
        for i in range(index.size):
            out[i] = a[index[i]]
        return out

    def by_mask(a: Array, index: Array) -> Array:
        _check(index, a.size)
        out = np.empty(index.size, a.dtype)
        return out[: _compress(a, index, out)]

    def at_pairs(a: Array, index: Any) -> Array:
        rows, columns = index
        if rows.size != columns.size:
            return through_python(a, index)
        out = np.empty(rows.size, a.dtype)
        for i in range(rows.size):
            out[i] = a[rows[i], columns[i]]
        return out

    through_python, lines = routed(operator.getitem, (a, index)), _checks(a, index)
    if a.ndim == ndim_of(index) == 1 and (_is_places(index) or _is_mask(index)):
        return by_mask if _is_mask(index) else at_places
    if a.ndim == 1 and is_array(index) and not _is_mask(index):
        return lambda a, index: selected(a, index.ravel()).reshape(index.shape)
    if _is_mask(index) and index.ndim == a.ndim:
        return lambda a, index: (
            selected(a.ravel(), index.ravel())
            if a.shape == index.shape
            else through_python(a, index)
        )
    if _are_pairs(a, index):
        return at_pairs
    if lines is None:
        return lambda a, index: through_python(a, index)
    return defined("a, index", [*lines, "return a[index]"], check=_check)


@by_type
def put(a: Any, index: Any, value: Any) -> Any:
    """`a[index] = value`, where the index holds an array."""

    def at_places(a: Array, index: Array, value: Any) -> None:
        values, places = np.empty(index.size, a.dtype), index.copy()
        assign(values, value)
        _check(places, a.size)
        for i in range(places.size):
            a[places[i]] = values[i]

    def by_mask(a: Array, index: Array, value: Any) -> None:
        _check(index, a.size)
        if overlap(a, value) or overlap(a, index):
            raise NeedsPython("an array is assigned, through a mask, from a view of itself")
        if value.size == total(index):
            _expand(a, index, value)
        else:
            put(a, places_of(index), value)

    def number_by_mask(a: Array, index: Array, value: Any) -> None:
        _check(index, a.size)
        number = storable(a, value)
        for i in range(index.size):
            if index[i]:
                a[i] = number

    through_python, lines = routed(operator.setitem, (a, index, value)), _checks(a, index)
    if (
        a.ndim == ndim_of(index) == 1
        and _is_mask(index)
        and (ndim_of(value) == 1 or not is_array(value))
    ):
        return by_mask if is_array(value) else number_by_mask
    if a.ndim == 1 and _is_places(index):
        return at_places
    if lines is None:
        return lambda a, index, value: through_python(a, index, value)
    if not is_array(value):
        lines.append("a[index] = storable(a, value)")
        return defined("a, index, value", lines, check=_check, storable=storable)
    # The values take their final shape first, which copies them, and checks that they fit.
    lines = ["values = selected(a, index)", "assign(values, value)", "a[index] = values"]
    return defined("a, index, value", lines, selected=selected, assign=assign)


@stands_in_for(np.take, method="take")
@by_value
def take(a: Any, indices: Any) -> Any:
    if not issubclass(dtype_of(indices), np.integer):
        raise LeftToOthers
    if is_array(indices):
        return lambda a, indices: selected(a.ravel(), indices)
    return lambda a, indices: a.ravel()[indices]
