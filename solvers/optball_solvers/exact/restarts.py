"""The default search for an exact design: many local searches, from starts of several kinds.

Strategy. The starts come in batches, and take the kinds of `Start` in turn. Most first get point
exchanges, which make the jumps that a gradient cannot. Exchanges are greedy and lead many starts
to one place, so some go without. On a large box, every fourth batch comes from a tabu search on
the three-level grid instead. Then all the runs of each start move freely, in a rough local search.
Only those that may be the best get a fine one. A start depends on the seed and on earlier starts
alone, so more starts never do worse.

Stopping rule. It ends at once on reaching the approximate optimum, which no design passes. Given a
number of starts or a time, it uses that up. Otherwise it ends

- when two thirds of at least 32 starts agree, and the rest found little else;
- when its best has stood for 32 starts, and 4 more for each local optimum that it has seen;
- after 700 starts, or fewer for a large problem;
- or, with over five runs for each parameter, within 1e-5 of the approximate optimum.
"""

import itertools
from enum import Enum

import numpy as np

from ..budget import Budget
from ..general import candidates as candidate_sets
from ..general.estimable import made_estimable
from ..general.local_search import FINE, ROUGH, local_optima
from ..general.merging import merged
from ..general.objective import DesignObjective
from ..general.quadrature import COARSE_NODES
from ..general.support import Support
from ..protocols import Array, Mask
from .findings import SAME_OPTIMUM, Findings
from .point_exchange import point_exchange
from .rounding import RandomRounding
from .tabu import TabuSearch


class Start(Enum):
    ROUNDED = "the approximate optimum, rounded at random"
    REROUNDED = "a good design, with a few runs drawn again from the approximate optimum"
    SHAKEN = "a good design, with a few runs thrown anywhere"
    RANDOM = "random runs, which get no exchanges"


# The stopping rule.
MANY_RUNS_PER_PARAMETER = 5  # beyond which designs close to the approximate optimum are countless
CLOSE_ENOUGH = 1e-5
_REACHED, _IMPROVEMENT = 1e-9, 1e-8
_AGREEING_STARTS, _FEW_OPTIMA = 32, 4
_PATIENCE, _PATIENCE_PER_OPTIMUM = 32, 4
_FEWEST_STARTS, _MOST_STARTS, _MOST_STARTS_IN_ROUNDS = 4, 700, 250
_SAME_IN_ROUNDS = 2e-5  # `SAME_OPTIMUM`, where local searches go in rounds and end less exactly

# Sizes. Work is counted in multiplications.
_BATCH = 32
_BATCH_WORK = 4e5  # in one evaluation of a batch
_SEARCH_WORK = 5e6  # in one evaluation of all the starts that are made by default
_EXCHANGE_WORK = 1e6  # gains in one table
_TRIAL_COST = 30  # a gain for runs of higher rank costs as much as so many others
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 20, 300
_MOST_EXCHANGES = 40

_ELITE = 8  # designs that later starts are made from
_MOST_REDRAWN = 4  # runs
_CHANCE_TO_HOLD = 0.7  # redrawn runs against exchanges, the first of which might bring them back
_JITTER = 0.02  # so that replicates are free to part, and points on the boundary to leave it

_TABU_FACTORS, _TABU_PARAMETERS = 4, 15  # from which a box has too many local optima without it
_TABU_TURN, _TABU_STEPS, _TABU_CANDIDATES = 4, 300, 4000

# Local optima of a large model can lie closer together than a rough search's error.
_LARGE_MODEL, _LEADING = 13, 5e-4
_FURTHER = ROUGH._replace(gain=1e-9)
_FINALISTS = 3
_FINAL_MARGIN, _FINAL_MARGIN_IF_COARSE = 2e-5, 2e-3  # by which a rough value may mislead
_WITHOUT_HESSIANS = FINE._replace(gain=1e-11, hessians=0)  # they do not pay with many values of β
_SAME_POINT = 2e-3
_RIDGE_ERROR = 1e-6  # The ridge may favour a design that is not quite estimable by this much.


