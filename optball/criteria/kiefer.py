"""Kiefer's Φp: φ = (tr M⁻ᵖ / (k + 1))^(−1/p)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.errors import InputError, NotApplicableError
from .._support.inputs import Array, Real, assign, finite_array
from .algebra import cholesky, solved
from .base import Block, Covariance, Criterion, Variances


@dataclass(frozen=True, repr=False)
class Kiefer(Criterion):
    """The criterion Φp: the power mean of order p of the eigenvalues of M⁻¹.

    Args:
        p: From 0.01 to 100. p = 1 is A; D and E are the limits as p goes to 0 and to infinity.

    Raises:
        InputError: p is out of that range.

    References:
        Kiefer, "General equivalence theory for optimum designs", Annals of Statistics 2 (1974).

    Examples:
        >>> Kiefer(2).name
        'Phi2'
    """

    p: float
    meaning, coded = "power mean of the principal variances", True

    def __post_init__(self) -> None:
        p = float(finite_array(self.p, "Kiefer's p", 0))
        if not 0.01 <= p <= 100:
            raise InputError(f"Kiefer's p must be from 0.01 to 100, not {p:g}; beyond, use D or E")
        assign(self, p=p, name=f"Phi{p:g}")

    def log_value(self, covariance: Covariance) -> Real:
        largest, power = self._power(covariance)
        mean = np.linalg.diagonal(power) @ covariance.counts / covariance.counts.sum()
        return -2 * np.log(largest) - np.log(mean) / self.p

    def sensitivity(self, covariance: Covariance) -> Array:
        power = self._power(covariance)[1]
        return power / (np.linalg.diagonal(power) @ covariance.counts)[..., None, None]

    def _power(self, covariance: Covariance) -> tuple[Array, Array]:
        """The root's norm, and (rootᵀ·root)ᵖ for the root scaled to norm 1."""
        _, values, axes = np.linalg.svd(covariance.root)
        scaled = (values / values[..., :1]) ** self.p
        half = scaled[..., None] * axes
        return values[..., 0], half.mT @ half

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        """Bound the sums of the extreme eigenvalues by those of a vector, and sum its powers.

        By majorization the bounds are tight at the optimum. For p ≥ 1 the eigenvalues are those of
        M⁻¹; for p < 1, where the power is not convex in them, those of M.
        """
        import cvxpy as cp

        size = max(np.linalg.norm(block.root, 2) for block in blocks)
        terms, constraints = [], []
        for block in blocks:
            root, n = block.root / size, len(block.root)
            if self.p >= 1:
                matrix = cp.Variable((n, n), symmetric=True)  # at least the block's inverse
                constraints.append(cp.bmat([[matrix, root], [root.T, block.whitened]]) >> 0)
                sign, power = 1, self.p
            else:
                inverse = np.linalg.inv(root)
                matrix = -inverse.T @ block.whitened @ inverse
                sign, power = -1, -self.p
            bounds = cp.Variable(n)
            constraints += [bounds[j] >= bounds[j + 1] for j in range(n - 1)]
            constraints += [
                cp.lambda_sum_largest(matrix, j) <= cp.sum(bounds[:j]) for j in range(1, n)
            ]
            constraints.append(cp.trace(matrix) <= cp.sum(bounds))
            terms.append(block.copies * cp.sum(cp.power(sign * bounds, power)))
        return -sum(terms) / self.p, constraints

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        """φ is a mean of order −p of M's eigenvalues, which are bounded as in `convex_form`."""
        import cvxpy as cp

        size, n = np.linalg.norm(block.root, 2), len(block.root)
        inverse = np.linalg.inv(block.root / size)
        matrix, least = inverse.T @ block.whitened @ inverse, cp.Variable(n)
        constraints = [cp.diff(least) >= 0, cp.trace(matrix) >= cp.sum(least)]
        constraints += [cp.lambda_sum_smallest(matrix, j) >= cp.sum(least[:j]) for j in range(1, n)]
        shift = np.log(n) / self.p - 2 * np.log(size) + block.log_scale
        return cp.log(cp.pnorm(least, -self.p)) + shift, constraints

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        from pyomo.environ import log

        if not self.p.is_integer():
            raise NotApplicableError("for IPOPT, Kiefer's p must be a whole number here")
        size = np.linalg.norm(root, 2)
        half = solved(cholesky(matrix, block), root.T / size, block)
        power = np.linalg.matrix_power(half.T @ half, int(self.p))
        return -log(power.trace() / len(root)) / self.p - 2 * np.log(size)

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        from pyomo.environ import log

        # The 2×2 block's eigenvalues. The offset keeps the root differentiable where they meet.
        trace, determinant = variances.intercept + variances.slope, variances.determinant
        larger = trace * (1 + (1 + 1e-12 - 4 * determinant / trace**2) ** 0.5) / 2
        total = 1 + (determinant / larger**2) ** self.p
        if variances.k > 1:
            total += (variances.k - 1) * (variances.transverse / larger) ** self.p
        return -log(larger) - log(total) / self.p
