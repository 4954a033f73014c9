"""Rounding an approximate design to whole runs: by a fixed rule, or at random."""

import numpy as np

from ..general.support import Support
from ..protocols import Array, Indices

_RUNS_PER_POINT, _FEW_RUNS = 3, 60  # with more runs than both, replicates move in blocks
_NEARLY_WHOLE = 1e-9  # A share this near below a whole number of runs counts as that number.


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
        """Return the single runs.

        Systematic sampling gives each point its share, rounded up or down.
        """
        order = rng.permutation(len(self._owed))
        marks = (np.arange(self.singles) + rng.random()) / self.singles
        ends = np.cumsum(self._owed[order]) / self._owed.sum()
        return self._points[order[ends[:-1].searchsorted(marks)]]


def efficient_rounding(weights: Array, runs: int) -> Indices:
    """Return whole counts that sum to `runs`, and that keep every point if there are enough runs.

    Of all counts, these have the greatest least ratio of count to weight. That ratio bounds the
    loss of efficiency under every criterion (Pukelsheim and Rieder, Biometrika 79, 1992).
    """
    if runs < len(weights):
        return largest_remainders(weights, runs)
    counts = np.ceil((runs - len(weights) / 2) * weights)
    while counts.sum() < runs:
        counts[np.argmin(counts / weights)] += 1
    while counts.sum() > runs:
        counts[np.argmax((counts - 1) / weights)] -= 1
    return counts.astype(int)


def largest_remainders(weights: Array, runs: int) -> Indices:
    """Return the whole counts that sum to `runs` and lie nearest to the weights' shares of them.

    Each point gets its share rounded down. The runs that are left go to the largest remainders.
    """
    counts, remainders = np.divmod(runs * weights + _NEARLY_WHOLE, 1)
    counts[np.argsort(-remainders, kind="stable")[: runs - int(counts.sum())]] += 1
    return counts.astype(int)


def at_most_owed(owed: Array, count: int) -> Array:
    """Return so many whole runs, or fewer, in about the shares in which they are owed."""
    whole = np.floor(owed + 1e-6)
    while (excess := int(whole.sum()) - count) > 0:
        (used,) = np.nonzero(whole)
        if excess >= used.size * 2:
            whole[used] = np.maximum(whole[used] - excess // used.size, 0)
        else:  # first from those that are owed least
            whole[used[np.argsort(owed[used] - whole[used], kind="stable")[:excess]]] -= 1
    return whole.astype(int)


def drawn_by_debt(owed: Array, room: Array | None, runs: int, rng: np.random.Generator) -> Indices:
    """Return a candidate for each run, which goes where the most is still owed, with some noise."""
    owed = owed + rng.uniform(0, 1, len(owed)) * np.minimum(owed * runs, 1)
    left = np.full(len(owed), runs) if room is None else room.copy()
    chosen = np.empty(runs, dtype=int)
    for run in range(runs):
        chosen[run] = place = np.where(left > 0, owed, -np.inf).argmax()
        owed[place] -= 1
        left[place] -= 1
    return chosen
