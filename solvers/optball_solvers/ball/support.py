"""Orbits as weighted points of the unit ball, with the same information matrix."""

from collections.abc import Callable

import numpy as np

from ..protocols import Array
from .canonical import Canonical, Marginal, squared_radius
from .polytopes import pyramid, simplex

_WHOLE = 1e-11  # a share of dimensions this close to a whole number is one


def on_orbit(position: float, directions: Array, k: int, offset: int = 0) -> Array:
    """Points of the orbit at `position`, along unit `directions` from transverse axis `offset`."""
    points = np.zeros((len(directions), k))
    points[:, 0] = position
    radius = np.sqrt(squared_radius(position))
    if directions.shape[1]:
        points[:, 1 + offset : 1 + offset + directions.shape[1]] = radius * directions
    elif k > 1:
        points[:, 1] = radius  # a lone run: its direction does not change a saturated det M
    return points


def full_orbits(k: int, marginal: Marginal, shape: Callable[[int], Array]) -> tuple[Array, Array]:
    """Each orbit as the vertices of `shape(k − 1)`, and each pole as one point."""
    blocks = [
        on_orbit(x, simplex(0) if k == 1 or abs(x) == 1 else shape(k - 1), k)
        for x in marginal.positions
    ]
    sizes = [len(block) for block in blocks]
    return np.vstack(blocks), np.repeat(marginal.weights / sizes, sizes)


def split_simplices(k: int, x: float, y: float, upper_runs: int) -> Array:
    """Lemma 3's k + 1 points: regular simplices in orthogonal subspaces of the two orbits.

    The paper's block matrix leaves out that each simplex is scaled by its orbit's radius.
    """
    d = upper_runs - 1
    return np.vstack([on_orbit(x, simplex(d), k), on_orbit(y, simplex(k - 1 - d), k, d)])


def fewest_points(problem: Canonical, marginal: Marginal) -> tuple[Array, Array]:
    """Two orbits on at most k + 2 points; any other number of orbits as full simplices.

    The upper orbit supplies the information of d = whole + t transverse dimensions. It fills
    `whole` of them, the lower orbit fills all but one of the others, and two pyramids share the
    last in the ratio t : 1 − t. With t = 0 this is Lemma 4. Proof: docs/mathematics.md.
    """
    k, (positions, weights) = problem.k, marginal
    if k == 1 or positions.size != 2 or (np.abs(positions) == 1).any():
        return full_orbits(k, marginal, simplex)
    h = problem.h(positions)
    spread = weights * np.exp(h - h.max()) * squared_radius(positions)
    d = (k - 1) * spread[0] / spread.sum()
    x, y = positions
    if abs(d - round(d)) < _WHOLE and 0 < round(d) < k - 1:
        runs = np.array([round(d) + 1, k - round(d)])
        return split_simplices(k, x, y, runs[0]), np.repeat(weights / runs, runs)
    whole = min(int(d), k - 2)
    t, others = d - whole, k - 2 - whole
    upper, upper_weights = pyramid(whole + 1, t / (whole + t) if whole else 1.0)
    lower, lower_weights = pyramid(others + 1, (1 - t) / (others + 1 - t) if others else 1.0)
    points = np.vstack([on_orbit(x, upper, k), on_orbit(y, lower[:, ::-1], k, whole)])
    return points, np.concatenate([weights[0] * upper_weights, weights[1] * lower_weights])
