"""Mixtures: components that sum to a fixed total."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, assign, frozen, positive_number
from .base import Mixture, Region, Shape, checked_bounds, checked_cuts
from .box import Box

_ROUNDING = 1e-12  # of the total
_ON_A_BOUND = 1e-9  # of the total; a solver leaves a component about this near


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Simplex(Region):
    """The mixtures whose components lie within their bounds, and sum to the total.

    The terms are then Scheffé's: "linear" has the components, "quadratic" adds their products in
    pairs, and "special-cubic" those in threes. There is no intercept.

    Args:
        low: Each component's least amount.
        high: Each component's greatest.
        total: Their sum: 1 for proportions, or 100 for percentages.

    Raises:
        InputError: No mixture meets the bounds, or only one does.

    References:
        Scheffé, "Experiments with mixtures", Journal of the Royal Statistical Society B 20 (1958).

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem("linear", terms="quadratic", region=Simplex([0, 0], [1, 1]))
        >>> problem.terms, ob.optimal_design(problem).design.points.round(6).tolist()
        (('x1', 'x2', 'x1:x2'), [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])
    """

    low: Array
    high: Array
    total: float
    center: Array
    _free: Region
    _cuts: tuple[Array, Array]

    def __init__(self, low: ArrayLike, high: ArrayLike, total: float = 1.0) -> None:
        (lows, highs), total = checked_bounds(low, high), positive_number(total, "the total")
        if lows.size < 2 or lows.min() < 0:
            raise InputError("a mixture needs two or more components, and none may be negative")
        limits.at_most(lows.size, limits.PARAMETERS, "components")
        spare, surplus = total - lows.sum(), highs.sum() - total
        for room, name, bounds in ((spare, "low", lows), (surplus, "high", highs)):
            if room <= _ROUNDING * total:
                how_many = "no" if room < -_ROUNDING * total else "only one"
                raise InputError(
                    f"{how_many} mixture meets the bounds: the {name} values sum to "
                    f"{bounds.sum():g}, and the total is {total:g}"
                )
        # The others' bounds may keep a component from reaching its own.
        reached = np.maximum(lows, highs - surplus), np.minimum(highs, lows + spare)
        lows, highs = (frozen(np.array([float(f"{x:.15g}") for x in one])) for one in reached)
        assign(self, low=lows, high=highs, total=total)
        self._set_cuts(np.empty((0, lows.size)), np.empty(0))

    def _set_cuts(self, rows: Array, bounds: Array) -> None:
        box = Box(self.low[:-1], self.high[:-1])
        # The last component's bounds are cuts too, unless the box keeps to them anyway.
        last = np.eye(self.low.size)[-1]
        every, ends = np.vstack([rows, last, -last]), np.r_[bounds, self.high[-1], -self.low[-1]]
        free_rows, free_ends = every[:, :-1] - every[:, -1:], ends - every[:, -1] * self.total
        reach = free_rows @ box.center + np.abs(free_rows) @ box.half_widths
        binding = reach > free_ends + _ROUNDING * self.total * np.abs(every).max(axis=1)
        if not free_rows[binding].any(axis=1).all():
            raise InputError("the region is empty: a cut asks for another total")
        free = box.cut(free_rows[binding], free_ends[binding]) if binding.any() else box
        assign(self, _free=free, center=frozen(self.completed(free.center)))
        assign(self, _cuts=(frozen(rows), frozen(bounds)))

    def cut(self, A: ArrayLike, b: ArrayLike) -> Region:
        """Return the mixtures with A·x ≤ b. A flat A is one constraint."""
        rows, bounds = checked_cuts(A, b, self.k)
        part = Simplex(self.low, self.high, self.total)
        part._set_cuts(np.vstack([self.cuts[0], rows]), np.r_[self.cuts[1], bounds])
        return part

    @property
    def mixtures(self) -> tuple[Mixture, ...]:
        """All its factors make one mixture."""
        return (Mixture(range(self.k), self.total),)

    @property
    def free(self) -> Region:
        """The region of all components but the last, which is what they leave of the total."""
        return self._free

    @cached_property
    def whole(self) -> Shape:
        """The box of the bounds."""
        return Box(self.low, self.high)

    @property
    def coded_ends(self) -> tuple[Array, Array]:
        """A mixture's terms are not centred, and its components count as shares of the total."""
        return np.full(self.k, -self.total), np.full(self.k, self.total)

    @property
    def cuts(self) -> tuple[Array, Array]:
        """A and b, for the constraints A·x ≤ b."""
        return self._cuts

    @property
    def rounding(self) -> float:
        """How far storing a mixture in floating point can change its radius."""
        return self.k * self.free.rounding

    @property
    def spare(self) -> float:
        """What is left of the total when every component has its least."""
        return self.total - float(self.low.sum())

    def spread_evenly(self, shares: Array) -> Array:
        """Use the simplex of the low bounds, if that is smaller than the box."""
        sides = (self.high - self.low)[:-1] / self.spare
        if math.prod(sides.tolist()) * math.factorial(sides.size) <= 1:
            return shares
        # The gaps between sorted uniform numbers are uniform on a simplex.
        return np.diff(np.sort(shares), axis=1, prepend=0) / sides

    def completed(self, others: Array) -> Array:
        """Return the mixtures that have these amounts of all components but the last."""
        return np.concatenate([others, self.total - others.sum(axis=-1, keepdims=True)], axis=-1)

    def tidy(self, points: Array) -> Array:
        """Put amounts that are all but at a bound exactly there, unless that breaks a cut.

        The component with the most room makes up the sum.
        """
        tidied = points
        for bound in (self.low, self.high):
            tidied = np.where(np.abs(tidied - bound) < _ON_A_BOUND * self.total, bound, tidied)
        room = np.minimum(tidied - self.low, self.high - tidied)
        is_roomiest = (room.argmax(axis=-1)[..., None] == np.arange(self.k)) & (room > 0)
        tidied = tidied + is_roomiest * (self.total - tidied.sum(axis=-1, keepdims=True))
        is_inside = self.radii(tidied) <= 1 + 4 * self.rounding
        return np.where(is_inside[..., None], tidied, points)

    def radii(self, points: Array) -> Array:
        """Return the radii of the free components; and above 1, if the sum is not the total."""
        error = np.abs(points.sum(axis=-1) - self.total)
        off = np.where(error > _ON_A_BOUND * self.total, 1 + error / self.spare, 0)
        return np.maximum(self.free.radii(points[..., :-1]), off)

    def drawn_in(self, points: Array) -> Array:
        """Return the points, scaled to the total and then moved into the region."""
        above = np.maximum(points - self.low, 0)
        shares = above / np.maximum(above.sum(axis=-1, keepdims=True), 1e-300)
        return self.completed(self.free.drawn_in((self.low + self.spare * shares)[..., :-1]))

    def why_outside(self, points: Array, index: int) -> str:
        """Return the end of a sentence on one of these points."""
        point: Any = points[index]
        if abs(point.sum() - self.total) > _ON_A_BOUND * self.total:
            return f"is no mixture: its components sum to {point.sum():.8g}, and not {self.total:g}"
        if self.whole.outside(point[None]).size:
            return self.whole.why_outside(points, index)
        return "lies outside the region: it breaks a cut"

    def describe(self) -> str:
        """Return the region in a few words."""
        count = len(self.cuts[1])
        cuts = f", with {count} cut{'s' * (count > 1)}" if count else ""
        bounds = f"from ({listing(self.low)}) to ({listing(self.high)})"
        return f"mixtures {bounds} that sum to {self.total:g}{cuts}"
