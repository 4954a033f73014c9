"""The product of some regions, in which each set of factors has a region of its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._support.display import counted
from .._support.errors import InputError
from .._support.inputs import Array, frozen
from ..algebra.polynomials import by_complex_steps
from .base import SLACK, Mixture, Region, Shape, checked_cuts
from .box import Box
from .coded.coordinates import completed


class Product(Region):
    """Every combination of one point from each region. The factors are those of each in turn.

    A `Simplex` times a `Box` is a mixture with process factors. The named terms then give the whole
    polynomial of their order, in the form of Kowalski, Cornell and Vining: for "quadratic", the
    components, the squares of the process factors, and all products in pairs.

    Args:
        parts: Two or more regions. Each may be cut, and so may the product of flat-sided ones.

    Raises:
        InputError: A part is no region, or is a list of candidates.

    References:
        Kowalski, Cornell and Vining, "A new model and class of designs for mixture experiments with
        process variables", Communications in Statistics: Theory and Methods 29 (2000).

    Examples:
        >>> import optball as ob
        >>> region = Product(ob.Simplex([0, 0], [1, 1]), ob.Box([150], [200]))
        >>> ob.Problem("linear", names=["a", "b", "oven"], terms="quadratic", region=region).terms
        ('a', 'b', 'oven^2', 'a:b', 'a:oven', 'b:oven')
    """

    def __init__(self, *parts: Region) -> None:
        if len(parts) < 2 or not all(
            isinstance(one, Region) and not one.is_finite for one in parts
        ):
            raise InputError(
                "a product takes two or more regions, such as a Simplex and a Box; for a list of "
                "candidates, write out its combinations with the other factors"
            )
        nested = (one.parts if isinstance(one, Product) else (one,) for one in parts)
        self.parts: tuple[Region, ...] = tuple(part for some in nested for part in some)
        self.center = frozen(np.concatenate([part.center for part in self.parts]))
        ends = np.cumsum([part.k for part in self.parts]).tolist()
        self._columns = [slice(end - one.k, end) for end, one in zip(ends, self.parts, strict=True)]
        self.joint_cuts = np.empty((0, self.k)), np.empty(0)

    def _each(self, points: Array) -> Iterator[tuple[Region, Array]]:
        """Yield each part, with its own columns of the points."""
        return zip(self.parts, (points[..., own] for own in self._columns), strict=True)

    @cached_property
    def whole(self) -> Shape:
        """The box about all the parts."""
        lows, highs = zip(*(part.whole.bounds for part in self.parts), strict=True)
        return Box(np.concatenate(lows), np.concatenate(highs))

    @property
    def coded_ends(self) -> tuple[Array, Array]:
        """Those of each part."""
        lows, highs = zip(*(part.coded_ends for part in self.parts), strict=True)
        return np.concatenate(lows), np.concatenate(highs)

    @property
    def mixtures(self) -> tuple[Mixture, ...]:
        """Those of the parts."""
        return tuple(
            Mixture(range(own.start + columns.start, own.start + columns.stop), total)
            for part, own in zip(self.parts, self._columns, strict=True)
            for columns, total in part.mixtures
        )

    @property
    def has_flat_sides(self) -> bool:
        """Whether every part has."""
        return all(part.has_flat_sides for part in self.parts)

    @property
    def rounding(self) -> float:
        """How far storing a point in floating point can change its radius."""
        own = max(part.rounding for part in self.parts)
        return max(own, self.free.rounding) if len(self.joint_cuts[1]) else own

    # Constraints.

    @cached_property
    def _cuts_of_the_parts(self) -> tuple[Array, Array]:
        rows, bounds = zip(*(part.cuts for part in self.parts), strict=True)
        return linalg.block_diag(*rows), np.concatenate(bounds)

    @property
    def cuts(self) -> tuple[Array, Array]:
        """A and b, for the constraints A·x ≤ b: first those of the parts, and then its own."""
        (rows, bounds), (joint_rows, joint_bounds) = self._cuts_of_the_parts, self.joint_cuts
        return np.vstack([rows, joint_rows]), np.append(bounds, joint_bounds)

    def cut(self, A: ArrayLike, b: ArrayLike) -> Region:
        """Return the part with A·x ≤ b. A cut may join factors of different parts."""
        if not self.has_flat_sides:
            raise InputError("a product with a curved part takes no cuts; cut its parts instead")
        rows, bounds = checked_cuts(A, b, self.k)
        other = Product(*self.parts)
        other.joint_cuts = np.vstack([self.joint_cuts[0], rows]), np.r_[self.joint_cuts[1], bounds]
        other.center = frozen(other._completed(other.free.center))
        return other

    @cached_property
    def free(self) -> Region:
        """The region of all factors but each mixture's last."""
        if not self.has_flat_sides:
            return Product(*(part.free for part in self.parts)) if self.mixtures else self
        # A product of polytopes is a box with cuts, which every method takes as it is.
        separate = Product(*(part.free for part in self.parts))
        origin = self._completed(np.zeros(separate.k))
        steps = self._completed(np.eye(separate.k), differences=True)
        rows, bounds = (
            self.joint_cuts[0] @ steps.T,
            self.joint_cuts[1] - self.joint_cuts[0] @ origin,
        )
        rows, bounds = np.vstack([separate.cuts[0], rows]), np.append(separate.cuts[1], bounds)
        return separate.whole.cut(rows, bounds) if len(rows) else separate.whole

    def _completed(self, others: Array, *, differences: bool = False) -> Array:
        return completed(self.mixtures, others, differences=differences)

    def _independent(self, points: Array) -> Array:
        return np.delete(points, [columns[-1] for columns, _ in self.mixtures], axis=-1)

    def inequalities(self, x: list[Any]) -> list[Any]:
        """Return the parts' inequalities, and that of each ellipsoid, which the box lacks."""
        found = []
        for part, own in zip(self.parts, self._columns, strict=True):
            found += part.inequalities(x[own])
            found += [part.whole.excess(x[own])] if part.whole.round else []
        return found

    def constraints(self, points: Array) -> tuple[Array, Array]:
        """Return the same inequalities at some points, and their gradients."""
        return by_complex_steps(self.inequalities, points)

    # Geometry.

    def radii(self, points: Array) -> Array:
        """Return the greatest of each point's radii in the parts."""
        radii = np.max([part.radii(own) for part, own in self._each(points)], axis=0)
        if not len(self.joint_cuts[1]):
            return radii
        in_the_free = self.free.radii(self._independent(points))
        return np.where(radii > 1 + SLACK, np.maximum(radii, in_the_free), in_the_free)

    def drawn_in(self, points: Array) -> Array:
        """Return the points, with each part of them moved into its own region."""
        moved = np.concatenate([part.drawn_in(own) for part, own in self._each(points)], axis=-1)
        if not len(self.joint_cuts[1]):
            return moved
        return self._completed(self.free.drawn_in(self._independent(moved)))

    def tidy(self, points: Array) -> Array:
        """Return the points as each part tidies them, unless that breaks a cut."""
        tidied = np.concatenate([part.tidy(own) for part, own in self._each(points)], axis=-1)
        return np.where((self.radii(tidied) <= 1 + 4 * self.rounding)[..., None], tidied, points)

    def spread_evenly(self, shares: Array) -> Array:
        """Return what each part makes of its own columns."""
        ends = np.cumsum([part.free.k for part in self.parts])[:-1]
        pairs = zip(self.parts, np.split(shares, ends, axis=1), strict=True)
        return np.hstack([part.spread_evenly(own) for part, own in pairs])

    def narrowed(self, ranges: Mapping[int, tuple[float, float]]) -> Region:
        """Return the product of the parts, each with the new ranges of its own factors."""
        parts = []
        for part, own in zip(self.parts, self._columns, strict=True):
            mine = {j - own.start: ends for j, ends in ranges.items() if own.start <= j < own.stop}
            parts.append(part.narrowed(mine) if mine else part)
        return Product(*parts).cut(*self.joint_cuts) if len(self.joint_cuts[1]) else Product(*parts)

    def why_outside(self, points: Array, index: int) -> str:
        """Return the end of a sentence on one of these points."""
        for number, (part, own) in enumerate(self._each(points), 1):
            if part.outside(own[[index]]).size:
                return f"in part {number} of the product {part.why_outside(own, index)}"
        return "lies outside the region: it breaks a cut"

    def describe(self) -> str:
        """Return the region in a few words."""
        count = len(self.joint_cuts[1])
        cuts = f"; with {counted(count, 'cut')} across them" if count else ""
        return "; times ".join(part.describe() for part in self.parts) + cuts
