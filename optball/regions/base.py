"""What every design region provides, and regions that are cut by linear constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from .._support import limits
from .._support.display import Printable, Table
from .._support.errors import InputError
from .._support.inputs import Array, Indices, Mask, assign, finite_array, frozen
from ..algebra.polynomials import combination
from .coded.continuous import CodedRegion
from .factors import Factors

SLACK = 1e-9  # of the radius, by which a point may lie outside and still count as inside
_THINNEST = 1e-6  # a cut region must hold a ball of this coded radius
_RANGES_SHOWN = 8
_HALVINGS = 50  # of a segment, which leaves about the rounding of a float


class Mixture(NamedTuple):
    """Some neighbouring factors, whose sum is fixed."""

    columns: range
    total: float


class Region(Printable, ABC):
    """A bounded convex set of settings of the numeric factors, in the user's units.

    It is a `Box` or an `Ellipsoid`, or a part of one. For a region of your own, see `Subregion`.

    Attributes:
        center: A point well inside.

    Examples:
        >>> import optball as ob
        >>> float(ob.Box([0], [4]).cut([1], 2).radii(np.array([1.5])).round(6))
        0.5
    """

    center: Array

    def coded(self, factors: Factors) -> CodedRegion:
        """Return the region of these factors in the coordinates of the general engine."""
        return CodedRegion(self, factors)

    @property
    def mixtures(self) -> tuple[Mixture, ...]:
        """The sets of factors that have a fixed sum."""
        return ()

    @property
    def free(self) -> Region:
        """The region of all factors but each mixture's last, which the others determine."""
        return self

    @property
    def levels(self) -> Mapping[int, Array]:
        """The values that a factor may take, ascending, by its column; for those that have few."""
        return {}

    @property
    def continuous(self) -> Region:
        """The region without any restriction to levels or to a list."""
        return self

    @property
    def is_finite(self) -> bool:
        """Whether it has only finitely many points."""
        return len(self.levels) == self.k

    @property
    def has_flat_sides(self) -> bool:
        """Whether it is a polytope: its box and its `cuts` are all that bounds it."""
        return not self.whole.round

    def narrowed(self, ranges: Mapping[int, tuple[float, float]]) -> Region:
        """Return the region with the ranges of these columns cut down to their levels."""
        if self.mixtures or not self.has_flat_sides:
            raise InputError(
                "levels go with a Box, which may be cut; or list the runs as Candidates"
            )
        low, high = map(np.array, self.whole.bounds)
        for column, ends in ranges.items():
            low[column], high[column] = ends
        box = self.whole.with_bounds(low, high)
        return box.cut(*self.cuts) if len(self.cuts[1]) else box

    def tidy(self, points: Array) -> Array:
        """Return a solver's points as a user would write them, if the region knows a neater way."""
        return points

    def spread_evenly(self, shares: Array) -> Array:
        """Turn uniform points of the unit cube into shares of the ranges of the `free` factors.

        The result must be uniform on some set that holds the region. A region that fills little of
        its box can name a smaller set here.
        """
        return shares

    @property
    def k(self) -> int:
        """The number of factors."""
        return self.center.size

    @property
    @abstractmethod
    def whole(self) -> Shape:
        """The ellipsoid or box, before any cuts."""

    @property
    def coded_ends(self) -> tuple[Array, Array]:
        """The values of each factor that count as −1 and 1, when effects are stated and tested."""
        return self.whole.bounds

    @property
    def cuts(self) -> tuple[Array, Array]:
        """A and b, for the constraints A·x ≤ b."""
        return np.empty((0, self.k)), np.empty(0)

    def constraints(self, points: Array) -> tuple[Array, Array]:
        """Return functions that are not positive in the region, beside `whole`, and their
        gradients.
        """
        rows, bounds = self.cuts
        return points @ rows.T - bounds, np.broadcast_to(rows, (*points.shape[:-1], *rows.shape))

    def inequalities(self, x: list[Any]) -> list[Any]:
        """Return those functions at one point, whose factors may be any objects with arithmetic."""
        return [combination(row, x) - float(bound) for row, bound in zip(*self.cuts, strict=True)]

    @abstractmethod
    def radii(self, points: Array) -> Array:
        """Return each point's distance from the centre, as a share of the way to the boundary."""

    @abstractmethod
    def describe(self) -> str:
        """Return the region in a few words."""

    @property
    def rounding(self) -> float:
        """How far storing a point in floating point can change its radius."""
        return self.whole.rounding

    def cut(self, A: ArrayLike, b: ArrayLike) -> Region:
        """Return the part of the region with A·x ≤ b, in the user's units.

        A flat A is one constraint.
        """
        rows, bounds = checked_cuts(A, b, self.k)
        return CutRegion(self.whole, np.vstack([self.cuts[0], rows]), np.r_[self.cuts[1], bounds])

    def is_within(self, points: Array, radius: float) -> Mask:
        """Return whether each point's radius is at most this one."""
        return np.asarray(self.radii(points) <= radius)

    def outside(self, points: Array) -> Indices:
        """Return the indices of the points that lie outside by more than rounding."""
        return np.flatnonzero(~(self.radii(points) <= 1 + SLACK + 4 * self.rounding))

    def why_outside(self, points: Array, index: int) -> str:
        """Return the end of a sentence on one of these points."""
        return f"lies outside the region, at {self.radii(points[index]):.6g} times its radius"

    def drawn_in(self, points: Array) -> Array:
        """Return the points, with any outside moved towards the centre, onto the boundary."""
        radii = self.radii(points)[..., None]
        moved = self.center + (points - self.center) / np.maximum(radii, 1)
        return np.where(radii > 1, moved, points)

    def tables(self) -> list[Table]:
        facts = [["factors", str(self.k)], ["extent", self.describe()]]
        return [Table(type(self).__name__, None, facts)]


