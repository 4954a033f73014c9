"""The inequality behind the exact certificate.

Take any information matrix M₀ that rotations about the slope leave alone, and let s(t) be the
greatest of q·fᵀ(∇ log φ)f, the gradient taken at M₀, on the slice at level t. A design with runs at
the levels tᵢ has

    log φ(M) ≤ log φ(M₀) + log(the mean of the s(tᵢ)).

With the arithmetic mean this is the concavity of φ, and holds for any criterion and runs. For D
with k + 1 runs, Hadamard's inequality puts the geometric mean in its place, and that is sharp.
"""

from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Real
from ...criteria import Covariance, Criterion, D
from ...problem.design import Design
from ...problem.problem import Problem


class Tangent(NamedTuple):
    """s(t) is proportional to q(t)·(a·(t − m)² + c + 1 − t²), without the 1 − t² for one factor.

    `constant` is log φ(M₀) plus the log of the factor between them. Each field may be an array.
    """

    a: Real
    m: Real
    c: Real
    constant: Real


class LevelBound:
    """The bound for `runs` free runs, beside any that are already `made`."""

    def __init__(
        self, problem: Problem, criterion: Criterion, runs: int, made: Design | None = None
    ) -> None:
        self.problem, self.criterion, self.runs = problem, criterion, runs
        self.sharp = criterion.name == D.name and runs == problem.parameters and made is None
        self.total = runs + (0.0 if made is None else made.counts.sum())
        self.across = float(problem.k > 1)
        self._counts = np.array([1.0, 1.0, problem.k - 1.0][: problem.parameters])
        self._made = None if made is None else _moments(problem, made)

    def tangent(self, reference: Array) -> Tangent:
        """For M₀ with this (mean, log spread, log transverse spread) along the last axis."""
        size = self._counts.size
        mean, width, transverse = reference[..., 0], *np.exp(reference[..., 1:].T)
        root = np.zeros((*mean.shape, 3, 3))
        root[..., 0, 0], root[..., 0, 1] = 1, -mean / width
        root[..., 1, 1], root[..., 2, 2] = 1 / width, 1 / transverse
        log_det = 2 * reference[..., 1:size] @ self._counts[1:]
        covariance = Covariance(root[..., :size, :size], self._counts, log_det)
        s = self.criterion.sensitivity(covariance)  # in the coordinates that whiten M₀
        shift = s[..., 0, 1] / s[..., 1, 1]
        a, c = s[..., 1, 1] / width**2, np.maximum(s[..., 0, 0] - shift * s[..., 0, 1], 0)
        unit = s[..., 2, 2] / transverse**2 if self.across else a * width**2
        constant = self.criterion.log_value(covariance) + np.log(unit)
        return Tangent(a / unit, mean - shift * width, c / unit, constant)

    def log_shape(self, tangent: Tangent, t: Array) -> Array:
        """log s(t) − h(t), up to the tangent's constant."""
        a, m, c, _ = tangent
        return np.log(a * (t - m) ** 2 + c + self.across * (1 - t) * (1 + t) + 1e-300)

    def value(self, tangent: Tangent, counts: Array, ceilings: Array) -> Real:
        """The bound on log φ, if so many runs have log s below each of these ceilings."""
        if self.sharp:
            return tangent.constant + ceilings @ counts / self.runs
        total = np.logaddexp.reduce(np.log(counts) + ceilings, axis=-1)
        if self._made is not None:
            scale, mean, variance, spread = self._made
            shape = tangent.a * ((mean - tangent.m) ** 2 + variance) + tangent.c + spread
            total = np.logaddexp(total, scale + np.log(shape + 1e-300))
        return tangent.constant + total - np.log(self.total)


def _moments(problem: Problem, made: Design) -> tuple[float, float, float, float]:
    """All that the bound needs of the runs made: the log of their sum of q, and three means."""
    kept = made.weights > 0
    points = problem.to_canonical(made.points[kept])
    logs = np.log(made.counts[kept]) + problem.log_intensity(points[:, 0])
    scale = np.logaddexp.reduce(logs)
    shares = np.exp(logs - scale)
    mean = shares @ points[:, 0]
    return scale, mean, shares @ (points[:, 0] - mean) ** 2, shares @ (points[:, 1:] ** 2).sum(1)
