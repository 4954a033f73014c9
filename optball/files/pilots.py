"""Pilot data from a table: binary outcomes, successes out of trials, proportions, or counts."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..problem.factors import Categories, checked_categories
from .names import is_called
from .numbers import is_number, last_digit
from .pilot_columns import Columns, Parts, find_columns
from .tables import DataTable, is_missing

_WORDS = dict.fromkeys(("yes", "y", "true", "t", "success", "pass"), "1")
_WORDS |= dict.fromkeys(("no", "n", "false", "f", "failure", "fail"), "0")
_SUMS = ("successes", "events", "responses")  # a column so named is not one run's outcome
_SHARES = ("proportion", "fraction")
_MOST_OFFSET = 700  # beyond it, an exposure overflows


class Observations(NamedTuple):
    """At each point, `totals` sums the responses of `trials` runs, with this offset in z."""

    names: tuple[str, ...]
    points: Array
    totals: Array
    trials: Array
    offsets: Array
    categories: Categories = MappingProxyType({})


def observations(
    table: DataTable,
    names: Sequence[str] | None,
    parts: Parts,
    categories: Mapping[str, Any],
    *,
    binary: bool,
) -> Observations:
    """The pilot in a table, whose notes then say how it was read.

    Without `names`, every column that plays no other part is a factor. A category whose levels are
    None gets those in its column.
    """
    groups = {name: table.require(name) for name in categories}
    columns = find_columns(table, names, parts, binary=binary)
    table.drop_remarks([*columns.factors, *groups.values(), columns.response])
    lost = [is_missing(cell) for cell in table.cells(columns.response)]
    table.drop(np.array(lost), "no response")
    for j in () if names else columns.factors:
        if not any(map(is_number, table.cells(j))):
            raise InputError(
                f"{table.source}: the column {table.header[j]!r} holds text. If it is a factor, "
                f"say --category {table.header[j]!r}; if not, name the factors (--names)"
            )
    levels = checked_categories(
        {name: categories[name] or table.labels(j) for name, j in groups.items()}
    )
    indices = (
        table.levels(j, *one) for j, one in zip(groups.values(), levels.items(), strict=True)
    )
    points = np.column_stack([*(table.values(j) for j in columns.factors), *indices])
    if binary:
        totals, trials = _successes(table, columns)
    else:
        totals, trials = _counts(table, columns.response), _counts(table, columns.trials)
    if parts.trials is None and parts.frequency is None and columns.trials is not None:
        _require_one_reading(table, columns, points, totals, trials, binary=binary)
    repeats, offsets = _counts(table, columns.frequency), _offsets(table, columns)
    table.require_all((trials > 0) | (totals == 0), "it has responses, but no trials")
    if columns.frequency is not None and columns.trials is None and binary:
        table.require_all(totals <= trials, "with a frequency, the response is one run's, 0 or 1")
    table.drop(trials * repeats == 0, "no runs")
    table.notes.append(columns.describe(table.header))
    table.note_unused()
    kept = trials * repeats > 0
    labels = tuple(names or (table.header[j] for j in columns.factors))
    sums = (totals * repeats)[kept], (trials * repeats)[kept]
    return Observations(labels, points[kept], *sums, offsets[kept], levels)


def _counts(table: DataTable, column: int | None, words: dict[str, str] | None = None) -> Array:
    """A column of whole numbers; ones if there is no such column."""
    if column is None:
        return np.ones(len(table.rows))
    values = table.values(column, words)
    whole = (values >= 0) & (values == values.round())
    table.require_all(whole, f"the {table.header[column]} value must be a whole number, 0 or more")
    return values


def _successes(table: DataTable, columns: Columns) -> tuple[Array, Array]:
    """The successes of each row, and its trials."""
    name, trials = table.header[columns.response], _counts(table, columns.trials)
    percent = table.without_percent_signs(columns.response) or "%" in name
    percent = percent or any(word in name.lower() for word in ("percent", "pct"))
    values = table.values(columns.response, _WORDS)
    fractions = is_called(name, _SHARES) or (values.max() <= 1 and (values % 1).any())
    if percent or fractions:
        if columns.trials is None:
            raise InputError(
                f"{table.source}: {name!r} holds proportions, which need the number of trials "
                "behind each; name that column (--trials, or trials=)"
            )
        totals = _from_proportions(table, columns.response, trials, 100 if percent else 1)
    else:
        totals = _counts(table, columns.response, _WORDS)
    if columns.failures is not None:
        both = totals + _counts(table, columns.failures, _WORDS)
        if columns.trials is not None:
            table.require_all(both == trials, "its successes and failures do not sum to its trials")
        return totals, both
    message = "it has more successes than trials"
    if columns.trials is None:
        message += "; name the column of trials or of failures (--trials, or --failures)"
    table.require_all(totals <= trials, message)
    return totals, trials


def _from_proportions(table: DataTable, column: int, trials: Array, whole: int) -> Array:
    """The numbers of successes that these proportions were rounded from."""
    name, shares = table.header[column], table.values(column, _WORDS) / whole
    table.require_all((shares >= 0) & (shares <= 1), f"the {name} must be from 0 to {whole}")
    totals = (shares * trials).round()
    printed = last_digit(table.texts(column, _WORDS)) / whole / 2 + 1e-7
    fitting = np.abs(totals - shares * trials) <= printed * trials
    table.require_all(fitting, f"no whole number of successes in its trials gives that {name}")
    table.notes.append(f"{name!r} is read as {'percentages' if whole > 1 else 'proportions'}")
    return totals


def _offsets(table: DataTable, columns: Columns) -> Array:
    if columns.exposure is not None:
        exposures = table.values(columns.exposure)
        table.require_all(exposures > 0, "the exposure must be positive")
        return np.log(exposures)
    if columns.offset is not None:
        offsets = table.values(columns.offset)
        table.require_all(np.abs(offsets) < _MOST_OFFSET, "an offset is the log of an exposure")
        return offsets
    return np.zeros(len(table.rows))


def _require_one_reading(
    table: DataTable, columns: Columns, points: Array, totals: Array, trials: Array, *, binary: bool
) -> None:
    """Ask if a column found by its name alone, such as n, could as well be a frequency."""
    assert columns.trials is not None
    response, size = table.header[columns.response], table.header[columns.trials]
    if trials.max() <= 1 or columns.failures is not None or columns.frequency is not None:
        return
    # A table of frequencies repeats its points, with another outcome each time.
    distinct, outcomes = (len(np.unique(rows, axis=0)) for rows in (points, np.c_[points, totals]))
    tabulated = distinct < outcomes == len(points) and np.ptp(trials) > 0
    if binary:
        in_words = not all(map(is_number, table.cells(columns.response)))
        plain = is_called(response, _SUMS) or (is_called(size, ["trials"]) and not tabulated)
        doubtful = totals.max() <= 1 and (in_words or not plain)
    else:
        doubtful = tabulated and not is_called(size, ["trials"])
    if doubtful:
        raise InputError(
            f"{table.source}: is {size!r} how often each row occurred, or the trials that "
            f"{response!r} sums? Say which with --frequency {size!r} or --trials {size!r} "
            "(in Python, frequency= or trials=)"
        )
