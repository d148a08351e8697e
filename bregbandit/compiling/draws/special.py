"""`scipy.special`, through its own C functions. Nothing here imports it before the user does."""

import functools
import math
import sys
from typing import Any

from numba import types

from bregbandit.compiling.advice import Refusal, plain_words
from bregbandit.compiling.arrays.reductions import largest, total
from bregbandit.compiling.broadcasting import broadcast
from bregbandit.compiling.draws.parameters import entry_type, real
from bregbandit.compiling.library import ArrayCallee, by_type
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import inlined
from bregbandit.core.jit.calls import Callee
from bregbandit.core.numerics.scipy_functions import from_scipy

_BY_ARITY = {
    1: "entr erf erfc erfcinv erfinv expit expm1 gamma gammaln log1p log_expit log_ndtr logit "
    "ndtr ndtri psi",
    2: "beta betaln binom chdtr chdtrc chdtri gammainc gammaincc gammainccinv gammaincinv kl_div "
    "pdtr pdtrc pdtrik poch rel_entr stdtr stdtrit xlog1py xlogy",
    3: "betainc betaincc betainccinv betaincinv",
}
_ARITY = {name: arity for arity, names in _BY_ARITY.items() for name in names.split()}


@functools.cache
def of_floats(name: str) -> Any:
    """The function of this name, for compiled code to call on floats."""
    function = from_scipy(name, _ARITY[name])
    forms: list[Any] = [
        lambda x: function(x, 0),
        lambda x, y: function(x, y, 0),
        lambda x, y, z: function(x, y, z, 0),
    ]
    return Callee(forms[_ARITY[name] - 1], inline=True)


def check_double(kind: Any) -> None:
    number = entry_type(kind) or kind
    if number in (types.float32, types.boolean) or getattr(number, "bitwidth", 64) < 32:
        raise Refusal(f"SciPy may work on {plain_words(kind)} in single precision: give it floats")


@by_type
def double(values: Any) -> Any:
    check_double(values)
    return lambda values: real(values)


@functools.cache
def _of_arrays(name: str) -> Callee:
    function = of_floats(name)
    forms: list[Any] = [
        lambda x: broadcast(function, (double(x),), None),
        lambda x, y: broadcast(function, (double(x), double(y)), None),
        lambda x, y, z: broadcast(function, (double(x), double(y), double(z)), None),
    ]
    form = forms[_ARITY[name] - 1]
    form.__name__ = form.__qualname__ = name
    return ArrayCallee(form)


# NumPy's operators would take seconds longer to compile than `broadcast` with these.
_weight = inlined(lambda x, top: math.exp(x - top))
_ratio = inlined(lambda x, mass: x / mass)
_tie = inlined(lambda x, top: 1.0 if x == top else 0.0)
_lesser_weight = inlined(lambda x, top: 0.0 if x == top else math.exp(x - top))
_log_total = inlined(lambda rest, ties, top: math.log1p(rest / ties) + math.log(ties) + top)


def _softmax(x: Any, axis: Any = None) -> Any:
    values = double(x)
    weights = broadcast(_weight, (values, largest(values, axis, keepdims=True)), None)
    return broadcast(_ratio, (weights, total(weights, axis, keepdims=True)), None)


def _logsumexp(a: Any, axis: Any = None) -> Any:
    """The largest terms are counted apart, so that small ones are not lost in rounding."""
    values = double(a)
    if not values.size:
        raise NeedsPython("logsumexp is given nothing to sum")
    pair = values, largest(values, axis, keepdims=True)
    ties = total(broadcast(_tie, pair, None), axis)
    rest = total(broadcast(_lesser_weight, pair, None), axis)
    return broadcast(_log_total, (rest, ties, largest(values, axis)), None)


_WRITTEN_OUT = {"softmax": ArrayCallee(_softmax), "logsumexp": ArrayCallee(_logsumexp)}


def compiled_special(value: Any) -> Callee | None:
    name = getattr(value, "__name__", None)
    if name not in (*_ARITY, *_WRITTEN_OUT):
        return None
    if getattr(sys.modules.get("scipy.special"), str(name), None) is not value:
        return None
    return _WRITTEN_OUT.get(str(name)) or _of_arrays(name)
