"""Run small bodies of array code both as Python and compiled, and say where the two differ.

To hunt with other seeds, in tests/: python -m compiling.differential SEED STATEMENTS [PATTERN]
With a regular expression, only the forms that it matches are used.
"""

import linecache
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from compiling.generated import GLOBALS, Statement, attributes, statements
from numba import types

from bregbandit.compiling.inference.analysis import Export
from bregbandit.compiling.inference.emitter import rule
from bregbandit.compiling.inference.values import UNKNOWN
from bregbandit.compiling.instance import CompiledInstance
from bregbandit.compiling.library import ArrayCallee, by_type, is_array
from bregbandit.compiling.program import Role
from bregbandit.compiling.rules.arithmetic import helper
from bregbandit.compiling.rules.lists import as_array
from bregbandit.compiling.rules.members import instance
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import entry
from bregbandit.core.jit.callbacks import call_compiled

_AGREED, _BOTH_RAISE, _REFUSED, _NEEDS_PYTHON = "agreed", "both raise", "refused", "needs Python"
_PER_CLASS = 30
_ROOM = 2000  # What does not fit is not compared.


def record(out, value):
    """Add a value's dtype, shape and entries to `out`, whose first entry counts what is filled."""
    if isinstance(value, tuple):
        for part in value:
            record(out, part)
    elif value is not None:
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise NeedsPython("compiled code has no such value")
        digits = array.ravel() % 1000 if array.dtype == np.int64 else []
        entries = [_code(array.dtype), array.ndim, *array.shape, *array.ravel(), *digits]
        entries = entries[: len(out) - 1 - int(out[0])]
        out[int(out[0]) + 1 :][: len(entries)] = entries
        out[0] += len(entries)


def _code(dtype):
    """Such as 308 for float64, and 104 for int32."""
    return float("biuf".index(dtype.kind) * 100 + dtype.itemsize)


@ArrayCallee
def _put(out, number):
    if out[0] < len(out) - 1:
        out[0] += 1
        out[int(out[0])] = number


@rule(record)
def _record_rule(frame, out, value):
    value = value if value.value is UNKNOWN or value.constant is None else as_array(frame, value)
    return helper(frame, _record, out, value)


@by_type
def _record(out, value):
    def of_tuple(out, value):
        _record(out, value[0])
        _record(out, value[1:])

    def of_number(out, value):
        for number in (code, 0.0, value * 1.0):
            _put(out, number)
        if has_digits:
            _put(out, value % 1000 * 1.0)

    def of_array(out, value):
        _put(out, code)
        _put(out, value.ndim * 1.0)
        for i in range(value.ndim):
            _put(out, np.float64(shape(value)[i]))
        for number in value.flat:
            _put(out, number * 1.0)
        for number in value.flat:
            if has_digits:
                _put(out, number % 1000 * 1.0)

    if isinstance(value, (types.BaseTuple, types.NoneType)):
        return of_tuple if getattr(value, "count", 0) else lambda out, value: None
    dtype = np.dtype(str(getattr(value, "dtype", value)))
    code, has_digits = _code(dtype), bool(dtype == np.int64)
    shape = ArrayCallee((lambda a: a.shape) if getattr(value, "ndim", 0) else lambda a: (0,))
    return of_array if is_array(value) else of_number


class _Cases(Role):
    """Each method is compiled if it can be, whatever becomes of the others."""

    def __init__(self, count):
        self.names = tuple(f"case_{i}" for i in range(count))

    def roots(self, agent):
        return set(self.names)

    def describe(self, agent):
        return self.names

    def exports(self, attributes):
        scope = {"instance": instance, "__name__": __name__}
        calls = {name: eval(f"lambda: instance().{name}()", scope) for name in self.names}
        return {name: Export(call, is_optional=True) for name, call in calls.items()}


@entry
def _call(function, address):
    return call_compiled(function, (address,))


