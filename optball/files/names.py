"""Matching a name to the columns of a header."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ..regions.factors import name_key

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_LETTER_PREFIX = re.compile(r"^[A-Z]\s*:")


def matches(name: str, header: Sequence[str]) -> list[int]:
    """The columns called `name`, under the strictest of these readings that finds any.

    Exactly; in another case; with other punctuation, as R and spreadsheets leave it; with a unit in
    brackets behind, or a letter before as in "A:Temp"; behind the apostrophe that keeps it text.
    """
    for key in (str.strip, name_key, _letters, _bare):
        wanted = (_letters if key is _bare else key)(name)
        if wanted and (found := [j for j, cell in enumerate(header) if key(cell) == wanted]):
            return found
    return [j for j, cell in enumerate(header) if cell == f"'{name}"]


def is_called(name: str, spellings: Sequence[str]) -> bool:
    """Whether a column of this name answers to any of the spellings."""
    return any(matches(spelling, [name]) for spelling in spellings)


def unit_of(name: str) -> str:
    """What stands in brackets at the end of a name."""
    found = _UNIT.search(name)
    return found[1].strip() if found else ""


@lru_cache(maxsize=20_000)
def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", name_key(name))


@lru_cache(maxsize=20_000)
def _bare(name: str) -> str:
    return _letters(_UNIT.sub("", _LETTER_PREFIX.sub("", name)))
