"""The best exact designs with all runs at two values of the predictor."""

import itertools
from typing import NamedTuple

import numpy as np

from ...budget import Budget
from ...protocols import Array, Indices
from .. import split
from ..canonical import Canonical, Marginal, squared_radius
from ..support import on_orbit, split_simplices
from .frames import frame
from .local import on_levels
from .objective import Objective


class Allocation(NamedTuple):
    """Two orbits with whole numbers of runs; the upper one fills `d` transverse dimensions."""

    upper: float
    lower: float
    upper_runs: int
    d: float
    log_det: float  # reached if the runs can be placed as `d` asks, as k + 1 runs always can


def allocations(problem: Canonical, guide: Marginal, runs: int) -> list[Allocation]:
    """D-optimal positions for the run counts near the guide's weights, best first.

    n runs on an orbit span n − 1 dimensions at most, which bounds d. The cost is free of k.
    """
    upper_runs = _run_counts(np.cumsum(guide.weights)[:-1], runs)
    low = np.maximum(problem.k - (runs - upper_runs), 0.0)
    high = np.minimum(upper_runs - 1.0, problem.k - 1)
    if runs == problem.k + 1:
        x, y = split.positions(problem, low)
        d = low
    else:
        x, y, d = split.balance(problem, low, high, upper_runs / runs)
    log_det = split.log_det(problem, x, y, d, upper_runs / runs)
    found = zip(*(part.tolist() for part in (x, y, upper_runs, d, log_det)), strict=True)
    return sorted(map(Allocation._make, found), key=lambda one: -one.log_det)


def realise(k: int, runs: int, allocation: Allocation) -> Array:
    """Runs on the two orbits, from simplices, pyramids and tight frames."""
    x, y, upper_runs, d, _ = allocation
    if runs == k + 1:
        return split_simplices(k, x, y, upper_runs)
    # The upper orbit can use the first axes and the lower the last. Each fills those that are its
    # own, and they share the rest evenly.
    axis = np.arange(k - 1)
    upper, lower = axis < upper_runs - 1, axis >= k - (runs - upper_runs)
    shared = upper & lower
    share = np.where(shared, (d - (upper & ~lower).sum()) / max(int(shared.sum()), 1), upper)
    above, below = frame(upper_runs, share), -frame(runs - upper_runs, 1 - share)
    return np.vstack([on_orbit(x, above, k), on_orbit(y, below, k)])


def best_designs(objective: Objective, for_d: bool, budget: Budget) -> tuple[Array, Array]:
    """A few two-orbit designs and their log efficiencies.

    For D each allocation has a bound. One that its construction misses, and that could still win,
    is optimised with its runs tied to two levels; so is every allocation for another criterion,
    or for an intensity with a kink.
    """
    problem, runs, k = objective.problem, objective.runs, objective.problem.k
    if for_d and not problem.kinks.size:
        chosen = allocations(problem, objective.guide, runs)[: 3 if objective.work < 1e7 else 1]
    else:
        chosen = at_guide(problem, objective.guide, runs)
    designs = np.stack([realise(k, runs, one) for one in chosen])
    bounds = np.array([one.log_det for one in chosen]) / (k + 1) - objective.guide_value
    if runs == k + 1 and np.isfinite(bounds).all():
        return designs, bounds  # split simplices reach their bound
    values = np.array([objective.value(design) for design in designs])
    unfinished = np.flatnonzero(bounds > values.max() + 1e-11 * (1 + abs(objective.guide_value)))
    if unfinished.size:
        labels = np.arange(runs) >= np.array([chosen[i].upper_runs for i in unfinished])[:, None]
        starts = designs[unfinished]
        noise = np.random.default_rng(0).standard_normal(starts[..., 1:].shape)  # leaves a saddle
        starts[..., 1:] = 0.999 * starts[..., 1:] + 0.03 * noise / np.sqrt(k) * _radius(starts)
        polished, improved = on_levels(objective, starts, labels.astype(int), budget)
        better = improved > values[unfinished]
        designs[unfinished[better]], values[unfinished[better]] = polished[better], improved[better]
    return designs, values


def _radius(points: Array) -> Array:
    return np.sqrt(squared_radius(points[..., :1]))


def _run_counts(shares: Array, runs: int) -> Indices:
    near = np.round(runs * shares[:, None]) + np.arange(-2, 3)
    return np.unique(np.clip(near, 1, runs - 1)).astype(int)


def at_guide(problem: Canonical, guide: Marginal, runs: int) -> list[Allocation]:
    """Allocations at each pair of the guide's orbits, with no bound, nearest its weights first."""
    found = []
    for i, j in itertools.combinations(range(guide.positions.size), 2):
        x, y = 0.999 * guide.positions[[i, j]] + 0.001 * guide.positions[[j, i]]  # off the poles
        share = guide.weights[[i]] / guide.weights[[i, j]].sum()
        for n in _run_counts(share, runs).tolist():
            d = np.clip((problem.k - 1) * n / runs, problem.k - (runs - n), n - 1)
            found.append((abs(n - runs * share[0]), Allocation(x, y, n, float(d), np.inf)))
    return [allocation for _, allocation in sorted(found)]
