"""A design's Fisher information under each value of β, and what a singular design can estimate.

The checker factors the rows themselves, and never forms M, whose condition is their square's.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...criteria import Covariance, Criterion
from ...models.coded.base import Coding, solve_scaled
from ...models.coded.rows import RowCoding
from ...models.coded.terms import TermCoding
from ...problem.design import Design, Orbits, distinct_rows
from ...problem.problem import Problem
from .rows import rows_of_blocks

_FLOATS = 4_000_000  # in one working array
_FLAT = 1e-11  # points that span a direction less than this, beside rounding, do not span it
_NEARLY_FLAT = 1e-8  # the same, where a singular design may be meant
_ESTIMABLE = 1e-7  # the share of a quantity that may lie outside what the points span
_SAME_ENTRY = 1e-5  # the share by which one of its entries may be off, in the user's parameters
_LAST_DIGITS = 1e-14  # the share of its summands that rounding may add to such an entry
_RESCALINGS = 2
_LEAST_PIVOT = 1e-140  # below it, the covariance would overflow


class DesignInformation(NamedTuple):
    """For each β, M is exp(log_scale) times the inverse of root·rootᵀ, in coded parameters.

    For a singular design that is a generalised inverse, and the log det is −∞.

    Attributes:
        betas: In the user's units.
        rank: Of M; the least, if it depends on β.
        null_space: For a singular design, orthonormal columns that span what it cannot estimate,
            with each parameter in its `units`. They may have a first axis for β, and zero columns.
        user_rows: For a singular design, its rows under the first β, in the user's own parameters.
        shift: With fixed blocks, the direction of the first β that they take up, as a row.
    """

    coding: Coding
    betas: Array
    log_scales: Array
    covariance: Covariance
    rank: int
    null_space: Array
    units: Array
    user_rows: Array | None = None
    shift: Array | None = None

    @property
    def regular(self) -> bool:
        return self.rank == len(self.coding.counts)

    def log_dets(self) -> Array:
        """Return log det M under each β, in the user's units."""
        scale = self.coding.counts.sum() * self.log_scales + self.coding.log_det_to_user
        return self.covariance.log_det + scale

    def log_values(self, criterion: Criterion) -> Array:
        """Return log φ; −∞ where the design cannot estimate what the criterion asks for."""
        criterion = criterion.at(self.betas)
        if self.regular or (criterion.partial and self.estimates(criterion.quantities())):
            return criterion.log_value(self.covariance) + self.log_scales
        return np.full(len(self.betas), -np.inf)

    def estimates(self, quantities: Array) -> bool:
        """Whether these columns lie in the span of the design's rows."""
        if self.regular:
            return True
        scaled = quantities / self.units[:, None]
        outside = ((self.null_space.mT @ scaled) ** 2).sum(axis=-2)
        if not (outside <= _ESTIMABLE**2 * (scaled**2).sum(axis=-2)).all():
            return False
        first = quantities if quantities.ndim == 2 else quantities[0]
        return all(self._matches_term_by_term(one) for one in first.T)

    def _matches_term_by_term(self, quantity: Array) -> bool:
        """Whether some combination of the rows gives every entry of the quantity to five digits.

        On a range of 0 to 1e8, the points 0 and 5 are all but the same in coded factors. Yet runs
        at 0 say nothing of the mean at 5. That shows only in the user's own parameters, with each
        entry measured against its own size. An entry of 0 has no size, and is left to the test in
        coded parameters.
        """
        if self.user_rows is None:
            return True
        to_user = self.coding.to_user
        wanted, rounding = to_user @ quantity, _LAST_DIGITS * np.abs(to_user) @ np.abs(quantity)
        tested = np.abs(wanted) > rounding
        wanted, rounding, rows = wanted[tested], rounding[tested], self.user_rows[:, tested]
        sizes = np.abs(wanted)
        for _ in range(_RESCALINGS):
            scaled = rows / sizes
            lengths = np.linalg.norm(scaled, axis=1) + _LEAST_PIVOT
            multiples = np.linalg.lstsq(scaled.T / lengths, wanted / sizes)[0] / lengths
            sizes = np.abs(wanted) + np.abs(multiples) @ np.abs(rows)
            if (np.abs(multiples @ rows - wanted) <= _SAME_ENTRY * sizes + rounding).all():
                return True
        return False

    def variances(self, quantities: Array) -> Array:
        """Return the variances of coded quantities, per run and under the first β.

        One that is not estimable has ∞.
        """
        with np.errstate(over="ignore"):
            values = ((quantities.T @ self.covariance.root[0]) ** 2).sum(axis=1)
            values = values * np.exp(-self.log_scales[0])
        if self.shift is not None:
            sizes = (
                np.abs(quantities.T / self.units).max(axis=1)
                * np.abs(self.shift * self.units).max()
            )
            values = np.where(
                np.abs(self.shift[0] @ quantities) > _ESTIMABLE * sizes, np.inf, values
            )
        return np.where([self.estimates(one[:, None]) for one in quantities.T], values, np.inf)

    def in_units(self) -> Array:
        """Return M⁻¹ under the first β in the user's units; ∞ for what is not estimable."""
        return self.covariance_of(np.eye(len(self.coding.counts)))

    def covariance_of(self, sums: Array) -> Array:
        """Return the covariance of some weighted sums of the user's parameters, a row for each."""
        terms = solve_scaled(self.coding.to_user, sums.T)
        root, lost = terms.T @ self.covariance.root[0], np.isinf(self.variances(terms))
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = root @ root.T * np.exp(-self.log_scales[0])
        return np.where(lost | lost[:, None], np.inf, covariance)


