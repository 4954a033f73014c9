"""The information matrix of a design, factored so that extreme intensities do no harm."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._support.errors import InputError
from .._support.inputs import Array
from ..criteria import Covariance, Criterion
from ..models.parameters.terms import first_order
from ..problem.design import Design, Orbits, distinct_rows
from ..problem.problem import Problem
from ..regions.listed import ListedRuns

_EPS = np.finfo(float).eps
_GRADED = 1e-5  # pivots this unequal let the rounding of heavy runs pass for information
_LEAST_PIVOT = 1e-140  # below it, the covariance would overflow


class BallInformation(NamedTuple):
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
        """Return log det M in the user's units."""
        scale = problem.parameters * self.log_scale + 2 * problem.ellipsoid.log_volume
        return float(self.covariance.log_det + scale)

    def log_value(self, criterion: Criterion) -> float:
        return float(criterion.log_value(self.covariance) + self.log_scale)


def information(problem: Problem, design: Design | Orbits) -> BallInformation | None:
    """Return the information per run, or None if it is singular."""
    kept = design.weights > 0
    if isinstance(design, Orbits):
        return _of_orbits(problem, design.positions[kept], design.weights[kept])
    return _of_points(problem, problem.to_canonical(design.points[kept]), design.weights[kept])


def require_fit(problem: Problem, design: Design, *, inside: bool = True) -> None:
    """Refuse a design with the wrong factors or, if `inside`, a point outside the region."""
    names, numeric = problem.columns, design.points[:, : problem.k]
    if design.points.shape[1] != len(names):
        raise InputError(
            f"the design has {design.points.shape[1]} factors, but the problem has {len(names)}"
        )
    if design.names != names and set(design.names) == set(names):
        raise InputError(
            f"the design's factors ({', '.join(design.names)}) are not in the problem's order"
        )
    if design.categories and list(design.categories.values()) != list(problem.categories.values()):
        raise InputError("the design's categories do not have the problem's levels, in its order")
    if problem.log or problem.categories:
        problem.basis.factors.atoms(design.points)  # refuses an unknown level, or a log of 0
    if inside and (outside := problem.region.outside(numeric)).size:
        i = int(outside[0])
        raise InputError(f"point {i + 1} {problem.region.why_outside(numeric, i)}")
    if inside and isinstance(problem.region, ListedRuns):
        _require_listed(problem.region, design)


def _require_listed(region: ListedRuns, design: Design) -> None:
    first = distinct_rows(design.points)[0]
    if missing := [i for i in first if not region.rows_at(design.points[i]).size]:
        raise InputError(f"point {missing[0] + 1} is not among the candidates")
    if region.at_most is not None and design.total_runs is not None:
        (used,) = np.nonzero(design.weights)
        if (excess := region.assigned(design.points[used], design.counts[used]) < 0).any():
            raise InputError(
                f"point {used[excess.argmax()] + 1} is run more often than at_most allows "
                f"({region.at_most})"
            )


def _masses(problem: Problem, positions: Array, weights: Array) -> tuple[float, Array, float]:
    """Return the greatest log(weight·λ), all the logs less that, and the mean position."""
    logs = np.log(weights) + problem.log_intensity(positions)
    top = logs.max()
    masses = np.exp(logs - top)
    return float(top), logs - top, float(masses @ positions / masses.sum())


def _of_orbits(problem: Problem, positions: Array, weights: Array) -> BallInformation | None:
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
    return BallInformation(
        log_scale, pivot, whitener, _covariance(whitener, pivot, counts, log_det), True
    )


def _of_points(problem: Problem, points: Array, weights: Array) -> BallInformation | None:
    count, k = points.shape
    if count <= k:
        return None
    log_scale, logs, pivot = _masses(problem, points[:, 0], weights)
    order = np.argsort(-logs)
    rows, sizes = first_order(points[order]), np.exp(logs[order] / 2)[:, None]
    rows[:, 1] -= pivot
    # Rank is a matter of where the points are; λ > 0 cannot change it.
    # Allow generously for their rounding, unless it is so coarse that a design may depend on it.
    rounding = problem.region.rounding
    least_spread = min(8 * rounding, max(rounding / 2, 1e-9)) * math.sqrt(count * k)

    factor = _triangle(sizes * rows)
    whitener = _inverse_transpose(factor)
    # The whitener's norm bounds the least singular value, of the rows and so of the points, from
    # below. Nearly every design passes this test, and needs no more.
    if whitener is None or np.linalg.norm(whitener) * max(_GRADED, 2 * least_spread) > 1:
        if linalg.svdvals(points - points.mean(axis=0))[-1] <= least_spread:
            return None
        scales = np.ones(rows.shape[1])
        scales[1] = np.abs(rows[:, 1]).max()  # a steep predictor keeps the runs in a thin band
        basis, steps = _staircase(rows / scales, min(scales[1], 1))
        factor = _triangle(sizes * steps)
        if (whitener := _inverse_transpose(factor)) is None:
            return None
        whitener, factor = whitener @ basis / scales, factor * scales
    log_det = 2 * np.log(np.abs(factor.diagonal())).sum()
    covariance = _covariance(whitener, pivot, [1.0] * len(factor), log_det)
    return BallInformation(log_scale, pivot, whitener, covariance, False)


def _triangle(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _inverse_transpose(factor: Array) -> Array | None:
    if np.abs(factor.diagonal()).min() < _LEAST_PIVOT:
        return None
    inverse = linalg.lapack.dtrtri(factor)[0].T
    return inverse if np.abs(inverse).max() < 1e10 / _LEAST_PIVOT else None


def _staircase(rows: Array, width: float) -> tuple[Array, Array]:
    """Return an orthonormal basis that takes in the rows one by one, and their coordinates in it.

    A row that earlier ones span, such as a replicate, gets exact zeros in all later coordinates.
    Left as rounding errors, those of a heavy run would drown what the light runs have to tell.
    Some column has been divided by `width`, which has enlarged its rounding errors as well.
    """
    size = rows.shape[1]
    basis, steps, rest = np.zeros((size, size)), np.zeros_like(rows), rows.copy()
    first, narrowest = 0, width
    for j in range(size):
        lengths = np.linalg.norm(rest[first:], axis=1)
        # A direction taken from a short remainder is that much less certain.
        noise = min(16 * size * _EPS / narrowest, 1e-3 * lengths.max(initial=0))
        if not (lengths > noise).any():
            break
        skipped = int(np.argmax(lengths > noise))
        first, narrowest = first + skipped, min(narrowest, lengths[skipped])
        direction = rest[first] - (basis @ rest[first]) @ basis  # Gram-Schmidt needs it twice
        basis[j] = direction / np.linalg.norm(direction)
        steps[first:, j] = rest[first:] @ basis[j]
        rest[first:] -= np.outer(steps[first:, j], basis[j])
        first += 1
    return basis, steps


def _covariance(whitener: Array, pivot: float, counts: list[float], log_det: float) -> Covariance:
    root = whitener.T.copy()
    root[0] -= pivot * root[1]  # from the predictor at the pivot to the intercept
    return Covariance(root, np.array(counts), log_det)
