"""Where to start looking for the peaks of a sensitivity on a box.

A box has 3ᵏ faces, counting its corners, its edges and its inside. Many hold a peak, and a local
search from another face seldom reaches it. So a sample keeps only the highest point of each face,
and the next sample is drawn around the highest of those.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices

FEW_FACTORS = 3  # up to which a plain sample meets every face
# One sample has at most so many points for each face; for each factor and entry of M; and in all.
_PER_FACE, _PER_ENTRY, _MOST = 4, 4, 40_000
_LEAST_SAMPLE, _MOST_SAMPLES = 300, 10
_STARTS = 6  # for each parameter and factor
_BETAS_PER_SAVING, _MOST_SAVING = 8, 20  # each β makes a value dearer, so many get smaller samples
_REDRAWN = 2  # factors of a high point, on average
_MOST_FREE, _NEAR_THE_MIDDLE = 0.8, 0.1


class Size(NamedTuple):
    k: int
    groups: int
    parameters: int
    betas: int


def highest(
    function: Callable[[Array], Array],
    inside: Callable[[Array], Array],
    size: Size,
    rng: np.random.Generator,
) -> Array:
    """Return coded points on different faces, highest first.

    `inside` moves points into the region.
    """
    k, thrift = size.k, min(1 + size.betas // _BETAS_PER_SAVING, _MOST_SAVING)
    most = min(_PER_ENTRY * k * size.parameters**2, _MOST) // thrift
    count = min(_PER_FACE * 3**k * size.groups, max(most, _LEAST_SAMPLE))
    starts = _STARTS * k * size.parameters // thrift
    best, values = np.empty((0, k + 1)), np.empty(0)
    for _ in range(min(k, _MOST_SAMPLES)):
        new = np.column_stack([_on_faces(count, k, rng), rng.integers(size.groups, size=count)])
        if len(best):  # the high points so far, with a few factors drawn anew
            parents = best[rng.integers(len(best), size=count)]
            new = np.where(rng.random(new.shape) < _REDRAWN / k, new, parents)
        new = inside(new)
        best, values = np.vstack([best, new]), np.append(values, function(new))
        kept = _first_of_each_face(best, np.argsort(-values))[: 2 * starts]
        best, values = best[kept], values[kept]
    return best[:starts]


def _on_faces(count: int, k: int, rng: np.random.Generator) -> Array:
    """Return points with some factors at a limit.

    In half of them the rest are near 0, where squares peak.
    """
    u = rng.uniform(-1, 1, (count, k))
    free = rng.random((count, k)) < rng.uniform(0, _MOST_FREE, (count, 1))
    return np.where(free, u * rng.choice([_NEAR_THE_MIDDLE, 1], (count, 1)), np.sign(u))


def _first_of_each_face(points: Array, order: Indices) -> Indices:
    """Return the first point of each face.

    A face is known by its group, and by which factors are at which limit.
    """
    faces = np.ascontiguousarray(np.trunc(points[order]), dtype=np.int16)
    labels = faces.view(f"V{faces.strides[0]}").ravel()  # rows as bytes, which sort quickly
    return order[np.sort(np.unique(labels, return_index=True)[1])]
