"""Bounds on λ and on its third derivative over intervals of the predictor, from a table."""

import numpy as np

from ..._support.inputs import Array
from ...models import GLM

_EVEN_NODES = 4001
_STEP = 1e-4  # of the differences that give the third derivative of log λ
_NODES_PER_GRID_STEP = 4
# What λ and the size of its third derivative may rise by between two nodes.
_SAFETY, _SAFETY_OF_THIRD = np.log(1.01), np.log(1.25)
_NARROW = 0.05  # an interval about a kink that gets no such allowance


class Envelopes:
    """It relies, as the whole checker does, on the model's grid resolving λ."""

    def __init__(self, model: GLM, low: float, high: float) -> None:
        middle, half = (low + high) / 2, (high - low) / 2 + 1e-6
        grid = model.grid(middle, half)
        steps = np.arange(_NODES_PER_GRID_STEP * (grid.size - 1) + 1) / _NODES_PER_GRID_STEP
        finer = np.interp(steps, np.arange(grid.size), grid)
        z = self._nodes = middle + half * np.union1d(finer, np.linspace(-1, 1, _EVEN_NODES))
        self.kinks = model.kinks
        for kink in self.kinks:  # a difference across a kink means nothing
            z = np.where(np.abs(z - kink) < 2 * _STEP, kink + np.copysign(2 * _STEP, z - kink), z)
        first, second = model.slope(z), model.curvature(z)
        step = _STEP * model.scale(z)
        with np.errstate(over="ignore", invalid="ignore"):
            third = (model.curvature(z + step) - model.curvature(z - step)) / (2 * step)
            # λ‴/λ, from the derivatives of log λ.
            relative = np.nan_to_num(np.abs(third + 3 * first * second + first**3), nan=1e308)
        logs = model.log(self._nodes)
        # Row r holds the maxima over 2ʳ nodes, so that any range is two entries: a sparse table.
        rows = [np.stack([logs, logs + np.log(relative + 1e-300)])]
        for r in range(int(np.log2(z.size))):
            later = np.minimum(np.arange(z.size) + 2**r, z.size - 1)
            rows.append(np.maximum(rows[-1], rows[-1][:, later]))
        self._table = np.stack(rows, axis=1).reshape(2, -1)

    def logs(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Return the logs of both bounds, and whether each interval holds a kink."""
        nodes = self._nodes
        first = np.maximum(nodes.searchsorted(low) - 1, 0)
        last = np.clip(nodes.searchsorted(high), first, nodes.size - 1)
        row = np.frexp(last - first + 1)[1] - 1
        places = row * nodes.size + first, row * nodes.size + last + 1 - 2**row
        value, third = np.maximum(*(self._table.take(place, axis=1) for place in places))
        kinked = np.zeros(low.shape, dtype=bool)
        for kink in self.kinks:
            kinked |= (low <= kink) & (kink <= high)
        # Near a kink the bound must be tight, and there λ is highest at a node.
        loose = ~kinked | (high - low > _NARROW)
        return value + _SAFETY * loose, third + _SAFETY_OF_THIRD, kinked
