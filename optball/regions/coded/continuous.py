"""A region in the coordinates of the general engine, whatever the user's units.

A *coded point* is (u, group). The vector u lies in the unit ball or the cube, with the factors in
`log` on their log scale. `group` numbers a combination of the categories' levels. What else bounds
the region is a set of constraints, which are functions of u that must not be positive. They are its
cuts, and an ellipsoid that a log scale has bent out of shape.

The last component of a mixture is what the others leave of the total, so u leaves it out. The
factors that u does hold are called *independent*.
"""

from __future__ import annotations

import copy
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ..._support.errors import InputError
from ..._support.inputs import Array, Indices, Mask
from ...algebra.polynomials import combination
from ...algebra.sampling import sobol
from ..factors import Factors
from . import faces
from .finite import FiniteSet, Height, climbed
from .held import Held
from .levels import CodedLevels
from .log_ellipsoid import LogEllipsoidChart

Region = Any  # Its module imports this one.
# A model may move some values of u in a random sample, to where its information changes fast.
Focus = Callable[[Array, np.random.Generator], Array]

# Most points of optimal designs lie on the boundary, so a sample has many there.
_ON_THE_SPHERE = 0.6  # This is the share of a ball's sample.
_AT_A_LIMIT = 0.55  # This is the chance that a factor of a box is at a limit.
_AT_AN_END = 0.1  # It replaces both for one factor, whose boundary is only two points.
_MOVED_INWARDS = 0.25  # This share of a sample is moved in, as cuts may leave little of it inside.

_PROJECTION_STEPS = 12
_JUST_INSIDE = 1e-13  # a coded distance
_SCALING_SAMPLE = 200
_ON_A_CUT = 1e-12  # of the radius, by which rounding may put a combination of levels outside
_GRID = 5  # So many values of a continuous factor are tried in a jump.

_SCAN_WORK, _WORK_PER_POINT = 3e9, 500  # Multiplications, of which the first take about a second.
_CLIMBS_PER_PARAMETER = 10
_CHUNK = 2**14
_FEWEST_INSIDE = 1000


