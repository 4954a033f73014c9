"""What every design region provides."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._support import limits
from .._support.display import Printable, Table
from .._support.errors import InputError
from .._support.inputs import Array, Indices

_SLACK = 1e-9  # of the radius, by which a point may lie outside and still count as inside


class Region(Printable, ABC):
    """A bounded convex set of settings of the numeric factors, in the user's units.

    Attributes:
        center: A point well inside.
    """

    center: Array

    @property
    def k(self) -> int:
        """The number of factors."""
        return self.center.size

    @property
    @abstractmethod
    def half_widths(self) -> Array:
        """How far each factor reaches from the centre."""

    @property
    @abstractmethod
    def rounding(self) -> float:
        """How far storing a point in floating point can change its radius."""

    @abstractmethod
    def radii(self, points: Array) -> Array:
        """Each point's distance from the centre, as a share of the way to the boundary."""

    @abstractmethod
    def describe(self) -> str:
        """The region in a few words."""

    def outside(self, points: Array) -> Indices:
        """The indices of the points that lie outside by more than rounding."""
        return np.flatnonzero(~(self.radii(points) <= 1 + _SLACK + 4 * self.rounding))

    def why_outside(self, points: Array, index: int) -> str:
        """The end of a sentence on one of these points."""
        return f"lies outside the region, at {self.radii(points[index]):.6g} times its radius"

    def drawn_in(self, points: Array) -> Array:
        """The points, with any that lie outside moved towards the centre, onto the boundary."""
        radii = self.radii(points)[..., None]
        moved = self.center + (points - self.center) / np.maximum(radii, 1)
        return np.where(radii > 1, moved, points)

    def tables(self) -> list[Table]:
        facts = [["factors", str(self.k)], ["extent", self.describe()]]
        return [Table(type(self).__name__, None, facts)]

    def _require_resolved(self) -> None:
        if self.rounding > limits.REGION_OFFSET * np.finfo(float).eps:
            raise InputError(
                f"the region is over {limits.REGION_OFFSET:g} times thinner than its coordinates "
                "are large, beyond floating point; shift or rescale the factors"
            )
