"""The default search: structured families, then polishing and exploring with all runs free."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...budget import Budget
from ...protocols import Array, Indices
from . import many_orbits, starts, three_level, two_orbit
from .local import needs_interior, with_free_runs
from .objective import Objective

_BATCH = 32
_BATCH_FLOATS = 100_000  # coordinates optimised at once, which bounds the memory
_TIE = 1e-11  # a later design must win by this much, so ties go to the tidy structured ones
_SAME = 1e-8  # starts within this of the best have reached it
_DIRECTIONS = 4  # random starts for each split that is advised


class Advice(NamedTuple):
    """From a bound on every design: the value that closes its gap, and what might reach that."""

    enough: float
    splits: list[tuple[Array, Indices]]  # levels, and the runs on each


Advisor = Callable[[Array, float], Advice]  # is shown the best design so far, and its value


@dataclass
class Progress:
    """The best design so far. Values are log efficiencies against the objective's guide."""

    points: Array | None = None
    value: float = -np.inf
    two_orbit: float | None = None
    ends: list[float] = field(default_factory=list)  # one for each start
    enough: float = np.inf  # once the value is this, no search can gain more

    def offer(self, points: Array, value: float) -> bool:
        """Keep this design if it is the best yet."""
        better = value > self.value + _TIE
        if better:
            self.points, self.value = points, float(value)
        return better

    @property
    def hits(self) -> int:
        return sum(end >= self.value - _SAME for end in self.ends)


def default_starts(objective: Objective) -> int:
    """Many starts where they are cheap and local optima matter, few for a large design."""
    if objective.work > 1e8:
        return 0
    plane = objective.problem.k <= 2 and objective.total > 4  # runs cannot change sides there
    return int(np.clip(2e5 / objective.work, 2, 3 * _BATCH if plane else _BATCH))


def structured(
    objective: Objective, for_d: bool, budget: Budget, progress: Progress
) -> list[Array]:
    """Offer the designs of the structured families, and return them, best first."""
    if objective.made:
        return []
    designs, values = two_orbit.best_designs(objective, for_d, budget)
    seeds = list(designs[np.argsort(-values, kind="stable")])
    progress.two_orbit = float(values.max())
    progress.offer(seeds[0], progress.two_orbit)
    if for_d and objective.runs == objective.problem.k + 1 > 2 and progress.value < -_TIE:
        problem, guide = objective.problem, objective.guide
        design, log_det = three_level.best_design(problem, guide, budget, any_sizes=True)
        better = progress.offer(design, log_det / objective.runs - objective.guide_value)
        seeds.insert(0 if better else 1, design)
    if objective.guide.positions.size > 2 and progress.value < -_TIE:
        designs, values = many_orbits.best_designs(objective, budget)
        design = designs[values.argmax()]
        seeds.insert(0 if progress.offer(design, values.max()) else 1, design)
    return seeds


def search(
    objective: Objective,
    for_d: bool,
    seed: int,
    count: int | None,
    budget: Budget,
    start: Array | None = None,
    advisor: Advisor | None = None,
) -> Progress:
    """The best design from the structured families and `count` starts; None for no limit.

    The first starts polish `start` and the structured designs. Later ones are random or, after the
    first batch, alter the best so far. So more starts only add to one sequence, and never do worse.
    Stops early when a design is as good as the guide, for none can be better than the optimum.
    An `advisor` is asked once, after the first batch, and may also end the search.
    """
    progress = Progress()
    size = int(np.clip(_BATCH_FLOATS // (objective.runs * objective.problem.k), 1, _BATCH))
    try:
        seeds = structured(objective, for_d, budget, progress)
        if start is not None:
            progress.offer(start, objective.value(start))
            seeds.insert(0, start)
        for first in itertools.count(0, size):
            budget.done, budget.best = first, progress.value
            last = first + size if count is None else min(first + size, count)
            unbeatable = progress.value > -_TIE and not objective.made
            if last <= first or unbeatable or (progress.points is not None and budget.spent()):
                break
            batch = [_start(objective, seeds, progress, seed, i) for i in range(first, last)]
            _polish(objective, batch, budget, progress)
            if advisor and first == 0 and progress.points is not None and not budget.spent():
                advice = advisor(progress.points, progress.value)
                progress.enough = advice.enough
                _follow(objective, advice, seed, budget, progress)
            if progress.value >= progress.enough:
                break
    except KeyboardInterrupt:
        if progress.points is None:
            raise
        budget.stopped = "interrupted"
    return progress


def _polish(objective: Objective, batch: list[Array], budget: Budget, progress: Progress) -> None:
    for design, value in zip(*with_free_runs(objective, np.stack(batch), budget), strict=True):
        progress.ends.append(float(value))
        progress.offer(design, value)
        on_two_levels = np.unique(design[:, 0].round(5)).size <= 2
        if progress.two_orbit is not None and on_two_levels:
            progress.two_orbit = max(progress.two_orbit, min(value, progress.value))


def _follow(
    objective: Objective, advice: Advice, seed: int, budget: Budget, progress: Progress
) -> None:
    """Start from each advised split of the runs among levels, until the gap is closed."""
    rng, k = starts.generator(seed, 0), objective.problem.k
    for levels, counts in advice.splits:
        if progress.value >= advice.enough or budget.spent():
            break
        t = np.repeat(levels, counts)
        batch = [starts.at_levels(t, objective.guide, k, rng) for _ in range(_DIRECTIONS)]
        _polish(objective, [_off_the_boundary(objective, one) for one in batch], budget, progress)


def _start(
    objective: Objective, seeds: list[Array], progress: Progress, seed: int, index: int
) -> Array:
    guide, rng = objective.guide, starts.generator(seed, index)
    if index < len(seeds):
        design = starts.jittered(seeds[index], float(np.ptp(guide.positions)), rng)
    elif progress.points is not None and progress.ends and index % 4:
        design = starts.mutated(progress.points, guide, rng)
    else:
        design = starts.random_design(guide, objective.runs, objective.problem.k, rng)
    return _off_the_boundary(objective, design)


def _off_the_boundary(objective: Objective, design: Array) -> Array:
    if needs_interior(objective):
        design[:, 1:] *= 0.99  # on the boundary itself, the gradient inwards vanishes
    return design