def coded(problem: Problem, design: Design | Orbits) -> tuple[Coding, Array, Array]:
    """Return the coding, and the design's distinct points in it, with their weights.

    In blocks, those points are the units of a `BlockSpace`.
    """
    if isinstance(design, Design) and design.blocks is not None and problem.blocks is not None:
        runs = problem.coding.region.encode(design.points)
        return problem.coding, *problem.block_space().units_of(runs, design.blocks, design.weights)
    kept = design.weights > 0
    if isinstance(design, Orbits):
        orbits = problem.orbit_coding
        return orbits, orbits.points(design.positions[kept]), design.weights[kept]
    first, place = distinct_rows(design.points[kept])
    points = problem.coding.region.encode(design.points[kept][first])
    return problem.coding, points, np.bincount(place, design.weights[kept])


def information_of(
    problem: Problem, design: Design | Orbits, betas: Array, *, partial: bool = False
) -> DesignInformation:
    """Return the design's factored information under each β.

    `partial` says that it may be singular by intent.
    """
    flat = max(_NEARLY_FLAT if partial else _FLAT, 4 * problem.region.rounding)
    if problem.blocks is not None:
        return _in_blocks(problem, design, betas, flat)
    coding, points, weights = coded(problem, design)
    if isinstance(coding, RowCoding):
        rows_under = functools.partial(coding.rows_under, coded=points)
        info = _of_any_rows(coding, rows_under, weights, coding.column_sizes, betas, flat)
        if info.regular:
            return info
        return info._replace(user_rows=rows_under(betas[:1]).reshape(-1, problem.parameters))
    assert isinstance(coding, TermCoding)
    info = _of_a_glm(problem, coding, points, weights, betas, flat)
    if info.regular or isinstance(design, Orbits):
        return info
    used = np.unique(design.points[design.weights > 0], axis=0)
    return info._replace(user_rows=problem.regressors(used))


def _in_blocks(
    problem: Problem, design: Design | Orbits, betas: Array, flat: float
) -> DesignInformation:
    """Factor the information of runs in blocks, which may have any sizes."""
    if not isinstance(design, Design) or design.blocks is None:
        raise InputError("this is not offered for runs in blocks")
    order = np.argsort(design.blocks, kind="stable")
    runs, weights = problem.coding.region.encode(design.points[order]), design.weights[order]
    sizes = np.bincount(design.blocks)[design.blocks[order]]

    def rows_under(part: Array) -> Array:
        each = []
        for size in np.unique(sizes):
            rows = rows_of_blocks(
                problem, runs[sizes == size].reshape(-1, size, runs.shape[1]), part
            )
            shares = size * weights[sizes == size][::size]
            each.append(
                (np.sqrt(shares)[:, None, None] * rows).reshape(len(part), -1, 1, rows.shape[-1])
            )
        return np.concatenate(each, axis=1)

    count = rows_under(betas[:1]).shape[1]
    coding = problem.coding
    info = _of_any_rows(coding, rows_under, np.ones(count), coding.column_sizes, betas, flat)
    return info if problem.absorbed is None else info._replace(shift=coding.shifts(betas[:1]))


