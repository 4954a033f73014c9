"""Solving a mixed-integer cone program by SCIP, and judging its answer anew.

SCIP accepts a cone that is violated by about 1e-6. In ‖z‖² ≤ t·n, that lets a candidate with no
runs have z = 1e-3, and the p-th root of a determinant turns so little into a great value. So the
whole numbers are fixed, and the rest of the model is solved again by an interior-point method. If
the counts are singular they are cut off, and SCIP tries again.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solution import Solution

from ..protocols import SolverFailure
from . import solve as conic
from .counts import cuts_against_singular_counts

_ATTEMPTS = 30
_SAME_VALUE = 1e-3  # SCIP's value may be above the true one by this share.
_STRICT = {"numerics/feastol": 1e-9}

# SCIP's reasons to stop, and our words for them. Any other is one of its limits of size.
_STATUSES = {
    "optimal": "converged",
    "gaplimit": "gap_limit",
    "timelimit": "time_limit",
    "userinterrupt": "interrupted",
}


def run(model: cp.Problem, options: Mapping[str, Any]) -> str:
    """Solve the model in place, and say why the solver stopped.

    The status is "failed" if SCIP's value could not be confirmed. The model then holds the true
    value of the whole numbers that SCIP found.
    """
    settings = {name: value for name, value in options.items() if name != "solver"}
    parameters = dict(settings.pop("scip_params", {}))
    seconds = settings.pop("time_limit", parameters.get("limits/time"))
    end, cuts = time.monotonic() + (seconds or 0), list[cp.Constraint]()
    for _ in range(_ATTEMPTS):
        if seconds is not None:
            parameters["limits/time"] = max(end - time.monotonic(), 0)
        # Only the first attempt is on the user's own object, which then has SCIP's statistics.
        attempt = cp.Problem(model.objective, [*model.constraints, *cuts]) if cuts else model
        status = _by_scip(attempt, settings, parameters)
        claimed, singular = attempt.value, cuts_against_singular_counts(model)
        if singular and status in ("converged", "gap_limit"):
            cuts += singular
        elif singular:
            raise SolverFailure(f"SCIP stopped with {status} before it had a regular design")
        elif abs(_revalued(model) - claimed) <= _SAME_VALUE * (abs(claimed) + _SAME_VALUE):
            return status
        elif status != "converged":
            return status  # It was stopped early, so it has claimed nothing of its design.
        elif parameters == parameters | _STRICT:
            break
        else:
            parameters |= _STRICT
    return "failed"


def _by_scip(model: cp.Problem, settings: dict[str, Any], parameters: dict[str, Any]) -> str:
    """Run SCIP once. CVXPY's steps are taken singly, as it has no word for an interrupted solve."""
    verbose = settings.get("verbose", False)
    options = {name: value for name, value in settings.items() if name != "verbose"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            options["scip_params"] = dict(parameters)
            data, chain, inverse = model.get_problem_data(cp.SCIP, solver_opts=options)
            solution = chain.solve_via_data(model, data, verbose=verbose, solver_opts=options)
            ending = solution["scip_status"]
            if ending == "userinterrupt" and "primal" not in solution:
                raise KeyboardInterrupt
            if ending in _STATUSES and ending != "optimal" and "primal" in solution:
                solution["status"] = cp.OPTIMAL_INACCURATE
            model.unpack_results(solution, chain, inverse)
    except (cp.SolverError, KeyError, TypeError, ValueError) as error:
        raise SolverFailure(f"SCIP has no solution: {error}") from error
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverFailure(f"CVXPY ended with status {model.status}")
    return _STATUSES.get(ending, "iteration_limit")


def _revalued(model: cp.Problem) -> float:
    """Give the model the best continuous variables for its whole numbers, and return its value."""
    whole = [
        one for one in model.variables() if one.attributes["integer"] or one.attributes["boolean"]
    ]
    for variable in whole:
        variable.value = variable.value.round() + 0.0
    constants = {id(variable): cp.Constant(variable.value) for variable in whole}
    objective = model.objective.tree_copy(constants)
    fixed = cp.Problem(objective, [one.tree_copy(constants) for one in model.constraints])
    if fixed.variables():
        conic.run(fixed)
    values = {one.id: one.value for one in model.variables()}
    model.unpack(Solution(model.status or cp.OPTIMAL, objective.value, values, {}, {}))
    return float(objective.value)
