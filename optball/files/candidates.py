"""`Candidates`: the allowed runs, from an array, a pandas table or a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Indices, finite_array, frozen, whole_number
from .._support.storage import read_bytes
from ..problem.factors import checked_categories, checked_levels, level_of
from ..regions.listed import ListedRuns, UnboundList
from .labels import as_label, category_column, levels_in
from .names import is_called, matches
from .numbers import is_number
from .remarks import drop_remarks
from .tables import BOOKKEEPING, DataTable, Format, is_missing, listed, read_table

_SAMPLED_ROWS = 200  # that decide whether a column holds numbers


class Candidates(UnboundList):
    """A region that is a list of allowed runs. The certificate then covers every row.

    The problem's `names` choose the factors among the columns. Without them, the factors are the
    columns of numbers, but for the categories and those that number the rows. A run sheet keeps
    each row's number and its other columns.

    Args:
        points: A CSV, TSV or xlsx file; a pandas table or a dictionary of columns; or an array
            with a row for each run, which has the numeric factors and then the categories' levels.
        at_most: How often one row may be run. With 1, a design chooses rows of a data set.
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.
        encoding: Of a text file that is not Unicode.

    Raises:
        InputError: When a `Problem` is made: a column is missing, a value is no number, or the
            rows cannot estimate the model.

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem("linear", region=Candidates([1, 2, 4, 7, 9], at_most=1))
        >>> ob.exact_design(problem, 4).design.points.ravel()
        array([1., 2., 7., 9.])
    """

    def __init__(
        self,
        points: Any,
        at_most: int | None = None,
        *,
        decimal: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self.at_most = None if at_most is None else whole_number(at_most, "at_most", 1)
        self._source, self._format = points, Format(decimal, sheet, encoding)
        self._is_file = isinstance(points, str | os.PathLike)
        if any(self._format) and not self._is_file:
            raise InputError("decimal, sheet and encoding go with a file of candidates")
        self._content = read_bytes(points, limits.TABLE_BYTES) if self._is_file else b""

    def __repr__(self) -> str:
        source = os.fspath(self._source) if self._is_file else "..."
        return f"Candidates({source!r}, at_most={self.at_most})"

    def bound(self, names: Sequence[str] | None, categories: Mapping[str, Any]) -> ListedRuns:
        """The runs, for a problem with these numeric factors and categories."""
        source = self._source
        if self._is_file:
            wanted = [*(names or ()), *categories]
            table = read_table(self._content, source, wanted, self._format, categories=categories)
            return self._from_table(table, names, categories)
        if hasattr(source, "columns"):
            return self._from_frame(source, names, categories)
        if isinstance(source, Mapping):
            return self._from_table(DataTable.from_frame(source), names, categories)
        return self._from_array(source, checked_categories(categories))

    def _from_array(self, rows: Any, categories: Mapping[str, tuple[str, ...]]) -> ListedRuns:
        if categories and not (isinstance(rows, np.ndarray) and rows.dtype.kind in "iuf"):
            rows = np.array(rows, dtype=object).reshape(len(rows), -1)
            for j, (name, labels) in enumerate(categories.items(), -len(categories)):
                rows[:, j] = [
                    level_of(x, name, labels) if isinstance(x, str) else x for x in rows[:, j]
                ]
        points = finite_array(rows, "the candidates")
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or not points.size or points.shape[1] < len(categories):
            raise InputError(
                f"the candidates need a row for each run, not the shape {points.shape}"
            )
        _require_room(*points.shape)
        checked_levels(points[:, points.shape[1] - len(categories) :], categories)
        return ListedRuns(points, None, categories, self.at_most, lambda _: {})

    def _from_frame(
        self, frame: Any, names: Sequence[str] | None, categories: Mapping[str, Any]
    ) -> ListedRuns:
        """Columns of numbers are taken as they are, which is far quicker than by their text."""
        header = [str(name) for name in frame.columns]
        if names is None:
            numeric = [frame.dtypes.iloc[j].kind in "iuf" for j in range(len(header))]
            names = _spare_names(header, numeric, categories)
        places = [_column_of(name, header) for name in (*names, *categories)]
        _require_room(len(frame), len(places))
        columns = [
            finite_array(frame.iloc[:, j], f"the candidates' {name}")
            for name, j in zip(names, places, strict=False)
        ]
        levels: dict[str, tuple[str, ...]] = {}
        for (name, given), j in zip(categories.items(), places[len(names) :], strict=True):
            codes, distinct = frame.iloc[:, j].factorize(use_na_sentinel=False)
            table = DataTable.from_frame({name: list(distinct)})
            levels |= checked_categories({name: given or levels_in(table, 0)})
            indices = [level_of(as_label(cell), name, levels[name]) for cell in table.cells(0)]
            columns.append(np.array(indices, dtype=float)[codes])

        others = frame.iloc[:, [j for j in range(len(header)) if j not in places]]
        if not frame.index.equals(_count(frame)):
            others = others.reset_index(allow_duplicates=True)

        def other_columns(rows: Indices) -> dict[str, Any]:
            chosen = others.iloc[rows]
            return {str(name): _plain(column) for name, column in chosen.items()}

        points = frozen(np.column_stack(columns))
        return ListedRuns(points, tuple(names), levels, self.at_most, other_columns)

    def _from_table(
        self, table: DataTable, names: Sequence[str] | None, categories: Mapping[str, Any]
    ) -> ListedRuns:
        groups = [table.require(name) for name in categories]
        if not table.named:
            columns, names = table.spare(), None
            table.used.update(columns)
        else:
            if names is None:
                numeric = [_holds_numbers(table, j) for j in range(len(table.header))]
                names = _spare_names(table.header, numeric, categories)
            columns = [table.require(name) for name in names]
        known = {j: given or () for j, given in zip(groups, categories.values(), strict=True)}
        drop_remarks(table, columns, known)
        _require_room(len(table.rows), len(columns) + len(groups))

        levels = checked_categories(
            {
                name: known[j] or levels_in(table, j)
                for name, j in zip(categories, groups, strict=True)
            }
        )
        values = [table.values(j) for j in columns]
        values += [
            category_column(table, j, *one) for j, one in zip(groups, levels.items(), strict=True)
        ]
        others = {name: j for j, name in enumerate(table.header) if name and j not in table.used}

        def other_columns(rows: Indices) -> dict[str, Any]:
            return {
                name: np.array([as_label(table.rows[i][1][j]) for i in rows], dtype=object)
                for name, j in others.items()
            }

        return ListedRuns(
            frozen(np.column_stack(values)),
            None if names is None else tuple(names),
            levels,
            self.at_most,
            other_columns,
            tuple(table.notes),
        )


def _count(frame: Any) -> Any:
    """pandas' own numbering of so many rows."""
    import pandas

    return pandas.RangeIndex(len(frame))


