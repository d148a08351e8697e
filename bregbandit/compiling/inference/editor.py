"""Questions about, and edits to, Numba's picture of a function."""

from collections.abc import Callable, Iterator
from typing import Any

from bregbandit.core.jit.internals import ir, ir_utils


class Editor:
    def __init__(self, function: Any):
        self.ir = function
        self.refresh()

    def definition(self, value: Any) -> Any:
        if not isinstance(value, ir.Var):
            return value
        return ir_utils.guard(ir_utils.get_definition, self.ir, value)

    def constant(self, variable: Any) -> Any:
        """None unless it is a constant or a global."""
        found = self.definition(variable)
        return found.value if isinstance(found, (ir.Const, ir.Global)) else None

    def name_of(self, value: Any) -> str:
        """As the user wrote it, such as `self.rng.beta`. Empty if it has no name."""
        while isinstance(value, ir.Var) and value.name.startswith("$"):
            definitions = self.definitions[value.name]
            value = definitions[0] if len(definitions) == 1 else None
        if is_expression(value, "getattr"):
            return ".".join(filter(None, [self.name_of(value.value), value.attr]))
        if is_expression(value, "getitem"):
            return f"{self.name_of(value.value)}[...]"
        is_named = isinstance(value, (ir.Var, ir.Global, ir.FreeVar))
        return value.name.partition(".")[0] if is_named else ""

    def refresh(self) -> None:
        self.definitions = self.ir._definitions = ir_utils.build_definitions(self.ir.blocks)

    def statements(self) -> Iterator[Any]:
        return (statement for block in self.ir.blocks.values() for statement in block.body)

    def edit(self, replace: Callable[[Any], list[Any]]) -> None:
        for block in self.ir.blocks.values():
            block.body = [new for old in block.body for new in replace(old)]
        self.refresh()

    def expressions(self, kind: str) -> list[Any]:
        values = (getattr(each, "value", None) for each in self.statements())
        return [value for value in values if is_expression(value, kind)]


def is_expression(value: Any, kind: str) -> bool:
    return isinstance(value, ir.Expr) and value.op == kind
