"""Weights on candidate points for any terms and prior, and candidates that CVXPY's duals refine.

The duals of the information's entries are the criterion's gradient, so they give a sensitivity on
the whole region. Its peaks join the candidates. This is column generation.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..approximate.newton import best_weights
from ..approximate.peaks import peaks_of
from ..general.merging import merged
from ..general.objective import DesignObjective, Evaluation
from ..general.support import Support
from ..protocols import Array, Block, SolverFailure
from .solve import Weights, design_constraints, solve

_ROUNDS, _PATIENCE = 30, 4
_PROGRESS = 0.8  # the factor by which a round must shrink the gap
_NEAR = 1e-3  # a gap from which the support is right, and only the weights lack digits
_SINGULAR_SLACK = 0.3
_SPARE, _SPARE_PER_POINT = 20, 3  # candidates without weight that stay for the next round
_RADII = (0.1, 0.02, 0.002)  # within which candidates may share the weight of one point
_WORST = "optball_worst_case"  # the attribute of the level that holds its constraint


def candidate_model(objective: DesignObjective, points: Array, shift: float = 0.0) -> cp.Problem:
    """It maximises p·(the objective) + shift. Each β has a matrix variable of its own."""
    model = objective.model
    upper = np.triu_indices(model.size)
    contributions = model.at(points[None]).each()[0][:, :, *upper].reshape(len(points), -1)
    weights = cp.Variable(len(points), name="weights")

    entries, values, constraints = [], [], []
    for index, log_scale in enumerate(model.log_scales):
        matrix = cp.Variable((model.size,) * 2, symmetric=True, name=f"information_{index}")
        block = Block(matrix, model.root, 1, log_scale)
        value, needed = objective.criterion.concave_log(block, index)
        entries.append(matrix[upper])
        values.append(value)
        constraints += needed

    if objective.offsets is None:
        value = objective.prior @ cp.hstack(values)
    else:
        value = cp.Variable(name="worst")
        constraints.insert(0, value <= cp.hstack(values) - objective.offsets)
        setattr(value, _WORST, constraints[0])
    design = design_constraints(weights, cp.hstack(entries), contributions)
    return cp.Problem(cp.Maximize(model.size * value + shift), design + constraints)


def worst_case_duals(model: cp.Problem) -> Array | None:
    """The duals of "no β does worse than the level", which sum to 1; None if there are none."""
    duals = [getattr(one, _WORST).dual_value for one in model.variables() if hasattr(one, _WORST)]
    if not duals or duals[0] is None:
        return None
    weights = np.maximum(np.atleast_1d(duals[0]), 0)
    return weights / weights.sum()


class Refined(NamedTuple):
    design: Support
    candidates: Array
    solution: Weights
    prior: Array
    gap: float


def refine(
    objective: DesignObjective,
    candidates: Array,
    sample: Array,
    tolerance: float,
    options: Mapping[str, Any] | None,
    *,
    regular: bool,
) -> Refined:
    """Until the gap is below the tolerance, or stalls. Peaks are sought from the `sample`.

    An interior-point solver gives the weights to about 1e-5, which a certificate would notice. So
    a `regular` optimum gets a last Newton correction.
    """
    rng, best, stalled = np.random.default_rng(0), None, 0
    for _ in range(_ROUNDS):
        model = candidate_model(objective, candidates)
        try:
            solution = solve(model, options)
        except SolverFailure:
            if best is None:
                raise
            break
        kept, prior = solution.support(), worst_case_duals(model)
        design = Support(candidates[kept], solution.weights[kept] / solution.weights[kept].sum())
        objective = objective if prior is None else replace(objective, prior=prior)
        duals = _from_duals(objective, solution)
        new, gap = peaks_of(objective, design, sample, rng, evaluation=duals)

        merged_designs = [merged(objective, design, radius) for radius in _RADII]
        if regular and gap < _NEAR:
            corrected = [best_weights(objective, one) for one in merged_designs]
            objective, design = max(corrected, key=lambda pair: round(pair[0].value(pair[1]), 9))
            more, gap = peaks_of(objective, design, sample, rng)
            new = np.vstack([new, more])

        stalled = stalled + 1 if best and gap > _PROGRESS * best.gap else 0
        if best is None or gap < best.gap:
            best = Refined(design, candidates, solution, objective.prior, gap)
        if gap < tolerance or stalled == _PATIENCE or solution.status != "converged":
            break
        old = _worth_keeping(candidates, solution, gap, regular)
        candidates = np.vstack([old, new, *(one.points for one in merged_designs)])
        candidates = candidates[np.unique(candidates.round(7), axis=0, return_index=True)[1]]
    assert best is not None
    return best


def _worth_keeping(candidates: Array, solution: Weights, gap: float, regular: bool) -> Array:
    """The support, and the candidates whose sensitivity is nearly as high.

    The dual of a singular optimum is not unique, and it takes many candidates to pin it down.
    """
    kept, slack = solution.support(), max(3 * gap, _NEAR if regular else _SINGULAR_SLACK)
    count = min(np.count_nonzero(solution.slack < slack), _SPARE_PER_POINT * kept.sum() + _SPARE)
    return np.vstack([candidates[kept], candidates[np.argsort(solution.slack)[:count]]])


def _from_duals(objective: DesignObjective, solution: Weights) -> Evaluation:
    """The duals of the information's entries, as the objective's gradients."""
    size, betas = objective.model.size, len(objective.prior)
    upper = np.zeros((1, betas, size, size))
    upper[0][:, *np.triu_indices(size)] = solution.prices.reshape(betas, -1)
    gradients = (upper + upper.mT) / 2 * np.sign(np.trace(upper, axis1=2, axis2=3).sum())
    return Evaluation(np.empty(0), gradients, objective.prior, np.empty(0))