class Shape(Region):
    """A region without cuts: an affine image of the unit ball if `round`, and else of the cube."""

    round: bool

    @property
    def whole(self) -> Shape:
        return self

    @property
    @abstractmethod
    def half_widths(self) -> Array:
        """How far each factor reaches from the centre."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """Each factor's least and greatest value."""

    @abstractmethod
    def encode(self, points: Array) -> Array:
        """Return the user's points in the unit ball or the cube."""

    @abstractmethod
    def decode(self, coded: Array) -> Array:
        """Return the inverse of `encode`."""

    @abstractmethod
    def encode_slopes(self, slopes: Array) -> Array:
        """Return the slopes of the same linear function in coded factors."""

    @abstractmethod
    def radii_from(self, origin: Array, points: Array) -> Array:
        """Return `radii`, measured from another point inside."""

    @abstractmethod
    def with_bounds(self, low: Array, high: Array) -> Shape:
        """Return the box with these limits. It lives here, as `Box` imports this module."""

    def excess(self, x: list[Any]) -> Any:
        """Return (|u|² − 1)/2 at one point, whose factors may be any objects with arithmetic."""
        offsets = [one - center for one, center in zip(x, self.center.tolist(), strict=True)]
        to_ball = np.linalg.inv(self.encode_slopes(np.eye(self.k)))
        u = [combination(row, offsets) for row in to_ball]
        return combination(np.full(self.k, 0.5), [one * one for one in u]) - 0.5

    def _require_resolved(self) -> None:
        if self.rounding > limits.REGION_OFFSET * np.finfo(float).eps:
            raise InputError(
                f"the region is over {limits.REGION_OFFSET:g} times thinner than its coordinates "
                "are large, beyond floating point; shift or rescale the factors"
            )


