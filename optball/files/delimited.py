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


def read_text(
    data: bytes,
    path: PathLike,
    names: Sequence[str],
    levels: Sequence[str],
    encoding: str | None,
    most: int,
) -> Cells:
    """The table in a text file, refused unread if over `most` of its rows hold numbers.

    Without an `encoding`, the code page is the likeliest that spells the `names` and the `levels`.
    """
    limits.at_most(max(data.count(b"\n"), data.count(b"\r")), limits.TABLE_ROWS, f"rows in {path}")
    possible = encodings(data) if encoding is None else (_checked(encoding, data, path),)
    try:
        encoding, delimiter, head = _best_reading(
            data, path, names, _spelling(data, possible, levels)
        )
        text = decode(data, encoding)
        if text.count("\n") >= most and head.rows:
            body = text.split("\n", head.rows[0][0] - 1)[-1]
            limits.at_most(_lines_of_numbers(body), most, f"rows in {path}")
        cells = with_header(list(_split(text, delimiter)), names, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None
    return cells._replace(guessed_encoding=encoding if len(possible) > 1 else None)


def _checked(encoding: str, data: bytes, path: PathLike) -> str:
    try:
        data.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(
            f"unknown encoding {encoding!r}; try utf-8, cp1251, gbk or cp932"
        ) from None
    except ValueError:
        raise InputError(f"{path} is not text in the encoding {encoding}") from None
    return encoding


def _spelling(data: bytes, possible: Sequence[str], levels: Sequence[str]) -> list[str]:
    """The encodings, with those first in which the text holds the most of these levels."""
    foreign = [level for level in levels if not level.isascii()]
    if not foreign:
        return list(possible)

    def missing(encoding: str) -> int:
        text = decode(data[:_HEAD_BYTES], encoding)
        return sum(level not in text for level in foreign)

    return sorted(possible, key=missing)


def _best_reading(
    data: bytes, path: PathLike, names: Sequence[str], possible: Sequence[str]
) -> tuple[str, str, Cells]:
    """The encoding and the delimiter that suit the first rows best, and those rows."""
    readings = []
    for encoding in possible:
        text = decode(data[:_HEAD_BYTES], encoding)
        if "\0" in text:
            raise InputError(f"{path} is not a text file or an xlsx workbook")
        is_delimited = False
        for delimiter in _DELIMITERS:
            if delimiter == " " and is_delimited:
                continue  # The blanks are then inside labels, such as "Plant 1".
            head = with_header(
                list(itertools.islice(_split(text, delimiter), HEAD_ROWS)), names, ""
            )
            is_delimited |= _splits_alike(head)
            readings.append((_merit(head, names), encoding, delimiter, head))
        # The known names settle the code page: the right one is the one that spells them.
        if any(merit[0] == len(names) for merit, *_ in readings):
            break
    return max(readings, key=lambda reading: reading[0])[1:]


def _splits_alike(head: Cells) -> bool:
    """Whether there is a header of several cells, and most rows have as many."""
    width = len(head.header or ())
    return width > 1 and 2 * sum(len(cells) == width for _, cells in head.rows) > len(head.rows)


def _merit(head: Cells, names: Sequence[str]) -> tuple[int, ...]:
    """The names found, the rows of data as wide as the header, and the numbers in the first.

    For a table that is mostly words, the last resort is the number of rows that split alike.
    """
    first = next((cells for _, cells in head.rows if is_data(cells)), [])
    # The last columns may be wholly empty, as in a sheet that is yet to be filled in.
    width = min(len(head.header or first), max((len(cells) for _, cells in head.rows), default=0))
    regular = [cells for _, cells in head.rows if len(cells) == width]
    return (
        names_held(head.header or (), names),
        sum(map(is_data, regular)),
        sum(map(is_number, first)),
        len(regular) * (width > 1),
    )


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return filled((reader.line_num, row) for row in reader)


def _lines_of_numbers(text: str) -> int:
    """A quick count of the lines that hold a digit, but for comments and totals."""
    others = re.findall(r'(?i)\n(?=#|"?(?:total|sum|mean)|[^\d\n]*\n)', f"\n{text}\n")
    return text.count("\n") + 1 - len(others)
