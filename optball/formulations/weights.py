"""CVXPY problems, in which only the weights are free."""

from __future__ import annotations

import cvxpy as cp
from numpy.typing import ArrayLike

from optball_solvers.ball.invariant import Basis
from optball_solvers.convex import formulations as convex
from optball_solvers.convex import solve as conic
from optball_solvers.convex.general import candidate_model, worst_case_duals

from .._support.errors import InputError
from .._support.inputs import Array
from ..criteria import CriterionLike
from ..criteria.binding import criterion_for
from ..engines.ball.convex import candidate_design, grid_positions
from ..engines.canonical_form import canonical, solver_errors
from ..engines.gate import reduces, require_reduces
from ..engines.general.convex import objective_for
from ..engines.general.engine import GeneralEngine
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..solve.judging import as_points
from .general import coded_problem


def marginal_weights(
    problem: Problem, grid: ArrayLike = 101, *, criterion: CriterionLike = "D"
) -> cp.Problem:
    """CVXPY: the best weights for full orbits at the positions of a fixed grid.

    Args:
        problem: What to design for.
        grid: The positions, or a number of evenly spaced ones from −1 to 1.
        criterion: What to maximise.

    Returns:
        The problem, whose variable is `model.var_dict["weights"]`. Its size is free of k.

    Raises:
        InputError: A position is outside the ball.
        SolverError: The intensity is negligible on nearly all of the grid.

    Examples:
        >>> model = marginal_weights(Problem("linear", [0, 1]), grid=3)
        >>> solve(model).status, abs(model.var_dict["weights"].value).round(4)
        ('converged', array([0.5, 0. , 0.5]))
    """
    require_reduces(problem, criterion_for(problem, criterion), "a grid of orbits")
    reduced, positions = canonical(problem), grid_positions(grid)
    with solver_errors():
        basis = Basis.of_grid(reduced, positions)
    return convex.marginal_weights(reduced, positions, criterion_for(problem, criterion), basis)


def candidate_weights(
    problem: Problem, points: ArrayLike, *, criterion: CriterionLike = "D"
) -> cp.Problem:
    """CVXPY: the best weights for a list of points, assuming no symmetry.

    It takes any terms, region and prior. A worst case over a box is taken on the box's lattice.

    Args:
        problem: What to design for.
        points: The candidates, one per row, in the user's units. In blocks, each block of them is
            a candidate and has one weight. With several sizes, each choice of one of every size is.
        criterion: What to maximise.

    Returns:
        The problem, whose variable is `model.var_dict["weights"]`.

    Raises:
        InputError: A point is outside the region, or no weights estimate every parameter.

    Examples:
        >>> model = candidate_weights(Problem("linear", [0, 1]), [-1, 0.5, 1])
        >>> solve(model).status, abs(model.var_dict["weights"].value).round(4)
        ('converged', array([0.5, 0. , 0.5]))
    """
    criterion = criterion_for(problem, criterion)
    if not reduces(problem, criterion):
        coded = coded_problem(problem, criterion)
        GeneralEngine(problem, criterion).require_estimable(
            candidates := as_points(problem, points)
        )
        inputs = coded.candidates(candidates)
        return candidate_model(objective_for(coded, inputs), inputs, coded.shift)
    inputs = problem.to_canonical(candidate_design(problem, points).points)
    with solver_errors():
        return convex.candidate_weights(canonical(problem), inputs, criterion)


def dual_sensitivity(problem: Problem, model: cp.Problem) -> Array:
    """The sensitivity at each point of a solved CVXPY model, from its dual values alone.

    Args:
        problem: The one that the model was built from.
        model: From `marginal_weights` or `candidate_weights`, with any further constraints.

    Returns:
        A value for each point. Without further constraints none exceeds the number of parameters.

    Raises:
        InputError: The model has not been solved.
        SolverError: It lacks the constraint that gives the information matrix.

    Examples:
        >>> problem = Problem("linear", [0, 1])
        >>> model = marginal_weights(problem, grid=3)
        >>> solve(model).status, dual_sensitivity(problem, model).round(4)
        ('converged', array([2., 1., 2.]))
    """
    with solver_errors():
        relative = conic.relative_sensitivity(model)
    if relative is None:
        raise InputError("the model has no dual values: solve it first")
    return problem.parameters * relative


def least_favourable(problem: Problem, model: cp.Problem) -> Prior:
    """The duals of a solved worst case's constraints "no β does worse", which are a prior.

    Args:
        problem: One with a `WorstCase`.
        model: From `candidate_weights` for it.

    Returns:
        The prior on the worst case's values under which the same weights are optimal.

    Raises:
        InputError: The model is for no worst case, or has not been solved.

    Examples:
        >>> import optball as ob
        >>> problem = Problem("logit", ob.WorstCase([[-1, 3], [0, 3], [1, 3]]))
        >>> model = candidate_weights(problem, np.linspace(-1, 1, 21))
        >>> solve(model).status, least_favourable(problem, model).weights.round(4)
        ('converged', array([0.5, 0. , 0.5]))
    """
    if (weights := worst_case_duals(model)) is None:
        raise InputError("the model has no such duals: it must be for a worst case, and solved")
    return Prior(problem.betas, weights)
