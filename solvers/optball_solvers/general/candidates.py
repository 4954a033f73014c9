"""Candidate sets: points all over the region, and a few good ones among them to start from."""

import numpy as np

from ..protocols import Array, Indices
from .objective import DesignObjective
from .support import Support

SAMPLE = 1500  # points, which is halved for one or two factors
_PER_PARAMETER, _PER_GROUP = 50, 40  # the fewest points in the sample

# Where the intensity is large on a small part of the region only, the sample zooms in on that.
_ZOOMS, _POINTS_PER_ZOOM, _ZOOMS_PER_DECADE = 40, 300, 5
_INFORMATIVE, _PROMISING = 4.0, 8.0  # how far a point's log intensity may lie below the peak
_INFORMATIVE_PER_PARAMETER, _LEAST_INFORMATIVE = 20, 150
_PARENTS_PER_PARAMETER = 4

_STEPS = 25  # of the multiplicative algorithm, in `thinned`
_CONDITIONED_AFTER = (0, 3)  # steps, in which the design changes most
_NEGLIGIBLE = 1e-3  # of the mean weight
_KEPT_PER_WANTED = 4
_MANY_GONE = 0.7  # the share of the points that is left


def sample_of_region(objective: DesignObjective, rng: np.random.Generator) -> Array:
    """Return random points, with more where the information is large if that is in a small part."""
    region, model = objective.region, objective.model
    usual = SAMPLE if region.k > 2 else SAMPLE // 2
    points = region.sample(max(usual, _PER_PARAMETER * model.size, _PER_GROUP * region.groups), rng)
    enough = _INFORMATIVE_PER_PARAMETER * model.size + _LEAST_INFORMATIVE
    for zoom in range(0 if region.frozen.all() else _ZOOMS):
        depths = _depths(objective, points)
        # Many points are drawn onto one end of a range, where they all tell the same.
        if len(np.unique(points[depths < _INFORMATIVE], axis=0)) >= enough:
            break
        parents = max(_PARENTS_PER_PARAMETER * model.size, np.count_nonzero(depths < _PROMISING))
        near = points[rng.choice(np.argsort(depths)[:parents], _POINTS_PER_ZOOM)]
        distances = 10 ** rng.uniform(-1 - zoom / _ZOOMS_PER_DECADE, 0, (len(near), 1))
        near[:, :-1] += distances * rng.standard_normal((len(near), region.k))
        points = np.vstack([points, region.inside(near)])
    return points


def _depths(objective: DesignObjective, points: Array) -> Array:
    """Return how far each point's log size lies below the greatest, under the β that it suits best.

    Each group has its own greatest. One with a low intensity throughout needs its points as well.
    """
    logs, groups = objective.model.log_sizes(points).T, points[:, -1].astype(int)
    greatest = np.full((objective.region.groups, logs.shape[1]), -np.inf)
    np.maximum.at(greatest, groups, logs)
    return (greatest[groups] - logs).min(axis=1)


def thinned(
    objective: DesignObjective,
    points: Array,
    count: int,
    rng: np.random.Generator,
    steps: int = _STEPS,
) -> Support:
    """Return about so many of the points, drawn by weight after some multiplicative steps.

    That algorithm soon finds where the weight belongs, but would need thousands of steps to finish.
    """
    design = Support.uniform(points)
    objective = objective.conditioned(design)
    exponent = 1.0 if objective.is_d else 0.5  # see `approximate.multiplicative`
    runs = objective.model.at(points[None])
    for step in range(steps):
        gradients = objective.evaluate(objective.information(runs, design.weights[None])).gradients
        sensitivities = np.maximum(runs.traces(gradients)[0].sum(axis=0), 1e-200)
        weights = design.weights * sensitivities**exponent
        last_kept = np.sort(weights)[-min(_KEPT_PER_WANTED * count, len(weights))]
        mean = weights.sum() / np.count_nonzero(design.weights)
        weights[weights < min(_NEGLIGIBLE * mean, last_kept)] = 0
        design = Support(design.points, weights / weights.sum())
        # The model is the main cost, so it is called again only when many points have gone.
        if step in _CONDITIONED_AFTER or np.count_nonzero(weights) < _MANY_GONE * len(weights):
            design = design.above(0)
            objective = objective.conditioned(design) if step in _CONDITIONED_AFTER else objective
            runs = objective.model.at(design.points[None])
    design = design.above(0)
    # A draw, unlike the heaviest points, covers every place that has weight.
    drawn = draw(np.log(design.weights + 1e-300), count, rng)
    return Support.uniform(design.points[np.union1d(drawn, spanning(objective, design.points))])


def draw(log_weights: Array, count: int, rng: np.random.Generator) -> Indices:
    """Return a weighted sample without replacement, by Gumbel's trick."""
    return np.argsort(-log_weights - rng.gumbel(size=len(log_weights)))[:count]


def spanning(objective: DesignObjective, points: Array) -> Indices:
    """Return points that tell all the parameters apart, taken greedily for the volume that they
    add.
    """
    model = objective.model
    rest, chosen = model.typical_rows(points, objective.prior).reshape(-1, model.size), []
    for _ in range(model.size):
        longest = np.vecdot(rest, rest).argmax()
        direction = rest[longest] / (np.linalg.norm(rest[longest]) + 1e-300)
        rest = rest - np.outer(rest @ direction, direction)
        chosen.append(longest // model.rank)
    return np.array(list(dict.fromkeys(chosen)))


def grid(objective: DesignObjective, levels: int, most: int, rng: np.random.Generator) -> Array:
    """Return so many levels of each factor, in every group; or `most` points of that grid, at
    random.

    Those that lie outside the region are moved onto its boundary.
    """
    region = objective.region
    if region.frozen.all():
        return np.unique(region.sample(most, rng), axis=0)
    shape = [levels] * region.k + [region.groups]
    if levels**region.k * region.groups <= most:
        indices = np.indices(shape).reshape(len(shape), -1).T
    else:
        indices = rng.integers(shape, size=(most, len(shape)))
    points = np.column_stack([np.linspace(-1, 1, levels)[indices[:, :-1]], indices[:, -1]])
    return np.unique(region.inside(points), axis=0)
