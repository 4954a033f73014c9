"""Rounding an approximate design to whole runs, at random."""

import numpy as np

from ..general.support import Support
from ..protocols import Array

_RUNS_PER_POINT, _FEW_RUNS = 3, 60  # with more runs than both, replicates move in blocks


class RandomRounding:
    """Of many runs, most must follow the approximate optimum. They are put in blocks of replicates.

    A rounded design has a row for each block, and then one for each of the other runs.

    Attributes:
        blocks: The points of the blocks.
        singles: The number of the other runs.
        weights: Of all the rows.
    """

    def __init__(self, design: Support, runs: int) -> None:
        counts = np.zeros(len(design.weights))
        if runs > max(_RUNS_PER_POINT * len(counts), _FEW_RUNS):
            counts = np.maximum(np.floor(runs * design.weights) - 1, 0)
        self.blocks = design.points[counts > 0]
        self.singles = runs - int(counts.sum())
        self.weights = np.append(counts[counts > 0], np.ones(self.singles)) / runs
        self._points, self._owed = design.points, runs * design.weights - counts

    def draw(self, rng: np.random.Generator) -> Array:
        """The single runs. Systematic sampling gives each point its share, rounded up or down."""
        order = rng.permutation(len(self._owed))
        marks = (np.arange(self.singles) + rng.random()) / self.singles
        ends = np.cumsum(self._owed[order]) / self._owed.sum()
        return self._points[order[ends[:-1].searchsorted(marks)]]
