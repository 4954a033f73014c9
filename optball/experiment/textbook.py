"""Textbook designs inscribed in the region, to compare with."""

import numpy as np

from optball_solvers.ball.polytopes import cross_polytope, cube

from .._support import limits
from .._support.inputs import whole_number
from ..problem.design import Design
from ..problem.problem import Problem


def factorial(problem: Problem) -> Design:
    """The 2ᵏ factorial along the region's axes, with its corners on the boundary."""
    limits.at_most(problem.k, limits.FACTORS_FOR_CUBES, "factors for a full factorial")
    return Design(problem.region.decode(cube(problem.k)), names=problem.names)


def central_composite(problem: Problem, center_runs: int = 1) -> Design:
    """That factorial, the 2k axial points on the boundary, and runs at the centre."""
    center = np.zeros((whole_number(center_runs, "center_runs", 0), problem.k))
    star = problem.region.decode(np.vstack([cross_polytope(problem.k), center]))
    return Design(np.vstack([factorial(problem).points, star]), names=problem.names)


def rivals(problem: Problem) -> dict[str, Design]:
    """Both of them by name; neither where they would be too large."""
    if problem.k > limits.FACTORS_FOR_CUBES:
        return {}
    return {"central composite": central_composite(problem), "factorial": factorial(problem)}
