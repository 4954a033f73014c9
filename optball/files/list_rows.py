"""Which rows of a list of candidates some runs were made on.

Two people of the same age are the same point, but not the same row. A run sheet names each run's
row and carries that row's other columns, so that further runs can spare the rows that are used.
"""

from __future__ import annotations

import numpy as np

from .._support.inputs import Array, Indices
from ..problem.design import spare_name
from ..regions.listed import ListedRuns
from .labels import as_label
from .names import matches
from .tables import DataTable

_UNKNOWN = (
    "some runs do not say which of several equal rows they were made on, so the first are taken as "
    "used; keep the sheet's column 'row'"
)


def rows_in_the_list(region: ListedRuns, table: DataTable, points: Array) -> Indices:
    """Return each run's row in the list, or −1 where the table does not settle it.

    The list's other columns count before a row's number, as the list may have been sorted since.
    """
    carried = list(region.other_columns(np.arange(1)))
    numbering = spare_name("row", (*(region.names or ()), *region.categories, *carried))
    columns = {
        name: found[0] for name in (*carried, numbering) if (found := matches(name, table.header))
    }
    rows = np.full(len(points), -1)
    for run, (point, (_, cells)) in enumerate(zip(points, table.rows, strict=True)):
        possible = equal = region.rows_at(point)
        for name, column in columns.items():
            if len(possible) > 1:
                values = possible + 1 if name == numbering else region.other_columns(possible)[name]
                agrees = np.array([_is_the_same(cells[column], value) for value in values])
                possible = possible[agrees] if agrees.any() else possible
        if len(possible) == 1:
            rows[run] = possible[0]
        elif len(equal) > 1 and _UNKNOWN not in table.notes:
            table.notes.append(_UNKNOWN)
    table.used.update(columns.values())
    return rows


def _is_the_same(cell: str, value: object) -> bool:
    """Whether a cell holds this value, which a sheet may have written with an apostrophe."""
    text = as_label(cell).removeprefix("'")
    try:
        return float(text) == float(str(value))
    except ValueError:
        return text == str(value)
