"""A bound on the sensitivity λ(η(u))·P(u) of a second-order GLM, by sums of squares.

The range of the predictor η is cut into *slabs*. On a slab, η is scaled to ζ from −1 to 1. A solver
proposes a quadratic m(ζ), and writes m(ζ) − P as a sum of terms that cannot be negative there.
Whatever it proposes, that identity misses by no more than some ε, which is computed here. So the
sensitivity on the slab is at most the greatest λ·(m + ε), which is a problem in one variable.

The slab with the highest bound is halved, which branches in one dimension whatever k is. Once it is
so thin that m can follow 1/λ, what keeps the bound up is the relaxation. Then the slab is cut in
two by a plane, through the middle of the measure that the relaxation takes for a peak. Any plane
would do, as both sides are kept.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array
from ...models.coded.terms import TermCoding
from ..peaks import global_maximum, thinned
from . import quadratics
from .search import Peak, higher_peak
from .sensitivity import GLMSensitivity

_NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))  # of ζ, at which the solver is given λ
_ROUNDING = 1e-13  # of the terms' sizes, for the floating point of the check itself
_WIDEST = 6.0  # in η. No quadratic follows 1/λ over more, so a wider slab is not worth a solver.
_MARGIN = 0.005  # in η, about its range, so that this is never one point
# A slab is halved until it is so thin, and m's misfit is less than this share of the excess of its
# bound. On a box, planes along the faces help far sooner than halving does.
_THIN_ON_A_BALL, _THIN_ON_A_BOX, _MISFIT_SHARE = 0.15, 1.0, 0.5
_MOST_STEPS = 60  # from the whole region to one part. What is left then is the solver's inaccuracy.
_OFF_THE_SIDES = 0.15  # of a strip's width, so that neither part of it is very thin
_MOST_LOG = 600


class Proposal(NamedTuple):
    """m(ζ) − P = Σ squares² + Σ gᵢ·|rootᵢᵀv|² + Σ productsᵢⱼ·gᵢ·gⱼ, or so it is claimed.

    `moments` is the mean of v·vᵀ where the relaxation puts the peak.
    """

    m: Array
    squares: Array
    roots: Array
    products: Array
    moments: Array


class Slab(NamedTuple):
    """P is the sum of the `squares` squared, and the `constraints` g hold on the slab."""

    squares: Array
    zeta: Array
    constraints: Array


# Takes a slab's fields, some values of ζ, and λ at those. Gives the fields of a `Proposal`.
Proposer = Callable[[Array, Array, Array, Array, Array], tuple[Array, ...]]


def left_over(slab: Slab, proposal: Proposal, on_a_ball: bool) -> float:
    """Return ε, such that P ≤ m(ζ) + ε all over the slab."""
    one, zeta, g = np.zeros_like(slab.zeta), slab.zeta, slab.constraints
    one[0, 0] = 1
    m0, m1, m2 = proposal.m
    multipliers = proposal.roots @ proposal.roots.mT
    multipliers += np.tensordot(np.maximum(proposal.products, 0), g, axes=1)
    parts = [
        quadratics.products(np.array([m0 * one + m1 * zeta, m2 * zeta]), np.array([one, zeta])),
        -quadratics.products(slab.squares, slab.squares),
        -quadratics.products(g, multipliers),
    ]
    gram = quadratics.products(proposal.squares, proposal.squares)
    rest = quadratics.symmetrised(np.sum(parts, axis=0) - gram)
    rounding = _ROUNDING * sum(np.abs(part).sum() for part in (*parts, gram))
    if not np.isfinite(rounding):
        return np.inf

    # No monomial passes 1. Or let the squares take up the rest: the sum is a quadratic form in the
    # entries of v·vᵀ, whose squares add up to |v|⁴.
    by_coefficients = np.abs(rest).sum()
    least = np.linalg.eigvalsh((gram + rest).reshape(one.size, one.size))[0]
    by_eigenvalue = max(-least, 0) * (2 if on_a_ball else len(one)) ** 2
    return float(min(by_coefficients, by_eigenvalue) + rounding)


class _SlabPart(NamedTuple):
    """The part of a group's region that has η in this range, and lies in these strips.

    `moments` is None until the solver has seen it.
    """

    group: int
    low: float
    high: float
    strips: quadratics.Strips
    steps: int = 0
    moments: Array | None = None

    def halves(self) -> list[_SlabPart]:
        middle, child = (self.low + self.high) / 2, self._child()
        return [child._replace(high=middle), child._replace(low=middle)]

    def sides(self, coding: TermCoding) -> list[_SlabPart]:
        """Return both sides of a plane across the direction in which the moments spread most."""
        assert self.moments is not None
        mean = self.moments[0, 1:]
        spread = self.moments[1:, 1:] - np.outer(mean, mean)
        if coding.region.round:
            normal = np.linalg.eigh(spread)[1][:, -1]
            low, high = -1.0, 1.0
        else:
            axis = spread.diagonal().argmax()
            normal, low, high = (field[axis] for field in self.strips)
        margin = _OFF_THE_SIDES * (high - low)
        level = np.clip(normal @ mean, low + margin, high - margin)
        parts = self.strips.parted(normal, level, coding)
        return [self._child()._replace(strips=strips) for strips in parts]

    def _child(self) -> _SlabPart:
        return self._replace(steps=self.steps + 1, moments=None)


def bounded(
    sensitivity: GLMSensitivity,
    peak: Peak,
    good_enough: Callable[[Peak], float],
    spent: Callable[[], bool],
    propose: Proposer,
) -> tuple[Peak, float]:
    """Return the highest peak that is known, and the bound.

    It stops when that is good enough, when it can fall no further, or when time is over.
    """
    coding, order = sensitivity.coding, itertools.count()
    groups = [_GroupBounds(sensitivity, group, propose) for group in range(coding.region.groups)]
    heap: list[tuple[float, int, _SlabPart]] = []

    def push(part: _SlabPart, upper: float) -> None:
        heapq.heappush(heap, (-min(upper, groups[part.group].crude(part)), next(order), part))

    for place, group in enumerate(groups):
        push(_SlabPart(place, *group.range, quadratics.Strips.of(coding)), np.inf)
    while (upper := -heap[0][0]) > good_enough(peak) and not spent():
        part = heapq.heappop(heap)[-1]
        group = groups[part.group]
        if part.moments is None and (part.high - part.low <= _WIDEST or group.is_flat):
            by_squares, moments = group.by_squares(part)
            push(part._replace(moments=moments), min(upper, by_squares))
            middle = np.append(moments[0, 1:], part.group)[None]
            peak = higher_peak(sensitivity, peak, middle, good_enough(peak))
        elif part.steps == _MOST_STEPS:
            break
        else:
            thin = group.is_thin(part, excess=1 - good_enough(peak) / upper)
            for child in part.sides(coding) if thin else part.halves():
                push(child, upper)
    return peak, max(upper, peak.value)


class _GroupBounds:
    """One combination of the categories' levels."""

    def __init__(self, sensitivity: GLMSensitivity, group: int, propose: Proposer) -> None:
        self._sensitivity, self._propose, coding = sensitivity, propose, sensitivity.coding
        terms = quadratics.terms_of(coding, group)
        self._predictor = np.tensordot(sensitivity.betas[0], terms, axes=1)
        self._squares = np.tensordot(sensitivity.halves[0], terms, axes=1)
        low, high = quadratics.range_of(self._predictor, on_a_ball=coding.region.round)
        self.range = low - _MARGIN, high + _MARGIN
        self.is_flat = sensitivity.model.constant
        ranges = [quadratics.range_of(one, on_a_ball=coding.region.round) for one in self._squares]
        self._greatest = float((np.abs(ranges).max(axis=1) ** 2).sum())  # of P

    def crude(self, part: _SlabPart) -> float:
        """Bound the slab by the greatest λ and the greatest P, which suffices where λ is tiny."""
        return self._highest(part, lambda zeta: np.full(zeta.shape, self._greatest))

    def is_thin(self, part: _SlabPart, excess: float) -> bool:
        """Whether halving it would do little for a bound that is too high by this share."""
        if self.is_flat:
            return True
        on_a_ball = self._sensitivity.region.round
        if part.high - part.low > (_THIN_ON_A_BALL if on_a_ball else _THIN_ON_A_BOX):
            return False
        logs = self._logs(part, _NODES)
        powers = np.exp(logs - logs.max())[:, None] * np.vander(_NODES, 3)
        best_fit = powers @ np.linalg.lstsq(powers, np.ones(_NODES.size))[0]  # λ·m, for m ≈ 1/λ
        return bool(np.ptp(best_fit) < _MISFIT_SHARE * excess)

    def by_squares(self, part: _SlabPart) -> tuple[float, Array]:
        """Return the bound, and the relaxation's moments."""
        middle, half = (part.low + part.high) / 2, (part.high - part.low) / 2
        one = np.zeros_like(self._predictor)
        one[0, 0] = 1
        zeta = (self._predictor - middle * one) / half
        # P is scaled by the greatest λ, so that the solver sees numbers near 1.
        intensities = self._sensitivity.scaled(self._logs(part, _NODES)[None])[0]
        scale = intensities.max()
        sphere = [2 * one - np.eye(len(one))] if self._sensitivity.region.round else []
        constraints = np.array([*sphere, *part.strips.quadratics(), one + zeta, one - zeta])
        slab = Slab(np.sqrt(scale) * self._squares, zeta, constraints)

        proposal = Proposal(*self._propose(*slab, _NODES, intensities / scale))
        (m0, m1, m2), error = proposal.m, left_over(slab, proposal, self._sensitivity.region.round)
        if not np.isfinite(error):
            return np.inf, proposal.moments
        upper = self._highest(part, lambda z: (m0 + z * (m1 + z * m2) + error) / scale)
        return upper, proposal.moments

    def _logs(self, part: _SlabPart, zeta: Array) -> Array:
        middle, half = (part.low + part.high) / 2, (part.high - part.low) / 2
        return self._sensitivity.model.log(middle + zeta * half)

    def _highest(self, part: _SlabPart, bound_on_p: Callable[[Array], Array]) -> float:
        def log_product(zeta: Array) -> Array:
            return self._logs(part, zeta) + np.log(np.maximum(bound_on_p(zeta), 1e-300))

        middle, half = (part.low + part.high) / 2, (part.high - part.low) / 2
        grid = thinned(self._sensitivity.model.grid(middle, half))
        log = global_maximum(log_product, grid)[0] - self._sensitivity.log_scales[0]
        return float(np.exp(log)) if log < _MOST_LOG else np.inf
