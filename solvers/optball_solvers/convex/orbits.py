"""From weights on a grid to a few orbits."""

import numpy as np
from scipy.optimize import nnls

from ..ball.canonical import Canonical, Marginal
from ..ball.invariant import Basis, log_value
from ..protocols import Array, CriterionProtocol, Mask

_HARMLESS = 1e-10  # a loss of efficiency below the accuracy of the weights


def support(problem: Canonical, grid: Array, weights: Array, kept: Mask) -> Marginal:
    """The `kept` grid points, thinned to as few as give the same information.

    Where the optimum is nearly flat the solver spreads the weight. Carathéodory's theorem, by way
    of nonnegative least squares, then leaves five points at most.
    """
    design = Marginal(grid[kept], weights[kept] / weights[kept].sum())
    basis = Basis.of(problem, design)
    if not basis.regular:
        design = Marginal(grid, weights)
    elif kept.sum() > 4:
        moments = np.column_stack([basis.moments(problem, grid[kept]), np.ones(kept.sum())]).T
        sparse = nnls(moments, moments @ design.weights, maxiter=50 * kept.sum())[0]
        design = Marginal(grid[kept], sparse / sparse.sum())
    order = np.argsort(-design.positions)
    order = order[design.weights[order] > 0]
    return Marginal(design.positions[order], design.weights[order])


def merged(problem: Canonical, design: Marginal, criterion: CriterionProtocol) -> Marginal:
    """Merge neighbouring orbits for as long as that costs no efficiency.

    Two grid points that share the weight of one orbit between them do worse than that orbit, and
    two true orbits do better than one. So no number of orbits, and no distance, is assumed.
    """
    while design.positions.size > 2:
        enough = log_value(problem, design, criterion) - _HARMLESS
        options = [one for i in range(design.positions.size - 1) for one in _joined(design, i)]
        best = max(options, key=lambda option: log_value(problem, option, criterion))
        if log_value(problem, best, criterion) < enough:
            best = _gauss_pair(problem, design)
            if log_value(problem, best, criterion) < enough:
                break
        design = best
    return design


def _joined(design: Marginal, i: int) -> list[Marginal]:
    """Orbits i and i + 1 as one: at their mean, or at either, which suits a pole or a kink."""
    pair, shares = design.positions[i : i + 2], design.weights[i : i + 2]
    weights = np.delete(design.weights, i)
    weights[i] = shares.sum()
    options = []
    for position in (*pair, np.clip(shares @ pair / shares.sum(), pair[1], pair[0])):
        positions = np.delete(design.positions, i)
        positions[i] = position
        options.append(Marginal(positions, weights))
    return options


def _gauss_pair(problem: Canonical, design: Marginal) -> Marginal:
    """The two orbits with the same first three moments of q·ξ, and so the same information.

    Where q is nearly flat, many designs are optimal to within the solver's accuracy, and no two
    neighbours merge. This pair then needs no more weight in total, and replaces them all.
    """
    basis = Basis.of(problem, design)
    u = (design.positions - basis.pivot) / basis.width
    skew = design.weights * basis.moments(problem, design.positions)[:, 2] @ u
    nodes = skew / 2 + np.array([1, -1]) * np.sqrt(1 + skew**2 / 4)
    x = np.clip(basis.pivot + basis.width * nodes, -1, 1)
    h = problem.h(x)
    weights = np.abs(nodes[::-1]) * np.exp(h.min() - h)
    return Marginal(x, weights / weights.sum())
