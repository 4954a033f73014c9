"""The region in three dimensions, in the user's units. Further factors stay at the centre."""

import itertools

import numpy as np
from scipy import linalg

from .._support.inputs import Array
from ..problem.problem import Problem
from ..regions.base import Region, crossings

_ANGLES = np.linspace(0, 2 * np.pi, 241)
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SLACK = 1e-9  # of the radius, by which a point of the boundary may lie outside
_ON_A_PLANE = 101  # points along each side of the grid in which a face is sought


def outline(problem: Problem) -> list[Array]:
    """Curves on the ellipsoid or the box. Where a cut takes one away, its rows are NaN."""
    region = problem.continuous.region
    whole, lines = region.whole, []
    for axis, height in itertools.product(range(3), (-0.7, 0, 0.7) if whole.round else (-1, 1)):
        to_the_square = 1 / np.abs(_AROUND).max(axis=1, keepdims=True)
        scale = np.sqrt(1 - height**2) if whole.round else to_the_square
        coded = np.pad(np.insert(scale * _AROUND, axis, height, axis=1), ((0, 0), (0, whole.k - 3)))
        line = whole.decode(coded)
        lines.append(np.where((region.radii(line) <= 1 + _SLACK)[:, None], line, np.nan))
    return lines


def cut_faces(problem: Problem) -> list[Array]:
    """For each cut that shows, the closed edge of the flat face that it leaves."""
    region = problem.continuous.region
    faces = (_face(region, row, bound) for row, bound in zip(*region.cuts, strict=True))
    return [face for face in faces if face is not None]


def _face(region: Region, row: Array, bound: float) -> Array | None:
    """A face is convex, so its edge is found along rays from a point of it."""
    center, scales = region.center, region.whole.half_widths[:3]
    normal = row[:3] * scales
    if not normal.any():
        return None
    foot, axes = normal * (bound - row @ center) / (normal @ normal), linalg.null_space([normal]).T

    def at(places: Array) -> Array:
        return center + np.pad((foot + places @ axes) * scales, ((0, 0), (0, region.k - 3)))

    reach = 2 * np.sqrt(3)  # across the whole cube
    side = np.linspace(-reach, reach, _ON_A_PLANE)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    if not (on_it := grid[region.radii(at(grid)) <= 1 + _SLACK]).size:
        return None
    middle = on_it.mean(axis=0, keepdims=True)
    return crossings(region, at(middle), at(middle + reach * _AROUND), _SLACK)
