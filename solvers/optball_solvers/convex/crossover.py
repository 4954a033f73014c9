"""The last digits of a design from the conic solver.

A duality gap of ε fixes the design to about √ε only, and the efficiency bound inherits that error.
As a crossover does after an interior-point method, this solves the optimality conditions on the
support that was found: the sensitivity is at its bound on each orbit, and level at the inner ones.

Three Gauss-Newton steps do it. On 100 problems SciPy's `least_squares` took 6 times as long with
"trf" and 8 times with "lm", which added over half to the whole route, and was no more accurate.
"""

import numpy as np

from ..ball.canonical import Canonical, Marginal
from ..ball.invariant import Basis, log_value
from ..protocols import Array, CriterionProtocol, Mask

_REACH = 1e-4  # of the design's width. Any further move of an orbit is left to the convex problem.


def settled(problem: Canonical, design: Marginal, criterion: CriterionProtocol) -> Marginal:
    """`design` with its weights corrected, and its positions too if they were all but right."""
    if not criterion.smooth:
        return design
    x, width = design.positions, Basis.of(problem, design).width
    edges = np.append(problem.kinks, [-1, 1])
    inner = np.abs(x[:, None] - edges).min(axis=1) > 2 * _REACH * width
    enough = log_value(problem, design, criterion) - 1e-13 * (1 + abs(problem.peak))
    for movable in (inner, np.zeros_like(inner)):
        better = _gauss_newton(problem, design, criterion, movable, width)
        if better is not None and log_value(problem, better, criterion) > enough:
            return better
    return design


def _gauss_newton(
    problem: Canonical, design: Marginal, criterion: CriterionProtocol, movable: Mask, width: float
) -> Marginal | None:
    count = design.positions.size

    def moved(z: Array) -> Marginal:
        positions = design.positions.copy()
        positions[movable] += width * z[count:]
        return Marginal(positions, design.weights * np.exp(z[:count]))

    def residuals(z: Array) -> Array:
        excess, slope = _sensitivity(problem, moved(z), criterion)
        return np.append(excess, width * slope[movable])

    z = np.zeros(count + movable.sum())
    for _ in range(3):
        now = residuals(z)
        jacobian = np.column_stack([residuals(z + h) - now for h in 1e-7 * np.eye(z.size)]) / 1e-7
        # Where q is nearly flat the optimum is nearly a ridge; the shortest step stays on it.
        z = z - np.linalg.lstsq(jacobian, now, rcond=1e-6)[0]
        if np.abs(z[:count]).max() > 1 or np.abs(z[count:]).max(initial=0) > _REACH:
            return None
    positions, weights = moved(z)
    return Marginal(positions, weights / weights.sum())


def _sensitivity(
    problem: Canonical, design: Marginal, criterion: CriterionProtocol
) -> tuple[Array, Array]:
    """At each orbit, the sensitivity over its bound less 1, and its derivative in the position."""
    x, basis = design.positions, Basis.of(problem, design)
    s = criterion.sensitivity(basis.covariance(problem.k))
    moments = basis.moments(problem, x)
    value = moments @ [s[0, 0], 2 * s[0, 1], s[1, 1], *((problem.k - 1) * s.diagonal()[2:])]
    along = (s[0, 1] * moments[:, 0] + s[1, 1] * moments[:, 1]) / basis.width
    across = s.diagonal()[2:].sum() * x * moments[:, 0] / basis.transverse**2
    return value - 1, problem.dh(x) * value + 2 * (along - across)
