"""Translate a user's function: Numba's usual passes, with ours among them."""

import inspect
import random
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from bregbandit.compiling import advice
from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.bytecode import readable
from bregbandit.compiling.dict_rewriting import DictRewriter
from bregbandit.compiling.draws import compiled_law, is_generator
from bregbandit.compiling.editor import Editor, is_expression, statements
from bregbandit.compiling.library import (
    ARRAY_METHODS,
    METHOD_PREFIX,
    STAND_INS,
    ArrayCallee,
    Function,
    stands_in_for,
)
from bregbandit.compiling.raising import drop_messages
from bregbandit.compiling.rewriting import Rewriter
from bregbandit.compiling.values import UnusableError, as_compiled
from bregbandit.core.jit.calls import CALLEES, Callee, MethodType, pipeline_of, register
from bregbandit.core.jit.internals import (
    FunctionPass,
    Interpreter,
    compiler,
    ir,
    ir_utils,
    register_pass,
    templates,
    typed_passes,
    untyped_passes,
)
from bregbandit.core.sources import is_foundation

_REFUSED = {
    hasattr: "hasattr() cannot be compiled: set the attribute to None in __init__, and test that",
    getattr: "getattr() cannot be compiled: set the attribute in __init__, and read it by name",
}
_callees: dict[Callable[..., Any], Callee] = {}


def forget_translations() -> None:
    """A translation holds the values that globals had, and a user may since have changed them."""
    _callees.clear()


def users_callee(function: Callable[..., Any]) -> Callee:
    return _callees.setdefault(function, _UsersCallee(function))


def method_callee(method: Callable[..., Any]) -> Callee:
    """One that is inherited from Gymnasium or from this package needs a stand-in."""
    if method in STAND_INS:
        return CALLEES[STAND_INS[method]]
    is_doctest = method.__code__.co_filename.startswith("<doctest")  # It borrows a module's name.
    if is_foundation(method.__module__) and not is_doctest:
        raise Refusal(f"{method.__qualname__}() cannot be compiled: call it in __init__ or reset")
    return users_callee(method)


def stands_in_for_method(*originals: Any) -> Callable[[Function], Function]:
    """For a stand-in that is written as a user would write it, with dicts and `self`."""

    def decorate(function: Function) -> Function:
        register(_UsersCallee(function))
        return stands_in_for(*originals)(function)

    return decorate


def stand_in(value: Any) -> Any:
    """What compiled code uses for a global, or for a function kept as an attribute."""
    if inspect.ismodule(value) or isinstance(value, (type, np.dtype, ir.UndefinedType, Callee)):
        return value
    if is_generator(value):
        raise Refusal(f"it {advice.OWN_GENERATOR}")
    if (law := compiled_law(value)) is not None:
        return law
    if not callable(value):
        try:
            return as_compiled(value)
        except UnusableError as error:
            raise Refusal(f"it uses a global that is {error}") from None
    value = getattr(value, "py_func", value)
    owner = getattr(value, "__self__", None)
    if isinstance(owner, (np.random.RandomState, random.Random)) or value is np.random.default_rng:
        raise Refusal(f"{value.__name__}() {advice.OWN_GENERATOR}")
    if value.__hash__ and value in _REFUSED:
        raise Refusal(_REFUSED[value])
    if value.__hash__ and value in STAND_INS:
        return CALLEES[STAND_INS[value]]
    if inspect.isfunction(value) and not is_foundation(value.__module__):
        return users_callee(value)
    return method_callee(value) if _is_environments(value) else value


def _is_environments(value: Any) -> bool:
    is_function = inspect.isfunction(value)
    return is_function and value.__module__.startswith(("bregbandit.envs", "gymnasium"))


class _Pass(FunctionPass):
    def __init__(self) -> None:
        FunctionPass.__init__(self)


