"""How a rule writes the plain Numba code that does an operation of Python's."""

import functools
import inspect
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numba
from numba import types

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.inference import casting
from bregbandit.compiling.inference.values import (
    BOOL,
    ITEM,
    NONE,
    UNKNOWN,
    VARIES,
    Generator,
    Iterable,
    Maybe,
    OneOf,
    Origin,
    Plain,
    Record,
    Ref,
    Site,
    Slot,
    Static,
    Tuple,
    Value,
    constant_of,
    has_options,
    is_none,
    join,
    of_kind,
    varying,
    words,
)
from bregbandit.compiling.library import is_array, present
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit.calls import CALLEES, Callee
from bregbandit.core.jit.internals import NumbaError, TypingError, cpu_target, eh, ir


class Operand(NamedTuple):
    value: Value
    variable: Any = None  # None for a constant, which is written out where it is used.
    parts: tuple["Operand", ...] | None = None  # Of a tuple or a list that was just written out.

    @property
    def constant(self) -> Any:
        return constant_of(self.value)

    @property
    def kind(self) -> Any:
        return self.value.kind


class NotYetKnown(Exception):
    """The statement needs a value that a later pass may find."""


class NeverEnds(Exception):
    """The statement always raises. Its text says why."""


class CannotTake(TypingError):
    """An operation was given kinds of value that it has no meaning for."""

    def __init__(self, operands: Sequence[Operand]):
        super().__init__(", ".join(words(each.value) for each in operands))


Rule = Callable[..., Operand]  # It takes an `Emitter`, and then its operation's arguments.
RULES: dict[Any, Rule] = {}


@dataclass(frozen=True)
class Inline:
    """A rule that compiled code calls as if it were a function."""

    rule: Rule


def rule(*operations: Any) -> Callable[[Rule], Rule]:
    def decorate(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(operations, function))
        return function

    return decorate


@dataclass
class Program:
    """What the functions of one compilation share."""

    root: Site
    is_quick: bool = False  # If so, calls of libraries are not typed, since that compiles them.
    is_recovering: bool = False  # If so, a refused statement gives `UNKNOWN`.
    is_final: bool = False  # If so, the code that is written is kept.
    is_viewing: bool = False  # If so, the code at hand may change nothing and draw nothing.
    has_changed: bool = False
    has_guessed: bool = False  # Whether it took both ways at a branch that types would settle.
    empty: list[tuple[Site, str]] = field(default_factory=list)  # Slots that this pass waited for.
    searches: list[Any] = field(default_factory=list)  # Of dicts, in this pass.
    sources: dict[Any, Any] = field(default_factory=dict)
    callees: dict[Any, Callee] = field(default_factory=dict)
    operations: dict[Any, Any] = field(default_factory=dict)
    signatures: dict[Any, Any] = field(default_factory=dict)
    through_python: set[str] = field(default_factory=set)  # What NumPy itself must do, slowly.


