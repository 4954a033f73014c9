"""A table as rows of text, whatever kind of file it came from."""

import math
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

Row = tuple[int, list[str]]  # the row's number in the file, and its cells


class Cells(NamedTuple):
    """A header, and the rows below it.

    `delimiter` is None for a workbook. `unstored` gives, for a row's number, the columns in which
    a workbook holds a formula but not its value. `shown_as_percent` has the columns in which it
    shows 0.5 as 50%. `guessed_encoding` is that of a text file, if nothing proves it.
    """

    header: list[str] | None
    rows: list[Row]
    delimiter: str | None
    unstored: Mapping[int, set[int]] = MappingProxyType({})
    shown_as_percent: frozenset[int] = frozenset()
    guessed_encoding: str | None = None


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold anything, trimmed."""
    for number, row in rows:
        cells = [cell.replace("\u200b", "").strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def cell_text(value: Any) -> str:
    """A stored value as a cell. A float gets an exponent, so that 1.234 cannot read as 1234."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, float):
        text = repr(float(value))
        return text if "e" in text or "n" in text else f"{text}e0"
    return "" if value is None else str(value)
