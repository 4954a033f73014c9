"""The points that a design lacks: the peaks of its sensitivity that rise above its own level."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..general.candidates import draw
from ..general.local_search import Accuracy, local_peaks
from ..general.merging import clusters
from ..general.objective import DesignObjective, Evaluation
from ..general.support import Support
from ..protocols import Array

SAME_POINT = 2e-3  # a coded distance
MANY_PARAMETERS = 15  # from which the sensitivity of one β has crests, and not peaks
_ON_PEAKS = Accuracy(gain=1e-10, iterations=60, rounds=6)
_ON_CRESTS = _ON_PEAKS._replace(iterations=15)  # once on a crest, a search crawls and gains little
_ROUGHLY_ON_CRESTS, _ROUGH = _ON_PEAKS._replace(iterations=8), 1e-6  # from that tolerance on
_GAIN_PER_TOLERANCE = 1e-3

# The most sensitive candidates mostly lie about the design's own points. So the starts are drawn,
# with a chance that is a power of the sensitivity, and the lower peaks have their turn.
_POWER = 8
_DRAWN, _DRAWN_PER_PARAMETER, _HIGHEST = 20, 5, 10
_ENTRIES_PER_START = 3  # of M. A design with more points than that starts from the heavier ones.
_WORTH_ADDING = 0.01  # of the highest peak's excess


class Peaks(NamedTuple):
    """`points` come highest first. If none was missed, the optimum is within `gap`."""

    points: Array
    gap: float


def has_crests(objective: DesignObjective) -> bool:
    """Whether to expect long, nearly level crests in the sensitivity."""
    large = objective.model.size >= MANY_PARAMETERS
    return large and len(objective.prior) == 1 and not objective.needs_rounds


def peaks_of(
    objective: DesignObjective,
    design: Support,
    candidates: Array,
    rng: np.random.Generator,
    *,
    evaluation: Evaluation | None = None,
    tolerance: float = 0.0,
    budget: Budget | None = None,
) -> Peaks:
    """By local searches from the design's points, from candidates, and from the faces of a box.

    An `evaluation` gives the sensitivity in place of the design's own, as CVXPY's duals do. Heights
    need be right only to well within the `tolerance`.
    """
    own = evaluation is None
    evaluation = objective.at(design) if evaluation is None else evaluation
    sensitivity = partial(objective.sensitivity, evaluation.gradients)
    level = sensitivity(design.points) @ design.weights

    ratios = sensitivity(candidates) / level
    count = _DRAWN + _DRAWN_PER_PARAMETER * objective.model.size
    drawn = draw(_POWER * np.log(np.clip(ratios, 1e-300, 1)), count, rng)
    chosen = np.union1d(drawn, np.argsort(-ratios)[:_HIGHEST])
    own_points = design.points
    entries = max(objective.model.size**2 // _ENTRIES_PER_START, count)
    if len(own_points) > entries and tolerance > _ROUGH:
        own_points = own_points[draw(np.log(design.weights + 1e-300), entries, rng)]
    starts, budget = np.vstack([own_points, candidates[chosen]]), budget or Budget()
    if not budget.spent():
        on_faces = objective.region.best_of_faces(sensitivity, len(objective.prior), rng)
        starts = np.vstack([starts, on_faces])

    accuracy = _ON_PEAKS
    if has_crests(objective):
        accuracy = _ROUGHLY_ON_CRESTS if tolerance > _ROUGH else _ON_CRESTS
    accuracy = accuracy._replace(gain=max(accuracy.gain, _GAIN_PER_TOLERANCE * tolerance))
    found = local_peaks(objective, evaluation, starts, accuracy, budget)
    excess = sensitivity(found) - level
    worth_adding = max(np.count_nonzero(excess > _WORTH_ADDING * excess.max()), 1)
    found = found[np.argsort(-excess)[:worth_adding]]
    first_of_each = np.unique(clusters(objective, found, SAME_POINT), return_index=True)[1]

    gap = float(np.log1p(max(excess.max(), 0)))
    if own and objective.is_maximin:
        gap += evaluation.above_the_least
    return Peaks(found[np.sort(first_of_each)], gap)