class CodedRegion:
    """A region whose factors are all continuous. `Region.coded` makes one.

    Attributes:
        free: The region of the independent factors, in the user's units.
        independent: Their columns among the numeric factors.
        k: Their number, which is the length of u.
        logged: Which of them enter by their logarithm.
        shape: The box or the ellipsoid that maps u to those factors on the model's scale.
        levels: For each group, the index of each category's level.
        frozen: Which coordinates are discrete. A local search leaves them alone, and they change
            only by jumps to `neighbours`.
        finite: All the points, if every coordinate is discrete; and else None.
        parameters: The number of the model's parameters, which sets the effort of a search.
    """

    is_a_list = False  # Whether the points are just listed, and so have no order and no neighbours.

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

        self.discrete = CodedLevels([*self._coded_levels(), np.arange(self.groups, dtype=float)])
        self.frozen = self.discrete.is_discrete[:-1] | self.is_a_list
        self.finite = self._finite() if self.frozen.all() else None
        self.parameters = self.k + 1
        self._focus: Focus | None = None
        self._landmarks = np.empty((0, self.k + 1))

    def _coded_levels(self) -> list[Array | None]:
        """Return the values that each coordinate may take, and None for a continuous one."""
        return [None] * self.k

    def _finite(self) -> FiniteSet:
        return self.discrete.every(self.allowed if self.cut_count else None)

    def serving(self, parameters: int, focus: Focus | None) -> CodedRegion:
        """Tell the region how large its model is, and where that wants more of a sample."""
        self.parameters, self._focus = parameters, focus
        return self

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
        """Return the same at one point, whose factors may be in any arithmetic."""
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
        """Return the same for the cuts, and then for any bent ellipsoid."""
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

    def allowed(self, coded: Array) -> Mask:
        """Return whether each point meets the region's constraints."""
        return np.asarray(self.free.radii(self.in_units(coded[..., : self.k])) <= 1 + _ON_A_CUT)

    def inside(self, coded: Array) -> Array:
        """Return the points, with any that lie outside the region moved onto its boundary."""
        u = coded[..., : self.k]
        if self.round:
            u = u / np.maximum(np.sqrt(np.vecdot(u, u)), 1)[..., None]
        u = np.clip(u, -1, 1)
        if self.constraint_count:
            # A straight line to the centre, in the user's units, would cross decades of a log
            # scale.
            if self.has_logs and (outside := self._outside(u)).any():
                u[outside] = self._projected(u[outside], self.frozen)
            if (outside := self._outside(u)).any():
                moved = self.free.drawn_in(self.in_units(u[outside]))
                u[outside] = np.clip(self._u_of(moved), -1, 1)
        return np.concatenate([u, coded[..., self.k :]], axis=-1)

    def _outside(self, u: Array) -> Array:
        return np.asarray(self.free.radii(self.in_units(u)) > 1 + 1e-15)

    def _projected(self, u: Array, held: Mask) -> Array:
        """Return near points of the boundary, by Gauss-Newton steps on the broken constraints."""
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
            normals = normals * ~(blocked | held)[:, None]
            steps = np.linalg.pinv(normals, rtol=1e-8) @ distances[..., None]
            u = np.clip(u - steps[..., 0], -1, 1)
        return u

    # Samples.

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return random coded points of every group, many of them on the boundary."""
        coded = self.inside(self._drawn(count, rng))
        if self.cut_count:
            depths = np.maximum(rng.uniform(1 - 1 / _MOVED_INWARDS, 1, (count, 1)), 0)
            coded[:, : self.k] += depths * (self.center - coded[:, : self.k])
            coded = self.inside(coded)
        return coded

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Return random points. Those beyond the ball or the cube are meant for its boundary."""
        if self.chart is not None:
            u = self.chart.sample(count, rng)
        elif not self.round:
            beyond = _AT_A_LIMIT if self.k > 1 else _AT_AN_END
            u = rng.uniform(-1, 1, (count, self.k)) / (1 - beyond)
        else:
            directions = rng.standard_normal((count, self.k))
            beyond = _ON_THE_SPHERE if self.k > 1 else _AT_AN_END
            radii = np.minimum(rng.random(count) / (1 - beyond), 1) ** (1 / min(self.k, 2))
            u = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
        u = u if self._focus is None else self._focus(u, rng)
        return np.column_stack([u, np.arange(count) % self.groups])

    def uniform(self, tries: int) -> Array:
        """Return evenly spread points of every group. `tries` must be a power of 2."""
        if not self.k:
            return np.arange(self.groups, dtype=float)[:, None]
        u = np.vstack([*self.uniform_in_chunks(tries)])
        # Sobol's points alternate in a pattern, which the groups must not follow.
        groups = np.random.default_rng(0).permutation(np.arange(len(u)) % self.groups)
        return np.column_stack([u, groups])

    def uniform_in_chunks(self, tries: int) -> Iterator[Array]:
        """Yield the u of those among so many of Sobol's points that lie in the region."""
        k, inside = self.k, 0
        for points in np.split(sobol(tries, k + 1, 0), max(tries // _CHUNK, 1)):
            u = 2 * self._region.spread_evenly(points[:, :k]) - 1
            if self.round and k > 3:  # Too few of the cube's points would be in the ball.
                u = special.ndtri(points[:, :k])
                u *= (points[:, k] ** (1 / k) / np.linalg.norm(u, axis=1))[:, None]
            u = u[self.free.radii(self.in_units(u)) <= 1]
            inside += len(u)
            yield u
        if inside < _FEWEST_INSIDE:
            raise InputError(
                "the region fills too little of its ellipsoid or box to average over it; "
                "give a tighter one"
            )

    # Where a function is high. The checker uses these too, so they cannot live in the solvers.

    def held(self, columns: Mask) -> Held:
        """Return these entries of the user's points as a choice of coordinates and categories."""
        return Held(columns[self.independent], columns[self.factors.k :], self.levels)

    @property
    def is_bounded_by_the_cube(self) -> bool:
        """Whether every combination of the coordinates' own values is allowed."""
        return not (self.round or self.constraint_count or self.is_a_list)

    @property
    def needs_landmarks(self) -> bool:
        """Whether jumps on a coarse grid may well miss the best places, or others cost little."""
        is_awkward = self.k <= faces.FEW_FACTORS or bool(self.constraint_count)
        return is_awkward and not self.frozen.all()

    def with_landmarks(self, points: Array) -> CodedRegion:
        """Return the same region, in which a point may also jump to any of these."""
        other = copy.copy(self)
        other._landmarks = points
        return other

    def neighbours(self, points: Array, held: Held | None = None) -> tuple[Array, Mask]:
        """Return where each point may jump, as [..., neighbour, coordinate], and which are allowed.

        The factors that are `held` stay as they are.
        """
        grid, origins = self.discrete.with_grid(_GRID), points[..., None, :]
        if held:
            grid = CodedLevels([*grid.values[:-1], held.free_groups])
            near = grid.neighbours(held.cleared(points), np.append(~held.coordinates, True))
        else:
            near = grid.neighbours(points, np.ones(self.k + 1, dtype=bool))
        if len(self._landmarks):
            landmarks = np.broadcast_to(
                self._landmarks, (*points.shape[:-1], *self._landmarks.shape)
            )
            near = np.concatenate([near, landmarks], axis=-2)
        near = held.merged(origins, near) if held else near
        if self.is_bounded_by_the_cube:
            return near, np.ones(near.shape[:-1], dtype=bool)
        if not held and not self.frozen.any():
            near = self.inside(near)
        return near, self.allowed(near)

    def steps(self, points: Array, length: float, held: Held) -> Array:
        """Return each point's steps of this length along the continuous axes that are not held."""
        axes = np.eye(self.k + 1)[:-1][~(self.frozen | held.coordinates)]
        near = points[..., None, :] + length * np.vstack([axes, -axes])
        near[..., :-1] = np.clip(near[..., :-1], -1, 1)
        return near

    def inside_holding(self, coded: Array, held: Held) -> Array:
        """Return the points moved into the region, if the factors that are not held can do that."""
        fixed = self.frozen | held.coordinates
        if self.is_bounded_by_the_cube or fixed.all():
            return coded
        if not fixed.any():
            return self.inside(coded)
        points = coded.copy()
        u = points[..., :-1]
        if self.round:
            room = np.sqrt(np.maximum(1 - np.vecdot(u * fixed, u), 0))
            shrinking = np.minimum(room / (np.sqrt(np.vecdot(u * ~fixed, u)) + 1e-300), 1)
            u *= np.where(fixed, 1, shrinking[..., None])
        if self.cut_count and (outside := ~self.allowed(points)).any():
            u[outside] = np.where(fixed, u[outside], self._projected(u[outside], fixed))
        return points

    def can_scan(self, betas: int) -> bool:
        """Whether there is time to look at every point, under so many values of β."""
        work = betas * (self.parameters**2 + _WORK_PER_POINT)
        return self.finite is not None and self.finite.size * work <= _SCAN_WORK

    def most_sensitive(
        self,
        sensitivity: Height,
        betas: int,
        count: int,
        rng: np.random.Generator,
        known: Array | None = None,
    ) -> Array:
        """Return up to so many high points, highest first: by a scan, or else by climbing.

        The points that are `known` to be high are not needed, as a climb meets them exactly.
        """
        if self.finite is not None and self.can_scan(betas):
            return self.finite.take(self.finite.highest(sensitivity, count)[0])
        starts = self.sample(min(count, _CLIMBS_PER_PARAMETER * self.parameters), rng)
        ends = np.unique(climbed(sensitivity, self.neighbours, starts), axis=0)
        return ends[np.argsort(-sensitivity(ends))]

    def best_of_faces(self, sensitivity: Height, betas: int, rng: np.random.Generator) -> Array:
        """Return high points, each on another face of a box; none where a sample does as well."""
        if self.frozen.any():
            count = _CLIMBS_PER_PARAMETER * self.parameters
            return self.most_sensitive(sensitivity, betas, count, rng)
        if self.round or self.k <= faces.FEW_FACTORS:
            return np.empty((0, self.k + 1))
        size = faces.Size(self.k, self.groups, self.parameters, betas)
        return faces.highest(sensitivity, self.inside, size, rng)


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
