"""A short way to the optimum in one factor, where the sensitivity is a curve with a few peaks.

Some steps of the multiplicative algorithm on a grid show the peaks. Each gets one point, at its
top, with the weight that lies under it. Newton's method then moves those points and weights
together, and stops after a step that promises to gain less than 1e-8. Its derivatives are
differences, all from one call of the model, which is quicker than working out a formula's own.

The peaks may be miscounted. So the answer stands only if no point of the grid is too sensitive,
and otherwise `free_points` takes over.
"""

import numpy as np

from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array, Record
from .free_points import Solution

_GRID_STEPS = 6  # of the multiplicative algorithm
_THINNING = 2  # of the sample, for the grid
_LIGHTEST_HILL = 1e-3
_NEWTON_STEPS = 12
_LAST_GAIN = 1e-8  # which leaves the sensitivity off by about as much
_DIFFERENCE = 1e-4  # of a variable's own scale
_SIDES = np.array([0, -_DIFFERENCE, _DIFFERENCE])[:, None]
_LONGEST_STEP = 0.4  # in the same measure
_ROUNDING = 1e-13  # of the objective


def suits(objective: DesignObjective) -> bool:
    """Whether the region is an interval, and the objective is smooth and has a regular optimum."""
    region = objective.region
    plain = not (objective.needs_rounds or objective.criterion.partial or objective.fixed)
    interval = region.k == region.groups == 1 and not region.frozen.any()
    return plain and interval and objective.model.mirror is None


def solve(objective: DesignObjective, sample: Array, tolerance: float) -> Solution | None:
    """None if the short way does not reach the tolerance."""
    grid = np.column_stack([u := np.union1d(sample[::_THINNING, 0], [-1, 1]), np.zeros(u.size)])
    objective = objective.conditioned(Support.uniform(grid))
    on_the_grid, weights = objective.model.at(grid[None]), _cell_widths(u) / 2
    for _ in range(_GRID_STEPS):
        gradients = objective.evaluate(objective.information(on_the_grid, weights[None])).gradients
        sensitivities = np.maximum(on_the_grid.traces(gradients)[0].sum(axis=0), 0)
        weights = weights * (sensitivities if objective.is_d else np.sqrt(sensitivities))
        weights /= weights.sum()

    start = _hilltops(grid, sensitivities, weights)
    if objective.is_plain_d and len(start.weights) == objective.model.size:
        start = Support.uniform(start.points)  # as in every saturated D-optimal design
    design = _newton(objective, start)
    if design is None:
        return None
    evaluation = objective.at(design)
    gap = float(np.log(on_the_grid.traces(evaluation.gradients)[0].sum(axis=0).max()))
    value, gap = float(evaluation.value[0]), max(gap, 0.0)
    if not gap < tolerance:
        return None
    return Solution(objective, design, gap, [Record(0, value, value + gap)])


def _cell_widths(u: Array) -> Array:
    """Of the part of the interval that is nearest to each of these ascending points."""
    return np.diff(np.concatenate([[-1], (u[1:] + u[:-1]) / 2, [1]]))


def _hilltops(grid: Array, sensitivities: Array, weights: Array) -> Support:
    rises = np.concatenate([[True], sensitivities[1:] > sensitivities[:-1], [False]])
    is_top, is_valley = rises[:-1] & ~rises[1:], ~rises[:-1] & rises[1:]
    return Support(grid[is_top], np.bincount(np.cumsum(is_valley), weights)).above(_LIGHTEST_HILL)


def _newton(objective: DesignObjective, design: Support) -> Support | None:
    """In the points that are not at an end, and in the logarithms of all weights but the last."""
    count, last_value = len(design.weights), -np.inf
    if count * objective.model.rank < objective.model.size:
        return None
    (inner,) = np.nonzero(np.abs(design.points[:, 0]) < 1)
    size = inner.size + count - 1
    if not size:
        return design
    for _ in range(_NEWTON_STEPS):
        # A point is measured in the distance to its nearer neighbour, so it cannot pass that.
        ends = np.concatenate([[-1], design.points[:, 0], [1]])
        gaps = ends[1:] - ends[:-1]
        scales = np.minimum(gaps[:-1], gaps[1:])[inner]

        # One batch gives the gradient, and its differences in every variable.
        points, weights = _moved(design, inner, scales, _DIFFERENCE * np.eye(size + 1, size, -1))
        value, gradients = _value_and_gradients(objective, points, weights, inner, scales)
        if not value > last_value - _ROUNDING * (1 + abs(last_value)):
            return None
        last_value, hessian = value, (gradients[1:] - gradients[0]) / _DIFFERENCE

        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        step = axes @ (gradients[0] @ axes / (np.abs(curvatures) + _ROUNDING))
        is_last = step @ gradients[0] < _LAST_GAIN
        step *= min(1, _LONGEST_STEP / (np.abs(step).max() + _ROUNDING))
        (points,), (weights,) = _moved(design, inner, scales, step[None])
        design = Support(points, weights)
        if is_last:
            return design
    return None


def _value_and_gradients(
    objective: DesignObjective, points: Array, weights: Array, inner: Array, scales: Array
) -> tuple[float, Array]:
    """The first design's value, and each design's gradient in Newton's variables."""
    designs, count = weights.shape
    # Each point gets a neighbour without weight on either side, for the sensitivity's slope.
    triples, shares = points[:, None].repeat(3, axis=1), np.zeros((designs, 3 * count))
    triples[:, :, inner, 0] += _SIDES * scales
    shares[:, :count] = weights
    runs = objective.model.at(triples.reshape(designs, 3 * count, -1))
    evaluation = objective.evaluate(objective.information(runs, shares))
    sensitivities = runs.traces(evaluation.gradients).sum(axis=1).reshape(designs, 3, count)
    at, below, above = sensitivities.swapaxes(0, 1)
    by_point = (weights * (above - below) / (2 * _DIFFERENCE))[:, inner]
    by_log_weight = (weights * (at - 1))[:, :-1]
    return evaluation.value[0], np.concatenate([by_point, by_log_weight], axis=1)


def _moved(design: Support, inner: Array, scales: Array, steps: Array) -> tuple[Array, Array]:
    """The points and the weights after each of these steps."""
    points = design.points[None].repeat(len(steps), axis=0)
    points[:, inner, 0] += steps[:, : inner.size] * scales
    weights = design.weights[None].repeat(len(steps), axis=0)
    weights[:, :-1] *= np.exp(steps[:, inner.size :])
    return points, weights / weights.sum(axis=1, keepdims=True)
