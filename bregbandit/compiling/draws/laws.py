"""A law of `scipy.stats` in compiled code. Nothing here imports it before the user does."""

import functools
import inspect
import sys
from typing import Any, cast

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays import lapack
from bregbandit.compiling.arrays.products import in_c_order
from bregbandit.compiling.broadcasting import broadcast, shape_of
from bregbandit.compiling.draws.formulas import LAWS
from bregbandit.compiling.draws.located import located
from bregbandit.compiling.draws.methods import NumpyMethods
from bregbandit.compiling.draws.parameters import is_flat, real
from bregbandit.compiling.draws.special import check_double
from bregbandit.compiling.library import (
    ArrayCallee,
    ByType,
    by_type,
    is_array,
    is_none,
    is_number,
    on_arrays,
)
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, kernel
from bregbandit.core.jit.calls import CALLEES

_MOMENTS = ("mean", "var", "std")
_PREFIX = "Frozen_"
_NAMES = (*LAWS, "multivariate_normal")
_GLOBAL = inspect.getattr_static(np.random, "random").__self__


class FrozenLaw:
    """The base of the kernels for such as `beta(a, b)`. Their fields are a, b, loc and scale."""

    @on_arrays
    def _parameters(self: Any) -> Any:
        return real(self.a), real(self.b), real(self.loc), real(self.scale)


class Law(ArrayCallee):
    """Such as `beta`. Calling it freezes it."""

    def __init__(self, freeze: Any, methods: dict[str, Any]):
        super().__init__(freeze)
        self.methods = methods


@by_type
def _kept(values: Any) -> Any:
    """SciPy keeps the very list or array, and so sees later changes to it."""
    if values != types.boolean:
        check_double(values)
    return (lambda values: np.float64(values)) if is_number(values) else lambda values: values


@by_type
def _generator(rng: Any) -> Any:
    if not issubclass(getattr(rng, "instance_class", type), NumpyMethods):
        raise Refusal("random_state must be a NumPy generator here: make one in __init__")
    return lambda rng: rng


@by_type
def _any(flags: Any) -> Any:
    return (lambda flags: flags.any()) if is_array(flags) else lambda flags: flags


@by_type
def _size(parameters: Any, size: Any) -> Any:
    def of_arrays(parameters: Any, size: None) -> None:
        if shape_of(parameters, None)[0] == 1:
            raise NeedsPython("rvs() drops an axis of length 1 from its parameters")

    is_implied = is_none(size) and any(is_array(each) and each.ndim for each in parameters)
    return of_arrays if is_implied else lambda parameters, size: size


def _frozen_methods(functions: dict[str, Any]) -> dict[str, Any]:
    check, draw = functions.pop("check"), functions.pop("rvs")

    def rvs(self: Any, size: Any = None, random_state: Any = None) -> Any:
        parameters = self._parameters()
        shape_of(parameters, size)
        varies = _any(broadcast(check, parameters, None))
        arguments = (_generator(random_state), varies, *parameters)
        return broadcast(draw, arguments, _size(parameters, size))

    def method(name: str, function: Any) -> Any:
        if name in _MOMENTS:
            return lambda self: broadcast(function, self._parameters(), None)
        if name in ("ppf", "isf"):
            return lambda self, q: broadcast(function, (real(_kept(q)), *self._parameters()), None)
        if "pmf" in functions:
            return lambda self, k: broadcast(function, (real(_kept(k)), *self._parameters()), None)
        return lambda self, x: broadcast(function, (real(_kept(x)), *self._parameters()), None)

    return {name: method(name, function) for name, function in functions.items()} | {"rvs": rvs}


