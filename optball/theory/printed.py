"""The paper's formulas as they are printed, faults included. No solver uses them."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from .._support.inputs import Array, Real
from ..problem.design import Orbits
from ..problem.problem import Problem


def roots(function: Callable[[Real], Real], low: float, high: float) -> list[float]:
    """The changes of sign on a fine grid inside (low, high)."""
    grid = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 1001)[1:-1] + 1e-4)) / 2
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))
    return [brentq(function, grid[i], grid[i + 1], xtol=1e-15) for i in changes]


def log_slope(problem: Problem, x: Real) -> Real:
    """q′/q."""
    return problem.beta1 * problem.glm.slope(problem.beta0 + problem.beta1 * x)


def pole_solutions(problem: Problem, pole: int) -> list[float]:
    """The solutions of the equation of Theorem 1 and 2(a) for pole +1, or of 2(b) for pole −1."""
    k = problem.k
    if k == 1:
        return roots(lambda x: log_slope(problem, x) - 2 / (pole - x), -1, 1) or [-pole]
    return roots(lambda x: log_slope(problem, x) - 2 * (pole + k * x) / (k * (1 - x**2)), -1, 1)


def pole_design(problem: Problem, pole: int) -> Orbits:
    return Orbits([pole, pole_solutions(problem, pole)[0]], [1, problem.k])


def theorem_2_case(problem: Problem) -> str:
    """ "a", "b" or "c", by the printed conditions on the mode and the threshold."""
    model = problem.glm
    mode, threshold = (
        (c - problem.beta0) / problem.beta1 for c in (model.landmark, model.threshold)
    )
    if abs(mode) > 1 and abs(threshold) > 1:
        return "a" if mode > 1 else "b"
    return "c"


def system(problem: Problem, x: float, y: float, alpha: float) -> Array:
    """The left-hand sides of the three equations of Theorem 2(c)."""
    k, w1, w2 = problem.k, 0.5 - alpha, 0.5 + alpha
    qx, qy = np.exp(problem.log_intensity(np.array([x, y])))
    dx, dy = qx * log_slope(problem, x), qy * log_slope(problem, y)
    spread = qx * (1 - x**2) * w1 + qy * (1 - y**2) * w2
    return np.array(
        [
            dx / qx + 2 / (x - y) + (k - 1) * (dx * (1 - x**2) - 2 * x * qx) * w1 / spread,
            dy / qy - 2 / (x - y) + (k - 1) * (dy * (1 - y**2) - 2 * y * qy) * w2 / spread,
            1 / w1 - 1 / w2 + (k - 1) * (qx * (1 - x**2) - qy * (1 - y**2)) / spread,
        ]
    )


def lemma_1_right_side(k: int, c: float, beta1: float, r: Real) -> Real:
    if c == 0:
        return -2 * (beta1**2 - k * r**2) / ((k + 1) * r * (beta1**2 - r**2))
    u = beta1**2 - c**2 - r**2
    root = np.sqrt(u**2 + 4 * (k**2 - 1) * c**2 * r**2)
    top = -2 * k * r**2 * (beta1**2 + c**2 - r**2) + u**2 - 4 * c**2 * r**2
    top += (beta1**2 - c**2 + r**2) * root
    bottom = (k + 1) * r * (r + c - beta1) * (r + c + beta1) * (r - c + beta1) * (r - c - beta1)
    return -top / bottom


def lemma_1_alpha(k: int, c: float, beta1: float, r: float) -> float:
    if c == 0:
        return 0.0
    u = beta1**2 - c**2 - r**2
    return (-u + np.sqrt(u**2 + 4 * (k**2 - 1) * c**2 * r**2)) / (4 * (k + 1) * c * r)


def lemma_1_solutions(problem: Problem) -> list[tuple[float, float, float]]:
    """(x, y, α) for each root r in (0, |c| + β1), for a λ that is symmetric about 0."""
    k, c, beta1 = problem.k, -problem.beta0, problem.beta1

    def equation(r: Real) -> Real:
        return problem.glm.slope(r) - lemma_1_right_side(k, c, beta1, r)

    return [
        ((c + r) / beta1, (c - r) / beta1, lemma_1_alpha(k, c, beta1, r))
        for r in roots(equation, 0, abs(c) + beta1)
    ]


def remark_2_solutions(problem: Problem) -> list[float]:
    """The r with λ′(r)/λ(r) = −1/r, for k = 1 and a λ that is symmetric about 0."""
    return roots(lambda r: problem.glm.slope(r) + 1 / r, 0, 30)


def orbit_information(problem: Problem, orbits: Orbits, upper_runs: int | None = None) -> Array:
    """The block matrix for full orbits; given `upper_runs`, that of Lemma 3."""
    k, x = problem.k, orbits.positions
    mass = orbits.weights * np.exp(problem.log_intensity(x))
    spread = mass * (1 - x**2)
    if upper_runs is None:
        across = np.full(k - 1, spread.sum() / (k - 1))
    else:
        dimensions = np.array([upper_runs - 1, k - upper_runs])
        across = np.repeat(spread / dimensions, dimensions)
    matrix = np.diag([mass.sum(), mass @ x**2, *across])
    matrix[0, 1] = matrix[1, 0] = mass @ x
    return matrix


def simplex_matrix(m: int) -> Array:
    """S_m, whose m + 1 columns are to be a regular simplex on the unit sphere."""
    square = np.sqrt((m + 1) / m) * np.eye(m) + (1 - np.sqrt(m + 1)) / (m * np.sqrt(m))
    return np.column_stack([square, np.full(m, -1 / np.sqrt(m))])


def support_matrix(k: int, x: float, y: float, m: int) -> Array:
    """The block matrix whose columns are to be the k + 1 support points."""
    matrix = np.zeros((k, k + 1))
    matrix[0] = np.repeat([x, y], [m, k + 1 - m])
    matrix[1:m, :m], matrix[m:, m:] = simplex_matrix(m - 1), simplex_matrix(k - m)
    return matrix
