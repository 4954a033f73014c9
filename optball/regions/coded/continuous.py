"""The region in the coordinates of the general engine, whatever the user's units.

A *coded point* is (u, group). The vector u lies in the unit ball or the cube, with the factors in
`log` on their log scale. `group` numbers a combination of the categories' levels. What else bounds
the region is a set of constraints, functions of u that must not be positive. They are its cuts, and
an ellipsoid that a log scale has bent out of shape.

A region may be discrete. Factors with levels are *frozen*: a local search leaves them alone, and
they change only by jumps to `neighbours`. If all are frozen, the region is `finite`.

On a simplex, u leaves out the last component, which is what the others leave of the total. So `k`
is then one less than the problem's, and `region` is that of the other components.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, Indices, Mask
from ..base import Region, Shape, combination
from ..box import Box
from ..factors import Factors
from ..grid import Grid
from ..listed import ListedRuns
from ..simplex import Simplex
from .finite import FiniteSet, Product, Rows
from .levels import CodedLevels
from .log_ellipsoid import LogEllipsoidChart

# Most points of optimal designs lie on the boundary, so a sample has many there.
_ON_THE_SPHERE = 0.6  # the share of a ball's sample
_AT_A_LIMIT = 0.55  # the chance that a factor of a box is at one
_AT_AN_END = 0.1  # either share for one factor, whose boundary is only two points
_MOVED_INWARDS = 0.25  # the share of a sample, as cuts may leave little of it inside

_PROJECTION_STEPS = 12
_JUST_INSIDE = 1e-13  # a coded distance
_SCALING_SAMPLE = 200
_ON_A_CUT = 1e-12  # of the radius, by which rounding may put a combination of levels outside
_TRIES = 20_000  # to find combinations of levels that meet the cuts
_GRID = 5  # values of a continuous factor that are tried in a jump


class CodedRegion:
    """For some factors on some region."""

    def __init__(self, factors: Factors, region: Region) -> None:
        self.factors, self.mixture = factors, region if isinstance(region, Simplex) else None
        region = self.region = self.mixture.free if self.mixture else region
        self.k = region.k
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

        self.discrete = CodedLevels([*self._coded_levels(), np.arange(self.groups, dtype=float)])
        self.frozen = self.discrete.is_discrete[:-1] | isinstance(region, ListedRuns)
        self.finite: FiniteSet | None = None
        if isinstance(region, ListedRuns):
            self.finite = Rows(region.points, self.encode)
        elif self.frozen.all():
            values = [one for one in self.discrete.values if one is not None]
            self.finite = Product(values, self.allowed if self.cut_count else None)

    def _coded_levels(self) -> list[Array | None]:
        coded: list[Array | None] = [None] * self.k
        for j, values in self.region.levels.items() if isinstance(self.region, Grid) else ():
            scaled = np.log(values) if self.factors.logged[j] else values
            coded[j] = 2 * (scaled - scaled[0]) / (scaled[-1] - scaled[0]) - 1
        return coded

    def encode(self, points: Array) -> Array:
        """From the user's points to coded ones."""
        places = np.cumprod([1, *self.factors.sizes[::-1]])[-2::-1]
        coded = np.empty((*points.shape[:-1], self.k + 1))
        coded[..., -1] = self.factors.levels(points) @ places
        u = self.shape.encode(self.factors.scaled(points[..., : self.k]))
        # Rounding may code a factor's limit to just past ±1, where the searches are not defined.
        is_at_a_limit = (np.abs(u) > 1) & (np.abs(u) <= 1 + 4 * self.shape.rounding)
        coded[..., :-1] = np.where(is_at_a_limit, np.sign(u), u)
        return coded

    def decode(self, coded: Array) -> Array:
        """The inverse of `encode`. A point at a factor's limit gets that limit exactly."""
        u, (low, high) = coded[..., : self.k], self.region.whole.bounds
        x = self.in_units(u)
        if not self.round:
            x = np.where(u >= 1, high, np.where(u <= -1, low, x))
        x = self.region.drawn_in(x)
        x = self.mixture.tidy(self.mixture.completed(x)) if self.mixture else x
        points = np.concatenate([x, self.levels[groups_of(coded)]], axis=-1)
        return self.region.exactly(points) if isinstance(self.region, ListedRuns) else points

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
        return [exp(x) if log else x for x, log in zip(scaled, self.factors.logged, strict=False)]

    def factor_formulas(self, u: list[Any], exp: Callable[[Any], Any]) -> list[Any]:
        """The same, with the last component of a mixture."""
        return self.with_the_last(self.unit_formulas(u, exp))

    def with_the_last(
        self, x: list[Any], add: Any = operator.add, negate: Any = operator.neg
    ) -> list[Any]:
        """The numeric factors in any arithmetic, followed by the last component of a mixture."""
        return [*x, reduce(add, map(negate, x), self.mixture.total)] if self.mixture else x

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
        if isinstance(self.region, ListedRuns):
            return coded  # nothing ever moves a point of a list
        if isinstance(self.region, Grid):
            return self._on_the_grid(coded)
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

    def _on_the_grid(self, coded: Array) -> Array:
        """A point whose continuous factors cannot bring it inside gives way to another."""
        points = self._nearly_on_the_grid(coded)
        if self.cut_count and (lost := ~self.allowed(points)).any():
            others = self._allowed_sample
            distances = ((points[lost][:, None] - others) ** 2).sum(axis=-1)
            points[lost] = others[distances.argmin(axis=1)]
        return points

    def _nearly_on_the_grid(self, coded: Array) -> Array:
        points = self.discrete.snapped(coded)
        u = points[..., :-1] = np.clip(points[..., :-1], -1, 1)
        if self.cut_count and not self.frozen.all() and (outside := ~self.allowed(points)).any():
            points[outside, :-1] = self._projected(u[outside])
        return points

    @cached_property
    def _allowed_sample(self) -> Array:
        return self._sample_of_grid(_SCALING_SAMPLE, np.random.default_rng(0))

    def allowed(self, coded: Array) -> Mask:
        """Whether each point meets the region's constraints."""
        return np.asarray(self.region.radii(self.in_units(coded[..., : self.k])) <= 1 + _ON_A_CUT)

    def neighbours(self, points: Array, held: Mask | None = None) -> tuple[Array, Mask]:
        """Where each point may jump, as [..., neighbour, coordinate]; and which are allowed.

        The coordinates that are `held` stay as they are.
        """
        if isinstance(self.finite, Rows):
            every = self.finite.take(np.arange(self.finite.size))
            near = np.broadcast_to(every, (*points.shape[:-1], *every.shape))
            return near, (near != points[..., None, :]).any(axis=-1)
        free = np.ones(self.k + 1, dtype=bool) if held is None else ~held
        near = self.discrete.with_grid(_GRID).neighbours(points, free)
        if not (self.round or self.constraint_count):
            return near, np.ones(near.shape[:-1], dtype=bool)
        if free.all() and not self.frozen.any():
            near = self.inside(near)
        return near, self.allowed(near)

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
            normals = normals * ~(blocked | self.frozen)[:, None]
            steps = np.linalg.pinv(normals, rtol=1e-8) @ distances[..., None]
            u = np.clip(u - steps[..., 0], -1, 1)
        return u

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random coded points of every group, many of them on the boundary."""
        if isinstance(self.finite, Rows):
            return self._sample_of_rows(self.finite, count, rng)
        if isinstance(self.region, Grid):
            return self._sample_of_grid(count, rng)
        coded = self.inside(
            np.column_stack([self._draw(count, rng), np.arange(count) % self.groups])
        )
        if self.cut_count:
            depths = np.maximum(rng.uniform(1 - 1 / _MOVED_INWARDS, 1, (count, 1)), 0)
            coded[:, : self.k] += depths * (self.center - coded[:, : self.k])
            coded = self.inside(coded)
        return coded

    def _sample_of_rows(self, rows: Rows, count: int, rng: np.random.Generator) -> Array:
        """All the rows, if they are few. Else also those with each column's least and greatest."""
        if rows.size <= count:
            return rows.take(np.resize(rng.permutation(rows.size), count))
        drawn = rng.choice(rows.size, count, replace=False)
        return rows.take(np.append(rows.extremes[: count // 2], drawn)[:count])

    def _sample_of_grid(self, count: int, rng: np.random.Generator) -> Array:
        kept = np.empty((0, self.k + 1))
        for size in (count, _TRIES):
            points = np.column_stack([self._draw(size, rng), np.arange(size) % self.groups])
            points = self._nearly_on_the_grid(self.discrete.redrawn(points, rng))
            kept = np.vstack([kept, points[self.allowed(points)]])
            if len(kept) >= count:
                break
        if not len(kept):
            raise InputError("no combination of the levels was found that meets the cuts")
        return np.resize(kept, (count, self.k + 1))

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
    if not region.k or not region.constraints(region.center)[0].size:
        return np.empty(0)
    whole = region.whole
    u = np.random.default_rng(0).uniform(-1, 1, (_SCALING_SAMPLE, region.k)) / np.sqrt(region.k)
    gradients = whole.encode_slopes(region.constraints(whole.decode(u))[1])
    return np.median(np.linalg.norm(gradients, axis=-1), axis=0)
