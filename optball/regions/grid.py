"""A box in which some factors, or all, may take only a few values."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, Indices, Mask, assign, frozen
from .base import Mixture, Region, Shape
from .box import Box
from .coded.continuous import CodedRegion
from .coded.levels import nearest_level
from .factors import Factors

_ON_A_LEVEL = 1e-9  # of the factor's range
_TRIES = 20_000  # to find combinations of levels that meet the cuts
_REPLACEMENTS = 200  # A point that cannot be moved inside gives way to the nearest of so many.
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


class Grid(Region):
    """The points of a region that have some factors on levels. `Problem` makes one.

    Args:
        continuous: A box, perhaps cut. It gives the geometry.
        levels: The allowed values, ascending, by the factor's column.
    """

    def __init__(self, continuous: Region, levels: Mapping[int, Array]) -> None:
        self._continuous, self._levels, self.center = continuous, levels, continuous.center

    def coded(self, factors: Factors) -> CodedRegion:
        return CodedGrid(self, factors)

    @property
    def continuous(self) -> Region:
        return self._continuous

    @property
    def levels(self) -> Mapping[int, Array]:
        return self._levels

    @property
    def mixtures(self) -> tuple[Mixture, ...]:
        return self.continuous.mixtures

    @cached_property
    def free(self) -> Region:
        if self.continuous.free is self.continuous:
            return self
        # Each mixture before a factor takes one column away.
        dependent = [columns[-1] for columns, _ in self.mixtures]
        levels = {j - bisect(dependent, j): values for j, values in self.levels.items()}
        return Grid(self.continuous.free, levels)

    @property
    def coded_ends(self) -> tuple[Array, Array]:
        return self.continuous.coded_ends

    def tidy(self, points: Array) -> Array:
        return self.continuous.tidy(points)

    def spread_evenly(self, shares: Array) -> Array:
        return self.continuous.spread_evenly(shares)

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
        """Return the points, with each factor that has levels at the nearest of them."""
        points = np.array(points, dtype=float)
        for j, values in self.levels.items():
            points[..., j] = nearest_level(values, points[..., j])
        return points

    def off_the_levels(self, points: Array) -> Mask:
        """Return whether each entry of the points misses its factor's levels."""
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
        """Return the points on their levels and in the box. They may still break a cut."""
        if self.mixtures or not self.continuous.has_flat_sides:
            points = self.continuous.drawn_in(points)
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


class CodedGrid(CodedRegion):
    """A region with levels, in coded form. A point stays on its levels whenever it is moved."""

    def _coded_levels(self) -> list[Array | None]:
        coded: list[Array | None] = [None] * self.k
        for j, values in self.free.levels.items():
            scaled = np.log(values) if self.logged[j] else values
            coded[j] = 2 * (scaled - scaled[0]) / (scaled[-1] - scaled[0]) - 1
        return coded

    def inside(self, coded: Array) -> Array:
        """Return allowed points. One that its continuous factors cannot bring in is replaced."""
        points = self._nearly_inside(coded)
        if self.cut_count and (lost := ~self.allowed(points)).any():
            others = self._allowed_sample
            distances = ((points[lost][:, None] - others) ** 2).sum(axis=-1)
            points[lost] = others[distances.argmin(axis=1)]
        return points

    def _nearly_inside(self, coded: Array) -> Array:
        points = self.discrete.snapped(coded)
        u = points[..., :-1] = np.clip(points[..., :-1], -1, 1)
        if self.cut_count and not self.frozen.all() and (outside := ~self.allowed(points)).any():
            points[outside, :-1] = self._projected(u[outside], self.frozen)
        return points

    @cached_property
    def _allowed_sample(self) -> Array:
        return self.sample(_REPLACEMENTS, np.random.default_rng(0))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        kept = np.empty((0, self.k + 1))
        for size in (count, _TRIES):
            points = self._nearly_inside(self.discrete.redrawn(self._drawn(size, rng), rng))
            kept = np.vstack([kept, points[self.allowed(points)]])
            if len(kept) >= count:
                break
        if not len(kept):
            raise InputError("no combination of the levels was found that meets the cuts")
        return np.resize(kept, (count, self.k + 1))
