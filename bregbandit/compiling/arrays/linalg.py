"""`np.linalg`. Loops take a small matrix that is safely positive definite, and LAPACK all others.

So it is always LAPACK that decides whether a matrix is singular, and what a NaN does.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numpy.linalg import LinAlgError

from bregbandit.compiling.arrays import lanes, lapack
from bregbandit.compiling.arrays.kinds import (
    LeftToOthers,
    as_array,
    as_floats,
    by_value,
    converter,
    ndim_of,
    result_dtype,
    written,
)
from bregbandit.compiling.arrays.lapack import ALL, LEFT, LOWER, PLAIN, RIGHT, SOME, UPPER
from bregbandit.compiling.arrays.products import as_matrix, copy_into, in_c_order, product
from bregbandit.compiling.arrays.reductions import largest, smallest, total
from bregbandit.compiling.library import is_array, is_none, on_arrays, stands_in_for
from bregbandit.core.errors import NeedsPython
from bregbandit.core.jit import Array, inlined, jitable

_SAFE_PIVOT = 1e-5  # As a share of its entry on the diagonal, which it started as.
_SMALL_SVD = 25  # Up to here, LAPACK's `dgesdd` does not divide and conquer.


@inlined
def _order(a: Array) -> int:
    if a.shape[0] != a.shape[1]:
        raise LinAlgError("Last 2 dimensions of the array must be square")
    return a.shape[0]


@jitable
def _invert_by_loops(a: Array, out: Array) -> bool:
    """Gauss-Jordan elimination in place, which a positive definite matrix allows with no swaps."""
    n = _order(a)
    if n > lanes.WIDTH or a.strides[1] != 8 or not lapack.may_round_otherwise():
        return False
    rows = lanes.scratch()
    for i in range(n):
        rows[i] = lanes.load(a, i, 0)
        for j in range(i):
            if a[i, j] != a[j, i]:
                return False
    for k in range(n):
        pivot = lanes.entry(rows, k, k)
        if not max(_SAFE_PIVOT * a[k, k], 1e-150) < pivot < 1e150:
            return False
        row = lanes.add_product(lanes.zeros(), 1 / pivot, lanes.replaced(rows[k], k, 1.0))
        for i in range(n):
            factor = -lanes.entry(rows, i, k)
            rows[i] = lanes.add_product(lanes.replaced(rows[i], k, 0.0), factor, row)
        rows[k] = row
    for i in range(n):
        lanes.store(out, i, 0, rows[i])
    return True


@on_arrays
def _solve_by_lapack(a: Array, b: Array, out: Array) -> None:
    n = len(a)
    factors, columns, swaps = in_c_order(a.T), in_c_order(b.T), np.empty(n)
    if n and lapack.dgesv((n, b.shape[1], factors, n, swaps, columns, n)):
        raise LinAlgError("Singular matrix")
    copy_into(out, as_matrix(columns.T, True))


@jitable
def _fill_identity(out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = i == j


@on_arrays
def _inverse(a: Array) -> Array:
    out = np.empty(a.shape)
    view = as_matrix(out, True)
    if not _invert_by_loops(a, view):
        _fill_identity(view)
        _solve_by_lapack(a, view, view)
    return out


@jitable
def _factor_by_loops(a: Array, out: Array) -> bool:
    n = _order(a)
    if n > lanes.WIDTH or not lapack.may_round_otherwise():
        return False
    for j in range(n):
        scale = 0.0
        for i in range(n):
            rest = a[i, j]
            for k in range(j if i >= j else 0):
                rest -= out[i, k] * out[j, k]
            if i == j:
                if not _SAFE_PIVOT * abs(a[j, j]) < rest < math.inf:
                    return False
                out[j, j] = math.sqrt(rest)
                scale = 1 / out[j, j]
            else:
                out[i, j] = rest * scale if i > j else 0.0
    return True


@on_arrays
def _cholesky(a: Array) -> Array:
    out = np.empty(a.shape)
    if not _factor_by_loops(a, out):
        n, columns = len(a), in_c_order(a.T)
        if n and lapack.dpotrf((LOWER, n, columns, n)):
            raise LinAlgError("Matrix is not positive definite")
        for i in range(n):
            for j in range(n):
                out[i, j] = columns[j, i] if j <= i else 0.0
    return out


@on_arrays
def _filled(stack: Array) -> Array:
    if not len(stack):
        raise NeedsPython("a stack of matrices is empty")
    return stack


def _of_matrix_or_stack(original: Callable[..., Any], of_matrix: Any) -> Callable[..., Any]:
    def stand_in(a: Any) -> Any:
        if not is_array(a):
            return lambda a: stand_in(as_array(a))
        convert = converter(result_dtype(original, a))

        def of_stack(a: Array) -> Array:
            out = np.empty(_filled(a).shape)
            for i in range(len(a)):
                copy_into(out[i], of_matrix(as_matrix(as_floats(a[i]), True)))
            return convert(out)

        if a.ndim > 3:
            raise LeftToOthers
        if a.ndim == 3:
            return of_stack
        if a.dtype != types.float64:
            return lambda a: convert(stand_in(as_floats(a)))
        return lambda a: of_matrix(as_matrix(a, True))

    return stands_in_for(original)(by_value(stand_in))


inverse = _of_matrix_or_stack(np.linalg.inv, _inverse)
cholesky = _of_matrix_or_stack(np.linalg.cholesky, _cholesky)


@stands_in_for(np.linalg.solve)
@by_value
def solve(a: Any, b: Any) -> Any:
    def of_matrix(a: Array, b: Array) -> Array:
        matrix, inverted = as_matrix(a, True), np.empty(a.shape)
        if _order(matrix) != len(b):
            raise ValueError("solve: the shapes of its arguments are not aligned")
        if _invert_by_loops(matrix, as_matrix(inverted, True)) and _is_moderate(b):
            return product(inverted, b)
        out = np.empty(b.shape)
        _solve_by_lapack(matrix, as_matrix(b, False), as_matrix(out, False))
        return out

    def of_stacks(a: Array, b: Array) -> Array:
        if len(_filled(a)) != len(b):
            raise NeedsPython("solve is given stacks of two lengths")
        out = np.empty(b.shape)
        for i in range(len(a)):
            copy_into(out[i], solve(a[i], b[i]))
        return out

    if not (is_array(a) and is_array(b)):
        return lambda a, b: solve(as_array(a), as_array(b))
    convert = converter(result_dtype(np.linalg.solve, a, b))
    if not a.dtype == b.dtype == types.float64:
        return lambda a, b: convert(solve(as_floats(a), as_floats(b)))
    if max(a.ndim, b.ndim) > 2 and not a.ndim == b.ndim == 3:
        raise LeftToOthers
    return of_matrix if a.ndim == 2 else of_stacks


@jitable
def _is_moderate(a: Array) -> bool:
    """Whether no entry is NaN, or so large that a product could overflow."""
    found = True
    for entry in a.flat:
        found &= abs(entry) < 1e100
    return found


@on_arrays
def _log_determinant(a: Array) -> tuple[float, float]:
    n, factors, swaps = _order(a), in_c_order(a.T), np.zeros(2 * len(a), np.int32)
    if n and lapack.dgetrf((n, n, factors, n, swaps)):
        return 0.0, -math.inf
    step = 2 if n > 1 and swaps[1] == 0 else 1  # LAPACK may be built with 64-bit integers.
    sign, logarithm = 1.0, 0.0
    for i in range(n):
        sign = -sign if (swaps[i * step] != i + 1) != (factors[i, i] < 0) else sign
        logarithm += math.log(abs(factors[i, i]))
    return sign, logarithm


def _one_matrix(a: Any) -> Any:
    """The dtype of what is worked out from it."""
    if ndim_of(a) != 2:
        raise LeftToOthers
    return result_dtype(np.linalg.det, a)


@stands_in_for(np.linalg.slogdet)
@by_value
def log_determinant(a: Any) -> Any:
    dtype = _one_matrix(a)

    def pair(a: Array) -> Any:
        sign, logarithm = _log_determinant(as_matrix(as_floats(a), True))
        return dtype(sign), dtype(logarithm)

    return pair


@stands_in_for(np.linalg.det)
@by_value
def determinant(a: Any) -> Any:
    dtype = _one_matrix(a)

    def from_logarithm(a: Array) -> Any:
        sign, logarithm = _log_determinant(as_matrix(as_floats(a), True))
        return dtype(sign * math.exp(logarithm))

    return from_logarithm


@on_arrays
def _finite(a: Array) -> Array:
    if not (a.size and _is_moderate(a)):
        raise NeedsPython("a matrix to be factored is empty, or holds a NaN or a huge number")
    return a


@on_arrays
def _svd(a: Array, is_full: bool) -> tuple[Array, Array, Array]:
    lapack.keep_every_digit()
    (m, n), k, columns = a.shape, min(a.shape), in_c_order(_finite(a).T)
    u, s, v = np.empty((m if is_full else k, m)), np.empty(k), np.empty((n, n if is_full else k))
    work, whole = np.empty(4 * k * k + 200 * (m + n) + 5000), np.empty(8 * k)
    job = ALL if is_full else SOME
    if lapack.dgesdd((job, m, n, columns, m, s, u, m, v, v.shape[1], work, work.size, whole)):
        raise LinAlgError("SVD did not converge")
    return in_c_order(u.T), s, in_c_order(v.T)


@stands_in_for(np.linalg.svd)
@by_value
def svd(a: Any, full_matrices: Any = True) -> Any:
    convert = converter(_one_matrix(a))

    def factors(a: Array, full_matrices: bool) -> Any:
        u, s, vh = _svd(as_matrix(as_floats(a), True), bool(full_matrices))
        return convert(u), convert(s), convert(vh)

    return factors


@stands_in_for(np.linalg.eigh)
@by_value
def eigh(a: Any) -> Any:
    convert = converter(_one_matrix(a))

    def factors(a: Array) -> Any:
        lapack.keep_every_digit()
        values, vectors = np.linalg.eigh(_finite(as_floats(a)))
        return convert(values), convert(vectors.copy())

    return factors


@jitable
def _vectors(n: int, a: Array, u: Array, s: Array, work: Array, is_right: bool) -> bool:
    """The steps of `dgesdd` that U or Vh needs. False where it would scale, or reorder a tie."""
    above, left, right, rest = work[:n], work[n : 2 * n], work[2 * n : 3 * n], work[3 * n :]
    lapack.dgebd2((n, n, a, n, s, above, left, right, rest))
    _fill_identity(u)
    if is_right:
        failed = lapack.dbdsqr((UPPER, n, n, 0, 0, s, above, u, n, rest, 1, rest, 1, rest))
        lapack.dorml2((RIGHT, PLAIN, n, n - 1, n - 1, a[1:], n, right, u[1:], n, rest))
    else:
        failed = lapack.dbdsqr((UPPER, n, 0, n, 0, s, above, rest, 1, u, n, rest, 1, rest))
        lapack.dorm2r((LEFT, PLAIN, n, n, n, a, n, left, u, n, rest))
    for i in range(1, n):
        failed += s[i] == s[i - 1]
    return not failed and s[0] > 1e-100


@on_arrays
def svd_factor(a: Array, is_right: bool = False) -> Array:
    """`u * sqrt(s)`, or else `sqrt(s)[:, None] * vh`, from NumPy's `svd` of a square matrix."""
    lapack.keep_every_digit()
    n, matrix = _order(a), _finite(as_matrix(as_floats(a), True))
    columns, s, work = np.empty((n, n)), np.empty(n), np.empty(7 * n)
    if n <= _SMALL_SVD and _vectors(n, in_c_order(matrix.T), columns, s, work, is_right):
        u = in_c_order(columns.T)
    else:
        u, s, vh = _svd(matrix, True)
        u = vh if is_right else u
    for j in range(n):
        root = math.sqrt(s[j])
        for i in range(n):
            u[(j, i) if is_right else (i, j)] *= root
    return u


