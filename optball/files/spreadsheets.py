"""Writing a table so that its column names and its labels stay text."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._support.errors import WriteError
from .._support.storage import PathLike, require_writable, write_atomically

SUFFIXES = (".csv", ".tsv", ".xlsx")
SHEET_FORMAT = "optball-run-sheet 1"


def write_table(path: PathLike, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Write CSV, TSV or xlsx, as the name ends."""
    require_writable(path, SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        try:
            content = _workbook(header, rows)
        except OSError as error:  # openpyxl builds a workbook in temporary files.
            raise WriteError(f"cannot write {path}: {error.strerror}") from None
        write_atomically(path, content)
    else:
        write_atomically(path, _text(header, rows, "\t" if suffix == ".tsv" else ","))


def _text(header: Sequence[str], rows: Sequence[Sequence[Any]], delimiter: str) -> bytes:
    buffer = io.StringIO()
    labelled = any(isinstance(cell, str) for row in rows for cell in row)
    for part, texts in (([header], True), (rows, labelled)):
        # One that expects semicolons would start a new cell inside unquoted text.
        split = texts and any(";" in str(cell) for row in part for cell in row)
        quoting: Any = csv.QUOTE_NONNUMERIC if split else csv.QUOTE_MINIMAL
        writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n", quoting=quoting)
        writer.writerows([map(_inert, row) for row in part] if texts else part)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _inert(cell: Any) -> Any:
    """A spreadsheet evaluates a cell that begins like a formula, but not after an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def _workbook(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    book.properties.creator, book.properties.identifier = "optball", SHEET_FORMAT
    page = book.create_sheet("runs")
    page.freeze_panes = "A2"

    def text(value: str) -> Any:
        # A workbook cannot hold control characters, which a list's carried text may have.
        cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    cells = [text(name) for name in header]
    for j, cell in enumerate(cells, 1):
        cell.font = Font(bold=True)
        page.column_dimensions[get_column_letter(j)].width = min(max(len(cell.value) + 3, 12), 40)
    page.append(cells)
    for row in rows:
        page.append([text(cell) if isinstance(cell, str) else cell for cell in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
