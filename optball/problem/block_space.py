"""The region of all blocks, in which one point is the coded runs of a block, side by side.

A block is then just a run of higher rank, so the equivalence theorem holds for weights on blocks
(Atkins and Cheng, Journal of Statistical Planning and Inference 77, 1999).
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property, partial

import numpy as np

from .._support.inputs import Array, Indices, Mask
from ..models.coded.base import Coding
from ..regions.coded.finite import FiniteSet, Height, climbed
from .blocks import Blocks
from .design import distinct_rows

_MOST_LISTED_RUNS, _SCAN_WORK = 2000, 1.5e9  # the latter in multiplications
_WORK_PER_RUN = 400
_CLIMBS_PER_PARAMETER, _FEWEST_CLIMBS = 6, 40
_STEPS = 0.25 * 0.4 ** np.arange(12)  # of the continuous factors, after a climb on their grid
_TRIES = 20


class BlockSpace:
    """For the solvers it is a finite region, as none of its points is ever moved by a gradient.

    Attributes:
        hard: The coordinates of a coded run that are constant in a block.
    """

    def __init__(self, coding: Coding, blocks: Blocks) -> None:
        self.coding, self.size = coding, blocks.size
        columns = blocks.hard_columns(coding.region.factors)
        self.hard = np.append(columns[: coding.region.k], columns[coding.region.factors.k :].any())
        self.frozen = np.ones(1, dtype=bool)
        self._last_found = np.empty((0, self.size * (coding.region.k + 1)))

    def runs_of(self, blocks: Array) -> Array:
        """As [..., run, coordinate]."""
        return blocks.reshape(*blocks.shape[:-1], self.size, -1)

    def _flat(self, runs: Array) -> Array:
        return runs.reshape(*runs.shape[:-2], -1)

    def in_order(self, blocks: Array) -> Array:
        """With the runs of each block sorted, since their order means nothing."""
        runs = self.runs_of(blocks)
        order = np.lexsort(np.moveaxis(runs.round(4), -1, 0)[::-1], axis=-1)
        return self._flat(np.take_along_axis(runs, order[..., None], axis=-2))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        points = self.coding.region.sample(max(count, _TRIES * self.size), rng)
        runs = points[rng.integers(len(points), size=(count, self.size))]
        runs = np.where(self.hard, runs[:, :1], runs)
        runs = np.where(self.coding.region.allowed(runs)[..., None], runs, runs[:, :1])
        return self.in_order(self._flat(runs))

    @cached_property
    def _groups(self) -> list[Array] | None:
        """The allowed runs, by the values of their hard factors; None if there are very many."""
        finite = self.coding.region.finite
        if finite is None or finite.size > _MOST_LISTED_RUNS:
            return None
        points = finite.take(finite.numbers())
        place = distinct_rows(points * self.hard)[1]
        return [points[place == j] for j in range(place.max() + 1)]

    def can_scan(self, cost: int) -> bool:
        """Whether every block is looked at. `cost` counts the values of β."""
        if self._groups is None:
            return False
        count = sum(math.comb(len(one) + self.size - 1, self.size) for one in self._groups)
        work = cost * self.size * (len(self.coding.counts) ** 2 + _WORK_PER_RUN)
        return count * work <= _SCAN_WORK

    @cached_property
    def every(self) -> FiniteSet:
        assert self._groups is not None
        return _Multisets(self._groups, self.size)

    def most_sensitive(
        self, height: Height, cost: int, count: int, rng: np.random.Generator
    ) -> Array:
        """Up to so many high blocks, highest first: by a scan, or else by climbing."""
        if self.can_scan(cost):
            return self.every.take(self.every.highest(height, count)[0])
        climbs = max(_CLIMBS_PER_PARAMETER * len(self.coding.counts), _FEWEST_CLIMBS)
        drawn = self.sample(climbs, rng)
        known = self._last_found[:climbs] if len(self._last_found) else drawn
        self._last_found = self.climbed(height, known, drawn)
        return self._last_found[:count]

    def climbed(self, height: Height, known: Array, drawn: Array) -> Array:
        """The distinct peaks above these blocks, highest first."""
        ends = climbed(height, self._jumps, np.vstack([known, drawn]))
        if not self.coding.region.frozen.all():  # a jump may leave a hill whose top is the highest
            ends = np.vstack([ends, known])
        ends = np.unique(self.in_order(ends), axis=0)
        for step in () if self.coding.region.frozen.all() else _STEPS:
            ends = climbed(height, partial(self.steps, step), ends)
        ends = self.in_order(ends)
        ends = ends[np.unique(ends.round(5), axis=0, return_index=True)[1]]
        return ends[np.argsort(-height(ends))]

    def _jumps(self, blocks: Array) -> tuple[Array, Mask]:
        """One run jumps, or the hard factors of all do."""
        runs = self.runs_of(blocks)
        of_one = self.coding.region.neighbours(runs, self.hard)[0]
        of_all = (
            self.coding.region.neighbours(runs[:, 0], ~self.hard)[0]
            if self.hard.any()
            else runs[:, :0]
        )
        return self._changed(runs, of_one, of_all)

    def steps(self, length: float, blocks: Array) -> tuple[Array, Mask]:
        """Likewise, by a step of this length in a continuous factor."""
        runs, axes = self.runs_of(blocks), np.eye(self.coding.region.k + 1)
        continuous = ~np.append(self.coding.region.frozen, True)

        def moved(points: Array, free: Mask) -> Array:
            near = points[..., None, :] + length * np.vstack([axes[free], -axes[free]])
            if not (self.hard.any() or self.coding.region.frozen.any()):
                return self.coding.region.inside(near)  # so that a run can slide along the boundary
            return np.where(continuous, np.clip(near, -1, 1), near)

        of_one, of_all = (
            moved(runs, continuous & ~self.hard),
            moved(runs[:, 0], continuous & self.hard),
        )
        return self._changed(runs, of_one, of_all)

    def _changed(self, runs: Array, of_one: Array, of_all: Array) -> tuple[Array, Mask]:
        """The blocks with a neighbour in place of each run, and with each set of hard factors."""
        is_own = np.eye(self.size, dtype=bool)[:, None, :, None]
        singly = np.where(is_own, of_one[..., None, :], runs[:, None, None])
        together = np.where(self.hard, of_all[:, :, None], runs[:, None])
        near = np.concatenate([singly.reshape(len(runs), -1, *runs.shape[1:]), together], axis=1)
        allowed = np.ones(near.shape[:2], dtype=bool)
        if self.coding.region.round or self.coding.region.constraint_count:
            allowed &= self.coding.region.allowed(near).all(axis=-1)
        return near.reshape(*near.shape[:2], runs[0].size), allowed


class _Multisets(FiniteSet):
    """Every choice of so many runs, with repeats, from one of some groups."""

    def __init__(self, groups: list[Array], size: int) -> None:
        self._points, firsts = np.vstack(groups), np.cumsum([0, *map(len, groups)])
        choices = itertools.chain.from_iterable(
            itertools.combinations_with_replacement(range(first, last), size)
            for first, last in itertools.pairwise(firsts.tolist())
        )
        flat = np.fromiter(itertools.chain.from_iterable(choices), dtype=np.int16)
        self._choices = flat.reshape(-1, size)
        self.size = len(self._choices)

    def take(self, numbers: Indices) -> Array:
        return self._points[self._choices[numbers]].reshape(len(numbers), -1)
