"""Checking a proof whose runs are lifted. As in `verifier`, none of its numbers is trusted.

docs/bounds.md derives the three inequalities. Here q is divided by exp(log_scale). A run at the
level t = sin θ with ρ = cos θ and the lift y has the squared length a = |Rᵀz|² + s·e, and

    log det AᵀA ≤ offset + Σ score − 2·log |det R| − d·log s.

| Bound | z | e | score | d | offset |
| --- | --- | --- | --- | --- | --- |
| null-vector | (√q, √q·t, y) | q·ρ² | log a − y² | k − 1 | 1 |
| lead-run, signs | √q·(1, t, y·ρ) | q·ρ²·(1 − y²) | a up to 1, then 1 + log a | k − 2 | −(k + 1) |

The nodes come in the order of a walk that goes down first. Each is a split, or else a metric with a
ceiling on the score in each of its cells.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from flint import arb, arb_mat

from ...problem.problem import Problem
from ..exact.lifted.cells import LEVEL, LIFT, CellCut, Cells, RunCell, children, first_cells
from .balls import Ball, above, below, interval, variable
from .enclosed_information import Enclosure
from .intensities import branches, ceiling

_MOST_BOXES = 100_000  # for one ceiling
_NARROW = 1e-12  # of a range of angles: a ceiling that fails on it is given up

Quadratic = tuple[Any, Any, Any]  # c0 + c1·y + c2·y², of balls or of power series in θ


class LiftedLeaf(NamedTuple):
    root: Sequence[Sequence[float]]
    rest: float
    ceilings: Sequence[float]


class LiftedProof(NamedTuple):
    bound: str
    lead: int | None
    log_scale: float
    nodes: Sequence[CellCut | LiftedLeaf]


def lifted_flaw(
    problem: Problem, canonical: Enclosure, runs: int, proof: LiftedProof, upper: Ball
) -> str | None:
    """Why it does not show that log det M ≤ `upper` in canonical form; None if it does."""
    k, lead = problem.k, proof.lead
    applies = {
        "null-vector": k >= 2 and runs == k + 2 and lead is None,
        "signs": k == 2 and lead is None,
        "lead-run": k >= 3 and lead is not None and 1 <= lead <= runs,
    }
    if not applies.get(proof.bound):
        return f"the bound {proof.bound!r} does not apply"
    check = _LeafCheck(problem, canonical, proof)
    room = upper + (k + 1) * (arb(runs).log() - proof.log_scale)  # for log det AᵀA

    waiting = [first_cells(runs, lead)]
    for number, node in enumerate(proof.nodes, 1):
        if not waiting:
            return f"node {number} is one too many"
        cells = waiting.pop()
        if isinstance(node, LiftedLeaf):
            if reason := check.flaw(cells, node, room):
                return f"node {number}: {reason}"
        elif _cuts_a_cell(node, cells):
            waiting += reversed(children(cells, node, signs=proof.bound == "signs"))
        else:
            return f"node {number} cuts no cell"
    return "its nodes do not cover every design" if waiting else None


def _cuts_a_cell(split: CellCut, cells: Cells) -> bool:
    if split.cell not in range(len(cells)) or split.axis not in (LEVEL, LIFT):
        return False
    return cells[split.cell].low[split.axis] <= split.at <= cells[split.cell].high[split.axis]


class _LeafCheck:
    def __init__(self, problem: Problem, canonical: Enclosure, proof: LiftedProof) -> None:
        self._model, self._k, self._canonical = problem.glm, problem.k, canonical
        self._null, self._scale = proof.bound == "null-vector", (-arb(proof.log_scale)).exp()
        self._levels = cache(self._series)  # leaves share most of their cells

    def flaw(self, cells: Cells, leaf: LiftedLeaf, room: Ball) -> str | None:
        if not (leaf.rest > 0 and len(leaf.ceilings) == len(cells)):
            return "it needs s > 0, and a ceiling for each cell"
        offset, dimensions = (1, self._k - 1) if self._null else (-self._k - 1, self._k - 2)
        pairs = list(zip(cells, leaf.ceilings, strict=True))
        volume = 2 * abs(arb_mat(leaf.root).det()).log() + dimensions * arb(leaf.rest).log()
        if not offset + sum(cell.runs * arb(most) for cell, most in pairs) - volume <= room:
            return "its bound is above the claim"
        for cell, most in pairs:
            if not self._stays_below(leaf, cell, most):
                return f"its ceiling from {cell.low} to {cell.high} is not shown"
        return None

    def _stays_below(self, leaf: LiftedLeaf, cell: RunCell, most: float) -> bool:
        """A box that is too large to show it is halved, across the side that loses more."""
        angles = below(arb(cell.low[LEVEL]).asin()), above(arb(cell.high[LEVEL]).asin())
        waiting = [(angles, (cell.low[LIFT], cell.high[LIFT]))]
        expansions = cache(partial(self._expansions, leaf))
        for _ in range(_MOST_BOXES):
            if not waiting:
                return True
            angles, lifts = waiting.pop()
            limit, loss = self._limit(most, *lifts)
            excess, in_the_middle = _excess(*expansions(*angles), limit, lifts)
            if excess <= 0:
                continue
            if in_the_middle > loss and angles[1] - angles[0] < _NARROW:
                return False
            if in_the_middle <= loss and loss > excess - in_the_middle:
                waiting += [(angles, half) for half in _halves(*lifts)]
            else:
                waiting += [(half, lifts) for half in _halves(*angles)]
        return False

    def _limit(self, most: float, low: float, high: float) -> tuple[Quadratic, float]:
        """A squared length up to which the score stays below `most`, and what that gives away."""
        if not self._null:
            return (arb(most) if most <= 1 else (arb(most) - 1).exp(), 0, 0), 0.0
        # exp(most + y²) lies above each of its tangents in y².
        least, greatest = 0 if low < 0 < high else min(low**2, high**2), max(low**2, high**2)
        middle = arb((least + greatest) / 2)
        value = (most + middle).exp()
        return (value * (1 - middle), 0, value), above(value) * (greatest - least) ** 2 / 4

    def _expansions(self, leaf: LiftedLeaf, low: float, high: float) -> tuple[Ball, Any, list[Any]]:
        """The same as `_series`, for the coefficients of a."""
        radius, crude, pieces = self._levels(low, high)
        lengths = [[self._length(leaf, *one) for one in piece] for piece in pieces]
        return radius, self._length(leaf, *crude), lengths

    def _series(self, low: float, high: float) -> tuple[Ball, Any, list[Any]]:
        """Half of this range of angles; (√q, t, ρ) as balls; and the same as pairs of series.

        One of a pair is about the middle, and the other about every angle of the range. At a kink
        there is a pair for each formula of q.
        """
        span, center = interval(low, high), arb((low + high) / 2)
        predictor = self._canonical.beta0 + self._canonical.beta1 * span.sin()
        greatest = arb(above(ceiling(self._model, predictor) * self._scale)).sqrt()
        crude = interval(0, greatest), span.sin(), span.cos()

        def series(formula: Any, angle: Any) -> tuple[Any, Any, Any]:
            t, radius = angle.sin_cos()
            q = formula(self._canonical.beta0 + self._canonical.beta1 * t) * self._scale
            return q.sqrt(), t, radius

        try:
            pieces = [
                (series(formula, variable(center, 1)), series(formula, variable(span, 2)))
                for formula in branches(self._model, predictor)
            ]
        except (ValueError, ZeroDivisionError):  # a denominator's ball holds 0: too wide as yet
            pieces = []
        return (span - center).abs_upper(), crude, pieces

    def _length(self, leaf: LiftedLeaf, size: Any, t: Any, radius: Any) -> Quadratic:
        """The coefficients of a."""
        constant, by_level, by_lift = ([arb(one) for one in row] for row in leaf.root)
        axial = [one + t * other for one, other in zip(constant, by_level, strict=True)]
        q, lift = size * size, _dot(by_lift, by_lift)
        across = q * radius * radius
        rest = leaf.rest if self._null or self._k > 2 else 0  # with signs, e is 0
        c0 = q * _dot(axial, axial) + across * rest
        if self._null:
            return c0, 2 * size * _dot(axial, by_lift), 0 * c0 + lift
        return c0, 2 * q * radius * _dot(axial, by_lift), across * (lift - rest)


def _excess(
    radius: Ball, crude: Quadratic, pieces: list[Any], limit: Quadratic, lifts: tuple[float, float]
) -> tuple[float, float]:
    """Bounds on a − limit: over a box, and at its middle level.

    The first is the lesser of two: by plain ball arithmetic, and by Taylor's theorem in θ.
    """
    y, over_the_box, in_the_middle = interval(*lifts), [], []
    for at, over in pieces:
        remainder = max(above(over[0][2] + y * (over[1][2] + y * over[2][2])), 0.0) * radius**2
        value = [part[0] - bound for part, bound in zip(at, limit, strict=True)]
        in_the_middle.append(_greatest(value, *lifts))
        for step in (radius, -radius):  # the linear part is greatest at one of the ends
            c0, c1, c2 = (one + step * part[1] for one, part in zip(value, at, strict=True))
            over_the_box.append(_greatest([c0 + remainder, c1, c2], *lifts))
    plain = _greatest([part - bound for part, bound in zip(crude, limit, strict=True)], *lifts)
    return min(plain, max(over_the_box, default=math.inf)), min(in_the_middle, default=-math.inf)


def _dot(left: list[Any], right: list[Any]) -> Any:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def _halves(low: float, high: float) -> list[tuple[float, float]]:
    return [(low, (low + high) / 2), ((low + high) / 2, high)]


def _greatest(coefficients: list[Ball], low: float, high: float) -> float:
    """An upper bound on c0 + c1·y + c2·y² for y from `low` to `high`."""
    c0, c1, c2 = coefficients
    curvature = above(c2)  # which can only raise it
    if not (curvature < math.inf and c1.is_finite()):
        return math.inf
    if curvature >= 0:
        return max(above(c0 + y * (c1 + arb(curvature) * y)) for y in (low, high))
    # It is concave, and so lies below its tangent at any point. That nearest its top is best.
    y = arb(min(max(float(c1.mid()) / (-2 * curvature), low), high))
    value, slope = c0 + y * (c1 + curvature * y), c1 + 2 * y * curvature
    return max(above(value + slope * (end - y)) for end in (low, high))
