"""Calls between compiled functions.

Numba would optimise each function and make machine code of it, once for each kind of caller, and
then do it all again inside that caller. Here a function is only translated, once, into a
`Translation`. `linking` then optimises a whole program in one go.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import models, register_model

from bregbandit.core.jit.internals import (
    FunctionPass,
    JITCodeLibrary,
    NumbaError,
    PassManager,
    Purpose,
    TypingError,
    cgutils,
    compiler,
    cpu_target,
    register_pass,
    templates,
    typed_passes,
    typeof,
    untyped_passes,
)

CALLEES: dict[Callable[..., Any], "Callee"] = {}
KERNEL_CLASSES: set[type] = set()


class Translation(JITCodeLibrary):
    """One function as unoptimised LLVM code, and the libraries that it calls."""

    def __init__(self, name: str):
        super().__init__(cpu_target.target_context.codegen(), name)
        self.modules: list[Any] = []
        self.constants: Any = None  # Numba holds them weakly, but each later program needs them.

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def finalize(self) -> None:
        self._finalized = True

    @functools.cached_property
    def _parsed(self) -> Any:
        module = self._final_module.clone()
        for source in self.modules:
            module.link_in(binding.parse_assembly(cgutils.normalize_ir_text(str(source))))
        self.modules.clear()
        return module

    def merge_into(self, module: Any, merged: set[Any]) -> None:
        """Add this and all that it calls to an LLVM module, but for those in `merged`."""
        merged.add(self)
        module.link_in(self._parsed, preserve=True)
        for library in self._linking_libraries:
            if library in merged:
                continue
            if isinstance(library, Translation):
                library.merge_into(module, merged)
            else:
                merged.add(library)
                module.link_in(library._get_module_for_linking(), preserve=True)

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles itself, such as a custom family's sampler."""
        module = self._final_module.clone()
        self.merge_into(module, set())
        for function in module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


def pipeline_of(*passes: type) -> Any:
    manager = PassManager("bregbandit")
    for each in passes:
        manager.add_pass(each)
    manager.finalize()
    return manager


@register_pass(mutates_CFG=True, analysis_only=False)
class _InferTypes(FunctionPass):
    """Numba's own pass forbids returning an array, lest it dangle. A kernel's outlive any call."""

    _name = "bregbandit_infer_types"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        found = typed_passes.type_inference_stage(
            state.typingctx, state.targetctx, state.func_ir, state.args, None, state.locals
        )
        state.typemap, state.return_type, state.calltypes, state.typing_errors = found
        return True


class _KernelPipeline(compiler.CompilerBase):
    """Kernels are loops and arithmetic, so most of Numba's passes would find nothing to do."""

    def define_pipelines(self) -> list[Any]:
        return [
            pipeline_of(
                untyped_passes.TranslateByteCode,
                untyped_passes.FixupArgs,
                untyped_passes.IRProcessing,
                untyped_passes.GenericRewrites,
                untyped_passes.ReconstructSSA,
                _InferTypes,
                typed_passes.PreLowerStripPhis,
                typed_passes.IRLegalization,
                typed_passes.NativeLowering,
                typed_passes.NoPythonBackend,
            )
        ]


