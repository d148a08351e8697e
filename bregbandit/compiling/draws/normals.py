"""Multivariate normal draws, from the very factor of the covariance that NumPy takes."""

from typing import Any

import numpy as np

from bregbandit.compiling.advice import Refusal
from bregbandit.compiling.arrays import linalg
from bregbandit.compiling.arrays.kinds import written
from bregbandit.compiling.arrays.products import as_matrix, product
from bregbandit.compiling.broadcasting import shape_of
from bregbandit.compiling.draws.parameters import is_flat, is_omitted, real
from bregbandit.compiling.library import by_type, is_array, on_arrays
from bregbandit.core.jit import Array


@by_type
def multivariate_normal(rng: Any, mean: Any, cov: Any, size: Any, factor: Any, method: Any) -> Any:
    """A row of standard normals is multiplied by `factor(cov, method)`."""

    def draw(rng: Any, mean: Any, cov: Any, size: Any, factor: Any, method: Any) -> Array:
        centre, matrix = real(mean), real(cov)
        d = centre.size
        if not d or matrix.shape[0] != d or matrix.shape[1] != d:
            raise ValueError("mean and cov must have the same length")
        out = np.empty((*shape_of((), size), d))
        noise = np.empty((out.size // d, d))
        for i in range(noise.size):
            noise.flat[i] = rng._standard_normal()
        spread = product(noise, factor(matrix, method))
        for i in range(len(noise)):
            for j in range(d):
                out.flat[i * d + j] = centre[j] + spread[i, j]
        return out

    if not is_flat(mean) or is_flat(cov) or (is_array(cov) and cov.ndim != 2):
        raise Refusal("multivariate_normal takes a vector and a square matrix")
    return draw


@on_arrays
def by_left_vectors(cov: Array, method: Any) -> Array:
    return as_matrix(linalg.svd_factor(cov).T, True)


@on_arrays
def by_right_vectors(cov: Array, method: Any) -> Array:
    return linalg.svd_factor(cov, True)


@on_arrays
def _by_cholesky(cov: Array, method: Any) -> Array:
    return as_matrix(linalg.cholesky(cov).T, True)


@on_arrays
def _by_eigenvectors(cov: Array, method: Any) -> Array:
    values, vectors = linalg.eigh(cov)
    return as_matrix((vectors * np.sqrt(np.abs(values))).T, True)


@on_arrays
def _by_any(cov: Array, method: str) -> Array:
    if method == "cholesky":
        return _by_cholesky(cov, None)
    if method == "eigh":
        return _by_eigenvectors(cov, None)
    if method != "svd":
        raise ValueError("method must be 'eigh', 'svd' or 'cholesky'")
    return by_left_vectors(cov, None)


def factor_for(method: Any) -> Any:
    """Only that one is compiled, if the call writes its method out."""
    name = "svd" if is_omitted(method) else getattr(method, "literal_value", None)
    factors = {"svd": by_left_vectors, "cholesky": _by_cholesky, "eigh": _by_eigenvectors}
    return factors.get(str(name), _by_any)


def check_leniency(check_valid: Any) -> None:
    if not (is_omitted(check_valid) or written(check_valid, "check_valid") in ("warn", "ignore")):
        raise Refusal("compiled code does not check a covariance: leave check_valid out")
