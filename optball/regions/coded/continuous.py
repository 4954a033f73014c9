"""What the general engine and its checker do in a coded region: draw points, and move them.

`coordinates` says what a coded point is. `grid` and `listed` have the discrete regions.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from ..._support.errors import InputError
from ..._support.inputs import Array, Mask
from ...algebra.sampling import sobol
from ..factors import Factors
from . import faces
from .coordinates import Coordinates
from .finite import FiniteSet, PointFunction, climbed
from .held import Held
from .levels import CodedLevels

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
_ON_A_CUT = 1e-12  # of the radius, by which rounding may put a combination of levels outside
_GRID = 5  # So many values of a continuous factor are tried in a jump.

_SCAN_WORK, _WORK_PER_POINT = 3e9, 500  # Multiplications, of which the first take about a second.
_CLIMBS_PER_PARAMETER = 10
_CHUNK = 2**14
_FEWEST_INSIDE = 1000


class CodedRegion(Coordinates):
    """A region whose factors are all continuous. `Region.coded` makes one.

    Attributes:
        frozen: Which coordinates are discrete. A local search leaves them alone, and they change
            only by jumps to `neighbours`.
        finite: All the points, if every coordinate is discrete; and else None.
        parameters: The number of the model's parameters, which sets the effort of a search.
    """

    is_a_list = False  # Whether the points are just listed, and so have no order and no neighbours.

    def __init__(self, region: Region, factors: Factors) -> None:
        super().__init__(region, factors)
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

    def allowed(self, coded: Array) -> Mask:
        """Return whether each point meets the region's constraints."""
        return self.free.is_within(self.in_units(coded[..., : self.k]), 1 + _ON_A_CUT)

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
        sensitivity: PointFunction,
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

    def best_of_faces(
        self, sensitivity: PointFunction, betas: int, rng: np.random.Generator
    ) -> Array:
        """Return high points, each on another face of a box; none where a sample does as well."""
        if self.frozen.any():
            count = _CLIMBS_PER_PARAMETER * self.parameters
            return self.most_sensitive(sensitivity, betas, count, rng)
        if self.round or self.k <= faces.FEW_FACTORS:
            return np.empty((0, self.k + 1))
        size = faces.Size(self.k, self.groups, self.parameters, betas)
        return faces.highest(sensitivity, self.inside, size, rng)
