"""The cells of a generalized linear model, for `branch_and_bound`. `cell_bounds` bounds them.

With first-order terms and one β on a box, only the edges need cells. On a level set of the
predictor, λ is constant, and the sensitivity is a convex quadratic. So it peaks at a vertex of that
section of the box, and those lie on the box's edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...models.coded.base import Coding
from ...models.coded.terms import TermCoding
from .cell_bounds import CellBounds
from .lagrangian import CellSet
from .sensitivity import GLMSensitivity
from .taylor import pairs

_FLOATS = 800_000  # computed for one batch of cells, whose arrays then stay in the cache
_SMALLEST_BATCH = 8
_MULTIPLYING = 1.2  # the growth of the cells in one step, from which more is to be expected
_AHEAD = 8  # and then so many times their number must fit into the effort that is left
# The cells for each parameter are about this to the power k, and seldom far fewer.
_CELLS_PER_FACTOR, _CELLS_PER_FACTOR_IF_FLAT = 14, 5.6
_CELLS_PER_EDGE, _MOST_EDGES = 6, 200_000
_HALVED_TWICE_UP_TO = 4  # factors, before the first bound is computed


def cell_work(coding: TermCoding, betas: int) -> int:
    """Return how many numbers one cell takes: its Taylor models, times their coefficients."""
    size, coefficients = len(coding.counts), 2 + coding.region.k + pairs(coding.region.k)[0].size
    for_each_beta, for_the_terms, for_the_region = (
        size + 12,
        4 * size,
        6 * coding.region.constraint_count,
    )
    return coefficients * (betas * for_each_beta + for_the_terms + for_the_region + 20)


def _edge_count(coding: Coding) -> int:
    continuous = int(np.sum(~coding.region.frozen))
    return coding.region.discrete.combinations * continuous * 2**continuous // 2


def peaks_on_edges(coding: TermCoding, betas: int) -> bool:
    """Whether it does so, and the edges are not too many to list."""
    is_a_box = (
        not (coding.region.round or coding.region.constraint_count)
        and np.sum(~coding.region.frozen) > 1
    )
    return (
        bool(is_a_box and betas == 1 and coding.degree <= 1) and _edge_count(coding) <= _MOST_EDGES
    )


class _Marked(NamedTuple):
    """The fields of a `CellSet`, and the axis across which each cell is to be halved."""

    centers: Array
    half_widths: Array
    groups: Array
    multipliers: Array
    axes: Indices

    def take(self, index: Array | slice) -> _Marked:
        return _Marked(*(part[..., index] for part in self))

    @classmethod
    def of(cls, cells: CellSet) -> _Marked:
        return cls(*cells, cells.half_widths.argmax(axis=0))


class GLMCells:
    """Boxes in u, which are halved across the side that matters most."""

    def __init__(self, sensitivity: GLMSensitivity) -> None:
        self._coding, betas = sensitivity.coding, len(sensitivity.betas)
        self._bounds, self._work = CellBounds(sensitivity), cell_work(self._coding, betas)
        self._on_edges = peaks_on_edges(self._coding, betas)
        self.batch = max(_SMALLEST_BATCH, _FLOATS // self._work)

    @staticmethod
    def worth_trying(coding: TermCoding, betas: int, effort: float) -> bool:
        region, work = coding.region, cell_work(coding, betas)
        if peaks_on_edges(coding, betas):
            return _CELLS_PER_EDGE * _edge_count(coding) * work < effort
        curved = coding.atoms.shape[1] > 1 or region.round
        per_factor = _CELLS_PER_FACTOR if curved else _CELLS_PER_FACTOR_IF_FLAT
        cells = len(coding.counts) * region.discrete.combinations
        return cells * per_factor ** np.sum(~region.frozen) * work < 2 * effort

    def first(self, design: Array) -> _Marked:
        if self._on_edges:
            return _Marked.of(CellSet.edges(self._coding))
        cells, (axes,) = CellSet.whole(self._coding), np.nonzero(~self._coding.region.frozen)
        # If the cells are to be closed, they will surely have to be this small.
        halvings = (2 if axes.size <= _HALVED_TWICE_UP_TO else 1) if len(design) else 0
        for axis in np.tile(axes, halvings):
            cells = cells.halved(axis)
        return _Marked.of(cells)

    def cost(self, count: int, earlier: list[int]) -> tuple[float, float]:
        is_multiplying = count > _MULTIPLYING * sum(earlier[-1:]) and not self._on_edges
        foreseen = count * (_AHEAD if is_multiplying else 1)
        return max(count, self.batch) * self._work, foreseen * self._work

    def bounds(self, cells: _Marked) -> tuple[Array, _Marked]:
        uppers, axes, multipliers = self._bounds.of(CellSet(*cells[:-1]))
        return uppers, cells._replace(multipliers=multipliers, axes=axes)

    def split(self, cells: _Marked) -> _Marked:
        return _Marked.of(CellSet(*cells[:-1]).halved(cells.axes))

    def centers(self, cells: _Marked) -> Array:
        return np.vstack([cells.centers, cells.groups]).T
