"""Rounding runs to what the bench can set, without leaving the region."""

import itertools
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..problem.design import distinct_rows
from ..problem.problem import Problem

Worth = Callable[[Array], Array]  # the sensitivity at coded points, 1 being a design's own level

_NEIGHBOURS = 256  # the most lattice points around a run that are all tried
_FLOATS = 2_000_000  # in one working array
_SHRINK = 1 - np.append(0, np.geomspace(1e-9, 1, 120))


def decimals_of(step: float) -> int:
    """The decimals that a multiple of `step` needs."""
    return max(0, -int(Decimal(repr(float(step))).normalize().as_tuple().exponent))


def rounded_inside(
    problem: Problem, points: Array, steps: Array, worth: Worth | None = None
) -> Array:
    """For each point, a near one inside the region with coordinates that are multiples of `steps`.

    A step of 0 leaves its factor as it is. The cost of a move mimics the loss of efficiency. It is
    quadratic in the move and in the predictor, and linear in the `worth` that is given up. On the
    paper's problem, the distance from the boundary serves for that.
    """
    first, place = distinct_rows(points)
    size = max(1, _FLOATS // ((_NEIGHBOURS + _SHRINK.size) * problem.parameters))
    batches = np.split(points[first], range(size, len(first), size))
    best = np.vstack([_nearest(problem, batch, steps, worth) for batch in batches])[place]
    for j in np.flatnonzero(steps):  # 3 × 0.1 should be 0.3
        best[:, j] = best[:, j].round(decimals_of(steps[j]))
    return best + 0.0


def _nearest(problem: Problem, whole: Array, steps: Array, worth: Worth | None) -> Array:
    points, levels = whole[:, : problem.k], whole[:, problem.k :]
    region, trials = problem.region, _trials(problem, points, steps)
    move, radii, before = trials - points, region.radii(trials), region.radii(points)
    outside = radii > 1 + 4 * region.rounding
    trials = np.where(outside[..., None], points, trials)  # where a logarithm may not exist
    trials = np.concatenate(
        [trials, np.broadcast_to(levels, (len(trials), *levels.shape))], axis=-1
    )
    shift = problem.predictor(trials) - problem.predictor(whole)
    along = region.whole.radii(region.whole.center + move) ** 2 + shift**2
    if worth is None:
        cost = along + np.abs(radii - before) * (before > 1 - 1e-6)
    else:
        coded = problem.coding.encode(trials.reshape(-1, whole.shape[1]))
        change = worth(coded).reshape(along.shape) / worth(problem.coding.encode(whole))
        cost = along + np.abs(change - 1)
    cost[outside] = np.inf
    if np.isinf(cost.min(axis=0)).any():
        raise InputError("the resolution is too coarse: no multiple of it was found in the region")
    return trials[cost.argmin(axis=0), np.arange(len(points))]


def _trials(problem: Problem, points: Array, steps: Array) -> Array:
    """Lattice points around each run, and along its way to the centre: [trial, run, factor]."""
    k, center, unit = problem.k, problem.region.center, np.where(steps > 0, steps, 1)
    reach = next((n for n in (3, 2, 1) if (2 * n) ** k <= _NEIGHBOURS), 0)
    offsets = np.reshape(list(itertools.product(range(1 - reach, reach + 1), repeat=k)), (-1, 1, k))
    around = np.where(steps > 0, (np.floor(points / unit) + offsets) * unit, points)
    drawn_in = center + _SHRINK[:, None, None] * (points - center)
    return np.vstack([around, np.where(steps > 0, np.round(drawn_in / unit) * unit, drawn_in)])
