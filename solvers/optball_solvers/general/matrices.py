"""Sums of outer products, quadratic forms and factors, for batches of designs and values of β.

Arrays are indexed [design, β, point, term], leaving out what does not apply. With many β, forming
each point's f·fᵀ once turns the work into one large matrix product. With few, that would cost more.
"""

import numpy as np
from scipy.linalg import lapack

from ..protocols import Array

_FEW = 3  # values of β
_RIDGE = 1e-15  # times the trace: a singular design gets a very low value, not an exception
_SMALL, _MANY = 7, 96  # matrices this small and this many are factored side by side


def weighted_sums(masses: Array, rows: Array) -> Array:
    """Σ mass·f·fᵀ over the points."""
    if masses.shape[1] <= _FEW:
        return (masses[..., None] * rows[:, None]).mT @ rows[:, None]
    size = rows.shape[-1]
    return (masses @ _outer(rows)).reshape(*masses.shape[:2], size, size)


def forms(matrices: Array, rows: Array) -> Array:
    """fᵀ·G·f for each matrix G and each point."""
    if matrices.shape[1] <= _FEW:
        return np.vecdot(rows[:, None] @ matrices, rows[:, None])
    return matrices.reshape(*matrices.shape[:2], -1) @ _outer(rows).mT


def forms_and_pulls(matrices: Array, rows: Array, masses: Array) -> tuple[Array, Array]:
    """Those forms, and Σ mass·G·f over the values of β."""
    if matrices.shape[1] <= _FEW:
        products = rows[:, None] @ matrices
        return np.vecdot(products, rows[:, None]), (masses[..., None] * products).sum(axis=1)
    mixed = masses.mT @ matrices.reshape(*matrices.shape[:2], -1)
    return forms(matrices, rows), np.vecdot(mixed.reshape(*rows.shape, -1), rows[..., None, :])


def _outer(rows: Array) -> Array:
    return np.einsum("...i,...j->...ij", rows, rows).reshape(*rows.shape[:-1], -1)


def whiteners(matrices: Array, ridge: float = _RIDGE) -> Array:
    """L⁻¹, where L·Lᵀ is the matrix."""
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size, size)
    floors = ridge * np.einsum("nii->n", flat) + 1e-100
    if size <= _SMALL and len(flat) >= _MANY:
        return _side_by_side(flat, floors).reshape(matrices.shape)
    try:
        factors = np.linalg.cholesky(flat + floors[:, None, None] * np.eye(size))
    except np.linalg.LinAlgError:
        if ridge > 1:
            raise
        return whiteners(matrices, 100 * ridge)
    if size <= _SMALL:
        return np.linalg.inv(factors).reshape(matrices.shape)
    inverses = [lapack.dtrtri(factor.T, lower=False)[0].T for factor in factors]
    return np.array(inverses).reshape(matrices.shape)


def _side_by_side(flat: Array, floors: Array) -> Array:
    """Gaussian elimination on [M | I], each step for all matrices at once.

    LAPACK's overhead for each call makes it five times slower on 4×4 matrices.
    """
    size = flat.shape[-1]
    rest, inverse = flat.transpose(1, 2, 0).copy(), np.zeros((size, size, len(flat)))
    for j in range(size):
        scale = np.maximum(rest[j, j], floors) ** -0.5
        inverse[j, j] = 1
        inverse[j, : j + 1] *= scale
        column = rest[j + 1 :, j] * scale
        inverse[j + 1 :, : j + 1] -= column[:, None] * inverse[j, : j + 1]
        rest[j + 1 :, j + 1 :] -= column[:, None] * column
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))
