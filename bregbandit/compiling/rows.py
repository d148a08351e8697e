"""Between a user's values and the flat rows in which the loop passes them."""

from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.dicts import DictType, dict_of, values_of
from bregbandit.compiling.library import ArrayCallee, by_type, is_array, is_none, is_number, present
from bregbandit.core.jit import Array
from bregbandit.core.jit.rows import fill, size_of, write
from bregbandit.core.schema import Schema


@by_type
def as_tuples(value: Any) -> Any:
    """With dicts as tuples, and lists as arrays."""
    if isinstance(value, types.Optional):
        return lambda value: as_tuples(present(value))
    if isinstance(value, DictType):
        return lambda value: as_tuples(values_of(value))
    if isinstance(value, types.List):
        return lambda value: np.array(value)
    if isinstance(value, types.BaseTuple) and len(value):
        return lambda value: (as_tuples(value[0]),) + as_tuples(value[1:])  # noqa: RUF005
    if is_number(value) or is_array(value) or is_none(value) or isinstance(value, types.BaseTuple):
        return lambda value: value
    raise Refusal(f"it hands on {plain_words(value)}: use numbers and arrays")


def writer(schema: Schema, at: int, what: str) -> Any:
    """A function of (row, value). It raises unless the value fits."""
    size = schema.size
    is_whole = np.array(schema.whole_entries(), dtype=bool)
    checked = size if is_whole.any() else 0
    message = f"compiled, {what} must be {schema} at every step, and whole numbers must stay whole"

    def put(row: Array, value: Any) -> None:
        flat = as_tuples(value)
        if size_of(flat) != size:
            raise ValueError(message)
        write(row, at, flat)
        for i in range(checked):
            if is_whole[i] and row[at + i] != np.floor(row[at + i]):
                raise ValueError(message)

    return ArrayCallee(put, inline=True)


def reader(schema: Schema, at: int = 0) -> Any:
    """A function of a row. Its arrays are new, so the user may keep or change them."""
    shape, dtype = schema.shape, np.dtype(schema.dtype).type

    def array(row: Array) -> Array:
        made = np.empty(shape, dtype)
        fill(made, row, at)
        return made

    if schema.kind == "none":
        return ArrayCallee(lambda row: None)
    if schema.kind == "number":
        return ArrayCallee(lambda row: dtype(row[at]), inline=True)
    if schema.is_leaf:
        return ArrayCallee(array)
    if schema.kind == "dict":
        build, values = dict_of(schema.keys), reader(Schema("tuple", parts=schema.parts), at)
        return ArrayCallee(lambda row: build(values(row)))
    if not schema.parts:
        return ArrayCallee(lambda row: ())
    first = reader(schema.parts[0], at)
    rest = reader(Schema("tuple", parts=schema.parts[1:]), at + schema.parts[0].size)
    return ArrayCallee(lambda row: (first(row),) + rest(row))  # noqa: RUF005
