"""D-optimality: φ = (det M)^(1/(k+1))."""

from typing import Any

import numpy as np

from .._support.inputs import Array, Real
from .algebra import cholesky
from .base import Block, Covariance, Criterion, Variances


class Determinant(Criterion):
    name, meaning = "D", "volume of the confidence ellipsoid"
    is_determinant = True
    on_sphere = True  # at a fixed predictor, det M is convex in each run

    def log_value(self, covariance: Covariance) -> Real:
        return covariance.log_det / covariance.counts.sum()

    def sensitivity(self, covariance: Covariance) -> Array:
        return np.eye(covariance.counts.size) / covariance.counts.sum()

    def convex_form(self, blocks: list[Block]) -> tuple[Any, list[Any]]:
        return sum(block.copies * log_det(block) for block in blocks), []

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        return log_det(block) / len(block.root), []

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        from pyomo.environ import log

        pivots = cholesky(matrix, block).diagonal() / np.abs(root.diagonal())
        return 2 * sum(map(log, pivots)) / len(root)

    def algebraic_form(self, variances: Variances, block: Any) -> Any:
        from pyomo.environ import log

        k = variances.k
        transverse = (k - 1) * log(variances.transverse) if k > 1 else 0
        return -(log(variances.determinant) + transverse) / (k + 1)


def log_det(block: Block) -> Any:
    """Return log det of a block of M. Whitening only shifts it by a constant."""
    import cvxpy as cp

    size = len(block.root)
    whitened = cp.log(block.whitened[0, 0]) if size == 1 else cp.log_det(block.whitened)
    return whitened + size * block.log_scale - 2 * np.log(np.abs(block.root.diagonal())).sum()
