"""Weights on candidate points for any terms and prior, and candidates that CVXPY's duals refine.

The duals of the information's entries are the criterion's gradient, so they give a sensitivity on
the whole region. Its peaks join the candidates. This is column generation.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..approximate.free_points import high_peaks, missing_points
from ..approximate.newton import reweighed
from ..general import support
from ..general.objective import DesignObjective, Evaluation, Support
from ..protocols import Array, Block, SolverFailure
from .solve import Weights, design_constraints, solve

_ROUNDS = 30
_RADII = (0.1, 0.02, 0.002)  # within which candidates may share the weight of one point
_WORST = "optball_worst_case"  # the attribute of the level that holds its constraint


def candidate_model(objective: DesignObjective, points: Array, shift: float = 0.0) -> cp.Problem:
    """The objective is p·(the aim) + shift. Each β has a matrix variable of its own."""
    (rows,), (intensities,) = objective.terms(points[None])
    size = rows.shape[1]
    i, j = np.triu_indices(size)
    contributions = (intensities.T[..., None] * (rows[:, i] * rows[:, j])[:, None]).reshape(
        len(rows), -1
    )
    weights, entries, values, needed = cp.Variable(len(points), name="weights"), [], [], []
    for index, log_scale in enumerate(objective.log_scales):
        m = cp.Variable((size, size), symmetric=True, name=f"information_{index}")
        value, more = objective.criterion.concave_log(Block(m, objective.root, 1, log_scale), index)
        entries.append(m[i, j])
        values.append(value)
        needed += more
    if objective.offsets is None:
        aim = objective.prior @ cp.hstack(values)
    else:
        aim = cp.Variable(name="worst")
        needed.insert(0, aim <= cp.hstack(values) - objective.offsets)
        setattr(aim, _WORST, needed[0])
    design = design_constraints(weights, cp.hstack(entries), contributions)
    return cp.Problem(cp.Maximize(size * aim + shift), design + needed)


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
    pool: Array,
    aim: float,
    options: Mapping[str, Any] | None,
    *,
    regular: bool,
) -> Refined:
    """Until the gap is below `aim`, or stalls. A `regular` optimum gets a last Newton correction.

    An interior-point solver gives the weights to about 1e-5, which a certificate would notice.
    """
    rng, best, waited = np.random.default_rng(0), None, 0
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
        new, gap = high_peaks(objective, _from_duals(objective, solution), design, pool, rng)
        means = [support.merged(objective, design, radius) for radius in _RADII]
        if regular and gap < 1e-3:
            corrected = [reweighed(objective, one) for one in means]
            objective, design = max(corrected, key=lambda pair: round(pair[0].value(pair[1]), 9))
            more, gap = missing_points(objective, design, pool, rng)
            new = np.vstack([new, more])
        waited = waited + 1 if best and gap > 0.8 * best.gap else 0
        if best is None or gap < best.gap:
            best = Refined(design, candidates, solution, objective.prior, gap)
        if gap < aim or waited == 4 or solution.status != "converged":
            break
        close = np.count_nonzero(solution.slack < max(3 * gap, 1e-3 if regular else 0.3))
        near = candidates[np.argsort(solution.slack)[:close]]
        parts = [candidates[kept], near[: 3 * kept.sum() + 20], new, *(one.points for one in means)]
        candidates = np.vstack(parts)
        candidates = candidates[np.unique(candidates.round(7), axis=0, return_index=True)[1]]
    assert best is not None
    return best


def _from_duals(objective: DesignObjective, solution: Weights) -> Evaluation:
    size = len(objective.root)
    upper = np.zeros((1, len(objective.betas), size, size))
    upper[0][:, *np.triu_indices(size)] = solution.prices.reshape(len(objective.betas), -1)
    gradients = (upper + upper.mT) / 2 * np.sign(np.trace(upper, axis1=2, axis2=3).sum())
    return Evaluation(np.empty(0), gradients, objective.prior, np.empty(0))
