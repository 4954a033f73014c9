"""The analytic route: Theorems 1 and 2, and Lemma 1."""

from dataclasses import replace

from optball_solvers.ball.analytic import Candidate, candidates

from ..._support.errors import NotApplicableError, SolverError
from ...criteria import Criterion, D
from ...problem.design import Orbits
from ...problem.problem import Problem
from ..canonical_form import canonical
from ..found import Found, checked


def solve(problem: Problem, criterion: Criterion) -> Found:
    """Return the first stationary two-orbit design that the checker passes."""
    if criterion.name != D.name:
        raise NotApplicableError("the theorems are about D-optimality only")
    tried = []
    for candidate in candidates(canonical(problem)):
        upper, lower, weight, _ = candidate
        found = checked(problem, Orbits([upper, lower], [weight, 1 - weight]), criterion)
        if found.certificate.optimal:
            return replace(found, method="analytic", case=_case(problem, candidate))
        tried.append(found.certificate.max_sensitivity)
    # Under the theorems' conditions two orbits must pass, so there this is a fault.
    error = NotApplicableError if problem.glm.theorem is None else SolverError
    best = f" (the least maximum sensitivity is {min(tried):.7g})" if tried else ""
    raise error(f"no two-orbit design from the theorems passes the checker{best}")


def _case(problem: Problem, design: Candidate) -> str:
    """Return which case of the theorems describes the design. It played no part in choosing it."""
    model, k = problem.glm, problem.k
    if problem.beta1 == 0 or model.constant:
        return "constant intensity: a regular simplex"
    pole = 1 if design.upper == 1 else -1 if design.lower == -1 else 0
    if k == 1 and design.upper == -design.lower == 1:
        shape = "both ends"
    elif pole:
        shape = f"pole at {pole:+d}"
    elif design.source == "single equation":
        shape = f"two inner orbits, by {'Lemma 1' if k > 1 else 'Remark 2'}"
    else:
        shape = f"two inner orbits, by {'the three equations' if k > 1 else 'Remark 1'}"
    if model.theorem != 2:
        return f"Theorem 1: {shape}" if model.theorem else shape

    beyond = abs(model.threshold - problem.beta0) > problem.beta1
    if beyond and abs(model.landmark - problem.beta0) > problem.beta1:
        printed_pole = 1 if model.landmark > problem.beta0 else -1
        part = "a" if printed_pole == 1 else "b"
        if pole == printed_pole or shape == "both ends":
            return f"Theorem 2({part}): {shape}"
        return f"{shape}, contrary to Theorem 2({part}) as printed"
    return f"Theorem 2(c{'' if shape == 'both ends' else {0: 0, 1: 1, -1: 2}[pole]}): {shape}"
