"""Wide tables, in which the replicates of a setting stand side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..._support.errors import InputError
from ..tables import DataTable, is_missing, listed
from ..vocabulary import replicate_stem


def replicate_columns(table: DataTable, spare: Sequence[int]) -> list[int]:
    """The one family of columns such as rep1, rep2, rep3; empty if there is none, or several."""
    families = defaultdict(list)
    for j in spare:
        if (stem := replicate_stem(table.header[j])) is not None:
            families[stem].append(j)
    found = [columns for columns in families.values() if len(columns) > 1]
    return found[0] if len(found) == 1 else []


def stack(table: DataTable, side_by_side: Mapping[str, list[int]]) -> None:
    """Give each replicate a row of its own, with its values in the first column of each role.

    The new rows keep the number of the row that they come from.
    """
    responses = side_by_side.get("response", [])
    for role, columns in side_by_side.items():
        if len(columns) != len(responses):
            raise InputError(f"name one column for the {role}, or one for each of the response's")
    rows, incomplete = [], []
    for number, cells in table.rows:
        present = [i for i, j in enumerate(responses) if not is_missing(cells[j])]
        if 0 < len(present) < len(responses):
            incomplete.append(number)
        for i in present or [0]:
            replicate = list(cells)
            for columns in side_by_side.values():
                replicate[columns[0]] = cells[columns[i]]
            rows.append((number, replicate))
    table.rows = rows
    if incomplete:
        table.notes.append(
            f"a replicate has no response, and is left out, in row {listed(incomplete)}"
        )
