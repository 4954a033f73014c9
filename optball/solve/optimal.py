"""Optimal approximate designs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._support.errors import InputError, NotApplicableError
from .._support.inputs import Array, choice, instance
from ..criteria import Criterion, CriterionLike
from ..engines.ball import analytic
from ..engines.canonical_form import solver_errors
from ..engines.found import Found
from ..engines.gate import criterion_for, reduces, require_reduces
from ..engines.optimum import dual_matrix, measured, optimum, solve_automatically
from ..engines.result import Result
from ..problem.problem import Problem
from .judging import as_points

METHODS = ("auto", "analytic", "general", "cvxpy", "ipopt")


def optimal_design(
    problem: Problem,
    criterion: CriterionLike = "D",
    *,
    method: str = "auto",
    grid: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """The optimal design with free weights, and its certificate.

    The status is "optimal" only if the checker guarantees an efficiency of 1 − 1e-6. It is
    "best_found" if the checker could only search the region, and found the gap that the
    solver aimed for.

    Args:
        problem: What to design for.
        criterion: "D", "A", "E", "I", "Ds", Kiefer's Φp as "Phi2" or `Kiefer(2)`, a `Contrast`, a
            `Subset`, or an `EffectiveDose`, which may be written "ED95".
        method: "analytic" solves the paper's equations to rounding. "cvxpy" refines a grid until
            the guaranteed efficiency is 1 − 1e-10, or stalls above 1 − 1e-7. "ipopt" moves two
            or more orbits and their weights. "auto" is analytic, then CVXPY, then IPOPT, until
            a design is certified; the result says which ran, and why. Beyond the paper's problem
            "auto" is "general", which moves free points and their weights; "cvxpy" then refines
            candidate points, and "ipopt" moves free points too.
        grid: Make CVXPY use these orbit positions, or this many evenly spaced ones, and no others.
        candidates: Make CVXPY weight these points, in the user's units, assuming no invariance.
        binding: "cyipopt" or "casadi". By default cyipopt if it is installed.
        options: Passed to `cvxpy.Problem.solve`, or to IPOPT.

    Returns:
        The result, with its `design`, `orbits`, `log_det` and `certificate`.

    Raises:
        InputError: A setting does not go with the method.
        SolverError: The method does not apply, or ended without a design.

    References:
        Radloff and Schwabe, "D-optimal and nearly D-optimal exact designs for binary response on
        the ball", Statistical Papers 64 (2023).

    Examples:
        >>> result = optimal_design(Problem("logit", beta=[0.1, 1, 0, 0]))
        >>> result.orbits.positions.round(6), result.orbits.weights.round(6), result.status
        (array([ 0.423925, -0.623925]), array([0.570327, 0.429673]), 'optimal')
    """
    instance(problem, Problem, "the problem")
    criterion, method = criterion_for(problem, criterion), choice(method, METHODS, "method")
    if grid is not None or candidates is not None:
        if method not in ("auto", "cvxpy") or (grid is not None and candidates is not None):
            raise InputError("give either a grid or candidates, and only with the method cvxpy")
        method = "cvxpy"
    require_solver_for(method, binding, options)

    if method == "general" or not reduces(problem, criterion):
        found = _in_general(problem, criterion, method, grid, candidates, binding, options)
    elif method in ("auto", "analytic"):
        found = (solve_automatically if method == "auto" else analytic.solve)(problem, criterion)
        optimum(problem, criterion, known=found)
    elif method == "cvxpy":
        found = _by_cvxpy(problem, criterion, grid, candidates, options)
    else:
        from ..engines.ball import nonlinear

        with solver_errors():
            found = nonlinear.solve(
                problem, criterion, binding, options, dual_matrix(problem, criterion)
            )
    return measured(problem, criterion, found)


def require_solver_for(method: str, binding: str | None, options: Mapping[str, Any] | None) -> None:
    """Refuse settings that the method would ignore."""
    if binding is not None and method != "ipopt":
        raise InputError("a binding goes with the method ipopt")
    if options is not None and not isinstance(options, Mapping):
        raise InputError("solver options must be a dictionary")
    if options and method not in ("cvxpy", "ipopt"):
        raise InputError("solver options need their solver: name the method cvxpy or ipopt")


def _in_general(
    problem: Problem,
    criterion: Criterion,
    method: str,
    grid: ArrayLike | None,
    candidates: ArrayLike | None,
    binding: str | None,
    options: Mapping[str, Any] | None,
) -> Found:
    from ..engines.general import engine

    if grid is not None:
        require_reduces(problem, criterion, "a grid of orbits")
    if method == "analytic":
        raise NotApplicableError("the theorems are only for the paper's problem")
    if method == "ipopt":
        from ..engines.general import nonlinear

        return engine.by_solver(problem, criterion, partial(nonlinear.solve, binding, options))
    if method == "cvxpy":
        from ..engines.general import convex

        if candidates is None:
            return engine.by_solver(problem, criterion, partial(convex.solve, options))
        points = candidate_points(problem, candidates, criterion)
        return engine.by_solver(problem, criterion, partial(convex.on_candidates, points, options))
    if not criterion.smooth:
        raise NotApplicableError(
            f"the general engine needs a smooth criterion, not {criterion.name}"
        )
    return engine.optimum(problem, criterion)


def candidate_points(problem: Problem, candidates: ArrayLike, criterion: Criterion) -> Array:
    """The user's candidates for the general engine, checked."""
    from ..engines.general import bayesian

    pool = as_points(problem, candidates)
    if bayesian.values(problem, problem.design(pool.points), criterion)[1] == -math.inf:
        raise InputError("no weights on these candidate points estimate all that is asked")
    return pool.points


def _by_cvxpy(
    problem: Problem,
    criterion: Criterion,
    grid: ArrayLike | None,
    candidates: ArrayLike | None,
    options: Mapping[str, Any] | None,
) -> Found:
    from ..engines.ball import convex

    with solver_errors():
        if grid is not None:
            return convex.fixed_grid(problem, criterion, grid, options)
        if candidates is not None:
            dual = dual_matrix(problem, criterion)
            return convex.candidate_points(problem, criterion, candidates, options, dual)
        return convex.adaptive_grid(problem, criterion, options)
