"""The global maximum of a function of one variable, from a grid that resolves it."""

from collections.abc import Callable

import numpy as np

from .._support.inputs import Array

_ZOOM = np.linspace(0, 1, 321)
_FLAT = 4e-12
_MOST_PEAKS = 16
_MOST_PASSES = 9


def global_maximum(function: Callable[[Array], Array], grid: Array) -> tuple[float, float]:
    """The greatest value of `function` on the span of `grid`, and where it is reached.

    Every local maximum of the samples that could still be the greatest is resampled between its
    neighbours, 160 times more finely. No derivative is used, so kinks do no harm. Stops when no
    peak stands more than 4e-12 above a neighbour, or the samples are as close as rounding allows.
    """
    samples = grid[None, :]
    best, place = -np.inf, 0.0
    for margin in (0.05, *[0.0] * (_MOST_PASSES - 1)):
        values = function(samples)
        top = values.argmax()
        if values.flat[top] > best:
            best, place = values.flat[top], samples.flat[top]
        padded = np.concatenate([values[:, :1], values, values[:, -1:]], axis=1)
        left, right = values - padded[:, :-2], values - padded[:, 2:]
        drop = np.maximum(left, right)
        # Between its neighbours a resolved peak rises by less than it drops to them; the factor
        # allows for uneven spacing, and the first pass drops no peak within 5% of the best.
        hopeful = values + 4 * drop >= best - margin
        row, at = ((np.minimum(left, right) >= 0) & (drop > _FLAT) & hopeful).nonzero()
        if not row.size:
            break
        if row.size > _MOST_PEAKS:
            highest = np.argsort(-values[row, at])[:_MOST_PEAKS]
            row, at = row[highest], at[highest]
        low = samples[row, np.maximum(at - 1, 0)]
        high = samples[row, np.minimum(at + 1, samples.shape[1] - 1)]
        samples = low[:, None] + (high - low)[:, None] * _ZOOM
    return float(best), float(place)


def thinned(grid: Array) -> Array:
    """`grid` without points that nearly repeat their predecessor, where rounding fakes a peak."""
    if grid.size < 3:
        return grid
    steps = grid[1:] - grid[:-1]
    return grid[np.concatenate([[True], steps[:-1] > 0.02 * steps[1:], [True]])]
