"""An upper bound on the sensitivity over the whole region, by branch and bound on cells.

A cell is dropped once it misses the region, or its bound is good enough. Any other is split. What a
cell is, and how it is bounded, is up to a `Subdivision`: `cells` has that of a GLM, and
`formula_cells` that of a curve. The one loop is paced in two ways:

- With an amount of effort, every open cell is split in each pass. It closes the gap or gives up.
- With a clock, the cells with the highest bounds are split first. The greatest bound then falls
  steadily, so there is something to show whenever it is stopped.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._support.inputs import Array, Indices
from ...models.coded.base import Coding
from ...models.coded.formula import FormulaCoding
from ...models.coded.terms import TermCoding
from .cells import GLMCells
from .formula_cells import FormulaCells
from .search import Peak, higher_peak
from .sensitivity import SensitivityFunction

_MOST_CELLS = 400_000  # Against the clock, the lower half of any more stay as they are for good.
_SHARE_AT_ONCE = 1 / 8  # Splitting fewer of the cells would cost less than finding them.
_PROBES = 16  # So many of the highest cells are tried for a peak that the search has missed.


class Subdivision(Protocol):
    """Cells are named tuples of arrays, and run along the last axis of each.

    Attributes:
        batch: So many cells are bounded at once.
    """

    batch: int

    def __init__(self, sensitivity: Any) -> None: ...

    @staticmethod
    def worth_trying(coding: Any, betas: int, effort: float) -> bool:
        """Whether the cells that are to be expected fit into this effort."""

    def first(self, design: Array) -> Any:
        """Return cells that cover the region. Small ones will be needed about these points."""

    def cost(self, count: int, earlier: list[int]) -> tuple[float, float]:
        """Return the effort of a pass over so many cells, and how much must be left for it."""

    def bounds(self, cells: Any) -> tuple[Array, Any]:
        """Return each cell's upper bound, and the cells with what was learnt of them."""

    def split(self, cells: Any) -> Any:
        """Return the first piece of every cell, then the second of every cell, and so on."""

    def centers(self, cells: Any) -> Array:
        """Return the cells' centres as coded points."""


# A model that is only a function has no subdivision, as nothing bounds it between its values.
_SUBDIVISIONS: dict[type, type[Subdivision]] = {TermCoding: GLMCells, FormulaCoding: FormulaCells}


def _kind_for(coding: Coding) -> type[Subdivision] | None:
    if coding.region.finite is not None:
        return None  # It is scanned instead, if it is not too large.
    return next((kind for key, kind in _SUBDIVISIONS.items() if isinstance(coding, key)), None)


def applies(coding: Coding) -> bool:
    """Whether the model can be bounded on cells, and there are not too many to begin with."""
    return _kind_for(coding) is not None and coding.region.discrete.combinations <= _MOST_CELLS // 2


def worth_trying(coding: Coding, betas: int, effort: float) -> bool:
    """Whether the model can be bounded, and the cells to be expected fit into this effort."""
    return (kind := _kind_for(coding)) is not None and kind.worth_trying(coding, betas, effort)


class Bound(NamedTuple):
    """The highest peak that is known, and a bound. It is `closed` if that is good enough."""

    peak: Peak
    upper: float
    closed: bool


def bounded(
    sensitivity: SensitivityFunction,
    peak: Peak,
    good_enough: Callable[[Peak], float],
    *,
    design: Array | None = None,
    effort: float = np.inf,
    spent: Callable[[], bool] | None = None,
) -> Bound:
    """Split cells until every bound is good enough, or the `effort` or the time is `spent`."""
    kind = _kind_for(sensitivity.coding)
    assert kind is not None
    subdivision, is_over = kind(sensitivity), spent or (lambda: False)
    new = subdivision.first(np.empty(0) if design is None else design)
    known, counts = np.full(new.groups.size, np.inf), list[int]()  # The new cells' parents' bounds.
    cells, uppers = new.take(slice(0)), np.empty(0)
    settled = peak.value  # This is the highest bound of the cells that are gone.
    while True:
        cost, needed = subdivision.cost(known.size, counts)
        if spent is None and needed >= effort:
            return Bound(peak, np.inf, False)
        effort, counts = effort - cost, [*counts, known.size]
        new_uppers, new = _bounds(subdivision, new, known, is_over)
        cells, uppers = _joined([cells, new]), np.append(uppers, new_uppers)
        if uppers.max() > good_enough(peak):
            probes = subdivision.centers(cells.take(np.argsort(-uppers)[:_PROBES]))
            peak = higher_peak(sensitivity, peak, probes, good_enough(peak))

        is_open = uppers > max(good_enough(peak), settled)
        if spent is not None and is_open.sum() > _MOST_CELLS:
            is_open &= uppers > np.median(uppers[is_open])
        settled = max(settled, peak.value, uppers[~is_open].max(initial=0))
        cells, uppers = cells.take(is_open), uppers[is_open]
        if not uppers.size or is_over():
            upper = float(uppers.max(initial=settled))
            return Bound(peak, upper, upper <= good_enough(peak))

        chosen = np.ones(uppers.size, dtype=bool)
        if spent is not None:
            chosen[_all_but_the_highest(uppers, subdivision.batch)] = False
        new = subdivision.split(cells.take(chosen))
        known = np.resize(uppers[chosen], new.groups.size)
        cells, uppers = cells.take(~chosen), uppers[~chosen]


def _all_but_the_highest(uppers: Array, batch: int) -> Indices:
    return np.argsort(-uppers)[max(batch // 2, int(_SHARE_AT_ONCE * uppers.size)) :]


def _bounds(
    subdivision: Subdivision, cells: Any, known: Array, spent: Callable[[], bool]
) -> tuple[Array, Any]:
    """Bound a batch at a time. Cells for which no time is left keep the bounds that are `known`."""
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
