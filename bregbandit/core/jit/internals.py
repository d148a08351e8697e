"""All that the package takes from the private parts of Numba and NumPy, which may change.

To use another name, import it below. If it is a member of something, add it to `MEMBERS`.
`tests/core/test_internals.py` reads the package's source, and says which are missing.
"""
# ruff: noqa: F401

import contextlib
import ctypes
import dis
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from bregbandit.core.errors import LibraryError

REQUIREMENTS = {"numba": "numba>=0.61,<0.69", "numpy": "numpy>=2.0,<2.6"}  # All that were tried.


@contextlib.contextmanager
def _needing(library: Any) -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, OSError) as error:
        cause = str(error).partition("\n")[0].partition(" (")[0]
        raise LibraryError(
            f"bregbandit cannot use this {library.__name__} {library.__version__} ({cause}): "
            f'run pip install --force-reinstall "{REQUIREMENTS[library.__name__]}"'
        ) from None


def _has(owner: Any, name: str) -> bool:
    """A class also has the attributes that its methods give to an instance."""
    if hasattr(owner, name) or (isinstance(owner, dict) and name in owner):
        return True
    members = (each for base in getattr(owner, "__mro__", ()) for each in vars(base).values())
    codes = (inspect.unwrap(each).__code__ for each in members if inspect.isfunction(each))
    steps = (step for code in codes if name in code.co_names for step in dis.get_instructions(code))
    return any(step.opname == "STORE_ATTR" and step.argval == name for step in steps)