class _Interpreter(Interpreter):
    def op_DICT_UPDATE(self, inst: Any, target: Any, value: Any, updatevar: Any, res: Any) -> None:
        """Numba refuses `{**other}`. As a call of `update`, it is left for `DictRewriter`."""
        self.store(ir.Expr.getattr(self.get(target), "update", self.loc), updatevar)
        self.store(ir.Expr.call(self.get(updatevar), (self.get(value),), (), self.loc), res)


@register_pass(mutates_CFG=True, analysis_only=False)
class _ReadBytecode(_Pass):
    _name = "bregbandit_read_bytecode"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = _Interpreter(state.func_id).interpret(state.bc)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _DropErrstate(_Pass):
    """Compiled code never warns of a division by zero, so `with np.errstate` has nothing to do."""

    _name = "bregbandit_drop_errstate"

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        dropped: list[Any] = []
        for entry in (each for each in statements(function) if isinstance(each, ir.EnterWith)):
            call = ir_utils.guard(ir_utils.get_definition, function, entry.contextmanager)
            maker: Any = function.get_definition(call.func) if is_expression(call, "call") else None
            by_name = isinstance(maker, ir.Global) and maker.value is np.errstate
            if not (by_name or (is_expression(maker, "getattr") and maker.attr == "errstate")):
                raise Refusal(
                    "only `with np.errstate(...)` can be compiled: leave it out", entry.loc
                )
            dropped += [call, maker]
        for block in function.blocks.values():
            block.body = [
                each for each in block.body if not isinstance(each, (ir.EnterWith, ir.PopBlock))
            ]
            for each in block.find_insts(ir.Assign):
                if any(each.value is value for value in dropped):
                    each.value = ir.Const(None, each.loc)
        function._definitions = ir_utils.build_definitions(function.blocks)
        return bool(dropped)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrite(_Pass):
    _name = "bregbandit_rewrite"

    def run_pass(self, state: Any) -> bool:
        drop_messages(Editor(state.func_ir, state.args))
        DictRewriter(state.func_ir, state.args).run()
        Rewriter(state.func_ir, state.args, stand_in).run()
        state.typingctx.refresh()  # It must learn of the setters just made.
        return True


@register_pass(mutates_CFG=False, analysis_only=True)
class _CheckLists(_Pass):
    """Numba would round a float that is put into a list of ints."""

    _name = "bregbandit_check_lists"

    def run_pass(self, state: Any) -> bool:
        for each in statements(state.func_ir):
            if isinstance(each, (ir.SetItem, ir.StaticSetItem)):
                target, value = state.typemap[each.target.name], state.typemap[each.value.name]
                is_list = isinstance(target, types.List)
                if is_list and isinstance(value, types.Float) and target.dtype != value:
                    raise Refusal("a list of ints cannot take a float: use np.zeros(n)", each.loc)
        return False


class _UsersPipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        edits = {
            untyped_passes.TranslateByteCode: [_ReadBytecode],
            untyped_passes.WithLifting: [_DropErrstate],
            untyped_passes.InlineClosureLikes: [untyped_passes.InlineClosureLikes, _Rewrite],
            typed_passes.NopythonTypeInference: [typed_passes.NopythonTypeInference, _CheckLists],
        }
        usual = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state).passes
        return [pipeline_of(*(new for old, _ in usual for new in edits.get(old, [old])))]


class _UsersCallee(ArrayCallee):
    pipeline = _UsersPipeline

    def implementation(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        return readable(self.function, getattr(arguments[0], "cls", None) if arguments else None)

    def translate(self, arguments: tuple[Any, ...], *, for_python: bool = False) -> Any:
        try:
            return super().translate(arguments, for_python=for_python)
        except Exception as error:  # On unusual code, Numba can fail in any way.
            raise advice.located(error, self.function.__code__) from error


@templates.infer_getattr
class _ArrayMethods(templates.AttributeTemplate):
    key = types.Array

    def generic_resolve(self, array: Any, name: str) -> Any:
        method = name.startswith(METHOD_PREFIX) and ARRAY_METHODS[name.removeprefix(METHOD_PREFIX)]
        return MethodType(CALLEES[method], array) if method else None
