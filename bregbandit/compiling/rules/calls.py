"""Calls: of the user's functions and classes, of NumPy, and of the global random generators."""

import inspect
import operator
import random
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling import advice
from bregbandit.compiling.advice import SUBJECT, Refusal
from bregbandit.compiling.draws import KERNELS, compiled_law
from bregbandit.compiling.draws.laws import FrozenLaw
from bregbandit.compiling.inference.emitter import (
    RULES,
    Emitter,
    Inline,
    Operand,
    is_unknown,
    literal,
    rule,
)
from bregbandit.compiling.inference.values import (
    ITEM,
    NONE,
    UNKNOWN,
    Bound,
    Generator,
    Iterable,
    Maybe,
    Method,
    Origin,
    Plain,
    Ref,
    Static,
    class_of,
    words,
)
from bregbandit.compiling.library import STAND_INS
from bregbandit.compiling.rules import dicts, lists, members, numpy_calls, text
from bregbandit.core.jit.calls import CALLEES, Callee
from bregbandit.core.jit.internals import cpu_target
from bregbandit.core.sources import is_users_code

Named = dict[str, Operand]
_YIELDS = f"{SUBJECT}() yields, which cannot be compiled: return a list"


def call(frame: Emitter, callee: Operand, operands: Sequence[Operand], named: Named) -> Operand:
    callee = frame.present(callee)
    match value := callee.value:
        case Static():
            return _call_function(frame, value.constant, operands, named)
        case Generator():
            pass
        case Bound():
            return _call_bound(frame, value, Operand(value.held, callee.variable), operands, named)
        case Ref():
            return frame.call(members.member(frame, callee, "__call__"), *operands, **named)
    if is_unknown(callee):
        return callee
    raise Refusal(f"{SUBJECT} is {words(value)}, which compiled code cannot call")


def _call_bound(
    frame: Emitter, callee: Bound, held: Operand, operands: Sequence[Operand], named: Named
) -> Operand:
    function = callee.function
    if isinstance(function, str):
        return _call_method(frame, held, function, operands, named)
    if isinstance(callee, Method):
        return frame.call(function, held, *operands, **named)
    if function.__name__ == "<genexpr>":
        both = frame.tuple([held, operands[0]])
        return Operand(Generator(function, both.value), frame.variable(both))
    if inspect.isgeneratorfunction(function):
        raise Refusal(_YIELDS)
    return frame.enter(function, held, *operands, **named)


def _call_function(
    frame: Emitter, function: Any, operands: Sequence[Operand], named: Named
) -> Operand:
    if isinstance(function, Inline):
        return function.rule(frame, *operands)
    if isinstance(function, Callee):
        given = [dicts.by_value(frame, each) for each in operands]
        return frame.native(function, given)
    function = getattr(function, "py_func", function)  # One that the user has given to Numba.
    if not (callable(function) and isinstance(function, Hashable)):
        raise Refusal(f"{SUBJECT} cannot be called")
    if function in RULES:
        try:
            inspect.signature(RULES[function]).bind(frame, *operands, **named)
        except TypeError as error:
            raise Refusal(f"{SUBJECT}() cannot be called so in compiled code: {error}") from None
        return RULES[function](frame, *operands, **named)
    if function in CALLEES:
        given = [dicts.by_value(frame, each) for each in operands]
        return _adopted(frame, frame.native(function, given, named=named), given)
    if function in STAND_INS and STAND_INS[function] not in CALLEES:
        return frame.enter(STAND_INS[function], None, *operands, **named)
    name = getattr(function, "__name__", "")
    if text.is_logging(function):
        return text.in_python(function, NONE, frame, *operands, **named)
    if law := compiled_law(function):
        return _call_scipy(frame, law, name, operands, named)
    for module in (np.random, random):
        if getattr(module, name, None) == function:
            return _draw_globally(frame, module, name, operands, named)
    if inspect.isclass(function) and issubclass(function, BaseException):
        texts = [each.constant for each in operands[:1] if isinstance(each.constant, str)]
        return Operand(Static(frame.own("error", lambda: function.__new__(function, *texts))))
    if isinstance(function, operator.itemgetter) and len(keys := function.__reduce__()[1]) == 1:
        return frame.call(operator.getitem, *operands, members.constant(frame, keys[0]))
    if inspect.ismethod(function) and is_users_code(function.__func__):
        return frame.call(function.__func__, Operand(Static(function.__self__)), *operands, **named)
    if _is_written_for_compiling(function):
        if inspect.isclass(function):
            return members.construct(frame, function, operands, named)
        if inspect.isgeneratorfunction(function):
            raise Refusal(_YIELDS)
        return frame.enter(function, None, *operands, **named)
    return call_library(frame, function, operands, named)


