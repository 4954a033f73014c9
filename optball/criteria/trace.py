"""L-optimality: a weighted sum of the parameters' variances and covariances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.frames import is_frame
from .._support.inputs import Array, finite_array
from ..models.parameters.labels import split_moments, split_vector
from ..problem.problem import Problem
from .base import Criterion
from .linear import Variance, in_coded_parameters

_ROUNDING = 1e-10  # An eigenvalue below this counts as 0, once L has ones on its diagonal.


class Trace(Variance):
    """Minimise tr(L·M⁻¹), where M⁻¹ is the covariance of β in the user's own parameters.

    With L = K·Kᵀ that is the total variance of the quantities Kᵀβ. If L is singular, so may the
    optimum be, and a run sheet then keeps a reserve of runs for the whole model.

    Args:
        L: A symmetric positive semidefinite matrix, with a row for each term; or a table with the
            terms' names. A list, or a mapping from some terms' names, gives its diagonal.
        names: The terms that the rows of a plain matrix stand for; by default all, in order.

    Raises:
        InputError: L is zero, is not symmetric, or has a negative eigenvalue.

    References:
        Fedorov, Theory of Optimal Experiments (1972), section 2.9.

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem("linear", region=ob.Box([0], [1]))
        >>> ob.optimal_design(problem, Trace([[3, 0], [0, 1]])).design.weights.round(4)
        array([0.6667, 0.3333])
    """

    def __init__(self, L: Any, *, names: Sequence[str] | None = None) -> None:
        if is_frame(L):
            self._labels, _, entries = split_moments(None, L)
        else:
            self._labels, entries = split_vector(L)
        self.L = finite_array(entries, "L")
        self.L = np.diag(self.L) if self.L.ndim == 1 else self.L
        super().__init__(_root_of(self.L), None, "weighted trace of the covariance")
        self._labels = self._labels or (None if names is None else tuple(names))
        if self._labels is not None and len(self._labels) != len(self.L):
            raise InputError(f"there are {len(self._labels)} names for the {len(self.L)} rows of L")
        self.name = "L"

    def bind(self, problem: Problem) -> Criterion:
        """Return the total variance of the quantities Kᵀβ, in the problem's coded parameters."""
        if self._labels is None:
            problem.basis.require_length(len(self.L), "each row of L")
            columns = self.K
        else:
            columns = np.zeros((problem.parameters, self.K.shape[1]))
            columns[problem.basis.places(self._labels, "L", complete=False)] = self.K
        is_singular = columns.shape[1] < problem.parameters
        coded = in_coded_parameters(problem, columns)
        return Variance(coded, self, self.meaning, partial=is_singular)

    def settings(self) -> dict[str, Any]:
        """Return its key in a problem file: a list of rows, or a table of them by name."""
        rows = self.L.tolist()
        by_name = self._labels and dict(zip(self._labels, rows, strict=True))
        return {"trace": by_name or rows}


def _root_of(matrix: Array) -> Array:
    """Return K with K·Kᵀ = L, and no more columns than its rank. Units make no difference."""
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise InputError(f"L must be a square matrix or its diagonal, but has shape {matrix.shape}")
    if not matrix.any():
        raise InputError("L is zero, so there is nothing to estimate")
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    scaled = matrix / np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        raise InputError("L must be symmetric")
    values, axes = np.linalg.eigh(scaled)
    if values[0] < -_ROUNDING or matrix[sizes == 0].any():
        raise InputError("L must be positive semidefinite, or some variance would count as a gain")
    kept = values > _ROUNDING
    return sizes[:, None] * axes[:, kept] * np.sqrt(values[kept])
