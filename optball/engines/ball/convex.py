"""The CVXPY route: weights on an adaptive grid, on a fixed one, or on candidate points."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optball_solvers.ball.invariant import Basis
from optball_solvers.convex import adaptive
from optball_solvers.convex.formulations import candidate_weights
from optball_solvers.convex.solve import Weights, solve
from optball_solvers.protocols import SolverFailure

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, finite_array, frozen, whole_number
from ...checker.ball_information import information, require_fit
from ...criteria import Criterion
from ...problem.design import Design, Orbits
from ...problem.problem import Problem
from ..canonical_form import canonical
from ..found import Found, checked
from ..result import Duals

Options = Mapping[str, Any] | None

_AIM = 1e-10
_ENOUGH = 1e-7
_ROUNDS = 15


def adaptive_grid(problem: Problem, criterion: Criterion, options: Options = None) -> Found:
    """Refine until the guaranteed efficiency is 1 − 1e-10, or is 1 − 1e-7 and has stalled."""
    best = None
    try:
        for step in itertools.islice(
            adaptive.refine(canonical(problem), criterion, options), _ROUNDS
        ):
            found = _from_round(problem, criterion, step)
            stalled = best is not None and found.gap > best.gap / 2
            if best is None or found.gap < best.gap:
                best = found
            if best.gap < (_ENOUGH if stalled else _AIM) or step.solution.status != "converged":
                break
    except SolverFailure as failure:
        if best is None:
            raise
        return replace(best, notes=(f"the refinement ended early: {failure}",))
    assert best is not None
    return best


def fixed_grid(problem: Problem, criterion: Criterion, grid: ArrayLike, options: Options) -> Found:
    """Return one solve on the user's grid.

    The orbits stay on it, so that convergence can be studied.
    """
    positions, reduced = grid_positions(grid), canonical(problem)
    step = adaptive.on_grid(
        reduced, positions, criterion, Basis.of_grid(reduced, positions), options
    )
    return _from_round(problem, criterion, step, "restricted")


def candidate_points(
    problem: Problem, criterion: Criterion, points: Design, options: Options, dual: Array | None
) -> Found:
    """Return the full-dimensional problem, solved again in the basis of its first solution."""
    candidates = candidate_design(problem, points).points
    reduced, coded = canonical(problem), problem.to_canonical(candidates)
    first = solve(candidate_weights(reduced, coded, criterion), options)
    reference = 0.999999 * first.weights + 1e-6 / len(candidates)
    solution = solve(candidate_weights(reduced, coded, criterion, reference), options)
    kept = solution.support()
    design = Design(candidates[kept], solution.weights[kept], names=problem.names)
    return _labelled(
        problem, checked(problem, design, criterion, dual), candidates, solution, "restricted"
    )


def grid_positions(grid: Any) -> Array:
    """Return a number of evenly spaced positions, or the positions themselves."""
    if np.isscalar(grid):
        count = whole_number(grid, "the number of grid points", 2)
        limits.at_most(count, limits.CVXPY_GRID, "grid points")
        return np.linspace(-1, 1, count)
    positions = finite_array(grid, "the grid", 1)
    limits.at_most(positions.size, limits.CVXPY_GRID, "grid points")
    if positions.size < 2 or np.abs(positions).max() > 1:
        raise InputError("the grid needs two or more positions, each from -1 to 1")
    return positions


def candidate_design(problem: Problem, points: ArrayLike | Design) -> Design:
    """Return the candidates, checked."""
    candidates = points if isinstance(points, Design) else Design(points)
    require_fit(problem, candidates)
    limits.at_most(problem.k, limits.CVXPY_FACTORS, "factors for candidate points")
    terms = len(candidates) * problem.parameters**2
    limits.at_most(terms, limits.CVXPY_TERMS, "terms (candidates times (k + 1) squared)")
    if information(problem, candidates) is None:
        raise InputError("no weights on these candidate points estimate every parameter")
    return candidates


def _from_round(
    problem: Problem, criterion: Criterion, step: adaptive.Round, status: str = "not_certified"
) -> Found:
    dual = None if criterion.smooth else step.dual_matrix(problem.k)
    found = checked(problem, Orbits(*step.design), criterion, dual)
    return _labelled(problem, found, step.grid, step.solution, status)


def _labelled(problem: Problem, found: Found, grid: Array, solution: Weights, status: str) -> Found:
    sensitivity = problem.parameters * (1 - solution.slack)
    return replace(
        found,
        method="cvxpy",
        binding=solution.solver,
        status=status if solution.status == "converged" else solution.status,
        duals=Duals(frozen(grid.copy()), frozen(solution.weights), frozen(sensitivity)),
    )
