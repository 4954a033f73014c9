"""Branch and bound: split the node with the highest bound, until no split can lower it."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...problem.problem import Problem
from .bound import LevelBound
from .branches import Branch, groups
from .relaxation import Relaxed, relax

_FINE, _COARSE = 1e-10, 1e-5  # errors in log det that a node's minimisation may leave
_WHOLE = 1e-5  # a number of runs this close to a whole one is one
_APART = 1e-5  # of the design's spread; closer peaks are one


class Leaf(NamedTuple):
    path: tuple[Branch, ...]
    relaxed: Relaxed

    def split_of_runs(self) -> tuple[Array, Indices]:
        """The levels of the relaxation, with its numbers of runs rounded."""
        levels, runs = map(np.concatenate, zip(*self.relaxed.spread, strict=True))
        whole = np.diff(np.cumsum(runs).round(), prepend=0).astype(int)
        return levels[whole > 0], whole[whole > 0]


class Tree(NamedTuple):
    """The leaves, highest bound first, cover every design.

    `status` is "closed" if no bound is above the target; "open" if the highest relaxation has
    whole runs, so that no split lowers it; or "node_limit" or "time_limit".
    """

    leaves: list[Leaf]
    nodes: int
    status: str

    @property
    def upper(self) -> float:
        """The bound on log φ, in canonical form."""
        return self.leaves[0].relaxed.value

    def splits_of_runs(self, count: int, above: float) -> list[tuple[Array, Indices]]:
        """Levels and their runs, from so many of the highest leaves that lie above this value."""
        high = [leaf for leaf in self.leaves[:count] if leaf.relaxed.value > above]
        return [leaf.split_of_runs() for leaf in high if leaf.relaxed.spread]


def grow(
    bound: LevelBound, levels: Array, target: float, spent: Callable[[], bool], most_nodes: int
) -> Tree:
    """Bound log φ, down to `target` if that can be. The `levels` of a design give a first M₀."""
    order = itertools.count()

    def entry(path: tuple[Branch, ...], start: Array, error: float) -> tuple[float, int, Leaf]:
        relaxed = relax(bound, groups(path, bound.runs), start, target, error)
        return -relaxed.value, next(order), Leaf(path, relaxed)

    heap = [entry((), _first_reference(bound, levels), _FINE)]
    while True:
        path, relaxed = heap[0][2]
        condition = None if relaxed.value <= target else _most_fractional(relaxed)
        if condition is None and relaxed.value > target and relaxed.error > _FINE:
            heapq.heapreplace(heap, entry(path, relaxed.reference, _FINE))  # it may be the answer
            continue
        if condition is None:
            status = "closed" if relaxed.value <= target else "open"
            break
        if 2 * len(heap) > most_nodes or spent():
            status = "node_limit" if 2 * len(heap) > most_nodes else "time_limit"
            break
        heapq.heappop(heap)
        # A node that will be split again need not be bounded finely.
        error = float(np.clip((relaxed.value - target) / 300, _FINE, _COARSE))
        for above in (True, False):
            child = (*path, Branch(*condition, above))
            heapq.heappush(heap, entry(child, relaxed.reference, error))
    return Tree([leaf for *_, leaf in sorted(heap)], 2 * len(heap) - 1, status)


def _most_fractional(relaxed: Relaxed) -> tuple[int, float] | None:
    """A run that the relaxation shares between two peaks, and a level between those."""
    best, condition, before = 0.0, None, 0
    for levels, runs in relaxed.spread:
        gaps = -np.diff(levels) / math.exp(relaxed.reference[1])
        for i, above in enumerate(np.cumsum(runs)[:-1]):
            fraction = abs(above - round(above))
            if fraction > _WHOLE and gaps[i] > _APART and fraction * gaps[i] > best:
                best = fraction * gaps[i]
                # Cutting at the run's mean level takes a third fewer nodes than halving.
                mean = levels[i + 1] + np.clip(above % 1, 0.15, 0.85) * (levels[i] - levels[i + 1])
                condition = before + math.ceil(above), float(mean)
        before += round(runs.sum())
    return condition


def _first_reference(bound: LevelBound, levels: Array) -> Array:
    """The better M₀ of two: that of the design's levels, and that of where q is large."""
    problem = bound.problem
    h = problem.log_intensity(problem.grid)
    high = problem.grid[h >= h.max() - 3]
    references = [_reference(problem, t) for t in (np.linspace(high[0], high[-1], 9), levels)]

    def value(reference: Array) -> float:
        tangent = bound.tangent(reference)
        ceiling = (h + bound.log_shape(tangent, problem.grid)).max(keepdims=True)
        return bound.value(tangent, np.array([bound.runs]), ceiling)

    return min(references, key=value)


def _reference(problem: Problem, t: Array) -> Array:
    h = problem.log_intensity(t)
    shares = np.exp(h - np.logaddexp.reduce(h))
    mean = shares @ t
    squares = [shares @ (t - mean) ** 2, shares @ ((1 - t) * (1 + t)) / max(problem.k - 1, 1)]
    return np.array([mean, *np.log(np.maximum(squares, 1e-30)) / 2])
