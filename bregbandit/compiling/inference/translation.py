"""Have Numba translate the code that a frame has written."""

import copy
import inspect
import itertools
from typing import Any

from bregbandit.compiling import advice
from bregbandit.compiling.inference.emitter import Emitter
from bregbandit.compiling.inference.source import Source, in_order
from bregbandit.compiling.inference.values import Value
from bregbandit.compiling.library import ArrayCallee
from bregbandit.core.jit.calls import Callee, Translation, pipeline_of
from bregbandit.core.jit.internals import compiler, cpu_target, ir, ir_utils, untyped_passes


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        usual = compiler.DefaultPassBuilder
        typed = usual.define_typed_pipeline(self.state).passes
        lowering = usual.define_nopython_lowering_pipeline(self.state).passes
        first = untyped_passes.IRProcessing, untyped_passes.GenericRewrites
        return [pipeline_of(*first, *(each for each, _ in typed + lowering))]


class FrameCallee(ArrayCallee):
    def __init__(self, source: Source, blocks: dict[int, Any], names: list[str], is_users: bool):
        super().__init__(source.function)
        self._source, self._blocks, self._names, self._is_users = source, blocks, names, is_users

    @classmethod
    def of(
        cls,
        frame: Emitter,
        source: Source,
        names: list[str],
        arguments: list[Value],
        is_users: bool,
    ) -> Callee:
        """Frames that have written the same code, for the same types, share one."""
        text = [(label, *map(_as_text, block.body)) for label, block in frame.blocks.items()]
        key = source, *text, *(each.kind for each in arguments)
        return frame.program.callees.setdefault(key, cls(source, frame.blocks, names, is_users))

    def parameters(self) -> inspect.Signature:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in self._names])

    def compile(self, arguments: tuple[Any, ...], flags: Any, library: Translation) -> Any:
        blocks = _split_at_calls(ir_utils.simplify_CFG(_copied(self._blocks)))
        identity, loc = self._source.identity.derive(), blocks[min(blocks)].loc
        definitions = ir_utils.build_definitions(blocks)
        function = ir.FunctionIR(
            blocks, False, identity, loc, definitions, len(self._names), self._names
        )
        identity.is_generator = False
        typing, target = cpu_target.typing_context, cpu_target.target_context
        try:
            return _Pipeline(typing, target, library, arguments, None, flags, {}).compile_ir(
                function
            )
        except Exception as error:  # On unusual code, Numba can fail in any way.
            raise advice.located(
                error, self.function.__code__ if self._is_users else None
            ) from error


def _as_text(statement: Any) -> Any:
    value = getattr(statement, "value", None)
    return (
        (statement.target.name, id(value.value)) if isinstance(value, ir.Global) else str(statement)
    )


def _copied(blocks: dict[int, Any]) -> dict[int, Any]:
    """Numba edits what it is given, and may be given it again with other types."""
    copies = {}
    for label in in_order(blocks):
        block = blocks[label]
        made = copies[label] = ir.Block(block.scope, block.loc)
        made.body = list(map(copy.copy, block.body))
    return copies


def _split_at_calls(blocks: dict[int, Any]) -> dict[int, Any]:
    """Within a block Numba puts off array arithmetic, even past a call that changes the arrays."""
    labels = itertools.count(max(blocks) + 1)
    for block in list(blocks.values()):
        statements, block.body = block.body, []
        for each in statements:
            block.append(each)
            value: Any = getattr(each, "value", None)
            if isinstance(value, ir.Global) and isinstance(value.value, FrameCallee):
                block.append(ir.Jump(label := next(labels), each.loc))
                block = blocks[label] = ir.Block(block.scope, each.loc)
    return blocks
