"""Products of vectors and matrices: loops while a call to BLAS would cost more than the sums."""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bregbandit.compiling.arrays import lanes, lapack
from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    as_array,
    as_floats,
    by_value,
    converter,
    ndim_of,
    result_dtype,
)
from bregbandit.compiling.arrays.lapack import PLAIN, TRANSPOSED
from bregbandit.compiling.library import by_type, is_array, is_number, on_arrays, stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, jitable
from bregbandit.core.jit.internals import cgutils, impl_ret_borrowed

_MOST_TERMS = 4000  # In all the sums of a product of matrices. A tenth of it, with a vector.
# It depends on BLAS's kernel. Unit vectors tie in their lengths, and the last digit picks the arm.
_DOT_ROUNDS_ONCE = bool(np.dot([1, 1 + 2.0**-30], [-1, 1 - 2.0**-30]))


@intrinsic
def as_matrix(context: Any, a: Any, is_row: Any) -> Any:
    """A view of a matrix, or of a vector as a row or a column. Views of all layouts have one type,
    so that what takes them is compiled once.
    """
    kind = types.Array(a.dtype, 2, "A")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = context.make_array(a)(context, builder, arguments[0])
        shape, strides = (cgutils.unpack_tuple(builder, each) for each in (old.shape, old.strides))
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(a.dtype)))
        if a.layout != "A":  # As a constant, it lets the optimiser drop the other layout's code.
            strides[-1 if a.layout == "C" else 0] = size
        if a.ndim == 1:
            shape, strides = (
                [builder.select(arguments[1], *pair) for pair in ((new, own), (own, new))]
                for own, new in ((shape[0], cgutils.intp_t(1)), (strides[0], size))
            )
        view = context.make_array(kind)(context, builder)
        context.populate_array(
            view, data=old.data, shape=shape, strides=strides, itemsize=size, meminfo=old.meminfo
        )
        return impl_ret_borrowed(context, builder, kind, view._getvalue())

    return kind(a, types.boolean), generate


