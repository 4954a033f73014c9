"""The best weights on given points, by Newton's method.

Each step maximises the objective's quadratic model among weights that are not negative, which is a
nonnegative least-squares problem. It stops when the sensitivities at all points with weight agree
to the `tolerance`, and no other point's is higher.

A design's sensitivity is off at first order in the error of its weights. Once those are exact, it
is off only at second order in the errors of the points. So this step decides the certificate.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from ..general.coded_model import RunInformation
from ..general.matrices import in_parts, whiteners
from ..general.objective import MAXIMIN_SHARPNESS, DesignObjective, Evaluation
from ..general.support import Support
from ..protocols import Array

_STEPS = 40
_EXACT = 1e-10
_LIGHT = 1e-4  # a lighter point's sensitivity may be too low, in proportion
_NO_WEIGHT = 1e-12
_GOOD_PROGRESS = 0.1  # the factor by which the error must fall, for a Hessian to serve again
_STEP_LENGTHS = 0.3 ** np.arange(10)
_ROUNDING = 1e-14  # of the objective
_PROBE = 1e-6  # the share by which a difference changes M in its own direction
_RIDGE = 1e-9  # on the Hessian's diagonal, as many weights may give the same information
_FLATTEST = 1e-2  # of its greatest entry; a point without information would have no ridge at all
_STIFF = 100  # the weight of the row that keeps the sum at 1, over that of the others


def best_weights(
    objective: DesignObjective, design: Support, tolerance: float = _EXACT
) -> tuple[DesignObjective, Support]:
    """The design without the points that get no weight.

    A maximin objective comes back with the least favourable prior as its π₀.
    """
    runs, weights = objective.model.at(design.points[None]), design.weights
    curvature, last_error = None, np.inf
    for _ in range(_STEPS):
        information = objective.information(runs, weights[None])
        now = objective.evaluate(information)
        sensitivities = objective.free_share * runs.traces(now.gradients)[0].sum(axis=0)
        level = sensitivities @ weights
        excess = sensitivities - level
        shortfall = -excess * np.minimum(weights / _LIGHT, 1)
        error = max(excess.max(), shortfall.max()) / level
        if objective.is_maximin:
            if error < _GOOD_PROGRESS * now.above_the_least:  # the weights will do for this π₀
                objective = replace(objective, prior=now.prior[0])
                continue
            error = max(error, now.above_the_least)
        if error < tolerance:
            break

        if curvature is None or error > _GOOD_PROGRESS * last_error:
            curvature = _negative_hessian(objective, design.points, runs, information, now)
        last_error = error
        step = _newton_step(curvature, excess, weights)
        if (improved := _backtracked(objective, runs, weights, step, now.value[0])) is None:
            break
        weights = improved
    return objective, Support(design.points, weights).above(_NO_WEIGHT)


def _backtracked(
    objective: DesignObjective, runs: RunInformation, weights: Array, step: Array, value: float
) -> Array | None:
    """The weights after the longest part of the step that does not lose; None if all do."""
    for length in _STEP_LENGTHS:
        trial = weights + length * step
        reached = objective.evaluate(objective.information(runs, trial[None])).value[0]
        if reached >= value - _ROUNDING * (1 + abs(value)):
            return trial
    return None


def _negative_hessian(
    objective: DesignObjective,
    points: Array,
    runs: RunInformation,
    information: Array,
    now: Evaluation,
) -> Array:
    """In the weights. It is positive semidefinite."""
    if objective.is_d and objective.model.mirror is None:
        return _for_d(objective, runs, information, now)
    hessian = _by_differences(objective, points, runs, information, now)
    # The error of the differences can make an eigenvalue negative.
    scales = np.sqrt(np.abs(hessian.diagonal()) + 1e-12)
    values, axes = np.linalg.eigh((hessian + hessian.T) / (2 * np.outer(scales, scales)))
    root = scales[:, None] * axes * np.sqrt(np.abs(values))
    return root @ root.T


def _for_d(
    objective: DesignObjective, runs: RunInformation, information: Array, now: Evaluation
) -> Array:
    """The second derivative of log det M in two weights is −tr(M⁻¹·Mᵢ·M⁻¹·Mⱼ)."""
    prior, size, rank = now.prior.ravel(), objective.model.size, objective.model.rank
    used = prior > 0
    rows = runs.rows()[0, used]
    count = rows.shape[1]
    whitened = rows.reshape(len(rows), -1, size) @ whiteners(information)[0, used].mT
    whitened *= np.sqrt(objective.free_share)

    squares = np.zeros((count * rank, count * rank))
    for part in in_parts(len(rows), squares.size):
        products = whitened[part] @ whitened[part].mT
        squares += np.tensordot(prior[used][part], products * products, axes=1)
    curvature = squares.reshape(count, rank, count, rank).sum(axis=(1, 3)) / size
    if objective.is_maximin:  # the prior moves away from the values of β that gain
        gains = (whitened**2).reshape(len(rows), count, -1).sum(axis=-1) / size
        gains -= gains.mean(axis=0)
        curvature += MAXIMIN_SHARPNESS * gains.T @ gains
    return curvature


def _by_differences(
    objective: DesignObjective,
    points: Array,
    runs: RunInformation,
    information: Array,
    now: Evaluation,
) -> Array:
    """Differences of the gradient give the Hessian for any criterion."""
    share, whitener = objective.free_share, whiteners(information)
    leverages = share * runs.traces(whitener.mT @ whitener)[0].max(axis=0)
    probes = _PROBE / (leverages + _PROBE)  # the weight that is added to each point in turn
    hessian = np.empty((len(points), len(points)))
    for part in in_parts(len(points), information.size + len(objective.prior) * len(points)):
        each = objective.model.at(points[None, part]).each()[0]
        added = objective.mirrored(share * probes[part, None, None, None] * each)
        change = objective.evaluate(information + added).gradients - now.gradients
        hessian[part] = share * runs.traces(change).sum(axis=1) / probes[part, None]
    return hessian


def _newton_step(curvature: Array, excess: Array, weights: Array) -> Array:
    """With C = UᵀU, the quadratic model is greatest where U·w is nearest to U·w₀ + U⁻ᵀ·excess."""
    # A point that has no weight and wants none is left out, which saves time.
    (active,) = np.nonzero((weights > 0) | (excess > 0))
    curvature = curvature[np.ix_(active, active)]
    diagonal = curvature.diagonal()
    curvature += np.diag(_RIDGE * np.maximum(diagonal, _FLATTEST * diagonal.max() + 1e-12))
    triangle = linalg.cholesky(curvature, check_finite=False)

    # Often no weight reaches 0, and then Lagrange's multiplier for the sum gives the step.
    both = np.column_stack([excess[active], np.ones(active.size)])
    free, uniform = linalg.cho_solve((triangle, False), both, check_finite=False).T
    new = weights[active] + free - uniform * free.sum() / uniform.sum()
    if new.min() < 0:
        target = triangle @ weights[active]
        target += linalg.solve_triangular(triangle, excess[active], trans="T", check_finite=False)
        stiff = _STIFF * np.abs(triangle).max()
        rows = np.vstack([np.full(active.size, stiff), triangle])
        new = nnls(rows, np.append(stiff, target), maxiter=100 * active.size)[0]

    step = np.zeros(len(weights))
    step[active] = new / new.sum() - weights[active]
    return step
