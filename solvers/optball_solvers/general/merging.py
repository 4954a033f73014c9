"""Making a design's support small: by merging close points, and by Carathéodory's theorem."""

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ..protocols import Array, Indices
from .objective import DesignObjective
from .support import Support

_ON_THE_SPHERE = 0.99  # the radius from which a cluster's points count as boundary points
_MOST_MOMENTS = 3000  # entries of all the matrices, beyond which no design has more points anyway
_SAME_LEVEL = 9  # decimals, to which two values of a discrete factor must agree
_NO_WEIGHT = 1e-11


def clusters(objective: DesignObjective, points: Array, radius: float) -> Indices:
    """A label for each point, shared by points of one group that are about this close."""
    if objective.region.frozen.all():
        return np.unique(points.round(_SAME_LEVEL), axis=0, return_inverse=True)[1].ravel()
    points = _folded(objective, points)
    apart = np.where(np.append(objective.region.frozen, False), 10**_SAME_LEVEL * radius, 1)
    places = np.column_stack([points * apart, objective.model.profiles(points, objective.prior)])
    are_close = cdist(places, places, "sqeuclidean") < radius**2
    if np.count_nonzero(are_close) == len(points):  # each only to itself, which is the usual case
        return np.arange(len(points))
    return connected_components(csr_array(are_close), directed=False)[1]


def merged(objective: DesignObjective, design: Support, radius: float) -> Support:
    """With each cluster replaced by its mean."""
    points, weights = design.points[design.weights > 0], design.weights[design.weights > 0]
    labels, points = clusters(objective, points, radius), _folded(objective, points)
    totals = np.bincount(labels, weights)

    def cluster_means(values: Array) -> Array:
        return np.bincount(labels, weights * values) / totals

    # As offsets from each cluster's first point, so that a coordinate that all share stays exact.
    first = points[np.unique(labels, return_index=True)[1]]
    means = first + np.column_stack([cluster_means(one) for one in (points - first[labels]).T])
    if objective.region.round:  # the mean of points of the sphere is a little inside it
        radii = cluster_means(np.linalg.norm(points[:, :-1], axis=1))
        outer = radii > _ON_THE_SPHERE
        lengths = np.maximum(np.linalg.norm(means[outer, :-1], axis=1), 0.5)
        means[outer, :-1] *= (radii[outer] / lengths)[:, None]
    return Support(objective.region.inside(means), totals)


def _folded(objective: DesignObjective, points: Array) -> Array:
    """A point and its mirror image are the same, so take the one on the positive side."""
    if objective.model.mirror is None:
        return points
    return np.column_stack([points[:, 0], np.abs(points[:, 1:])])


def fewest_points(objective: DesignObjective, design: Support) -> Support:
    """The same information, on no more points than it has independent entries.

    Nonnegative least squares ends at a vertex of the weights that match those entries.
    """
    model, count = objective.model, len(design.weights)
    upper = np.triu_indices(model.size)
    if len(model.betas) * upper[0].size > _MOST_MOMENTS:
        return design
    matrices = objective.mirrored(model.at(design.points[None]).each()[0])
    moments = np.vstack([matrices[:, :, *upper].reshape(count, -1).T, np.ones(count)])
    weights, _ = nnls(moments, moments @ design.weights, maxiter=100 * count)
    return Support(design.points, weights).above(_NO_WEIGHT)
