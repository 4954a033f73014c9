"""Reading the table in an xlsx workbook."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from .._support import limits
from .._support.errors import InputError
from .._support.storage import PathLike
from .cells import Cells, cell_text, filled
from .headers import HEAD_ROWS, is_data, names_held, with_header

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


def read_workbook(
    data: bytes, path: PathLike, names: Sequence[str], sheet: str | None, most: int
) -> Cells:
    """The one sheet that holds the names, or else a table; refused if it has over `most` rows."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(data, path, names, sheet, most)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in ways that openpyxl does not list
        raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None


def _read(data: bytes, path: PathLike, names: Sequence[str], sheet: str | None, most: int) -> Cells:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(entry.file_size for entry in archive.infolist())
    limits.at_most(unpacked, limits.TABLE_BYTES, f"bytes in {path} once unpacked")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    pages = [page for page in book.worksheets if sheet in (None, page.title)]
    if not pages:
        raise InputError(f"{path} has no sheet {sheet!r}; it has {', '.join(book.sheetnames)}")

    heads = {page.title: _table(page, names, HEAD_ROWS) for page in pages}
    title = _chosen(heads, path, names)
    source = archive.read(book[title]._worksheet_path)
    if heads[title].rows:  # parsing takes a minute for a million rows, and counting a moment
        above = sum(1 for _ in filled(_rows(book[title], heads[title].rows[0][0] - 1)))
        limits.at_most(source.count(b"</c></row>") - above, most, f"rows in {path}")
    table = _table(book[title], names, None)
    table = table._replace(shown_as_percent=_percent_columns(book[title], table))
    if not _FORMULA.search(source):
        return table
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
    return table._replace(unstored=_unstored(book[title], formulas, table))


def _chosen(heads: dict[str, Cells], path: PathLike, names: Sequence[str]) -> str:
    def merit(head: Cells) -> tuple[int, bool]:
        return names_held(head.header or (), names), any(is_data(cells) for _, cells in head.rows)

    best = max(map(merit, heads.values()))
    titles = [title for title, head in heads.items() if merit(head) == best]
    if len(titles) > 1 and best[1]:
        raise InputError(
            f"{path} has a table on each of {', '.join(titles)}; name one (--sheet, or sheet=)"
        )
    return titles[0]


def _table(page: Any, names: Sequence[str], count: int | None) -> Cells:
    rows = itertools.islice(filled(_rows(page, limits.TABLE_ROWS)), count)
    return with_header(list(rows), names, None)


def _rows(page: Any, count: int) -> Iterator[tuple[int, list[str]]]:
    page.reset_dimensions()  # some writers state a wrong extent, which would cut the table short
    for number, row in itertools.islice(enumerate(page.iter_rows(values_only=True), 1), count):
        yield number, [cell_text(value) for value in row]


def _percent_columns(page: Any, table: Cells) -> frozenset[int]:
    """Those whose format multiplies by 100, in the first rows. A quoted % is only a label."""
    data_rows = {number for number, _ in table.rows[:HEAD_ROWS]}
    found = set()
    for number, row in enumerate(page.iter_rows(max_row=max(data_rows, default=1)), 1):
        for j, cell in enumerate(row if number in data_rows else ()):
            is_number = cell.data_type == "n" and cell.value is not None
            if is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
                found.add(j)
    return frozenset(found)


def _unstored(values: Any, formulas: Any, table: Cells) -> dict[int, set[int]]:
    """The formulas below the header that no spreadsheet has computed, as a script leaves them."""
    formulas.reset_dimensions()
    found: dict[int, set[int]] = {}
    below = table.header is None
    rows = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (stored, written) in enumerate(rows, 1):
        # A formula whose value is the empty text has the type "str".
        columns = {
            j
            for j, (cell, formula) in enumerate(zip(stored, written, strict=True))
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str"
        }
        if below and columns:
            found[number] = columns
        texts = [cells for _, cells in filled([(0, [cell_text(cell.value) for cell in stored])])]
        below = below or texts == [table.header]
    return found
