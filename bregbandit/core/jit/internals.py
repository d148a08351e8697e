"""Every name that the package imports from Numba's private modules, which may change."""

from numba import _dynfunc
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils, compiler, event, ir, ir_utils, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.environment import Environment, lookup_environment
from numba.core.errors import NumbaError, NumbaWarning, TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.core.interpreter import Interpreter
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.types.functions import BaseFunction
from numba.core.typing import templates
from numba.core.typing.ctypes_utils import to_ctypes
from numba.core.typing.typeof import Purpose, typeof
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.misc.appdirs import AppDirs

__all__ = [
    "AppDirs",
    "BaseFunction",
    "Environment",
    "FunctionPass",
    "Interpreter",
    "JITCodeLibrary",
    "NumbaError",
    "NumbaWarning",
    "PassManager",
    "Purpose",
    "TypingError",
    "_dynfunc",
    "cgutils",
    "compiler",
    "compute_fingerprint",
    "cpu_target",
    "event",
    "global_compiler_lock",
    "impl_ret_borrowed",
    "ir",
    "ir_utils",
    "lookup_environment",
    "register_pass",
    "rtsys",
    "templates",
    "to_ctypes",
    "tuple_setitem",
    "typed_passes",
    "typeof",
    "untyped_passes",
]
