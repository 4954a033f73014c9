"""The optimal weighted design: points and weights move together, and peaks join them.

A round climbs, merges points that have met, makes the weights exact, and looks for peaks of the
sensitivity. A peak above the design's own level is a point that the design lacks. This is the
vertex-direction method of Fedorov and Wynn, with the climbing doing most of its work.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..general import support
from ..general.local_search import FINE, ROUGH, Accuracy, climb, peaks
from ..general.objective import DesignObjective, Evaluation, Support
from ..protocols import Array
from .newton import reweighed

AIM = 5e-8  # for the greatest sensitivity, relative to an optimum's
_ROUNDS = 25
_PATIENCE = 4  # rounds without a better design
_FAR, _GAIN = 5e-4, 1e-7
_POINTS = 4  # for each parameter, at the start
_CLOSE = 2e-3
_TWINS = 0.03
_READABLE = 40  # points; a longer list is no easier to read for losing a few
_PEAK = Accuracy(1e-10, 60, 6)
_SKETCH = Accuracy(1e-5, 25, 2)
_ROUND = FINE._replace(iterations=150, hessians=3)
_LARGE = 15  # parameters
_SPARE = 6  # tenths of a point for each entry of M
_LONG = Accuracy(1e-13, 500, 1)
_RIDGE_PEAK = _PEAK._replace(iterations=30)  # once on a ridge, a probe crawls and gains little
_BATCHES = 8
_JOININGS = 5  # in one round; they are cheap, and close the gap where the optimum is nearly flat


class Solved(NamedTuple):
    """`gap` is what the solver's own search says that the log efficiency may lack."""

    objective: (
        DesignObjective  # conditioned, and for the worst case with the least favourable prior
    )
    design: Support
    gap: float


def _has_ridges(objective: DesignObjective) -> bool:
    """Whether to expect long, nearly level ridges in the sensitivity, rather than hills."""
    count, size = objective.betas.shape
    return size >= _LARGE and count == 1 and not objective.staged


