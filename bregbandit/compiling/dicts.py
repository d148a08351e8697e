"""A dict whose keys are written out, such as an observation or `info`. Compiled, it is a tuple.

Nothing is allocated, and each value keeps its own type. A key that is there on only some paths
holds None on the others.
"""

import functools
from typing import Any

from numba import types
from numba.extending import intrinsic, register_model

from bregbandit.compiling.library import by_type
from bregbandit.core.jit.internals import impl_ret_borrowed


class DictType(types.Type):
    def __init__(self, fields: dict[str, Any]):
        self.fields = {key: types.unliteral(fields[key]) for key in sorted(fields)}
        self.as_tuple = types.Tuple(tuple(self.fields.values()))
        super().__init__(f"dict({', '.join(f'{k}={v}' for k, v in self.fields.items())})")

    @property
    def key(self) -> Any:
        return tuple(self.fields.items())


register_model(DictType)(lambda manager, kind: manager[kind.as_tuple])


@functools.cache
def dict_of(keys: tuple[str, ...]) -> Any:
    """What `{key: value, ...}` calls, with a tuple of the values."""

    @intrinsic
    def build(context: Any, values: Any) -> Any:
        assert list(keys) == sorted(keys)
        kind = DictType(dict(zip(keys, values, strict=True)))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            made = context.cast(builder, arguments[0], values, kind.as_tuple)
            return impl_ret_borrowed(context, builder, kind, made)

        return kind(values), generate

    return build


@intrinsic
def values_of(context: Any, mapping: Any) -> Any:
    """As a tuple, in the order of the sorted keys."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return impl_ret_borrowed(context, builder, mapping.as_tuple, arguments[0])

    return mapping.as_tuple(mapping), generate


@functools.cache
def getter(key: str) -> Any:
    """What `mapping.get(key)` calls."""

    @by_type
    def get(mapping: Any) -> Any:
        if key not in mapping.fields:
            return lambda mapping: None
        at = list(mapping.fields).index(key)
        return lambda mapping: values_of(mapping)[at]

    return get
