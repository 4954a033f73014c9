"""Three inequalities for log det AᵀA, where A has the runs' rows √q·f.

In each, a run at the level t, with ρ² = 1 − t² and the lift y, has a vector z of three numbers and
a *rest* e. For any regular 3×3 matrix R and any s > 0, its squared length is a = |Rᵀz|² + s·e, and

    log det AᵀA ≤ offset + Σ score(a, y) − 2·log |det R| − d·log s,

where the rest has d dimensions. R and s are the *metric*. q is divided by its greatest value.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...._support.inputs import Array, Real
from ....problem.problem import Problem

_TINY = 1e-300


class Metric(NamedTuple):
    """R and s, perhaps for each of several nodes."""

    root: Array
    rest: Array


class LiftedBound(ABC):
    """One of the inequalities, for so many runs.

    Attributes:
        name: As a certificate and a proof give it.
        rest_size: d.
        variation: The range of log q over the ball.
        signs: Whether y is only ever −1 or 1.
        has_lead: Whether one run is turned to y = 1.
        is_quadratic: Whether the score depends on y through a alone, which is quadratic in it.
    """

    name: str
    rest_size: int
    offset: float
    signs = has_lead = is_quadratic = False

    def __init__(self, problem: Problem, runs: int) -> None:
        self.problem, self.runs = problem, runs
        logs = problem.log_intensity(problem.grid)
        self.log_scale, self.variation = float(logs.max()), float(np.ptp(logs))

    def root_intensity(self, t: Array) -> Array:
        return np.exp((self.problem.log_intensity(t) - self.log_scale) / 2)

    @abstractmethod
    def unit(self, radius: Array) -> Real:
        """z's last entry is y times this. `radius` is √q·ρ."""

    @abstractmethod
    def rest(self, radius: Array, y: Real) -> Array:
        """e."""

    @abstractmethod
    def score(self, length: Array, y: Array) -> Array:
        """For the squared length a."""

    @abstractmethod
    def is_logarithmic(self, length: Array) -> Array:
        """Whether the score grows as log a there. Elsewhere it grows as a."""

    @abstractmethod
    def best_lifts(self, c0: Array, c1: Array, c2: Array, side: Array) -> Array:
        """Where the score peaks in y, if a = c0 + 2·c1·y + c2·y².

        It has two peaks at most, and `side` is −1 for the left one and 1 for the right. Over an
        interval of y, it is greatest at the nearest point to one of them.
        """

    def log_value(self, metric: Metric, total: Real) -> Real:
        """The bound on log φ, if the runs' scores sum to no more than `total`."""
        volume = 2 * np.linalg.slogdet(metric.root)[1] + self.rest_size * np.log(metric.rest)
        log_det = self.offset + total - volume
        return log_det / self.problem.parameters + self.log_scale - math.log(self.runs)


class NullVector(LiftedBound):
    """For k + 2 runs. y is the run's entry in a unit vector that is orthogonal to A's columns.

    With that as one more column A is square, so Hadamard's inequality applies:
    z = (√q, √q·t, y), e = q·ρ², and the score is log a − y².
    """

    name, offset = "null-vector", 1.0

    def __init__(self, problem: Problem, runs: int) -> None:
        super().__init__(problem, runs)
        self.rest_size = problem.k - 1

    def unit(self, radius: Array) -> Real:
        return 1.0

    def rest(self, radius: Array, y: Real) -> Array:
        return radius**2

    def score(self, length: Array, y: Array) -> Array:
        return np.log(np.maximum(length, _TINY)) - y**2

    def is_logarithmic(self, length: Array) -> Array:
        return np.ones(length.shape, dtype=bool)

    def best_lifts(self, c0: Array, c1: Array, c2: Array, side: Array) -> Array:
        # With w = y + c1/c2, a is proportional to w² + gap. The score is stationary where
        # w = (w − shift)·(w² + gap), which is a cubic.
        shift = c1 / c2
        gap = np.maximum(c0 / c2 - shift**2, 0)
        return _outer_root(-shift, gap - 1, -shift * gap, side) - shift


def _outer_root(b: Array, c: Array, d: Array, side: Array) -> Array:
    """The least or the greatest real root of w³ + b·w² + c·w + d, by Cardano and Viète."""
    third = b / 3
    p, q = c / 3 - third**2, side * (third * (c / 2 - third**2) - d / 2)  # u³ + 3p·u = 2q
    excess = q**2 + p * p * p
    cube_root = np.cbrt(q + np.copysign(np.sqrt(np.abs(excess)), q))
    root = cube_root - p / np.where(cube_root == 0, 1, cube_root)
    three = excess < 0
    size = np.sqrt(-p[three])
    root[three] = 2 * size * np.cos(np.arccos(np.clip(q[three] / size**3, -1, 1)) / 3)
    return side * root - third


class LeadRun(LiftedBound):
    """The design is turned about the slope until one run, the lead, lies along the second axis.

    Each run has x₂ = y·ρ, so z = √q·(1, t, y·ρ) and e = q·ρ²·(1 − y²). The score is a up to 1 and
    1 + log a above, which is how a leverage's limit of 1 enters.
    """

    name, has_lead, is_quadratic = "lead-run", True, True

    def __init__(self, problem: Problem, runs: int) -> None:
        super().__init__(problem, runs)
        self.rest_size, self.offset = problem.k - 2, -problem.parameters

    def unit(self, radius: Array) -> Real:
        return radius

    def rest(self, radius: Array, y: Real) -> Array:
        return radius**2 * (1 - y**2)

    def score(self, length: Array, y: Array) -> Array:
        return np.minimum(length, 1) + np.log(np.maximum(length, 1))

    def is_logarithmic(self, length: Array) -> Array:
        return length > 1

    def best_lifts(self, c0: Array, c1: Array, c2: Array, side: Array) -> Array:
        # A concave a has one peak. Each side keeps to its own half of the lifts all the same, so
        # that two peaks on nearly one level are still told apart.
        vertex = np.maximum(side * c1, 0) / np.maximum(-c2, np.abs(c1) + _TINY)
        return side * np.where(c2 < 0, vertex, 1)


class SignedRuns(LeadRun):
    """For two factors, where y is only the side of the slope that a run is on."""

    name, signs, has_lead = "signs", True, False

    def rest(self, radius: Array, y: Real) -> Array:
        return 0 * radius

    def best_lifts(self, c0: Array, c1: Array, c2: Array, side: Array) -> Array:
        return side + 0 * c0


def bound_for(problem: Problem, runs: int) -> LiftedBound:
    """The one that suits two or more factors, and more runs than parameters."""
    if runs == problem.k + 2:
        return NullVector(problem, runs)
    return SignedRuns(problem, runs) if problem.k == 2 else LeadRun(problem, runs)
