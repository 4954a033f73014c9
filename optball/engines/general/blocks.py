"""Coded blocks as designs in the user's units, sorted within the blocks and among them."""

from collections.abc import Iterable

import numpy as np

from ..._support.inputs import Array, Indices
from ...problem.design import Design
from ...problem.problem import Problem


def weighted(problem: Problem, each_size: Iterable[tuple[Array, Array]]) -> Design:
    """Return the approximate design that has these coded blocks and shares for each size."""
    points, weights, sizes = [], [], []
    for coded, shares in each_size:
        blocks, order = _sorted(problem, coded)
        size = blocks.shape[1]
        points.append(np.concatenate(blocks))
        weights.append(shares[order].repeat(size) / size)
        sizes += [size] * len(blocks)
    labels = np.arange(len(sizes)).repeat(sizes)
    return problem.design(np.vstack(points), np.concatenate(weights), labels)


def in_turn(problem: Problem, runs: Array) -> Design:
    """Return the exact design of coded runs that fill the problem's blocks one after another."""
    assert problem.blocks is not None
    labels = problem.blocks.labels(len(runs))
    sizes, points = np.bincount(labels)[labels], np.empty((len(runs), len(problem.columns)))
    for size in np.unique(sizes):
        coded = runs[sizes == size].reshape(-1, size, runs.shape[1])
        points[sizes == size] = np.concatenate(_sorted(problem, coded)[0])
    return problem.design(points, blocks=labels)


def _sorted(problem: Problem, coded: Array) -> tuple[Array, Indices]:
    """Return blocks[block, run] in the user's units and by their hard factors, and their order."""
    assert problem.blocks is not None
    runs = problem.coding.region.decode(coded)
    hard = problem.blocks.hard_columns(problem.basis.factors)
    keys = np.concatenate([runs[..., hard], runs], axis=-1)
    keys = (keys / (np.abs(keys).max(axis=(0, 1)) + 1e-300)).round(9)
    within = np.lexsort(np.moveaxis(keys, -1, 0)[::-1], axis=-1)[..., None]
    runs, keys = (np.take_along_axis(one, within, axis=1) for one in (runs, keys))
    order = np.lexsort(keys.reshape(len(keys), -1).T[::-1])
    return runs[order], order
