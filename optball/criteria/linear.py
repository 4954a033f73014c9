"""Criteria for the quantities Kᵀβ, in the coordinates of the general engine.

Contrasts, doses and subsets take these forms, and so does I. K may depend on β. Only Kᵀ times the
covariance's root is used, so the root of a generalised inverse will do as well.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.inputs import Array, Real
from ..models.coded.base import solve_scaled
from ..problem.problem import Problem
from .algebra import cholesky, solved
from .base import Block, Covariance, Criterion


class OfQuantities(Criterion):
    """`K` is an array, or a function of rows of β that may give K a first axis for them."""

    invariant = False

    def __init__(
        self,
        K: Array | Callable[[Array], Array],
        source: Any = None,
        meaning: str = "",
        *,
        partial: bool = False,
    ) -> None:
        self._gradients, self._source, self.meaning = K, source, meaning
        self.K = np.empty(0) if callable(K) else K
        self.name, self.partial = getattr(source, "name", ""), partial

    def at(self, betas: Array) -> OfQuantities:
        if not callable(self._gradients):
            return self
        bound = copy.copy(self)
        bound.K = self._gradients(betas)
        return bound

    def quantities(self) -> Array:
        return self.K

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        return self.concave_log(blocks[0], 0)

    def _whitened(self, root: Array, index: int) -> Array:
        """Return one β's K in the coordinates that `root` whitens."""
        return root.T @ (self.K[index] if self.K.ndim == 3 else self.K)


def in_coded_parameters(problem: Problem, columns: Array) -> Array:
    """Return the columns K for which Kᵀ times the coded β is these columns times the user's β."""
    return solve_scaled(problem.coding.to_user, columns)


def beside_the_intercept(problem: Problem, betas: Array) -> Array:
    """Return K[β] for all that stays as it is when the same is added to every run.

    Usually that is every coded parameter but the first. In general one parameter is set aside, and
    the others are corrected for it.
    """
    shifts, place = problem.coding.shifts(betas), problem.coding.intercept_place(problem.beta)
    assert shifts is not None and place is not None
    identity = np.eye(problem.parameters)
    columns = identity - identity[:, [place]] * (shifts / shifts[:, [place]])[:, None]
    return np.delete(columns, place, axis=2)


class Variance(OfQuantities):
    """φ = 1/tr(KᵀM⁻¹K)."""

    def log_value(self, covariance: Covariance) -> Real:
        return -np.log(((self.K.mT @ covariance.root) ** 2).sum(axis=(-2, -1)))

    def sensitivity(self, covariance: Covariance) -> Array:
        half = self.K.mT @ covariance.root
        return half.mT @ half / (half**2).sum(axis=(-2, -1), keepdims=True)

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        # t ≤ φ just when tr((tK)ᵀM⁻¹(tK)) ≤ t, which is convex in t and M together.
        columns, t = self._whitened(block.root, index), cp.Variable(pos=True)
        size = np.linalg.norm(columns)
        bound = cp.matrix_frac(t * (columns / size), block.whitened) <= t
        return cp.log(t) - 2 * np.log(size) + block.log_scale, [bound]

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        from pyomo.environ import log

        factor = cholesky(matrix, block)
        columns = self._whitened(root, index)
        size = np.linalg.norm(columns)
        return -log((solved(factor, columns / size, block) ** 2).sum()) - 2 * np.log(size)


class Volume(OfQuantities):
    """φ = det(KᵀM⁻¹K)^(−1/s), for s quantities."""

    def log_value(self, covariance: Covariance) -> Real:
        triangle = np.linalg.qr(covariance.root.mT @ self.K, mode="r")
        return -2 * np.log(np.abs(np.linalg.diagonal(triangle))).mean(axis=-1)

    def sensitivity(self, covariance: Covariance) -> Array:
        basis = np.linalg.qr(covariance.root.mT @ self.K).Q
        return basis @ basis.mT / basis.shape[-1]

    def _orthonormal(self, root: Array, index: int) -> tuple[Array, float]:
        """Return a basis of the whitened quantities, and what changing to it does to log φ."""
        basis, triangle = np.linalg.qr(self._whitened(root, index))
        return basis, -2 * np.log(np.abs(triangle.diagonal())).mean()

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        # The quantities' information is the greatest C with M ⪰ K·C·Kᵀ.
        basis, shift = self._orthonormal(block.root, index)
        size = basis.shape[1]
        information = cp.Variable((size, size), symmetric=True)
        value = cp.log_det(information) / size + shift + block.log_scale
        return value, [block.whitened >> basis @ information @ basis.T]

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        from pyomo.environ import Block as Part
        from pyomo.environ import log

        basis, shift = self._orthonormal(root, index)
        half, block.quantities = solved(cholesky(matrix, block), basis, block), Part()
        triangle = cholesky(half.T @ half, block.quantities)
        return shift - 2 * sum(map(log, triangle.diagonal())) / len(triangle)
