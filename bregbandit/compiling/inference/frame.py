"""One call of a user's function, followed statement by statement.

Each place that calls a function has a frame of its own, so a helper may be given ints in one place
and arrays in another. A pass over a frame finds its values, and writes its code anew.
"""

import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from types import CodeType
from typing import Any

from numba import types

from bregbandit.compiling import advice, containers
from bregbandit.compiling.advice import Obstacle, Refusal
from bregbandit.compiling.inference import catching, expressions
from bregbandit.compiling.inference.bytecode import UNSUPPORTED
from bregbandit.compiling.inference.editor import is_expression
from bregbandit.compiling.inference.emitter import (
    CannotTake,
    Emitter,
    Inline,
    NeverEnds,
    NotYetKnown,
    Operand,
    Program,
    has_unknown,
    literal,
)
from bregbandit.compiling.inference.source import Source
from bregbandit.compiling.inference.translation import FrameCallee
from bregbandit.compiling.inference.values import (
    INT,
    NONE,
    UNBOUND,
    UNKNOWN,
    VARIES,
    OneOf,
    Plain,
    Static,
    Tuple,
    Value,
    class_of,
    join,
    words,
)
from bregbandit.compiling.rules import calls, lists, members, operators
from bregbandit.core.jit.internals import eh, ir
from bregbandit.core.sources import is_installed, is_users_code

_RESULT = "result"  # Among the variables that have several sources.


