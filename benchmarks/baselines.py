"""What someone without optball would write. Each returns a design for optball's checker to judge.

They share optball's stable log λ, start from fixed seeds, and stop at their usual tolerances.
"""

import cvxpy as cp
import numpy as np
import optdesign
from scipy import linalg, optimize

import optball as ob
from optball._support.inputs import Array


def sphere(count: int, k: int, seed: int = 0) -> Array:
    points = np.random.default_rng(seed).standard_normal((count, k))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def regressors(problem: ob.Problem, points: Array) -> Array:
    """√λ·f, scaled so that λ is at most 1."""
    logs = problem.model.log(problem.predictor(points))
    return np.exp((logs - logs.max()) / 2)[:, None] * problem.regressors(points)


def generic_cvxpy(problem: ob.Problem, points: Array) -> ob.Design:
    """log det over weights on the points, with M as one matrix product so that it compiles fast."""
    return cvxpy_on_rows(regressors(problem, points), points)


def cvxpy_on_rows(rows: Array, points: Array, solver: str = "CLARABEL") -> ob.Design:
    p = rows.shape[1]
    weights = cp.Variable(len(points), nonneg=True)
    outer = (rows[:, :, None] * rows[:, None, :]).reshape(len(points), -1)
    information = cp.reshape(outer.T @ weights, (p, p), order="C")
    model = cp.Problem(cp.Maximize(cp.log_det(information)), [cp.sum(weights) == 1])
    model.solve(solver=solver)
    return ob.Design(points, np.maximum(weights.value, 0))


def multiplicative(problem: ob.Problem, points: Array, efficiency: float = 0.9999) -> ob.Design:
    """w ← w·sensitivity/p, until that efficiency is guaranteed among designs on the points."""
    rows, p = regressors(problem, points), problem.k + 1
    weights = np.full(len(points), 1 / len(points))
    while True:
        sensitivity = np.vecdot(rows @ np.linalg.inv((rows.T * weights) @ rows), rows)
        if p / sensitivity.max() >= efficiency:
            return ob.Design(points, weights)
        weights *= sensitivity / p


def exchange(problem: ob.Problem, points: Array, runs: int) -> ob.Design:
    """The optdesign package: its greedy start, then its exchange algorithm."""
    order = optdesign.setup_greedy(regressors(problem, points))
    rows = regressors(problem, points[order])
    if runs == problem.k + 1:
        chosen = optdesign.opt_maxvol(rows, maxiter=1000)
    else:
        chosen = optdesign.opt_dmetric(rows, runs, maxiter=1000)
    return ob.Design(points[order][chosen[:runs]])


def multistart_lbfgs(problem: ob.Problem, runs: int, starts: int = 20) -> ob.Design:
    """SciPy's L-BFGS-B on normalised vectors, with the analytic gradient, from random starts."""
    k, model, beta0, beta1 = problem.k, problem.model, problem.beta0, problem.beta1

    def loss(flat: Array) -> tuple[float, Array]:
        y = flat.reshape(runs, k)
        length = np.linalg.norm(y, axis=1, keepdims=True)
        x = y / length
        z, rows = beta0 + beta1 * x[:, 0], np.column_stack([np.ones(runs), x])
        weighted = np.exp(model.log(z))[:, None] * rows
        try:
            factor = linalg.cho_factor(weighted.T @ rows, check_finite=False)
        except np.linalg.LinAlgError:
            return 1e10, np.zeros_like(flat)
        solved = linalg.cho_solve(factor, weighted.T, check_finite=False).T
        gradient = 2 * solved[:, 1:]
        gradient[:, 0] += beta1 * model.slope(z) * np.vecdot(solved, rows)
        gradient -= np.vecdot(gradient, x)[:, None] * x
        return -2 * np.log(factor[0].diagonal()).sum(), -(gradient / length).ravel()

    ends = [
        optimize.minimize(loss, sphere(runs, k, seed).ravel(), jac=True, method="L-BFGS-B")
        for seed in range(starts)
    ]
    best = min(ends, key=lambda end: end.fun).x.reshape(runs, k)
    return ob.Design(best / np.linalg.norm(best, axis=1, keepdims=True))
