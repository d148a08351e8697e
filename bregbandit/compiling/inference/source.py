"""Read a user's function as Numba's picture of it, in which each variable is assigned once.

The work is on bytecode, so a class needs no source file.
"""

import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

from bregbandit.compiling.inference import dict_edits
from bregbandit.compiling.inference.bytecode import nonlocals, read
from bregbandit.compiling.inference.editor import Editor, is_expression
from bregbandit.core.jit.internals import (
    analysis,
    bytecode,
    ir,
    reconstruct_ssa,
)


def blank(code: types.CodeType, scope: dict[str, Any]) -> Callable[..., Any]:
    """A function with nothing in its closure."""
    cells = tuple(types.CellType(None) for _ in code.co_freevars)
    return types.FunctionType(code, scope, None, None, cells)


class Source(Editor):
    """`boxed` names the variables that the function around it keeps in a `Cell`."""

    def __init__(self, code: types.CodeType, scope: dict[str, Any], boxed: set[str]):
        self.function = blank(code, scope)
        self.identity = bytecode.FunctionIdentity.from_function(self.function)
        self.boxed = boxed | nonlocals(code)
        super().__init__(read(self.identity, self.boxed))
        self._drop_with_and_del()
        self._drop_messages()
        self._capture_when_used()
        dict_edits.choose_forms(self)
        dict_edits.assign_when_changed(self)
        self._mark_unbound()
        self.blocks: dict[int, Any] = reconstruct_ssa(self.ir).blocks
        self.refresh()
        self.order: list[int] = in_order(self.blocks)
        self.may_return = _leading_to_return(self.blocks)
        self.is_generator = inspect.isgeneratorfunction(self.function)

    def _drop_with_and_del(self) -> None:
        """The one `with` that compiles, `np.errstate`, has nothing to do when it ends."""
        self.edit(lambda old: [] if isinstance(old, (ir.PopBlock, ir.Del)) else [old])

    def _drop_messages(self) -> None:
        """A run that fails is played again as Python, which makes the error's message."""
        for each in self.statements():
            error: Any = isinstance(each, (ir.Raise, ir.TryRaise)) and self.definition(
                each.exception
            )
            if is_expression(error, "call"):
                texts = [x for x in error.args[:1] if isinstance(self.definition(x), ir.Const)]
                dropped = [x for x in error.list_vars() if x not in (error.func, *texts)]
                error.args, error.kws, error.vararg = texts, (), None
                self._forget(dropped)

    def _forget(self, variables: list[Any]) -> None:
        """Make these temporary variables None, with those that they are computed from."""
        names = {each.name for each in variables if each.name.startswith("$")}
        for each in self.statements() if names else ():
            if isinstance(each, ir.Assign) and each.target.name in names:
                inputs = [x for x in each.list_vars() if x is not each.target]
                each.value = ir.Const(None, each.loc)
                self._forget(inputs)

    def _capture_when_used(self) -> None:
        """Make an inner function anew wherever it is used, since it sees variables as they are."""
        for each in self.expressions("make_function"):
            if each.closure:
                self.definition(each.closure).op = "build_closure"
        named = ((name, found) for name, found in self.definitions.items() if name[0] != "$")
        only = {name: self.definition(found[0]) for name, found in named if len(found) == 1}
        inner = {n: x for n, x in only.items() if is_expression(x, "make_function") and x.closure}

        def remade(user: Any, seen: set[str]) -> Iterator[Any]:
            for variable in user.list_vars():
                if variable.name in inner.keys() - seen:
                    maker, loc = inner[variable.name], user.loc
                    cells = self.definition(maker.closure)
                    closure = variable.scope.redefine("$closure", loc)
                    yield from remade(cells, {*seen, variable.name})
                    yield ir.Assign(
                        ir.Expr("build_closure", loc, items=[*cells.items]), closure, loc
                    )
                    again = ir.Expr.make_function(None, maker.code, closure, maker.defaults, loc)
                    yield ir.Assign(again, variable, loc)

        def with_closures(old: Any) -> list[Any]:
            return [*remade(old, {old.target.name} if isinstance(old, ir.Assign) else set()), old]

        self.edit(with_closures)

    def _mark_unbound(self) -> None:
        """Numba would read a variable that no statement has yet assigned as zero."""
        blocks = self.ir.blocks
        used, assigned = analysis.compute_use_defs(blocks)
        live: dict[int, set[str]] = {}
        while live != used:
            live = {label: set(names) for label, names in used.items()}
            for label in sorted(blocks, reverse=True):
                for target in blocks[label].terminator.get_targets():
                    used[label] |= used[target] - assigned[label]
        first = blocks[min(blocks)]
        for name in sorted(live[min(blocks)]):
            variable = ir.Var(first.scope, name, first.loc)
            first.body.insert(0, ir.Assign(ir.Expr.undef(first.loc), variable, first.loc))


def _leading_to_return(blocks: dict[int, Any]) -> set[int]:
    found = {label for label, block in blocks.items() if isinstance(block.terminator, ir.Return)}
    while more := {
        label
        for label, block in blocks.items()
        if label not in found and not found.isdisjoint(block.terminator.get_targets())
    }:
        found |= more
    return found


def in_order(blocks: dict[int, Any]) -> list[int]:
    """Each block comes after those that lead to it, but for a loop's way back."""
    finished: list[int] = []
    seen = set()

    def visit(label: int) -> None:
        seen.add(label)
        for target in reversed(blocks[label].terminator.get_targets()):
            if target not in seen:
                visit(target)
        finished.append(label)

    visit(min(blocks))
    return finished[::-1]
