"""The IPOPT route: orbit positions with free weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optball_solvers.nonlinear.drivers import optimal_orbits

from ..._support.errors import NotApplicableError
from ..._support.inputs import Array
from ...criteria import Criterion
from ...problem.design import Orbits
from ...problem.problem import Problem
from ..canonical_form import canonical
from ..found import Found, checked
from ..requests import checked_binding


def solve(
    problem: Problem,
    criterion: Criterion,
    binding: str | None = None,
    options: Mapping[str, Any] | None = None,
    dual: Array | None = None,
) -> Found:
    """The first local optimum that the checker passes, or else the best."""
    require_smooth(problem)
    tried = []
    for design, outcome in optimal_orbits(
        canonical(problem), criterion, checked_binding(binding), options
    ):
        found = checked(problem, Orbits(*design), criterion, dual)
        status = "not_certified" if outcome.status == "converged" else outcome.status
        tried.append(replace(found, method="ipopt", binding=outcome.binding, status=status))
        if found.certificate.optimal:
            return tried[-1]
    return max(tried, key=lambda found: found.log_value)


def require_smooth(problem: Problem) -> None:
    if canonical(problem).kinks.size:
        raise NotApplicableError(
            f"IPOPT needs a smooth intensity, and {problem.model.name} has a kink in the region"
        )
