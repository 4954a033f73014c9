"""Rounding runs to what the bench can set, without leaving the region."""

import itertools
import warnings
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.inputs import Array, finite_array, frozen
from ..criteria import Criterion
from ..engines.choice import engine_for
from ..problem.design import Design, distinct_rows
from ..problem.problem import Problem
from ..regions.base import Region
from . import mixtures

Sensitivity = Callable[
    [Array], Array
]  # the sensitivity at coded points, 1 being a design's own level

_NEIGHBOURS = 256  # the most lattice points around a run that are all tried
_MOST_DOUBLINGS = 30
_FLOATS = 2_000_000  # in one working array
_SHRINK = 1 - np.append(0, np.geomspace(1e-9, 1, 120))


def decimals_of(step: float) -> int:
    """The decimals that a multiple of `step` needs."""
    return max(0, -int(Decimal(repr(float(step))).normalize().as_tuple().exponent))


def checked_resolution(resolution: ArrayLike, k: int) -> Array:
    steps = finite_array(resolution, "the resolution")
    if steps.ndim > 1 or steps.size not in (1, k) or steps.min() < 0:
        raise InputError(f"the resolution needs one step, or {k}, and none may be negative")
    return frozen(np.where(steps < 1e-100, 0, steps) * np.ones(k))


def steps_for(problem: Problem, resolution: ArrayLike) -> Array | None:
    """The step of each factor, with 0 for one that has levels; None if nothing is to be rounded."""
    region = problem.region
    if problem.is_finite:
        warnings.warn("not used, as every run is on a level or a list: resolution", stacklevel=3)
        return None
    steps = checked_resolution(resolution, problem.k)
    mixtures.require_step(region, steps)
    return frozen(np.where(np.isin(problem.names, list(problem.levels)), 0, steps))


def rounded_runs(
    steps: Array | None,
    problem: Problem,
    criterion: Criterion,
    runs: Design,
    others: Design | None,
    *,
    roaming: bool = True,
) -> Design:
    """The runs on multiples of `steps` inside the region. A step of 0 leaves its factor as it is.

    Each first goes to a near point. Beyond the paper's problem the criterion then chooses among
    the neighbours, counting the `others` too. Runs that a search has found are `roaming`: they may
    go wherever they make up for the loss. A user's own stay within a step of where they were.
    """
    if steps is None:
        return runs
    if problem.blocks is not None:
        return problem.design(_within_blocks(problem, runs, steps), blocks=runs.blocks)
    engine = engine_for(problem, criterion)
    if problem.region.mixtures:
        points = _near_points(problem, runs.points, steps, None)
        transfers = partial(_transfers, problem.region, steps, roaming)
        return problem.design(engine.on_lattice(runs, points, others, transfers))
    sensitivity = engine.sensitivity(runs if others is None else others.followed_by(runs))
    points = _near_points(problem, runs.points, steps, sensitivity)
    neighbours = partial(_neighbours, problem, steps, roaming)
    return problem.design(engine.on_lattice(runs, points, others, neighbours))


def _transfers(region: Region, steps: Array, roaming: bool, here: Array, ideal: Array) -> Array:
    """The mixtures to which a run may move from `here`, by a step from one component to another."""
    points = _tidy(mixtures.transfers(region, here[: region.k], steps), steps)
    return _open_to(points, steps, roaming, here, ideal)


def _open_to(points: Array, steps: Array, roaming: bool, here: Array, ideal: Array) -> Array:
    """Those of the points that the run may take, each with the run's own categories."""
    k = steps.size
    if not roaming:
        points = points[(np.abs(points - ideal[:k]) <= steps * (1 - 1e-6)).all(axis=1)]
    return np.hstack([points, np.tile(here[k:], (len(points), 1))])


def _within_blocks(problem: Problem, runs: Design, steps: Array) -> Array:
    """The hard factors are rounded first, once for each block, and then the others."""
    assert problem.blocks is not None and runs.blocks is not None
    hard = problem.blocks.hard_columns(problem.basis.factors)[: problem.k]
    points = _near_points(problem, runs.points, steps, None)
    if hard.any():
        leaders = np.unique(runs.blocks, return_index=True)[1][runs.blocks]
        held = runs.points.copy()
        held[:, np.flatnonzero(hard)] = points[leaders][:, np.flatnonzero(hard)]
        points = _near_points(problem, held, np.where(hard, 0, steps), None)
    return points