@stands_in_for(np.linalg.norm)
@by_value
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = None) -> Any:
    def of_vectors(x: Array, ord: Any, axis: Any, keepdims: Any) -> Any:
        sizes = np.abs(x)
        if ord == 1:
            return total(sizes, axis, keepdims=keepdims)
        if ord == 2:
            return norm(x, None, axis, keepdims)
        if ord == 0:
            return convert(total(x != 0, axis, keepdims=keepdims))
        if ord == -math.inf:
            return smallest(sizes, axis, keepdims=keepdims)
        if ord == math.inf:
            if not x.size:
                raise NeedsPython("the largest of no entries depends on NumPy's version")
            return largest(sizes, axis, keepdims=keepdims)
        return convert(total(sizes ** float(ord), axis, keepdims=keepdims) ** (1 / ord))

    if not (is_array(x) and isinstance(x.dtype, types.Float)):
        return lambda x, ord, axis, keepdims: norm(as_floats(x), ord, axis, keepdims)
    convert = converter(result_dtype(np.linalg.norm, x))
    is_whole = is_none(axis) and not written(keepdims, "keepdims")
    is_frobenius = isinstance(ord, types.StringLiteral) and ord.literal_value == "fro"
    if is_whole and (is_none(ord) or (is_frobenius and x.ndim == 2)):
        return lambda x, ord, axis, keepdims: np.sqrt(product(x.ravel(), x.ravel()))
    if is_none(ord):
        return lambda x, ord, axis, keepdims: np.sqrt(total(x * x, axis, keepdims=keepdims))
    if not isinstance(ord, types.Number) or (is_none(axis) and x.ndim > 1):
        raise LeftToOthers
    return of_vectors
