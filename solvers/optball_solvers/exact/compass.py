"""Compass search for runs in blocks: steps along the axes, which get ever shorter.

A search by jumps has a coarse grid for the continuous factors, and this takes them off it. Each
block in turn takes its best step, of one run or of its hard factors, until none gains. Then the
step is halved (Kolda, Lewis and Torczon, SIAM Review 45, 2003).
"""

import numpy as np

from ..budget import Budget
from ..protocols import Array
from .runs import Runs

_LENGTHS = 0.25 * 0.5 ** np.arange(19)
_SWEEPS = 12  # At each length, the blocks are gone through at most so often.
_STEPS_PER_RUN = 2  # A block then waits for its next turn, as the others may have to move too.
_STALLED = 1e-9  # A sweep that gains less than this in log efficiency is the last of its length.
_ROUNDING = 1e-12


def polished(runs: Runs, design: Array, budget: Budget) -> Array:
    """Return a design that is at least as good."""
    assert runs.layout is not None
    ends = np.cumsum(runs.layout.sizes)
    blocks = [slice(end - size, end) for end, size in zip(ends, runs.layout.sizes, strict=True)]
    value = runs.values_of(design[None])[0]
    for length in _LENGTHS:
        for _ in range(_SWEEPS):
            before = value
            for block in blocks:
                design, value = _climbed(runs, design, value, block, length)
            if value < before + _STALLED or budget.spent():
                break
    return design


def _climbed(
    runs: Runs, design: Array, value: float, block: slice, length: float
) -> tuple[Array, float]:
    """Take this block's best step, again and again, as long as that gains."""
    for _ in range(_STEPS_PER_RUN * len(design[block])):
        if not len(near := _steps(runs, design[block], length)):
            break
        trials = np.repeat(design[None], len(near), axis=0)
        trials[:, block] = near
        values = runs.values_of(trials)
        if not values.max() > value + _ROUNDING * abs(value):
            break
        design, value = trials[values.argmax()], values.max()
    return design, value


def _steps(runs: Runs, block: Array, length: float) -> Array:
    """Return the allowed blocks that are one step away."""
    assert runs.layout is not None
    region, hard = runs.objective.region, runs.layout.blocking.hard
    of_one = region.inside_holding(region.steps(block, length, hard), hard)
    is_own = np.eye(len(block), dtype=bool)[:, None, :, None]
    near = np.where(is_own, of_one[:, :, None], block).reshape(-1, *block.shape)
    if len(of_all := region.steps(block[0], length, hard.others)):
        together = region.inside_holding(hard.merged(of_all[:, None], block), hard)
        near = np.concatenate([near, together])
    return near[region.allowed(near).all(axis=1)]