def _near_points(
    problem: Problem, points: Array, steps: Array, sensitivity: Sensitivity | None
) -> Array:
    """For each point on its own, a near one of the lattice.

    The cost of a move mimics the loss of efficiency. It is quadratic in the move and in the
    predictor, and linear in the `sensitivity` that is given up. On the paper's problem, the
    distance from the boundary serves for that.
    """
    if problem.region.mixtures:
        return _tidy(mixtures.nearest(problem.region, points, steps), steps)
    first, place = distinct_rows(points)
    size = max(1, _FLOATS // ((_NEIGHBOURS + _SHRINK.size) * problem.parameters))
    batches = np.split(points[first], range(size, len(first), size))
    best = np.vstack([_nearest(problem, batch, steps, sensitivity) for batch in batches])[place]
    return _tidy(best, steps)


def _tidy(points: Array, steps: Array) -> Array:
    for j in np.flatnonzero(steps):  # 3 × 0.1 should be 0.3
        points[:, j] = points[:, j].round(decimals_of(steps[j]))
    return points + 0.0


def _neighbours(problem: Problem, steps: Array, roaming: bool, here: Array, ideal: Array) -> Array:
    """The lattice points of the region to which a run may move from `here`."""
    k, region = problem.k, problem.region
    axes = np.diag(steps)[steps > 0]
    moves = [np.vstack([axes, -axes])]
    if 3 ** len(axes) <= _NEIGHBOURS:
        moves = [np.array(list(itertools.product((-1, 0, 1), repeat=len(axes)))) @ axes]
    if roaming:  # by 2, 4, 8, ... steps along an axis, which crosses a fine lattice quickly
        for axis, width in zip(axes, 2 * region.whole.half_widths[steps > 0], strict=True):
            doublings = int(np.clip(np.log2(width / axis.max()), 0, _MOST_DOUBLINGS))
            strides = 2.0 ** np.arange(1, doublings + 1)
            moves.append(np.outer(np.append(strides, -strides), axis))
    points = here[:k] + np.vstack(moves)
    if roaming:  # and by jumps to anywhere in the region
        sample, unit = (
            problem.coding.region.in_units(problem.coding.fixed_sample[:, :k]),
            np.where(steps, steps, 1),
        )
        points = np.vstack([points, np.where(steps, (sample / unit).round() * unit, sample)])
    points = np.unique(_tidy(points, steps), axis=0)
    allowed = region.radii(points) <= 1 + 4 * region.rounding
    allowed &= (points[:, problem.basis.factors.logged] > 0).all(axis=1)
    return _open_to(points[allowed], steps, roaming, here, ideal)


def _nearest(
    problem: Problem, whole: Array, steps: Array, sensitivity: Sensitivity | None
) -> Array:
    points, levels = whole[:, : problem.k], whole[:, problem.k :]
    region, trials = problem.region, _trials(problem, points, steps)
    move, radii, before = trials - points, region.radii(trials), region.radii(points)
    outside = radii > 1 + 4 * region.rounding
    trials = np.where(outside[..., None], points, trials)  # where a logarithm may not exist
    trials = np.concatenate(
        [trials, np.broadcast_to(levels, (len(trials), *levels.shape))], axis=-1
    )
    shift = np.zeros(1)
    if problem.needs_its_predictor:
        z = problem.predictor(whole)
        shift = (problem.predictor(trials) - z) / problem.glm.scale(z)
    along = region.whole.radii(region.whole.center + move) ** 2 + shift**2
    if sensitivity is None:
        cost = along + np.abs(radii - before) * (before > 1 - 1e-6)
    else:
        coded = problem.coding.region.encode(trials.reshape(-1, whole.shape[1]))
        change = sensitivity(coded).reshape(along.shape) / sensitivity(
            problem.coding.region.encode(whole)
        )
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
    if problem.levels or problem.blocks:  # a factor without a step must then stay where it is
        drawn_in = np.where(steps > 0, drawn_in, points)
    return np.vstack([around, np.where(steps > 0, np.round(drawn_in / unit) * unit, drawn_in)])
