"""The region of all blocks, on which an approximate design puts its weights.

A block is just a run of higher rank, so the equivalence theorem holds for weights on blocks (Atkins
and Cheng, Journal of Statistical Planning and Inference 77, 1999). If the blocks have several
sizes, each size must keep its share of the runs. So the *unit* of a design is then one block of
each size. Its sensitivity is a sum over those blocks, and is searched for one size at a time.

As a coded point, a unit has the coded runs of all its blocks side by side.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._support.inputs import Array, Indices, Mask
from ..regions.coded.continuous import CodedRegion
from ..regions.coded.finite import PointFunction
from .blocks import Blocks
from .blocks_of_a_size import BlocksOfASize

_SAME_WEIGHT = 1e-14
_SAME_BLOCK = 12  # Blocks count as the same if they agree to so many decimals.


class BlockSpace:
    """For the solvers it is a discrete region, as none of its points is ever moved by a gradient.

    Attributes:
        runs: The coded region of a single run.
        hard: The factors that are constant in a block.
        sizes: The distinct sizes of the blocks, ascending.
        shares: The share of all runs that the blocks of each size have.
    """

    round, groups, cut_count, frozen = False, 1, 0, np.ones(1, dtype=bool)

    def __init__(self, runs: CodedRegion, blocks: Blocks) -> None:
        self.runs, self.k = runs, runs.k
        self.hard = runs.held(blocks.hard_columns(runs.factors))
        self.sizes, copies = np.unique(blocks.sizes, return_counts=True)
        self.shares = self.sizes * copies / blocks.period
        self._kinds = [BlocksOfASize(runs, self.hard, size) for size in self.sizes.tolist()]
        self._ends = np.cumsum(self.sizes)[:-1] * (runs.k + 1)

    # Between units and blocks.

    def split(self, units: Array) -> list[Array]:
        """Return the units' blocks of each size, as [..., run, coordinate]."""
        parts = np.split(units, self._ends, axis=-1)
        return [kind.runs_of(part) for kind, part in zip(self._kinds, parts, strict=True)]

    def blocks_of(self, units: Array, weights: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the distinct blocks of each size, and each one's share of the runs."""
        for blocks, share in zip(self.split(units), self.shares, strict=True):
            keys = blocks.reshape(len(blocks), -1).round(_SAME_BLOCK) + 0.0
            _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            yield blocks[first], share * np.bincount(place.ravel(), weights)

    def units_of(self, runs: Array, labels: Indices, weights: Array) -> tuple[Array, Array]:
        """Return units and weights that have the same information as these runs in blocks.

        Any pairing of the blocks of different sizes will do. This one lays each size's weights end
        to end, and pairs the blocks that overlap.
        """
        each = list(self._of_each_size(runs, labels, weights))
        if len(each) == 1:
            return each[0]
        ends = [np.cumsum(shares) for _, shares in each]
        cuts = np.unique(np.concatenate([[0], *ends]))
        middles, lengths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        middles, lengths = middles[lengths > _SAME_WEIGHT], lengths[lengths > _SAME_WEIGHT]
        pairs = zip(each, ends, strict=True)
        return np.hstack([one[0][end[:-1].searchsorted(middles)] for one, end in pairs]), lengths

    def combinations_of(self, runs: Array, labels: Indices) -> Array:
        """Return every unit that can be made of these blocks. The last size varies fastest."""
        each = [blocks for blocks, _ in self._of_each_size(runs, labels, np.ones(len(runs)))]
        return np.array([np.concatenate(chosen) for chosen in itertools.product(*each)])

    def _of_each_size(
        self, runs: Array, labels: Indices, weights: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the blocks of each size and their weights, which sum to 1.

        After a lost run there may be none of some size. The others are then cut or filled up to it.
        """
        sizes, totals = np.bincount(labels), np.bincount(labels, weights)
        runs, starts = runs[np.argsort(labels, kind="stable")], np.cumsum(sizes) - sizes
        for size in self.sizes:
            fits = (sizes == size) & (totals > 0)
            (chosen,) = np.nonzero(fits if fits.any() else totals > 0)
            blocks = runs[starts[chosen, None] + np.arange(size) % sizes[chosen, None]]
            yield blocks.reshape(len(chosen), -1), totals[chosen] / totals[chosen].sum()

    # What the solvers and the checker ask of a discrete region.

    def inside(self, units: Array) -> Array:
        """Return the units as they are, since nothing ever moves one out of the region."""
        return units

    def allowed(self, units: Array) -> Mask:
        """Return whether all the runs of each unit lie in the region."""
        runs = units.reshape(len(units), -1, self.k + 1)
        on_levels = self.runs.discrete.snapped(runs) == runs
        return np.asarray((self.runs.allowed(runs) & on_levels.all(axis=-1)).all(axis=1))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return random units."""
        return np.hstack([kind.sample(count, rng) for kind in self._kinds])

    def can_scan(self, betas: int) -> bool:
        """Whether there is time to look at every block, under so many values of β."""
        return all(kind.can_scan(betas * len(self._kinds)) for kind in self._kinds)

    def most_sensitive(
        self,
        sensitivity: PointFunction,
        betas: int,
        count: int,
        rng: np.random.Generator,
        known: Array | None = None,
    ) -> Array:
        """Return up to so many high units, highest first.

        If they cannot be scanned, a search starts from random units and from `known` ones.
        """
        peaks = self._peaks(sensitivity, betas, count, known, rng)
        if len(self._kinds) == 1:
            return peaks[0][:count]
        # After the highest unit come random pairings, in which higher blocks are far more likely.
        ranks = [np.append(0, len(blocks) ** rng.random(count - 1) - 1) for blocks in peaks]
        return np.hstack([one[rank.astype(int)] for one, rank in zip(peaks, ranks, strict=True)])

    def best_of_faces(
        self, sensitivity: PointFunction, betas: int, rng: np.random.Generator
    ) -> Array:
        """Return some high units, as a discrete region has no faces."""
        return self.most_sensitive(sensitivity, betas, 10 * self.runs.parameters, rng)

    def _peaks(
        self,
        sensitivity: PointFunction,
        betas: int,
        count: int,
        known: Array | None,
        rng: np.random.Generator,
    ) -> list[Array]:
        """Return the high blocks of each size, highest first."""
        others = np.split(self.sample(1, np.random.default_rng(0)), self._ends, axis=-1)

        def with_the_others(place: int, blocks: Array) -> Array:
            parts = [np.broadcast_to(one, (len(blocks), one.size)) for one in others]
            return sensitivity(np.hstack([*parts[:place], blocks, *parts[place + 1 :]]))

        found = []
        for place, kind in enumerate(self._kinds):
            function = partial(with_the_others, place) if len(self._kinds) > 1 else sensitivity
            if self.can_scan(betas):
                found.append(kind.every.take(kind.every.highest(function, count)[0]))
            else:
                starts = None if known is None else np.split(known, self._ends, axis=-1)[place]
                found.append(kind.peaks(function, starts, kind.sample(kind.climbs(betas), rng)))
        return found