class Emitter(ABC):
    program: Program
    run: Operand  # The address of the agent's or the environment's attributes.
    place: Any  # The statement at hand.
    loc: Any
    block: Any  # The one being written.
    assigns: set[str]  # The root's attributes that the function, or one that it calls, assigns.
    is_users: bool  # Whether the function is a user's, whose lines a message may name.

    @abstractmethod
    def call(self, function: Any, /, *operands: Operand, **named: Operand) -> Operand:
        """Python's `function(...)`, where that is an operand or a function of any kind."""

    @abstractmethod
    def enter(
        self, function: Any, held: Operand | None, /, *operands: Operand, **named: Any
    ) -> Operand:
        """Call a function that is written in Python. `held` is what a closure holds."""

    @abstractmethod
    def own(self, key: Any, make: Callable[[], Any]) -> Any:
        """Something that this statement makes once, and keeps from pass to pass."""

    def begin(self, loc: Any) -> None:
        self.loc, self.scope = loc, ir.Scope(None, loc)
        self.blocks: dict[int, Any] = {}
        self._serials = itertools.count()
        self.on_error: int | None = None  # Inside `try`, the block that an error leads to.
        self.open(self.label())
        self.entry = self.block
        self._at_entry: dict[Any, Operand] = {}

    def once(self, key: Any, action: Callable[[], Operand]) -> Operand:
        """Do it as the function starts. It must not raise, or depend on what the function does."""
        if key not in self._at_entry:
            here, self.block = self.block, self.entry
            self._at_entry[key], self.block = action(), here
        return self._at_entry[key]

    def label(self) -> int:
        return next(self._serials)

    def open(self, label: int) -> None:
        self.block = self.blocks[label] = ir.Block(self.scope, self.loc)

    def assign(self, expression: Any, name: str = "") -> Any:
        variable = self.scope.get_or_define(name or f"${self.label()}", self.loc)
        self.block.append(ir.Assign(expression, variable, self.loc))
        return variable

    def variable(self, operand: Operand) -> Any:
        value, constant = operand.value, operand.constant
        if operand.variable is not None and type(constant) not in (int, bool, str):
            return operand.variable
        if isinstance(value, Tuple):
            items = [self.variable(part) for part in self.parts(operand)]
            return self.assign(ir.Expr.build_tuple(items, self.loc))
        if isinstance(value, Plain) and type(constant) not in (int, bool, str, float, type(None)):
            return self.assign(ir.Global("constant", constant, self.loc))
        return self.assign(ir.Const(constant if isinstance(value, Plain) else None, self.loc))

    def emit(self, expression: Any, value: Value) -> Operand:
        """Evaluate it here. Inside `try`, an error skips the rest of the statement."""
        if self.on_error is not None:
            self.assign(self.invocation(eh.mark_try_block))
        is_statement = isinstance(expression, ir.Stmt)
        variable = self.block.append(expression) if is_statement else self.assign(expression)
        if self.on_error is not None:
            following = self.label()
            has_failed = self.assign(self.invocation(eh.exception_check))
            self.block.append(ir.Branch(has_failed, self.on_error, following, self.loc))
            self.open(following)
            self.assign(self.invocation(eh.end_try_block))
        return Operand(value, variable)

    def invocation(self, function: Any, *variables: Any, named: Any = ()) -> Any:
        if not isinstance(function, ir.Var):
            function = self.assign(ir.Global("helper", function, self.loc))
        return ir.Expr.call(function, list(variables), named, self.loc)

    def primitive(
        self, operation: Any, result: Value, *operands: Operand, may_raise: bool = False
    ) -> Operand:
        """Call a `state.operation`, whose result is known. `try` catches only if it `may_raise`."""
        packed = self.assign(ir.Expr.build_tuple(list(map(self.variable, operands)), self.loc))
        call = self.invocation(operation, packed)
        return self.emit(call, result) if may_raise else Operand(result, self.assign(call))

    def guess(self) -> Operand:
        """The answer to a question about the type of something unknown. Both ways are followed."""
        self.program.has_guessed = True
        return Operand(UNKNOWN)

    def native(
        self,
        function: Any,
        operands: Sequence[Operand],
        origin: Origin = Origin.PYTHON,
        named: dict[str, Operand] | None = None,
        owner: Operand | None = None,
    ) -> Operand:
        """Call what Numba compiles by itself: a function, or the method so named of `owner`."""
        named = named or {}
        if any(has_unknown(each.value) for each in (*operands, *named.values())):
            return Operand(UNKNOWN)
        context = cpu_target.typing_context
        if owner:
            callee = self.assign(ir.Expr.getattr(self.variable(owner), function, self.loc))
            kind = context.resolve_getattr(owner.kind, function)
        else:
            callee = function = CALLEES.get(function, function)
            kind = context.resolve_value_type(function)
        kind = kind.instance_type if type(kind) is types.TypeRef else kind
        result = self.result_of(kind, operands, named)
        positional = list(map(self._argument, operands))
        keywords = [(name, self._argument(each)) for name, each in named.items()]
        return self.emit(
            self.invocation(callee, *positional, named=keywords), of_kind(result, origin)
        )

    def result_of(
        self, function: Any, operands: Sequence[Operand], named: dict[str, Operand] | None = None
    ) -> Any:
        """The type that Numba gives to a call, or to an operator."""
        kinds = tuple(map(argument_type, operands))
        keywords = {name: argument_type(each) for name, each in (named or {}).items()}
        key, known = (function, kinds, *keywords.items()), self.program.signatures
        if key not in known:
            try:
                context = cpu_target.typing_context
                is_type = isinstance(function, types.Type)
                kind = function if is_type else context.resolve_value_type(function)
                known[key] = context.resolve_function_type(kind, kinds, keywords)
            except Exception as error:  # On unusual arguments, Numba can fail in any way.
                known[key] = Refusal.within(error)
        if isinstance(known[key], Refusal):
            raise known[key]
        if known[key] is None or not known[key].return_type.is_precise():
            raise CannotTake([*operands, *(named or {}).values()])
        return known[key].return_type

    def _argument(self, operand: Operand) -> Any:
        if isinstance(operand.value, Static):
            constant = CALLEES.get(operand.constant, operand.constant)
            return self.assign(ir.Global("argument", constant, self.loc))
        return self.variable(operand)

    def tuple(self, parts: Sequence[Operand], cls: type = tuple) -> Operand:
        return Operand(Tuple(tuple(part.value for part in parts), cls), None, tuple(parts))

    def parts(self, operand: Operand) -> list[Operand]:
        """Of a tuple."""
        assert isinstance(operand.value, Tuple)
        if operand.parts is not None:
            return list(operand.parts)
        return [
            Operand(item)
            if operand.variable is None or constant_of(item) is not VARIES
            else Operand(
                item, self.assign(ir.Expr.static_getitem(operand.variable, i, None, self.loc))
            )
            for i, item in enumerate(operand.value.items)
        ]

    def cast(self, operand: Operand, value: Value) -> Operand:
        if operand.kind == value.kind and not has_options(value):
            return operand
        if not self.program.is_final:
            return Operand(value, self.variable(operand))
        key = "cast", operand.kind, value.kind, has_options(value) and object()
        made = self.program.operations.setdefault(key, casting.cast(varying(operand.value), value))
        return self.primitive(made, value, operand)

    def for_each(self, operand: Operand, action: Callable[[Operand], Operand]) -> Operand:
        """Do it for each kind of value that the operand may have, and choose as the code runs.

        A kind for which it cannot be done is left to Python, if there is one for which it can.
        """
        if not isinstance(operand.value, OneOf):
            return action(operand)
        settled, results, failures = self.own("settled", list), [], []
        after = self.label()
        for place, option in enumerate(operand.value.options):
            pair = self.primitive(
                casting.option(operand.value, place), Tuple((BOOL, option)), operand
            )
            is_held, held = self.parts(pair)
            this, others = self.label(), self.label()
            self.block.append(ir.Branch(is_held.variable, this, others, self.loc))
            self.open(this)
            try:
                result = action(held)
                result = (
                    self.call(list, result)
                    if isinstance(result.value, (Iterable, Generator))
                    else result
                )
            except (NotYetKnown, NeverEnds, NumbaError) as failure:
                failures.append(failure)
                self.give_up(f"this cannot be compiled for {words(option)}")
            else:
                results.append(result.value)
                self.assign(
                    self.variable(self.cast(result, settled[0]) if settled else result),
                    f"$either.{after}",
                )
                self.block.append(ir.Jump(after, self.loc))
            self.open(others)
        self.give_up("a value has no kind")
        self.open(after)
        if not results:
            raise min(failures, key=lambda each: isinstance(each, NeverEnds))
        settled[:] = [functools.reduce(lambda a, b: join(a, b) or UNKNOWN, results)]
        return Operand(settled[0], self.assign(ir.Var(self.scope, f"$either.{after}", self.loc)))

    def give_up(self, reason: str) -> None:
        """End the block by asking for Python, which will raise its own error if it has one."""
        where = f"line {self.loc.line}: " * self.is_users
        self.block.append(ir.StaticRaise(NeedsPython, (where + reason,), self.loc))

    def present(self, operand: Operand) -> Operand:
        """Of something that is about to be used, and so must not be None."""
        if is_none(operand.value):
            raise NeverEnds("None is used as if it were a value")
        if not isinstance(operand.value, Maybe):
            return operand
        return self.emit(self.invocation(present, self.variable(operand)), operand.value.value)

    def site(self, cls: type) -> Ref:
        return Ref(self.own(cls, lambda: Site(cls)))

    def read(self, owner: Ref, name: str = ITEM) -> Value:
        slot = owner.site.slot(name)
        if slot.obstacle:
            raise Refusal(slot.obstacle)
        self._use(slot)
        if slot.value is None:
            self.program.empty.append((owner.site, name))
            raise NotYetKnown
        return _frozen(slot.value, owner.frozen) if owner.frozen else slot.value

    def write(self, owner: Ref, name: str, value: Value) -> Value:
        """Note that this is stored there, and return all that may then be there."""
        if owner.frozen:
            raise Refusal(owner.frozen)
        slot = owner.site.slot(name)
        if slot.obstacle:
            raise Refusal(slot.obstacle)
        self._use(slot)
        slot.is_assigned = True
        self.assigns |= {name} if owner.site.is_root else set()
        if (
            value is UNKNOWN
            and self.program.is_recovering
            and is_array(getattr(slot.value, "kind", None))
        ):
            return value  # Otherwise `self.x *= y` would hide its own fault.
        slot.stored.pop(None, None)  # The guess for a list that seemed to stay empty.
        slot.stored[self.own(("store", name), object)] = value = varying(value)
        before = slot.value
        slot.refresh()
        held = owner.site.slot(name).value
        self.program.has_changed |= held != before
        if held is None or owner.site.slot(name).with_also(value) is None:
            what = "its items are" if owner.site.cls is list else "it holds"
            raise Refusal(f"{what} {words(held)}, and it is given {words(value)}: keep to one kind")
        return held

    def _use(self, slot: Slot) -> None:
        self.program.has_changed |= not slot.is_used
        slot.is_used = True


