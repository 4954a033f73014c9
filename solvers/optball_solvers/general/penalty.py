"""The region's cuts, as an augmented Lagrangian (Nocedal and Wright, section 17.4).

Each point pays for each constraint c ≤ 0 in proportion to its weight, as it gains in that
proportion too.
"""

import numpy as np

from ..protocols import Array, Indices, RegionProtocol

_GROWTH = 3.0  # of the penalty, in each round
_MOST_GROWTH = 75.0  # in all. Beyond that the multipliers do the work, and L-BFGS would slow down.


class CutPenalty:
    """For a batch of so many designs with so many points."""

    def __init__(self, region: RegionProtocol, shape: tuple[int, ...], penalty: float) -> None:
        self._region, self._penalty, self._most = region, penalty, _MOST_GROWTH * penalty
        self._multipliers = np.zeros((*shape, region.cut_count))

    def costs(self, points: Array, which: Indices) -> tuple[Array, Array]:
        """What each point of these designs pays for each unit of weight, and its gradient."""
        values, gradients = self._region.cuts(points[..., :-1])
        multipliers = self._multipliers[which]
        shifted = np.maximum(multipliers + self._penalty * values, 0)
        costs = (shifted**2 - multipliers**2).sum(axis=-1) / (2 * self._penalty)
        return costs, (shifted[..., None] * gradients).sum(axis=-2)

    def update(self, points: Array, weights: Array) -> float:
        """The first-order update of the multipliers. Returns how far the points were still off."""
        values = self._region.cuts(points[..., :-1])[0]
        updated = np.maximum(self._multipliers + self._penalty * values, 0)
        relative_weights = weights[..., None] * weights.shape[1]
        distance = (np.abs(updated - self._multipliers) * relative_weights).max() / self._penalty
        self._multipliers = updated
        self._penalty = min(_GROWTH * self._penalty, self._most)
        return float(distance)
