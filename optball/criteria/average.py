"""A- and I-optimality: φ = 1 / (a weighted sum of the parameters' variances)."""

from typing import Any, cast

import numpy as np

from .._support.inputs import Array, Real
from ..models.coded.rows import RowCoding
from ..problem.problem import Problem
from .base import Block, Covariance, Criterion, Variances
from .linear import Variance, in_coded_parameters
from .moments import MeanInformation, region_moments


class AverageVariance(Criterion):
    """A: tr M⁻¹."""

    name, meaning, coded = "A", "average variance of the parameters", True

    def bind(self, problem: Problem) -> Criterion:
        if problem.has_coded_parameters or not problem.is_glm:
            return super().bind(problem)
        coefficients = in_coded_parameters(problem, np.eye(problem.parameters))
        return Variance(coefficients, self, "total variance of the coefficients")

    def slope_weight(self, k: int) -> float:
        """Return what a slope's variance counts for, beside 1 for the intercept's."""
        return 1.0

    def log_value(self, covariance: Covariance) -> Real:
        return -np.log((self._weighted(covariance) ** 2).sum(axis=-2) @ covariance.counts)

    def sensitivity(self, covariance: Covariance) -> Array:
        root = self._weighted(covariance)
        return root.mT @ root * np.exp(self.log_value(covariance))[..., None, None]

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        k = sum(block.copies * len(block.root) for block in blocks) - 1
        roots = [block.root * np.sqrt(self.slope_weight(k)) for block in blocks]
        roots[0][0] = blocks[0].root[0]
        pairs = list(zip(blocks, roots, strict=True))
        size = np.sqrt(sum(block.copies * (root**2).sum() for block, root in pairs))
        variances = (
            cp.matrix_frac(np.sqrt(block.copies) * root.T / size, block.whitened)
            for block, root in pairs
        )
        return -sum(variances), []

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        from pyomo.environ import log

        k = variances.k
        slopes = variances.slope + ((k - 1) * variances.transverse if k > 1 else 0)
        return -log(variances.intercept + self.slope_weight(k) * slopes)

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        return self._as_quantities(len(block.root)).concave_log(block, index)

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        return self._as_quantities(len(root)).algebraic_log(matrix, root, index, block)

    def _as_quantities(self, size: int) -> Variance:
        return Variance(np.diag(np.sqrt([1, *[self.slope_weight(size - 1)] * (size - 1)])))

    def _weighted(self, covariance: Covariance) -> Array:
        root = covariance.root * np.sqrt(self.slope_weight(int(covariance.counts.sum()) - 1))
        root[..., 0, :] = covariance.root[..., 0, :]
        return root


class IntegratedVariance(AverageVariance):
    """I: the mean of f(x)ᵀ·M⁻¹·f(x) over the region. In the unit ball, xⱼ² has mean 1/(k + 2)."""

    name, meaning, coded = "I", "average variance of the predictor over the region", False

    def bind(self, problem: Problem) -> Criterion:
        if problem.plain:
            return self
        if not problem.is_glm:
            mean = MeanInformation(cast(RowCoding, problem.coding))
            return Variance(mean, self, "average variance of the prediction over the region")
        values, axes = np.linalg.eigh(region_moments(problem.term_coding))
        return Variance(axes * np.sqrt(np.maximum(values, 0)), self, self.meaning)

    def slope_weight(self, k: int) -> float:
        return 1 / (k + 2)
