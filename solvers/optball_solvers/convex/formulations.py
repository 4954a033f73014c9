"""The weight problems as plain CVXPY problems.

In both, the variable is named "weights", and the first three constraints are: the weights sum to
one, they are not negative, and they give the information matrix. The variable remembers these, so
that their duals are found in whatever problem a user builds from them.
"""

import cvxpy as cp
import numpy as np
from scipy import linalg

from ..ball.canonical import Canonical
from ..ball.invariant import Basis, tempered_weights
from ..protocols import Array, Block, CriterionProtocol, SolverFailure
from .solve import design_constraints


def marginal_weights(
    problem: Canonical, grid: Array, criterion: CriterionProtocol, basis: Basis
) -> cp.Problem:
    """The best weights for full orbits at the positions `grid`.

    M is block diagonal: a 2×2 block for intercept and slope, and one number, k − 1 times, across
    the slope. So the size of the problem does not depend on k. `basis` only conditions it.
    """
    weights = cp.Variable(grid.size, name="weights")
    contributions = basis.moments(problem, grid)
    m = cp.Variable(contributions.shape[1], name="moments")
    root = basis.root(3)
    blocks = [Block(cp.bmat([[m[0], m[1]], [m[1], m[2]]]), root[:2, :2], 1, basis.log_scale)]
    if problem.k > 1:
        blocks.append(Block(cp.bmat([[m[3]]]), root[2:, 2:], problem.k - 1, basis.log_scale))
    objective, needed = criterion.convex_form(blocks)
    return cp.Problem(
        cp.Maximize(objective), design_constraints(weights, m, contributions) + needed
    )


def candidate_weights(
    problem: Canonical, points: Array, criterion: CriterionProtocol, reference: Array | None = None
) -> cp.Problem:
    """The best weights for candidate points of the unit ball, one per row.

    This assumes no invariance, so it checks the reduction to orbits. The design with the weights
    `reference` only conditions the problem.
    """
    h = problem.h(points[:, 0])
    reference = tempered_weights(h) if reference is None else reference
    log_scale = float(h.max() + np.log(reference @ np.exp(h - h.max())))
    rows = np.exp((h - log_scale) / 2)[:, None] * np.column_stack([np.ones(len(points)), points])
    factor = np.linalg.qr(np.sqrt(reference)[:, None] * rows).R
    if len(factor) <= problem.k or np.abs(factor.diagonal()).min() < 1e-12:
        raise SolverFailure("no weights on these candidate points estimate every parameter")
    root = linalg.solve_triangular(factor, np.eye(problem.k + 1))
    rows = rows @ root

    weights = cp.Variable(len(points), name="weights")
    m = cp.Variable((problem.k + 1, problem.k + 1), symmetric=True, name="information")
    i, j = np.triu_indices(problem.k + 1)
    objective, needed = criterion.convex_form([Block(m, root, 1, log_scale)])
    design = design_constraints(weights, m[i, j], rows[:, i] * rows[:, j])
    return cp.Problem(cp.Maximize(objective), design + needed)
