"""Writing a table of numbers so that its column names stay text."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._support.storage import PathLike, require_writable, write_atomically

SUFFIXES = (".csv", ".tsv", ".xlsx")
SHEET_FORMAT = "optball-run-sheet 1"


def write_table(path: PathLike, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Write CSV, TSV or xlsx, as the name ends."""
    require_writable(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        write_atomically(path, _workbook(header, rows))
    else:
        write_atomically(path, _text(header, rows, "\t" if suffix == ".tsv" else ","))


def _text(header: Sequence[str], rows: Sequence[Sequence[Any]], delimiter: str) -> bytes:
    buffer = io.StringIO()
    # A spreadsheet evaluates a cell that begins like a formula, unless an apostrophe comes first.
    names = [f"'{name}" if name[0] in "=+-@" else name for name in header]
    # One that expects semicolons would start a new cell inside an unquoted name.
    quoting: Any = csv.QUOTE_ALL if any(";" in name for name in names) else csv.QUOTE_MINIMAL
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerow(names)
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _workbook(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    book.properties.creator, book.properties.identifier = "optball", SHEET_FORMAT
    page = book.create_sheet("runs")
    page.freeze_panes = "A2"
    cells = [WriteOnlyCell(page, name) for name in header]
    for j, cell in enumerate(cells, 1):
        cell.data_type, cell.quotePrefix, cell.font = "s", True, Font(bold=True)
        page.column_dimensions[get_column_letter(j)].width = min(max(len(cell.value) + 3, 12), 40)
    page.append(cells)
    for row in rows:
        page.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
