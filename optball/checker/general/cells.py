"""An upper bound on the sensitivity over the whole region, by branch and bound on cells.

A cell is dropped if it misses the region, or if `cell_bounds` keeps it below the highest peak that
is known. Any other is halved. It ends when no cell is left, or gives up when the cells would
cost more than the effort that is allowed.
"""

import numpy as np

from ...problem.coding import Coding
from ...problem.formula_coding import FormulaCoding
from ...problem.term_coding import TermCoding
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
_HALVED_TWICE_UP_TO = 4  # factors, before the first bound is computed


def cell_work(coding: TermCoding, betas: int) -> int:
    """The numbers computed for one cell: a count of Taylor models, times their coefficients."""
    size, coefficients = len(coding.counts), 2 + coding.k + pairs(coding.k)[0].size
    for_each_beta, for_the_terms, for_the_region = size + 12, 4 * size, 6 * coding.constraint_count
    return coefficients * (betas * for_each_beta + for_the_terms + for_the_region + 20)


def worth_trying(coding: Coding, betas: int, effort: float) -> bool:
    """Whether the model can be bounded, and the cells to be expected fit into this effort."""
    if coding.finite is not None:
        return False  # it has no cells, and is scanned if it is not too large
    if isinstance(coding, FormulaCoding):
        return formula_cells.worth_trying(coding, betas, effort)
    if not isinstance(coding, TermCoding):
        return False
    curved = coding.atoms.shape[1] > 1 or coding.round
    per_factor = _CELLS_PER_FACTOR if curved else _CELLS_PER_FACTOR_IF_FLAT
    cells = len(coding.counts) * coding.discrete.combinations * per_factor ** np.sum(~coding.frozen)
    return cells * cell_work(coding, betas) < 2 * effort


def bounded(
    sensitivity: GLMSensitivity, peak: Peak, good_enough: float, gap: float, effort: float
) -> tuple[Peak, float | None]:
    """The highest peak, and a bound; None for that if it would cost more than the effort.

    The bound is at most a share `gap` above the peak, or else no higher than `good_enough`.
    """
    coding, bounds = sensitivity.coding, CellBounds(sensitivity)
    cells = CellSet.whole(coding)
    (axes,) = np.nonzero(~coding.frozen)
    for axis in np.tile(axes, 2 if axes.size <= _HALVED_TWICE_UP_TO else 1):
        cells = cells.halved(axis)
    work = cell_work(coding, len(sensitivity.betas))
    batch, upper, last_count = max(_SMALLEST_BATCH, _FLOATS // work), peak.value, 0

    while count := cells.groups.size:
        foreseen = count * (_AHEAD if count > _MULTIPLYING * last_count else 1)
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
