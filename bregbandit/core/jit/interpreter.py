"""Kernels run as Python, bit for bit as they run compiled.

Python raises at log(0) or 1 / 0, where machine code gives an infinity. So a kernel's own code runs
here on NumPy's floats, beside a `math` that never raises. A debugger steps through it as usual.
"""

import functools
import inspect
import math
import operator
import types
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from bregbandit.core.jit.calls import CALLEES, KERNEL_CLASSES
from bregbandit.core.jit.external import External, linked_address


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with np.errstate(all="ignore"):
        return _unwrap(interpreted(function)(*map(_wrap, arguments)))


def _wrap(value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_with_attributes(value.dtype))
    if isinstance(value, tuple):
        cls = _interpreted_class(type(value)) if type(value) in KERNEL_CLASSES else type(value)
        return tuple.__new__(cls, map(_wrap, value))
    return value


def _unwrap(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_unwrap, value))
    return value.item() if isinstance(value, np.generic) else value


@functools.cache
def _with_attributes(dtype: np.dtype[Any]) -> np.dtype[Any]:
    def attribute(name: str) -> property:
        return property(operator.itemgetter(name), lambda self, new: self.__setitem__(name, new))

    record = type("Record", (np.void,), {name: attribute(name) for name in dtype.names or ()})
    return np.dtype((record, dtype))


def _never_raising(function: Callable[..., Any], otherwise: Callable[..., Any]) -> Any:
    def call(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except (ValueError, OverflowError):
            result = otherwise(*arguments)
        return np.float64(result) if isinstance(result, float) else result

    return call


def _float_math() -> dict[str, Any]:
    names: dict[str, Any] = {}
    for name, value in vars(math).items():
        if isinstance(value, float):
            names[name] = np.float64(value)
        elif inspect.isbuiltin(value):
            names[name] = _never_raising(value, getattr(np, name, lambda *_: math.inf))
    # Python has a log-gamma of its own, which rounds differently.
    names["lgamma"] = External("lgamma", numba.float64(numba.float64), linked_address)
    return names


_MATH = types.SimpleNamespace(**_float_math())
_namespaces: dict[int, tuple[dict[str, Any], dict[str, Any]]] = {}


@functools.cache
def interpreted(function: Any) -> Callable[..., Any]:
    """The same code, among globals in which `math` and other kernels' code are replaced."""
    if inspect.isbuiltin(function):
        return getattr(_MATH, function.__name__, function)
    original = function.__globals__
    is_new = id(original) not in _namespaces
    names = _namespaces.setdefault(id(original), ({"float": np.float64, **original}, original))[0]
    made = types.FunctionType(
        function.__code__, names, None, function.__defaults__, function.__closure__
    )
    if is_new:
        names.update({name: _replacement(value) for name, value in original.items()})
    return made


def _replacement(value: Any) -> Any:
    if inspect.isfunction(value) and value in CALLEES:
        return interpreted(value)
    if inspect.isclass(value) and value in KERNEL_CLASSES:
        return _interpreted_class(cast(Any, value))
    if inspect.isbuiltin(value) and value.__module__ == "math":
        return interpreted(value)
    return _MATH if value is math else value


@functools.cache
def _interpreted_class(cls: type) -> type:
    methods = inspect.getmembers(
        cls, lambda member: inspect.isfunction(member) and member in CALLEES
    )
    return type(cls)(cls.__name__, (cls,), {name: interpreted(method) for name, method in methods})
