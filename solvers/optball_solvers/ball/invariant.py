"""The information of an invariant design, in a basis that keeps it well conditioned."""

from typing import NamedTuple

import numpy as np

from ..protocols import Array, Covariance, CriterionProtocol, SolverFailure
from .canonical import Canonical, Marginal, squared_radius


class Basis(NamedTuple):
    """Scales that turn the information of one design into the identity.

    For that design, q/exp(log_scale) times the weights is a probability distribution on the orbits
    with mean `pivot`, standard deviation `width`, and variance `transverse`² across the slope.
    """

    log_scale: float
    pivot: float
    width: float
    transverse: float

    @classmethod
    def of(cls, problem: Canonical, design: Marginal) -> "Basis":
        x = design.positions
        with np.errstate(divide="ignore"):
            logs = np.log(design.weights) + problem.h(x)
        masses = np.exp(logs - logs.max())
        total = masses.sum()
        pivot = masses @ x / total
        across = masses @ squared_radius(x) / (total * (problem.k - 1)) if problem.k > 1 else 1.0
        width = np.sqrt(masses @ (x - pivot) ** 2 / total)
        return cls(logs.max() + np.log(total), pivot, width, np.sqrt(across))

    @classmethod
    def of_grid(cls, problem: Canonical, grid: Array) -> "Basis":
        """A basis for when no design is known yet."""
        basis = cls.of(problem, Marginal(grid, tempered_weights(problem.h(grid))))
        if not basis.regular:
            raise SolverFailure("the grid has too few points where the intensity is not negligible")
        return basis

    @property
    def regular(self) -> bool:
        return min(self.width, self.transverse) > 1e-100

    def root(self, size: int) -> Array:
        """The upper triangular matrix whose transpose takes (1, x1, x2, ...) to this basis."""
        root = np.eye(size) / self.transverse
        root[:2, :2] = [[1, -self.pivot / self.width], [0, 1 / self.width]]
        return root

    def covariance(self, k: int) -> Covariance:
        """M⁻¹ of the design that gave this basis, for q/exp(log_scale)."""
        counts = np.array([1.0, 1.0, k - 1.0][: k + 1])
        root = self.root(counts.size)
        return Covariance(root, counts, -2 * np.log(root.diagonal()) @ counts)

    def rows(self, points: Array) -> Array:
        """f(x) in this basis, for points of the ball along the last axis."""
        rows = np.empty((*points.shape[:-1], points.shape[-1] + 1))
        rows[..., 0] = 1
        rows[..., 1] = (points[..., 0] - self.pivot) / self.width
        rows[..., 2:] = points[..., 1:] / self.transverse
        return rows

    def moments(self, problem: Canonical, x: Array) -> Array:
        """For each orbit, the entries M₀₀, M₀₁, M₁₁ and (if k > 1) M₂₂ of its information."""
        u = (x - self.pivot) / self.width
        across = squared_radius(x) / (max(problem.k - 1, 1) * self.transverse**2)
        columns = [np.ones_like(u), u, u * u, *([across] if problem.k > 1 else [])]
        return np.exp(problem.h(x) - self.log_scale)[:, None] * np.column_stack(columns)


def log_value(problem: Canonical, design: Marginal, criterion: CriterionProtocol) -> float:
    """log φ of an invariant design."""
    basis = Basis.of(problem, design)
    if not basis.regular:
        return -np.inf
    return basis.log_scale + criterion.log_value(basis.covariance(problem.k))


def tempered_weights(h: Array) -> Array:
    """Weights that fall off with q, but slowly: a design to condition a first solve by."""
    weights = (1 + np.minimum(h.max() - h, 1e6) / 2) ** -4
    return weights / weights.sum()
