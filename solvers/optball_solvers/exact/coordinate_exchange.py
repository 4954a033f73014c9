"""Coordinate exchange: give one factor of one run its best value, and go round until nothing gains.

It needs no list of candidates, so it scales to many factors. The categories' levels count as one
more coordinate. Beyond the paper's grid of values, small steps about the present one are tried, and
a value that leaves the region is drawn back to its boundary, so that runs can slide along that.

Meyer and Nachtsheim, Technometrics 37 (1995).
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..general.objective import DesignObjective
from ..general.support import Support
from ..protocols import Array
from .gains import exchange_gains

_LEVELS = np.linspace(-1, 1, 21)
_SMALL_STEPS = np.outer([-0.05, 0.05], 2.0 ** -np.arange(7)).ravel()
_LEAST_GAIN = 1e-6  # in log efficiency


def coordinate_exchange(objective: DesignObjective, runs: Array) -> Iterator[Array]:
    """Yield the runs after each pass over all their coordinates."""
    runs, improved = runs.copy(), True
    weights = Support.uniform(runs).weights[None]
    one_run = np.sqrt(objective.free_share / len(runs))
    while improved:
        improved = False
        for run, coordinate in itertools.product(*map(range, runs.shape)):
            trials = _along(objective, runs[run], coordinate)
            present = objective.model.at(runs[None])
            leaving = one_run * present.rows()[:, :, [run]]
            entering = one_run * objective.model.at(trials[None]).rows()
            information = objective.information(present, weights)
            gains = exchange_gains(objective, information, leaving, entering).ravel()
            if gains.max() > _LEAST_GAIN:
                runs[run], improved = trials[gains.argmax()], True
        yield runs


def _along(objective: DesignObjective, point: Array, coordinate: int) -> Array:
    """Return the point, with other values of this coordinate."""
    region = objective.region
    if coordinate == region.k:
        values = np.arange(region.groups, dtype=float)
    else:
        values = np.append(_LEVELS, point[coordinate] + _SMALL_STEPS)
    trials = np.tile(point, (len(values), 1))
    trials[:, coordinate] = values
    trials = region.inside(trials)
    if not region.frozen.all() or region.allowed(trials).all():
        return trials
    # On a list, one coordinate can seldom change alone. So the others may change with it.
    (near,), (allowed,) = region.neighbours(point[None])
    return np.vstack([point, near[allowed & (near[:, coordinate] != point[coordinate])]])
