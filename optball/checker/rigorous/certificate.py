"""A proved upper bound on the D-sensitivity over the whole region.

For any μ with μ·I − C ≻ 0, the quadratic form on the slice x1 = t is at most a polynomial P(t) of
degree two (see `checker.slices`). Floats propose a good μ for each subinterval of [−1, 1]; balls
prove the condition on μ, and bound λ·P there by Taylor's theorem. The subinterval with the highest
bound is halved until that bound is within 1e-10 of a value that is attained, or within a tenth of
the tolerance if that is less.
"""

import heapq
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat

from ..._support import limits
from ...models import GLM
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..certificate import Certificate
from ..slices import Slices
from .balls import Ball, below, positive_definite, precision
from .enclosed_information import Enclosure, enclose
from .intensities import bits_for, require_built_in
from .taylor import product_bound

_SHARP = 1e-10
_SHARPEST = 2e-14  # floats propose μ and hold the bound, so it can be no sharper


def proved(
    problem: Problem, design: Design | Orbits, numerical: Certificate, budget: int
) -> Certificate:
    """The certificate with proved bounds, or the numerical one marked "not proved"."""
    require_built_in(problem.glm)
    if isinstance(design, Design):
        limits.at_most(problem.k, limits.RIGOROUS_FACTORS, "factors for a rigorous certificate")
    limits.at_most(len(design), limits.RIGOROUS_POINTS, "points for a rigorous certificate")
    bound, sharp = math.inf, min(max(numerical.tolerance / 10, _SHARPEST), _SHARP)
    if not numerical.singular:
        with precision(bits_for(abs(problem.beta0) + problem.beta1)):
            try:
                majorant = _Majorant(problem.glm, enclose(problem, design), sharp / 4)
                bound = _maximum(majorant, budget, sharp)
            except ZeroDivisionError:  # a matrix could not be shown regular, or μ large enough
                bound = math.inf
    if bound == math.inf:
        return replace(numerical, optimal=False, proof="not proved")
    with precision(128):
        efficiency = below(problem.parameters / arb(bound))
        optimal = bool(arb(efficiency) + numerical.tolerance >= 1)
    return replace(
        numerical,
        max_sensitivity=bound,
        efficiency_bound=efficiency,
        optimal=optimal,
        proof="proved",
    )


class _Majorant:
    """Upper bounds on the sensitivity over the slices of a subinterval."""

    def __init__(self, model: GLM, enclosure: Enclosure, margin: float) -> None:
        self._model, self._beta0, self._beta1 = model, enclosure.beta0, enclosure.beta1
        inverse = enclosure.matrix.inv()
        self._size = inverse[0, 0].mid()
        self._form = (inverse / self._size).tolist()
        floats = np.array([[float(entry) for entry in row] for row in self._form])
        if not np.isfinite(floats).all():
            raise ZeroDivisionError
        self._slices = Slices(floats, 0.0)
        self._floor = np.linalg.eigvalsh(floats[2:, 2:]).max(initial=0) * (1 + margin)
        if not positive_definite(self._shifted(self._floor)):
            raise ZeroDivisionError
        self._polynomial = lru_cache(maxsize=1)(self._coefficients)

    def _shifted(self, mu: float) -> list[list[Ball]]:
        """μ·I − C."""
        rows = enumerate(self._form[2:])
        return [[float(mu) * (i == j) - c for j, c in enumerate(row[2:])] for i, row in rows]

    def _coefficients(self, mu: float) -> tuple[Ball, Ball, Ball]:
        """Those of P(t) = a(t) + μ·(1 − t²) + b(t)ᵀ(μ·I − C)⁻¹·b(t)."""
        axial = arb_mat([row[:2] for row in self._form[:2]])
        if len(self._form) > 2:
            cross = arb_mat([row[:2] for row in self._form[2:]])
            axial += cross.transpose() * arb_mat(self._shifted(mu)).solve(cross)
        return axial[0, 0] + mu, 2 * axial[0, 1], axial[1, 1] - mu

    def bound(self, low: float, high: float) -> tuple[float, float]:
        """An upper bound on [low, high], and an estimate of the value at its middle."""
        middle = (low + high) / 2
        mu = self._slices.multiplier(middle, math.sqrt((1 - middle) * (1 + middle)))
        p0, p1, p2 = (self._size * c for c in self._polynomial(float(max(self._floor, mu))))

        def polynomial(t: Ball) -> Ball:
            return p0 + t * (p1 + t * p2)

        def predictor(t: Ball) -> Ball:
            return self._beta0 + self._beta1 * t

        return product_bound(self._model, predictor, polynomial, low, high)


def _maximum(majorant: _Majorant, budget: int, sharp: float) -> float:
    """Branch and bound. The heap always covers [−1, 1], so its top is a proved bound."""
    heap, attained = [(-math.inf, -1.0, 1.0)], 0.0
    for _ in range(budget):
        negated, low, high = heapq.heappop(heap)
        if -negated <= attained * (1 + sharp):
            return -negated
        middle = (low + high) / 2
        for half in ((low, middle), (middle, high)):
            upper, value = majorant.bound(*half)
            attained = max(attained, value)
            heapq.heappush(heap, (-upper, *half))
    return math.inf
