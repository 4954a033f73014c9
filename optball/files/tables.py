"""A table of runs, whose columns are found by name and read as numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.frames import Column, columns_of, is_frame
from .._support.inputs import Array, Mask
from .._support.storage import PathLike
from ..regions.factors import name_key
from . import numbers
from .cells import Cells, Row, cell_text
from .delimited import read_text
from .names import is_called, matches
from .vocabulary import OUR_OWN, is_bookkeeping
from .workbooks import read_workbook

_MISSING = {"na", "n/a", "n.a.", "<na>", "nan", "null", "none", "*", "missing", "lost"}
_USUAL_MARK = {";": ","}
_SAMPLED_ROWS = 200  # that decide whether a column holds numbers
_LISTED = 12  # names or row numbers in one message


class Format(NamedTuple):
    """What the user has said of a file, where the file itself may leave it open."""

    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None


def read_table(
    data: bytes,
    path: PathLike,
    names: Sequence[str],
    layout: Format,
    *,
    categories: Mapping[str, Any],
    most_rows: int = limits.TABLE_ROWS,
) -> "DataTable":
    """The table in a CSV, TSV or xlsx file.

    `names` are those that its header should hold. They, and any known levels of the `categories`,
    settle the code page of a text file.
    """
    decimal, sheet, encoding = layout
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    workbook = data.startswith(b"PK\x03\x04")
    if workbook:
        cells = read_workbook(data, path, names, sheet, most_rows)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    else:
        known = [labels for labels in categories.values() if isinstance(labels, Iterable)]
        levels = [str(level) for labels in known for level in labels]
        cells = read_text(data, path, names, levels, encoding, most_rows)
    table = DataTable.from_cells(cells, str(path), decimal)
    if workbook and encoding is not None:
        table.notes.append("not used, as the file is a workbook: encoding")
    return table


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds some program's mark for a lost value."""
    return name_key(cell).lstrip("#") in _MISSING or not cell.strip(".-–—?")