with _needing(numba):
    from numba import _dynfunc, config, types
    from numba._dispatcher import compute_fingerprint
    from numba.core import (
        analysis,
        bytecode,
        cgutils,
        compiler,
        event,
        ir,
        ir_utils,
        typed_passes,
        untyped_passes,
    )
    from numba.core.byteflow import TraceRunner
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen, JitEngine
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
    from numba.core.cpu import CPUContext
    from numba.core.environment import Environment, lookup_environment
    from numba.core.errors import NumbaError, NumbaWarning, TypingError
    from numba.core.funcdesc import FunctionDescriptor
    from numba.core.imputils import impl_ret_borrowed
    from numba.core.interpreter import Interpreter
    from numba.core.pythonapi import PythonAPI
    from numba.core.registry import cpu_target
    from numba.core.runtime import _nrt_python, rtsys
    from numba.core.ssa import reconstruct_ssa
    from numba.core.targetconfig import ConfigStack
    from numba.core.types.functions import BaseFunction
    from numba.core.typing import Context as TypingContext
    from numba.core.typing import templates
    from numba.core.typing.ctypes_utils import to_ctypes
    from numba.core.typing.typeof import Purpose, typeof
    from numba.core.unsafe import eh
    from numba.cpython.listobj import ListInstance
    from numba.cpython.unsafe.tuple import tuple_setitem
    from numba.misc.appdirs import AppDirs

    # An owner may have several rows.
    MEMBERS = [
        (AppDirs, "user_cache_dir"),
        (BaseFunction, "get_call_type typing_key"),
        (CPUContext, "call_conv cast codegen get_abi_sizeof get_constant get_constant_null"),
        (CPUContext, "get_data_type get_dummy_value get_function get_python_api make_array"),
        (CPUContext, "insert_user_function make_tuple nrt pack_value refresh unpack_value"),
        (CPUContext, "build_list get_env_manager make_helper populate_array"),
        (CPUContext, "get_value_type make_optional_none make_optional_value"),
        (FunctionDescriptor, "llvm_cpython_wrapper_name llvm_func_name mangled_name"),
        (Interpreter, "get interpret op_DICT_UPDATE store"),
        (JITCodeLibrary, "_final_module _finalized _get_module_for_linking _linking_libraries"),
        (JITCPUCodegen, "_engine _module_pass_manager _tm create_library magic_tuple set_env"),
        (JitEngine, "_ee"),
        (ListInstance, "_payload allocate inititem resize size value"),
        (PassManager, "add_pass finalize passes"),
        (Purpose, "constant"),
        (PythonAPI, "borrow_none call_function_objargs decref from_native_value gil_ensure"),
        (PythonAPI, "gil_release long_as_longlong make_none pyobj"),
        (TypingContext, "refresh resolve_function_type resolve_getattr resolve_value_type"),
        (TypingContext, "unify_pairs"),
        (_dynfunc, "make_function"),
        (_nrt_python.c_helpers, "MemInfo_call_dtor"),  # A C function: see compiling/memory.py.
        (analysis, "compute_use_defs"),
        (bytecode, "ByteCode FunctionIdentity"),
        (bytecode.FunctionIdentity, "from_function"),
        (cgutils, "alloca_once alloca_once_value gep_inbounds get_null_value if_unlikely intp_t"),
        (cgutils, "is_not_null is_null memset normalize_ir_text unpack_tuple voidptr_t"),
        (cgutils, "bool_t get_item_pointer get_or_insert_function true_bit"),
        (Interpreter, "bytecode code_consts op_CALL"),
        (cgutils._StructProxy, "_getvalue"),
        (compiler, "Compiler CompilerBase DefaultPassBuilder Flags compile_extra"),
        (compiler.DefaultPassBuilder, "define_nopython_pipeline"),
        (compiler.Flags, "boundscheck error_model no_cfunc_wrapper no_compile no_cpython_wrapper"),
        (compiler.Flags, "nrt release_gil"),
        (config, "BOUNDSCHECK CACHE_DIR DISABLE_JIT OPT"),
        (eh, "end_try_block exception_check exception_match mark_try_block"),
        (event, "trigger_event"),
        (ir, "Arg Assign Const DelItem EnterWith Expr FreeVar Global PopBlock Raise SetAttr"),
        (ir, "SetItem StaticRaise StaticSetItem UndefinedType Var"),
        (ir, "Block Branch Del FunctionIR Jump Return Scope Stmt TryRaise UNDEFINED Yield"),
        (ir.Expr, "binop build_tuple call getattr getitem"),
        (ir.Expr, "cast exhaust_iter getiter inplace_binop iternext make_function"),
        (ir.Expr, "static_getitem unary undef"),
        (ir.FunctionIR, "_definitions arg_names blocks get_definition"),
        (ir_utils, "build_definitions get_definition guard simplify_CFG"),
        (templates, "AttributeTemplate fold_arguments infer_getattr infer_global"),
        (type(cpu_target), "target_context typing_context"),
        (type(rtsys), "initialize"),
        (typed_passes, "IRLegalization NativeLowering NoPythonBackend NopythonTypeInference"),
        (typed_passes, "PreLowerStripPhis type_inference_stage"),
        (types, "Array BaseNamedTuple BaseTuple Boolean BoundFunction Callable ExternalFunction"),
        (types, "Float Integer List NoneType Number Opaque Optional StarArgTuple Tuple Type"),
        (types, "UniTuple UnicodeType unicode_type unliteral"),
        (types, "BaseAnonymousTuple BooleanLiteral CPointer DType EllipsisType Function"),
        (types, "IterableType Literal MemInfoPointer MutableSequence NumberClass RangeType"),
        (types, "Sequence SliceType StringLiteral TypeRef ellipsis literal number_domain voidptr"),
        (untyped_passes, "FixupArgs GenericRewrites IRProcessing InlineClosureLikes"),
        (untyped_passes, "ReconstructSSA TranslateByteCode WithLifting"),
    ]
    for _owner, _names in MEMBERS:
        for _name in _names.split():
            if not _has(_owner, _name):
                raise AttributeError(f"{getattr(_owner, '__name__', 'it')} has no {_name}")


# NumPy's are looked up when compiled code first needs them, since nothing else does.


def sampler_address(name: str) -> int:
    """Of one of the C functions behind `np.random.Generator`, such as `random_beta`."""
    with _needing(np):
        library = ctypes.CDLL(importlib.import_module("numpy.random._generator").__file__)
        return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


def linear_algebra_address(name: str) -> int | None:
    """Of a routine in the OpenBLAS of NumPy's wheels. Other builds share SciPy's library."""
    bundled = Path(np.__file__).parent.with_suffix(".libs").glob("*openblas*")  # For Windows.
    with contextlib.suppress(ImportError, OSError):
        for path in (importlib.import_module("numpy.linalg._umath_linalg").__file__, *bundled):
            if routine := getattr(ctypes.CDLL(str(path)), f"scipy_{name}_64_", None):
                return ctypes.cast(routine, ctypes.c_void_p).value
    return None


def array_interface() -> object | None:
    """The capsule that holds the table of NumPy's C functions, if it is in its usual place."""
    with contextlib.suppress(ImportError, AttributeError):
        return importlib.import_module("numpy._core._multiarray_umath")._ARRAY_API
    return None


def bit_generator_of(generator: Any) -> np.random.BitGenerator:
    """Of a `RandomState`."""
    with _needing(np):
        return generator._bit_generator