class Restarts:
    """It explores on the first of the `stages`, and finishes on the others. The last counts.

    `guide` is the approximate optimum, and `candidates` are points all over the region.
    """

    def __init__(
        self,
        stages: list[DesignObjective],
        guide: Support,
        runs: int,
        candidates: Array,
        budget: Budget,
    ) -> None:
        self._coarse, self._later, self._final = stages[0], stages[1:], stages[-1]
        self._guide, self._candidates, self._budget = guide, candidates, budget
        self._rounding = RandomRounding(guide, runs)
        self._weights = self._rounding.weights
        self._many_runs = runs > MANY_RUNS_PER_PARAMETER * self._coarse.model.size
        self._work = len(self._weights) * self._coarse.work
        self._batch = int(np.clip(_BATCH_WORK // self._work, 1, _BATCH))
        # Designs that differ in one run of a large block lie closer together than others.
        inexact = self._coarse.needs_rounds and not len(self._rounding.blocks)
        self._same = _SAME_IN_ROUNDS if inexact else SAME_OPTIMUM

        self._elite: list[tuple[float, Array]] = []
        self._finished: list[Array] = []  # the coarse and the final value of each, before that
        self._tabu: TabuSearch | None = None
        self._goal = np.inf
        self.findings = Findings()

    def run(self, seed: int, count: int | None, optimum: float, start: Array | None) -> Findings:
        """Make the starts, so many if a `count` is given, and return what they found.

        `optimum` is the approximate optimum's value.
        """
        findings, budget = self.findings, self._budget
        by_rule = count is None and budget.seconds == np.inf
        self._goal = optimum - (CLOSE_ENOUGH if by_rule and self._many_runs else _REACHED)
        best_since = 0
        with findings.kept_on_interrupt(budget):
            if start is not None:
                self._finish(Support.uniform(start))
            for first in itertools.count(0, self._batch):
                before = findings.value
                last = first + self._batch if count is None else min(first + self._batch, count)
                self._search(seed, range(first, last))
                if findings.value > before + _IMPROVEMENT:
                    best_since = first
                findings.record(last)
                budget.done, budget.best = last, findings.value - optimum
                if last == count or findings.value > self._goal or budget.spent():
                    break
                if by_rule and self._has_settled(best_since):
                    break
        return findings

    def _has_settled(self, best_since: int) -> bool:
        ends = np.sort(self.findings.ends)

        def optima(apart: float) -> int:
            return 1 + int(np.count_nonzero(np.diff(ends) > apart))

        two_thirds_agree = ends[len(ends) // 3] > ends[-1] - 4 * SAME_OPTIMUM
        little_else = optima(_SAME_IN_ROUNDS) <= _FEW_OPTIMA
        if len(ends) >= _AGREEING_STARTS and two_thirds_agree and little_else:
            return True
        most = _MOST_STARTS_IN_ROUNDS if self._coarse.needs_rounds else _MOST_STARTS
        most = int(np.clip(_SEARCH_WORK / self._work, _FEWEST_STARTS, most))
        # The more optima the starts have reached, the longer a better one may still hide.
        patience = min(_PATIENCE + _PATIENCE_PER_OPTIMUM * optima(self._same), most / 2)
        return len(ends) >= most or len(ends) - best_since >= patience

    def _search(self, seed: int, starts: range) -> None:
        rng = np.random.default_rng([seed, starts.start, 1])
        if self._suits_tabu and starts.start // self._batch % _TABU_TURN == 1:
            designs = self._from_tabu(rng)[: len(starts)]
        else:
            pairs = [self._start(np.random.default_rng([seed, i]), i) for i in starts]
            designs, held = map(np.stack, zip(*pairs, strict=True))
            designs = self._exchanged(designs, held, rng)
        self._move_freely(designs, rng)
        self._finish_the_best()

    def _start(self, rng: np.random.Generator, index: int) -> tuple[Array, Mask]:
        """Return a design, and the runs that exchanges must leave where they are."""
        kind, blocks = list(Start)[index % len(Start)], self._rounding.blocks
        is_block = np.arange(len(self._weights)) < len(blocks)
        everything = np.ones_like(is_block)
        if kind is Start.RANDOM:
            return np.vstack([blocks, self._anywhere(self._rounding.singles, rng)]), everything
        if kind is Start.ROUNDED or not self._elite:
            held = everything if kind is Start.REROUNDED else is_block
            return np.vstack([blocks, self._rounding.draw(rng)]), held

        rank = int(len(self._elite) * rng.random() ** 2)  # the square favours the best
        design, held = self._elite[rank][1].copy(), is_block.copy()
        singles = len(blocks) + rng.permutation(self._rounding.singles)
        redrawn = singles[: rng.integers(1, _MOST_REDRAWN + 1)]
        if kind is Start.REROUNDED:
            new = self._rounding.draw(rng)
        else:
            new = self._anywhere(redrawn.size, rng)
        design[redrawn] = rng.permutation(new)[: redrawn.size]
        held[redrawn] = rng.random() < _CHANCE_TO_HOLD
        return design, held

    def _anywhere(self, count: int, rng: np.random.Generator) -> Array:
        return self._candidates[rng.integers(len(self._candidates), size=count)]

    def _exchanged(self, designs: Array, held: Mask, rng: np.random.Generator) -> Array:
        """The candidates are mostly points of the guide and of the elite, and partly random."""
        cost = held.size * len(self._coarse.prior)
        cost *= _TRIAL_COST if self._coarse.model.rank > 1 else 1
        room = int(np.clip(_EXCHANGE_WORK / cost, _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        good = np.vstack([self._guide.points, *(design for _, design in self._elite)])
        good = good[np.unique(good.round(1), axis=0, return_index=True)[1]]
        good = rng.permutation(good)[: room * 3 // 4]
        candidates = np.vstack([good, self._anywhere(room // 4, rng)])

        steps = point_exchange(self._coarse, designs, self._weights, candidates, held)
        for exchanged in itertools.islice(steps, min(len(self._weights), _MOST_EXCHANGES)):
            designs = exchanged
            if self._budget.spent():
                break
        return designs

    @property
    def _suits_tabu(self) -> bool:
        objective, region = self._coarse, self._coarse.region
        large = region.k >= _TABU_FACTORS and objective.model.size >= _TABU_PARAMETERS
        a_box = not region.round and region.chart is None
        return large and a_box and objective.is_plain_d and not len(self._rounding.blocks)

    def _from_tabu(self, rng: np.random.Generator) -> Array:
        if self._tabu is None:
            grid = candidate_sets.grid(self._coarse, 3, _TABU_CANDIDATES, rng)
            candidates = np.vstack([grid, self._guide.points])
            candidates = candidates[np.unique(candidates.round(1), axis=0, return_index=True)[1]]
            designs = rng.integers(len(candidates), size=(self._batch, len(self._weights)))
            self._tabu = TabuSearch.of(self._coarse)(self._coarse, candidates, designs, rng)
        return self._tabu.advance(_TABU_STEPS, self._budget)

    def _move_freely(self, designs: Array, rng: np.random.Generator) -> None:
        coarse, budget = self._coarse, self._budget
        weights = np.tile(self._weights, (len(designs), 1))
        rates = np.asarray(coarse.model.rate_of_change(designs, weights, coarse.prior))[..., None]
        inwards = rng.standard_normal(designs[..., :-1].shape) - designs[..., :-1]
        designs[..., :-1] += _JITTER / (1 + rates) * inwards * ~coarse.region.frozen
        end = local_optima(coarse, coarse.region.inside(designs), weights, ROUGH, budget)

        leading = end.values > max([end.values.max(), *self.findings.ends]) - _LEADING
        exact = coarse is self._final and not coarse.needs_rounds
        if leading.any() and exact and coarse.model.size >= _LARGE_MODEL:
            further = local_optima(coarse, end.points[leading], weights[leading], _FURTHER, budget)
            end.points[leading], end.values[leading] = further.points, further.values

        for value, points in zip(end.values, end.points, strict=True):
            self.findings.add_end(Support(points, self._weights), float(value))
        self._elite = _best_distinct([*self._elite, *zip(end.values, end.points, strict=True)])

    def _finish_the_best(self) -> None:
        """Rough values can mislead a little, so all designs near the top get a fine search."""
        margin, same = _FINAL_MARGIN, self._same
        if self._coarse is not self._final:
            margin, same = _FINAL_MARGIN_IF_COARSE, _SAME_IN_ROUNDS
        for value, points in self._elite[:_FINALISTS]:
            if value < self._elite[0][0] - margin or self.findings.value >= self._goal:
                break
            design = Support(points, self._weights)
            values = np.array([value, self._final.value(design)])
            if all(np.abs(values - other).max() > same for other in self._finished):
                self._finished.append(values)
                self._finish(design)

    def _finish(self, design: Support) -> None:
        self.findings.offer(design, self._final.value(design))
        design = self._finely(design)
        self.findings.offer(design, self._final.value(design))
        tidy = merged(self._final, design, _SAME_POINT)
        if len(tidy.points) < len(design.points):  # replicates that are a hair apart
            tidy = self._finely(tidy)
            self.findings.offer(tidy, self._final.value(tidy), allowance=_REACHED)
        if self._final.criterion.partial:
            exact = made_estimable(self._final, tidy)
            self.findings.offer(exact, self._final.value(exact), allowance=_RIDGE_ERROR)

    def _finely(self, design: Support) -> Support:
        points, weights = design.points[None], design.weights[None]
        for stage in self._later:
            many_betas = len(stage.prior) > COARSE_NODES
            easy = len(self._later) == 1 and not stage.needs_rounds
            accuracy = _WITHOUT_HESSIANS if many_betas and easy else FINE
            points = local_optima(stage, points, weights, accuracy, self._budget).points
        return Support(points[0], design.weights)


def _best_distinct(designs: list[tuple[float, Array]]) -> list[tuple[float, Array]]:
    """Return the best few, with one design for each value."""
    kept: list[tuple[float, Array]] = []
    for value, points in sorted(designs, key=lambda one: -one[0]):
        if len(kept) < _ELITE and (not kept or kept[-1][0] - value > SAME_OPTIMUM):
            kept.append((value, points))
    return kept
