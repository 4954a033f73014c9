"""The rows R of one run or of one block, whose RᵀR is its information, for any model."""

import numpy as np

from ..._support.inputs import Array
from ...models.coded.rows import RowCoding
from ...problem.problem import Problem

_TINY = 1e-280


def rows_of_runs(problem: Problem, betas: Array, points: Array) -> Array:
    """Return R[β, the axes of the points, row, parameter], for coded points."""
    return _with_loadings(problem, betas, points, loadings=False)[0]


def _with_loadings(
    problem: Problem, betas: Array, points: Array, *, loadings: bool
) -> tuple[Array, Array]:
    """Return those rows, and the column that a block's effect would have beside them."""
    if isinstance(coding := problem.coding, RowCoding):
        rows = coding.rows_under(betas, points)
        return rows, coding.loadings_under(betas, points) if loadings else rows[..., 0]
    terms = problem.term_coding.rows(points)
    predictors = np.tensordot(problem.term_coding.betas(betas), terms, (1, -1))
    roots = np.exp(problem.glm.log(predictors) / 2)[..., None]
    return (roots * terms)[..., None, :], roots


def rows_of_blocks(problem: Problem, blocks: Array, betas: Array) -> Array:
    """Return R[β, block] with RᵀR = XᵀV⁻¹X over the block's size, for coded blocks[block, run].

    A block's effect moves its runs' rows along their *loadings* a, which for a GLM are √λ. So the
    rows are split in two. Their residuals from a regression on a are not touched by that effect.
    The regression's coefficient, a weighted mean, has the variance 1/Σa² + ratio.

    With fixed blocks that mean tells nothing. A 1 for the intercept then takes its place, which
    leaves the other terms' information and its determinant as they are.
    """
    assert problem.blocks is not None
    ratio, size = problem.blocks.ratio, blocks.shape[1]
    rows, loadings = _with_loadings(problem, betas, blocks, loadings=True)
    rows = rows.reshape(len(betas), len(blocks), -1, problem.parameters)
    loadings = loadings.reshape(*rows.shape[:-1], 1)
    totals = (loadings**2).sum(axis=2, keepdims=True) + _TINY
    means = (loadings * rows).sum(axis=2, keepdims=True) / totals
    if ratio is None:
        between = np.sqrt(size) * (np.arange(problem.parameters) == problem.absorbed) + 0 * means
    else:
        between = means / np.sqrt(1 / totals + ratio)
    return np.concatenate([rows - loadings * means, between], axis=2) / np.sqrt(size)