@dataclass(frozen=True, init=False, repr=False, eq=False)
class CutRegion(Region):
    """The points of an ellipsoid or box with A·x ≤ b. `Region.cut` makes one."""

    center: Array
    _whole: Shape
    _cuts: tuple[Array, Array]
    _depth: float  # the coded radius of the largest ball inside

    def __init__(self, whole: Shape, rows: Array, bounds: Array) -> None:
        limits.at_most(len(rows), limits.CUTS, "cuts")
        limits.at_most(whole.k, limits.PARAMETERS, "factors for a cut region")
        normals = whole.encode_slopes(rows)
        lengths = np.linalg.norm(normals, axis=1)
        if not lengths.all():
            raise InputError(
                f"cut {lengths.argmin() + 1} has no factor in it: its row of A is zero"
            )
        room = (bounds - rows @ whole.center) / lengths
        deepest, depth = _deepest(normals / lengths[:, None], room, round=whole.round)
        if depth < _THINNEST:
            state = "empty" if depth < -_THINNEST else "flat"
            raise InputError(f"the region is {state}: its cuts leave no room for a design")
        assign(self, center=frozen(whole.decode(deepest)), _whole=whole, _depth=depth)
        assign(self, _cuts=(frozen(rows), frozen(bounds)))

    @property
    def whole(self) -> Shape:
        return self._whole

    @property
    def cuts(self) -> tuple[Array, Array]:
        return self._cuts

    @property
    def rounding(self) -> float:
        return self.whole.rounding * self.k / self._depth

    def radii(self, points: Array) -> Array:
        rows, bounds = self.cuts
        shares = (points - self.center) @ rows.T / (bounds - rows @ self.center)
        return np.maximum(self.whole.radii_from(self.center, points), shares.max(axis=-1))

    def why_outside(self, points: Array, index: int) -> str:
        if self.whole.outside(points[[index]]).size:
            return self.whole.why_outside(points, index)
        excess = self.cuts[0] @ points[index] - self.cuts[1]
        return f"lies outside the region: it breaks cut {excess.argmax() + 1} by {excess.max():.6g}"

    def describe(self) -> str:
        count = len(self.cuts[1])
        if self.k == 1:  # what is left of a range is a range
            rows, (low, high) = self.cuts[0][:, 0], self.whole.bounds
            ends = self.cuts[1][rows != 0] / rows[rows != 0]
            low = ends[rows[rows != 0] < 0].max(initial=low[0], keepdims=True)
            high = ends[rows[rows != 0] > 0].min(initial=high[0], keepdims=True)
            return f"the range {ranges(low, high)}"
        return f"{self.whole.describe()}, with {count} {'cut' if count == 1 else 'cuts'}"


def crossings(region: Region, inner: Array, outer: Array, slack: float) -> Array:
    """Return where the segment from each `inner` point to its `outer` one leaves the region, by
    halving.

    A radius up to 1 + `slack` counts as inside. A segment that never leaves gives its `outer` end.
    """
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        is_inside = (region.radii(middle) <= 1 + slack)[:, None]
        inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
    return outer


def ranges(low: Array, high: Array) -> str:
    """Return ranges as a user gives them, such as "0 to 1, 5 to 9". Many are cut short."""
    pairs = zip(low[:_RANGES_SHOWN], high, strict=False)
    shown = ", ".join(f"{a + 0.0:.10g} to {b + 0.0:.10g}" for a, b in pairs)
    return shown if low.size <= _RANGES_SHOWN else f"{shown}, ... ({low.size:,} in all)"


def checked_cuts(A: ArrayLike, b: ArrayLike, k: int) -> tuple[Array, Array]:
    """Return the rows and the bounds of the constraints A·x ≤ b on k factors."""
    rows, bounds = np.atleast_2d(finite_array(A, "A")), np.atleast_1d(finite_array(b, "b"))
    if rows.ndim != 2 or rows.shape[1] != k or bounds.shape != rows.shape[:1]:
        raise InputError(
            f"cuts need a row of {k} numbers in A for each entry of b, but A has shape "
            f"{rows.shape} and b has {bounds.shape}"
        )
    return rows, bounds


def checked_bounds(low: ArrayLike, high: ArrayLike) -> tuple[Array, Array]:
    """Return each factor's limits, the low below the high."""
    lows, highs = finite_array(low, "low", 1), finite_array(high, "high", 1)
    if lows.size != highs.size:
        raise InputError(f"low has {lows.size} entries but high has {highs.size}")
    if (lows >= highs).any():
        j = int(np.argmax(lows >= highs))
        raise InputError(f"factor {j + 1}: low ({lows[j]:g}) must be below high ({highs[j]:g})")
    return lows, highs


def _deepest(normals: Array, room: Array, *, round: bool) -> tuple[Array, float]:
    """Return the centre and radius of the largest ball inside, which is Chebyshev's centre."""
    k = normals.shape[1]
    room = np.clip(room, -2 * k, 2 * k)  # a plane farther off than this misses the cube anyway

    def clearances(u: Array) -> Array:
        shell = [1 - np.sqrt(u @ u + 1e-18)] if round else np.r_[1 - u, 1 + u]
        return np.r_[room - normals @ u, shell]

    start = np.append(np.full(k, 1e-3), min(room.min(), 0) - 1)
    end = minimize(
        lambda x: (-x[-1], -np.eye(k + 1)[-1]),
        start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: clearances(x[:-1]) - x[-1]},
        options={"ftol": 1e-10, "maxiter": 200},
    )
    return end.x[:-1], float(clearances(end.x[:-1]).min())
