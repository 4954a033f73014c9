"""Branch and bound on cells that has a bound to show whenever it is stopped.

`cells` and `formula_cells` either close the gap or give up. Here the cells with the highest bounds
are halved first, so the greatest bound among all the cells falls steadily with the time spent.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..._support.inputs import Array
from ...models.coded.base import Coding
from ...models.coded.formula import FormulaCoding
from ...models.coded.terms import TermCoding
from .cells import GLMCells
from .formula_cells import FormulaCells
from .search import Peak, higher_peak
from .sensitivity import GLMSensitivity, SensitivityFunction

_MOST_CELLS = 400_000  # that are kept. Beyond, the lower half stay as they are for good.
_SHARE_AT_ONCE = 1 / 8  # of the cells, lest finding the highest cost more than halving them
_PROBES = 16  # of the highest cells, for a peak that the search missed


class Subdivision(Protocol):
    """Cells are named tuples of arrays, and run along the last axis of each."""

    batch: int

    def first(self) -> Any: ...

    def bounds(self, cells: Any) -> tuple[Array, Any]:
        """Each cell's upper bound, and the cells with what was learnt of them."""

    def halves(self, cells: Any) -> Any:
        """All the lower halves, and then all the upper ones."""

    def centers(self, cells: Any) -> Array:
        """As coded points."""


def applies(coding: Coding) -> bool:
    """Whether the model can be bounded on cells, and there are not too many to begin with."""
    has_cells = isinstance(coding, TermCoding | FormulaCoding) and coding.region.finite is None
    return has_cells and coding.region.discrete.combinations <= _MOST_CELLS // 2


def bounded(
    sensitivity: SensitivityFunction,
    peak: Peak,
    good_enough: Callable[[Peak], float],
    spent: Callable[[], bool],
) -> tuple[Peak, float]:
    """The highest peak that is known, and the bound, when that is good enough or time is over."""
    is_glm = isinstance(sensitivity, GLMSensitivity)
    kind: Any = GLMCells if is_glm else FormulaCells
    subdivision: Subdivision = kind(sensitivity)
    cells = subdivision.first()
    uppers, cells = _bounds(subdivision, cells, np.full(cells.groups.size, np.inf), spent)
    settled = peak.value  # the highest bound of the cells that are gone

    while not spent():
        kept = uppers > good_enough(peak)
        if kept.sum() > _MOST_CELLS:
            kept &= uppers > np.median(uppers[kept])
        settled = max(settled, uppers[~kept].max(initial=0))
        uppers, cells = uppers[kept], cells.take(kept)
        if uppers.max(initial=0) <= settled:
            break

        order = np.argsort(-uppers)
        count = max(subdivision.batch // 2, int(_SHARE_AT_ONCE * order.size))
        highest, others = order[:count], order[count:]
        probes = subdivision.centers(cells.take(highest[:_PROBES]))
        peak = higher_peak(sensitivity, peak, probes, good_enough(peak) / peak.value - 1)
        halves = subdivision.halves(cells.take(highest))
        new_uppers, halves = _bounds(subdivision, halves, np.tile(uppers[highest], 2), spent)
        uppers = np.concatenate([uppers[others], new_uppers])
        cells = _joined([cells.take(others), halves])
    return peak, float(max(settled, peak.value, uppers.max(initial=0)))


def _bounds(
    subdivision: Subdivision, cells: Any, known: Array, spent: Callable[[], bool]
) -> tuple[Array, Any]:
    """A batch at a time. Cells for which no time is left keep the bounds that are `known`."""
    uppers, parts = known.copy(), []
    for start in range(0, known.size, subdivision.batch):
        place = slice(start, start + subdivision.batch)
        part = cells.take(place)
        if not (start and spent()):
            own, part = subdivision.bounds(part)
            uppers[place] = np.minimum(known[place], own)
        parts.append(part)
    return uppers, _joined(parts)


def _joined(parts: list[Any]) -> Any:
    fields = (np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
    return type(parts[0])(*fields)
