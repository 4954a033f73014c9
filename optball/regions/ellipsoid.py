"""Ellipsoids, and the map between them and the unit ball."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._support import limits
from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, assign, finite_array, frozen, positive_number
from .base import Shape, checked_bounds, ranges
from .box import Box


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Ellipsoid(Shape):
    """The points center + rotation·(semi_axes·u), for coded points u of the unit ball.

    Args:
        center: The origin by default.
        semi_axes: Their lengths.
        rotation: An orthogonal matrix whose columns are the directions of the semi-axes.
        shape: In place of those two, a positive definite S, for
            (x − center)ᵀ·S⁻¹·(x − center) ≤ 1.

    Raises:
        InputError: The sizes do not match, or the region has no volume.

    Examples:
        >>> Ellipsoid.from_bounds(low=[150, 2.5], high=[210, 5.5]).semi_axes
        array([30. ,  1.5])
    """

    center: Array
    semi_axes: Array
    rotation: Array | None
    _given_bounds: tuple[Array, Array] | None = None  # if the user spoke of ranges
    round = True

    def __init__(
        self,
        center: ArrayLike | None = None,
        semi_axes: ArrayLike | None = None,
        *,
        rotation: ArrayLike | None = None,
        shape: ArrayLike | None = None,
    ) -> None:
        if (semi_axes is None) == (shape is None) or (shape is not None and rotation is not None):
            raise InputError("give either semi_axes, with an optional rotation, or a shape matrix")
        if shape is not None:
            semi_axes, rotation = _principal_axes(finite_array(shape, "the shape matrix", 2))
        axes = finite_array(semi_axes, "semi_axes", 1)
        if axes.size == 0 or not 1e-150 < axes.min() <= axes.max() < 1e150:
            raise InputError(f"semi-axes must be positive, from 1e-150 to 1e150: {listing(axes)}")
        middle = finite_array(np.zeros(axes.size) if center is None else center, "center", 1)
        if middle.size != axes.size:
            raise InputError(f"the centre has {middle.size} entries for {axes.size} semi-axes")
        turn = None if rotation is None else _orthogonal(rotation, axes.size)
        assign(self, center=middle, semi_axes=axes, rotation=turn)
        self._require_resolved()

    @classmethod
    def ball(cls, center: ArrayLike, radius: float = 1.0) -> Ellipsoid:
        """Return the ball of this radius."""
        middle = finite_array(center, "center", 1)
        return cls(middle, np.full(middle.size, positive_number(radius, "the radius")))

    @classmethod
    def from_bounds(cls, low: ArrayLike, high: ArrayLike) -> Ellipsoid:
        """Return the ellipsoid inscribed in the box with these limits for each factor."""
        lows, highs = checked_bounds(low, high)
        ellipsoid = cls(lows / 2 + highs / 2, highs / 2 - lows / 2)
        assign(ellipsoid, _given_bounds=(lows, highs))
        return ellipsoid

    @cached_property
    def half_widths(self) -> Array:
        """How far each factor reaches from the centre."""
        if self.rotation is None:
            return self.semi_axes
        return frozen(np.linalg.norm(self.rotation * self.semi_axes, axis=1))

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.center - self.half_widths, self.center + self.half_widths

    @cached_property
    def log_volume(self) -> float:
        """log of the volume, relative to the unit ball's."""
        return float(np.log(self.semi_axes).sum())

    @cached_property
    def rounding(self) -> float:
        """How far storing a point in floating point can move its coded image."""
        reach = np.abs(self.center) + self.half_widths
        along_axes = reach if self.rotation is None else reach @ np.abs(self.rotation)
        return float((along_axes / self.semi_axes).max() * np.finfo(float).eps)

    def encode(self, points: Array) -> Array:
        """Return the user's points in the unit ball."""
        offsets = points - self.center
        return (offsets if self.rotation is None else offsets @ self.rotation) / self.semi_axes

    def decode(self, coded: Array) -> Array:
        """Return points of the unit ball in the user's units."""
        offsets = coded * self.semi_axes
        return self.center + (offsets if self.rotation is None else offsets @ self.rotation.T)

    def encode_slopes(self, slopes: Array) -> Array:
        """Return the slopes of the same predictor in coded factors."""
        return (slopes if self.rotation is None else slopes @ self.rotation) * self.semi_axes

    def decode_slopes(self, coded: Array) -> Array:
        """Return the inverse of `encode_slopes`."""
        slopes = coded / self.semi_axes
        return slopes if self.rotation is None else slopes @ self.rotation.T

    def with_bounds(self, low: Array, high: Array) -> Box:
        return Box(low, high)

    def radii(self, points: Array) -> Array:
        """Return each point's coded distance from the centre: 1 on the boundary."""
        with np.errstate(over="ignore"):
            return np.linalg.norm(self.encode(points), axis=-1)

    def radii_from(self, origin: Array, points: Array) -> Array:
        # The root r of |start + steps/r| = 1.
        start = self.encode(origin)
        steps, room = self.encode(points) - start, 1 - start @ start
        along = steps @ start
        return (along + np.sqrt(along**2 + room * np.vecdot(steps, steps))) / room

    def why_outside(self, points: Array, index: int) -> str:
        """Return the end of a sentence on one of these points, with advice if a box was meant."""
        reason = super().why_outside(points, index)
        if self.rotation is not None or np.abs(self.encode(points)).max() > 1 + 1e-9:
            return reason
        needed = self.semi_axes * self.radii(points).max() * (1 + 1e-5)  # safe to print rounded
        flags = (",".join(f"{x:.6g}" for x in values) for values in (self.center, needed))
        return (
            f"{reason}: the factors' limits mean the ellipsoid inscribed in their box, without its "
            "corners. For the box give --box; for an ellipsoid that holds every point, give "
            "--center {} --semi-axes {}".format(*flags)
        )

    def describe(self) -> str:
        if self.k == 1:
            return f"the range {ranges(*(self._given_bounds or self.bounds))}"
        if self._given_bounds is not None:
            return f"the ellipsoid inside the ranges {ranges(*self._given_bounds)}"
        if not self.center.any() and (self.semi_axes == 1).all():
            return "the unit ball"
        turned = "" if self.rotation is None else ", rotated"
        if not np.ptp(self.semi_axes):
            return f"the ball of radius {self.semi_axes[0]:.6g} about ({listing(self.center)})"
        axes = f"semi-axes ({listing(self.semi_axes)}){turned}"
        return f"the ellipsoid about ({listing(self.center)}), with {axes}"


