"""The best design of whole runs that a population of local searches finds.

A start is the weighted optimum rounded at random, or a good design with a few runs thrown
elsewhere, or wholly random. Exchanges improve most of them; but exchanges are greedy and lead many
starts to one place, so some go without. All get a rough climb, and only those that may be the best
get a fine one. A start depends on the seed and on earlier starts alone, so more starts never do
worse.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from ..budget import Budget
from ..general import support
from ..general.local_search import FINE, ROUGH, climb
from ..general.objective import DesignObjective, Support
from ..general.quadrature import FEW
from ..protocols import Array, Mask
from .point_exchange import exchanged

_BATCH = 32
_BATCH_WORK = 4e5  # multiplications in one evaluation of a batch
_SEARCH_WORK = 5e6  # the same, for one evaluation of all the starts that are made by default
_EXCHANGE_WORK = 1e6  # gains in one table of exchanges
_ELITE = 8
_LEAD = 5e-4
_LARGE = 150  # entries of M
_FURTHER = ROUGH._replace(gain=1e-9)
_PLAIN = FINE._replace(gain=1e-11, hessians=0)  # with many values of β, Hessians do not pay
_SAME = 2e-6  # in log efficiency; rough climbs to one optimum end this close
_SAME_IN_ROUNDS = 2e-5  # the same, where they go in rounds
MANY = 5  # runs for each parameter, beyond which designs close to the ceiling are countless
CLOSE = 1e-5  # to the ceiling, in log efficiency; with so many runs that ends a default search
_SINGLE = 3  # runs for each point of the optimum, beyond which they are replicated in blocks


@dataclass
class Findings:
    """The best design so far, whose weights are its counts over the runs."""

    design: Support | None = None
    value: float = -np.inf
    ends: list[float] = field(default_factory=list)  # one for each start, on the rough objective
    status: str = "best_found"
    rivals: list[Support] = field(default_factory=list)  # the ends of the starts, each once

    @property
    def hits(self) -> int:
        return int(np.count_nonzero(np.array(self.ends) >= max(self.ends, default=0) - _SAME))


class Search:
    """It explores on the first of the `stages`, and climbs the others to finish. The last counts.

    `guide` is the weighted optimum, and `pool` holds points all over the region.
    """

    def __init__(
        self, stages: list[DesignObjective], guide: Support, runs: int, pool: Array, budget: Budget
    ) -> None:
        rough, self._later, self._guide, self._budget = stages[0], stages[1:], guide, budget
        self._rough, self._fine = rough, stages[-1]
        # Of many runs, most must follow the optimum. They move in blocks, and only the rest singly.
        blocks = np.floor(runs * guide.weights) - 1
        blocks = np.maximum(blocks, 0) * (runs > max(_SINGLE * len(blocks), 60))
        self._anchors, self._rest = guide.points[blocks > 0], runs * guide.weights - blocks
        self._singles = runs - int(blocks.sum())
        self._weights = np.append(blocks[blocks > 0], np.ones(self._singles)) / runs
        self._elite: list[tuple[float, Array]] = []
        self._polished: list[Array] = []  # each design's rough and fine value, before its climb
        self._pool, self._goal = pool, np.inf
        # Designs that differ in one run of a large block lie closer together than others.
        self._same = _SAME_IN_ROUNDS if rough.staged and not blocks.any() else _SAME
        self._many = runs > MANY * rough.betas.shape[1]
        self._work = len(self._weights) * rough.root.size * len(rough.betas)
        self.findings = Findings()

    def run(self, seed: int, count: int | None, ceiling: float, start: Array | None) -> Findings:
        """`count` starts, or as many as the budget allows, or until `ceiling` is reached.

        If there is neither, it ends when the best has stood for long, and was reached often.
        """
        findings, budget = self.findings, self._budget
        default = count is None and budget.seconds == np.inf
        self._goal = ceiling - (CLOSE if default and self._many else 1e-9)
        size, since = int(np.clip(_BATCH_WORK // self._work, 1, _BATCH)), 0
        try:
            if start is not None:
                self._finish(Support(start, np.full(len(start), 1 / len(start))))
            for first in itertools.count(0, size):
                before, rng = findings.value, np.random.default_rng([seed, first, 1])
                last = first + size if count is None else min(first + size, count)
                starts = [
                    self._start(np.random.default_rng([seed, i]), i) for i in range(first, last)
                ]
                designs, held = map(np.stack, zip(*starts, strict=True))
                self._improve(designs, held, rng)
                since = first if findings.value > before + 1e-8 else since
                budget.done, budget.best = len(findings.ends), findings.value - ceiling
                if len(findings.ends) == count or findings.value > self._goal or budget.spent():
                    break
                if default and self._settled(since):
                    break
        except KeyboardInterrupt:
            if findings.design is None:
                raise
            budget.stopped = "interrupted"
        return findings

    def _settled(self, since: int) -> bool:
        """The more optima the starts have reached, the longer a better one may still hide."""
        ends = np.sort(self.findings.ends)
        optima = 1 + int(np.count_nonzero(np.diff(ends) > self._same))
        kinds = 1 + np.count_nonzero(np.diff(ends) > _SAME_IN_ROUNDS)
        if len(ends) >= _BATCH and kinds <= 4 and ends[len(ends) // 3] > ends[-1] - 4 * _SAME:
            return True  # two thirds of them agree, and the rest found little else
        most = min(max(_SEARCH_WORK / self._work, 4), 250 if self._rough.staged else 700)
        return len(ends) >= most or len(ends) - since >= min(32 + 4 * optima, most / 2)

    def _start(self, rng: np.random.Generator, index: int) -> tuple[Array, Mask]:
        """A design, and the runs that exchanges must leave where they are."""
        anchors, kind = len(self._anchors), index % 4
        held = np.arange(len(self._weights)) < anchors
        if kind == 3:
            return np.vstack([self._anchors, self._anywhere(self._singles, rng)]), held | True
        if kind == 0 or not self._elite:
            return np.vstack([self._anchors, self._rounded(rng)]), held | (kind == 1)
        design = self._elite[int(len(self._elite) * rng.random() ** 2)][1].copy()
        places = anchors + rng.permutation(self._singles)[: rng.integers(1, 5)]
        thrown = self._rounded(rng) if kind == 1 else self._anywhere(places.size, rng)
        design[places] = rng.permutation(thrown)[: places.size]
        held[places] = rng.random() < 0.7  # or the first exchange might bring them back
        return design, held

    def _rounded(self, rng: np.random.Generator) -> Array:
        """Systematic sampling gives each point its share of the runs, rounded up or down."""
        order = rng.permutation(len(self._rest))
        marks = (np.arange(self._singles) + rng.random()) / self._singles
        ends = np.cumsum(self._rest[order]) / self._rest.sum()
        return self._guide.points[order[ends[:-1].searchsorted(marks)]]

    def _anywhere(self, count: int, rng: np.random.Generator) -> Array:
        return self._pool[rng.integers(len(self._pool), size=count)]

    def _improve(self, designs: Array, held: Mask, rng: np.random.Generator) -> None:
        rough, space, budget = self._rough, self._rough.space, self._budget
        count, slots = designs.shape[:2]
        room = int(np.clip(_EXCHANGE_WORK / (count * slots * len(rough.betas)), 20, 300))
        known = np.vstack([self._guide.points, *(design for _, design in self._elite)])
        known = known[np.unique(known.round(1), axis=0, return_index=True)[1]]
        pool = np.vstack([rng.permutation(known)[: room * 3 // 4], self._anywhere(room // 4, rng)])
        designs = exchanged(rough, designs, self._weights, held, pool, budget)

        # Replicates must be free to part, and points on the boundary to leave it.
        spread = 0.02 / (1 + np.abs(rough.prior @ rough.betas)[1:].max() / 4)
        noise = rng.standard_normal((count, slots, space.k)) - designs[..., :-1]
        designs[..., :-1] += spread * noise
        weights = np.tile(self._weights, (count, 1))
        end = climb(rough, space.inside(designs), weights, ROUGH, budget)
        # Optima can lie closer together than a rough climb's error, so the leaders go on.
        leading = end.values > max([end.values.max(), *self.findings.ends]) - _LEAD
        if leading.any() and rough is self._fine and not rough.staged and rough.root.size > _LARGE:
            on = climb(rough, end.points[leading], weights[leading], _FURTHER, budget)
            end.points[leading], end.values[leading] = on.points, on.values
        for value, points in zip(end.values, end.points, strict=True):
            if np.abs(np.array(self.findings.ends) - value).min(initial=1) > _SAME:
                self.findings.rivals.append(Support(points, self._weights))
        self.findings.ends += end.values.tolist()
        self._elite = _distinct([*self._elite, *zip(end.values, end.points, strict=True)])
        self._finish_the_best()

    def _finish_the_best(self) -> None:
        """Rough values can mislead a little, so all designs near the top get a fine climb."""
        margin, same = (2e-5, self._same) if self._rough is self._fine else (2e-3, _SAME_IN_ROUNDS)
        for value, points in self._elite[:3]:
            if value < self._elite[0][0] - margin or self.findings.value >= self._goal:
                break
            design = Support(points, self._weights)
            both = np.array([value, self._fine.value(design)])
            if all(np.abs(both - other).max() > same for other in self._polished):
                self._polished.append(both)
                self._finish(design)

    def _finish(self, design: Support) -> None:
        self._offer(design)
        design = self._climbed(design)
        self._offer(design)
        tidy = support.merged(self._fine, design, 2e-3)
        if len(tidy.points) < len(design.points):  # replicates that are a hair apart
            self._offer(self._climbed(tidy), allowance=1e-9)

    def _climbed(self, design: Support) -> Support:
        points, weights = design.points[None], design.weights[None]
        for stage in self._later:
            dear = len(stage.betas) > FEW and len(self._later) == 1 and not stage.staged
            points = climb(stage, points, weights, _PLAIN if dear else FINE, self._budget).points
        return Support(points[0], design.weights)

    def _offer(self, design: Support, allowance: float = 0.0) -> None:
        if (value := self._fine.value(design)) > self.findings.value - allowance:
            self.findings.design, self.findings.value = design, value


def _distinct(designs: list[tuple[float, Array]]) -> list[tuple[float, Array]]:
    """The best few, with one design for each value."""
    kept: list[tuple[float, Array]] = []
    for value, points in sorted(designs, key=lambda one: -one[0]):
        if len(kept) < _ELITE and (not kept or kept[-1][0] - value > _SAME):
            kept.append((value, points))
    return kept
