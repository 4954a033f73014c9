"""Matrix algebra on Pyomo expressions: each result is new variables with their equations."""

from typing import Any

import numpy as np

from .._support.inputs import Array


def _values(expressions: Array) -> Array:
    import pyomo.environ as pyo

    return np.array([[pyo.value(entry) for entry in row] for row in expressions])


def solved(factor: Array, columns: Array, block: Any) -> Array:
    """Y with factor·Y = columns."""
    import pyomo.environ as pyo

    start = np.linalg.solve(_values(factor), columns)
    block.Y = pyo.Var(*map(range, start.shape), initialize=lambda _, a, j: start[a, j])
    unknown = np.array(list(block.Y.values()), dtype=object).reshape(start.shape)
    sides = factor @ unknown
    block.solves = pyo.Constraint(
        block.Y.index_set(), rule=lambda _, a, j: sides[a, j] == columns[a, j]
    )
    return unknown


def cholesky(matrix: Array, block: Any) -> Array:
    """The lower triangular L with L·Lᵀ = matrix."""
    import pyomo.environ as pyo

    size, values = len(matrix), _values(matrix)
    # The ridge gives a singular start a factor too; IPOPT then restores the equations.
    start = np.linalg.cholesky(values + 1e-10 * (1 + values.trace()) * np.eye(size))
    block.entries = pyo.Set(initialize=[(a, b) for a in range(size) for b in range(a + 1)])
    block.L = pyo.Var(
        block.entries,
        bounds=lambda _, a, b: (0 if a == b else None, None),
        initialize=lambda _, a, b: start[a, b],
    )
    factor = np.zeros((size, size), dtype=object)
    for index in block.entries:
        factor[index] = block.L[index]
    block.cholesky = pyo.Constraint(
        block.entries, rule=lambda _, a, b: factor[a, : b + 1] @ factor[b, : b + 1] == matrix[a, b]
    )
    return factor
