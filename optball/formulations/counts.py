"""The CVXPY problem for whole numbers of runs on a list."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from optball_solvers.convex.counts import count_model

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import whole_number
from ..checker.covariance import is_regular
from ..checker.general.rows import rows_of_runs
from ..problem.problem import Problem
from ..solve.judging import as_points


def candidate_counts(
    problem: Problem, points: ArrayLike, runs: int | None = None, *, whole: bool = True
) -> cp.Problem:
    """CVXPY: the D-optimal number of runs on each of some points, for you to add budgets and caps.

    `solve` gives whole counts to SCIP, which comes with the extra [scip]. It finishes on a dozen
    points or so. With no constraints of your own, `exact_design` and `certify_exact` are quicker.

    Args:
        problem: What to design for, with one guess of β.
        points: The candidates, one per row, in the user's units. Any `at_most` holds for each.
        runs: Their total. With None, a constraint of your own must limit it.
        whole: With False the counts may be fractions, which bounds the best whole ones.

    Returns:
        The problem, whose variable is `model.var_dict["counts"]`. Its value is the number of runs,
        spread evenly over the points, that would give as great a determinant.

    Raises:
        InputError: A point is outside the region, or the points cannot estimate the model.

    References:
        Sagnol and Harman, "Computing exact D-optimal designs by mixed integer second-order cone
        programming", Annals of Statistics 43 (2015).

    Examples:
        >>> import cvxpy as cp
        >>> model = candidate_counts(Problem("linear", [0, 1]), [-1, 1])
        >>> counts = model.var_dict["counts"]
        >>> model = cp.Problem(model.objective, [*model.constraints, counts @ [1, 3] <= 12])
        >>> solve(model).status, counts.value.round()
        ('converged', array([6., 2.]))
    """
    if isinstance(problem, Problem) and (problem.blocks or problem.uncertain):
        raise InputError("whole counts are offered for one guess of beta, and for no blocks")
    design = as_points(problem, points)
    limits.at_most(len(design), limits.BRANCHED_POINTS, "candidates for whole counts")
    if not is_regular(problem, design):
        raise InputError("these candidates cannot estimate the model")
    runs = None if runs is None else whole_number(runs, "runs", 1)
    most = None
    if problem.at_most is not None:
        most = np.full(len(design), problem.at_most)
        if runs is not None and runs > most.sum():
            raise InputError(f"the candidates allow {most.sum():,} runs, and not {runs:,}")

    rows = rows_of_runs(problem, problem.beta[None], problem.coding.region.encode(design.points))[0]
    # Where the even design has the identity, the solver's tolerances mean the same in any units.
    even = np.linalg.qr(rows.reshape(-1, problem.parameters) / np.sqrt(len(rows)), mode="r")
    return count_model(rows @ np.linalg.inv(even), runs, most, whole=whole)
