"""The information matrix of a design, factored so that extreme intensities do no harm."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._support.errors import InputError
from .._support.inputs import Array
from ..criteria import Covariance, Criterion
from ..problem.design import Design, Orbits
from ..problem.problem import Problem


class Information(NamedTuple):
    """M in canonical coordinates, as exp(log_scale) times a matrix of moderate size.

    `whitener` maps (1, x1 − pivot, x2, ..., xk) to coordinates in which that matrix is the
    identity. For orbits it is 3×3, and its last axis stands for all k − 1 transverse ones.
    """

    log_scale: float
    pivot: float
    whitener: Array
    covariance: Covariance
    invariant: bool

    def log_det(self, problem: Problem) -> float:
        """log det M in the user's units."""
        scale = (problem.k + 1) * self.log_scale + 2 * problem.region.log_volume
        return float(self.covariance.log_det + scale)

    def log_value(self, criterion: Criterion) -> float:
        return float(criterion.log_value(self.covariance) + self.log_scale)


def information(problem: Problem, design: Design | Orbits) -> Information | None:
    """The information per run, or None if it is singular."""
    kept = design.weights > 0
    if isinstance(design, Orbits):
        return _of_orbits(problem, design.positions[kept], design.weights[kept])
    return _of_points(problem, problem.to_canonical(design.points[kept]), design.weights[kept])


def require_fit(problem: Problem, design: Design, *, inside: bool = True) -> None:
    """Refuse a design with the wrong factors or, if `inside`, a point outside the region."""
    if design.points.shape[1] != problem.k:
        raise InputError(
            f"the design has {design.points.shape[1]} factors, but the problem has {problem.k}"
        )
    if design.names != problem.names and set(design.names) == set(problem.names):
        raise InputError(
            f"the design's factors ({', '.join(design.names)}) are not in the problem's order"
        )
    if inside and (outside := problem.region.outside(design.points)).size:
        radius = problem.region.radii(design.points[outside[0]])
        raise InputError(
            f"point {outside[0] + 1} lies outside the region, at {radius:.10g} times its radius"
        )


def _masses(problem: Problem, positions: Array, weights: Array) -> tuple[float, Array, float]:
    """log of the greatest weight·λ, the logs of all relative to it, and their mean position."""
    logs = np.log(weights) + problem.log_intensity(positions)
    top = logs.max()
    masses = np.exp(logs - top)
    return float(top), logs - top, float(masses @ positions / masses.sum())


def _of_orbits(problem: Problem, positions: Array, weights: Array) -> Information | None:
    k = problem.k
    log_scale, logs, pivot = _masses(problem, positions, weights)
    masses = np.exp(logs)
    diagonal = [masses.sum(), masses @ (positions - pivot) ** 2]
    counts = [1.0, 1.0]
    if k > 1:
        diagonal.append(masses @ ((1 - positions) * (1 + positions)) / (k - 1))
        counts.append(k - 1.0)
    if positions[0] == positions[-1] or min(diagonal) < 1e-290:
        return None
    log_det = sum(count * math.log(entry) for count, entry in zip(counts, diagonal, strict=True))
    whitener = np.diag(1 / np.sqrt(diagonal))
    return Information(
        log_scale, pivot, whitener, _covariance(whitener, pivot, counts, log_det), True
    )


def _of_points(problem: Problem, points: Array, weights: Array) -> Information | None:
    count, k = points.shape
    if count <= k:
        return None
    # Rank is a matter of where the points are; λ > 0 cannot change it.
    spread = linalg.svdvals(points - points.mean(axis=0))
    if spread[-1] <= 8 * problem.region.rounding * math.sqrt(count * k):
        return None
    log_scale, logs, pivot = _masses(problem, points[:, 0], weights)
    rows = np.column_stack([np.ones(count), points[:, 0] - pivot, points[:, 1:]])
    rows *= np.exp(logs / 2)[:, None]
    # With heavy rows first and pivoted columns, QR stays accurate however unequal the rows are.
    factor, columns = linalg.qr(rows[np.argsort(-logs)], mode="r", pivoting=True)
    diagonal = np.abs(np.diag(factor))
    if diagonal.min() < 1e-140:  # the covariance would overflow
        return None
    whitener = linalg.solve_triangular(factor[: k + 1], np.eye(k + 1)[columns], trans="T")
    covariance = _covariance(whitener, pivot, [1.0] * (k + 1), 2 * np.log(diagonal).sum())
    return Information(log_scale, pivot, whitener, covariance, False)


def _covariance(whitener: Array, pivot: float, counts: list[float], log_det: float) -> Covariance:
    root = whitener.T.copy()
    root[0] -= pivot * root[1]  # from the predictor at the pivot to the intercept
    return Covariance(root, np.array(counts), log_det)
