"""Which columns are the factors, where the user has not named them.

A column that only numbers the rows would fit any model a little, and a design would spread its runs
over it. No list of names can know them all, so the values are looked at. Where they leave it open,
the user is asked.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...models.parameters.terms import TermsLike
from .. import vocabulary
from ..names import matches
from ..numbers import is_number
from ..tables import DataTable
from .stated import Stated, with_formula

_FEWEST_ROWS = 5  # With fewer, any whole numbers may look like a numbering.
_SAMPLED_ROWS = 2000
_GAPS = 2  # A numbering may have lost rows, and so span this many times as many numbers.
_LONG_NUMBER = 1000
_SERIAL, _SERIAL_SPREAD = 10_000, 0.1  # Serial numbers and dates are large, and close together.
_BEYOND_CHANCE = 3  # A kind of point must hold so many more settings than there are kinds.


def is_it_a_factor(
    table: DataTable, name: str, cause: str, *, can_ignore: bool = True
) -> InputError:
    """Return the question about a column. `cause` ends a sentence on what speaks against it."""
    ignore = f", or say --ignore {name!r}" if can_ignore else ""
    return InputError(
        f"{table.source}: is {name!r} a factor? It {cause}. Name the factors (--names, or "
        f"names=){ignore}"
    )


def why_only_a_numbering(table: DataTable, column: int) -> str | None:
    """Say why a column seems to number or to date the rows; None if it does not."""
    values = _whole_numbers(table, column)
    if values is None or vocabulary.names_a_factor(table.header[column]):
        return None
    if values.min() >= _SERIAL and np.ptp(values) <= _SERIAL_SPREAD * values.min():
        return "holds large whole numbers that lie close together, as serial numbers and dates do"
    if len(np.unique(values)) < len(values):
        return None
    has_one_length = values.min() >= _LONG_NUMBER and len({len(f"{x:.0f}") for x in values}) == 1
    leads = column == 0 and ((np.diff(values) > 0).all() or has_one_length)
    if leads or np.ptp(values) < _GAPS * len(values):
        return "has another whole number in every row, as a numbering does"
    return None


def _whole_numbers(table: DataTable, column: int) -> Array | None:
    """Return a column's first values, if there are enough of them and all are whole."""
    cells = [cells[column] for _, cells in table.rows[:_SAMPLED_ROWS]]
    # A stored float is marked by an exponent, and a workbook stores every number so.
    digits = [cell.removesuffix(".0e0") for cell in cells if is_number(cell)]
    if len(digits) < _FEWEST_ROWS or not all(one.isascii() and one.isdecimal() for one in digits):
        return None
    values = np.array(digits, dtype=float)
    return values if np.ptp(values) else None


def is_a_kind_of_point(values: Array, others: Array) -> bool:
    """Whether a column only tells corners, axial points and centre points apart.

    It is then the same for all runs that lie equally far from the centre in the `others`, which no
    factor of a design is.
    """
    others = others[:, np.ptp(others, axis=0) > 0]
    if not others.size or not np.ptp(values):
        return False
    low, high = others.min(axis=0), others.max(axis=0)
    distances = np.sort(np.abs((2 * others - low - high) / (high - low)), axis=1).round(2)
    kinds = len(np.unique(distances, axis=0))
    is_decided = len(np.unique(np.column_stack([distances, values]), axis=0)) == kinds
    return is_decided and len(np.unique(others, axis=0)) >= kinds + _BEYOND_CHANCE


def require_numberings(
    table: DataTable, columns: Sequence[int], *, can_ignore: bool = True
) -> None:
    """Ask about a column named "index" or "std" that holds fractions, as no numbering does."""
    for column in columns:
        cells = {cells[column] for _, cells in table.rows[:_SAMPLED_ROWS]}
        if all(map(is_number, cells)) and len(cells) > 1 and (table.values(column) % 1).any():
            cause = "holds fractions, unlike a numbering"
            raise is_it_a_factor(table, table.header[column], cause, can_ignore=can_ignore)


def factors_of_a_list(
    table: DataTable,
    names: Sequence[str] | None,
    categories: Mapping[str, Any],
    terms: TermsLike | None,
) -> tuple[list[str], Mapping[str, Any]]:
    """Return the numeric factors and the categories among the columns of a list of candidates.

    Unless they are named, the numeric factors are the columns of numbers, but for those that only
    number the rows. Other columns of text are carried along, unless the terms name them.
    """
    stated = with_formula(Stated(names=names, categories=categories), terms, table, None)
    if names is not None:
        return list(names), stated.categories
    in_terms = {
        j
        for name in (*(stated.names or ()), *stated.among_factors)
        for j in matches(name, table.header)
    }
    taken = {j for name in stated.categories for j in matches(name, table.header)}
    numeric = [j for j in {*table.spare(), *in_terms} - taken if table.holds_numbers(j)]
    guessed = sorted(set(numeric) - in_terms)
    doubts = {j: cause for j in guessed if (cause := why_only_a_numbering(table, j))}
    if stated.names is not None:  # The terms are complete without these columns.
        numeric = [j for j in numeric if j not in doubts]
    elif doubts and len(numeric) + len(taken) > 1:
        column, cause = next(iter(doubts.items()))
        raise is_it_a_factor(table, table.header[column], cause, can_ignore=False)
    else:
        aside = [j for j, name in enumerate(table.header) if vocabulary.names_a_numbering(name)]
        require_numberings(table, [j for j in aside if j not in in_terms | taken], can_ignore=False)
        table.notes += [
            f"{table.header[j]!r} is taken as a factor; if it only numbers the rows, name the "
            "factors (--names)"
            for j in guessed
            if _could_number_the_rows(table, j)
        ]
    return [table.header[j] for j in sorted(numeric)], stated.categories


def _could_number_the_rows(table: DataTable, column: int) -> bool:
    values = _whole_numbers(table, column)
    is_distinct = values is not None and len(np.unique(values)) == len(values)
    return is_distinct and not vocabulary.names_a_factor(table.header[column])
