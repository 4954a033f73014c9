"""All the blocks of one size, and where a function of them is high.

A block is a flat array, with its coded runs side by side. If there are few blocks, all are listed.
Otherwise a search climbs: by jumps of one run or of the hard factors, and then by ever shorter
steps of the continuous factors.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property, partial

import numpy as np

from .._support.inputs import Array, Indices, Mask
from ..regions.coded.continuous import CodedRegion
from ..regions.coded.finite import FiniteSet, PointFunction, climbed
from ..regions.coded.held import Held

_MOST_LISTED_RUNS = 2000
_SCAN_WORK, _WORK_PER_RUN = 1.5e9, 400  # These count multiplications.
_CLIMBS_PER_PARAMETER, _USUAL_CLIMBS = 6, 40
_FEW_BETAS, _FEWEST_CLIMBS = 16, 12  # With more values of β than the first, there are fewer climbs.
_STEPS = 0.25 * 0.4 ** np.arange(12)  # The continuous factors take steps of these coded lengths.
# Along a bent crest short steps could go on for ever. The next search goes on from there instead.
_STEPS_PER_RUN = 3
_RUNS_PER_PLACE = 20  # A sample of blocks draws on so many runs for each place in a block.
_LANDMARKS = 8  # A run may also jump to so many runs of the highest blocks that are known.


class BlocksOfASize:
    """The blocks of `size` runs from a region, in which the `hard` factors are constant."""

    def __init__(self, region: CodedRegion, hard: Held, size: int) -> None:
        self._region, self._hard, self._easy, self._size = region, hard, hard.others, size

    def runs_of(self, blocks: Array) -> Array:
        """Return the blocks as [..., run, coordinate]."""
        return blocks.reshape(*blocks.shape[:-1], self._size, self._region.k + 1)

    def _in_order(self, blocks: Array) -> Array:
        """Sort the runs of each block, since their order means nothing."""
        runs = self.runs_of(blocks)
        order = np.lexsort(np.moveaxis(runs.round(4), -1, 0)[::-1], axis=-1)
        return np.take_along_axis(runs, order[..., None], axis=-2).reshape(blocks.shape)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return random blocks."""
        if self._region.is_a_list and self._hard and self._by_hard_factors is not None:
            groups = self._by_hard_factors
            chosen = rng.integers(len(groups), size=count)
            runs = np.array([rng.choice(groups[one], self._size) for one in chosen])
        else:
            points = self._region.sample(max(count, _RUNS_PER_PLACE * self._size), rng)
            runs = points[rng.integers(len(points), size=(count, self._size))]
            runs = self._region.inside_holding(self._hard.merged(runs[:, :1], runs), self._hard)
            runs = np.where(self._region.allowed(runs)[..., None], runs, runs[:, :1])
        return self._in_order(runs.reshape(count, -1))

    @cached_property
    def _by_hard_factors(self) -> list[Array] | None:
        """The allowed runs for each setting of the hard factors; None if there are very many."""
        finite = self._region.finite
        if finite is None or finite.size > _MOST_LISTED_RUNS:
            return None
        points = np.unique(finite.take(finite.numbers()), axis=0)
        place = np.unique(self._easy.cleared(points), axis=0, return_inverse=True)[1].ravel()
        return [points[place == j] for j in range(place.max() + 1)]

    def can_scan(self, betas: int) -> bool:
        """Whether there is time to look at every block, under so many values of β."""
        if (groups := self._by_hard_factors) is None:
            return False
        count = sum(math.comb(len(one) + self._size - 1, self._size) for one in groups)
        return (
            count * betas * self._size * (self._region.parameters**2 + _WORK_PER_RUN) <= _SCAN_WORK
        )

    @cached_property
    def every(self) -> FiniteSet:
        """All the blocks, if they can be scanned."""
        assert self._by_hard_factors is not None
        return _Multisets(self._by_hard_factors, self._size)

    def climbs(self, betas: int) -> int:
        """Return the number of random blocks from which a search starts."""
        count = max(_CLIMBS_PER_PARAMETER * self._region.parameters, _USUAL_CLIMBS)
        return max(min(count, count * _FEW_BETAS // betas), _FEWEST_CLIMBS)

    def peaks(self, function: PointFunction, known: Array | None, drawn: Array) -> Array:
        """Return the distinct peaks above some known blocks and some random ones, highest first."""
        region, known = self._region, drawn[:0] if known is None else known
        if region.needs_landmarks and len(known):
            runs = self.runs_of(known).reshape(-1, region.k + 1)
            first = np.unique(runs.round(2), axis=0, return_index=True)[1]
            region = region.with_landmarks(runs[np.sort(first)[:_LANDMARKS]])
        ends = climbed(function, partial(self._jumps, region), np.vstack([known, drawn]))
        if not region.frozen.all():
            # A jump may have left the slope of the highest peak, so the known blocks go on too.
            ends = np.unique(self._in_order(np.vstack([ends, known])), axis=0)
            most_steps = _STEPS_PER_RUN * self._size
            for length in _STEPS:
                ends = climbed(function, partial(self._steps, length), ends, most_steps)
        ends = self._in_order(ends)
        ends = ends[np.unique(ends.round(5), axis=0, return_index=True)[1]]
        return ends[np.argsort(-function(ends))]

    def _jumps(self, region: CodedRegion, blocks: Array) -> tuple[Array, Mask]:
        """Return the blocks in which one run has jumped, or the hard factors of all have."""
        runs = self.runs_of(blocks)
        of_one = self._hard.merged(runs[:, :, None], region.neighbours(runs, self._hard)[0])
        of_all = region.neighbours(runs[:, 0], self._easy)[0] if self._hard else runs[:, :0]
        return self._changed(runs, of_one, of_all)

    def _steps(self, length: float, blocks: Array) -> tuple[Array, Mask]:
        """Return the blocks that are one step of this length away, in a continuous factor."""
        runs, region = self.runs_of(blocks), self._region
        of_one = region.inside_holding(region.steps(runs, length, self._hard), self._hard)
        return self._changed(runs, of_one, region.steps(runs[:, 0], length, self._easy))

    def _changed(self, runs: Array, of_one: Array, of_all: Array) -> tuple[Array, Mask]:
        """Put each neighbour in the place of its run, and each set of hard factors in all runs."""
        region = self._region
        is_own = np.eye(self._size, dtype=bool)[:, None, :, None]
        singly = np.where(is_own, of_one[..., None, :], runs[:, None, None])
        together = self._hard.merged(of_all[:, :, None], runs[:, None])
        together = region.inside_holding(together, self._hard) if together.size else together
        near = np.concatenate([singly.reshape(len(runs), -1, *runs.shape[1:]), together], axis=1)
        allowed = np.ones(near.shape[:2], dtype=bool)
        if not region.is_bounded_by_the_cube:
            for_one = region.allowed(of_one).reshape(len(runs), -1)
            allowed = np.hstack([for_one, region.allowed(together).all(axis=-1)])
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