@functools.cache
def _law(name: str) -> tuple[Law, Any]:
    """The law, and the kernel class of its frozen form."""
    formulas = LAWS[name]
    methods = _frozen_methods(located(formulas))
    CALLEES.update({method: ArrayCallee(method) for method in methods.values()})
    members = methods | {"__annotations__": dict.fromkeys(("a", "b", "loc", "scale"), Any)}
    frozen = kernel(type(_PREFIX + name, (FrozenLaw,), members))

    # Each law names its arguments in its own way, so its functions are made from text.
    shapes, scale = formulas.shapes, () if formulas.is_discrete else ("scale",)
    own = [*shapes, "loc=0.0", *(f"{each}=1.0" for each in scale)]
    fields = (*("1.0", "1.0", *shapes)[-2:], "loc", *(scale or ["1.0"]))
    made = f"frozen({', '.join(f'kept({each})' for each in fields)})"

    def function(title: str, arguments: list[str], body: str) -> Any:
        result = eval(f"lambda {', '.join(arguments)}: {body}", {"frozen": frozen, "kept": _kept})
        result.__name__ = result.__qualname__ = title
        return result

    def unfrozen(title: str, method: Any) -> Any:
        _, *given = inspect.signature(method).parameters
        arguments = own + [f"{each}=None" for each in given] if title == "rvs" else given + own
        return function(title, arguments, f"{made}.{title}({', '.join(given)})")

    callees = {title: ArrayCallee(unfrozen(title, method)) for title, method in methods.items()}
    return Law(function(name, own, made), callees), frozen


def __getattr__(name: str) -> Any:
    """Machine code keeps a frozen law's class as a pickle, which finds it here."""
    if name not in (_PREFIX + each for each in LAWS):
        raise AttributeError(name)
    return _law(name.removeprefix(_PREFIX))[1]


def _normal_vector(mean: Any, cov: Any, size: Any = None, random_state: Any = None) -> Any:
    def draw(mean: Any, cov: Any, size: None, random_state: Any) -> Array:
        matrix = in_c_order(real(cov).T)
        d = len(matrix)
        if d < 2 or matrix.shape[1] != d or lapack.dpotrf((lapack.LOWER, d, matrix, d)):
            raise NeedsPython("a covariance is not positive definite, or has one dimension")
        return _generator(random_state).multivariate_normal(mean, cov)

    if not is_none(size) or is_number(cov) or is_flat(cov):
        raise Refusal("multivariate_normal.rvs() takes a vector and a matrix here, and no size")
    return draw


@by_type
def _frozen_vector(mean: Any, cov: Any) -> Any:
    raise Refusal("multivariate_normal cannot be frozen here: call its rvs(mean, cov)")


_MULTIVARIATE_NORMAL = Law(
    lambda mean=None, cov=1: _frozen_vector(mean, cov), {"rvs": ByType(_normal_vector)}
)


def compiled_stats(value: Any) -> Any:
    """None also for a law that has been given a generator of its own."""
    stats = sys.modules.get("scipy.stats")
    if stats is None:
        return None
    if inspect.ismethod(value):
        law = compiled_stats(value.__self__)
        return law.methods.get(value.__name__) if isinstance(law, Law) else None
    is_frozen = isinstance(value, stats.distributions.rv_frozen)
    law = value.dist if is_frozen else value
    name = next((each for each in _NAMES if type(law) is type(getattr(stats, each))), None)
    if name is None or law.random_state is not _GLOBAL:
        return None
    if name not in LAWS:
        return _MULTIVARIATE_NORMAL
    return _frozen(name, value.args, value.kwds) if is_frozen else _law(name)[0]


def _frozen(name: str, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
    shapes = LAWS[name].shapes
    given = dict(zip((*shapes, "loc", "scale"), positional, strict=False)) | named
    a, b = (1.0, 1.0, *(given[each] for each in shapes))[-2:]
    fields: list[Any] = []
    for each in (a, b, given.get("loc", 0.0), given.get("scale", 1.0)):
        if isinstance(each, (int, float, np.int64)):
            fields.append(float(each))
        elif type(each) is np.ndarray and each.dtype in (np.float64, np.int64):
            fields.append(each)
        else:
            return None
    return _law(name)[1](*fields)


def as_scipys(frozen: Any) -> Any:
    """The law for a kernel that compiled code has made. None for any other kind of kernel."""
    if not isinstance(frozen, FrozenLaw):
        return None
    name = type(frozen).__name__.removeprefix(_PREFIX)
    formulas, fields = LAWS[name], list(cast(Any, frozen))
    if name == "binom" and np.all(fields[0] % 1 == 0):  # SciPy draws only if n is an int.
        fields[0] = np.asarray(fields[0], np.int64)[()]
    law = getattr(sys.modules["scipy.stats"], name)
    return law(*fields[2 - len(formulas.shapes) : 3 if formulas.is_discrete else 4])