@jitable
def copy_into(out: Array, a: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


@on_arrays
def in_c_order(a: Array) -> Array:
    """A copy of a matrix, in floats."""
    out = np.empty(a.shape)
    copy_into(out, a)
    return out


@jitable
def _has_adjacent_rows(a: Array) -> bool:
    """Whether BLAS can take its transpose as it lies."""
    return a.strides[1] == 8 and (a.shape[0] == 1 or a.strides[0] >= 8 * a.shape[1])


@on_arrays
def _for_blas(a: Array) -> tuple[Array, bool, int]:
    """The matrix or a copy, whether it lies row by row, and the distance between its lines."""
    if _has_adjacent_rows(a):
        return a, True, max(a.strides[0] // 8, a.shape[1])
    if a.strides[0] == 8 and (a.shape[1] == 1 or a.strides[1] >= 8 * a.shape[0]):
        return a, False, max(a.strides[1] // 8, a.shape[0])
    return as_matrix(in_c_order(a), True), True, a.shape[1]


@on_arrays
def _by_blas(a: Array, b: Array, out: Array) -> None:
    """The routines that NumPy would call. BLAS counts by columns, so it is asked for b'a'."""
    rows, inner, columns = a.shape[0], a.shape[1], b.shape[1]
    a, a_by_rows, a_lead = _for_blas(a)
    b, b_by_rows, b_lead = _for_blas(b)
    a_step, b_step = 1 if a_by_rows else a_lead, b_lead if b_by_rows else 1
    if rows == columns == 1:
        out[0, 0] = lapack.ddot((inner, a, a_step, b, b_step))
    elif columns == 1:
        form, m, n = (TRANSPOSED, inner, rows) if a_by_rows else (PLAIN, rows, inner)
        lapack.dgemv((form, m, n, 1.0, a, a_lead, b, b_step, 0.0, out, 1))
    elif rows == 1:
        form, m, n = (PLAIN, columns, inner) if b_by_rows else (TRANSPOSED, inner, columns)
        lapack.dgemv((form, m, n, 1.0, b, b_lead, a, a_step, 0.0, out, 1))
    else:
        first, second = PLAIN if b_by_rows else TRANSPOSED, PLAIN if a_by_rows else TRANSPOSED
        lapack.dgemm(
            (first, second, columns, rows, inner, 1.0, b, b_lead, a, a_lead, 0.0, out, columns)
        )


@inlined
def _inner(a: Array, i: int, b: Array) -> float:
    total = 0.0
    for k in range(a.shape[1]):
        x, y = a[i, k], b[k, 0]
        total = lanes.add_product(total, x, y) if _DOT_ROUNDS_ONCE else total + x * y
    return total


@inlined
def _lanes_of(b: Array, k: int, j: int) -> Any:
    if b.strides[1] == 8:
        return lanes.load(b, k, j)
    row = lanes.zeros()
    for lane in range(min(lanes.WIDTH, b.shape[1] - j)):
        row = lanes.replaced(row, lane, b[k, j + lane])
    return row


@jitable
def _by_lanes(a: Array, b: Array, out: Array) -> None:
    """Four rows at a time, the last of them again if they run out. Equal rows give equal sums."""
    block, last = lanes.scratch(), a.shape[0] - 1
    for j in range(0, b.shape[1], lanes.WIDTH):
        for k in range(a.shape[1]):
            block[k] = _lanes_of(b, k, j)
        for p in range(0, a.shape[0], 4):
            q, r, s = min(p + 1, last), min(p + 2, last), min(p + 3, last)
            w = x = y = z = lanes.zeros()
            for k in range(a.shape[1]):
                w = lanes.add_product(w, a[np.uintp(p), k], block[k])
                x = lanes.add_product(x, a[np.uintp(q), k], block[k])
                y = lanes.add_product(y, a[np.uintp(r), k], block[k])
                z = lanes.add_product(z, a[np.uintp(s), k], block[k])
            lanes.store(out, p, j, w)
            lanes.store(out, q, j, x)
            lanes.store(out, r, j, y)
            lanes.store(out, s, j, z)


@inlined
def _is_small(a: Array, b: Array, most: int) -> bool:
    if a.shape[1] != b.shape[0]:
        raise ValueError("the shapes in a product are not aligned")
    terms = a.size * b.shape[1]
    is_short = a.shape[1] <= lanes.MOST_ROWS and terms <= most
    return terms == 0 or (is_short and lapack.may_round_otherwise())


@inlined
def _by_loops(a: Array, b: Array, out: Array) -> bool:
    """Whether the product was small enough for them."""
    if not _is_small(a, b, _MOST_TERMS if b.shape[1] > 1 else _MOST_TERMS // 10):
        return False
    if b.shape[1] == 1:
        for i in range(a.shape[0]):
            out[i, 0] = _inner(a, i, b)
    elif a.shape[0] == 1 and b.shape[1] <= lanes.WIDTH:
        row = lanes.zeros()
        for k in range(a.shape[1]):
            row = lanes.add_product(row, a[0, k], _lanes_of(b, k, 0))
        lanes.store(out, 0, 0, row)
    elif out.size:
        _by_lanes(a, b, out)
    return True


@jitable
def _of_whole_numbers(a: Array, b: Array, out: Array) -> None:
    if a.shape[1] != b.shape[0]:
        raise ValueError("the shapes in a product are not aligned")
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            out[i, j] = 0
            for k in range(a.shape[1]):
                out[i, j] += a[i, k] * b[k, j]


def _of_vectors(a: Array, b: Array) -> float:
    row, column = as_matrix(a, True), as_matrix(b, False)
    if _is_small(row, column, _MOST_TERMS):
        return _inner(row, 0, column)
    out = np.empty((1, 1))
    _by_blas(row, column, as_matrix(out, True))
    return out[0, 0]


@by_type
def _blank(a: Any, b: Any, dtype: Any) -> Any:
    if a.ndim == b.ndim == 2:
        return lambda a, b, dtype: np.empty((len(a), b.shape[1]), dtype)
    if b.ndim == 2:
        return lambda a, b, dtype: np.empty(b.shape[1], dtype)
    if a.ndim == 2:
        return lambda a, b, dtype: np.empty(len(a), dtype)
    return lambda a, b, dtype: np.empty(1, dtype)


@by_type
def _layer(a: Any, i: Any) -> Any:
    return (lambda a, i: a[i if len(a) > 1 else 0]) if a.ndim == 3 else lambda a, i: a


def _of_stacks(a: Any, b: Any) -> Any:
    is_stack = a.ndim == 3, b.ndim == 3

    def each_layer(a: Array, b: Array) -> Array:
        first, second = len(a) if is_stack[0] else 1, len(b) if is_stack[1] else 1
        if first != second and first != 1 and second != 1:
            raise ValueError("the stacks in a product cannot be broadcast together")
        if first * second == 0:
            raise NeedsPython("a product has an empty stack of matrices")
        part = product(_layer(a, 0), _layer(b, 0))
        out = np.empty((max(first, second), *part.shape), part.dtype)
        for i in range(len(out)):
            part = product(_layer(a, i), _layer(b, i)) if i else part
            copy_into(as_matrix(out[i], True), as_matrix(part, True))
        return out

    return each_layer


@stands_in_for(operator.matmul, np.matmul)
@by_value
def product(a: Any, b: Any) -> Any:
    if not all(is_array(each) or is_number(each) for each in (a, b)):
        return lambda a, b: product(as_array(a), as_array(b))
    dtype = result_dtype(np.matmul, a, b)
    convert, is_row = converter(dtype), a.ndim == 1
    if max(a.ndim, b.ndim) > 3:
        raise LeftToOthers
    if max(a.ndim, b.ndim) == 3:
        return _of_stacks(a, b)

    def of_whole_numbers(a: Array, b: Array) -> Array:
        out = _blank(a, b, dtype)
        _of_whole_numbers(as_matrix(a, True), as_matrix(b, False), as_matrix(out, is_row))
        return out

    def of_floats(a: Array, b: Array) -> Array:
        out = _blank(a, b, dtype)
        left, right, result = as_matrix(a, True), as_matrix(b, False), as_matrix(out, is_row)
        if not _by_loops(left, right, result):
            _by_blas(left, right, result)
        return out

    if not issubclass(dtype, np.floating):
        if a.ndim == b.ndim == 1:
            return lambda a, b: product(as_matrix(a, True), b)[0]
        return of_whole_numbers
    if not a.dtype == b.dtype == types.float64:
        return lambda a, b: convert(product(as_floats(a), as_floats(b)))
    return _of_vectors if a.ndim == b.ndim == 1 else of_floats


@stands_in_for(np.dot, method="dot")
@by_value
def dot(a: Any, b: Any) -> Any:
    if is_number(a) or is_number(b):
        return lambda a, b: np.multiply(a, b)
    if ndim_of(b) > 2 and ndim_of(a) > 1:
        raise LeftToOthers
    return lambda a, b: product(a, b)


@stands_in_for(np.inner)
@by_value
def inner(a: Any, b: Any) -> Any:
    if ndim_of(b) > 2:
        raise LeftToOthers
    return (lambda a, b: dot(a, b.T)) if ndim_of(b) == 2 else lambda a, b: dot(a, b)


@jitable
def _fill_outer(a: Array, b: Array, out: Array) -> None:
    for i in range(a.size):
        for j in range(b.size):
            out[i, j] = a[i] * b[j]


@stands_in_for(np.outer)
@by_value
def outer(a: Any, b: Any) -> Any:
    if ndim_of(a) != 1 or ndim_of(b) != 1:
        return lambda a, b: outer(as_array(a).ravel(), as_array(b).ravel())
    dtype = result_dtype(np.outer, a, b)

    def of_vectors(a: Array, b: Array) -> Array:
        out = np.empty((a.size, b.size), dtype)
        _fill_outer(a, b, out)
        return out

    return of_vectors
