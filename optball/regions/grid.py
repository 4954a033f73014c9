"""A box in which some factors, or all, may take only a few values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.display import listing
from .._support.inputs import Array, Indices, Mask, assign, frozen
from .base import Region, Shape
from .box import Box

_ON_A_LEVEL = 1e-9  # of the factor's range
_MOST_LISTED = 6  # factors, whose numbers of levels are all shown


class NoFactors(Box):
    """The region of a problem that has categories only: a single point with no coordinates."""

    def __init__(self) -> None:
        empty = frozen(np.empty(0))
        assign(self, low=empty, high=empty, center=empty)

    @property
    def rounding(self) -> float:
        return 0.0

    def radii(self, points: Array) -> Array:
        return np.zeros(points.shape[:-1])

    def describe(self) -> str:
        return "the combinations of the categories' levels"


@dataclass(frozen=True, repr=False, eq=False)
class Grid(Region):
    """`Problem` makes one from its `levels`. Its geometry is that of the `continuous` region.

    Attributes:
        continuous: A box, perhaps cut.
        levels: The allowed values, ascending, by the factor's column.
    """

    continuous: Region
    levels: Mapping[int, Array]

    def __post_init__(self) -> None:
        assign(self, center=self.continuous.center)

    @property
    def whole(self) -> Shape:
        return self.continuous.whole

    @property
    def cuts(self) -> tuple[Array, Array]:
        return self.continuous.cuts

    @property
    def rounding(self) -> float:
        return self.continuous.rounding

    def constraints(self, points: Array) -> tuple[Array, Array]:
        return self.continuous.constraints(points)

    def inequalities(self, x: list[Any]) -> list[Any]:
        return self.continuous.inequalities(x)

    def radii(self, points: Array) -> Array:
        return self.continuous.radii(points)

    def cut(self, A: Any, b: Any) -> Region:
        return Grid(self.continuous.cut(A, b), self.levels)

    def nearest(self, points: Array) -> Array:
        """The points, with each factor that has levels at the nearest of them."""
        points = np.array(points, dtype=float)
        for j, values in self.levels.items():
            points[..., j] = nearest_level(values, points[..., j])
        return points

    def off_the_levels(self, points: Array) -> Mask:
        """For each entry of the points."""
        return np.abs(self.nearest(points) - points) > _ON_A_LEVEL * 2 * self.whole.half_widths

    def outside(self, points: Array) -> Indices:
        off = np.flatnonzero(self.off_the_levels(points).any(axis=1))
        return np.union1d(self.continuous.outside(points), off)

    def why_outside(self, points: Array, index: int) -> str:
        if not (off := self.off_the_levels(points[index])).any():
            return self.continuous.why_outside(points, index)
        j = int(off.argmax())
        return (
            f"lies outside the region: factor {j + 1} is {points[index, j]:.8g}, and its levels "
            f"are {listing(self.levels[j])}"
        )

    def drawn_in(self, points: Array) -> Array:
        """The points on their levels and in the box. They may still break a cut."""
        return self.whole.drawn_in(self.nearest(points))

    def describe(self) -> str:
        if len(self.levels) < self.k:
            return (
                f"{self.continuous.describe()}, with levels for {len(self.levels)} of its factors"
            )
        sizes = [len(values) for values in self.levels.values()]
        shape = " × ".join(map(str, sizes)) + " levels"
        if len(sizes) > _MOST_LISTED:
            shape = f"{math.prod(sizes):,} combinations of the levels of {len(sizes)} factors"
        cuts = len(self.cuts[1])
        return f"a grid of {shape}" + (f", with {cuts} cut{'s' * (cuts > 1)}" if cuts else "")


def nearest_level(levels: Array, values: Array) -> Array:
    """For ascending levels."""
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
