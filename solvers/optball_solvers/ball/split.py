"""Two orbits that divide the transverse dimensions between them.

Let the upper orbit, at x, fill d of the k − 1 transverse dimensions and the lower one, at y, the
other e. With weights w and 1 − w,

    log det M = G(x, y; d) + (1 + d)·log w + (1 + e)·log(1 − w),
    G = (1 + d)·h(x) + (1 + e)·h(y) + 2·log(x − y) + d·log((1 − x²)/d) + e·log((1 − y²)/e).

For whole d this is Lemma 3. For full orbits, log det M is the maximum of the same expression over
real d in [0, k − 1] (docs/mathematics.md). The best positions depend on d alone, so every
two-orbit problem, with free or fixed weights, is a search along the one path d ↦ (x, y).

`positions` gives a point of that path, and `imbalance` says which way log det M rises along it.
`balance` finds the top between two values of d, and `best_balance` the highest of several tops.
"""

import math

import numpy as np
from scipy.special import expit, xlogy

from ..protocols import Array, Indices, Real
from .canonical import Canonical, squared_radius
from .roots import falling_root

_NEWTON_STEPS = 200
_HALVINGS = 40
_LAST_STEP = 1e-9  # of the gap x − y; Newton's method leaves an error of about its square
_LONGEST_STEP = 0.75  # of the gap, so that the orbits cannot cross
_UNCHECKED_STEP = 1e-5  # of the gap; over a shorter step, G changes mostly by rounding
_START_NODES = 80  # whose pairs are tried, where G may have several maxima
_START_DEPTH = 30  # no orbit lies where log q is this far below its peak
_SCAN = 25  # values of d
_TINY = 1e-300


def log_det(problem: Canonical, x: Real, y: Real, d: Real, weight: Real) -> Real:
    """log det M of the split design with `weight` on the upper orbit."""
    e = problem.k - 1 - d
    constant = (1 + d) * np.log(weight) + (1 + e) * np.log1p(-weight) - xlogy(d, d) - xlogy(e, e)
    return _objective(problem, x, y, d) + constant


def _objective(problem: Canonical, x: Real, y: Real, d: Real) -> Real:
    """The terms of G that depend on the positions. Concave if h is."""
    e = problem.k - 1 - d
    radii = xlogy(d, squared_radius(x)) + xlogy(e, squared_radius(y))
    return (1 + d) * problem.h(x) + (1 + e) * problem.h(y) + 2 * np.log(x - y) + radii