def _in_parts(betas: Array, floats_each: int) -> list[Array]:
    return np.array_split(betas, min(1 + len(betas) * floats_each // _FLOATS, len(betas)))


def _of_a_glm(
    problem: Problem, coding: TermCoding, points: Array, weights: Array, betas: Array, flat: float
) -> DesignInformation:
    terms, size = coding.rows(points), len(coding.counts)
    if coding.mirror is not None:
        terms, weights = np.vstack([terms, terms * coding.mirror]), np.tile(weights / 2, 2)

    # Rank is a matter of where the points are; λ > 0 cannot change it.
    _, lengths, axes = np.linalg.svd(
        terms * np.sqrt(coding.counts), full_matrices=len(terms) < size
    )
    rank = int(np.count_nonzero(lengths > flat * lengths[0]))
    span = np.eye(size) if rank == size else axes[:rank].T
    factored = [
        _triangles(terms @ span, problem.glm.log(part @ terms.T), weights)
        for part in _in_parts(coding.betas(betas), terms.size)
    ]
    log_scales, triangles = map(np.concatenate, zip(*factored, strict=True))
    pivots = np.abs(np.linalg.diagonal(triangles))
    if pivots.min() < _LEAST_PIVOT:  # some direction has all but no information
        span, rank = span[:, :0], 0

    root = span @ np.linalg.inv(triangles[:, :rank, :rank])
    log_dets = 2 * np.log(pivots) @ coding.counts if rank == size else np.full(len(betas), -np.inf)
    covariance = Covariance(root, coding.counts, log_dets)
    return DesignInformation(
        coding, betas, log_scales, covariance, rank, axes[rank:].T, np.ones(size)
    )


def _triangles(terms: Array, log_intensities: Array, weights: Array) -> tuple[Array, Array]:
    """Return each β's greatest log(weight·λ), and R.

    The heavy rows go first, which keeps QR accurate.
    """
    logs = log_intensities + np.log(weights)
    order, log_scales = np.argsort(-logs, axis=1), logs.max(axis=1)
    sizes = np.exp((np.take_along_axis(logs, order, axis=1) - log_scales[:, None]) / 2)
    return log_scales, np.asarray(np.linalg.qr(sizes[..., None] * terms[order], mode="r"))


def _of_any_rows(
    coding: Coding,
    rows_under: Callable[[Array], Array],
    weights: Array,
    units: Array,
    betas: Array,
    flat: float,
) -> DesignInformation:
    """Factor each β's rows by their singular values, with the parameters in comparable `units`."""
    size, decompositions = len(coding.counts), []
    for part in _in_parts(betas, len(weights) * size**2):
        rows = rows_under(part) * np.sqrt(weights)[:, None, None] / units
        zeros = np.zeros((len(part), size, size))  # so that there is an axis for each parameter
        rows = np.concatenate([rows.reshape(len(part), -1, size), zeros], axis=1)
        decompositions.append(np.linalg.svd(rows, full_matrices=False)[1:])
    lengths, axes = map(np.concatenate, zip(*decompositions, strict=True))

    spanned = lengths > np.maximum(flat * lengths[:, :1], _LEAST_PIVOT)
    lengths, rank = np.where(spanned, lengths, np.inf), int(spanned.sum(axis=1).min())
    log_dets = np.full(len(betas), -np.inf)
    if rank == size:
        log_dets = 2 * np.log(lengths * units).sum(axis=1)
    covariance = Covariance(axes.mT / lengths[:, None] / units[:, None], coding.counts, log_dets)
    null_space = axes.mT * ~spanned[:, None]
    return DesignInformation(
        coding, betas, np.zeros(len(betas)), covariance, rank, null_space, units
    )
