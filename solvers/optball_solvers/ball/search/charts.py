"""Unconstrained, well-scaled parameters for runs on the sphere.

A chart maps a batch of parameter vectors to designs, and returns with them the function that pulls
a gradient back. Runs inside the ball are shadows of runs on a sphere of one more dimension.

A chart serves two ends. It removes the constraint, so that plain L-BFGS applies; Lezcano-Casado
calls this a trivialization (NeurIPS 2019). And it scales each parameter by about the root of the
criterion's curvature in it, so that L-BFGS has little left to learn.
"""

from collections.abc import Callable

import numpy as np

from ...protocols import Array, Indices, Mask
from ..canonical import Canonical, Marginal, squared_radius
from ..invariant import Basis

Pullback = Callable[[Array], Array]


def lifted(points: Array) -> Array:
    """Points of the ball, with the extra coordinate that puts them on the sphere."""
    rest = np.sqrt(np.maximum(1 - np.vecdot(points, points), 0))
    return np.concatenate([points, rest[..., None]], axis=-1)


def stiffness(problem: Canonical, guide: Marginal) -> float:
    """How sharply the criterion bends as one run moves along the slope, near a good design."""
    bend = guide.weights @ np.abs(problem.d2h(guide.positions))
    return bend + 1 / ((problem.k + 1) * Basis.of(problem, guide).width ** 2)


class FreeChart:
    """Every run is a free vector, normalised.

    A steep predictor confines the runs to a thin band. A Möbius map of the sphere takes the band to
    the equator, where stretching the first coordinate alone makes all directions equally stiff.

    With c the band's position, a vector y becomes a run (t, v) in three steps:

        y·scale  →  u = y/|y|  →  t = (u₁ + c)/(1 + c·u₁),  v = √(1 − c²)·u₂.../(1 + c·u₁).

    The last is the aberration of light for an observer at speed c, and −c undoes it.
    """

    def __init__(self, problem: Canonical, guide: Marginal, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._middle = float(guide.weights @ guide.positions)
        self._shrink = np.sqrt(squared_radius(self._middle))
        self._scale = np.ones(shape[1])
        # At the equator dt/du₁ = 1 − c², and a curvature changes by the square of that.
        self._scale[0] = (1 + self._shrink**4 * stiffness(problem, guide)) ** -0.5

    def parameters(self, points: Array) -> Array:
        """The inverse of the chart, for points on the sphere."""
        t = points[..., :1]
        u = np.concatenate([t - self._middle, self._shrink * points[..., 1:]], axis=-1)
        return (u / (1 - self._middle * t) / self._scale).reshape(len(points), -1)

    def __call__(self, parameters: Array, _: Indices | None = None) -> tuple[Array, Pullback]:
        y = parameters.reshape(-1, *self._shape) * self._scale
        norm = np.sqrt(np.vecdot(y, y))[..., None]
        u = y / norm
        stretch = 1 / (1 + self._middle * u[..., :1])
        points = u * (self._shrink * stretch)
        points[..., :1] = np.clip((u[..., :1] + self._middle) * stretch, -1, 1)

        def pullback(gradient: Array) -> Array:
            # The three steps backwards: the Möbius map, the normalising, and the scale.
            g = gradient * self._shrink
            g[..., 0] = gradient[..., 0] - self._middle * np.vecdot(gradient, points)
            g -= np.vecdot(g, u)[..., None] * u
            return (g * (stretch / norm) * self._scale).reshape(len(g), -1)

        return points, pullback


class LevelChart:
    """Runs share levels: a level is an angle of latitude, and a run is a direction across it.

    `labels[design, run]` gives each run's level. The runs marked in `pinned` keep theirs fixed.

    The parameters are the levels' changes of angle, then a free vector for each run's direction.
    In the angle, a level passes through a pole without meeting a bound.
    """

    def __init__(
        self,
        problem: Canonical,
        guide: Marginal,
        points: Array,
        labels: Indices,
        pinned: Mask | bool = False,
    ) -> None:
        designs, self._runs, _ = points.shape
        self._labels, self._levels = labels, labels.max() + 1
        self._origin = np.zeros((designs, self._levels))
        np.put_along_axis(self._origin, labels, np.arcsin(points[..., 0]), axis=1)
        sizes = np.maximum(self._sum_by_level(np.ones(labels.shape), labels), 1)
        bend = 1 + stiffness(problem, guide) * (guide.weights @ squared_radius(guide.positions))
        movable = self._sum_by_level(pinned + np.zeros(labels.shape), labels) == 0
        # A level of n runs is n times as stiff as one run.
        self._scale = movable / np.sqrt(sizes * bend)
        across = points[..., 1:] + 1e-30  # a run at a pole still needs a direction
        across /= np.linalg.norm(across, axis=-1, keepdims=True)
        self.start = np.hstack([np.zeros_like(self._origin), across.reshape(designs, -1)])

    def __call__(
        self, parameters: Array, index: Indices | slice = slice(None)
    ) -> tuple[Array, Pullback]:
        labels, scale = self._labels[index], self._scale[index]
        angles = self._origin[index] + scale * parameters[:, : self._levels]
        angle = np.take_along_axis(angles, labels, axis=1)[..., None]
        y = parameters[:, self._levels :].reshape(len(parameters), self._runs, -1)
        norm = np.sqrt(np.vecdot(y, y))[..., None]
        direction, t, radius = y / norm, np.sin(angle), np.cos(angle)

        def pullback(gradient: Array) -> Array:
            outward = np.vecdot(gradient[..., 1:], direction)[..., None]
            by_angle = self._sum_by_level(
                (gradient[..., :1] * radius - outward * t)[..., 0], labels
            )
            by_direction = (gradient[..., 1:] - outward * direction) * (radius / norm)
            return np.hstack([scale * by_angle, by_direction.reshape(len(gradient), -1)])

        return np.concatenate([t, radius * direction], axis=-1), pullback

    def _sum_by_level(self, values: Array, labels: Indices) -> Array:
        """For each design and level, the sum of its runs' values."""
        slots = labels + self._levels * np.arange(len(labels))[:, None]
        sums = np.bincount(slots.ravel(), values.ravel(), self._levels * len(labels))
        return sums.reshape(len(labels), -1)
