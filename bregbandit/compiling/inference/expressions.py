"""Each kind of expression in Numba's picture of a function, handed to its rule."""

import operator
from collections.abc import Callable
from typing import Any

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.inference.bytecode import UNSUPPORTED
from bregbandit.compiling.inference.emitter import Emitter, Operand, is_unknown
from bregbandit.compiling.inference.source import Source, blank
from bregbandit.compiling.inference.values import UNBOUND, Closure, Tuple, words
from bregbandit.compiling.rules import dicts, lists, members, operators, storing

Lookup = Callable[..., Operand]  # From a variable.


def evaluate(frame: Emitter, source: Source, get: Lookup, expression: Any) -> Operand:
    match expression.op:
        case "binop" | "inplace_binop":
            function = expression.fn
            if function is operator.pow and operators.is_negated(source, expression.rhs):
                function = operators.negative_power
            return frame.call(function, get(expression.lhs), get(expression.rhs))
        case "unary":
            return frame.call(expression.fn, get(expression.value))
        case "call":
            return _call(frame, get, expression)
        case "getattr":
            name = expression.attr
            return frame.for_each(get(expression.value), lambda x: members.member(frame, x, name))
        case "getitem":
            return frame.call(operator.getitem, get(expression.value), get(expression.index))
        case "static_getitem":
            index = members.constant(frame, expression.index)
            return frame.call(operator.getitem, get(expression.value), index)
        case "cast":
            return get(expression.value)
        case "undef" | "null":
            return Operand(UNBOUND)
        case "build_tuple":
            return frame.tuple(list(map(get, expression.items)))
        case "build_closure":
            return frame.tuple([get(each, may_be_unbound=True) for each in expression.items])
        case "build_list":
            return lists.new_list(frame, list(map(get, expression.items)))
        case "build_set":
            return frame.call(set, lists.new_list(frame, list(map(get, expression.items))))
        case "build_map" | "build_table" | "build_object":
            pairs = [(get(key), get(value)) for key, value in expression.items]
            made = dicts.new_dict(frame, pairs, expression.op != "build_table")
            return storing.storable(frame, made) if expression.op == "build_object" else made
        case "make_function":
            return _inner_function(frame, source, get, expression)
        case "getiter":
            return lists.iterator(frame, get(expression.value), frame.is_users)
        case "iternext":
            return lists.advance(frame, get(expression.value))
        case "pair_first" | "pair_second":
            return lists.half_of(frame, get(expression.value), expression.op)
        case "exhaust_iter":
            count = expression.count
            return frame.for_each(get(expression.value), lambda x: lists.unpacked(frame, x, count))
    raise Refusal(UNSUPPORTED)


def _call(frame: Emitter, get: Lookup, call: Any) -> Operand:
    callee, operands = get(call.func), list(map(get, call.args))
    named = {name: get(each) for name, each in dict(call.kws).items()}
    for starred in filter(None, (call.vararg, call.varkwarg)):
        rest = get(starred)
        if isinstance(rest.value, Tuple):
            operands += frame.parts(rest)
        elif starred is call.varkwarg and dicts.keys_of(rest) is not None:
            named |= dicts.entries(frame, rest)
        elif is_unknown(rest):
            return rest
        else:
            raise Refusal(f"* cannot spread {words(rest.value)}: write the arguments out")
    return frame.call(callee, *operands, **named)


def _inner_function(frame: Emitter, source: Source, get: Lookup, maker: Any) -> Operand:
    def as_tuple(given: Any) -> Operand:
        is_several = given is None or isinstance(given, tuple)
        return frame.tuple(list(map(get, given or ()))) if is_several else get(given)

    held = frame.tuple([as_tuple(maker.closure), as_tuple(maker.defaults)])
    function = frame.own("inner", lambda: blank(maker.code, source.function.__globals__))
    return Operand(Closure(function, held.value), frame.variable(held))
