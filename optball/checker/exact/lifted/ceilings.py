"""The greatest score in each cell, under a metric. This is the part that a bound must trust.

At each level the best y is known in closed form. The levels are searched as in `checker.peaks`:
every local maximum on a grid that resolves q is sampled more and more finely.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._support.inputs import Array, Indices
from .bounds import LiftedBound, Metric
from .cells import LEVEL, LIFT, Cells

# A branch leaves a peak at each end of a cell, often with another close to it.
_AT_ENDS = np.array([0.1, 0.25, 0.5, 1.5, 2.5]) / 64
_GRID = np.sort(np.concatenate([np.linspace(0, 1, 65), _AT_ENDS, 1 - _AT_ENDS]))
_PEAKS = 3  # that are followed, for each of y's two peaks
_KEPT = 4  # of those, as trial points
_SIDES = np.array([-1.0, 1.0])
_BESIDE = np.array([-1, 0, 1])
# Three angles times this matrix are 17: 8 even steps to the middle one, and 8 beyond.
_ZOOM = np.maximum(1 - np.abs(np.linspace(-1, 1, 17) - _BESIDE[:, None]), 0)
_ZOOMS = 4  # which leaves steps of 2e-5 at most, and so an error of about 1e-9


class Batch(NamedTuple):
    """The cells of several nodes, in one row. Levels are given by their angles: t = sin(angle).

    Attributes:
        node: The one that each cell belongs to.
        starts: Where each node's cells begin.
        angles: For each cell, a grid from its lowest level to its highest.
    """

    node: Indices
    starts: Indices
    runs: Array
    low: Array
    high: Array
    angles: Array

    @classmethod
    def of(cls, bound: LiftedBound, nodes: Sequence[Cells]) -> Batch:
        cells = [cell for node in nodes for cell in node]
        low, high = np.array([[cell.low, cell.high] for cell in cells]).swapaxes(0, 1)
        node = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
        runs = np.array([cell.runs for cell in cells], dtype=float)
        angles = _grids(bound, np.arcsin(low[:, LEVEL]), np.arcsin(high[:, LEVEL]))
        return cls(node, _starts(node), runs, low, high, angles)

    def only(self, kept: Array) -> Batch:
        """The nodes for which `kept` is true."""
        own = kept[self.node]
        node = (np.cumsum(kept) - 1)[self.node[own]]
        return Batch(node, _starts(node), *(part[own] for part in self[2:]))

    def totals(self, values: Array) -> Array:
        """For each node, the sum over its cells."""
        return np.add.reduceat(values, self.starts)


def _starts(node: Indices) -> Indices:
    return np.flatnonzero(np.diff(node, prepend=-1))


def _grids(bound: LiftedBound, low: Array, high: Array) -> Array:
    """Spaced as the problem's own grid is, and with every kink of the intensity."""
    problem = bound.problem
    angles = np.arcsin(problem.grid)
    places = np.arange(angles.size)
    first, last = (np.interp(end, angles, places)[:, None] for end in (low, high))
    grids = np.interp(first + (last - first) * _GRID, places, angles)
    grids[:, 0], grids[:, -1] = low, high
    for kink in problem.glm.kinks if problem.beta1 else ():
        angle = np.arcsin(np.clip((kink - problem.beta0) / problem.beta1, -1, 1))
        (inside,) = np.nonzero((low < angle) & (angle < high))
        grids[inside, 1 + np.abs(grids[inside, 1:-1] - angle).argmin(axis=1)] = angle
    return np.sort(grids)


class CellPeaks(NamedTuple):
    """For each cell: its ceiling, and the angles and lifts of its highest peaks."""

    ceilings: Array
    angles: Array
    lifts: Array


def peaks(bound: LiftedBound, batch: Batch, metric: Metric) -> CellPeaks:
    """Each node has its own metric."""
    count, sides = len(batch.node), np.tile(_SIDES, len(batch.node))[:, None]
    cell = np.arange(count).repeat(2)  # a row for each cell and side

    def scores(rows: Indices, angles: Array) -> tuple[Array, Array]:
        return _best_over_y(bound, batch, metric, cell[rows], sides[rows], angles)

    grid = batch.angles[cell]
    values, lifts = scores(np.arange(2 * count), grid)
    rises = np.diff(values, prepend=-np.inf, append=-np.inf) > 0
    is_peak = rises[:, :-1] & ~rises[:, 1:]
    top = np.argsort(np.where(is_peak, -values, np.inf), axis=1)[:, :_PEAKS]

    rows, slots = np.nonzero(np.take_along_axis(is_peak, top, axis=1))
    each, angles, best = np.arange(rows.size), grid[rows], top[rows, slots]
    for _ in range(_ZOOMS):
        beside = np.clip(best[:, None] + _BESIDE, 0, angles.shape[1] - 1)
        angles = angles[each[:, None], beside] @ _ZOOM
        values, lifts = scores(rows, angles)
        best = values.argmax(axis=1)

    # As [quantity, cell, peak]. A slot without a peak of its own repeats the highest.
    found = np.full((3, 2 * count, _PEAKS), -np.inf)
    found[:, rows, slots] = values[each, best], angles[each, best], lifts[each, best]
    found = found.reshape(3, count, -1)
    found = np.take_along_axis(found, np.argsort(-found[0])[None, :, :_KEPT], axis=2)
    values, angles, lifts = np.where(found[0] > -np.inf, found, found[..., :1])
    return CellPeaks(values[:, 0], angles, lifts)


def _best_over_y(
    bound: LiftedBound, batch: Batch, metric: Metric, cell: Indices, side: Array, angles: Array
) -> tuple[Array, Array]:
    """The scores at these levels, each with its y. Every argument has a row for each `cell`."""
    t = np.sin(angles)
    size = bound.root_intensity(t)
    radius = size * np.sqrt((1 - t) * (1 + t))
    unit = bound.unit(radius)

    # Rᵀz is size·(R₀ + t·R₁) + y·unit·R₂, for R's rows.
    root, rest = metric.root[batch.node[cell]], metric.rest[batch.node[cell], None]
    axial = [root[:, 0, j, None] + t * root[:, 1, j, None] for j in range(3)]
    across = [root[:, 2, j, None] for j in range(3)]
    in_the_middle = rest * bound.rest(radius, 0.0)
    c0 = size**2 * _dot(axial, axial) + in_the_middle
    c1 = size * unit * _dot(axial, across)
    c2 = unit**2 * _dot(across, across) + (rest * bound.rest(radius, 1.0) - in_the_middle)

    y = bound.best_lifts(c0, c1, c2, side)
    y = np.minimum(np.maximum(y, batch.low[cell, LIFT, None]), batch.high[cell, LIFT, None])
    return bound.score(c0 + y * (2 * c1 + y * c2), y), y


def _dot(left: list[Array], right: list[Array]) -> Array:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]
