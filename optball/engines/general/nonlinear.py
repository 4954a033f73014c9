"""The IPOPT route: free points with free weights."""

from collections.abc import Mapping
from typing import Any

from optball_solvers.approximate.singular import FINAL_RIDGES
from optball_solvers.nonlinear import general

from ..._support import limits
from ..._support.errors import NotApplicableError
from ..requests import checked_binding
from .coded_problem import Attempt, CodedProblem

RIDGE = FINAL_RIDGES[0]
_SPARE_POINTS, _POINTS_PER_PARAMETER = 8, 3
_SEED = 2  # of the first points; each route has its own
_SPREAD_EVENLY = 0.001  # of the weight, as an interior-point method cannot start from a weight of 0


def solve(
    binding: str | None, options: Mapping[str, Any] | None, coded: CodedProblem, tolerance: float
) -> Attempt:
    start = coded.start or coded.first_points(first_count(coded), _SEED)
    weights = (1 - _SPREAD_EVENLY) * start.weights + _SPREAD_EVENLY / len(start.weights)
    start = start._replace(weights=weights)
    require_fit(coded, len(weights))
    objective, tried = coded.conditioned(coded.full, start, RIDGE), []
    for one in general.optima(objective, start, coded.sample, checked_binding(binding), options):
        tried.append(one)
        if one.gap < tolerance or one.outcome.status in ("iteration_limit", "time_limit"):
            break
    best = max(tried, key=lambda one: (one.gap < tolerance, objective.value(one.design)))
    status = "not_certified" if best.outcome.status == "converged" else best.outcome.status
    designs = [best.design, objective.with_fixed(best.design)]
    return Attempt("ipopt", designs, best.prior, status=status, binding=best.outcome.binding)


def first_count(coded: CodedProblem) -> int:
    """Return the points of a first design with free weights."""
    return _SPARE_POINTS + _POINTS_PER_PARAMETER * coded.size


def require_fit(coded: CodedProblem, points: int) -> None:
    """Refuse what IPOPT cannot take."""
    problem = coded.problem
    if coded.in_blocks:
        raise NotApplicableError("IPOPT's model has independent runs, and does not take blocks")
    if not problem.is_glm and problem.equations is None:
        raise NotApplicableError("IPOPT needs the model as a formula, and this one is a function")
    if problem.is_glm and problem.glm.kinks:
        name = problem.model.name
        raise NotApplicableError(f"IPOPT needs a smooth intensity, and {name} has a kink")
    points *= problem.rows_per_run
    what = "terms for IPOPT (points times values of beta times parameters squared)"
    limits.at_most(points * len(coded.betas) * coded.size**2, limits.IPOPT_TERMS, what)