class Frame(Emitter):
    def __init__(self, program: Program, function: Any, caller: "Frame | None" = None):
        self.program, self.function, self.caller = program, function, caller
        code = function.__code__
        if is_users_code(function) and any(x.function is function for x in self._callers()):
            raise Refusal(f"{function.__name__}() calls itself: write a loop")
        key = code, id(function.__globals__)
        if key not in program.sources:
            program.sources[key] = _read(function, self._boxed(code))
        self.source: Source = program.sources[key]
        self._is_installed = is_installed(function.__globals__.get("__file__") or code.co_filename)
        is_called_by_user = any(x.is_users and not x._is_installed for x in self._callers())
        self.is_users = is_users_code(function) and not (self._is_installed and is_called_by_user)
        self.obstacles: list[Obstacle] = []
        self.assigns = set()
        self._owned: dict[Any, Any] = {}
        self._arrivals: dict[str, dict[Any, Value]] = {}  # For each variable, by its source.
        self._settled: dict[str, Value] = {}

    def _boxed(self, code: CodeType) -> set[str]:
        around = (x for x in self._callers() if code in x.function.__code__.co_consts)
        return next((frame.source.boxed & set(code.co_freevars) for frame in around), set())

    def _callers(self) -> list["Frame"]:
        return [self.caller, *self.caller._callers()] if self.caller else []

    def own(self, key: Any, make: Callable[[], Any]) -> Any:
        self._turns[key] += 1
        key = self.place, key, self._turns[key]
        if key not in self._owned:
            self._owned[key] = make()
            self.program.has_changed = True
        return self._owned[key]

    def call(self, function: Any, /, *operands: Operand, **named: Operand) -> Operand:
        callee = function if isinstance(function, Operand) else Operand(Static(function))
        given = [callee, *operands, *named.values()]
        for place, each in enumerate(given):
            if isinstance(each.value, OneOf) and not isinstance(callee.constant, Inline):

                def with_option(option: Operand, place: int = place) -> Operand:
                    chosen = [*given[:place], option, *given[place + 1 :]]
                    first = 1 + len(operands)
                    return self.call(
                        *chosen[:first], **dict(zip(named, chosen[first:], strict=True))
                    )

                return self.for_each(each, with_option)
        return calls.call(self, callee, operands, named)

    def enter(
        self, function: Any, held: Operand | None, /, *operands: Operand, **named: Any
    ) -> Operand:
        if function is self.function and any(has_unknown(each.value) for each in operands):
            return Operand(UNKNOWN)  # Ours may call itself on a shorter tuple, but this has no end.
        key = function.__code__ if held else function
        frame = self.own(key, lambda: Frame(self.program, function, self))
        given = [self.run, held or literal(None), *operands]
        if not frame.source.is_generator:
            given[2:] = calls.bind(self, function, held, operands, named)
        values = [_as_argument(each.value) for each in given[1:]]
        # Each use of a dict searches it, which is worth following only once in a pass.
        searches = self.program.searches if function is containers.find else []
        callee, result = next((x[1:] for x in searches if x[0] == values), (None, None))
        if result is None:
            try:
                result = frame.follow(values)
            finally:
                self._adopt(frame)
            searches.append((values, callee := frame.callee, result))
        return self.emit(self.invocation(callee, *map(self.variable, given)), result)

    def _adopt(self, frame: "Frame") -> None:
        """What is wrong inside a library is put down to the user's line that calls it."""
        self.assigns |= frame.assigns
        self.obstacles += [each for each in frame.obstacles if each.line]
        for each in frame.obstacles:
            if not each.line and is_users_code(frame.function):
                raise Refusal(f"it calls a library that cannot be compiled: {advice.ELSEWHERE}")
            if not each.line:
                raise Refusal(each.reason)

    def follow(self, arguments: list[Value], is_export: bool = False) -> Value:
        """One pass. The first argument is what a closure holds, unless the loop is the caller."""
        source = self.source
        self.begin(source.blocks[source.order[0]].loc)
        self.obstacles, self.callee = [], None
        self._variables: dict[str, Operand] = {}
        self._labels = {label: self.label() for label in source.order}
        self._earlier, self._arrivals = self._arrivals, {}
        self._is_waiting = False
        self.place, self._turns = None, Counter[Any]()
        names = [f"argument{i}" for i in range(1 + len(arguments))]
        self.run, *self._arguments = (
            Operand(value, self.assign(ir.Arg(names[i], i, self.loc)))
            for i, value in enumerate([INT, *arguments])
        )
        self._held = literal(None) if is_export else self._arguments.pop(0)
        self._yielded = lists.new_list(self, []) if source.is_generator else None
        self._reached = {source.order[0]}
        for label in source.order:
            if self.obstacles and not self.is_users:
                break  # One reason is enough for a library, which may be large.
            if label in self._reached:
                self._follow_block(label)
        self.entry.append(ir.Jump(self._labels[source.order[0]], self.loc))
        self.program.has_changed |= self._arrivals != self._earlier
        if self.program.is_final:
            self.callee = FrameCallee.of(self, self.source, names, arguments, self.is_users)
        if _RESULT in self._arrivals:
            return self._joined(_RESULT)
        if self.obstacles and self.program.is_recovering:
            return UNKNOWN
        if self._is_waiting or self.obstacles:
            raise NotYetKnown
        return NONE  # It always raises.

    def _follow_block(self, label: int) -> None:
        block = self.source.blocks[label]
        self.open(self._labels[label])
        self._label = label
        if catching.is_guarded(self.source, block):
            self.on_error = self.label()
        first, known = dict(self.blocks), len(self.obstacles)
        for position, statement in enumerate(block.body):
            self.place, self.loc, self._turns = (label, position), statement.loc, Counter()
            self._attempt(statement)
            if len(self.obstacles) > known and catching.only_reports(self.source, label, statement):
                reason = self.obstacles[known].reason
                del self.obstacles[known:]
                self.blocks, self.on_error = first, None
                self.open(self._labels[label])
                self._give_up(reason)
            if self.block.is_terminated or (self.obstacles and not self.is_users):
                break
        self.on_error = None

    def _attempt(self, statement: Any) -> None:
        try:
            self._statement(statement)
        except NotYetKnown:
            self._is_waiting = True
            if self.program.is_final:
                self._give_up("a value is read that is never made")
        except NeverEnds as reason:
            self._give_up(str(reason))
        except Exception as error:  # On unusual code, Numba can fail in any way.
            self.obstacles.append(self._obstacle(error, statement))
            if self.program.is_recovering and isinstance(statement, ir.Assign):
                self._variables[statement.target.name] = Operand(UNKNOWN)

    def _give_up(self, reason: str) -> None:
        self.give_up(reason)
        catching.close(self, None)

    def _obstacle(self, error: Exception, statement: Any) -> Obstacle:
        reason = advice.reason(error)
        value: Any = getattr(statement, "value", None)
        subject = self.source.name_of(value.func if is_expression(value, "call") else value)
        if isinstance(statement, (ir.SetAttr, ir.SetItem)):
            subject = self.source.name_of(statement.target)
            subject += f".{statement.attr}" if isinstance(statement, ir.SetAttr) else ""
        if isinstance(error, CannotTake):
            is_operator = is_expression(value, "binop") or is_expression(value, "inplace_binop")
            symbol = is_operator and operators.SYMBOLS.get(value.fn)
            is_index = is_expression(value, "getitem") or isinstance(statement, ir.SetItem)
            reason = f"{symbol or advice.SUBJECT} cannot take ({error.msg}) in compiled code: "
            reason += "an index must be an int" if is_index else advice.ELSEWHERE
        if not self.is_users:
            return Obstacle(reason)
        reason = reason.replace(advice.SUBJECT, subject or "this")
        return Obstacle(reason, self.function.__code__, statement.loc.line)

    def _statement(self, statement: Any) -> None:
        get = self._operand
        match statement:
            case ir.Assign():
                self._bind(statement.target.name, self._value(statement))
            case ir.SetAttr():
                value = get(statement.value)
                self.for_each(
                    get(statement.target), lambda x: members.assign(self, x, statement.attr, value)
                )
            case ir.SetItem():
                parts = statement.target, statement.index, statement.value
                self.call(operator.setitem, *map(get, parts))
            case ir.DelItem():
                self.call(operator.delitem, get(statement.target), get(statement.index))
            case ir.EnterWith():
                calls.enter_with(get(statement.contextmanager))
            case ir.Jump():
                self.block.append(ir.Jump(self._edge(statement.target), self.loc))
            case ir.Branch():
                self._branch(statement)
            case ir.Return():
                self._return(self._yielded or get(statement.value))
            case ir.Raise() | ir.TryRaise():
                error = statement.exception and get(statement.exception)
                catching.throw(self, error, isinstance(statement, ir.TryRaise))
            case ir.StaticRaise():
                raise NeverEnds("an error is raised again")
            case _:
                raise Refusal(UNSUPPORTED)

    def _bind(self, name: str, operand: Operand) -> None:
        if name[0] != "$" and isinstance(operand.kind, types.Array):
            # Numba would put off the arithmetic of a temporary until it is used.
            operand = Operand(operand.value, self.assign(operand.variable, name))
        elif name[0] != "$" and class_of(operand.value):  # A list with a name may change.
            operand = operand._replace(parts=None)
        self._variables[name] = operand

    def _operand(self, variable: Any, may_be_unbound: bool = False) -> Operand:
        if variable.name not in self._variables:
            raise NotYetKnown
        operand = self._variables[variable.name]
        is_unbound = operand.value == UNBOUND or getattr(operand.value, "is_unbound", False)
        return self.present(operand) if is_unbound and not may_be_unbound else operand

    def _value(self, assignment: Any) -> Operand:
        match value := assignment.value:
            case ir.Var():
                return self._operand(value, may_be_unbound=True)
            case ir.Arg():
                return self._arguments[value.index]
            case ir.Const() | ir.Global():
                return members.constant(self, value.value, getattr(value, "name", ""))
            case ir.FreeVar() if self._held.value != NONE:
                return self.parts(self.parts(self._held)[0])[value.index]
            case ir.FreeVar():
                cell = self.function.__closure__[value.index]
                return members.constant(self, cell.cell_contents, value.name)
            case ir.Yield():
                return self._yield(self._operand(value.value))
        if value.op == "phi":
            name = assignment.target.name
            return (
                self._arrived(name) if name in self._arrivals else self._operand(assignment.target)
            )
        if value.op == "call":
            return self._call(value)
        return expressions.evaluate(self, self.source, self._operand, value)

    def _call(self, call: Any) -> Operand:
        callee = self._operand(call.func)
        function = callee.constant
        if function is eh.mark_try_block or function is eh.end_try_block:
            return literal(None)
        if function is eh.exception_check:
            return catching.check(self)
        if function is eh.exception_match:
            return catching.matches(self, self._operand(call.args[1]))
        if function is super and not call.args:
            code, cells = self.function.__code__, self.function.__closure__
            if "__class__" not in code.co_freevars or self._held.value != NONE:
                raise Refusal("super() cannot be used here: write Base.method(self, ...)")
            owner = Operand(Static(cells[code.co_freevars.index("__class__")].cell_contents))
            return self.call(super, owner, self._arguments[0])
        return expressions.evaluate(self, self.source, self._operand, call)

    def _yield(self, item: Operand) -> Operand:
        """A generator expression makes a list: of all its items, or of the first that is sought."""
        assert self._yielded
        is_sought, rest = self._arguments[1], self.label()
        if is_sought.value != NONE:
            found = self.label()
            test = self.call(bool, self.call(is_sought, item))
            self.block.append(ir.Branch(self.variable(test), found, rest, self.loc))
            self.open(found)
        lists.append(self, self._yielded, item)
        if is_sought.value != NONE:
            self._return(self._yielded)
            self.open(rest)
        return literal(None)

    def _return(self, result: Operand) -> None:
        cast = self.assign(ir.Expr.cast(self._arrive(_RESULT, self.place, result), self.loc))
        self.block.append(ir.Return(cast, self.loc))

    def _branch(self, branch: Any) -> None:
        test = self.call(bool, self._operand(branch.cond))
        if test.constant is not VARIES:
            target = branch.truebr if test.constant else branch.falsebr
            self.block.append(ir.Jump(self._edge(target), self.loc))
            return
        here, variable = self.block, self.variable(test)
        ways = []
        for target in (branch.truebr, branch.falsebr):
            ways.append(self.label())
            self.open(ways[-1])
            self.block.append(ir.Jump(self._edge(target), self.loc))
        here.append(ir.Branch(variable, *ways, self.loc))

    def _edge(self, target: int) -> int:
        """Hand on the variables that have several sources, and return the label to jump to."""
        self._reached.add(target)
        for each in self.source.blocks[target].find_insts(ir.Assign):
            if is_expression(each.value, "phi"):
                given = each.value.incoming_values[each.value.incoming_blocks.index(self._label)]
                operand = (
                    self._variables.get(given.name)
                    if isinstance(given, ir.Var)
                    else Operand(UNBOUND)
                )
                if operand is not None:
                    arriving = self._arrive(each.target.name, self._label, operand)
                    self.assign(arriving, f"$arriving.{each.target.name}")
        return self._labels[target]

    def _arrive(self, name: str, source: Any, operand: Operand) -> Any:
        """The last pass knows from the one before which type they all must take."""
        self._arrivals.setdefault(name, {})[source] = operand.value
        is_known = self.program.is_final and name in self._settled
        return self.variable(self.cast(operand, self._settled[name]) if is_known else operand)

    def _arrived(self, name: str) -> Operand:
        arriving = ir.Var(self.scope, f"$arriving.{name}", self.loc)
        return Operand(self._joined(name), self.assign(arriving))

    def _joined(self, name: str) -> Value:
        """In a loop, what comes round again is known only from the pass before."""
        order = self.source.order
        later = set() if name == _RESULT else set(order[order.index(self._label) :])
        earlier = [value for at, value in self._earlier.get(name, {}).items() if at in later]
        whole, *others = *self._arrivals[name].values(), *earlier
        for each in others:
            if (wider := join(whole, each)) is None:
                kinds = f"{words(whole)} in one place and {words(each)} in another"
                variable = "a value" if name[0] == "$" else name.partition(".")[0]
                reason = f"{variable} is {kinds}: give each a name of its own"
                reason = f"it returns {kinds}: keep to one kind" if name == _RESULT else reason
                line = self.loc.line if self.is_users else 0
                self.obstacles.append(Obstacle(reason, self.function.__code__, line))
                return UNKNOWN if self.program.is_recovering else whole
            whole = wider
        self._settled[name] = whole
        return whole


def _read(function: Any, boxed: set[str]) -> Source:
    try:
        return Source(function.__code__, function.__globals__, boxed)
    except Exception as error:  # On unusual code, Numba can fail in any way.
        raise Refusal(f"{function.__name__}() cannot be read: {advice.reason(error)}") from error


def _as_argument(value: Value) -> Value:
    """Frames that differ in a constant number alone can then share their machine code."""
    if isinstance(value, Tuple):
        return replace(value, items=tuple(map(_as_argument, value.items)))
    is_number = isinstance(value, Plain) and isinstance(value.kind, types.Number)
    return replace(value, constant=VARIES) if is_number else value  # type: ignore[type-var]
