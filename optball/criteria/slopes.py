"""Ds-optimality for the slopes: φ = (det of their information)^(1/k), the intercept a nuisance."""

from functools import partial
from typing import Any

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array, Real
from ..problem.problem import Problem
from .base import Block, Covariance, Criterion, Variances
from .determinant import log_det
from .linear import Volume, beside_the_intercept


class Slopes(Criterion):
    name, meaning = "Ds", "volume of the confidence ellipsoid of the slopes"
    on_sphere = True  # φᵏ = det M / M₀₀, and M₀₀ depends on the predictors alone

    def bind(self, problem: Problem) -> Criterion:
        if not problem.is_glm or problem.has_coded_parameters or problem.region.mixtures:
            return self  # In a mixture, the first coded term is the constant.
        if problem.coding.shifts(problem.beta[None]) is None:
            raise InputError("Ds sets the intercept aside, and these terms have none; use D")
        return Volume(partial(beside_the_intercept, problem), self, self.meaning)

    def log_value(self, covariance: Covariance) -> Real:
        triangle = np.linalg.qr(covariance.root[..., 1:, :].mT, mode="r")
        counts = covariance.counts[1:]
        return -2 * np.log(np.abs(np.linalg.diagonal(triangle))) @ counts / counts.sum()

    def sensitivity(self, covariance: Covariance) -> Array:
        basis = np.linalg.qr(covariance.root[..., 1:, :].mT).Q
        return basis @ basis.mT / covariance.counts[1:].sum()

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        import cvxpy as cp

        # The slopes' information is the Schur complement of M₀₀: the greatest C with
        # M ⪰ diag(0, C). A triangular root whitens C by its own lower right corner.
        first, size = blocks[0], len(blocks[0].root)
        information = cp.Variable((size - 1, size - 1), symmetric=True, name="slope_information")
        embed = np.eye(size)[:, 1:]
        slopes = first._replace(whitened=information, root=first.root[1:, 1:])
        objective = sum(block.copies * log_det(block) for block in [slopes, *blocks[1:]])
        return objective, [first.whitened >> embed @ information @ embed.T]

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        return Volume(np.eye(len(block.root))[:, 1:]).concave_log(block, index)

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        return Volume(np.eye(len(root))[:, 1:]).algebraic_log(matrix, root, index, block)

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        from pyomo.environ import log

        k = variances.k
        transverse = (k - 1) * log(variances.transverse) if k > 1 else 0
        return -(log(variances.slope) + transverse) / k
