"""Rows that are no runs: units below the header, totals and means, and text below the table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..regions.factors import name_key
from . import numbers
from .cells import Row
from .tables import DataTable, is_unit

_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")
_MEANS = ("mean", "average")  # which may also be a level, as between poor and good


def drop_remarks(
    table: DataTable, numeric: Sequence[int], levels: Mapping[int, Sequence[str]]
) -> None:
    """Leave those rows out, with a note, and the rows that are empty in all these columns.

    `numeric` holds the columns of numbers. `levels` has each category's column, with the levels
    that the user gave for it, if any.
    """
    _drop_summaries(table, numeric, levels)
    for number, unstored in table.unstored.items():
        if unstored & table.used:
            raise table.error(
                number, "a formula has no stored value; open and save the file in a spreadsheet"
            )
    if table.named and len(table.rows) > 1 and _starts_with_units(table.rows):
        table.notes.append(f"row {table.rows.pop(0)[0]} is taken for units, and left out")
    while table.rows and _is_line_of_text(table.rows[-1][1]):
        table.notes.append(f"row {table.rows.pop()[0]}, a line of text, is left out")
    blank = [not any(cells[j] for j in (*numeric, *levels)) for _, cells in table.rows]
    table.drop(np.array(blank, dtype=bool), "no values")


def _is_line_of_text(cells: list[str]) -> bool:
    return (
        len(cells) > 1 and bool(cells[0]) and not any(cells[1:]) and not numbers.is_number(cells[0])
    )


def _starts_with_units(rows: list[Row]) -> bool:
    """A word that comes again in its column is a level or an outcome, and no unit."""
    first = rows[0][1]
    return all(map(is_unit, first)) and not any(
        cell and cell == top
        for _, cells in rows[1:]
        for cell, top in zip(cells, first, strict=True)
    )


def _drop_summaries(
    table: DataTable, numeric: Sequence[int], levels: Mapping[int, Sequence[str]]
) -> None:
    """A row that begins with such a word is dropped only if it cannot be a run, or adds up."""
    candidates = defaultdict(list)  # for a column and a word, the rows that begin with it there
    for i, (_, cells) in enumerate(table.rows):
        column = next((j for j, cell in enumerate(cells) if cell), 0)
        word = cells[column].casefold().rstrip(":")
        if word in _TOTALS + _MEANS and word not in map(name_key, levels.get(column, ())):
            candidates[column, word].append(i)
    marked = {i for rows in candidates.values() for i in rows}

    dropped: dict[int, str] = {}
    for (column, word), rows in candidates.items():
        no_run = column in numeric or bool(levels.get(column))
        doubtful = [
            i for i in rows if not no_run and _is_complete(table.rows[i][1], numeric, levels)
        ]
        # The rows that begin with another of these words may be summaries too, or a level's runs.
        if all(
            _adds_up(table, i, numeric, marked) or _adds_up(table, i, numeric, set(rows))
            for i in doubtful
        ):
            doubtful = []
        if doubtful and (word in _TOTALS or len(doubtful) == 1):
            number, cells = table.rows[doubtful[0]]
            remedy = f"list the levels (--category {table.header[column]}=A,B,...)"
            raise table.error(
                number,
                f"is {cells[column]!r} a summary, or a run? It does not add up; delete the row, or "
                + (remedy if column in levels else "give it another label"),
            )
        dropped |= {i: table.rows[i][1][column] for i in set(rows) - set(doubtful)}

    for i in sorted(dropped):
        table.notes.append(f"row {table.rows[i][0]} ({dropped[i]}) is left out")
        table.unstored.pop(table.rows[i][0], None)
    table.rows = [row for i, row in enumerate(table.rows) if i not in dropped]


def _is_complete(
    cells: list[str], numeric: Sequence[int], levels: Mapping[int, Sequence[str]]
) -> bool:
    return all(cells[j] and not is_unit(cells[j].rstrip("%")) for j in numeric) and all(
        cells[j] for j in levels
    )


def _adds_up(table: DataTable, row: int, numeric: Sequence[int], marked: set[int]) -> bool:
    """Whether it holds the sums or means of all the runs, or of those since the last such row."""
    everything = [i for i in range(len(table.rows)) if i not in marked]
    start = max((i for i in marked if i < row and i + 1 not in marked), default=-1)
    section = [i for i in everything if start < i < row]
    return any(
        len(runs) > 1 and all(_summarises(table, row, runs, j) for j in numeric)
        for runs in (section, everything)
    )


def _summarises(table: DataTable, row: int, runs: list[int], column: int) -> bool:
    def spelled(i: int) -> str | None:
        try:
            return numbers.plain(table.rows[i][1][column].rstrip("% "), set(), table.usual_mark)
        except ValueError:
            return None

    claimed, values = spelled(row), [float(text) for text in map(spelled, runs) if text]
    if claimed is None or not values:
        return False
    rounding = numbers.last_digit([claimed])[0] / 2 + 1e-9 * abs(float(claimed))
    return any(
        abs(float(claimed) - figure) <= rounding for figure in (sum(values), np.mean(values))
    )
