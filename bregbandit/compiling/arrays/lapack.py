"""Direct calls to BLAS and LAPACK. Numba's wrappers take seconds to compile."""

import functools
import importlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bregbandit.compiling.library import is_array
from bregbandit.core.jit import jitable
from bregbandit.core.jit.external import External, open_capsule
from bregbandit.core.jit.internals import cgutils, linear_algebra_address

# Fortran's options are letters.
ALL, LEFT, LOWER, PLAIN, RIGHT, SOME, TRANSPOSED, UPPER = map(ord, "ALLNRSTU")


def _address(library: str, name: str) -> int:
    """NumPy's own is best: another build's last digits would turn the vectors of a tie."""
    if address := linear_algebra_address(name):
        return address
    module = importlib.import_module(f"scipy.linalg.cython_{library}")
    return open_capsule(module.__pyx_capi__[name])[1]


def _routine(library: str, name: str, returns: Any = types.int64) -> Any:
    """Call it with one tuple of arguments. LAPACK's last, `info`, is left out and returned."""
    symbol = External(name, None, functools.partial(_address, library)).symbol

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Fortran takes all by address. A small 64-bit integer also reads as a shorter one.
        places = [
            context.make_array(kind)(context, builder, value).data
            if is_array(kind)
            else cgutils.alloca_once_value(builder, value)
            for kind, value in zip(
                signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True
            )
        ]
        info = cgutils.alloca_once_value(builder, ir.IntType(64)(0))
        places = [builder.bitcast(each, cgutils.voidptr_t) for each in (*places, info)]
        places = places if library == "lapack" else places[:-1]
        result = ir.DoubleType() if returns == types.float64 else ir.VoidType()
        kind = ir.FunctionType(result, [cgutils.voidptr_t] * len(places))
        value = builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), places)
        return value if returns == types.float64 else builder.load(info)

    def call(context: Any, arguments: Any) -> Any:
        return returns(types.Tuple(tuple(map(types.unliteral, arguments)))), generate

    return intrinsic(call)


ddot = _routine("blas", "ddot", types.float64)
dgemv, dgemm = (_routine("blas", name) for name in ("dgemv", "dgemm"))
dgesv, dgetrf, dpotrf, dgesdd, dgebd2, dbdsqr, dorm2r, dorml2 = (
    _routine("lapack", name)
    for name in ("dgesv", "dgetrf", "dpotrf", "dgesdd", "dgebd2", "dbdsqr", "dorm2r", "dorml2")
)


def _answer(value: bool, linkage: str) -> Any:
    """Both answers define one function. Linking keeps the weak one only if it is alone."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(cgutils.bool_t, [])
        function = cgutils.get_or_insert_function(builder.module, kind, "bregbandit_may_round")
        if function.is_declaration:
            function.linkage = linkage
            ir.IRBuilder(function.append_basic_block()).ret(cgutils.bool_t(value))
        return builder.call(function, [])

    return intrinsic(lambda context: (types.boolean(), generate))


may_round_otherwise = _answer(True, "weak")
_forbid = _answer(False, "")


@jitable
def keep_every_digit() -> None:
    """In a program that can call this, `may_round_otherwise()` is false: all goes to the libraries.

    Where singular values or eigenvalues repeat, the last digits of a matrix decide its vectors.
    """
    _forbid()
