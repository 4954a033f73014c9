"""A table of runs, whose columns are found by name and read as numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Mask
from .._support.storage import PathLike
from ..problem.factors import level_of, name_key
from . import numbers
from .cells import Cells, Row, cell_text
from .delimited import read_text
from .names import is_called, matches
from .workbooks import read_workbook

# Columns that number or describe the runs, and so are never factors or responses.
BOOKKEEPING = (
    "run", "point", "id", "index", "no", "nr", "row", "order", "run order", "std order", "std",
    "block", "blocks", "pattern", "expected response", "unnamed: 0", "note", "notes", "comment",
    "comments", "date", "remark", "remarks",
)  # fmt: skip
_OUR_OWN = ("run", "expected response")  # a run sheet adds these, and they are nobody's input
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "grand total"}
_MISSING = {"na", "n/a", "n.a.", "<na>", "nan", "null", "none", "*", "missing", "lost"}
_USUAL_MARK = {";": ","}
_LISTED = 12  # names or row numbers in one message


def read_table(
    data: bytes,
    path: PathLike,
    names: Sequence[str],
    *,
    sheet: str | None,
    decimal: str | None,
    most_rows: int = limits.TABLE_ROWS,
) -> "DataTable":
    """The table in a CSV, TSV or xlsx file. `names` are those that its header should hold."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        cells = read_workbook(data, path, names, sheet, most_rows)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    else:
        cells = read_text(data, path, names, most_rows)
    return DataTable.from_cells(cells, str(path), decimal)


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
        for number, cells in rows:
            if len(cells) > len(header):
                message = f"it has {len(cells)} cells for {len(header)} columns"
                if grid.delimiter == ",":
                    message += "; with decimal commas, separate by semicolons"
                raise table.error(number, message)
            if cells[0].casefold().rstrip(":") in _SUMMARIES:
                table.notes.append(f"row {number} ({cells[0]}) is left out")
                table.unstored.pop(number, None)
            else:
                table.rows.append((number, cells + [""] * (len(header) - len(cells))))
        return table

    @classmethod
    def from_frame(cls, frame: Any) -> "DataTable":
        """From a pandas table, or a mapping from names to columns."""
        columns = [[cell_text(value) for value in column] for column in _aligned(frame)]
        if not columns or not columns[0] or len(set(map(len, columns))) > 1:
            raise InputError("the table needs one or more rows, and columns of equal length")
        rows = list(enumerate(map(list, zip(*columns, strict=True)), 1))
        return cls("the table", [str(name) for name in frame], rows, decimal=".")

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

    def spare(self) -> list[int]:
        """The columns that are not yet used and might hold data."""
        aside = {j for name in BOOKKEEPING for j in matches(name, self.header)} | self.used
        return [
            j for j, name in enumerate(self.header) if j not in aside and (name or not self.named)
        ]

    def note_unused(self) -> None:
        """Name every column that holds something and has played no part."""
        unused = [
            name or f"column {j + 1}"
            for j, name in enumerate(self.header)
            if j not in self.used
            and not is_called(name, _OUR_OWN)
            and any(cells[j] for _, cells in self.rows)
        ]
        if unused:
            self.notes.append(f"columns not used: {listed(unused)}")

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def drop(self, dropped: Mask, why: str) -> None:
        """Leave out these rows, with a note."""
        if gone := [number for (number, _), out in zip(self.rows, dropped, strict=True) if out]:
            rows = f"row {gone[0]} is" if len(gone) == 1 else f"rows {listed(gone)} are"
            self.notes.append(f"{rows} left out: {why}")
            self.rows = [row for row, out in zip(self.rows, dropped, strict=True) if not out]
        if not self.rows:
            raise InputError(f"{self.source} has no rows of numbers")

    def drop_remarks(self, columns: Sequence[int]) -> None:
        """Leave out a row of units, text below the table, and rows empty in these columns."""
        for number, unstored in self.unstored.items():
            if unstored & self.used:
                raise self.error(
                    number, "a formula has no stored value; open and save the file in a spreadsheet"
                )
        if self.named and len(self.rows) > 1 and _starts_with_units(self.rows):
            self.notes.append(f"row {self.rows.pop(0)[0]} is taken for units, and left out")

        def remark(cells: list[str]) -> bool:
            filled = [cell for cell in cells if cell]
            return (
                len(filled) == 1 < len(cells)
                and filled == cells[:1]
                and not numbers.is_number(cells[0])
            )

        while self.rows and remark(self.rows[-1][1]):
            self.notes.append(f"row {self.rows.pop()[0]}, a line of text, is left out")
        blank = [not any(cells[j] for j in columns) for _, cells in self.rows]
        self.drop(np.array(blank, dtype=bool), "no values")

    def texts(self, column: int, words: Mapping[str, str] | None = None) -> list[str]:
        """A column in Python's spelling of numbers; `words` gives the value of words in it."""
        spelled: dict[str, str] = {}
        for number, cells in self.rows:
            if (cell := cells[column]) not in spelled:
                try:
                    word = words.get(name_key(cell)) if words else None
                    spelled[cell] = word or numbers.plain(cell, self._marks, self.usual_mark)
                except ValueError as cause:
                    name = self.header[column] or f"column {column + 1}"
                    shown = f" {cell!r:.40}" if cell else ""
                    raise self.error(number, f"the {name} value{shown} {cause}") from None
        return [spelled[cells[column]] for _, cells in self.rows]

    def values(self, column: int, words: Mapping[str, str] | None = None) -> Array:
        values = np.array(self.texts(column, words), dtype=float)
        self.require_all(np.isfinite(values), f"the {self.header[column]} value is too large")
        return values

    def labels(self, column: int) -> list[str]:
        """A column's distinct labels, sorted as R and patsy sort a category's levels."""
        found = {name_key(cell): _label(cell) for cell in reversed(self.cells(column)) if cell}
        numeric = all(map(numbers.is_number, found.values()))
        return sorted(found.values(), key=lambda one: (len(one) * numeric, name_key(one)))

    def levels(self, column: int, name: str, labels: Sequence[str]) -> Array:
        """A category's column, as the indices of its levels."""
        indices: dict[str, int] = {}
        for number, cells in self.rows:
            if (cell := cells[column]) not in indices:
                try:
                    indices[cell] = level_of(cell, name, labels)
                except InputError as error:
                    raise self.error(number, str(error)) from None
        return np.array([indices[cell] for cell in self.cells(column)], dtype=float)

    def without_percent_signs(self, column: int) -> bool:
        """Strip the column's percent signs, if every cell has one, and say whether it did."""
        signed = all(cell.endswith("%") for cell in self.cells(column))
        for _, cells in self.rows if signed else ():
            cells[column] = cells[column][:-1].strip()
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


def _label(cell: str) -> str:
    """A label as it was typed, which for a stored number is without the marks of `cell_text`."""
    return re.sub(r"^(-?\d+)\.0e0$|^(-?\d+\.\d+)e0$", r"\1\2", cell)


def _starts_with_units(rows: list[Row]) -> bool:
    """A word that comes again in its column is a level or an outcome, and no unit."""
    first = rows[0][1]
    return all(map(_is_unit, first)) and not any(
        cell and cell == top
        for _, cells in rows[1:]
        for cell, top in zip(cells, first, strict=True)
    )


def _is_unit(cell: str) -> bool:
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
