"""Sets of designs: so many runs in each of some boxes of (t, y). The verifier relies on this."""

from collections.abc import Sequence
from typing import NamedTuple

LEVEL, LIFT = 0, 1  # the two axes


class RunCell(NamedTuple):
    """So many runs lie between the corners `low` and `high`, each of which is a (t, y).

    No run is on a lower level than a run of a later `rank`.
    """

    runs: int
    rank: int
    low: tuple[float, float]
    high: tuple[float, float]


class CellCut(NamedTuple):
    """One cell, counted from 0, is cut across an axis."""

    cell: int
    axis: int
    at: float


Cells = tuple[RunCell, ...]


def first_cells(runs: int, lead: int | None) -> Cells:
    """Every design. The `lead` run, counted from 1 at the highest level, has y = 1."""
    if lead is None:
        return (RunCell(runs, 0, (-1.0, -1.0), (1.0, 1.0)),)
    parts = (lead - 1, -1.0), (1, 1.0), (runs - lead, -1.0)
    cells = (RunCell(n, rank, (-1.0, least), (1.0, 1.0)) for rank, (n, least) in enumerate(parts))
    return tuple(cell for cell in cells if cell.runs)


def children(cells: Cells, split: CellCut, *, signs: bool) -> list[Cells]:
    """A child for each number of the cell's runs that lie above the cut, unless it is empty.

    With `signs`, y is only ever −1 or 1. While no cell prefers a sign of y, a design's mirror image
    is as good, so at least half of the runs may be taken to lie above y = 0.
    """
    cell, (place, axis, at) = cells[split.cell], split
    upper_low, lower_high = list(cell.low), list(cell.high)
    upper_low[axis], lower_high[axis] = (1.0, -1.0) if signs and axis == LIFT else (at, at)
    mirrored = axis == LIFT and at == 0 and all(one.low[LIFT] == -one.high[LIFT] for one in cells)
    found = []
    for above in range((cell.runs + 1) // 2 if mirrored else 0, cell.runs + 1):
        upper = RunCell(above, cell.rank, (upper_low[0], upper_low[1]), cell.high)
        lower = RunCell(cell.runs - above, cell.rank, cell.low, (lower_high[0], lower_high[1]))
        found.append(_in_order([*cells[:place], upper, lower, *cells[place + 1 :]]))
    return [child for child in found if child is not None]


def _in_order(cells: Sequence[RunCell]) -> Cells | None:
    """Those with runs, each narrowed to what the order of the ranks allows; None if nothing is."""
    cells = [cell for cell in cells if cell.runs]
    narrowed = []
    for cell in cells:
        low = max(one.low[LEVEL] for one in cells if one is cell or one.rank > cell.rank)
        high = min(one.high[LEVEL] for one in cells if one is cell or one.rank < cell.rank)
        if low > high:
            return None
        narrowed.append(
            RunCell(cell.runs, cell.rank, (low, cell.low[LIFT]), (high, cell.high[LIFT]))
        )
    return tuple(narrowed)
