"""Finding where a formula changes on a scale far below that of its region.

A random sample sees nothing of a curve that rises within a millionth of its range, and a search
that starts from such a sample finds nothing either. But interval arithmetic encloses a formula on a
whole segment, whatever lies within it. So lines through the region are cut into segments, and each
segment on which the enclosure is wide is cut again. The ends of the short segments that this leads
to are the points that a sample must have.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...algebra.expressions import NEARLY_ZERO
from ...algebra.intervals import INTERVALS, Interval, as_interval
from ..equations import Equations

_FIRST_SEGMENTS, _PIECES = 64, 8
_CUTS = 8  # They leave segments of about 1e-9 of a factor's range.
_MOST_SEGMENTS = 200  # Only the widest so many enclosures are followed at each cut.
_WIDE = 0.5  # An enclosure is wide if it spans this share of its function's greatest size.
_CHANGE = 0.02  # A segment matters if the function changes by this share between its ends.
_NOISE = 1e-9  # A point is of no use if rounding may reach this share of the function's size.
_NEAR = 10  # A sample has seen a segment if it has a point within so many of its lengths.
_SEEN_ANYWAY = 1e-3  # An ordinary sample has points in a segment of this coded length.


class Features(NamedTuple):
    """Coded points at which the model changes fast, each along one axis and over some length."""

    points: Array
    axes: Indices
    lengths: Array

    @classmethod
    def none(cls, coordinates: int) -> Features:
        """Return no features, as for a model that an ordinary sample resolves."""
        return cls(np.empty((0, coordinates)), np.empty(0, dtype=int), np.empty(0))


class _Segments(NamedTuple):
    """Each runs from its coded point `start` along its axis, under its own value of β."""

    starts: Array
    axes: Indices
    betas: Indices
    length: float

    def take(self, which: Array) -> _Segments:
        return _Segments(self.starts[which], self.axes[which], self.betas[which], self.length)

    def moved(self, share: Array | float) -> Array:
        """Return the points at this share of the way along each segment."""
        points = self.starts.copy()
        points[np.arange(len(points)), self.axes] += share * self.length
        return points

    def cut(self, pieces: int) -> _Segments:
        """Return each segment in so many pieces."""
        copies = self.take(np.arange(len(self.axes)).repeat(pieces))
        starts = copies.moved(np.tile(np.arange(pieces) / pieces, len(self.axes)))
        return copies._replace(starts=starts, length=self.length / pieces)


def narrow_features(
    equations: Equations,
    betas: Array,
    seen: Array,
    lines: int,
    axes: Indices,
    in_units: Callable[[Array], Array],
) -> Features:
    """Find those that the coded points `seen`, which are an ordinary sample, have missed.

    They are sought along each of the `axes`, on so many `lines` through the first of those points.
    `in_units` turns coded points into the user's.
    """
    rows = np.nan_to_num(equations.rows(betas, in_units(seen)), nan=0, posinf=0, neginf=0)
    sizes, bases = np.abs(rows).max(axis=1).reshape(len(betas), -1), seen[:lines]
    base, axis, beta = np.indices((len(bases), len(axes), len(betas))).reshape(3, -1)
    starts = bases[base]
    starts[np.arange(len(starts)), axes[axis]] = -1
    segments = _Segments(starts, axes[axis], beta, 2.0).cut(_FIRST_SEGMENTS)
    followed = []
    for _ in range(_CUTS + 1):
        first, last = in_units(segments.starts), in_units(segments.moved(1))
        if segments.length < _SEEN_ANYWAY:
            ends = [_rows_at(equations, betas[segments.betas], end) for end in (first, last)]
            np.maximum.at(sizes, segments.betas, np.abs(ends).max(axis=0))
            followed.append((segments, np.abs(ends[1] - ends[0])))
        widths = _widths(equations, betas[segments.betas], first, last)
        with np.errstate(all="ignore"):
            spans = np.where(widths == 0, 0, widths / sizes[segments.betas]).max(axis=1)
        widest = np.argsort(-spans)[: min(np.count_nonzero(spans > _WIDE), _MOST_SEGMENTS)]
        if not widest.size:
            break
        segments = segments.take(widest).cut(_PIECES)
    found = [Features.none(bases.shape[1])]
    for segments, changes in followed:
        kept = segments.take((changes > _CHANGE * sizes[segments.betas]).any(axis=1))
        found.append(Features(kept.moved(0.5), kept.axes, np.full(len(kept.axes), kept.length)))
    features = Features(*map(np.concatenate, zip(*found, strict=True)))
    gaps = np.abs(
        features.points[np.arange(len(features.axes)), features.axes] - seen[:, features.axes]
    )
    features = Features(*(field[gaps.min(axis=0) > _NEAR * features.lengths] for field in features))
    if not len(features.points):
        return features
    # A removable 0/0 has a wide enclosure too, but there the values change only by rounding.
    errors = equations.row_errors(betas, in_units(features.points))
    errors = errors.reshape(len(betas), len(features.points), -1)
    is_sound = (errors <= _NOISE * sizes[:, None]).all(axis=(0, 2))
    return Features(*(field[is_sound] for field in features))


def _inputs(equations: Equations, numeric: list, points: Array) -> list:
    return equations.arguments(numeric, list(points[:, len(numeric) :].T))


def _numeric(equations: Equations, points: Array) -> Array:
    """Return the numeric factors as rows, with a 0 read as the formula's limit there."""
    numeric = points[:, : equations.numeric_factors].T
    return np.where(numeric == 0, NEARLY_ZERO, numeric)


def _rows_at(equations: Equations, betas: Array, points: Array) -> Array:
    """Return the entries of the rows at each point, under that point's own β."""
    inputs = _inputs(equations, list(_numeric(equations, points)), points)
    entries = equations.row_program([*betas.T, *inputs])
    table = np.column_stack([np.broadcast_to(one, len(points)) for one in entries])
    return np.nan_to_num(table, nan=0, posinf=0, neginf=0)


def _widths(equations: Equations, betas: Array, first: Array, last: Array) -> Array:
    """Return the width of each entry's enclosure between two points; ∞ if there is none."""
    ends = _numeric(equations, first), _numeric(equations, last)
    ranges = list(map(Interval, np.minimum(*ends), np.maximum(*ends)))
    entries = equations.row_program([*betas.T, *_inputs(equations, ranges, first)], INTERVALS)
    with np.errstate(all="ignore"):
        widths = [
            np.broadcast_to(high - low, len(first)) for low, high in map(as_interval, entries)
        ]
    return np.nan_to_num(np.column_stack(widths), nan=np.inf, posinf=np.inf)
