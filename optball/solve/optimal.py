"""Optimal approximate designs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import choice, instance
from ..criteria import CriterionLike
from ..engines.choice import engine_for
from ..engines.requests import WEIGHT_ALGORITHMS, WeightSettings
from ..engines.result import Result
from ..problem.problem import Problem
from . import invariants
from .judging import as_points

METHODS = ("auto", "analytic", "general", "cvxpy", "ipopt", *WEIGHT_ALGORITHMS)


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
    """The optimal approximate design, whose weights are free, and its certificate.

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
            candidate points, and "ipopt" moves free points too. "vertex-direction",
            "multiplicative" and "rex" are the textbook algorithms for weights on candidates, by
            default on a grid.
        grid: Make CVXPY use these orbit positions, or this many evenly spaced ones, and no others.
        candidates: Weight these points and no others, in the user's units.
        binding: "cyipopt" or "casadi". By default cyipopt if it is installed.
        options: Passed to `cvxpy.Problem.solve`, or to IPOPT. The textbook algorithms take the
            guaranteed `efficiency` to stop at, and the most `iterations`.

    Returns:
        The result, with its `design`, `orbits`, `log_det`, `certificate` and `history`.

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
    engine, method = engine_for(problem, criterion), choice(method, METHODS, "method")
    if grid is not None or candidates is not None:
        method = "cvxpy" if method == "auto" else method
        allowed = ("cvxpy",) if grid is not None else ("cvxpy", *WEIGHT_ALGORITHMS)
        if method not in allowed or (grid is not None and candidates is not None):
            raise InputError(
                "give either a grid or candidates, and only with the method cvxpy; candidates also "
                f"go with {', '.join(WEIGHT_ALGORITHMS)}"
            )
    require_solver_for(method, binding, options)
    listed = None if candidates is None else as_points(problem, candidates)
    found = engine.approximate(WeightSettings(method, grid, listed, binding, options))
    return engine.result(invariants.feasible_optimum(engine, found))


def require_solver_for(method: str, binding: str | None, options: Mapping[str, Any] | None) -> None:
    """Refuse settings that the method would ignore."""
    if binding is not None and method != "ipopt":
        raise InputError("a binding goes with the method ipopt")
    if options is not None and not isinstance(options, Mapping):
        raise InputError("solver options must be a dictionary")
    if options and method not in ("cvxpy", "ipopt", *WEIGHT_ALGORITHMS):
        raise InputError("solver options need their solver: name the method cvxpy or ipopt")


def optimum_to_show(problem: Problem, criterion: CriterionLike) -> Result:
    """What efficiencies refer to. That over blocks may be out of reach; a weaker bound then is."""
    if problem.blocks is None:
        return optimal_design(problem, criterion)
    return engine_for(problem, criterion).optimum()
