"""Whole runs on each orbit of an optimum that has three or more.

Gradient steps do not carry a run from one orbit to another, so each way of sharing them out near
the optimal weights needs a start of its own.
"""

import itertools

import numpy as np

from ...budget import Budget
from ...protocols import Array
from ..support import on_orbit
from .local import on_levels
from .objective import Objective

_DIRECTIONS = 3  # random starts for each split; few runs on an orbit have several arrangements
_MOST_WORK = 1e6  # beyond it one split and one start must do


def best_designs(objective: Objective, budget: Budget) -> tuple[Array, Array]:
    """A design for each start, optimised with its runs tied to the orbits, and their values."""
    guide, k, rng = objective.guide, objective.problem.k, np.random.default_rng(0)
    splits = _splits(guide.weights, objective.runs) * _DIRECTIONS
    designs, labels = [], []
    for split in splits if objective.work < _MOST_WORK else splits[:1]:
        across = rng.standard_normal((objective.runs, k - 1))
        across *= 0.99 / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)
        parts = zip(guide.positions, np.split(across, np.cumsum(split)[:-1]), strict=True)
        designs.append(np.vstack([on_orbit(x, directions, k) for x, directions in parts]))
        labels.append(np.repeat(np.arange(len(split)), split))
    return on_levels(objective, np.stack(designs), np.stack(labels), budget)


def _splits(weights: Array, runs: int) -> list[tuple[int, ...]]:
    """Counts that sum to `runs`, each within two of its share, nearest first."""
    shares = runs * weights
    choices = [range(max(int(share) - 1, 0), int(share) + 3) for share in shares[:5]]
    choices += [range(round(share), round(share) + 1) for share in shares[5:]]
    splits = [split for split in itertools.product(*choices) if sum(split) == runs]
    return sorted(splits, key=lambda split: np.abs(split - shares).sum())[:16]
