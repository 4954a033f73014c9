"""`Candidates`: the allowed runs, from an array, a table in memory or a file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.frames import Column, columns_of, is_frame
from .._support.inputs import Array, Indices, finite_array, frozen, whole_number
from .._support.storage import read_bytes
from ..regions.factors import checked_categories, checked_levels, level_of
from ..regions.listed import ListedRuns, UnboundList
from .labels import as_label, category_column, levels_in
from .names import matches
from .remarks import drop_remarks
from .roles.factors import factors_of_a_list
from .tables import DataTable, Format, listed, read_table

_HEAD_ROWS = 2000  # So many rows of a table in memory decide which of its columns are factors.
_IDENTIFIER = re.compile(r"0\d+|\+.*|\d{16,}")  # As a number it would lose zeros, a sign or digits.


class Candidates(UnboundList):
    """A region that is a list of allowed runs. The certificate then covers every row.

    The problem's `names` choose the factors among the columns. Without them, the factors are the
    columns of numbers, but for the categories and those that number the rows. A run sheet keeps
    each row's number and its other columns.

    Args:
        points: A CSV, TSV or xlsx file; a table of pandas, polars or Arrow, or a dictionary of
            columns; or an array with a row for each run, which has the numeric factors and then the
            categories' levels.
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

    def bound(
        self, names: Sequence[str] | None, categories: Mapping[str, Any], terms: Any = None
    ) -> ListedRuns:
        """Return the runs, for a problem with these numeric factors, categories and terms."""
        source = self._source
        if self._is_file:
            wanted = [*(names or ()), *categories]
            table = read_table(self._content, source, wanted, self._format, categories=categories)
            return self._from_table(table, names, categories, terms)
        if is_frame(source):
            return self._from_frame(source, names, categories, terms)
        if isinstance(source, Mapping):
            _require_room(max(map(np.size, source.values()), default=0), len(source) or 1)
            return self._from_table(DataTable.from_frame(source), names, categories, terms)
        return self._from_array(source, checked_categories(categories))

    def _from_array(self, rows: Any, categories: Mapping[str, tuple[str, ...]]) -> ListedRuns:
        if isinstance(rows, Sequence) or np.ndim(rows):  # It is measured before any copy is made.
            _require_room(len(rows), np.size(next(iter(rows), 0)) or 1)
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
        self, frame: Any, names: Sequence[str] | None, categories: Mapping[str, Any], terms: Any
    ) -> ListedRuns:
        """Columns of numbers are taken as they are, which is far quicker than by their text."""
        columns = columns_of(frame)
        head = DataTable.from_columns([column.take(slice(_HEAD_ROWS)) for column in columns])
        names, categories = factors_of_a_list(head, names, categories, terms)
        places = [_column_of(name, head.header) for name in (*names, *categories)]
        _require_room(len(columns[0].values), len(places))
        values = [
            finite_array(columns[j].values, f"the candidates' {name}")
            for name, j in zip(names, places, strict=False)
        ]
        levels: dict[str, tuple[str, ...]] = {}
        for (name, given), j in zip(categories.items(), places[len(names) :], strict=True):
            levels[name], indices = _levels_and_indices(columns[j], name, given)
            values.append(indices)
        others = _row_labels(frame) + [one for j, one in enumerate(columns) if j not in places]

        def other_columns(rows: Indices) -> dict[str, Any]:
            return {str(column.label): _plain(column.take(rows)) for column in others}

        points, notes = frozen(np.column_stack(values)), tuple(head.notes)
        return ListedRuns(points, tuple(names), levels, self.at_most, other_columns, notes)

    def _from_table(
        self,
        table: DataTable,
        names: Sequence[str] | None,
        categories: Mapping[str, Any],
        terms: Any,
    ) -> ListedRuns:
        if table.named:
            names, categories = factors_of_a_list(table, names, categories, terms)
        groups = [table.require(name) for name in categories]
        if names is None or not table.named:
            columns, names = table.spare(), None
            table.used.update(columns)
        else:
            columns = [table.require(name) for name in names]
        _require_room(len(table.rows), len(columns) + len(groups))
        known = {j: given or () for j, given in zip(groups, categories.values(), strict=True)}
        drop_remarks(table, columns, known)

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
            return {name: _carried(table, j, rows) for name, j in others.items()}

        return ListedRuns(
            frozen(np.column_stack(values)),
            None if names is None else tuple(names),
            levels,
            self.at_most,
            other_columns,
            tuple(table.notes),
        )


def _levels_and_indices(column: Column, name: str, given: Any) -> tuple[tuple[str, ...], Array]:
    """Return a category's levels, and each row's index among them. Each label is read only once."""
    first_rows: dict[Any, int] = {}
    labels = np.where(column.missing, "", column.values.astype(object)).tolist()
    firsts = np.array([first_rows.setdefault(label, row) for row, label in enumerate(labels)])
    distinct, places = np.unique(firsts, return_inverse=True)
    table = DataTable.from_columns([column.take(distinct)])
    table.rows = [(row + 1, cells) for row, (_, cells) in zip(distinct, table.rows, strict=True)]
    levels = checked_categories({name: given or levels_in(table, 0)})[name]
    return levels, category_column(table, 0, name, levels)[places]


def _row_labels(frame: Any) -> list[Column]:
    """Return the index of a pandas table as columns, unless it only counts the rows."""
    if not hasattr(frame, "reset_index") or np.array_equal(frame.index, np.arange(len(frame))):
        return []
    return columns_of(frame.iloc[:, :0].reset_index(allow_duplicates=True))


def _plain(column: Column) -> Array:
    """Return the values as numbers or text, which any sheet can hold. A lost one is empty."""
    if column.holds_numbers and not column.missing.any():
        return column.values
    values = column.values if column.holds_numbers else [str(one) for one in column.values]
    return np.where(column.missing, "", np.array(values, dtype=object))


def _carried(table: DataTable, column: int, rows: Indices) -> Array:
    """Return some cells of a column that is no factor. Numbers stay numbers, and 007 stays text."""
    is_numeric = table.holds_numbers(column)

    def value(cell: str) -> Any:
        label = as_label(cell)
        if is_numeric and not _IDENTIFIER.fullmatch(label):
            with suppress(ValueError):
                text = table.spelled(cell)
                return int(label) if label.lstrip("-").isdecimal() else float(text)
        return label

    return np.array([value(table.rows[i][1][column]) for i in rows], dtype=object)


def _require_room(rows: int, columns: int) -> None:
    if not columns:
        raise InputError(
            "the candidates have no column of numbers for a factor; name the factors (--names, or "
            "names=), and any that hold labels (--category, or categories=)"
        )
    limits.at_most(rows * columns, limits.CANDIDATE_COORDINATES, "entries of the candidates")


def _column_of(name: str, header: Sequence[str]) -> int:
    if len(found := matches(name, header)) != 1:
        raise InputError(f"the candidates need one column {name!r}; theirs are {listed(header)}")
    return found[0]