def _principal_axes(shape: Array) -> tuple[Array, Array | None]:
    if shape.shape[0] != shape.shape[1] or shape.size == 0:
        raise InputError(f"the shape matrix must be square, but has shape {shape.shape}")
    limits.at_most(len(shape), limits.FACTORS_WITH_POINTS, "factors for a shape matrix")
    scale = np.sqrt(np.abs(np.diag(shape)))
    if (np.abs(shape - shape.T) > 1e-9 * np.outer(scale, scale)).any():
        raise InputError("the shape matrix must be symmetric")
    try:
        factor = np.linalg.cholesky(shape)  # unlike eigenvalues, indifferent to the factors' units
    except np.linalg.LinAlgError:
        factor = np.zeros_like(shape)
    if (np.diag(factor) <= 1e-7 * scale).any():
        raise InputError("the shape matrix must be positive definite")
    if not np.tril(factor, -1).any():
        return scale, None
    directions, lengths, _ = np.linalg.svd(factor)
    return lengths, directions


def _orthogonal(rotation: ArrayLike, k: int) -> Array:
    matrix = finite_array(rotation, "the rotation", 2)
    if matrix.shape != (k, k):
        raise InputError(f"the rotation must be {k} by {k}, but has shape {matrix.shape}")
    error = np.abs(matrix.T @ matrix - np.eye(k)).max()
    if error > 1e-3:
        raise InputError(f"the rotation must be orthogonal, but is off by {error:.2g}")
    if error > 1e-14:  # typed to a few digits: take the nearest orthogonal matrix
        left, _, right = np.linalg.svd(matrix)
        return frozen(left @ right)
    return matrix
