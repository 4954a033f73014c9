"""The part of a coded region that is discrete: its factors with levels, and its groups."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._support.inputs import Array, Mask
from .finite import Combinations

_FEW_COMBINATIONS = 32  # up to which every other setting is a neighbour
_MOST_OTHER_LEVELS = 12  # of one coordinate; beyond, some near and some far ones stand for all


class CodedLevels:
    """The values that each coordinate of a coded point may take. The last is the group.

    Attributes:
        values: Ascending; None for a coordinate that is continuous.
    """

    def __init__(self, values: list[Array | None]) -> None:
        self.values = values
        self.is_discrete = np.array([one is not None for one in values])

    def with_grid(self, count: int) -> CodedLevels:
        """Return these levels, with so many evenly spaced ones for each continuous coordinate."""
        return CodedLevels(
            [np.linspace(-1, 1, count) if one is None else one for one in self.values]
        )

    @property
    def combinations(self) -> int:
        return math.prod(len(one) for one in self.values if one is not None)

    def every(self, allowed: Callable[[Array], Mask] | None) -> Combinations:
        """Return all the combinations, if every coordinate is discrete."""
        return Combinations([one for one in self.values if one is not None], allowed)

    def snapped(self, points: Array) -> Array:
        points = points.copy()
        for j, values in enumerate(self.values):
            if values is not None:
                points[..., j] = nearest_level(values, points[..., j])
        return points

    def redrawn(self, points: Array, rng: np.random.Generator) -> Array:
        """Return the points with each discrete factor at a random level.

        One that is at an end stays there.
        """
        points = points.copy()
        for j, values in enumerate(self.values[:-1]):
            if values is not None:
                drawn = rng.choice(values, points.shape[:-1])
                points[..., j] = np.where(np.abs(points[..., j]) >= 1, points[..., j], drawn)
        return points

    def neighbours(self, points: Array, free: Mask) -> Array:
        """Return each point with other values of the `free` coordinates, along a new axis.

        They differ in one coordinate; or in any, if there are few combinations.
        """
        columns = {j: one for j, one in enumerate(self.values) if free[j] and one is not None}
        sizes = [len(one) for one in columns.values()]
        if math.prod(sizes) <= _FEW_COMBINATIONS:
            shifts = np.indices(sizes).reshape(len(sizes), -1).T[1:]
        else:
            each = [
                np.outer(_shifts(n), row)
                for n, row in zip(sizes, np.eye(len(sizes), dtype=int), strict=True)
            ]
            shifts = np.vstack(each)
        near = np.repeat(points[..., None, :], len(shifts), axis=-2)
        for (j, values), shift in zip(columns.items(), shifts.T, strict=True):
            place = np.searchsorted((values[1:] + values[:-1]) / 2, points[..., j, None])
            near[..., j] = np.where(shift, values[(place + shift) % len(values)], near[..., j])
        return near


def _shifts(levels: int) -> Array:
    """Return the steps from a level to the others that are tried, counted around in a circle."""
    if levels - 1 <= _MOST_OTHER_LEVELS:
        return np.arange(1, levels)
    steps = np.geomspace(1, levels // 2, _MOST_OTHER_LEVELS // 2).round().astype(int)
    return np.union1d(steps, levels - steps)


def nearest_level(levels: Array, values: Array) -> Array:
    """Return the nearest of some ascending levels to each value."""
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