def has_unknown(value: Value | None) -> bool:
    match value:
        case Ref() if value.site.cls is list:
            return has_unknown(value.site.slot(ITEM).value)
        case Iterable():
            return has_unknown(value.item)
        case Tuple():
            return any(map(has_unknown, value.items))
        case Record():
            return any(map(has_unknown, value.fields.values()))
        case Maybe():
            return has_unknown(value.value)
    return value is UNKNOWN


def argument_type(operand: Operand) -> Any:
    constant = operand.constant
    if isinstance(operand.value, Static):
        if inspect.isfunction(constant) and constant not in CALLEES:
            raise Refusal(f"{constant.__name__} cannot be handed to a library here: write a loop")
        return cpu_target.typing_context.resolve_value_type(CALLEES.get(constant, constant))
    if isinstance(operand.value, Tuple) and operand.variable is None:
        parts = operand.parts or map(Operand, operand.value.items)
        return types.Tuple(tuple(map(argument_type, parts)))
    return types.literal(constant) if type(constant) in (int, bool, str) else operand.kind


def _frozen(value: Value, reason: str) -> Value:
    match value:
        case Ref():
            return Ref(value.site, reason)
        case Maybe():
            return replace(value, value=_frozen(value.value, reason))
        case Tuple():
            return replace(value, items=tuple(_frozen(item, reason) for item in value.items))
        case OneOf():
            return OneOf(tuple(_frozen(option, reason) for option in value.options))
        case Plain(type=types.Array()):
            return replace(value, type=value.kind.copy(readonly=True))
    return value


def literal(constant: Any) -> Operand:
    """For a number, text or None."""
    if constant is None:
        return Operand(NONE)
    is_pythons = type(constant) in (int, float, bool, str)
    origin = Origin.PYTHON if is_pythons else Origin.NUMPY
    return Operand(Plain(numba.typeof(constant), origin, constant))


def is_unknown(*operands: Operand) -> bool:
    return any(each.value is UNKNOWN for each in operands)
