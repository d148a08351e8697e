"""A user's object as it is now, for code that must not disturb it."""

import contextlib
import types
from typing import Any

import gymnasium as gym
import numpy as np

from bregbandit.core.jit import copy_of
from bregbandit.core.jit.calls import KERNEL_CLASSES
from bregbandit.core.sources import is_library
from bregbandit.core.usercode.copying import deep_copy
from bregbandit.core.usercode.global_generators import GLOBALS

_LARGEST_COPIED = 10**5
_PLAIN = {int, float, bool, str, bytes, type(None), np.float64, np.int64, np.bool_}
_SHARED = (type, types.FunctionType, types.BuiltinFunctionType, types.ModuleType, gym.Space)
_ANY_SEED = np.random.SeedSequence(0)


def snapshot(
    value: Any, memo: dict[int, Any] | None = None, largest: float = _LARGEST_COPIED
) -> Any:
    """A deep copy, but quicker. Arrays above the `largest` size are shared and read-only. The
    global generators, and what cannot be copied, are shared as they are.

    An object's attributes are copied directly, since `EzPickle` would forget them.
    """
    if type(value) in _PLAIN or isinstance(value, _SHARED):
        return value
    memo = {} if memo is None else memo
    if id(value) not in memo:
        memo[id(value)] = _copy(value, memo, largest)
    return memo[id(value)]


def _copy(value: Any, memo: dict[int, Any], largest: float) -> Any:
    kind = type(value)
    if kind is np.ndarray and not value.dtype.hasobject:
        if value.size <= (largest if value.flags.writeable else min(largest, _LARGEST_COPIED)):
            return value.copy(order="K")
        view = value.view()
        view.flags.writeable = False
        return view
    if kind is np.random.Generator:
        bits = type(value.bit_generator)(_ANY_SEED)
        bits.state = value.bit_generator.state
        return np.random.Generator(bits)
    if kind in KERNEL_CLASSES:
        return copy_of(value)
    if kind in (list, tuple):
        is_flat = _PLAIN.issuperset(map(type, value))
        return kind(value if is_flat else [snapshot(item, memo, largest) for item in value])
    if kind is dict:
        return {key: snapshot(item, memo, largest) for key, item in value.items()}
    if kind is types.MethodType:
        return kind(value.__func__, snapshot(value.__self__, memo, largest))
    if _is_its_attributes(value):
        made = memo[id(value)] = object.__new__(kind)
        vars(made).update(
            {name: snapshot(item, memo, largest) for name, item in vars(value).items()}
        )
        return made
    with contextlib.suppress(Exception):  # Such as a connection.
        return deep_copy(value, *GLOBALS.values())
    return value


def _is_its_attributes(value: Any) -> bool:
    kind = type(value)
    is_known = kind.__module__.startswith("bregbandit.") or not is_library(kind.__module__)
    if not (is_known or isinstance(value, gym.Env)) or not hasattr(value, "__dict__"):
        return False
    is_native = any(base.__module__ == "builtins" for base in kind.__mro__[:-1])
    has_slots = any(vars(base).get("__slots__") for base in kind.__mro__)
    return not (is_native or has_slots or isinstance(value, np.ndarray))
