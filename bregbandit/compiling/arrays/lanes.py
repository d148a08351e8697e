"""Up to eight floats of a matrix's row, held and worked on as one value.

A loop over five entries spends more on looping than on arithmetic. LLVM turns these into the
processor's vector instructions, whichever it has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from bregbandit.core.jit.internals import cgutils

WIDTH = 8
MOST_ROWS = 15  # From 16 terms on, BLAS adds up a product in another order.
_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_PLACES = ir.Constant(ir.VectorType(cgutils.intp_t, WIDTH), list(range(WIDTH)))


class _LanesType(types.Type):
    """A Numba type of its own, so that a variable can hold lanes."""


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    first = builder.insert_element(blank, value, _INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INT, WIDTH), None))


def _row(context: Any, builder: Any, kind: Any, value: Any, i: Any, j: Any) -> tuple[Any, Any]:
    """The address of `matrix[i, j]`, and which lanes from there on lie within the row."""
    matrix = context.make_array(kind)(context, builder, value)
    start = cgutils.get_item_pointer(context, builder, kind, matrix, [i, j])
    left = builder.sub(builder.extract_value(matrix.shape, 1), j)
    inside = builder.icmp_signed("<", _PLACES, _repeated(builder, left))
    return builder.bitcast(start, _VECTOR.as_pointer()), inside


@intrinsic
def load(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """`matrix[i, j : j + 8]`, padded with zeros. The row's entries must be adjacent."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, inside = _row(context, builder, matrix, *arguments)
        name = "llvm.masked.load.v8f64.p0"
        return _call(builder, name, _VECTOR, start, _INT(1), inside, _VECTOR(None))

    return _LANES(matrix, types.intp, types.intp), generate


@intrinsic
def store(context: Any, matrix: Any, i: Any, j: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, inside = _row(context, builder, matrix, *arguments[:3])
        name = "llvm.masked.store.v8f64.p0"
        _call(builder, name, ir.VoidType(), arguments[3], start, _INT(1), inside)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, _LANES), generate


@intrinsic
def zeros(context: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


@intrinsic
def scratch(context: Any) -> Any:
    """Room on the stack for `MOST_ROWS` rows of lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(_VECTOR, MOST_ROWS)

    return types.CPointer(_LANES)(), generate


@intrinsic
def entry(context: Any, rows: Any, i: Any, j: Any) -> Any:
    """Lane j of row i of some scratch room."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = builder.gep(arguments[0], [arguments[1]])
        first = builder.bitcast(row, ir.DoubleType().as_pointer())
        return builder.load(builder.gep(first, [arguments[2]]))

    return types.float64(rows, types.intp, types.intp), generate


@intrinsic
def replaced(context: Any, lanes: Any, j: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_there = builder.icmp_signed("==", _PLACES, _repeated(builder, arguments[1]))
        return builder.select(is_there, _repeated(builder, arguments[2]), arguments[0])

    return _LANES(_LANES, types.intp, types.float64), generate


@intrinsic
def add_product(context: Any, total: Any, factor: Any, other: Any) -> Any:
    """`total + factor * other`, of floats or lanes. As in BLAS, it is rounded once if it can be."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, first, second = arguments
        if total != _LANES:
            return _call(builder, "llvm.fmuladd.f64", start.type, first, second, start)
        first = _repeated(builder, first)
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, first, second, start)

    return total(total, types.float64, total), generate