def _is_written_for_compiling(function: Any) -> bool:
    if not (inspect.isfunction(function) or inspect.isclass(function)):
        return False
    return is_users_code(function) or function.__module__.startswith("bregbandit.compiling.")


def bind(
    frame: Emitter, function: Any, held: Operand | None, operands: Sequence[Operand], named: Named
) -> list[Operand]:
    """One operand for each parameter."""
    parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    given = frame.parts(frame.parts(held)[1]) if held else []
    last = function.__code__.co_argcount
    for place, default in zip(range(last - len(given), last), given, strict=True):
        parameters[place] = parameters[place].replace(default=default)
    try:
        found = inspect.Signature(parameters).bind(*operands, **named).arguments
    except TypeError as error:
        raise Refusal(f"{SUBJECT}() cannot be called so: {error}") from None
    bound = []
    for each in parameters:
        if each.kind is each.VAR_POSITIONAL:
            bound.append(frame.tuple(found.get(each.name, ())))
        elif each.kind is each.VAR_KEYWORD:
            bound.append(dicts.record(frame, found.get(each.name, {})))
        else:
            value = found.get(each.name, each.default)
            bound.append(value if isinstance(value, Operand) else members.constant(frame, value))
    return bound


def call_library(
    frame: Emitter,
    function: Any,
    operands: Sequence[Operand],
    named: Named | None = None,
) -> Operand:
    """One of our stand-ins, or else Numba's own version."""
    if numpy_calls.is_known(function) or function is round:
        return numpy_calls.call(frame, function, operands, named or {})
    name = getattr(function, "__name__", "")
    root = (getattr(function, "__module__", None) or type(function).__module__).partition(".")[0]
    is_numpys = root in ("numpy", "scipy") or function in CALLEES
    if function not in STAND_INS and function not in CALLEES:
        _refuse_if_unknown(function, name)
    if frame.program.is_quick:
        return Operand(UNKNOWN)

    def prepare(operand: Operand, key: str = "") -> Operand:
        if is_numpys:
            return numpy_calls.prepared(frame, operand, name, key)
        return _for_python(frame, operand)

    given = list(map(prepare, operands))
    keywords = {key: prepare(each, key) for key, each in (named or {}).items()}
    origin = Origin.NUMPY if is_numpys else Origin.PYTHON
    result = frame.native(STAND_INS.get(function, function), given, origin, keywords)
    return _adopted(frame, result, given)


def _refuse_if_unknown(function: Any, name: str) -> None:
    try:
        cpu_target.typing_context.resolve_value_type(function)
    except Exception:  # Numba has several errors for this.
        if inspect.isfunction(function) and function.__module__.startswith(("gym", "bregbandit")):
            raise Refusal(f"{SUBJECT}() cannot be compiled: call it in __init__ or reset") from None
        raise Refusal(advice.unavailable(name)) from None


def _for_python(frame: Emitter, operand: Operand) -> Operand:
    if isinstance(operand.value, Maybe):
        operand = frame.present(operand)
    is_container = isinstance(operand.value, (Ref, Generator, Iterable))
    operand = lists.as_list(frame, operand) if is_container else operand
    if isinstance(operand.value, Ref):
        frame.read(operand.value)  # Wait until its items are known.
    return operand


