"""CSV and its relatives: which encoding and which delimiter a text file has."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

from .._support import limits
from .._support.errors import InputError
from .._support.storage import PathLike, decode, encodings
from .cells import Cells, Row, filled
from .headers import HEAD_ROWS, is_data, names_held, with_header
from .numbers import is_number

_DELIMITERS = ("\t", ";", ",", "|", " ")  # of equally good ones, the first is taken
_HEAD_BYTES = 2_000_000


def read_text(data: bytes, path: PathLike, names: Sequence[str], most: int) -> Cells:
    """The table in a text file, refused unread if over `most` of its rows hold numbers."""
    limits.at_most(max(data.count(b"\n"), data.count(b"\r")), limits.TABLE_ROWS, f"rows in {path}")
    try:
        encoding, delimiter, head = _best_reading(data, path, names)
        text = decode(data, encoding)
        if text.count("\n") >= most and head.rows:
            body = text.split("\n", head.rows[0][0] - 1)[-1]
            limits.at_most(_lines_of_numbers(body), most, f"rows in {path}")
        return with_header(list(_split(text, delimiter)), names, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None


def _best_reading(data: bytes, path: PathLike, names: Sequence[str]) -> tuple[str, str, Cells]:
    """The encoding and the delimiter that suit the first rows best, and those rows."""
    readings = []
    for encoding in encodings(data):
        text = decode(data[:_HEAD_BYTES], encoding)
        if "\0" in text:
            raise InputError(f"{path} is not a text file or an xlsx workbook")
        for delimiter in _DELIMITERS:
            head = with_header(
                list(itertools.islice(_split(text, delimiter), HEAD_ROWS)), names, ""
            )
            readings.append((_merit(head, names), encoding, delimiter, head))
        # The known names settle the code page: the right one is the one that spells them.
        if any(merit[0] == len(names) for merit, *_ in readings):
            break
    return max(readings, key=lambda reading: reading[0])[1:]


def _merit(head: Cells, names: Sequence[str]) -> tuple[int, int, int]:
    """The names found, the rows of data as wide as the header, and the numbers in the first."""
    first = next((cells for _, cells in head.rows if is_data(cells)), [])
    width = len(head.header or first)
    fitting = sum(len(cells) == width and is_data(cells) for _, cells in head.rows)
    return names_held(head.header or (), names), fitting, sum(map(is_number, first))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return filled((reader.line_num, row) for row in reader)


def _lines_of_numbers(text: str) -> int:
    """A quick count of the lines that hold a digit, but for comments and totals."""
    others = re.findall(r'(?i)\n(?=#|"?(?:total|sum|mean)|[^\d\n]*\n)', f"\n{text}\n")
    return text.count("\n") + 1 - len(others)
