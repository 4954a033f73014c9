"""A region in the coordinates of the general engine, whatever the user's units.

A *coded point* is (u, group). The vector u lies in the unit ball or the cube, with the factors in
`log` on their log scale. `group` numbers a combination of the categories' levels. What else bounds
the region is a set of constraints, which are functions of u that must not be positive. They are its
cuts, and an ellipsoid that a log scale has bent out of shape.

The last component of a mixture is what the others leave of the total, so u leaves it out. The
factors that u does hold are called *independent*.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np

from ..._support.inputs import Array, Indices
from ...algebra.polynomials import combination
from ..factors import Factors
from .log_ellipsoid import LogEllipsoidChart

Region = Any  # Its module imports this one.

_SCALING_SAMPLE = 200


class Coordinates:
    """The map from the user's units to coded points and back, and the constraints on those.

    Attributes:
        free: The region of the independent factors, in the user's units.
        independent: Their columns among the numeric factors.
        k: Their number, which is the length of u.
        logged: Which of them enter by their logarithm.
        shape: The box or the ellipsoid that maps u to those factors on the model's scale.
        levels: For each group, the index of each category's level.
    """

    def __init__(self, region: Region, factors: Factors) -> None:
        self.factors, self._region, self.free = factors, region, region.free
        self.mixtures, self.k = region.mixtures, region.free.k
        dependent = [mixture.columns[-1] for mixture in self.mixtures]
        self.independent = np.delete(np.arange(factors.k), dependent)
        self._own = factors.only(self.independent)
        self.logged, self.has_logs = self._own.logged, bool(self._own.log)

        whole = self.free.whole
        self.shape = whole
        if self.has_logs:
            self.shape = whole.with_bounds(*map(self._own.scaled, whole.bounds))
        self.round, self.chart = self.shape.round, None
        if self.has_logs and whole.round and self.k > 1:
            self.chart = LogEllipsoidChart(whole, self.logged, self.shape)
        self.levels = np.array(list(itertools.product(*map(range, factors.sizes))), dtype=int)
        self.groups = len(self.levels)

        self._cut_scales = _gradient_lengths(self.free)
        self.cut_count = len(self._cut_scales)
        self.constraint_count = self.cut_count + (self.chart is not None)

    # From the user's units and back.

    def encode(self, points: Array) -> Array:
        """Return the coded form of the user's points."""
        places = np.cumprod([1, *self.factors.sizes[::-1]])[-2::-1]
        coded = np.empty((*points.shape[:-1], self.k + 1))
        coded[..., -1] = self.factors.levels(points) @ places
        u = self._u_of(points[..., self.independent] if self.mixtures else points[..., : self.k])
        # Rounding may code a factor's limit to just past ±1, where the searches are not defined.
        is_at_a_limit = (np.abs(u) > 1) & (np.abs(u) <= 1 + 4 * self.shape.rounding)
        coded[..., :-1] = np.where(is_at_a_limit, np.sign(u), u)
        return coded

    def decode(self, coded: Array) -> Array:
        """Return the user's points. A point at a factor's limit gets that limit exactly."""
        u, (low, high) = coded[..., : self.k], self.free.whole.bounds
        x = self.in_units(u)
        if not self.round:
            x = np.where(u >= 1, high, np.where(u <= -1, low, x))
        x = self._region.tidy(self.completed(self.free.drawn_in(x)))
        return np.concatenate([x, self.levels[groups_of(coded)]], axis=-1)

    def within_limits(self, coded: Array) -> Array:
        """Return the user's points quickly, for a flat list. They may still break a cut."""
        low, high = self.free.whole.bounds
        x = np.minimum(np.maximum(self.in_units(coded[:, : self.k]), low), high)
        if self.mixtures:
            x = np.maximum(self.completed(x), self._region.whole.bounds[0])
        return np.hstack([x, self.levels[groups_of(coded)]]) if self.levels.size else x

    @property
    def center(self) -> Array:
        """The region's centre, as a u."""
        return self._u_of(self.free.center)

    def _u_of(self, x: Array) -> Array:
        return self.shape.encode(self._own.scaled(x))

    def in_units(self, u: Array) -> Array:
        """Return the independent factors at u."""
        x, logged = self.shape.decode(u), self.logged
        return np.where(logged, np.exp(np.where(logged, x, 0)), x) if self.has_logs else x

    def completed(self, x: Array, *, differences: bool = False) -> Array:
        """Return all the numeric factors, given the independent ones."""
        return completed(self.mixtures, x, differences=differences)

    def completed_formulas(
        self, x: list[Any], add: Any = operator.add, negate: Any = operator.neg
    ) -> list[Any]:
        """Return all the numeric factors at one point, which may be in any arithmetic."""
        for columns, total in self.mixtures:
            last = reduce(add, map(negate, x[columns.start : columns[-1]]), total)
            x = [*x[: columns[-1]], last, *x[columns[-1] :]]
        return x

    def gradients_in_u(self, gradients: Array, x: Array) -> Array:
        """Apply the chain rule to gradients[..., function, independent factor] at those factors."""
        if self.has_logs:
            gradients = gradients * np.where(self.logged, x, 1)[..., None, :]
        return self.shape.encode_slopes(gradients)

    def jacobians(self, points: Array) -> Array:
        """Return the derivatives of all the numeric factors in u, as [..., factor, coordinate]."""
        steps = self.gradients_in_u(np.eye(self.k), points[:, self.independent])
        return self.completed(steps.mT, differences=True).mT

    # The constraints.

    def cuts(self, u: Array) -> tuple[Array, Array]:
        """Return the values of the cuts, which are about coded distances, and their gradients."""
        x = self.in_units(u)
        values, gradients = self.free.constraints(x)
        gradients, rows = self.gradients_in_u(gradients, x), self.free.cuts[0]
        if not (self.has_logs and len(rows) == self.cut_count > 0):
            return values / self._cut_scales, gradients / self._cut_scales[:, None]
        # On a log scale a cut's gradient changes by decades. So the cut is divided by a smooth
        # function that is about as large as its gradient, and the quotient rule applies.
        logged, half_widths = self.logged, self.shape.half_widths
        log_parts = np.abs(gradients) * logged
        scales = log_parts.sum(axis=-1) + np.linalg.norm(rows * half_widths * ~logged, axis=1)
        values = values / scales
        return values, (gradients - values[..., None] * log_parts * half_widths) / scales[..., None]

    def constraints(self, u: Array) -> tuple[Array, Array]:
        """Return the values and gradients of the cuts, and then of any bent ellipsoid."""
        values, gradients = self.cuts(u)
        if self.chart is None:
            return values, gradients
        x, ellipsoid = self.in_units(u), self.free.whole
        y = ellipsoid.encode(x)
        outward = y @ ellipsoid.encode(ellipsoid.center + np.eye(self.k)).T
        excess = (np.vecdot(y, y)[..., None] - 1) / 2
        outward = self.gradients_in_u(outward[..., None, :], x)
        return np.concatenate([values, excess], axis=-1), np.concatenate([gradients, outward], -2)

    def unit_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """Return `in_units` at one point, whose u may be any objects with arithmetic."""
        steps = self.shape.encode_slopes(np.eye(self.k))
        pairs = zip(steps, self.shape.center.tolist(), strict=True)
        scaled = [combination(row, u) + center for row, center in pairs]
        return [exp(x) if log else x for x, log in zip(scaled, self.logged, strict=False)]

    def constraint_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """Return the `constraints` likewise, up to positive factors."""
        x = self.unit_formulas(u, exp)
        pairs = zip(self.free.inequalities(x), self._cut_scales.tolist(), strict=True)
        formulas = [value * (1 / scale) for value, scale in pairs]
        return formulas if self.chart is None else [*formulas, self.free.whole.excess(x)]


def completed(mixtures: Iterable[tuple[range, float]], x: Array, *, differences: bool) -> Array:
    """Put in each mixture's last component. In `differences` of points, its components sum to 0."""
    for columns, total in mixtures:
        others = x[..., columns.start : columns[-1]].sum(axis=-1)
        x = np.insert(x, columns[-1], (0 if differences else total) - others, axis=-1)
    return x


def groups_of(coded: Array) -> Indices:
    """Return the number of each coded point's group."""
    return coded[..., -1].astype(int)


def _gradient_lengths(region: Region) -> Array:
    """Return the usual length of each constraint's gradient, in the coded factors."""
    if not region.k or not region.constraints(region.center)[0].size:
        return np.empty(0)
    whole = region.whole
    u = np.random.default_rng(0).uniform(-1, 1, (_SCALING_SAMPLE, region.k)) / np.sqrt(region.k)
    gradients = whole.encode_slopes(region.constraints(whole.decode(u))[1])
    return np.median(np.linalg.norm(gradients, axis=-1), axis=0)