def listed(items: Sequence[Any]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(map(str, items[:_LISTED])) + more


@dataclass
class DataTable:
    """`notes` gathers what was assumed in reading, for the user to see."""

    source: str
    header: list[str]
    rows: list[Row]
    named: bool = True
    decimal: str | None = None
    usual_mark: str = "."
    used: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    unstored: dict[int, set[int]] = field(default_factory=dict)
    shown_as_percent: frozenset[int] = frozenset()
    guessed_encoding: str | None = None
    declared_levels: dict[int, tuple[str, ...]] = field(default_factory=dict)  # by their column

    @classmethod
    def from_cells(cls, grid: Cells, source: str, decimal: str | None = None) -> "DataTable":
        rows = [row for row in grid.rows if not _is_comment(row[1])]
        if not rows:
            cause = ": its formulas have no stored values" if grid.unstored else ""
            raise InputError(f"{source} has no rows of numbers{cause}")
        header = grid.header or [""] * len(rows[0][1])
        if grid.header and _has_row_names(header, rows):
            header = ["", *header]
        table = cls(source, header, [], grid.header is not None, decimal)
        table.usual_mark = _USUAL_MARK.get(grid.delimiter or "", ".")
        table.unstored = dict(grid.unstored)
        table.shown_as_percent, table.guessed_encoding = (
            grid.shown_as_percent,
            grid.guessed_encoding,
        )
        for number, cells in rows:
            if len(cells) > len(header):
                message = f"it has {len(cells)} cells for {len(header)} columns"
                if grid.delimiter == ",":
                    message += "; with decimal commas, separate by semicolons"
                raise table.error(number, message)
            table.rows.append((number, cells + [""] * (len(header) - len(cells))))
        return table

    @classmethod
    def from_frame(cls, frame: Any) -> "DataTable":
        """Read a table of pandas, polars or Arrow, or a mapping from names to columns."""
        if is_frame(frame):
            return cls.from_columns(columns_of(frame))
        return cls._from_values([str(name) for name in frame], _aligned(frame))

    @classmethod
    def from_columns(cls, columns: list[Column]) -> "DataTable":
        """Read the columns of such a table, with the order of levels that each declares."""
        values = [
            [None if lost else x for x, lost in zip(one.values.tolist(), one.missing, strict=True)]
            for one in columns
        ]
        table = cls._from_values([str(one.label) for one in columns], values)
        table.declared_levels = {j: one.levels for j, one in enumerate(columns) if one.levels}
        return table

    @classmethod
    def _from_values(cls, header: list[str], values: Iterable[Iterable[Any]]) -> "DataTable":
        columns = [[cell_text(value) for value in column] for column in values]
        if not columns or not columns[0] or len(set(map(len, columns))) > 1:
            raise InputError("the table needs one or more rows, and columns of equal length")
        rows = list(enumerate(map(list, zip(*columns, strict=True)), 1))
        return cls("the table", header, rows, decimal=".")

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.source}, row {row}: {message}")

    def find(self, spellings: Iterable[str], what: str) -> int | None:
        """The one unused column with any of these names, which is then used."""
        found = {j for name in spellings for j in matches(name, self.header)} - self.used
        if len(found) > 1:
            either = " and ".join(repr(self.header[j]) for j in sorted(found))
            raise InputError(f"{self.source}: {what} could be {either}; keep or name only one")
        self.used |= found
        return next(iter(found), None)

    def require(self, name: str) -> int:
        column = self.find([name], f"the column {name!r}")
        if column is None and self.has(name):
            raise InputError(f"{self.source}: the column {name!r} cannot play two parts")
        if column is None:
            present = listed([repr(cell) for cell in self.header if cell])
            has = f"its columns are {present}" if present else "it has no header"
            raise InputError(f"{self.source} has no column {name!r}; {has}")
        return column

    def has(self, name: str) -> bool:
        return bool(matches(name, self.header))

    def add_column(self, name: str, cell: str) -> int:
        """A further column, which is used and has this cell in every row."""
        self.header = [*self.header, name]
        self.rows = [(number, [*cells, cell]) for number, cells in self.rows]
        self.used.add(len(self.header) - 1)
        return len(self.header) - 1

    def spare(self) -> list[int]:
        """The columns that are not yet used and might hold data."""
        return [
            j
            for j, name in enumerate(self.header)
            if j not in self.used and (name or not self.named) and not is_bookkeeping(name)
        ]

    def holds_numbers(self, column: int) -> bool:
        """Whether most of its first cells do. The others may be units, or a total."""
        cells = [row[column] for _, row in self.rows[:_SAMPLED_ROWS]]
        present = [cell.rstrip("% ") for cell in cells if not is_missing(cell)]
        return numbers.are_signs(cells) or 2 * sum(map(numbers.is_number, present)) > len(present)

    def note_unused(self) -> None:
        """Name every column that holds something and has played no part."""
        unused = [
            name or f"column {j + 1}"
            for j, name in enumerate(self.header)
            if j not in self.used
            and not is_called(name, OUR_OWN)
            and any(cells[j] for _, cells in self.rows)
        ]
        if unused:
            self.notes.append(f"columns not used: {listed(unused)}")

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def drop(self, dropped: Mask, why: str) -> None:
        """Leave out these rows, with a note."""
        if gone := list(dict.fromkeys(self.rows[i][0] for i in np.flatnonzero(dropped))):
            rows = f"row {gone[0]} is" if len(gone) == 1 else f"rows {listed(gone)} are"
            self.notes.append(f"{rows} left out: {why}")
            self.rows = [row for row, out in zip(self.rows, dropped, strict=True) if not out]
        if not self.rows:
            raise InputError(f"{self.source} has no rows of numbers")

    def spelled(self, cell: str) -> str:
        """Return a number in Python's spelling, under the decimal mark that this table has."""
        return numbers.plain(cell, self._marks, self.usual_mark)

    def texts(self, column: int, words: Mapping[str, str] | None = None) -> list[str]:
        """A column in Python's spelling of numbers; `words` gives the value of words in it."""
        spelled: dict[str, str] = {}
        if words is None and numbers.are_signs(self.cells(column)):
            words = numbers.SIGNS
        for number, cells in self.rows:
            if (cell := cells[column]) not in spelled:
                try:
                    word = words.get(name_key(cell)) if words else None
                    spelled[cell] = word or self.spelled(cell)
                except ValueError as cause:
                    name = self.header[column] or f"column {column + 1}"
                    shown = f" {cell!r:.40}" if cell else ""
                    raise self.error(number, f"the {name} value{shown} {cause}") from None
        return [spelled[cells[column]] for _, cells in self.rows]

    def values(self, column: int, words: Mapping[str, str] | None = None) -> Array:
        values = np.array(self.texts(column, words), dtype=float)
        self.require_all(np.isfinite(values), f"the {self.header[column]} value is too large")
        return values

    def without_percent_signs(self, column: int) -> bool:
        """Strip the column's percent signs, if all but its zeros have one; say whether it did."""
        others = set(self.cells(column)) - {"0"}
        signed = bool(others) and all(cell.endswith("%") for cell in others)
        for _, cells in self.rows if signed else ():
            cells[column] = cells[column].removesuffix("%").strip()
        return signed

    def require_all(self, holds: Mask, message: str) -> None:
        """Refuse the first row for which a condition fails."""
        if not holds.all():
            raise self.error(self.rows[int(holds.argmin())][0], message)

    @cached_property
    def _marks(self) -> set[str]:
        if self.decimal:
            return {self.decimal}
        return numbers.proved_marks(cells[j] for _, cells in self.rows for j in self.used)


def _aligned(frame: Any) -> list[Iterable[Any]]:
    """The columns' values. Those with labels, as `to_dict` gives them, go in one order of rows."""
    columns, labels = [], None
    for name, column in frame.items():
        if isinstance(column, str) or not isinstance(column, Iterable):
            raise InputError(f"the column {name!r} must be a list of values")
        if hasattr(column, "keys"):
            own = list(column.keys())
            labels = labels or own
            if own != labels and (set(own) != set(labels) or len(set(own)) < len(own)):
                raise InputError(f"the column {name!r} labels other rows than the first does")
            if own != labels or isinstance(column, Mapping):
                column = [column[label] for label in labels]  # type: ignore[index]
        columns.append(column)
    return columns


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return not numbers.is_number(cell) and name_key(cell).strip("#+-") not in {*_MISSING, "inf"}


def _is_comment(cells: list[str]) -> bool:
    return bool(cells[0].startswith("#") and (cells[0][1:2] in (" ", "#", "") or len(cells) == 1))


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """Whether each row starts with a label that the header leaves out, as R writes it."""
    if any(len(cells) != len(header) + 1 for _, cells in rows):
        return False
    labels = [cells[0] for _, cells in rows]
    if len(set(labels)) < len(labels):
        return False
    counted = all(label.isdecimal() and int(label) > 0 for label in labels)
    # Unquoted decimal commas also make a row too long, but then no cell has a decimal point.
    unsplit = labels == [str(i + 1) for i in range(len(labels))] or any(
        mark in cell for _, cells in rows for cell in cells for mark in ".,"
    )
    return (counted and unsplit) or not any(map(numbers.is_number, labels))
