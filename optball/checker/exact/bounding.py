"""The whole search for a bound: first on levels alone, and then on lifted runs if a gap is left."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..._support.inputs import Array
from ...criteria import D
from .bound import LevelBound
from .tree import Tree, grow

if TYPE_CHECKING:
    from .lifted.tree import LiftedTree


class Limits(NamedTuple):
    """The first tree has a limit of nodes, and the second one of cells in all its nodes.

    The second is grown only for so many runs, and where the first leaves at most this gap in log φ.
    A design with a wider gap is far from the best, which a sharper bound would only confirm.
    """

    nodes: int
    cells: float
    runs: int
    gap: float


QUICK = Limits(nodes=400, cells=8000, runs=20, gap=0.07)  # for a few seconds at most
PATIENT = Limits(nodes=4000, cells=1e6, runs=300, gap=math.inf)  # for a limit of time, and 2 GB
LEVELS_ONLY = QUICK._replace(runs=0)


class Effort(NamedTuple):
    """`spent` says when the time is over. A `known` bound, from a search, may save the work."""

    limits: Limits = QUICK
    spent: Callable[[], bool] = lambda: False
    known: Bounded | None = None


class Bounded(NamedTuple):
    """The tree with the lower bound. `nodes` counts those of both."""

    name: str
    status: str
    nodes: int
    tree: Tree | LiftedTree

    @property
    def upper(self) -> float:
        """The bound on log φ, in canonical form."""
        return self.tree.upper


def bound_every_design(bound: LevelBound, levels: Array, target: float, effort: Effort) -> Bounded:
    """Bound log φ, down to `target` if that can be. The `levels` of a design give a start."""
    limits, spent, known = effort
    if known is not None and known.upper <= target:
        return known
    found = _grown(bound, levels, target, limits, spent)
    return found if known is None or found.upper < known.upper else known


def _grown(
    bound: LevelBound, levels: Array, target: float, limits: Limits, spent: Callable[[], bool]
) -> Bounded:
    tree = grow(bound, levels, target, spent, limits.nodes)
    for_d = bound.criterion.name == D.name and bound.total == bound.runs
    can_lift = for_d and bound.problem.k > 1 and not bound.sharp and bound.runs <= limits.runs
    by_levels = Bounded("sharp" if bound.sharp else "general", tree.status, tree.nodes, tree)
    if not can_lift or tree.status == "closed" or tree.upper - target > limits.gap:
        return by_levels
    if spent():
        return by_levels._replace(status="time_limit")

    # These are imported here, as most designs never need them.
    from .lifted.bounds import bound_for
    from .lifted.tree import LiftedTree

    lifted = LiftedTree(bound_for(bound.problem, bound.runs), tree.leaves[0], target)
    status, nodes = lifted.grow(limits.cells, spent), tree.nodes + lifted.nodes
    if lifted.upper < tree.upper:
        return Bounded(lifted.bound.name, status, nodes, lifted)
    return by_levels._replace(status=status, nodes=nodes)
