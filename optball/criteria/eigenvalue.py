"""E-optimality: φ = the least eigenvalue of M."""

from typing import Any

import numpy as np

from .._support.inputs import Array, Real
from .base import Block, Covariance, Criterion, Variances


class LeastEigenvalue(Criterion):
    """φ has no gradient where that eigenvalue is multiple, as it usually is at the optimum.

    Any E ⪰ 0 of trace 1 bounds the optimum by the maximum of λ·fᵀEf over the region, and the dual
    matrix of the convex problem makes the bound sharp.
    """

    name, meaning = "E", "largest principal variance"
    coded, smooth = True, False

    def log_value(self, covariance: Covariance) -> Real:
        return -2 * np.log(np.linalg.svdvals(covariance.root)[..., 0])

    def sensitivity(self, covariance: Covariance) -> Array:
        worst = np.linalg.svd(covariance.root).Vh[..., :1, :]
        return worst.mT @ worst / (worst**2 @ covariance.counts)[..., None]

    def dual_sensitivity(self, covariance: Covariance, dual: Array) -> Array:
        values, vectors = np.linalg.eigh(dual)
        factor = vectors * np.sqrt(np.maximum(values, 0))
        trace = (factor**2).sum(axis=1) @ covariance.counts
        whitened = np.linalg.solve(covariance.root, factor)
        return whitened @ whitened.T / (trace * np.exp(self.log_value(covariance)))

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        level = cp.Variable(name="least_eigenvalue")  # M ⪰ level·I, in units of the roots' size
        size = max(np.linalg.norm(block.root, 2) for block in blocks)
        metrics = [block.root.T @ block.root / size**2 for block in blocks]
        return level, [b.whitened >> level * m for b, m in zip(blocks, metrics, strict=True)]

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        import pyomo.environ as pyo

        # M⁻¹ ⪯ exp(level)·I, with the 2×2 block of I − M⁻¹/exp(level) written as L·Lᵀ. Unlike a
        # formula for the eigenvalues, this stays smooth where they meet.
        v = variances
        across = [v.transverse] if v.k > 1 else []
        block.level = pyo.Var(
            initialize=np.log(2 * pyo.value(sum([v.intercept, v.slope, *across])))
        )
        block.L = L = pyo.Var(range(3), initialize={0: 0.9, 1: 0.0, 2: 0.9})
        scale = pyo.exp(-block.level)
        block.bounds = pyo.ConstraintList()
        block.bounds.add(1 - scale * v.intercept == L[0] ** 2)
        block.bounds.add(-scale * v.covariance == L[0] * L[1])
        block.bounds.add(1 - scale * v.slope == L[1] ** 2 + L[2] ** 2)
        for variance in across:
            block.bounds.add(pyo.log(variance) <= block.level)
        return -block.level
