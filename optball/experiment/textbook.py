"""Textbook designs inscribed in the region, to compare with.

They are laid out in coded factors, and repeated for every combination of levels. A point that a cut
excludes is drawn in to the boundary.
"""

import itertools

import numpy as np

from optball_solvers.ball.polytopes import cross_polytope, cube

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, whole_number
from ..problem.design import Design
from ..problem.problem import Problem

_MOST_POINTS = 100_000
_FEWEST_EVEN = 5
# The factors that vary together, from Box and Behnken, Technometrics 2 (1960), table 4.
_BLOCKS = {k: list(itertools.combinations(range(k), 2)) for k in (3, 4, 5)} | {
    6: [(0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 4), (1, 4, 5), (0, 2, 5)],
    7: [(3, 4, 5), (0, 5, 6), (1, 4, 6), (0, 1, 3), (2, 3, 6), (0, 2, 4), (1, 2, 5)],
}


def factorial(problem: Problem) -> Design:
    """The 2ᵏ factorial along the region's axes, with its corners on the boundary."""
    limits.at_most(problem.k, limits.FACTORS_FOR_CUBES, "factors for a full factorial")
    return _placed(problem, cube(problem.k))


def central_composite(problem: Problem, center_runs: int = 1) -> Design:
    """That factorial, the 2k axial points on the boundary, and runs at the centre."""
    limits.at_most(problem.k, limits.FACTORS_FOR_CUBES, "factors for a full factorial")
    return _placed(problem, np.vstack([cube(problem.k), cross_polytope(problem.k)]), center_runs)


def box_behnken(problem: Problem, center_runs: int = 3) -> Design:
    """A small factorial in each block of factors, with the others at the centre."""
    if problem.k not in _BLOCKS:
        raise InputError("Box-Behnken designs are offered for 3 to 7 factors")
    parts = [cube(len(block)) @ np.eye(problem.k)[list(block)] for block in _BLOCKS[problem.k]]
    return _placed(problem, np.vstack(parts), center_runs)


def evenly_spaced(problem: Problem, count: int) -> Design:
    """So many values of the one factor, which is what most experiments on a curve have."""
    coding = problem.coding
    u, groups = np.meshgrid(np.linspace(-1, 1, count), np.arange(coding.region.groups))
    return problem.design(coding.region.decode(np.column_stack([u.ravel(), groups.ravel()])))


def _placed(problem: Problem, directions: Array, center_runs: int = 0) -> Design:
    """Unit vectors, taken out to the boundary, and runs at the centre."""
    if not _is_unrestricted(problem):
        raise InputError("textbook designs are not offered on levels, lists or mixtures")
    center = np.zeros((whole_number(center_runs, "center_runs", 0), problem.k))
    if problem.plain:
        return problem.design(problem.ellipsoid.decode(np.vstack([directions, center])))
    coding = problem.coding
    if not coding.region.round:
        directions = directions / np.abs(directions).max(axis=1, keepdims=True)
    u = np.vstack([directions, center])
    groups = np.repeat(np.arange(coding.region.groups), len(u))
    return problem.design(
        coding.region.decode(np.column_stack([np.tile(u, (coding.region.groups, 1)), groups]))
    )


def rivals(problem: Problem) -> dict[str, Design]:
    """Those that exist, by name; none where they would be too large, or are not allowed."""
    if problem.blocks or not problem.k or not _is_unrestricted(problem):
        return {}
    groups = 1 if problem.plain else problem.coding.region.groups
    if problem.k > limits.FACTORS_FOR_CUBES or groups * 2**problem.k > _MOST_POINTS:
        return {}
    if problem.k == 1 and problem.equations is not None:
        return {"evenly spaced": evenly_spaced(problem, max(problem.parameters + 2, _FEWEST_EVEN))}
    designs = {"central composite": central_composite(problem), "factorial": factorial(problem)}
    return designs | ({"Box-Behnken": box_behnken(problem)} if problem.k in _BLOCKS else {})


def _is_unrestricted(problem: Problem) -> bool:
    """Whether each factor can be set anywhere in its range, and apart from the others."""
    return problem.region.continuous is problem.region and not problem.region.mixtures
