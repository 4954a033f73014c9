"""Boxes: each factor between its own limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import Array, assign, frozen
from .base import Shape, checked_bounds, ranges


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Box(Shape):
    """The points with every factor from its low value to its high one, corners included.

    Args:
        low: Each factor's least value.
        high: Each factor's greatest.

    Raises:
        InputError: The sizes do not match, or a low value is not below its high one.

    Examples:
        >>> Box([0, 0], [2, 1]).cut([1, 1], 2.5).describe()
        'the box of the ranges 0 to 2, 0 to 1, with 1 cut'
    """

    low: Array
    high: Array
    center: Array
    round = False

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        lows, highs = checked_bounds(low, high)
        assign(self, low=lows, high=highs, center=frozen(lows / 2 + highs / 2))
        if not lows.size or not 1e-150 < self.half_widths.min() <= self.half_widths.max() < 1e150:
            raise InputError("a box needs one or more factors, with ranges from 1e-150 to 1e150")
        self._require_resolved()

    @cached_property
    def half_widths(self) -> Array:
        """Half of each factor's range."""
        return frozen(self.high / 2 - self.low / 2)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.low, self.high

    @property
    def rounding(self) -> float:
        return float((np.abs(self.center) / self.half_widths + 1).max() * np.finfo(float).eps)

    def encode(self, points: Array) -> Array:
        return (points - self.center) / self.half_widths

    def decode(self, coded: Array) -> Array:
        return self.center + coded * self.half_widths

    def encode_slopes(self, slopes: Array) -> Array:
        return slopes * self.half_widths

    def with_bounds(self, low: Array, high: Array) -> Box:
        return Box(low, high)

    def radii(self, points: Array) -> Array:
        return np.abs(self.encode(points)).max(axis=-1)

    def radii_from(self, origin: Array, points: Array) -> Array:
        steps = points - origin
        return (steps / np.where(steps > 0, self.high - origin, self.low - origin)).max(axis=-1)

    def drawn_in(self, points: Array) -> Array:
        """Return the points, with each factor held within its limits."""
        return np.clip(points, self.low, self.high)

    def why_outside(self, points: Array, index: int) -> str:
        j = int(np.abs(self.encode(points[index])).argmax())
        return (
            f"lies outside the region: factor {j + 1} is {points[index, j]:.8g}, and its limits "
            f"are {self.low[j]:g} and {self.high[j]:g}"
        )

    def describe(self) -> str:
        kind = "the range" if self.k == 1 else "the box of the ranges"
        return f"{kind} {ranges(self.low, self.high)}"
