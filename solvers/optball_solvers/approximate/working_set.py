"""The best weights on a finite region, which may have millions of points.

Newton's method solves the problem on a small *working set*. One scan of the region then keeps its
most sensitive points as the next *pool*, and the working set grows from that until the pool has
nothing to add. The scans are the cost, and three or four mostly suffice. It stops when a scan finds
no sensitivity more than the `tolerance` above the design's level.

Yang, Biedermann and Tang, Journal of the American Statistical Association 108 (2013).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..budget import Budget
from ..general.candidates import draw
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array, Record
from .newton import best_weights

_POOL, _POOL_WORK, _LEAST_POOL = 10_000, 2e7, 500  # points; and multiplications for one look at it
_SCANS, _JOININGS = 60, 60
_JOINING, _JOINING_PER_PARAMETER = 10, 2  # points at a time
_ERROR_PER_GAP = 0.1  # of the weights; exact ones would be wasted while points are missing
_ERROR_PER_TOLERANCE = 0.01
_ROUGH_GAP = 1e-3  # on the first pool, which is only a sample
# The most sensitive points crowd on one peak, so they are drawn with a chance that is this power
# of their excess.
_POWER = 3
_TWINS = 0.02  # Points within this coded distance may stand for a single one.


def solve(
    objective: DesignObjective,
    start: Support,
    rng: np.random.Generator,
    tolerance: float,
    budget: Budget,
) -> tuple[DesignObjective, Support, float, list[Record]]:
    """The objective with any least favourable prior, the design, its gap, and the history."""
    region, size = objective.region, int(np.clip(_POOL_WORK / objective.work, _LEAST_POOL, _POOL))
    objective, design = best_weights(objective, start, _ROUGH_GAP)
    pool, wanted, history = region.sample(size, rng), _ROUGH_GAP, list[Record]()
    for done in range(_SCANS):
        objective, design = _on_the_pool(objective, design, pool, wanted, rng, budget)
        evaluation = objective.at(design)
        sensitivity = partial(objective.sensitivity, evaluation.gradients)
        found = region.most_sensitive(sensitivity, len(objective.prior), size, rng, design.points)
        level = sensitivity(design.points) @ design.weights
        gap = float(np.log1p(max(sensitivity(found[:1])[0] - level, 0)))
        gap += evaluation.above_the_least if objective.is_maximin else 0
        history.append(Record(done, value := objective.value(design), value + gap))
        if gap < tolerance or budget.spent():
            break
        # A scan sees every point again, but a climb may not meet those that it once found.
        pool = found if len(found) == size else np.vstack([found, design.points, pool])[:size]
        wanted = tolerance / 2
    if objective.is_maximin:  # The gap refers to this prior, which may be far from the centre π₀.
        objective = replace(objective, prior=evaluation.prior[0])
    return objective, design, gap, history


def _on_the_pool(
    objective: DesignObjective,
    design: Support,
    pool: Array,
    wanted: float,
    rng: np.random.Generator,
    budget: Budget,
) -> tuple[DesignObjective, Support]:
    """Until no point of the pool has a greater excess than is wanted."""
    pool = np.unique(pool, axis=0) if len(pool) < _POOL else pool
    on_the_pool = objective.model.at(pool[None])
    count = _JOINING + _JOINING_PER_PARAMETER * objective.model.size
    for _ in range(_JOININGS):
        evaluation = objective.at(design)
        level = objective.sensitivity(evaluation.gradients, design.points) @ design.weights
        excess = (
            objective.free_share * on_the_pool.traces(evaluation.gradients)[0].sum(axis=0) - level
        )
        gap = max(excess.max(), evaluation.above_the_least if objective.is_maximin else 0)
        if gap < wanted or budget.spent():
            break
        (high,) = np.nonzero(excess > 0)
        chosen = np.union1d(high[draw(_POWER * np.log(excess[high]), count, rng)], excess.argmax())
        joined = _without_repeats(design.with_points(pool[chosen]))
        error = max(_ERROR_PER_GAP * gap, _ERROR_PER_TOLERANCE * wanted)
        objective, design = best_weights(objective, joined, error)
    return objective, design


def _without_repeats(design: Support) -> Support:
    points, place = np.unique(design.points, axis=0, return_inverse=True)
    return Support(points, np.bincount(place.ravel(), design.weights))


def without_twins(objective: DesignObjective, design: Support, tolerance: float) -> Support:
    """Replace points that are nearly the same by their mean, unless that loses the tolerance.

    That is for blocks with continuous factors, which this method treats as a discrete region.
    """
    distances = np.abs(design.points[:, None] - design.points).max(axis=-1)
    twins = (distances < _TWINS).argmax(axis=1)
    _, first, labels = np.unique(twins, return_index=True, return_inverse=True)
    totals, offsets = (
        np.bincount(labels, design.weights),
        design.points - design.points[first][labels],
    )
    shifts = np.column_stack([np.bincount(labels, design.weights * one) for one in offsets.T])
    merged = Support(design.points[first] + shifts / totals[:, None], totals)
    if not objective.region.allowed(merged.points).all():
        return design
    merged = best_weights(objective, merged)[1]
    return merged if objective.value(merged) > objective.value(design) - tolerance else design
