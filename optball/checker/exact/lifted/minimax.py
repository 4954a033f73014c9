"""The least bound for each of a batch of nodes, over its metric.

It is a cutting-plane method. Each cell has a few trial points, and the metric minimises the bound
as if a cell's runs could only lie on those. The cells' true peaks under that metric then join them.

The metric moves as R → R·exp(X/2) and s → s·exp(σ), in which the bound is convex. The minimum over
the trial points is found by a primal-dual interior-point method (Boyd and Vandenberghe, "Convex
Optimization", section 11.7). Its multipliers say how the relaxation spreads each cell's runs.

All this only proposes a metric. The bound that is returned comes from `ceilings` alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._support.inputs import Array
from .bounds import LiftedBound, Metric
from .ceilings import Batch, CellPeaks, peaks
from .cells import LIFT, Cells

_ROUNDS, _STEPS = 14, 9
_FIRST_LEVELS, _FIRST_LIFTS = 6, np.array([0.0, 0.5, 1.0])  # of the first trial points
_FIRST_GAP = 0.02  # in log det, between the bound and its least value
EXACT = 2e-9  # the same, at which nothing is left to gain
_ROUGHNESS = 0.5  # the gap that may be left, over the node's height above the target
_KEPT = 20  # trial points of a cell that go on to the next round
_REACH = 0.3  # times the root of the gap is about how far a peak has still to move
_STENCIL = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])  # steps in the angle, and in y
_CENTERING, _CAUTIOUS_CENTERING, _SHORT_STEP = 0.1, 0.5, 0.4
_TO_THE_BOUNDARY, _LONGEST_STEP = 0.98, 1.0
_RIDGE = 1e-9  # as some moves of the metric may change nothing
_TINY = 1e-300

# An orthonormal basis of the symmetric matrices X. With σ there are seven variables.
_ROWS, _COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_NORMS = np.where(_ROWS == _COLUMNS, 1, np.sqrt(2))
_BASIS = np.zeros((6, 3, 3))
_BASIS[range(6), _ROWS, _COLUMNS] = _BASIS[range(6), _COLUMNS, _ROWS] = 1 / _NORMS
# The Hessian of a squared length is its gradient times this.
_CURVATURE = np.zeros((7, 7, 7))
_CURVATURE[:6, :6, :6] = np.einsum("aij,bjk,cki->abc", _BASIS, _BASIS, _BASIS)
_CURVATURE[6, 6, 6] = 1


class NodeBound(NamedTuple):
    """A node's bound on log φ, and what shows it. The last three are as [cell, trial point].

    Attributes:
        error: About how far the bound on log det could still fall, with a better metric.
        shares: How many of the cell's runs the relaxation puts there.
    """

    value: float
    error: float
    metric: Metric
    ceilings: Array
    angles: Array
    lifts: Array
    shares: Array


def relax(
    bound: LiftedBound, nodes: Sequence[Cells], metric: Metric, enough: float, errors: Array
) -> list[NodeBound]:
    """From these metrics, until a node's bound is below `enough`, or near its least value.

    Near means within the node's allowed error, and within half of its height above `enough`.
    """
    batch, going = Batch.of(bound, nodes), np.arange(len(nodes))
    p, found = bound.problem.parameters, dict[int, NodeBound]()
    top = peaks(bound, batch, metric)
    values, ceilings = _values(bound, batch, metric, top.ceilings), top.ceilings
    angles, lifts = _first_points(bound, batch)
    gaps = np.minimum(errors / _ROUGHNESS, _FIRST_GAP)
    for round_ in range(_ROUNDS):
        new_angles, new_lifts = _about(bound, batch, top, gaps)
        angles, lifts = np.hstack([angles, new_angles]), np.hstack([lifts, new_lifts])
        trial, shares, least = _minimise(bound, batch, metric, angles, lifts, gaps)
        top = peaks(bound, batch, trial)
        trial_values = _values(bound, batch, trial, top.ceilings)

        better = trial_values < values
        root = np.where(better[:, None, None], trial.root, metric.root)
        metric = Metric(root, np.where(better, trial.rest, metric.rest))
        values = np.where(better, trial_values, values)
        ceilings = np.where(better[batch.node], top.ceilings, ceilings)

        gaps = p * np.abs(values - least)
        allowed = np.minimum(_ROUGHNESS * p * (least - enough), errors[going])
        near = gaps < np.maximum(allowed, EXACT)
        done = (values <= enough) | near | (round_ == _ROUNDS - 1)
        for i in np.flatnonzero(done):
            own = slice(batch.starts[i], batch.starts[i] + len(nodes[going[i]]))
            parts = (part[own].copy() for part in (ceilings, angles, lifts, shares))
            error = min(gaps[i], errors[going[i]])
            found[going[i]] = NodeBound(values[i], error, Metric(root[i], metric.rest[i]), *parts)
        if done.all():
            break
        left = ~done[batch.node]
        heaviest = np.argsort(-shares[left])[:, :_KEPT]
        angles, lifts = (np.take_along_axis(one[left], heaviest, axis=1) for one in (angles, lifts))
        ceilings = ceilings[left]
        top, metric = CellPeaks(*(part[left] for part in top)), Metric(*(m[~done] for m in metric))
        batch, going, values, gaps = batch.only(~done), going[~done], values[~done], gaps[~done]
    return [found[i] for i in range(len(nodes))]


def _values(bound: LiftedBound, batch: Batch, metric: Metric, scores: Array) -> Array:
    return np.asarray(bound.log_value(metric, batch.totals(batch.runs * scores)))


def _first_points(bound: LiftedBound, batch: Batch) -> tuple[Array, Array]:
    """A coarse grid on each cell."""
    angles = batch.angles[:, np.linspace(0, batch.angles.shape[1] - 1, _FIRST_LEVELS).astype(int)]
    shares = _FIRST_LIFTS[[0, -1]] if bound.signs else _FIRST_LIFTS
    lifts = np.outer(batch.low[:, LIFT], 1 - shares) + np.outer(batch.high[:, LIFT], shares)
    return angles.repeat(shares.size, axis=1), np.tile(lifts, _FIRST_LEVELS)


def _about(bound: LiftedBound, batch: Batch, top: CellPeaks, gaps: Array) -> tuple[Array, Array]:
    """Each peak, and points beside it at about the distance that it has still to move."""
    reach = _REACH * np.sqrt(gaps)[batch.node, None, None]
    angles = top.angles[..., None] + reach / max(bound.problem.beta1, 1) * _STENCIL[0]
    # A score that is quadratic in y may be flat, so there the points go to both ends.
    lifts = top.lifts[..., None] + (2 if bound.is_quadratic else reach) * _STENCIL[1]
    angles = np.clip(angles.reshape(len(angles), -1), batch.angles[:, :1], batch.angles[:, -1:])
    lifts = np.clip(lifts.reshape(len(lifts), -1), batch.low[:, LIFT:], batch.high[:, LIFT:])
    return angles, lifts


class _TrialPoints:
    def __init__(self, bound: LiftedBound, batch: Batch, angles: Array, lifts: Array) -> None:
        self._bound, self._node, self._lifts = bound, batch.node, lifts
        t = np.sin(angles)
        size = bound.root_intensity(t)
        radius = size * np.sqrt((1 - t) * (1 + t))
        self._z = np.stack([size, size * t, lifts * bound.unit(radius)], axis=1)
        self._rest = bound.rest(radius, lifts)

    def scores(self, metric: Metric) -> tuple[Array, Array, Array]:
        """With their gradients as [cell, variable, point], and where they are logarithmic."""
        z = metric.root.mT[self._node] @ self._z
        gradients = np.empty((len(z), 7, z.shape[-1]))
        gradients[:, :6] = z[:, _ROWS] * z[:, _COLUMNS] * _NORMS[:, None]
        gradients[:, 6] = metric.rest[self._node, None] * self._rest
        length = gradients[:, :3].sum(axis=1) + gradients[:, 6]
        logarithmic = self._bound.is_logarithmic(length)
        gradients /= np.where(logarithmic, length + _TINY, 1)[:, None]
        return self._bound.score(length, self._lifts), gradients, logarithmic


def _minimise(
    bound: LiftedBound, batch: Batch, metric: Metric, angles: Array, lifts: Array, gaps: Array
) -> tuple[Metric, Array, Array]:
    """The best metric for these trial points, their shares of the runs, and about its value.

    A share times the *slack* of its point, which is how far that lies below the cell's ceiling, is
    held near one number that falls to 0.
    """
    points, node, runs = _TrialPoints(bound, batch, angles, lifts), batch.node, batch.runs[:, None]
    volume_gradient = np.array([1, 1, 1, 0, 0, 0, bound.rest_size])
    count = batch.totals(np.full(len(node), angles.shape[1]))

    scores, gradients, logarithmic = points.scores(metric)
    slacks = scores.max(axis=1, keepdims=True) - scores + gaps[node, None] / bound.runs + _TINY
    shares = runs / slacks / (1 / slacks).sum(axis=1, keepdims=True)
    length = np.ones(len(gaps))
    for _ in range(_STEPS):
        centering = np.where(length < _SHORT_STEP, _CAUTIOUS_CENTERING, _CENTERING)
        product = (centering * batch.totals(np.vecdot(shares, slacks)) / count)[node, None]

        # Newton's equations, with the shares, the slacks and the ceilings eliminated.
        ratios = shares / slacks
        weights = ratios / ratios.sum(axis=1, keepdims=True)
        mean = gradients @ weights[..., None]
        centered, excess = gradients - mean, scores - np.vecdot(weights, scores)[:, None]
        wanted = product / slacks + shares + ratios * excess
        residual = batch.totals((runs[..., None] * mean + centered @ wanted[..., None])[..., 0])
        moments = batch.totals((gradients @ shares[..., None])[..., 0])
        hessian = (centered * ratios[:, None]) @ centered.mT
        hessian -= (gradients * (shares * logarithmic)[:, None]) @ gradients.mT
        hessian = batch.totals(hessian) + np.tensordot(moments, _CURVATURE, axes=1)
        step = _solved(hessian, volume_gradient - residual)

        change = (step[node, None] @ centered)[:, 0]
        lift = (wanted.sum(axis=1, keepdims=True) - runs) / ratios.sum(axis=1, keepdims=True)
        in_shares = wanted + ratios * (change - lift) - shares
        in_slacks = lift - excess - change - slacks
        steepest = np.maximum(-in_shares / shares, -in_slacks / slacks).max(axis=1)
        steepest = np.maximum.reduceat(steepest, batch.starts) / _TO_THE_BOUNDARY
        length = 1 / np.maximum(np.maximum(steepest, np.abs(step).max(axis=1) / _LONGEST_STEP), 1)

        shares, slacks = (
            shares + length[node, None] * in_shares,
            slacks + length[node, None] * in_slacks,
        )
        metric = _moved(metric, length[:, None] * step)
        scores, gradients, logarithmic = points.scores(metric)
    return metric, shares, _values(bound, batch, metric, np.vecdot(shares, scores) / batch.runs)


def _solved(hessians: Array, right: Array) -> Array:
    sizes = 1e-15 * np.trace(hessians, axis1=1, axis2=2)[:, None, None] + _RIDGE
    return np.linalg.solve(hessians + sizes * np.eye(7), right[..., None])[..., 0]


def _moved(metric: Metric, step: Array) -> Metric:
    half = np.tensordot(step[:, :6], _BASIS, axes=1) / 2
    root = metric.root @ (np.eye(3) + half + half @ half / 2)  # exp(X/2), to second order
    return Metric(root, metric.rest * np.exp(step[:, 6]))
