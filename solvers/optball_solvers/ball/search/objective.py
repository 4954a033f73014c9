"""The criterion of an exact design and its gradient, for a batch of designs."""

import numpy as np
from scipy.linalg import lapack

from ...protocols import Array, Covariance, CriterionProtocol, Made
from ..canonical import Canonical, Marginal
from ..invariant import Basis, log_value

_RIDGE = 1e-15  # times the trace: a singular design gets a very low value, not an exception


class Objective:
    """log φ of `runs` free runs, together with any that are already `made`.

    `guide` is a good approximate design. It conditions M and sets the scales of the search.
    """

    def __init__(
        self,
        problem: Canonical,
        criterion: CriterionProtocol,
        guide: Marginal,
        runs: int,
        made: Made | None = None,
    ) -> None:
        self.problem, self.criterion, self.guide, self.runs = problem, criterion, guide, runs
        self.made = made
        fixed, counts = made or (np.empty((0, problem.k)), np.empty(0))
        self.total = runs + counts.sum()
        self.basis = Basis.of(problem, guide)
        self.guide_value = log_value(problem, guide, criterion)
        self.work = runs * (problem.k + 1) ** 2  # multiplications in one evaluation, roughly

        rows = self.basis.rows(fixed)
        self._identity = np.eye(problem.k + 1)
        self._known = (rows * (counts * self._masses(fixed))[:, None]).T @ rows
        self._root = self.basis.root(problem.k + 1)
        self._counts = np.ones(problem.k + 1)
        self._reference = self.basis.covariance(problem.k).log_det
        self._offset = self.basis.log_scale - self.guide_value

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """log efficiency against the guide, and its gradient, for points[design, run, factor]."""
        masses, rows = self._masses(points)[..., None], self.basis.rows(points)
        information = (rows * masses).mT @ rows + self._known
        ridge = _RIDGE * np.linalg.trace(information) + 1e-100
        factor = self._cholesky(information, ridge)
        whitener = _inverse(factor)
        log_det = 2 * np.log(np.linalg.diagonal(factor)).sum(axis=-1) + self._reference
        covariance = Covariance(self._root @ whitener.mT, self._counts, log_det)
        # With G the gradient of log φ in M, a run adds mass·fᵀGf to first order.
        pulled = masses * (rows @ (whitener.mT @ self.criterion.sensitivity(covariance) @ whitener))
        gradient = pulled[..., 1:] * (2 / self.basis.transverse)
        gradient[..., 0] = pulled[..., 1] * (2 / self.basis.width)
        gradient[..., 0] += self.problem.dh(points[..., 0]) * np.vecdot(pulled, rows)
        return self.criterion.log_value(covariance) + self._offset, gradient

    def value(self, points: Array) -> float:
        """log efficiency of one design against the guide."""
        return float(self(points[None])[0][0])

    def _masses(self, points: Array) -> Array:
        return np.exp(self.problem.h(points[..., 0]) - self.basis.log_scale) / self.total

    def _cholesky(self, information: Array, ridge: Array) -> Array:
        try:
            return np.linalg.cholesky(information + ridge[:, None, None] * self._identity)
        except np.linalg.LinAlgError:
            if not np.isfinite(ridge).all():
                raise
            if len(information) == 1:
                return self._cholesky(information, 1e3 * ridge)
            singly = zip(information[:, None], ridge[:, None], strict=True)
            return np.concatenate([self._cholesky(*one) for one in singly])


def _inverse(factor: Array) -> Array:
    """Inverses of lower triangular matrices; only large ones repay a call each."""
    if factor.shape[-1] < 10:
        return np.linalg.inv(factor)
    return np.stack([lapack.dtrtri(one.T, lower=False)[0].T for one in factor])
