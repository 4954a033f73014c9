"""Finding the header among a file's first rows.

People put titles, dates and groupings above the header, and units below it. So each row is first
classed as text or as data. If the factors' names are known, the header is the text row that holds
them all. If not, it is the text row above the first data that best covers that data's columns.
"""

import re
from collections.abc import Sequence

from .cells import Cells, Row
from .names import matches
from .numbers import is_number

HEAD_ROWS = 200  # the header must be among these
_SAMPLE = 20  # names from each end that stand for a longer list
_UNITS = re.compile(
    r"[(\[].*[)\]]|[%°-].?|deg ?[cf]|[kmµμu]?[gl](/\w+)?|min|sec|h|hr|s|[cm]m"
    r"|bar|psi|[km]?pa|rpm|ppm",
    re.IGNORECASE,
)


def with_header(rows: list[Row], names: Sequence[str], delimiter: str | None) -> Cells:
    """The rows split at their header. Copies of it further down, as printouts have, are dropped."""
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    text = [i for i, cells in enumerate(head) if _is_text(cells, set(names))]
    at = _by_names(head, text, names)
    if at is None:
        at = _above_words(head) if _is_mostly_words(head) else _by_layout(head, text)
    if at is None:
        return Cells(None, rows, delimiter)
    return Cells(head[at], [row for row in rows[at + 1 :] if row[1] != head[at]], delimiter)


def is_data(cells: Sequence[str]) -> bool:
    """Whether at least half of the cells that hold anything are numbers."""
    present = [cell for cell in cells if cell]
    return 2 * sum(map(is_number, present)) >= len(present)


def names_held(cells: Sequence[str], names: Sequence[str]) -> int:
    """How many of the names a row holds."""
    if len(names) > 2 * _SAMPLE:
        sample = [*names[:_SAMPLE], *names[-_SAMPLE:]]
        return len(names) * names_held(cells, sample) // len(sample)
    return sum(bool(matches(name, cells)) for name in names)


def _is_text(cells: Sequence[str], names: set[str]) -> bool:
    # A factor may well be called 450, which makes its header look like data.
    spells_names = bool(names) and names <= set(cells) and not is_number(cells[0])
    return spells_names or not is_data(cells)


def _is_mostly_words(head: list[list[str]]) -> bool:
    """Whether no row of the table's full width is data, as with labels and outcomes in words."""
    full = _of_usual_width(head)
    return len(full) > 1 and not any(is_data(head[i]) for i in full)


def _of_usual_width(head: list[list[str]]) -> list[int]:
    widths = [len(cells) for cells in head]
    usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
    return [i for i, width in enumerate(widths) if width == usual]


def _above_words(head: list[list[str]]) -> int | None:
    """The first row of full width that holds no number, and at most one empty cell."""
    for i in _of_usual_width(head):
        if any(map(is_number, head[i])) and head[i].count("") <= 1:
            return None
        if head[i].count("") <= 1:
            return i
    return None


def _by_names(head: list[list[str]], text: list[int], names: Sequence[str]) -> int | None:
    holding = [i for i in text if names and names_held(head[i], names) == len(names)]
    # A title may mention the factors too, so prefer a row that has data right below it.
    above_data = [i for i in holding if i + 1 not in text]
    return next(iter(above_data or holding), None)


def _by_layout(head: list[list[str]], text: list[int]) -> int | None:
    data = [i for i in range(len(head)) if i not in text]
    width = max((len(head[i]) for i in data), default=0)
    # A short line of numbers, such as a date, is still part of the title.
    first = next((i for i in data if len(head[i]) >= width / 2), len(head))

    in_data = {pair for i in data for pair in enumerate(head[i]) if pair[1]}

    def merit(i: int) -> tuple[bool, bool, bool, int]:
        labels = {cell for cell in head[i] if cell}
        covers = len(labels) >= width - 1  # R leaves its row names without a heading
        units = 2 * sum(bool(_UNITS.fullmatch(cell)) for cell in labels) >= len(labels)
        # A first run whose one number is spoilt looks like text, but its label recurs below.
        is_a_run = any(pair in in_data and not is_number(pair[1]) for pair in enumerate(head[i]))
        is_wide = covers or (len(head[i]) >= width - 1 and not units)
        return is_wide, covers and not units, not is_a_run, i

    return max((i for i in text if i < first), key=merit, default=None)