def first_design(rough: DesignObjective, pool: Array, rng: np.random.Generator) -> Support:
    """Weighted points near the optimum."""
    size = rough.betas.shape[1]
    count, accuracy = _POINTS * size + 8 + size**2 // 15, ROUGH
    if _has_ridges(rough):
        # Spare points spread along them, so that one long climb does the work of many rounds.
        count, accuracy = max(count, min(_SPARE * size**2 // 10, 300)), _LONG
    design = support.thinned(rough, pool, count, rng)
    rough = rough if rough.root.size else rough.conditioned(design)
    return _moved(rough, design, accuracy, 0.02)[1]


def sketch(rough: DesignObjective, pool: Array, rng: np.random.Generator) -> Support:
    """A quick design on few points, within about a percent of the optimum."""
    count = _POINTS * rough.betas.shape[1] + 8
    if len(pool) <= support.SAMPLE and rough.space.groups == 1:  # else every point has its reason
        pool = pool[rng.permutation(len(pool))[: 15 * count]]
    design = support.thinned(rough, pool, count, rng, steps=8)
    return _moved(rough.conditioned(design), design, _SKETCH, 0.05)[1]


def solve(
    objective: DesignObjective,
    start: Support,
    pool: Array,
    rng: np.random.Generator,
    aim: float = AIM,
) -> Solved:
    """From a good start, to within `aim` if that can be reached. Peaks are sought from `pool`."""
    objective, design = reweighed(objective, start)
    best, waited = Solved(objective, design, np.inf), 0
    known = start.points  # one that loses its weight may be needed again
    for done in range(_ROUNDS):
        before, value = best.gap, objective.value(design)
        if done or objective.betas.shape[1] < _LARGE:
            higher, moved = reweighed(*_moved(objective, design, _ROUND, _CLOSE))
            # A climb sees kinks and walls softened, so it can end below where it began.
            gained = higher.value(moved) > objective.value(design) - 1e-6
            if gained or objective.offsets is not None:
                objective, design, known = higher, moved, moved.points
        for _ in range(_JOININGS):
            lacking, gap = missing_points(objective, design, pool, rng)
            best = min(best, Solved(objective, design, gap), key=lambda one: one.gap)
            if gap < aim:
                break
            known, unjoined = np.vstack([known, lacking]), objective.value(design)
            objective, design = _reweighed_among(objective, design, known, gap / 10)
            # So far off, climbing does more. But next to a singular design a tiny weight closes a
            # wide gap, with next to no gain, and climbing would only drop that weight again.
            if gap > 1e-4 and objective.value(design) - unjoined > 1e-3 * gap**2:
                break
        # Among very many hills each search finds new ones, so the gap lags behind the aim.
        rising = best.gap > _FAR and objective.value(design) > value + _GAIN
        waited = 0 if rising or best.gap <= 0.7 * before else waited + 1
        if best.gap < aim or waited == _PATIENCE:
            break
    if aim <= AIM:  # a design that is to be shown, and not only compared with
        best = _without_twins(best, pool, rng, aim)
    return best._replace(design=support.fewest(best.objective, best.design))


def _reweighed_among(
    objective: DesignObjective, design: Support, points: Array, enough: float
) -> tuple[DesignObjective, Support]:
    """The most wanted of these points join, a few at a time, as Newton's cost is cubic in them."""
    for _ in range(_BATCHES):
        gradients = objective.at(design).gradients
        level = objective.sensitivity(gradients, design.points) @ design.weights
        excess = objective.sensitivity(gradients, points) - level
        wanted = np.argsort(-excess)[: 10 + 2 * objective.betas.shape[1]]
        if excess.max() <= enough * level:
            break
        wanted = wanted[excess[wanted] > 0.1 * enough * level]
        objective, design = reweighed(objective, joined(design, points[wanted]))
    return objective, design


def _without_twins(best: Solved, pool: Array, rng: np.random.Generator, aim: float) -> Solved:
    """Where the optimum is nearly flat, two close points may share the work of one."""
    single = support.merged(best.objective, best.design, _TWINS)
    if not len(single.weights) < len(best.design.weights) <= _READABLE:
        return best
    objective, design = reweighed(*_moved(best.objective, single, FINE, _CLOSE))
    gap = missing_points(objective, design, pool, rng)[1]
    return Solved(objective, design, gap) if gap < max(aim, best.gap) else best


def joined(design: Support, points: Array) -> Support:
    """With these points too, as yet without weight."""
    return design + Support(points, np.zeros(len(points)))


def _moved(
    objective: DesignObjective, design: Support, accuracy: Accuracy, radius: float
) -> tuple[DesignObjective, Support]:
    points, weights = design.points[None], design.weights[None]
    end = climb(objective, points, weights, accuracy, Budget(), free_weights=True)
    if objective.offsets is not None:
        objective = replace(objective, prior=end.prior[0])
    design = Support(end.points[0], end.weights[0])
    # Light points are dropped and near ones merged, unless the design turns out to need them.
    floor = objective.value(design) - 1e3 * max(accuracy.gain, 1e-8)
    for least, near in ((1e-4 / len(design.weights), radius), (1e-12, 1e-6)):
        tidy = support.tidied(objective, design, least, near)
        if objective.value(tidy) >= floor - 10 * near**2:
            return objective, tidy
    return objective, design


def missing_points(
    objective: DesignObjective, design: Support, pool: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """The peaks of the sensitivity above the design's own level, and the gap that they show."""
    slopes = objective.at(design)
    points, gap = high_peaks(objective, slopes, design, pool, rng)
    if objective.offsets is not None:
        gap += float(np.vecdot(slopes.shares, slopes.each)[0] - slopes.each.min())
    return points, gap


def high_peaks(
    objective: DesignObjective,
    slopes: Evaluation,
    design: Support,
    pool: Array,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """The same for the sensitivity that these `slopes` give, highest first."""
    size = objective.betas.shape[1]
    level = objective.sensitivity(slopes.gradients, design.points) @ design.weights
    # High points mostly lie about the design's own. Chance lets the lower hills have their turn.
    rates = objective.sensitivity(slopes.gradients, pool) / level
    keys = 8 * np.log(np.clip(rates, 1e-300, 1)) + rng.gumbel(size=len(pool))
    chosen = np.union1d(np.argsort(-keys)[: 20 + 5 * size], np.argsort(-rates)[:10])
    accuracy = _RIDGE_PEAK if _has_ridges(objective) else _PEAK
    height = partial(objective.sensitivity, slopes.gradients)
    faces = objective.space.best_of_faces(height, len(objective.betas), rng)
    found = peaks(objective, slopes, np.vstack([design.points, pool[chosen], faces]), accuracy)
    excess = objective.sensitivity(slopes.gradients, found) - level
    order = np.argsort(-excess)[: max(np.count_nonzero(excess > 0.01 * excess.max()), 1)]
    first = np.unique(support.clusters(objective, found[order], _CLOSE), return_index=True)[1]
    return found[order[np.sort(first)]], float(np.log1p(max(excess.max(), 0)))