def _class_of(bodies):
    lines = ["class Cases:"]
    for i, body in enumerate(bodies):
        *steps, result = body.text.split("; ")
        steps = [f"{name} = self.{name}" for name in body.names] + steps
        lines += [f"    def case_{i}(self):", *(f"        {step}" for step in steps)]
        lines += [f"        record(self.out, {result})", "        return 0"]
    source = "\n".join(lines) + "\n"
    linecache.cache["<cases>"] = len(source), None, source.splitlines(True), "<cases>"
    scope = {**GLOBALS, "record": record, "__name__": "cases"}
    exec(compile(source, "<cases>", "exec"), scope)
    return scope["Cases"]


def _instance(cls, seed):
    made = cls()
    vars(made).update(attributes(seed), out=np.zeros(_ROOM))
    return made


def _outcome(call, agent, body):
    """The class of its error; or else its result, and what became of the arrays that it used."""
    try:
        with warnings.catch_warnings(action="ignore"):
            call()
    except Exception as error:
        return type(error)
    held = [getattr(agent, name) for name in body.names]
    arrays = [each.ravel() for each in held if isinstance(each, np.ndarray)]
    return np.concatenate([agent.out[1 : int(agent.out[0]) + 1], *arrays, []])


def _verdict(plain, compiled, tolerance):
    if compiled is NeedsPython:
        return _BOTH_RAISE if isinstance(plain, type) else _NEEDS_PYTHON
    if isinstance(plain, type) or isinstance(compiled, type):
        # Of the errors that a compiled `try` can catch, the class matters too.
        both = isinstance(plain, type) and isinstance(compiled, type)
        is_caught = both and issubclass(compiled, (ArithmeticError, LookupError, ValueError))
        return (
            _BOTH_RAISE
            if both and (plain in (compiled, np.exceptions.AxisError) or not is_caught)
            else None
        )
    same = plain.shape == compiled.shape
    return _AGREED if same and np.allclose(compiled, plain, tolerance, tolerance, True) else None


class Findings(NamedTuple):
    verdicts: Counter  # Of each statement on each set of values.
    refusals: dict[Statement, str]
    differences: dict[Statement, str]


def compare(bodies, seeds=range(40)):
    found = Findings(Counter(), {}, {})
    for start in range(0, len(bodies), _PER_CLASS):
        some = bodies[start : start + _PER_CLASS]
        cls, compiled = _class_of(some), CompiledInstance(_Cases(len(some)))
        for i, body in enumerate(some):
            for seed in seeds:
                plain, twin = _instance(cls, seed), _instance(cls, seed)
                compiled.adopt(twin)
                if refusal := compiled.refusals.get(f"case_{i}"):
                    found.refusals[body] = refusal.splitlines()[-1].strip()
                    found.verdicts[_REFUSED] += len(seeds)
                    break
                addresses = int(compiled.addresses[i + 1]), int(compiled.addresses[0])
                wanted = _outcome(getattr(plain, f"case_{i}"), plain, body)
                got = _outcome(
                    lambda addresses=addresses: _call.compile(*addresses)(*addresses), twin, body
                )
                verdict = _verdict(wanted, got, body.tolerance)
                found.verdicts[verdict or "differ"] += 1
                if not verdict:
                    found.differences[body] = _described(body, seed, wanted, got)
                    break
        compiled.close()
    return found


def _described(body, seed, wanted, got):
    held = attributes(seed)
    values = "; ".join(f"{name} = {np.asarray(held[name]).tolist()}" for name in body.names)
    wanted, got = (getattr(each, "__name__", None) or each.tolist() for each in (wanted, got))
    return f"{body.text}\n    with {values}\n    Python   {wanted}\n    compiled {got}"


def smallest(differences):
    """For each statement that differs, the shortest of its parts that does."""
    parts = compare(sorted({part for body in differences for part in body.parts})).differences
    known = differences | parts
    shortest = (
        min((each for each in (body, *body.parts) if each in known), key=lambda b: len(b.text))
        for body in differences
    )
    return [known[body] for body in dict.fromkeys(shortest)]


if __name__ == "__main__":
    findings = compare(statements(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]))
    for statement, reason in findings.refusals.items():
        print(f"refused: {statement.text}\n    {reason}")
    print(*smallest(findings.differences), dict(findings.verdicts), sep="\n")
    sys.exit(bool(findings.differences))
