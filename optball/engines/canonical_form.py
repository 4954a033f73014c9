"""The border with the solvers: problems go down in canonical form, and designs come back."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from optball_solvers.ball import polytopes, support
from optball_solvers.ball.canonical import Canonical, Marginal
from optball_solvers.protocols import SolverFailure

from .._support import limits
from .._support.errors import SolverError
from .._support.inputs import Array, choice
from ..problem.design import Design, Orbits, require_room
from ..problem.problem import Problem

_SHAPES = {
    "simplex": (polytopes.simplex, lambda d: d + 1),
    "cross-polytope": (polytopes.cross_polytope, lambda d: 2 * d),
    "cube": (polytopes.cube, lambda d: 2**d),
}


def canonical(problem: Problem) -> Canonical:
    return Canonical(problem.glm, problem.k, problem.beta0, problem.beta1, problem.grid)


def marginal(orbits: Orbits) -> Marginal:
    return Marginal(orbits.positions, orbits.weights)


def user_design(problem: Problem, points: Array, weights: Array | None = None) -> Design:
    """Canonical points as a design in the user's units."""
    inside = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1)
    return Design(problem.from_canonical(inside), weights, names=problem.names)


def discretized(problem: Problem, orbits: Orbits, shape: str) -> Design:
    """Weighted points with the information matrix of these orbits."""
    shape, k = choice(shape, ["fewest", *_SHAPES], "shape"), problem.k
    require_room(k + 2, k)
    if shape == "fewest" and problem.uncertain:
        shape = "simplex"  # fewer points would match the orbits under one β only
    if shape == "fewest":
        return user_design(problem, *support.fewest_points(canonical(problem), marginal(orbits)))
    vertices, count = _SHAPES[shape]
    if shape == "cube":
        limits.at_most(k, limits.FACTORS_FOR_CUBES, "factors for cubes")
    require_room(len(orbits) * count(k - 1), k)
    return user_design(problem, *support.full_orbits(k, marginal(orbits), vertices))


@contextmanager
def solver_errors() -> Iterator[None]:
    """Report a solver's failure as optball's own error."""
    try:
        yield
    except SolverFailure as failure:
        raise SolverError(str(failure)) from failure
