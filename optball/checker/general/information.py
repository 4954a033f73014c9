"""A design's information under each value of β, by QR, and what a singular design can estimate."""

from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array
from ...criteria import Covariance, Criterion
from ...problem.coding import Coding, solve_scaled
from ...problem.design import Design, Orbits, distinct_rows
from ...problem.problem import Problem

_FLOATS = 4_000_000  # in one working array
_FLAT = 1e-11  # points that span a direction less than this, beside rounding, do not span it
_NEARLY_FLAT = 1e-8  # the same, where a singular design may be meant
_ESTIMABLE = 1e-7  # the share of a quantity that may lie outside what the points span
_LEAST_PIVOT = 1e-140  # below it, the covariance would overflow


class Informed(NamedTuple):
    """For each β, M is exp(log_scale) times the inverse of root·rootᵀ, in coded terms.

    For a singular design that is a generalised inverse, and the log det is −∞.
    """

    coding: Coding
    betas: Array  # in the user's units
    log_scales: Array
    covariance: Covariance
    span: Array | None  # an orthonormal basis of what a singular design spans

    def log_dets(self) -> Array:
        """In the user's units."""
        scale = self.coding.counts.sum() * self.log_scales + self.coding.log_det_to_user
        return self.covariance.log_det + scale

    def log_values(self, criterion: Criterion) -> Array:
        """log φ; −∞ where the design cannot estimate what the criterion asks for."""
        criterion = criterion.at(self.betas)
        if self.span is None or (criterion.partial and self.estimates(criterion.quantities())):
            return criterion.log_value(self.covariance) + self.log_scales
        return np.full(len(self.betas), -np.inf)

    def estimates(self, quantities: Array) -> bool:
        """Whether these columns lie in the span of the design's terms."""
        if self.span is None:
            return True
        rest = quantities - self.span @ (self.span.T @ quantities)
        return bool(((rest**2).sum(-2) <= _ESTIMABLE**2 * (quantities**2).sum(-2)).all())

    def variances(self, quantities: Array) -> Array:
        """Per run, under the first β, for quantities in coded terms; ∞ if one is not estimable."""
        with np.errstate(over="ignore"):
            values = ((quantities.T @ self.covariance.root[0]) ** 2).sum(axis=1)
            values = values * np.exp(-self.log_scales[0])
        return np.where([self.estimates(one[:, None]) for one in quantities.T], values, np.inf)

    def in_units(self) -> Array:
        """M⁻¹ under the first β in the user's units; ∞ for the terms that are not estimable."""
        terms = solve_scaled(self.coding.to_user, np.eye(len(self.coding.counts)))
        root, lost = terms.T @ self.covariance.root[0], np.isinf(self.variances(terms))
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(
                lost | lost[:, None], np.inf, root @ root.T * np.exp(-self.log_scales[0])
            )


def coded(problem: Problem, design: Design | Orbits) -> tuple[Coding, Array, Array]:
    """The coding, and the design's distinct points in it, with their weights."""
    kept = design.weights > 0
    if isinstance(design, Orbits):
        orbits = problem.orbit_coding
        return orbits, orbits.points(design.positions[kept]), design.weights[kept]
    first, place = distinct_rows(design.points[kept])
    points = problem.coding.encode(design.points[kept][first])
    return problem.coding, points, np.bincount(place, design.weights[kept])


def informed(
    problem: Problem, design: Design | Orbits, betas: Array, *, partial: bool = False
) -> Informed:
    """`partial` says that the design may be singular by intent."""
    coding, points, weights = coded(problem, design)
    rows = coding.rows(points)
    if coding.mirror is not None:
        rows, weights = np.vstack([rows, rows * coding.mirror]), np.tile(weights / 2, 2)
    # Rank is a matter of where the points are; λ > 0 cannot change it.
    _, sizes, axes = np.linalg.svd(rows * np.sqrt(coding.counts), full_matrices=False)
    least = max(_NEARLY_FLAT if partial else _FLAT, 4 * problem.region.rounding) * sizes[0]
    rank = int(np.count_nonzero(sizes > least))
    span = None if rank == rows.shape[1] else axes[:rank].T
    parts = np.array_split(coding.betas(betas), 1 + len(betas) * rows.size // _FLOATS)
    factored = [
        _factored(rows if span is None else rows @ span, problem.model.log(part @ rows.T), weights)
        for part in parts
        if len(part)
    ]
    log_scales, triangles = map(np.concatenate, zip(*factored, strict=True))
    pivots = np.abs(np.linalg.diagonal(triangles))
    if pivots.min() < _LEAST_PIVOT:  # some direction has all but no information
        span, rank = axes[:0].T, 0
    if span is None:
        covariance = Covariance(
            np.linalg.inv(triangles), coding.counts, 2 * np.log(pivots) @ coding.counts
        )
    else:
        root = span @ np.linalg.inv(triangles[:, :rank, :rank])
        covariance = Covariance(root, coding.counts, np.full(len(betas), -np.inf))
    return Informed(coding, betas, log_scales, covariance, span)


def _factored(rows: Array, log_intensities: Array, weights: Array) -> tuple[Array, Array]:
    """Each β's greatest log(weight·λ), and R. The heavy rows go first, which keeps QR accurate."""
    logs = log_intensities + np.log(weights)
    order, log_scales = np.argsort(-logs, axis=1), logs.max(axis=1)
    sizes = np.exp((np.take_along_axis(logs, order, axis=1) - log_scales[:, None]) / 2)
    return log_scales, np.asarray(np.linalg.qr(sizes[..., None] * rows[order], mode="r"))