class Callee:
    """A function that compiled code can call. It is translated once for each list of types."""

    pipeline: type = _KernelPipeline
    allocates = False  # If so, it also counts references and checks indices.

    def __init__(self, function: Callable[..., Any], inline: bool = False, holds_gil: bool = False):
        self.function = function
        self.holds_gil = holds_gil
        self.inline = inline
        self._translated: dict[tuple[Any, ...], Any] = {}

    def flags(self, for_python: bool = False) -> Any:
        flags = compiler.Flags()
        flags.nrt = flags.boundscheck = self.allocates
        flags.error_model = "numpy"
        flags.no_compile = flags.no_cfunc_wrapper = True
        flags.release_gil = not self.holds_gil
        flags.no_cpython_wrapper = not for_python
        return flags

    def translate(self, arguments: tuple[Any, ...], *, for_python: bool = False) -> Any:
        """Numba's result for these types. `for_python` adds a wrapper that Python can call."""
        translation = Translation(self.function.__name__)
        result = self.compile(arguments, self.flags(for_python), translation)
        translation.constants = result.environment
        if self.inline:
            translation.modules[0].get_global(result.fndesc.mangled_name).attributes.add(
                "alwaysinline"
            )
        return result

    def compile(self, arguments: tuple[Any, ...], flags: Any, library: Translation) -> Any:
        typing, target = cpu_target.typing_context, cpu_target.target_context
        function = self.implementation(arguments)
        return compiler.compile_extra(
            typing, target, function, arguments, None, flags, {}, library, self.pipeline
        )

    def parameters(self) -> inspect.Signature:
        return _positional(self.function)

    def implementation(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        return self.function

    def argument(self, given: Any) -> Any:
        """The type that it is translated for: one for all the constants of a kind."""
        return types.unliteral(given)

    def signature(self, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
        """Type a call, translating the function if these types are new."""
        try:
            parameters = self.parameters()
            arguments = templates.fold_arguments(
                parameters,
                positional,
                named,
                lambda index, parameter, given: self.argument(given),
                lambda index, parameter, default: typeof(default, Purpose.constant),
                lambda index, parameter, rest: types.StarArgTuple(
                    tuple(map(types.unliteral, rest))
                ),
            )
        except (TypeError, ValueError) as error:
            raise TypingError(f"{self.function.__name__}(): {error}") from None
        if arguments not in self._translated:
            self._translated[arguments] = TypingError(f"{self.function.__name__}() is recursive")
            try:
                self._translated[arguments] = self._translate_for_calls(arguments)
            except NumbaError as error:  # Type inference would try again, many times.
                self._translated[arguments] = error
            except BaseException:
                del self._translated[arguments]
                raise
        outcome = self._translated[arguments]
        if isinstance(outcome, NumbaError):
            raise outcome
        return outcome.replace(pysig=parameters)

    def _translate_for_calls(self, arguments: tuple[Any, ...]) -> Any:
        result = self.translate(arguments)
        target = cpu_target.target_context
        target.insert_user_function((self, arguments), result.fndesc, [result.library])
        return result.signature


def _positional(function: Callable[..., Any]) -> inspect.Signature:
    """Numba can leave out an argument only if it could be given by position."""
    parameters = list(inspect.signature(function).parameters.values())
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        raise TypeError("name its arguments, in place of **")
    return inspect.Signature(
        [
            p.replace(kind=p.POSITIONAL_OR_KEYWORD) if p.kind is p.KEYWORD_ONLY else p
            for p in parameters
        ]
    )


class FunctionType(types.Callable, types.Opaque):
    def __init__(self, callee: Callee):
        self.callee = callee
        super().__init__(f"function {callee.function.__qualname__}")

    @property
    def key(self) -> Any:
        return self.callee

    def get_call_type(self, context: Any, positional: Any, named: Any) -> Any:
        return self.callee.signature(tuple(positional), dict(named))

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return self.callee, signature.args


class MethodType(FunctionType, types.BoundFunction):
    def __init__(self, callee: Callee, this: Any):
        self.callee = callee
        self.this = this
        types.Opaque.__init__(self, f"method {callee.function.__qualname__}")

    @property
    def key(self) -> Any:
        return self.callee, self.this

    def unify(self, context: Any, other: Any) -> None:
        return None

    def get_call_type(self, context: Any, positional: Any, named: Any) -> Any:
        return self.callee.signature((self.this, *positional), dict(named)).as_method()


register_model(FunctionType)(models.OpaqueModel)
register_model(MethodType)(lambda manager, method: manager[method.this])


def register(callee: Callee) -> None:
    """Make the function's name mean this callee in compiled code."""
    CALLEES[callee.function] = callee
    templates.infer_global(callee.function, FunctionType(callee))


@templates.infer_getattr
class _KernelMethods(templates.AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        if owner.instance_class in KERNEL_CLASSES:
            method = getattr(owner.instance_class, name, None)
            if inspect.isfunction(method) and method in CALLEES:
                return MethodType(CALLEES[method], owner)
        return None
