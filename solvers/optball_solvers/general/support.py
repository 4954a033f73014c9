"""Where a design's points come from, and how they are made few."""

import numpy as np
from scipy.optimize import nnls
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..protocols import Array, Indices
from .objective import DesignObjective, Support

SAMPLE = 1500
_STEPS = 25  # of the multiplicative algorithm
_ZOOMS = 40
_MOST_MOMENTS = 3000


def candidates(objective: DesignObjective, rng: np.random.Generator) -> Array:
    """A sample of the region, with more points where λ is large if that is a small part of it."""
    space, size = objective.space, objective.betas.shape[1]
    points = space.sample(max(SAMPLE // (1 + (space.k < 3)), 50 * size, 40 * space.groups), rng)
    for zoom in range(_ZOOMS):
        logs = objective.intensity.log(objective.betas @ space.rows(points).T)
        # Some groups may have a low λ throughout, and they need their points as well.
        groups = points[:, -1].astype(int)
        tops = np.full((space.groups, len(logs)), -np.inf)
        np.maximum.at(tops, groups, logs.T)
        depths = (tops[groups].T - logs).min(axis=0)
        if np.count_nonzero(depths < 4) >= 20 * size + 150:
            break
        near = points[
            rng.choice(np.argsort(depths)[: max(4 * size, np.count_nonzero(depths < 8))], 300)
        ]
        near[:, :-1] += 10 ** rng.uniform(-1 - zoom / 5, 0, (300, 1)) * rng.standard_normal(
            (300, space.k)
        )
        points = np.vstack([points, space.inside(near)])
    return points


def thinned(
    objective: DesignObjective,
    points: Array,
    count: int,
    rng: np.random.Generator,
    steps: int = _STEPS,
) -> Support:
    """So many of the points, drawn by their weights after some steps of w ← w·sensitivity.

    That is the multiplicative algorithm of Silvey, Titterington and Torsney (1978). It soon finds
    where the weight belongs, but would need thousands of steps to finish.
    """
    weights = np.full(len(points), 1 / len(points))
    objective = objective.conditioned(Support(points, weights))
    for step in range(steps):
        rates = objective.sensitivity(objective.at(Support(points, weights)).gradients, points)
        weights = weights * np.maximum(rates, 1e-200) ** (1 if objective.determinant else 0.5)
        kept = weights >= min(1e-3 * weights.mean(), np.sort(weights)[-min(4 * count, len(rates))])
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        if step in (0, 3):
            objective = objective.conditioned(Support(points, weights))
    # A draw, unlike the heaviest points, covers every place that has weight.
    keys = np.log(weights + 1e-300) + rng.gumbel(size=len(weights))
    chosen = np.union1d(np.argsort(-keys)[:count], spanning(objective, Support(points, weights)))
    return Support(points[chosen], np.full(len(chosen), 1 / len(chosen)))


def spanning(objective: DesignObjective, design: Support) -> Indices:
    """Points that tell all the terms apart, taken greedily for the volume that they add."""
    rows, intensities = objective.terms(design.points[None])
    rest, chosen = rows[0] * np.sqrt(objective.prior @ intensities[0])[:, None], []
    for _ in range(rest.shape[1]):
        chosen.append(np.vecdot(rest, rest).argmax())
        unit = rest[chosen[-1]] / (np.linalg.norm(rest[chosen[-1]]) + 1e-300)
        rest = rest - np.outer(rest @ unit, unit)
    return np.array(chosen)


def clusters(objective: DesignObjective, points: Array, radius: float) -> Indices:
    """A label for each point, shared by points of one group that are about this close."""
    if objective.space.mirror is not None:  # a point and its image are the same
        points = np.column_stack([points[:, 0], np.abs(points[:, 1:])])
    # Under a steep predictor, points close together in u can still be far apart in z.
    z = objective.space.rows(points) @ (objective.prior @ objective.betas)
    places = np.column_stack([points, z / 4])
    return connected_components(cdist(places, places) < radius, directed=False)[1]


def merged(objective: DesignObjective, design: Support, radius: float) -> Support:
    """With each cluster replaced by its mean."""
    points, weights = design.points[design.weights > 0], design.weights[design.weights > 0]
    labels = clusters(objective, points, radius)
    if objective.space.mirror is not None:
        points = np.column_stack([points[:, 0], np.abs(points[:, 1:])])
    totals = np.bincount(labels, weights)
    first = points[np.unique(labels, return_index=True)[1]]
    moves = [np.bincount(labels, weights * column) for column in (points - first[labels]).T]
    means = first + np.column_stack(moves) / totals[:, None]
    if objective.space.round:  # the mean of points of the sphere is a little inside it
        radii = np.bincount(labels, weights * np.linalg.norm(points[:, :-1], axis=1)) / totals
        lengths = np.linalg.norm(means[:, :-1], axis=1)
        means[:, :-1] *= np.where(radii > 0.99, radii / np.maximum(lengths, 0.5), 1)[:, None]
    return Support(objective.space.inside(means), totals)


def tidied(objective: DesignObjective, design: Support, least: float, radius: float) -> Support:
    """Without the points of weight `least` or less, and merged."""
    weights = np.where(design.weights > least, design.weights, 0)
    return merged(objective, Support(design.points, weights / weights.sum()), radius)


def fewest(objective: DesignObjective, design: Support) -> Support:
    """The same information on no more points than it has independent entries: Carathéodory."""
    rows, intensities = objective.terms(design.points[None])
    i, j = np.triu_indices(rows.shape[-1])
    if len(intensities[0]) * i.size > _MOST_MOMENTS:
        return design
    entries = objective.mirrored(rows[0, :, :, None] * rows[0, :, None, :])[:, i, j]
    moments = (intensities[0][:, None] * entries.T).reshape(-1, len(design.points))
    moments = np.vstack([moments, np.ones(len(design.points))])
    weights, _ = nnls(moments, moments @ design.weights, maxiter=100 * len(design.points))
    kept = weights > 1e-11
    return Support(design.points[kept], weights[kept] / weights[kept].sum())
