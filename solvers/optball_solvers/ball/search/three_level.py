"""k + 1 runs as three regular simplices, the family of the best known D-efficient designs.

The centres cᵢ span a plane through the slope. About cᵢ lies a simplex of nᵢ runs and radius ρᵢ,
orthogonal to the plane and to the other simplices. With tᵢ the first coordinate of cᵢ,

    log det M = 2·log|det(1, cᵢ)| + Σ nᵢ·(h(tᵢ) + log(nᵢ/(k + 1))) + (nᵢ − 1)·log(ρᵢ²/(nᵢ − 1)),

so the search has the same few variables for every k. The sizes (1, 1, k − 1) are the "three-level"
family. It is not always the best: a single run between two larger simplices can beat it.

The first term is twice the log of the area of the centres' triangle, doubled. Each of the others is
what a regular simplex adds to the volume, as in the paper's Lemma 3.
"""

import numpy as np
from scipy.special import xlogy

from ...budget import Budget
from ...lbfgs import maximize
from ...protocols import Array, Indices
from ..canonical import Canonical, Marginal, squared_radius
from ..polytopes import simplex
from .charts import FreeChart

# Three-level starts: the positions of the three centres, as fractions of the way from one outer
# orbit to the other, and the side of the axis for the second. Each is tried upside down too.
_STARTS = np.array([[1, 0.9, 0, -1], [1, 0.5, 0, -1], [1, 0.15, 0, -1], [1, 0, 0.45, 1]])
_INSET = 0.02  # of that way; a start on a pole would have no direction across
_GAIN = 2e-14  # in log efficiency, which is about its rounding error
_ITERATIONS = 300
_TIE = 1e-11  # among starts this close, the first wins, so that rounding does not choose


def best_design(
    problem: Canonical, guide: Marginal, budget: Budget, *, any_sizes: bool
) -> tuple[Array, float]:
    """The best design that a few fixed starts find, for k ≥ 2, and its log det.

    It is three-level unless `any_sizes`.
    """
    k = problem.k
    sizes, starts = _starts(guide, k, any_sizes)
    chart = FreeChart(problem, guide, (3, 3))  # each simplex is a point (t, s, ρ) of a sphere
    scales = np.repeat(sizes**-0.5, 3, axis=1)
    constants = (xlogy(sizes, sizes) - xlogy(sizes - 1, sizes - 1)).sum(axis=1)

    def function(parameters: Array, index: Indices) -> tuple[Array, Array]:
        points, pullback = chart(parameters * scales[index])
        n, t, s, rho = sizes[index], points[..., 0], points[..., 1], points[..., 2]
        # The derivatives of det(1, tᵢ, sᵢ) in each sᵢ and in each tᵢ are its cofactors.
        dt, ds = t[:, [2, 0, 1]] - t[:, [1, 2, 0]], s[:, [1, 2, 0]] - s[:, [2, 0, 1]]
        area, squares = np.vecdot(t, ds)[:, None] + 1e-100, rho**2 + 1e-300
        terms = n * (problem.h(t) - problem.peak) + (n - 1) * np.log(squares)
        gradient = [n * problem.dh(t) + 2 * ds / area, 2 * dt / area, 2 * (n - 1) * rho / squares]
        value = terms.sum(axis=1) + np.log(area[:, 0] ** 2) + constants[index]
        return value, pullback(np.stack(gradient, axis=-1)) * scales[index]

    gain = _GAIN * (k + 1) * (1 + abs(problem.peak) / 10)
    start = chart.parameters(starts) / scales
    parameters, values = maximize(function, start, gain=gain, iterations=_ITERATIONS, budget=budget)
    best = int(np.argmax(values >= values.max() - _TIE))
    points = _points(chart((parameters * scales)[[best]])[0][0], sizes[best].astype(int))
    return points, values[best] + (k + 1) * (problem.peak - np.log(k + 1))


def _points(simplices: Array, sizes: Indices) -> Array:
    """The runs: the first two axes hold the centres, and each simplex gets axes of its own."""
    points, row, axis = np.zeros((sizes.sum(), sizes.sum() - 1)), 0, 2
    for (t, s, rho), n in zip(simplices, sizes, strict=True):
        points[row : row + n, :2] = t, s
        points[row : row + n, axis : axis + n - 1] = rho * simplex(n - 1)
        row, axis = row + n, axis + n - 1
    return points


def _starts(guide: Marginal, k: int, any_sizes: bool) -> tuple[Array, Array]:
    """For each start, the three sizes and the three points (t, s, ρ)."""
    rows = []  # sizes, positions as fractions, and s as a fraction of the orbit's radius
    for *fractions, side in _STARTS:
        # The large simplex leans a little away from the second run, to balance it.
        across = [1, side, -side * (0.98 if k == 2 else (1 if side > 0 else 0.1) / k)]
        rows += [([1, 1, k - 1], f, across) for f in (fractions, 1 - np.array(fractions))]
    # One run halfway between two simplices, whose sizes are near the optimal weights.
    middle = int((k + 1) * guide.weights[0])
    for m in range(max(middle - 1, 2), min(middle + 2, k - 1)) if any_sizes else ():
        rows.append(([m, 1, k - m], [1, 0.5, 0], [-0.5 / m, 1, -0.5 / (k - m)]))
    sizes, places, sides = (np.array(part, dtype=float) for part in zip(*rows, strict=True))
    x, y = guide.positions[[0, -1]]
    t = y + (x - y) * (_INSET + (1 - 2 * _INSET) * places)
    radius = np.sqrt(squared_radius(t))
    return sizes, np.stack([t, radius * sides, radius * np.sqrt(1 - sides**2)], axis=-1)
