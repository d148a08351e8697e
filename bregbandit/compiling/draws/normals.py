"""Multivariate normal draws, from the same factor of the covariance as NumPy takes."""

from typing import Any

import numpy as np

from bregbandit.compiling.arrays import product
from bregbandit.compiling.draws.broadcasting import shape_of
from bregbandit.compiling.draws.parameters import real
from bregbandit.compiling.library import on_arrays
from bregbandit.core.jit import Array


@on_arrays
def multivariate_normal(rng: Any, mean: Any, cov: Any, size: Any, factor_of: Any) -> Array:
    centre, matrix = real(mean), real(cov)
    d = len(centre)
    if matrix.shape != (d, d):
        raise ValueError("mean and cov must have the same length")
    shape = (*shape_of((), size), d)
    noise = rng.standard_normal(shape).reshape(-1, d)
    return (centre + product(noise, factor_of(matrix))).reshape(shape)


@on_arrays
def by_left_vectors(cov: Array) -> Array:
    vectors, values, _ = np.linalg.svd(cov)
    return np.ascontiguousarray(vectors * np.sqrt(values)).T


@on_arrays
def by_right_vectors(cov: Array) -> Array:
    _, values, vectors = np.linalg.svd(cov)
    return np.ascontiguousarray(np.sqrt(values).reshape(-1, 1) * vectors)
