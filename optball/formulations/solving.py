"""Solving a model of either kind."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import pyomo.environ as pyo

from optball_solvers.convex import mixed_integer
from optball_solvers.convex import solve as conic
from optball_solvers.nonlinear.ipopt import Ipopt, Outcome

from .._support.errors import InputError
from .._support.inputs import optional_module
from ..engines.ball.nonlinear import checked_binding
from ..engines.canonical_form import solver_errors


def solve(
    model: cp.Problem | pyo.ConcreteModel,
    *,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve a model in place, silently: by Clarabel to a gap of 1e-6 or less, or by IPOPT.

    Whole counts go to SCIP, which `options={"time_limit": 60}` stops after so many seconds. Its
    answer is judged anew, with the whole numbers fixed, so the model's value is that of its counts.

    Args:
        model: A CVXPY problem, or any smooth Pyomo model.
        binding: For Pyomo, "cyipopt" or "casadi". By default cyipopt if it is installed.
        options: Passed to `cvxpy.Problem.solve`, or to IPOPT.

    Returns:
        The `binding` that ran, and the `status`: "converged", "infeasible", "iteration_limit",
        "time_limit" or "failed"; for SCIP also "gap_limit" or "interrupted".
        IPOPT's "converged" is local; `certify` judges the design.

    Raises:
        InputError: The model is of another kind.
        SolverError: CVXPY has no solution, or a Pyomo component cannot be passed to IPOPT.

    References:
        Wächter and Biegler, "On the implementation of an interior-point filter line-search
        algorithm for large-scale nonlinear programming", Mathematical Programming 106 (2006).

    Examples:
        >>> solve(orbit_positions(Problem("logit", [0, 1])), options={"max_iter": 1}).status
        'iteration_limit'
    """
    with solver_errors():
        if isinstance(model, cp.Problem):
            if binding is not None:
                raise InputError("a binding goes with a Pyomo model; CVXPY's solver is an option")
            solver = str((options or {}).get("solver", cp.SCIP)).upper()
            if model.is_mixed_integer() and solver == cp.SCIP:
                optional_module("pyscipopt", "scip")
                return Outcome(mixed_integer.run(model, options or {}), cp.SCIP)
            return Outcome(conic.run(model, options), model.solver_stats.solver_name)
        if not isinstance(model, pyo.Block):
            raise InputError(f"the model must be CVXPY's or Pyomo's, not {type(model).__name__}")
        return Ipopt(model, checked_binding(binding), options).solve()
