"""The CVXPY route: weights on candidates that it refines itself, or on the user's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optball_solvers.convex import general
from optball_solvers.convex.solve import Weights
from optball_solvers.convex.solve import solve as solve_model
from optball_solvers.general.candidates import thinned
from optball_solvers.general.objective import DesignObjective
from optball_solvers.general.support import Support

from ..._support import limits
from ..._support.inputs import Array, frozen
from ...problem.design import Design
from ..result import Duals
from .coded_problem import Attempt, CodedProblem

Options = Mapping[str, Any] | None

_FIRST_CANDIDATES, _PER_PARAMETER = 30, 8
_SEED = 1  # of those; each route has its own, so that none starts where another does


def solve(options: Options, coded: CodedProblem, tolerance: float) -> Attempt:
    count = _FIRST_CANDIDATES + _PER_PARAMETER * coded.size
    require_size(coded, count)
    first = coded.first_points(count, _SEED)
    candidates = np.vstack([first.points, (coded.start or coded.regular).points])
    objective, regular = coded.conditioned(coded.full, first), not coded.criterion.partial
    end = general.refine(objective, candidates, coded.sample, tolerance, options, regular=regular)
    # Traces of weight may be what keeps a nearly singular design estimable.
    designs = [end.design, Support(end.candidates, end.solution.weights)]
    return _attempt(coded, designs, end.prior, end.candidates, end.solution, "not_certified")


def on_candidates(candidates: Design, options: Options, coded: CodedProblem, _: float) -> Attempt:
    """Solve for the weights of the user's candidates, which stay where they are."""
    points = coded.candidates(candidates)
    model = general.candidate_model(objective_for(coded, points), points)
    solution, prior = solve_model(model, options), general.worst_case_duals(model)
    kept = solution.support()
    designs = [Support(points[kept], solution.weights[kept]), Support(points, solution.weights)]
    prior = coded.weights if prior is None else prior
    return _attempt(coded, designs, prior, points, solution, "restricted")


def objective_for(coded: CodedProblem, points: Array) -> DesignObjective:
    """Return the objective, conditioned for weights on these candidates."""
    require_size(coded, len(points))
    if coded.criterion.partial:
        return coded.conditioned(coded.full, coded.regular)
    spread = thinned(coded.coarse, points, len(points), np.random.default_rng(0))
    return coded.full.conditioned(spread)


def require_size(coded: CodedProblem, candidates: int) -> None:
    limits.at_most(coded.size, limits.CVXPY_FACTORS + 1, "parameters for CVXPY")
    what = "terms for CVXPY (candidates times values of beta times parameters squared)"
    limits.at_most(candidates * len(coded.betas) * coded.size**2, limits.CVXPY_TERMS, what)


def _attempt(
    coded: CodedProblem,
    designs: list[Support],
    prior: Array,
    points: Array,
    solution: Weights,
    status: str,
) -> Attempt:
    sensitivity = coded.problem.parameters * (1 - solution.slack)
    duals = Duals(frozen(coded.in_units(points)), frozen(solution.weights), frozen(sensitivity))
    status = status if solution.status == "converged" else solution.status
    return Attempt("cvxpy", designs, prior, status=status, binding=solution.solver, duals=duals)
