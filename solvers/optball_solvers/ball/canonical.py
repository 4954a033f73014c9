"""The canonical problem, and the designs that are invariant under rotation about the slope."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..protocols import Array, Indices, IntensityProtocol, Mask, Real


class Marginal(NamedTuple):
    """Orbit positions, descending, and their weights."""

    positions: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Canonical:
    """The unit ball in k dimensions with q(x) = λ(β0 + β1·x), and h = log q.

    β0 and β1 may be arrays of one shape, except where a member says otherwise.
    """

    intensity: IntensityProtocol
    k: int
    beta0: Real
    beta1: Real
    known_grid: Array | None = None  # saves computing it again

    def h(self, x: Real) -> Real:
        return self.intensity.log(self.beta0 + self.beta1 * x)

    def dh(self, x: Real) -> Real:
        return self.beta1 * self.intensity.slope(self.beta0 + self.beta1 * x)

    def d2h(self, x: Real) -> Real:
        return self.beta1**2 * self.intensity.curvature(self.beta0 + self.beta1 * x)

    def take(self, index: Indices | Mask | slice | None) -> "Canonical":
        """Some of an array of problems. A single problem stands for any number of its copies."""
        if not isinstance(self.beta0, np.ndarray):
            return self
        return Canonical(self.intensity, self.k, self.beta0[index], self.beta1[index])

    @cached_property
    def grid(self) -> Array:
        """Positions that resolve h, for one problem."""
        if self.known_grid is not None:
            return self.known_grid
        return self.intensity.grid(self.beta0, self.beta1)

    @cached_property
    def peak(self) -> float:
        """The greatest h on the grid: subtracting it keeps q within floating point."""
        return float(self.h(self.grid).max())

    @cached_property
    def kinks(self) -> Array:
        """The positions inside the ball at which h has no derivative, for one problem."""
        offsets = np.array(self.intensity.kinks) - self.beta0
        return offsets[np.abs(offsets) < self.beta1] / self.beta1

    def window(self, depth: float) -> tuple[float, float]:
        """The interval outside which q is below exp(−depth) times its peak, for one problem."""
        kept = np.flatnonzero(self.h(self.grid) >= self.peak - depth)
        first, last = max(kept[0] - 1, 0), min(kept[-1] + 1, self.grid.size - 1)
        return float(self.grid[first]), float(self.grid[last])


def two_orbit_log_det(problem: Canonical, x: Real, y: Real, weight: Real) -> Real:
    """log det M for full orbits at x > y, with `weight` on the one at x."""
    upper, lower = np.log(weight) + problem.h(x), np.log1p(-weight) + problem.h(y)
    value = upper + lower + 2 * np.log(x - y)
    if problem.k == 1:
        return value
    with np.errstate(divide="ignore"):  # a pole has radius 0
        spread = np.logaddexp(upper + np.log(squared_radius(x)), lower + np.log(squared_radius(y)))
    return value + (problem.k - 1) * (spread - np.log(problem.k - 1))


def squared_radius(x: Real) -> Real:
    """1 − x², without cancellation near the poles."""
    return (1 - x) * (1 + x)