def _call_method(
    frame: Emitter, owner: Operand, name: str, operands: Sequence[Operand], named: Named
) -> Operand:
    """Of a generator or another kernel."""
    if issubclass(getattr(owner.kind, "instance_class", object), FrozenLaw):
        return _call_scipy(frame, name, name, operands, named, owner)
    if any(map(_is_generator, (owner, *operands, *named.values()))):
        _refuse_if_viewing(frame)
    if frame.program.is_quick:
        return Operand(UNKNOWN)
    given = [_for_python(frame, each) for each in operands]
    keywords = {key: _for_python(frame, each) for key, each in named.items()}
    if _is_generator(owner):
        origin = Origin.EITHER if name in ("choice", "integers") else Origin.PYTHON
    else:
        origin = Origin.EITHER if frame.is_users else Origin.PYTHON
    return _adopted(frame, frame.native(name, given, origin, keywords, owner), given)


def _call_scipy(
    frame: Emitter,
    function: Any,
    name: str,
    operands: Sequence[Operand],
    named: Named,
    owner: Operand | None = None,
) -> Operand:
    """A special function, a law's method, or the method so named of the frozen law `owner`."""
    if name == "rvs":
        _refuse_if_viewing(frame)
        if named.get("random_state", literal(None)).constant in (None, np.random):
            named = {**named, "random_state": members.global_generator(frame, np.random)}
    if frame.program.is_quick:
        return Operand(UNKNOWN)
    given = [lists.as_array(frame, each) for each in operands]
    keywords = {key: lists.as_array(frame, each) for key, each in named.items()}
    return frame.native(
        function, given, Origin.EITHER if name == "rvs" else Origin.NUMPY, keywords, owner
    )


def _refuse_if_viewing(frame: Emitter) -> None:
    if frame.program.is_viewing:
        raise Refusal("it draws random numbers")


def _is_generator(operand: Operand) -> bool:
    return getattr(operand.kind, "instance_class", None) in KERNELS.values()


def _draw_globally(
    frame: Emitter, module: Any, name: str, operands: Sequence[Operand], named: Named
) -> Operand:
    if name in ("default_rng", "RandomState", "Random", "Generator"):
        raise Refusal("a generator cannot be made here: make it in __init__, from the seed")
    method = members.member(frame, members.global_generator(frame, module), name)
    return frame.call(method, *operands, **named)


def _adopted(frame: Emitter, result: Operand, given: Sequence[Operand]) -> Operand:
    """Numba's result may be an item of a list that it was given, or a list of its own making."""
    items = [each.value.site.slot(ITEM).value for each in given if class_of(each.value) is list]  # type: ignore[attr-defined]
    for item in filter(None, items[:1]):
        if result.kind == item.kind and not (
            isinstance(item, Plain) and item.kind in types.number_domain
        ):
            return Operand(item, result.variable)
        if result.kind == types.List(item.kind):
            result = Operand(Iterable(result.kind, item), result.variable)
    return lists.as_list(frame, result) if isinstance(result.value, Iterable) else result


@rule(np.errstate)
def _errstate(frame: Emitter, **settings: Operand) -> Operand:
    """Compiled code never warns of a division by zero, so this has nothing to do."""
    if any(each.constant not in ("ignore", "warn") for each in settings.values()):
        raise Refusal("compiled code cannot raise NumPy's warnings: test the value with an if")
    return Operand(Static(np.errstate))


def enter_with(manager: Operand) -> None:
    if manager.constant is not np.errstate and not is_unknown(manager):
        raise Refusal("only `with np.errstate(...)` can be compiled: leave it out")


@rule(operator.itemgetter)
def _itemgetter(frame: Emitter, key: Operand) -> Operand:
    if not isinstance(key.constant, (int, str)):
        raise Refusal("write out the key of itemgetter")
    return Operand(Static(frame.own("getter", lambda: operator.itemgetter(key.constant))))