def positions(
    problem: Canonical, d: Array, start: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """The (x, y) that maximise G for each d, by damped Newton steps.

    Stops after a step below 1e-9 of the gap x − y, which leaves an error of about its square.
    Unless h is concave, the maximum is the local one above the best pair of grid points.
    """
    x, y = (np.array(side) for side in start or _start(problem, d))
    active = np.arange(d.size)
    for _ in range(_NEWTON_STEPS):
        x0, y0 = x[active], y[active]
        x[active], y[active] = x1, y1 = _newton_step(problem.take(active), x0, y0, d[active])
        active = active[np.abs(x1 - x0) + np.abs(y1 - y0) > _LAST_STEP * (x0 - y0) + 1e-15]
        if not active.size:
            break
    return x, y


def _start(problem: Canonical, d: Array) -> tuple[Array, Array]:
    """The best pair of grid points; or for a concave h, a pair about the peak, one width apart."""
    if not problem.intensity.log_concave:
        nodes = problem.grid[1:-1]
        nodes = nodes[problem.h(nodes) >= problem.peak - _START_DEPTH]
        nodes = nodes[:: 1 + nodes.size // _START_NODES]
        low, high = (nodes[i] for i in np.triu_indices(nodes.size, 1))
        best = [_objective(problem, high, low, one).argmax() for one in d]
        return high[best], low[best]
    steepness = np.maximum(problem.beta1, 1e-100)
    anchor = np.clip((problem.intensity.landmark - problem.beta0) / steepness, -1, 1)
    width = 1 / np.maximum(np.maximum(steepness, np.abs(problem.dh(anchor))), 2)
    middle = np.clip(anchor, 1.25 * width - 1, 1 - 1.25 * width) + np.zeros_like(d)
    return middle + width, middle - width


def _pulls(problem: Canonical, x: Real, y: Real, d: Real) -> tuple[Real, Real, Real, Real]:
    """The first and second derivatives in x and in y of G without its radius terms."""
    e, repulsion = problem.k - 1 - d, 2 / (x - y)
    return (
        (1 + d) * problem.dh(x) + repulsion,
        (1 + e) * problem.dh(y) - repulsion,
        (1 + d) * problem.d2h(x) - repulsion**2 / 2,
        (1 + e) * problem.d2h(y) - repulsion**2 / 2,
    )


def _newton_direction(problem: Canonical, x: Array, y: Array, d: Array) -> tuple[Array, Array]:
    e, gap = problem.k - 1 - d, x - y
    pull_x, pull_y, bend_x, bend_y = _pulls(problem, x, y, d)
    # Newton's method runs on the equations times 1 − x² and 1 − y². In that form they stay
    # regular as an orbit shrinks to a pole, which is where d or e reaches 0.
    rx, ry = np.maximum(squared_radius(x), 1e-40), np.maximum(squared_radius(y), 1e-40)
    gx, gy = pull_x - 2 * d * x / rx, pull_y - 2 * e * y / ry
    hxy = 2 / gap**2
    hxx = bend_x - 2 * (np.maximum(x * pull_x, 0) + d) / rx
    hyy = bend_y - 2 * (np.maximum(y * pull_y, 0) + e) / ry
    # Where G is not concave, a dominant diagonal makes the step lead uphill all the same
    # (Nocedal and Wright, Numerical Optimization, section 3.4).
    indefinite = (hxx >= 0) | (hxx * hyy <= hxy**2 * (1 + 1e-9))
    hxx, hyy = (np.where(indefinite, np.minimum(h, -1.01 * hxy), h) for h in (hxx, hyy))
    determinant = hxx * hyy - hxy**2
    return (hxy * gy - hyy * gx) / determinant, (hxy * gx - hxx * gy) / determinant


def _newton_step(problem: Canonical, x: Array, y: Array, d: Array) -> tuple[Array, Array]:
    """Newton's step, halved until G does not fall."""
    (dx, dy), gap = _newton_direction(problem, x, y, d), x - y
    size = np.abs(dx) + np.abs(dy)
    length = _LONGEST_STEP * gap / np.maximum(size, _LONGEST_STEP * gap)
    before = _objective(problem, x, y, d)
    for _ in range(_HALVINGS):
        x1, y1 = np.clip(x + length * dx, -1, 1), np.clip(y + length * dy, -1, 1)
        with np.errstate(divide="ignore"):
            worse = ~(_objective(problem, x1, y1, d) >= before - 1e-13 * np.abs(before))
        worse &= (length * size > _UNCHECKED_STEP * gap) | (x1 <= y1)
        if not worse.any():
            break
        length = np.where(worse, length / 2, length)
    return x1, y1


def imbalance(problem: Canonical, x: Real, y: Real, d: Real, weight: Real) -> Real:
    """A number in (−1, 1) with the sign of ∂ log det M / ∂d, at the best positions for d.

    It is zero where both orbits give each of their dimensions the same information, so that the
    split design has the information matrix of full orbits.
    """
    pull_x, pull_y, bend_x, bend_y = _pulls(problem, x, y, d)
    upper = problem.h(x) + np.log(weight) + _log_share(x, d, pull_x, bend_x)
    lower = problem.h(y) + np.log1p(-weight) + _log_share(y, problem.k - 1 - d, pull_y, bend_y)
    return np.tanh((upper - lower) / 2)


def _log_share(x: Real, d: Real, pull: Real, bend: Real) -> Real:
    """log((1 − x²)/d). Near a pole that is 0/0, and stationarity gives it as 2x/pull."""
    radius = squared_radius(x)
    near_pole = x * pull > np.abs(bend) * radius
    top, bottom = np.where(near_pole, 2 * x * x, radius), np.where(near_pole, x * pull, d)
    return np.log(np.maximum(top, _TINY)) - np.log(np.maximum(bottom, _TINY))


def balance(
    problem: Canonical, low: Real, high: Real, weight: Real = None
) -> tuple[Real, Real, Real]:
    """(x, y, d) at a maximum of log det M over d in [low, high].

    With `weight` None the weight is free, and then equals (1 + d)/(k + 1). An interior answer
    solves the three equations of Theorem 2(c); for a fixed weight, the first two.
    """
    x, y = positions(problem, np.atleast_1d((low + high) / 2))

    def equation(d: Real, index: Indices | None) -> Real:
        # x and y keep the last point of the path, from which the next is a step or two away.
        index, d = (np.arange(1), np.array([d])) if index is None else (index, d)
        some = problem.take(index)
        x[index], y[index] = positions(some, d, _inside(x[index], y[index]))
        share = (1 + d) / (problem.k + 1) if weight is None else np.atleast_1d(weight)[index]
        value = imbalance(some, x[index], y[index], d, share)
        return value if np.ndim(low) else value[0]

    d = falling_root(equation, low, high) if problem.k > 1 else low
    x, y = positions(problem, np.atleast_1d(d), (x, y))
    return (x, y, d) if np.ndim(low) else (float(x[0]), float(y[0]), d)


def _inside(x: Array, y: Array) -> tuple[Array, Array]:
    """Move a start off the poles, where G is −∞ for any other d."""
    margin = 1e-6 * (x - y)
    return np.minimum(x, 1 - margin), np.maximum(y, margin - 1)


def best_balance(
    problem: Canonical, low: float, high: float, weight: float | None = None
) -> tuple[float, float, float]:
    """`balance` for one problem, around the best of a scan: the path can have several maxima."""
    # The scan is even in log((1 + d)/(1 + e)), since either orbit may hold a tiny share.
    k = problem.k
    ends = [math.log((1 + d) / (k - d)) for d in (low, high)]
    scan = (k + 1) * expit(np.linspace(ends[0], ends[1], _SCAN if high > low else 1)) - 1
    scan[0], scan[-1] = low, high
    x, y = positions(problem, scan)
    share = (1 + scan) / (problem.k + 1) if weight is None else weight
    best = int(log_det(problem, x, y, scan, share).argmax())
    slopes = imbalance(problem, x, y, scan, share)
    other = best + 1 if slopes[best] > 0 else best - 1
    if not 0 <= other < scan.size:
        return float(x[best]), float(y[best]), float(scan[best])
    if weight is None and slopes[best] * slopes[other] < 0:
        # The top lies between two scanned points. Start where the imbalance interpolates to 0.
        path, part = np.array([x, y, scan]), slopes[best] / (slopes[best] - slopes[other])
        if solution := _solve_system(
            problem, *((1 - part) * path[:, best] + part * path[:, other])
        ):
            return solution
    left, right = sorted(scan[[best, other]])
    return balance(problem, left, right, weight)


def _solve_system(
    problem: Canonical, x: float, y: float, d: float
) -> tuple[float, float, float] | None:
    """Newton's method on the three equations, from a close start. Quick, but None if it fails."""
    for _ in range(12):
        e, gap, rx, ry = problem.k - 1 - d, x - y, squared_radius(x), squared_radius(y)
        if min(d, e, gap, rx, ry) <= 0:
            break
        pull_x, pull_y, bend_x, bend_y = _pulls(problem, x, y, d)
        xd, yd = problem.dh(x) - 2 * x / rx, 2 * y / ry - problem.dh(y)
        gradient = [  # of log det M in x, y and d, with the weight at its best
            pull_x - 2 * d * x / rx,
            pull_y - 2 * e * y / ry,
            problem.h(x) - problem.h(y) + math.log(rx / ry * (1 + 1 / d) / (1 + 1 / e)),
        ]
        hessian = [
            [bend_x - 2 * d * (1 + x * x) / rx**2, 2 / gap**2, xd],
            [2 / gap**2, bend_y - 2 * e * (1 + y * y) / ry**2, yd],
            [xd, yd, -1 / (d * (1 + d)) - 1 / (e * (1 + e))],
        ]
        try:
            dx, dy, dd = np.linalg.solve(hessian, gradient)
        except np.linalg.LinAlgError:
            break
        x, y, d = x - dx, y - dy, d - dd
        if max(abs(dx) / min(gap, rx), abs(dy) / min(gap, ry), abs(dd) / min(d, e)) < 1e-7:
            return float(x), float(y), float(d)
    return None
