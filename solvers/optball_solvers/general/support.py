"""A design as the solvers see it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..protocols import Array


class Support(NamedTuple):
    """Coded support points, one per row, and their weights."""

    points: Array
    weights: Array

    @classmethod
    def uniform(cls, points: Array) -> Support:
        return cls(points, np.full(len(points), 1 / len(points)))

    def followed_by(self, other: Support) -> Support:
        return Support(
            np.vstack([self.points, other.points]), np.append(self.weights, other.weights)
        )

    def with_points(self, points: Array) -> Support:
        """With these points too, as yet without weight."""
        return self.followed_by(Support(points, np.zeros(len(points))))

    def scaled(self, factor: float) -> Support:
        return Support(self.points, factor * self.weights)

    def above(self, least: float) -> Support:
        """Only the points with more weight than this, and their weights scaled to sum to 1."""
        kept = self.weights > least
        return Support(self.points[kept], self.weights[kept] / self.weights[kept].sum())