def _plain(column: Any) -> Array:
    """As numbers or text, which any sheet can hold."""
    if column.dtype.kind in "iuf" and not column.isna().any():
        return column.to_numpy()
    return np.where(column.isna(), "", column.astype(str)).astype(object)


def _require_room(rows: int, columns: int) -> None:
    if not columns:
        raise InputError(
            "the candidates have no column for a factor; name them (--names, or names=)"
        )
    limits.at_most(rows * columns, limits.CANDIDATE_COORDINATES, "entries of the candidates")


def _holds_numbers(table: DataTable, column: int) -> bool:
    """Most of its cells do. The others may be units or a total, or are refused by their row."""
    cells = [row[column] for _, row in table.rows[:_SAMPLED_ROWS] if not is_missing(row[column])]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _spare_names(
    header: Sequence[str], numeric: Sequence[bool], categories: Mapping[str, Any]
) -> list[str]:
    taken = {j for name in categories for j in matches(name, header)}
    return [
        name
        for j, name in enumerate(header)
        if name and numeric[j] and j not in taken and not is_called(name, BOOKKEEPING)
    ]


def _column_of(name: str, header: Sequence[str]) -> int:
    if len(found := matches(name, header)) != 1:
        raise InputError(f"the candidates need one column {name!r}; theirs are {listed(header)}")
    return found[0]
