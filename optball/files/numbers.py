"""Numbers as people write them: decimal commas, grouped digits, typographic minus signs."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from .._support.inputs import Array

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_MARKED = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
_DATE = re.compile(r"\d{1,2}\.\d{1,2}\.(\d\d|\d{4})?|\d{4}\.\d{1,2}\.\d{1,2}\.?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234: a fraction, or a thousand?
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_MINUS = str.maketrans(dict.fromkeys("−–‒‐", "-"))
_OTHER = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """A cell without the decoration that cannot change its value."""
    if _PLAIN.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").translate(_MINUS)
    if wrapped := re.fullmatch(r'="?([^"]*)"?|"(.*)"', text):
        text = wrapped[1] or wrapped[2] or ""
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
        text = "-" + (negative[1] or negative[2])
    return _SPACED.sub("", text)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some decimal mark. A date such as 05.03.2024 is none."""
    text = tidy(cell)
    return bool(_MARKED.fullmatch(text)) and not _DATE.fullmatch(text)


def own_mark(text: str) -> str | None:
    """The decimal mark that a tidy number proves by itself, if any."""
    marks = [char for char in text if char in ".,"]
    if not marks or _EITHER.fullmatch(text) or not is_number(text):
        return None
    return _OTHER[marks[0]] if len(marks) > 1 and marks[0] == marks[-1] else marks[-1]


def proved_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in set(cells) if (mark := own_mark(tidy(cell)))}


def plain(cell: str, marks: set[str], usual: str | None) -> str:
    """The cell as Python spells a number.

    `marks` are the decimal marks that the file proves. If it proves none, a number like 1.234 is
    a fraction only if its mark is the `usual` one for this kind of file.

    Raises:
        ValueError: With the end of a sentence about the cell.
    """
    text = tidy(cell)
    mark = own_mark(text) or "."
    if _EITHER.fullmatch(text):
        if len(marks) != 1 and (marks or text[-4] != usual):
            raise ValueError(
                "could be a fraction or a thousand; give the decimal mark (--decimal, or decimal=)"
            )
        mark = next(iter(marks), text[-4])
    whole, _, fraction = text.partition(mark)
    groups = rf"[+-]?[1-9]\d{{0,2}}(\{_OTHER[mark]}\d{{3}})+"
    if re.fullmatch(groups, whole):
        whole = whole.replace(_OTHER[mark], "")
    text = f"{whole}.{fraction}" if mark in text else whole
    if not _PLAIN.fullmatch(text):
        raise ValueError("is not a number" if text else "is empty")
    return text


def last_digit(texts: list[str]) -> Array:
    """The unit of each number's last printed digit, restoring zeros that a spreadsheet dropped.

    A column is printed to fixed decimals or to fixed significant digits; the coarser is taken.
    """
    parsed = [Decimal(text).normalize() for text in texts]
    finest = min(min(int(number.as_tuple().exponent) for number in parsed), 0)
    digits = max(len(number.as_tuple().digits) for number in parsed)
    printed = [min(int(Decimal(text).as_tuple().exponent), 0) for text in texts]
    exponents = [
        max(finest, number.adjusted() - digits + 1 if number else finest) for number in parsed
    ]
    return 10.0 ** np.minimum(exponents, printed)


SIGNS = {"+": "1", "-": "-1", "−": "-1", "–": "-1", "0": "0"}
SIGNS |= {f"'{sign}": value for sign, value in SIGNS.items()}  # as a spreadsheet keeps them text


def are_signs(cells: Iterable[str]) -> bool:
    """Whether a column is written as in a factorial design: + and −, and perhaps a central 0."""
    present = set(cells) - {""}
    return present <= SIGNS.keys() and {"1", "-1"} <= {SIGNS[cell] for cell in present}
