"""The marginal weight problem on a grid that closes in on the optimum."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..ball.canonical import Canonical, Marginal
from ..ball.invariant import Basis
from ..protocols import Array, CriterionProtocol
from . import orbits
from .crossover import settled
from .formulations import marginal_weights
from .solve import Weights, solve

_START_POINTS = 41
_DEPTH = 8.0  # the first grid covers the positions where q is above exp(−8) of its peak
_PROBES = np.geomspace(1e-7, 2, 150)
_STENCIL = np.array([-8, -4, -2.5, -1.6, -1, -0.4, 0, 0.4, 1, 1.6, 2.5, 4, 8])


class Round(NamedTuple):
    """One solve on one grid, and the orbits that it suggests."""

    design: Marginal
    grid: Array
    solution: Weights
    basis: Basis

    def dual_matrix(self, k: int) -> Array:
        """N, such that the dual's sensitivity at x is proportional to q·f(x)ᵀ·N·f(x)."""
        m00, m01, m11, *across = self.solution.prices
        whitened = np.diag([m00, m11, *(price / (k - 1) for price in across)])
        whitened[0, 1] = whitened[1, 0] = m01 / 2
        root = self.basis.root(len(whitened))
        return root @ whitened @ root.T


def on_grid(
    problem: Canonical,
    grid: Array,
    criterion: CriterionProtocol,
    basis: Basis,
    options: Mapping[str, Any] | None = None,
) -> Round:
    """Solve on this grid; the design is the support, not yet merged."""
    solution = solve(marginal_weights(problem, grid, criterion, basis), options)
    design = orbits.support(problem, grid, solution.weights, solution.support())
    return Round(design, grid, solution, basis)


def refine(
    problem: Canonical, criterion: CriterionProtocol, options: Mapping[str, Any] | None = None
) -> Iterator[Round]:
    """Ever better designs, without end: the caller stops when its checker is content.

    Each round whitens M by the last design, and adds grid points around that design's orbits and
    at the peaks of the sensitivity that the dual solution gives.
    """
    low, high = problem.window(_DEPTH)
    grid = coarse = np.linspace(low, high, _START_POINTS)
    basis = Basis.of_grid(problem, grid)
    while True:
        last = on_grid(problem, grid, criterion, basis, options)
        design = settled(problem, orbits.merged(problem, last.design, criterion), criterion)
        yield last._replace(design=design)
        basis = Basis.of(problem, design)
        grid = np.union1d(coarse[::2], _new_points(problem, last, design))


def _new_points(problem: Canonical, last: Round, design: Marginal) -> Array:
    x = design.positions
    offsets = last.basis.width * np.concatenate([-_PROBES, _PROBES])
    probes = np.union1d(problem.grid, np.clip(x[:, None] + offsets, -1, 1))
    sensitivity = last.basis.moments(problem, probes) @ last.solution.prices
    padded = np.pad(sensitivity, 1)
    is_peak = (sensitivity >= padded[:-2]) & (sensitivity >= padded[2:]) & (sensitivity > 0.5)
    peaks = probes[is_peak][np.argsort(-sensitivity[is_peak])[:8]]
    distance = np.abs(x[:, None] - peaks).min(axis=1, initial=last.basis.width)
    reach = np.maximum(distance, 1e-4 * last.basis.width)
    return np.append(peaks, np.clip(x[:, None] + reach[:, None] * _STENCIL, -1, 1))
