"""The region in the coordinates of the general engine, whatever the user's units.

A *coded point* is (u, group). The vector u lies in the unit ball or the cube, with the factors in
`log` on their log scale. `group` numbers a combination of the categories' levels. What else bounds
the region is a set of constraints, functions of u that must not be positive. They are its cuts, and
an ellipsoid that a log scale has bent out of shape.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.inputs import Array, Indices
from ..regions.base import Region, Shape, combination
from ..regions.box import Box
from .factors import Factors
from .log_ellipsoid import LogEllipsoidChart

# Most points of optimal designs lie on the boundary, so a sample has many there.
_ON_THE_SPHERE = 0.6  # the share of a ball's sample
_AT_A_LIMIT = 0.55  # the chance that a factor of a box is at one
_AT_AN_END = 0.1  # either share for one factor, whose boundary is only two points
_MOVED_INWARDS = 0.25  # the share of a sample, as cuts may leave little of it inside

_PROJECTION_STEPS = 12
_JUST_INSIDE = 1e-13  # a coded distance
_SCALING_SAMPLE = 200


class CodedRegion:
    """For some factors on some region."""

    def __init__(self, factors: Factors, region: Region) -> None:
        self.factors, self.region, self.k = factors, region, region.k
        whole = region.whole
        self.shape: Shape = Box(*map(factors.scaled, whole.bounds)) if factors.log else whole
        self.round = self.shape.round
        self.chart = None
        if factors.log and whole.round and self.k > 1:
            self.chart = LogEllipsoidChart(whole, factors.logged, self.shape)
        self.levels = np.array(list(itertools.product(*map(range, factors.sizes))), dtype=int)
        self.groups = len(self.levels)

        self._cut_scales = _gradient_lengths(region)
        self.cut_count = len(self._cut_scales)
        self.constraint_count = self.cut_count + (self.chart is not None)

    def encode(self, points: Array) -> Array:
        """From the user's points to coded ones."""
        places = np.cumprod([1, *self.factors.sizes[::-1]])[-2::-1]
        group = self.factors.levels(points) @ places
        u = self.shape.encode(self.factors.scaled(points[..., : self.k]))
        return np.concatenate([u, group[..., None]], axis=-1)

    def decode(self, coded: Array) -> Array:
        """The inverse of `encode`. A point at a factor's limit gets that limit exactly."""
        u, (low, high) = coded[..., : self.k], self.region.whole.bounds
        x = self.in_units(u)
        if not self.round:
            x = np.where(u >= 1, high, np.where(u <= -1, low, x))
        return np.concatenate([self.region.drawn_in(x), self.levels[groups_of(coded)]], axis=-1)

    @property
    def center(self) -> Array:
        """The region's centre, as a u."""
        return self.shape.encode(self.factors.scaled(self.region.center))

    def in_units(self, u: Array) -> Array:
        """The numeric factors at u."""
        x, logged = self.shape.decode(u), self.factors.logged
        return np.where(logged, np.exp(np.where(logged, x, 0)), x) if self.factors.log else x

    def gradients_in_u(self, gradients: Array, x: Array) -> Array:
        """The chain rule, for gradients[..., function, factor] in the user's units at x."""
        if self.factors.log:
            gradients = gradients * np.where(self.factors.logged, x, 1)[..., None, :]
        return self.shape.encode_slopes(gradients)

    def cuts(self, u: Array) -> tuple[Array, Array]:
        """Their values, which are about coded distances, and their gradients in u."""
        x = self.in_units(u)
        values, gradients = self.region.constraints(x)
        gradients, rows = self.gradients_in_u(gradients, x), self.region.cuts[0]
        if not (self.factors.log and len(rows)):
            return values / self._cut_scales, gradients / self._cut_scales[:, None]
        # On a log scale a cut's gradient changes by decades. So the cut is divided by a smooth
        # function that is about as large as its gradient, and the quotient rule applies.
        logged, half_widths = self.factors.logged, self.shape.half_widths
        log_parts = np.abs(gradients) * logged
        scales = log_parts.sum(axis=-1) + np.linalg.norm(rows * half_widths * ~logged, axis=1)
        values = values / scales
        return values, (gradients - values[..., None] * log_parts * half_widths) / scales[..., None]

    def constraints(self, u: Array) -> tuple[Array, Array]:
        """The cuts, and then any bent ellipsoid."""
        values, gradients = self.cuts(u)
        if self.chart is None:
            return values, gradients
        x, ellipsoid = self.in_units(u), self.region.whole
        y = ellipsoid.encode(x)
        outward = y @ ellipsoid.encode(ellipsoid.center + np.eye(self.k)).T
        excess = (np.vecdot(y, y)[..., None] - 1) / 2
        outward = self.gradients_in_u(outward[..., None, :], x)
        return np.concatenate([values, excess], axis=-1), np.concatenate([gradients, outward], -2)

    def unit_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """`in_units` at one point, whose u may be any objects with arithmetic."""
        steps = self.shape.encode_slopes(np.eye(self.k))
        pairs = zip(steps, self.shape.center.tolist(), strict=True)
        scaled = [combination(row, u) + center for row, center in pairs]
        return [exp(x) if log else x for x, log in zip(scaled, self.factors.logged, strict=True)]

    def constraint_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """`constraints` likewise, up to positive factors."""
        x = self.unit_formulas(u, exp)
        pairs = zip(self.region.inequalities(x), self._cut_scales.tolist(), strict=True)
        formulas = [value * (1 / scale) for value, scale in pairs]
        if self.chart is not None:
            ellipsoid = self.region.whole
            offsets = [one - c for one, c in zip(x, ellipsoid.center.tolist(), strict=True)]
            to_ball = ellipsoid.encode(ellipsoid.center + np.eye(self.k)).T
            y = [combination(row, offsets) for row in to_ball]
            formulas.append(combination(np.full(self.k, 0.5), [one * one for one in y]) - 0.5)
        return formulas

    def inside(self, coded: Array) -> Array:
        """The points, with any that lie outside the region moved onto its boundary."""
        u = coded[..., : self.k]
        if self.round:
            u = u / np.maximum(np.sqrt(np.vecdot(u, u)), 1)[..., None]
        u = np.clip(u, -1, 1)
        if self.constraint_count:
            # A straight line to the centre, in the user's units, would cross decades of a log
            # scale.
            if self.factors.log and (outside := self._outside(u)).any():
                u[outside] = self._projected(u[outside])
            if (outside := self._outside(u)).any():
                moved = self.region.drawn_in(self.in_units(u[outside]))
                u[outside] = np.clip(self.shape.encode(self.factors.scaled(moved)), -1, 1)
        return np.concatenate([u, coded[..., self.k :]], axis=-1)

    def _outside(self, u: Array) -> Array:
        return np.asarray(self.region.radii(self.in_units(u)) > 1 + 1e-15)

    def _projected(self, u: Array) -> Array:
        """Near points of the boundary, by Gauss-Newton steps on the constraints that are broken."""
        if self.chart is not None:
            u = np.clip(self.chart.inside(u), -1, 1)
        broken = np.zeros((len(u), self.constraint_count), dtype=bool)
        for _ in range(_PROJECTION_STEPS if self.cut_count else 0):
            values, gradients = self.constraints(u)
            lengths = np.linalg.norm(gradients, axis=-1) + 1e-300
            if (values / lengths).max() <= _JUST_INSIDE / 2:
                break
            broken |= values > 0
            distances = (values / lengths + _JUST_INSIDE) * broken
            normals = gradients * (broken / lengths)[..., None]
            # A factor at its limit stays there, if the step would take it beyond.
            outwards = (normals * distances[..., None]).sum(axis=1)
            blocked = (np.abs(u) == 1) & (u * outwards < 0)
            normals = normals * ~blocked[:, None]
            steps = np.linalg.pinv(normals, rtol=1e-8) @ distances[..., None]
            u = np.clip(u - steps[..., 0], -1, 1)
        return u

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random coded points of every group, many of them on the boundary."""
        coded = self.inside(
            np.column_stack([self._draw(count, rng), np.arange(count) % self.groups])
        )
        if self.cut_count:
            depths = np.maximum(rng.uniform(1 - 1 / _MOVED_INWARDS, 1, (count, 1)), 0)
            coded[:, : self.k] += depths * (self.center - coded[:, : self.k])
            coded = self.inside(coded)
        return coded

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        """Values of u. Those beyond the ball or the cube are meant for its boundary."""
        if self.chart is not None:
            return self.chart.sample(count, rng)
        if not self.round:
            beyond = _AT_A_LIMIT if self.k > 1 else _AT_AN_END
            return rng.uniform(-1, 1, (count, self.k)) / (1 - beyond)
        directions = rng.standard_normal((count, self.k))
        beyond = _ON_THE_SPHERE if self.k > 1 else _AT_AN_END
        radii = np.minimum(rng.random(count) / (1 - beyond), 1) ** (1 / min(self.k, 2))
        return directions * (radii / np.linalg.norm(directions, axis=1))[:, None]


def groups_of(coded: Array) -> Indices:
    return coded[..., -1].astype(int)


def _gradient_lengths(region: Region) -> Array:
    """For each of the region's own constraints, the usual length of its gradient in its shape."""
    if not region.constraints(region.center)[0].size:
        return np.empty(0)
    whole = region.whole
    u = np.random.default_rng(0).uniform(-1, 1, (_SCALING_SAMPLE, region.k)) / np.sqrt(region.k)
    gradients = whole.encode_slopes(region.constraints(whole.decode(u))[1])
    return np.median(np.linalg.norm(gradients, axis=-1), axis=0)
