"""The default for approximate designs: points and weights move together, and peaks join them.

It is column generation, or the vertex-direction method of Fedorov and Wynn with its two weaknesses
mended. The support points move, and the weights are optimal after every step. A round has

1. a local search on all points and weights, after which points that have met are merged;
2. Newton's method for the weights, or an interior-point method if very many are nearly level;
3. a search for peaks of the sensitivity. They join the design, and step 2 follows again.

It stops when no peak that it finds is more than the `tolerance` above the design's own level. By
the equivalence theorem the log efficiency then lacks no more than that, unless a peak was missed.
It also stops after four rounds without progress, or 25 in all.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..budget import Budget
from ..general import candidates as candidate_sets
from ..general.local_search import FINE, ROUGH, Accuracy, local_optima
from ..general.merging import fewest_points, merged
from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array, Record
from . import interior_point, working_set
from .newton import best_weights
from .peaks import MANY_PARAMETERS, SAME_POINT, Peaks, has_crests, peaks_of

TOLERANCE = 5e-8  # which leaves the checker room below its own 1e-6

_ROUNDS = 25
_PATIENCE = 4  # rounds
_PROGRESS = 0.7  # the factor by which a round must shrink the gap
# Among very many peaks each search finds new ones, so the gap lags behind the value. While the gap
# is wide, a rise in the value counts as progress too.
_WIDE_GAP, _RISE = 5e-4, 1e-7

_JOININGS = 5  # of peaks, in one round. They are cheap, and do most where the optimum is flat.
# The gap from which a local search does more than further peaks.
_GAP_FOR_MOVING, _GAP_FOR_MOVING_ON_CRESTS = 1e-4, 2e-3
# Next to a singular design, weights as tiny as the ridge close a wide gap with next to no gain. A
# local search would only drop them again, so there the peaks must do the work.
_JOININGS_NEAR_SINGULAR, _GAIN_OF_TINY_WEIGHTS = 20, 1e-6
_BATCHES = 8  # of joining points; Newton's cost is cubic in them
_BATCH, _BATCH_PER_PARAMETER = 10, 4
_NEAR_ENOUGH = 1.0  # gaps, by which a point may lie below the level and still be offered weight
_GAP_LEFT = 0.2  # the share of the gap at which the next search for peaks does more than a batch
_WEIGHT_ERROR_PER_TOLERANCE, _WEIGHT_ERROR_PER_GAP = 0.002, 0.05
_SMOOTHING_ERROR = 1e-6  # a local search sees cuts and kinks smoothed, so it may lose a little

_ROUND = FINE._replace(iterations=150, hessians=3)
# The least tolerances that are reached without them. A maximin needs new ones in each round.
_WITHOUT_HESSIANS, _MAXIMIN_WITHOUT_HESSIANS = 1e-5, 1e-6
_LIGHT = 1e-4  # of an even share
_TWINS = 0.03  # a coded distance
_READABLE = 40  # points; a longer list is no easier to read for losing a few

# The first design has several times the points of most optima, so that every peak gets one.
_POINTS_PER_PARAMETER, _SPARE_POINTS, _ENTRIES_PER_POINT = 4, 8, 15
_FIRST_MERGING = 0.02
# Spare points spread along crests, so that one long local search does the work of many rounds.
_CREST_POINTS_PER_ENTRY, _MOST_CREST_POINTS = 0.6, 300
_ALONG_CRESTS = Accuracy(gain=1e-13, iterations=220, rounds=1)
_SKETCH = Accuracy(gain=1e-5, iterations=25, rounds=2)
_SKETCH_STEPS, _SKETCH_MERGING, _SKETCH_CANDIDATES_PER_POINT = 8, 0.05, 15


@dataclass(frozen=True)
class Solution:
    """An approximate design, and how it was reached.

    Attributes:
        objective: Conditioned, and for a maximin with the least favourable prior.
        gap: What the solver's own search says that the log efficiency may lack.
        spread_out: The same information on many more points, if it was found so. That is the
            better start for a further solve.
    """

    objective: DesignObjective
    design: Support
    gap: float
    history: list[Record] = field(default_factory=list)
    spread_out: Support | None = None


def first_design(
    objective: DesignObjective, candidates: Array, rng: np.random.Generator, budget: Budget
) -> Support:
    """A design near the optimum, to start from."""
    size = objective.model.size
    count = _POINTS_PER_PARAMETER * size + _SPARE_POINTS + size**2 // _ENTRIES_PER_POINT
    accuracy = ROUGH
    if has_crests(objective):
        count = max(count, min(int(_CREST_POINTS_PER_ENTRY * size**2), _MOST_CREST_POINTS))
        accuracy = _ALONG_CRESTS
    design = candidate_sets.thinned(objective, candidates, count, rng)
    if not objective.model.root.size:
        objective = objective.conditioned(design)
    if objective.region.frozen.all():
        return design
    return _moved(objective, design, accuracy, _FIRST_MERGING, budget)[1]


def sketch(objective: DesignObjective, candidates: Array, rng: np.random.Generator) -> Support:
    """A quick design on few points, within about a percent of the optimum."""
    count = _POINTS_PER_PARAMETER * objective.model.size + _SPARE_POINTS
    # A sample that has zoomed in, or that covers several groups, needs all its points.
    if len(candidates) <= candidate_sets.SAMPLE and objective.region.groups == 1:
        order = rng.permutation(len(candidates))
        candidates = candidates[order[: _SKETCH_CANDIDATES_PER_POINT * count]]
    design = candidate_sets.thinned(objective, candidates, count, rng, _SKETCH_STEPS)
    return _moved(objective.conditioned(design), design, _SKETCH, _SKETCH_MERGING, Budget())[1]


def solve(
    objective: DesignObjective,
    start: Support,
    candidates: Array,
    rng: np.random.Generator,
    tolerance: float = TOLERANCE,
    budget: Budget | None = None,
) -> Solution:
    """From a good start. The searches for peaks start from the `candidates`."""
    if objective.region.frozen.all():
        return Solution(*working_set.solve(objective, start, rng, tolerance, budget or Budget()))
    return _ColumnGeneration(objective, start, candidates, rng, tolerance, budget or Budget()).run()


class _ColumnGeneration:
    def __init__(
        self,
        objective: DesignObjective,
        start: Support,
        candidates: Array,
        rng: np.random.Generator,
        tolerance: float,
        budget: Budget,
    ) -> None:
        self._candidates, self._rng = candidates, rng
        self._tolerance, self._budget = tolerance, budget
        # Only Newton's method gives weights the digits that a bound over the region needs.
        many_points = has_crests(objective) and tolerance > TOLERANCE
        self._from_inside = many_points and interior_point.suits(objective)
        self._objective, self._design = self._reweighted(objective, start)
        self._seen = start.points  # one that loses its weight may be needed again
        self._best = Solution(self._objective, self._design, np.inf)
        self._history: list[Record] = []

    def run(self) -> Solution:
        rounds_without_progress = 0
        for done in range(_ROUNDS):
            gap_before, value_before = self._best.gap, self._value()
            # A large start has just had a long local search.
            if done or self._objective.model.size < MANY_PARAMETERS:
                self._move_points()
            self._add_peaks()

            rising = self._best.gap > _WIDE_GAP and self._value() > value_before + _RISE
            progress = rising or self._best.gap <= _PROGRESS * gap_before
            rounds_without_progress = 0 if progress else rounds_without_progress + 1
            if self._finished() or rounds_without_progress == _PATIENCE:
                break
        best = self._best
        if self._from_inside:
            vertex = interior_point.at_a_vertex(best.objective, best.design)
            best = replace(best, design=vertex, spread_out=best.design)
        if self._budget.stopped:
            return replace(best, history=self._history)
        # A rougher design is only compared with, or solved further, and never shown.
        if self._tolerance <= TOLERANCE or best.gap <= 2 * TOLERANCE:
            best = self._without_twins(best)
        design = best.design if self._from_inside else fewest_points(best.objective, best.design)
        return replace(best, design=design, history=self._history)

    def _finished(self) -> bool:
        return self._best.gap < self._tolerance or self._budget.spent()

    def _value(self) -> float:
        return self._objective.value(self._design)

    def _reweighted(
        self, objective: DesignObjective, design: Support, gap: float = 0.0
    ) -> tuple[DesignObjective, Support]:
        """While the `gap` is wide, the weights need not be exact."""
        tolerance = max(_WEIGHT_ERROR_PER_TOLERANCE * self._tolerance, _WEIGHT_ERROR_PER_GAP * gap)
        if self._from_inside:
            tolerance = max(tolerance, self._tolerance / 10)
            return objective, interior_point.best_weights(objective, design, tolerance)
        return best_weights(objective, design, tolerance)

    def _peaks(self, objective: DesignObjective, design: Support) -> Peaks:
        return peaks_of(
            objective,
            design,
            self._candidates,
            self._rng,
            tolerance=self._tolerance,
            budget=self._budget,
        )

    def _move_points(self) -> None:
        # The value is off by about the square of the gap.
        gain = min(4 * self._tolerance**2, self._tolerance / 1000)
        accuracy = _ROUND._replace(gain=gain)
        maximin = self._objective.is_maximin
        if self._tolerance >= (_MAXIMIN_WITHOUT_HESSIANS if maximin else _WITHOUT_HESSIANS):
            accuracy = accuracy._replace(hessians=0)
        start = self._design
        if self._from_inside:  # most of its points hold only a trace of weight
            start = interior_point.at_a_vertex(self._objective, start)
        moved = _moved(self._objective, start, accuracy, SAME_POINT, self._budget)
        objective, design = self._reweighted(*moved)
        if objective.is_maximin or objective.value(design) > self._value() - _SMOOTHING_ERROR:
            self._objective, self._design, self._seen = objective, design, design.points

    def _add_peaks(self) -> None:
        near_singular = self._objective.criterion.partial
        for _ in range(_JOININGS_NEAR_SINGULAR if near_singular else _JOININGS):
            peaks, value = self._peaks(self._objective, self._design), self._value()
            self._record(value, peaks.gap)
            if self._finished():
                return
            if self._from_inside:
                self._join_all(peaks)
            else:
                self._seen = np.vstack([self._seen, peaks.points])
                self._join_the_most_sensitive(peaks.gap)
            only_tiny = near_singular and self._value() < value + _GAIN_OF_TINY_WEIGHTS
            wide = _GAP_FOR_MOVING_ON_CRESTS if has_crests(self._objective) else _GAP_FOR_MOVING
            if peaks.gap > wide and not only_tiny:
                return

    def _record(self, value: float, gap: float) -> None:
        if gap < self._best.gap or self._budget.stopped:
            self._best = Solution(self._objective, self._design, gap)
        # A search may miss a peak, so an earlier bound is not kept.
        self._history.append(Record(len(self._history), value, value + gap))

    def _join_the_most_sensitive(self, gap: float) -> None:
        """Until no point that has been seen keeps much of this gap."""
        enough = max(_GAP_LEFT * gap, self._tolerance / 2)
        batch = _BATCH + _BATCH_PER_PARAMETER * self._objective.model.size
        for _ in range(_BATCHES):
            objective, design = self._objective, self._design
            gradients = objective.at(design).gradients
            level = objective.sensitivity(gradients, design.points) @ design.weights
            excess = objective.sensitivity(gradients, self._seen) / level - 1
            if excess.max() <= enough:
                return
            wanted = np.argsort(-excess)[:batch]
            wanted = wanted[excess[wanted] > enough / 10]
            joined = design.with_points(self._seen[wanted])
            self._objective, self._design = self._reweighted(objective, joined, gap)

    def _join_all(self, peaks: Peaks) -> None:
        """The peaks, and the design's points that are nearly sensitive enough, all at once."""
        objective, design = self._objective, self._design
        excess = objective.sensitivity(objective.at(design).gradients, design.points) - 1
        kept = (excess > -_NEAR_ENOUGH * peaks.gap) | (design.weights > _LIGHT / len(excess))
        joined = Support(design.points[kept], design.weights[kept]).with_points(peaks.points)
        self._objective, self._design = self._reweighted(objective, joined, peaks.gap)

    def _without_twins(self, best: Solution) -> Solution:
        """Where the optimum is nearly flat, two close points may share the work of one."""
        single = merged(best.objective, best.design, _TWINS)
        if not len(single.weights) < len(best.design.weights) <= _READABLE:
            return best
        moved = _moved(best.objective, single, FINE, SAME_POINT, self._budget)
        objective, design = self._reweighted(*moved)
        gap = self._peaks(objective, design).gap
        return Solution(objective, design, gap) if gap < max(self._tolerance, best.gap) else best


def _moved(
    objective: DesignObjective, design: Support, accuracy: Accuracy, radius: float, budget: Budget
) -> tuple[DesignObjective, Support]:
    """After a local search. Light points are dropped and near ones merged, if that costs little."""
    points, weights = design.points[None], design.weights[None]
    end = local_optima(objective, points, weights, accuracy, budget, free_weights=True)
    if objective.is_maximin:
        objective = replace(objective, prior=end.priors[0])
    design = Support(end.points[0], end.weights[0])

    floor = objective.value(design) - 1e3 * max(accuracy.gain, 1e-8)
    boldly, cautiously = (_LIGHT / len(design.weights), radius), (1e-12, 1e-6)
    for least_weight, distance in (boldly, cautiously):
        tidy = merged(objective, design.above(least_weight), distance)
        if objective.value(tidy) >= floor - 10 * distance**2:
            return objective, tidy
    return objective, design
