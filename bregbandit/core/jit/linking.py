"""From translated functions to machine code that any process can load."""

import contextlib
import gc
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from llvmlite import binding
from numba import types

from bregbandit.core.jit.calls import Translation
from bregbandit.core.jit.external import EXTERNALS
from bregbandit.core.jit.internals import (
    BaseFunction,
    Environment,
    _dynfunc,
    cpu_target,
    event,
    global_compiler_lock,
    lookup_environment,
)

_signatures: dict[tuple[Any, ...], Any] = {}
_loaded: list[object] = []  # Machine code holds bare pointers to these.


class MachineCode(NamedTuple):
    """Plain data, for the cache. Its symbols start with `tag`, so no two programs' can clash."""

    tag: str
    object_file: bytes
    externals: dict[str, Callable[[], int]]  # What finds each symbol's address.
    constants: dict[str, list[Any]]  # Python objects that its functions need, by symbol.
    is_portable: bool  # False if it holds the address of something in this process.


@contextlib.contextmanager
def compiling(name: str) -> Iterator[None]:
    """Set Python up for compiling, and put it back afterwards."""
    with global_compiler_lock, event.trigger_event("numba:compile", data={"dispatcher": name}):
        limit = sys.getrecursionlimit()
        collecting = gc.isenabled()
        resolve = BaseFunction.get_call_type
        sys.setrecursionlimit(limit + 2000)  # Each level of calls takes dozens of frames.
        gc.disable()
        BaseFunction.get_call_type = _remembering(resolve)
        try:
            yield
        finally:
            BaseFunction.get_call_type = resolve
            sys.setrecursionlimit(limit)
            if collecting:
                gc.enable()


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Numba works out afresh what each `float + float` means, which is a sixth of its time."""

    def remembered(function: Any, context: Any, positional: Any, named: Any) -> Any:
        simple = all(isinstance(each, (types.Number, types.Boolean)) for each in positional)
        if named or not (simple and inspect.isbuiltin(function.typing_key)):
            return resolve(function, context, positional, named)
        key = id(function), *positional
        if key not in _signatures:
            _signatures[key] = function, resolve(function, context, positional, named)
        return _signatures[key][1]

    return remembered


def link(
    tag: str,
    translations: list[Translation],
    exports: Mapping[str, str],
    adjust: Callable[[Any], Any] | None = None,
) -> MachineCode:
    """Optimise them with all that they call. `exports` names the symbols that `Program` offers.

    `adjust` may replace the optimised LLVM module.
    """
    codegen = cpu_target.target_context.codegen()
    library = codegen.create_library(tag)
    module = library._final_module
    merged: set[Any] = set()
    for translation in translations:
        translation.merge_into(module, merged)

    for name, symbol in exports.items():
        module.get_function(symbol).name = f"{tag}.{name}"
    _set_linkage(module, tag, "linkonce_odr")  # If internal, cold code would be inlined too.
    portable = not any("numba.dynamic.globals" in each.name for each in module.global_variables)
    constants: dict[str, list[Any]] = {}
    for variable in module.global_variables:
        if variable.name.startswith("_ZN08NumbaEnv"):
            environment = lookup_environment(variable.name)
            variable.name = f"{tag}.{len(constants)}"
            constants[variable.name] = list(environment.consts) if environment else []

    optimise(module)
    _set_linkage(module, tag, "internal")
    module = adjust(module) if adjust else module
    called = (function.name for function in module.functions)
    externals = {symbol: EXTERNALS[symbol].address for symbol in called if symbol in EXTERNALS}
    return MachineCode(tag, codegen._tm.emit_object(module), externals, constants, portable)


def _set_linkage(module: Any, tag: str, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and not function.name.startswith((tag, "NRT_")):
            function.linkage = linkage


def optimise(module: Any, **settings: Any) -> None:
    made = cpu_target.target_context.codegen()._module_pass_manager(**settings)
    manager, *builder = made if isinstance(made, tuple) else (made,)  # Numba 0.61 has no builder.
    manager.run(module, *builder)


class Program:
    """Machine code, loaded. This needs none of Numba's compiler, which is slow to start."""

    def __init__(self, code: MachineCode):
        self._tag = code.tag
        with global_compiler_lock:
            codegen = cpu_target.target_context.codegen()
            self._engine = codegen._engine._ee
            for symbol, address in code.externals.items():
                binding.add_symbol(symbol, address())
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code.object_file))
            self._engine.finalize_object()
            for symbol, constants in code.constants.items():
                environment = Environment({})
                environment.consts[:] = constants
                codegen.set_env(symbol, environment)
                _loaded.append(environment)

    def address(self, name: str) -> int:
        with global_compiler_lock:
            return self._engine.get_function_address(f"{self._tag}.{name}")

    def function(self, name: str) -> Callable[..., Any]:
        """An exported wrapper. It trusts its arguments to have the types that it was made for."""
        module = sys.modules[__name__]
        return _dynfunc.make_function(module, name, "", self.address(name), Environment({}), ())
