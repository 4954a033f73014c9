"""A category's column. Labels that differ are different levels, however alike they look."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array
from ..regions.factors import level_of, name_key
from . import numbers
from .tables import DataTable, is_missing

_LOST = {"na", "n/a", "<na>", "nan", "null"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # such as #REF! or #DIV/0!
_COMPARED = 60  # the most levels among which look-alikes are sought
_ALIKE = 0.75  # difflib's ratio for one slip of the finger in a word of four letters
# What Western text holds beside ASCII. Text in another script, read as Windows-1252, has more.
_WESTERN_LETTERS = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßœšžðþ")
_WESTERN_SIGNS = re.compile(r"[°µº]|(?<=[a-zA-Z])[²³](?![^\W\d])|[\xa0±×€£‰–—’](?![^\x00-\x7f])")


def as_label(cell: str) -> str:
    """A label as it was typed, which for a stored number is without the marks of `cell_text`."""
    text = re.sub(r"^(-?\d+)\.0e0$|^(-?\d+\.\d+)e0$", r"\1\2", cell)
    return unicodedata.normalize("NFC", " ".join(text.split()))


def block_labels(table: DataTable, column: int) -> list[str]:
    """Return each row's block. Letter case, and the width of digits, make no other block."""
    for number, cells in table.rows:
        if is_missing(cells[column]) or _SPREADSHEET_ERROR.fullmatch(cells[column]):
            raise table.error(number, "this run has no block; fill in every row")
    return [name_key(as_label(cell)) for cell in table.cells(column)]


def levels_in(table: DataTable, column: int) -> list[str]:
    """Return the column's labels in the order that a table declares, or else sorted as in R."""
    cells = [as_label(cell) for cell in table.cells(column) if cell]
    present = set(cells)
    if (declared := table.declared_levels.get(column)) is not None:
        return [label for label in map(as_label, declared) if label in present]
    labels = sorted(present, key=lambda label: (name_key(label), label))
    labels = [label for label in labels if not _is_lost(label)]
    limits.at_most(len(labels), limits.GROUPS, f"levels of {table.header[column]}")
    require_legible(table, labels)
    values = [_value(label) for label in labels]
    if None not in values:
        labels = [label for _, label in sorted(zip(values, labels, strict=True))]
    for one, other in itertools.combinations(labels if len(labels) <= _COMPARED else (), 2):
        if _look_alike(one, other, rare=min(cells.count(one), cells.count(other)) == 1):
            table.notes.append(
                f"{one!r} and {other!r} are taken as two levels of {table.header[column]}; if they "
                "are one, spell them alike"
            )
    return labels


def category_column(table: DataTable, column: int, name: str, labels: Sequence[str]) -> Array:
    """The column as the indices of these levels."""
    indices: dict[str, int] = {}
    for number, cells in table.rows:
        if (cell := cells[column]) not in indices:
            if _is_lost(cell) and cell not in labels:
                advice = f"; if {cell} is a level, list the levels (--category {name}=A,B,...)"
                message = f"its {name} is missing; fill it in, or delete the row"
                raise table.error(number, message + advice * bool(cell))
            try:
                indices[cell] = level_of(as_label(cell), name, labels)
            except InputError as error:
                raise table.error(number, str(error)) from None
            level = labels[indices[cell]]
            if level != as_label(cell) and name_key(level) == name_key(cell):
                table.notes.append(f"{cell!r} is read as the level {level!r} of {name}")
    return np.array([indices[cell] for cell in table.cells(column)], dtype=float)


def _is_lost(label: str) -> bool:
    """Whether a label is some program's mark for a lost value. A level may well be "none"."""
    return not label or name_key(label).lstrip("#") in _LOST


def require_legible(table: DataTable, texts: Iterable[str]) -> None:
    """Ask for the encoding if it was a guess, and it makes nonsense of these names or labels."""
    foreign = [text for text in texts if not text.isascii()]
    if table.guessed_encoding is None or not foreign:
        return
    for text in foreign:
        if "\ufffd" in text or (table.guessed_encoding == "cp1252" and not _is_western(text)):
            raise InputError(
                f"{table.source} is not UTF-8, and {text!r:.40} looks garbled; give its encoding, "
                "such as cp1251, gbk, cp932 or cp949 (--encoding, or encoding=)"
            )
    note = f"the file is not valid UTF-8, and is read as {table.guessed_encoding} (see --encoding)"
    if note not in table.notes:
        table.notes.append(note)


def _is_western(text: str) -> bool:
    for word in _WESTERN_SIGNS.sub(" ", text).split():
        accented = [char for char in word.lower() if not char.isascii()]
        plain_letters = sum(char.isascii() and char.isalpha() for char in word)
        if not set(accented) <= _WESTERN_LETTERS or len(accented) > 2 * plain_letters:
            return False
    return not re.search(r"[^\x00-\x7f]{3}", text) and not re.fullmatch(r"[^\x00-\x7f]+", text)


def _value(label: str) -> float | None:
    text = label.rstrip("% ")
    try:
        return float(numbers.plain(text, numbers.proved_marks([text]) or {"."}, "."))
    except ValueError:
        return None


def _look_alike(one: str, other: str, *, rare: bool) -> bool:
    """The same but for case or punctuation; or, if one stands in a single row, but for a slip."""
    if None not in (_value(one), _value(other)):
        return _value(one) == _value(other)
    first, second = (re.sub(r"[\s.,;:_']+", "", name_key(label)) for label in (one, other))
    numbered = re.sub(r"\d", "", first) == re.sub(r"\d", "", second)
    slip = rare and not numbered and difflib.SequenceMatcher(None, first, second).ratio() >= _ALIKE
    return first == second or slip
