"""What the user has said about a pilot's columns, by arguments or in a formula."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..._support.errors import InputError
from ...models.parameters.grammar import QUOTED
from ...models.parameters.terms import TermsLike, family_of
from ..names import matches
from ..numbers import are_signs, is_number
from ..tables import DataTable, is_missing

ColumnNames = str | Sequence[str]  # several, if the replicates stand side by side

_NAME = r"`[^`]+`|Q\([^)]*\)|[^`~,+/()-]+?"
# The left sides of R and patsy, as patterns whose groups are named for the roles.
_LEFT_SIDES = (
    rf"cbind\((?P<response>{_NAME}),\s*(?P<trials>{_NAME})-\s*(?P=response)\s*\)",
    rf"cbind\((?P<response>{_NAME}),\s*(?P<failures>{_NAME})\)",
    rf"(?P<response>{_NAME})\s*\+\s*I\((?P<trials>{_NAME})-\s*(?P=response)\s*\)",
    rf"(?P<response>{_NAME})\+\s*(?P<failures>{_NAME})",
    rf"(?:I\()?(?P<response>{_NAME})/\s*(?P<trials>{_NAME})\)?",
    rf"(?P<response>{_NAME})",
)
_WORD = r"(?<![\w.])[^\W\d][\w.]*(?![\w.]|\s*[(=])"  # neither a function nor its keyword
_BEFORE_LOGARITHM = re.compile(r"\b(log10|log2|log|ln)\(\s*$")
_BEFORE_CATEGORY = re.compile(r"\b(C|factor)\(\s*$")
_ALL_OTHERS = re.compile(r"(?<![\w.])\.(?![\w.])")


@dataclass(frozen=True)
class Stated:
    """The fields are the arguments of `optball.fit`, and None where the user gave none."""

    names: Sequence[str] | None = None
    log: Sequence[str] = ()
    categories: Mapping[str, Any] = field(default_factory=dict)
    response: ColumnNames | None = None
    trials: ColumnNames | int | None = None
    failures: ColumnNames | None = None
    frequency: str | None = None
    blocks: str | bool | None = None  # True stands for the column with a usual name.
    mixture: Sequence[str] | None = None
    exposure: str | None = None
    offset: str | None = None
    ignore: Sequence[str] = ()
    event: Any = None
    response_unit: str | None = None
    lost: Sequence[str] = ()
    among_factors: Sequence[str] = ()  # named by a formula that leaves room for more
    outcomes: Sequence[str] = ()  # of a categorical model; "none" is then no lost run


def with_formula(
    stated: Stated, terms: TermsLike | None, table: DataTable, factor_count: int | None
) -> Stated:
    """`stated`, with what the terms say. `factor_count` is that of the region, if there is one."""
    if terms is None or family_of(terms) is not None:
        return stated
    text = terms if isinstance(terms, str) else " + ".join(map(str, terms))
    if "~" in text and not any("~" in name for name in table.header):
        left, text = text.split("~", 1)
        if left.strip():
            stated = _with_left_side(stated, left.strip(), table)
    return _with_right_side(stated, text, table, factor_count)


def _with_left_side(stated: Stated, left: str, table: DataTable) -> Stated:
    if left in table.header:
        roles = {"response": left}
    elif found := next(filter(None, (re.fullmatch(one, left) for one in _LEFT_SIDES)), None):
        roles = {role: _unquoted(name.strip()) for role, name in found.groupdict().items()}
    else:
        raise InputError(
            f"the formula's left side {left!r:.60} is not understood; it may be a column, "
            "cbind(successes, failures), successes + failures or successes/trials"
        )
    for role, name in roles.items():
        flagged = getattr(stated, role)
        if flagged is not None and not _same_column(str(flagged), name, table):
            raise InputError(
                f"the formula gives {name!r} as the {role}, but --{role} gives {flagged!r}"
            )
    return replace(stated, **roles)  # type: ignore[arg-type]


def _same_column(one: str, other: str, table: DataTable) -> bool:
    return one == other or matches(one, table.header) == matches(other, table.header) != []


def _unquoted(name: str) -> str:
    found = re.fullmatch(QUOTED, name)
    return next(filter(None, found.groups())) if found else name


def _with_right_side(
    stated: Stated, text: str, table: DataTable, factor_count: int | None
) -> Stated:
    """Each column that the terms name is a factor: a category if it holds text or is in C()."""
    numeric: dict[str, int] = {}
    log, categories = list(stated.log), dict(stated.categories)
    for name, column, before in _mentions(text, table.header):
        if name in categories:
            continue
        if name not in (stated.names or ()) and (
            _BEFORE_CATEGORY.search(before) or _holds_text(table, column)
        ):
            categories[name] = None
            continue
        numeric[name] = column
        if _BEFORE_LOGARITHM.search(before) and name not in log:
            log.append(name)
    stated = replace(stated, log=log, categories=categories)
    if stated.names is not None:
        return stated
    names = sorted(numeric.keys() - categories.keys(), key=numeric.__getitem__)
    room_for_more = _ALL_OTHERS.search(text) or factor_count not in (None, len(names))
    if room_for_more or not (names or categories):
        return replace(stated, among_factors=names)
    return replace(stated, names=names)


def _mentions(text: str, header: Sequence[str]) -> list[tuple[str, int, str]]:
    """Each name in the terms that is a column's: its spelling, the column, and the text before."""
    # Whole names first, since they may hold spaces and signs. Levels in brackets are passed over.
    whole = sorted(filter(None, header), key=len, reverse=True)
    spelled = [rf"(?<![\w.]){re.escape(name)}(?![\w.(])" for name in whole if not is_number(name)]
    pattern = "|".join([QUOTED, *spelled, r"\[[^\]]*\]", r"Treatment\([^)]*\)", _WORD])
    found = []
    for mention in re.finditer(pattern, text):
        name = _unquoted(mention[0])
        if name[0] != "[" and (columns := matches(name, header)):
            found.append((name, columns[0], text[: mention.start()]))
    return found


def _holds_text(table: DataTable, column: int) -> bool:
    if are_signs(table.cells(column)):
        return False
    cells = {cell for cell in table.cells(column) if cell and not is_missing(cell)}
    cells |= {"none"} & set(map(str.lower, table.cells(column)))  # which is a level beside words
    return len(cells) > 1 and not any(is_number(cell.rstrip("% ")) for cell in cells)
