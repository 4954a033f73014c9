"""A CSV, TSV or xlsx file as rows of cells, with its header found."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from .._support import limits
from .._support.errors import InputError
from ..problem.problem import name_key
from .numbers import is_number
from .storage import PathLike, decode, encodings

Row = tuple[int, list[str]]  # the row's number in the file, and its cells

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_ROWS = 200  # the header must be among these
_HEAD_BYTES = 2_000_000


class Grid(NamedTuple):
    """The rows below the header. `delimiter` is None for a workbook."""

    header: list[str] | None
    rows: list[Row]
    delimiter: str | None


def matches(name: str, header: Sequence[str]) -> list[int]:
    """The columns called `name`: exactly; else in another case; else with other punctuation.

    The last covers what R and spreadsheets make of names, and a unit in brackets after one.
    """
    for key in (str.strip, name_key, _letters, _without_unit):
        wanted = (_letters if key is _without_unit else key)(name)
        if wanted and (found := [j for j, cell in enumerate(header) if key(cell) == wanted]):
            return found
    return [j for j, cell in enumerate(header) if cell == f"'{name}"]


@lru_cache(maxsize=20_000)
def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name_key(name))


def _without_unit(name: str) -> str:
    return _letters(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name))


def read_grid(data: bytes, path: PathLike, names: Sequence[str], sheet: str | None) -> Grid:
    """The table in a file. Its header is the first row with all of `names`, if there is one."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path, names, sheet)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    limits.at_most(max(data.count(b"\n"), data.count(b"\r")), limits.TABLE_ROWS, f"rows in {path}")
    try:
        return _text(data, path, names)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None


def _text(data: bytes, path: PathLike, names: Sequence[str]) -> Grid:
    # The known names settle the code page: the right one is the one that spells them.
    readings: list[tuple[tuple[int, int, int], int, str, str]] = []
    for encoding in encodings(data):
        head = decode(data[:_HEAD_BYTES], encoding)
        if "\0" in head:
            raise InputError(f"{path} is not a text file or an xlsx workbook")
        for delimiter in _DELIMITERS:
            rows = list(itertools.islice(_split(head, delimiter), _HEAD_ROWS))
            readings.append((_score(rows, names), -len(readings), encoding, delimiter))
        if max(readings)[0][0] == len(names):
            break
    *_, encoding, delimiter = max(readings)
    return _with_header(list(_split(decode(data, encoding), delimiter)), names, delimiter)


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return _filled((reader.line_num, row) for row in reader)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, row in rows:
        cells = [cell.replace("\u200b", "").strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _named(cells: Sequence[str], names: Sequence[str]) -> int:
    """How many of the names a row holds; a sample of them stands for a long list."""
    if len(names) > 40:
        return len(names) * _named(cells, [*names[:20], *names[-20:]]) // 40
    return sum(bool(matches(name, cells)) for name in names)


def _is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _score(rows: list[Row], names: Sequence[str]) -> tuple[int, int, int]:
    """How well a way of splitting suits: names found, rows as wide as the header, and numbers."""
    header, body, _ = _with_header(rows, names, None)
    width = len(header or (body[0][1] if body else ()))
    fitting = sum(len(cells) == width and _is_data(cells) for _, cells in body)
    return _named(header or (), names), fitting, sum(map(is_number, body[0][1] if body else ()))


def _with_header(rows: list[Row], names: Sequence[str], delimiter: str | None) -> Grid:
    """Find the header: by the names, or else as the widest row of text above the first numbers."""
    head = [cells for _, cells in rows[:_HEAD_ROWS]]
    wanted = set(names)  # a factor may well be called 450, and so look like data
    words = [
        i
        for i, cells in enumerate(head)
        if not _is_data(cells) or (wanted and wanted <= set(cells) and not is_number(cells[0]))
    ]
    holding = [i for i in words if names and _named(head[i], names) == len(names)]
    # A title may mention the factors too, so prefer a row that has numbers right below it.
    at = next((i for i in holding if i + 1 not in words), holding[0] if holding else None)
    if at is None:
        widest = max((len(cells) for i, cells in enumerate(head) if i not in words), default=0)
        first = next(
            (i for i, c in enumerate(head) if i not in words and len(c) >= widest / 2), len(head)
        )
        above = [i for i in words if i < first]
        at = max(above, key=lambda i: (len(head[i]) >= widest - 1, i), default=None)
    if at is None:
        return Grid(None, rows, delimiter)
    return Grid(head[at], [row for row in rows[at + 1 :] if row[1] != head[at]], delimiter)


def _workbook(data: bytes, path: PathLike, names: Sequence[str], sheet: str | None) -> Grid:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        limits.at_most(unpacked, limits.TABLE_BYTES, f"bytes in {path} once unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if sheet in (None, page.title)]
            grids = {page.title: _with_header(_cells(page), names, None) for page in pages}
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in ways that openpyxl does not list
        raise InputError(f"{path} is not a readable xlsx workbook: {error}") from None
    if not grids:
        raise InputError(f"{path} has no sheet {sheet!r}; it has {', '.join(book.sheetnames)}")

    def merit(grid: Grid) -> tuple[int, bool]:
        return _named(grid.header or (), names), any(_is_data(cells) for _, cells in grid.rows)

    best = max(map(merit, grids.values()))
    titles = [title for title, grid in grids.items() if merit(grid) == best]
    if len(titles) > 1 and best[1]:
        raise InputError(
            f"{path} has a table on each of {', '.join(titles)}; name one (--sheet, or sheet=)"
        )
    return grids[titles[0]]


def _cells(page: Any) -> list[Row]:
    page.reset_dimensions()  # some writers state a wrong extent, which would cut the table short
    rows = itertools.islice(enumerate(page.iter_rows(values_only=True), 1), limits.TABLE_ROWS)
    return list(_filled((number, [cell_text(value) for value in row]) for number, row in rows))


def cell_text(value: Any) -> str:
    """A stored value as a cell. A float gets an exponent, so that 1.234 cannot read as 1234."""
    if isinstance(value, float):
        text = repr(float(value))
        return text if "e" in text or "n" in text else f"{text}e0"
    return "" if value is None else str(value)
