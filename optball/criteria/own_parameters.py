"""Any criterion, applied to the user's own parameters while the engine works with coded ones.

The user's β is T times the coded one, so its covariance has the root T·root. The matrix S of
`Criterion.sensitivity` refers to whatever root it is given, and so needs no change.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

from .._support.inputs import Array, Real
from ..problem.problem import Problem
from .base import Block, Covariance, Criterion
from .linear import in_coded_parameters


class InOwnParameters(Criterion):
    """It passes every question on to the criterion that it holds."""

    invariant = False

    def __init__(self, criterion: Criterion, problem: Problem) -> None:
        self._inner, self._source = criterion, criterion.source
        self.name, self.meaning, self.smooth = criterion.name, criterion.meaning, criterion.smooth
        self._to_user = in_coded_parameters(problem, np.eye(problem.parameters)).T
        self._log_det = problem.coding.log_det_to_user

    def _converted(self, covariance: Covariance) -> Covariance:
        root, log_det = self._to_user @ covariance.root, covariance.log_det + self._log_det
        return Covariance(root, covariance.counts, log_det)

    def log_value(self, covariance: Covariance) -> Real:
        return self._inner.log_value(self._converted(covariance))

    def sensitivity(self, covariance: Covariance) -> Array:
        return self._inner.sensitivity(self._converted(covariance))

    def concave_log(self, block: Block, index: int) -> tuple[Any, list[Any]]:
        # A block's root must be triangular, which a rotation of the whitened matrix restores.
        root, turn = linalg.rq(self._to_user @ block.root)
        turned = block._replace(whitened=turn @ block.whitened @ turn.T, root=root)
        return self._inner.concave_log(turned, index)

    def algebraic_log(self, matrix: Array, root: Array, index: int, block: Any) -> Any:
        root, turn = linalg.rq(self._to_user @ root)
        return self._inner.algebraic_log(turn @ matrix @ turn.T, root, index, block)
