"""Rounding runs by the criterion, to the settings that the bench can make."""

from collections.abc import Callable

from optball_solvers.exact.lattice import NEGLIGIBLE, LatticeSearch, Neighbours

from ..._support.inputs import Array
from ...problem.design import Design
from .coded_problem import CodedProblem

# For a criterion that allows singular designs, the shares that go to a regular one, in turn. The
# first shows the way to designs that estimate the quantity, and the last hardly counts.
_RIDGES = (1e-4, 1e-7, 1e-10)


def improved(
    coded: CodedProblem,
    log_value: Callable[[Design], float],
    runs: Design,
    rounded: Array,
    others: Design | None,
    neighbours: Neighbours,
) -> Array:
    """Return lattice points for the `runs`, a row each, at least as good as the `rounded` ones."""

    def value(points: Array) -> float:
        design = coded.problem.design(points)
        return log_value(design if others is None else others.followed_by(design))

    first_value = value(rounded)
    if first_value >= value(runs.points) - NEGLIGIBLE:
        return rounded
    search = LatticeSearch(coded.coding.region.encode, runs.points, rounded, neighbours)
    for ridge in _RIDGES if coded.criterion.partial else (0.0,):
        search.run(coded.conditioned(coded.coarse, coded.support(runs), ridge))
    return search.points if value(search.points) > first_value else rounded
