"""D-optimal weights on many points at once, by a primal-dual interior-point method.

Where the sensitivity has long ridges, hundreds of points are all nearly worth a weight. An
active-set method then tries them one by one, while this one needs about ten steps in all.

log det M/p − Σw is greatest where the weights sum to 1, so that needs no constraint. With the
sensitivities s and the slacks z ≥ 0, its optimum has s + z = 1 and w·z = 0. Each step is Newton's
for those equations, with Mehrotra's predictor and corrector (Nocedal and Wright, Numerical
Optimization, 2006, section 16.6). It stops when no sensitivity passes 1 by more than the
`tolerance`, and Σw·z is below half of that.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack
from scipy.optimize import nnls

from ..general.matrices import whiteners
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array

_MOST_PARAMETERS = 40
_STEPS = 25
_SPREAD_EVENLY = 0.1  # of the weight, since the start must lie inside
_TO_THE_BOUNDARY = 0.99  # the share of the way that a step may go
_SLACK_PER_TOLERANCE = 0.5
_NEGLIGIBLE_PIVOT = 1e-11  # of the greatest
_POINTS_PER_MOMENT, _EXACT = 2, 1e-10


def suits(objective: DesignObjective) -> bool:
    """Whether it is the textbook's log det, of a size at which `at_a_vertex` is quick."""
    plain = objective.is_plain_d and objective.fixed is None and objective.model.mirror is None
    return plain and objective.model.size <= _MOST_PARAMETERS


def best_weights(objective: DesignObjective, design: Support, tolerance: float) -> Support:
    """From weights that are fairly good. Every point keeps at least a trace of weight."""
    rows = objective.model.at(design.points[None]).rows()[0, 0, :, 0]
    root = _root_of_the_hessian(_whitened(rows, design.weights))
    weights = (1 - _SPREAD_EVENLY) * design.weights + _SPREAD_EVENLY / len(rows)
    excess = _sensitivities(rows, weights) - 1
    slacks = np.maximum(-excess, 0) + np.abs(excess).mean()
    for _ in range(_STEPS):
        weights, slacks = _step(root, weights, slacks, excess)
        excess = _sensitivities(rows, weights) - 1
        if excess.max() < tolerance and weights @ slacks < _SLACK_PER_TOLERANCE * tolerance:
            break
    return Support(design.points, weights / weights.sum())


def at_a_vertex(objective: DesignObjective, design: Support) -> Support:
    """The same information on few points, as `merging.fewest_points` gives it, but sooner."""
    rows = objective.model.at(design.points[None]).rows()[0, 0, :, 0]
    root = _root_of_the_hessian(_whitened(rows, design.weights))
    # The sum of the weights is one more moment. Orthonormal ones make the search ten times quicker.
    moments = linalg.qr(np.column_stack([root, np.ones(len(rows))]), mode="economic")[0].T
    target = moments @ design.weights
    # Mostly the heavier points suffice, and the search is quicker among few.
    for count in (_POINTS_PER_MOMENT * len(moments), len(rows)):
        heavier = np.argsort(-design.weights)[:count]
        weights, residual = nnls(moments[:, heavier], target, maxiter=100 * count)
        if residual < _EXACT:
            break
    return Support(design.points[heavier], weights).above(0)


def _whitened(rows: Array, weights: Array) -> Array:
    """So that their information is I/p, and their squared lengths are the sensitivities."""
    information = (rows.T * weights) @ rows
    return rows @ whiteners(rows.shape[1] * information).T


def _sensitivities(rows: Array, weights: Array) -> Array:
    whitened = _whitened(rows, weights)
    return np.vecdot(whitened, whitened)


def _root_of_the_hessian(whitened: Array) -> Array:
    """A, where A·Aᵀ is minus the Hessian. M changes little, so one A serves for every step.

    It has a column for each independent entry of M, and those are far fewer than the points.
    """
    hessian = whitened.shape[1] * (whitened @ whitened.T) ** 2
    least = _NEGLIGIBLE_PIVOT * hessian.diagonal().max()
    factor, pivots, rank, _ = lapack.dpstrf(hessian.T, tol=least, lower=True, overwrite_a=True)
    return np.tril(factor[:, :rank])[np.argsort(pivots)]


def _step(root: Array, weights: Array, slacks: Array, excess: Array) -> tuple[Array, Array]:
    # Woodbury's formula turns (A·Aᵀ + diag(z/w))⁻¹ into the inverse of a small matrix.
    ratios = weights / slacks
    identity = np.eye(root.shape[1], order="F")
    small = blas.dsyrk(1.0, (root * np.sqrt(ratios)[:, None]).T, 1.0, identity, overwrite_c=True)
    factor = lapack.dpotrf(small, overwrite_a=True)[0]

    def towards(products: Array | float) -> tuple[Array, Array, float]:
        """The changes in w and z that aim at these values of w·z, and how far they can go."""
        scaled = ratios * (excess + products / weights)
        in_weights = scaled - ratios * (root @ lapack.dpotrs(factor, scaled @ root)[0])
        in_slacks = products / weights - slacks - in_weights / ratios
        steepest = max((-in_weights / weights).max(), (-in_slacks / slacks).max())
        return in_weights, in_slacks, _TO_THE_BOUNDARY / max(steepest, _TO_THE_BOUNDARY)

    in_weights, in_slacks, length = towards(0.0)
    now = weights @ slacks
    hoped = (weights + length * in_weights) @ (slacks + length * in_slacks)
    center = (hoped / now) ** 3 * now / len(weights)
    in_weights, in_slacks, length = towards(center - length * in_weights * in_slacks)
    return weights + length * in_weights, slacks + length * in_slacks
