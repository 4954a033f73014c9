"""Branch and bound on cells: split the nodes with the highest bounds, until none is too high.

The highest nodes are split a batch at a time, since NumPy bounds dozens about as quickly as one.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...._support.inputs import Array, Indices
from ..branches import groups
from ..tree import Leaf
from .bounds import LiftedBound, Metric
from .branching import best_split, split_of_runs
from .cells import CellCut, Cells, children, first_cells
from .minimax import EXACT, NodeBound, relax

_BATCH = 500  # cells, in the nodes that are bounded at once
_FINER = 30  # by which a node's error is divided, if it is too blurred to split


@dataclass(eq=False)
class Node:
    """A set of designs.

    Attributes:
        value: The least bound on log φ: its own, or that of a node above it.
        start: The metric from which its own bound is sought.
        relaxed: That bound, once it is known.
    """

    cells: Cells
    value: float
    start: Metric
    relaxed: NodeBound = field(init=False)
    split: CellCut | None = None
    children: list[Node] = field(default_factory=list)


class LiftedTree:
    """It starts afresh from every design, which takes fewer nodes than to go on from each leaf.

    The highest leaf of the tree of levels gives it a first metric, and suggests the `lead` run.
    """

    def __init__(self, bound: LiftedBound, highest: Leaf, target: float) -> None:
        self.bound, self._target = bound, target
        self.lead = _lead(highest, bound.runs) if bound.has_lead else None
        self.root = Node(first_cells(bound.runs, self.lead), np.inf, _first_metric(bound, highest))
        self.nodes = self._cells = 0
        self._heap: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._bound([self.root], [])

    @property
    def upper(self) -> float:
        """The bound on log φ, in canonical form."""
        return self._heap[0][2].value

    def splits_of_runs(self, count: int, above: float) -> list[tuple[Array, Indices]]:
        """As `Tree` gives them."""
        highest = (node for *_, node in heapq.nsmallest(count, self._heap))
        return [split_of_runs(node.relaxed) for node in highest if node.value > above]

    def grow(self, most_cells: float, spent: Callable[[], bool]) -> str:
        """Returns the status, as `Tree` has it. The limit counts the cells of all nodes."""
        while self.upper > self._target:
            if self._cells > most_cells:
                return "node_limit"
            if spent():
                return "time_limit"
            if not self._split_the_highest():
                return "open"
        return "closed"

    def _split_the_highest(self) -> bool:
        """False if the highest of all has whole runs, so that no split lowers it."""
        new, blurred, whole = list[Node](), list[Node](), list[Node]()
        size = 0
        while self._heap and self.upper > self._target and size < _BATCH:
            node = heapq.heappop(self._heap)[2]
            node.split = best_split(self.bound, node.cells, node.relaxed)
            if node.split is not None:
                parts = children(node.cells, node.split, signs=self.bound.signs)
                node.children = [Node(part, node.value, node.relaxed.metric) for part in parts]
                new += node.children
                size += sum(map(len, parts))
            elif node.relaxed.error > EXACT:
                blurred.append(node)
                size += len(node.cells)
            else:
                whole.append(node)
                break  # no lower node can matter
        for node in whole:
            self._push(node)
        if size:
            self._bound(new, blurred)
        return size > 0

    def _bound(self, new: list[Node], blurred: list[Node]) -> None:
        nodes = new + blurred
        starts = [node.start for node in new] + [node.relaxed.metric for node in blurred]
        errors = [np.inf] * len(new) + [node.relaxed.error / _FINER for node in blurred]
        metric, cells = Metric(*map(np.array, zip(*starts, strict=True))), [n.cells for n in nodes]
        found = relax(self.bound, cells, metric, self._target, np.array(errors))
        for node, relaxed in zip(nodes, found, strict=True):
            node.relaxed, node.value = relaxed, min(node.value, float(relaxed.value))
            self._push(node)
        self.nodes += len(new)
        self._cells += sum(map(len, cells))

    def _push(self, node: Node) -> None:
        heapq.heappush(self._heap, (-node.value, next(self._order), node))


def _first_metric(bound: LiftedBound, leaf: Leaf) -> Metric:
    """That of the leaf's own bound, scaled so that the squared lengths sum to k + 1."""
    a, m, c, _ = leaf.relaxed.tangent
    counts = [group.runs for group in groups(leaf.path, bound.runs)]
    rest = bound.problem.parameters / (counts @ np.exp(leaf.relaxed.ceilings - bound.log_scale))
    root = np.diag(np.array([rest * c, rest * a, rest if bound.is_quadratic else 1.0]) ** 0.5)
    root[0, 1] = -m * root[1, 1]
    return Metric(root, rest)


def _lead(leaf: Leaf, runs: int) -> int:
    """The second run from the end of the slope that has fewer.

    The bound on levels takes the runs of each level to be spread evenly about the slope, which a
    few cannot be. The outermost run would escape to the pole, where it has no direction.
    """
    levels = np.repeat(*leaf.split_of_runs())
    return 2 if levels.mean() > np.median(levels) else runs - 1
