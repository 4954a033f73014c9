"""An upper bound on the sensitivity over the whole region, by branch and bound on cells.

A cell is dropped if it misses the region, or if `cell_bounds` keeps it below the highest peak that
is known. Any other is halved. It ends when no cell is left, or gives up when the cells would
cost more than the effort that is allowed.

With first-order terms and one β on a box, only the edges need cells. On a level set of the
predictor, λ is constant, and the sensitivity is a convex quadratic. So it peaks at a vertex of that
section of the box, and those lie on the box's edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.inputs import Array, Indices
from ...models.coded.base import Coding
from ...models.coded.formula import FormulaCoding
from ...models.coded.terms import TermCoding
from . import formula_cells
from .cell_bounds import CellBounds
from .lagrangian import CellSet
from .search import Peak, higher_peak
from .sensitivity import GLMSensitivity
from .taylor import pairs

_FLOATS = 800_000  # computed for one batch of cells, whose arrays then stay in the cache
_SMALLEST_BATCH = 8
_PROBES = 16  # of the highest cells, for a peak that the search missed
_MULTIPLYING = 1.2  # the growth of the cells in one step, from which more is to be expected
_AHEAD = 8  # and then so many times their number must fit into the effort that is left
# The cells for each parameter are about this to the power k, and seldom far fewer.
_CELLS_PER_FACTOR, _CELLS_PER_FACTOR_IF_FLAT = 14, 5.6
_CELLS_PER_EDGE, _MOST_EDGES = 6, 200_000
_HALVED_TWICE_UP_TO = 4  # factors, before the first bound is computed


def cell_work(coding: TermCoding, betas: int) -> int:
    """The numbers computed for one cell: a count of Taylor models, times their coefficients."""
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


def worth_trying(coding: Coding, betas: int, effort: float) -> bool:
    """Whether the model can be bounded, and the cells to be expected fit into this effort."""
    if coding.region.finite is not None:
        return False  # it has no cells, and is scanned if it is not too large
    if isinstance(coding, FormulaCoding):
        return formula_cells.worth_trying(coding, betas, effort)
    if not isinstance(coding, TermCoding):
        return False
    if peaks_on_edges(coding, betas):
        return _CELLS_PER_EDGE * _edge_count(coding) * cell_work(coding, betas) < effort
    curved = coding.atoms.shape[1] > 1 or coding.region.round
    per_factor = _CELLS_PER_FACTOR if curved else _CELLS_PER_FACTOR_IF_FLAT
    cells = (
        len(coding.counts)
        * coding.region.discrete.combinations
        * per_factor ** np.sum(~coding.region.frozen)
    )
    return cells * cell_work(coding, betas) < 2 * effort


def bounded(
    sensitivity: GLMSensitivity, peak: Peak, good_enough: float, gap: float, effort: float
) -> tuple[Peak, float | None]:
    """The highest peak, and a bound; None for that if it would cost more than the effort.

    The bound is at most a share `gap` above the peak, or else no higher than `good_enough`.
    """
    coding, bounds = sensitivity.coding, CellBounds(sensitivity)
    if on_edges := peaks_on_edges(coding, len(sensitivity.betas)):
        cells = CellSet.edges(coding)
    else:
        cells, (axes,) = CellSet.whole(coding), np.nonzero(~coding.region.frozen)
        for axis in np.tile(axes, 2 if axes.size <= _HALVED_TWICE_UP_TO else 1):
            cells = cells.halved(axis)
    work = cell_work(coding, len(sensitivity.betas))
    batch, upper, last_count = max(_SMALLEST_BATCH, _FLOATS // work), peak.value, 0

    while count := cells.groups.size:
        multiplying = count > _MULTIPLYING * last_count and not on_edges
        foreseen = count * (_AHEAD if multiplying else 1)
        if foreseen * work > effort:
            return peak, None
        effort, last_count = effort - max(count, batch) * work, count

        parts = [bounds.of(cells.take(slice(i, i + batch))) for i in range(0, count, batch)]
        uppers, axes, multipliers = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
        highest = cells.take(np.argsort(-uppers)[:_PROBES])
        peak = higher_peak(sensitivity, peak, np.vstack([highest.centers, highest.groups]).T, gap)

        settled = uppers <= max(peak.value * (1 + gap), good_enough)
        upper = max(upper, uppers[settled].max(initial=0))
        cells = cells._replace(multipliers=multipliers).take(~settled).halved(axes[~settled])
    return peak, max(upper, peak.value)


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
    """These cells as a subdivision for `anytime`."""

    def __init__(self, sensitivity: GLMSensitivity) -> None:
        self._coding, self._betas = sensitivity.coding, len(sensitivity.betas)
        self._bounds = CellBounds(sensitivity)
        self.batch = max(_SMALLEST_BATCH, _FLOATS // cell_work(self._coding, self._betas))

    def first(self) -> _Marked:
        on_edges = peaks_on_edges(self._coding, self._betas)
        return _Marked.of((CellSet.edges if on_edges else CellSet.whole)(self._coding))

    def bounds(self, cells: _Marked) -> tuple[Array, _Marked]:
        uppers, axes, multipliers = self._bounds.of(CellSet(*cells[:-1]))
        return uppers, cells._replace(multipliers=multipliers, axes=axes)

    def halves(self, cells: _Marked) -> _Marked:
        return _Marked.of(CellSet(*cells[:-1]).halved(cells.axes))

    def centers(self, cells: _Marked) -> Array:
        return np.vstack([cells.centers, cells.groups]).T
