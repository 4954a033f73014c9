"""Inverse Cholesky factors of a batch of information matrices."""

import numpy as np
from scipy.linalg import lapack

from ..protocols import Array

WORKING_FLOATS = 2_000_000  # the most in one temporary array; larger jobs are done in parts
_RIDGE = 1e-15  # times the trace: a singular design gets a very low value, not an exception
_RIDGE_GROWTH = 100
_TINY = 1e-100
_SMALL, _MANY = 12, 96  # matrices this small and this many are factored side by side
_VERY_SMALL = 7  # up to which a general inverse of the whole batch beats a loop of triangular ones


def whiteners(matrices: Array, ridge: float = _RIDGE) -> Array:
    """L⁻¹, where L is lower triangular and L·Lᵀ is the matrix. It turns the matrix into I."""
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size, size)
    if len(flat) == 1:  # LAPACK itself has less overhead than NumPy's wrappers
        matrix = flat[0].copy()
        diagonal = matrix.ravel()[:: size + 1]
        diagonal += ridge * diagonal.sum() + _TINY
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True)[0].reshape(matrices.shape)
    if size <= _SMALL and len(flat) >= _MANY:
        return _side_by_side(flat, _floors(flat, ridge)).reshape(matrices.shape)
    try:
        factors = np.linalg.cholesky(_with_ridge(flat, ridge))
    except np.linalg.LinAlgError:
        if ridge > 1:
            raise
        return whiteners(matrices, _RIDGE_GROWTH * ridge)
    if size <= _VERY_SMALL:
        return np.linalg.inv(factors).reshape(matrices.shape)
    inverses = [lapack.dtrtri(factor.T, lower=False)[0].T for factor in factors]
    return np.array(inverses).reshape(matrices.shape)


def _floors(flat: Array, ridge: float) -> Array:
    return ridge * flat.trace(axis1=1, axis2=2) + _TINY


def _with_ridge(flat: Array, ridge: float) -> Array:
    size = flat.shape[-1]
    entries = flat.reshape(len(flat), -1).copy()
    entries[:, :: size + 1] += _floors(flat, ridge)[:, None]
    return entries.reshape(flat.shape)


def _side_by_side(flat: Array, floors: Array) -> Array:
    """Gaussian elimination on [M | I], each step for all matrices at once.

    LAPACK's overhead for each call makes it five times slower on 4×4 matrices.
    """
    size = flat.shape[-1]
    rest = flat.transpose(1, 2, 0).copy()
    inverse = np.zeros((size, size, len(flat)))
    for j in range(size):
        scale = np.maximum(rest[j, j], floors) ** -0.5
        inverse[j, j] = 1
        inverse[j, : j + 1] *= scale
        column = rest[j + 1 :, j] * scale
        inverse[j + 1 :, : j + 1] -= column[:, None] * inverse[j, : j + 1]
        rest[j + 1 :, j + 1 :] -= column[:, None] * column
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))


def in_parts(count: int, floats_each: int) -> list[slice]:
    """Slices of so many items, each small enough for one temporary array."""
    size = max(1, WORKING_FLOATS // floats_each)
    return [slice(first, first + size) for first in range(0, count, size)]
