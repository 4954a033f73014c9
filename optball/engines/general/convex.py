"""The CVXPY route: weights on candidates that it refines itself, or on the user's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optball_solvers.convex import general
from optball_solvers.convex.solve import Weights
from optball_solvers.convex.solve import solve as solve_model
from optball_solvers.general import support
from optball_solvers.general.objective import DesignObjective, Support

from ..._support import limits
from ..._support.inputs import Array, frozen
from ..result import Duals
from .setting import Attempt, Setting

Options = Mapping[str, Any] | None


def solve(options: Options, setting: Setting, aim: float) -> Attempt:
    count = 30 + 8 * len(setting.coding.counts)
    require_size(setting, count)
    first = setting.first_points(count, 1)
    candidates = np.vstack([first.points, (setting.start or setting.regular).points])
    objective, regular = setting.conditioned(setting.fine, first), not setting.criterion.partial
    end = general.refine(objective, candidates, setting.pool, aim, options, regular=regular)
    # Traces of weight may be what keeps a nearly singular design estimable.
    designs = [end.design, Support(end.candidates, end.solution.weights)]
    return _attempt(setting, designs, end.prior, end.candidates, end.solution, "not_certified")


def on_candidates(points: Array, options: Options, setting: Setting, _: float) -> Attempt:
    """The user's points stay as they are."""
    coded = setting.coding.encode(points)
    model = general.candidate_model(objective_for(setting, coded), coded)
    solution, prior = solve_model(model, options), general.worst_case_duals(model)
    kept = solution.support()
    designs = [Support(coded[kept], solution.weights[kept]), Support(coded, solution.weights)]
    prior = setting.weights if prior is None else prior
    return _attempt(setting, designs, prior, coded, solution, "restricted")


def objective_for(setting: Setting, coded: Array) -> DesignObjective:
    """Conditioned for weights on these candidates."""
    require_size(setting, len(coded))
    if setting.criterion.partial:
        return setting.conditioned(setting.fine, setting.regular)
    spread = support.thinned(setting.rough, coded, len(coded), np.random.default_rng(0))
    return setting.fine.conditioned(spread)


def require_size(setting: Setting, candidates: int) -> None:
    size = len(setting.coding.counts)
    limits.at_most(size, limits.CVXPY_FACTORS + 1, "parameters for CVXPY")
    what = "terms for CVXPY (candidates times values of beta times parameters squared)"
    limits.at_most(candidates * len(setting.betas) * size**2, limits.CVXPY_TERMS, what)


def _attempt(
    setting: Setting,
    designs: list[Support],
    prior: Array,
    coded: Array,
    solution: Weights,
    status: str,
) -> Attempt:
    sensitivity = setting.problem.parameters * (1 - solution.slack)
    duals = Duals(
        frozen(setting.coding.decode(coded)), frozen(solution.weights), frozen(sensitivity)
    )
    status = status if solution.status == "converged" else solution.status
    return Attempt("cvxpy", designs, prior, status=status, binding=solution.solver, duals=duals)
