"""The default route: optball's own solver, with points and weights free."""

from dataclasses import replace

import numpy as np

from optball_solvers.approximate import free_points, one_factor, singular, working_set
from optball_solvers.general.support import Support

from .coded_problem import Attempt, CodedProblem

METHOD = "general"
# For a first design. The ridges are large, as it need not be close to a singular optimum.
_FIRST_RIDGE, _COARSE_RIDGE, _COARSE_TOLERANCE = 1e-2, 1e-3, 1e-4


def solve(coded: CodedProblem, tolerance: float) -> Attempt:
    few_betas = coded.coarse is coded.full
    if coded.start is None and few_betas and one_factor.suits(coded.full):
        # Only a GLM's sample zooms in. For other models the fixed one is as good, and is at hand.
        sample = coded.sample if coded.problem.is_glm else coded.coding.fixed_sample
        quick = one_factor.solve(coded.full, sample, tolerance)
        if quick is not None:
            return Attempt(METHOD, [quick.design], coded.weights, history=tuple(quick.history))

    rng, start = np.random.default_rng(0), coded.start or first_design(coded, tolerance)
    objective, budget = coded.conditioned(coded.full, start), coded.budget
    if not coded.criterion.partial:
        end = free_points.solve(objective, start, coded.sample, rng, tolerance, budget)
        status = budget.stopped or "not_certified"
        history = tuple(end.history)
        prior, last = end.objective.prior, end.spread_out
        design = end.design
        if coded.in_blocks and not coded.coding.region.frozen.all():
            design = working_set.without_twins(end.objective, design, tolerance)
        return Attempt(METHOD, [design], prior, last=last, status=status, history=history)

    end = singular.solve_with_ridge(
        objective, coded.regular, start, coded.sample, rng, tolerance, budget
    )
    prior, regular = end.objective.prior, end.objective.with_fixed(end.design)
    designs = singular.without_ridge(replace(objective, prior=prior), coded.regular, end.design)
    return Attempt(METHOD, designs, prior, regular, end.design, history=tuple(end.history))


def first_design(coded: CodedProblem, tolerance: float = 0.0) -> Support:
    """Return a design near the optimum, found with few values of β."""
    rng, objective = np.random.default_rng(0), coded.coarse
    if coded.criterion.partial:
        objective = coded.conditioned(objective, coded.regular, _FIRST_RIDGE)
    design = free_points.first_design(objective, coded.sample, rng, coded.budget)
    if coded.coarse is coded.full:
        return design
    objective = coded.conditioned(coded.coarse, design, _COARSE_RIDGE)
    tolerance = max(tolerance, _COARSE_TOLERANCE)
    return free_points.solve(objective, design, coded.sample, rng, tolerance, coded.budget).design
