"""`raise` and `try`.

Machine code has no error objects, only a pickle of each error's class and text. A handler is chosen
by the name of the class. An error that Python might not have raised is never caught.
"""

import inspect
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.inference.editor import is_expression
from bregbandit.compiling.inference.emitter import Emitter, NeverEnds, Operand, literal
from bregbandit.compiling.inference.source import Source
from bregbandit.compiling.inference.values import BOOL, VARIES
from bregbandit.compiling.library import ArrayCallee
from bregbandit.compiling.state import operation
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import jitable
from bregbandit.core.jit.internals import eh, ir
from bregbandit.core.sources import is_foundation

_CAUGHT = (
    *(ZeroDivisionError, OverflowError, IndexError, KeyError, ValueError, np.linalg.LinAlgError),
    *(RuntimeError, NotImplementedError, StopIteration),
)
# Each name as a pickle writes it, after an opcode and its length.
_NAMES = np.array(
    [list(f"\x8c{len(c.__name__):c}{c.__name__:32}".encode("latin-1")) for c in _CAUGHT]
)
_LATEST = "$latest_error"  # Its place in `_CAUGHT`.


def is_guarded(source: Source, block: Any) -> bool:
    return any(source.constant(x.func) is eh.exception_check for x in block.find_exprs("call"))


def only_reports(source: Source, label: int, statement: Any) -> bool:
    """Whether a statement, which is not always run, leads to an error or an exit, or prints."""
    call = getattr(statement, "value", None)
    name = source.name_of(call.func) if call and is_expression(call, "call") else ""
    raises = label not in source.may_return
    return label != source.order[0] and (raises or name in ("print", "exit", "sys.exit"))


def throw(frame: Emitter, error: Operand | None, is_in_try: bool) -> None:
    if error is None:
        if not is_in_try:
            raise NeverEnds("an error is raised again")
        return
    made = error.constant
    cls = made if inspect.isclass(made) else type(made)
    if not issubclass(cls, Exception):
        raise NeverEnds("an error is raised")
    texts = () if made is cls else made.args
    if not is_foundation(cls.__module__) or (is_in_try and cls not in _CAUGHT):
        raise NeverEnds(f"{cls.__name__} is raised")
    if is_in_try:
        frame.assign(ir.Const(_CAUGHT.index(cls), frame.loc), _LATEST)
    else:
        frame.block.append(ir.StaticRaise(cls, texts, frame.loc))


def check(frame: Emitter) -> Operand:
    """Whether the statement before has failed."""
    label = frame.on_error
    if not any(label in block.terminator.get_targets() for block in _closed(frame)):
        frame.on_error = None
        return literal(False)
    name, after = f"$failed.{label}", frame.label()
    frame.assign(ir.Const(False, frame.loc), name)
    frame.block.append(ir.Jump(after, frame.loc))
    close(frame, after)
    frame.open(after)
    return Operand(BOOL, ir.Var(frame.scope, name, frame.loc))


def _closed(frame: Emitter) -> list[Any]:
    return [block for block in frame.blocks.values() if block.is_terminated]


def close(frame: Emitter, after: int | None) -> None:
    """Write the block that the statement's errors lead to, and from which `after` follows."""
    label, frame.on_error = frame.on_error, None
    if label is None:
        return
    frame.open(label)
    if after is None:
        frame.block.append(ir.StaticRaise(NeedsPython, ("an error is raised",), frame.loc))
        return
    error = frame.primitive(_pickled_error, BOOL).variable
    frame.assign(frame.invocation(eh.end_try_block))
    frame.assign(frame.invocation(_CLASS_OF, error), _LATEST)
    frame.assign(ir.Const(True, frame.loc), f"$failed.{label}")
    frame.block.append(ir.Jump(after, frame.loc))


def matches(frame: Emitter, classes: Operand) -> Operand:
    if classes.constant is VARIES:
        raise Refusal("write out the class of the error after `except`")
    bits = sum(issubclass(cls, classes.constant) << i for i, cls in enumerate(_CAUGHT))
    latest = ir.Var(frame.scope, _LATEST, frame.loc)
    return Operand(
        BOOL, frame.assign(frame.invocation(_has_bit, frame.variable(literal(bits)), latest))
    )


@jitable
def _has_bit(bits: int, place: int) -> bool:
    return (bits >> place) % 2 == 1


def _read_error(context: Any, builder: Any) -> Any:
    error = builder.load(context.call_conv.check_try_status(builder).excinfo)
    start, size = (builder.extract_value(error, i) for i in range(2))
    return context.make_tuple(builder, _PICKLE, [start, size])


_PICKLE = types.Tuple((types.CPointer(types.uint8), types.int32))
_pickled_error = operation(lambda: _PICKLE, _read_error)


def _class_of(error: Any) -> int:
    text, size = error
    for start in range(min(size - 24, 80)):
        for place in range(len(_NAMES) if text[start] == _NAMES[0, 0] else 0):
            matched = 0
            while (
                matched < _NAMES[place, 1] + 2 and text[start + matched] == _NAMES[place, matched]
            ):
                matched += 1
            if matched == _NAMES[place, 1] + 2:
                return place
    raise NeedsPython("an error inside `try` may not be the one that Python raises")


_CLASS_OF = ArrayCallee(_class_of)
