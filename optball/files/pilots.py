"""Pilot data from a table: runs with binary responses, successes out of trials, or counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from .tables import DataTable

_RESPONSES = (
    "response", "responses", "y", "outcome", "result", "success", "successes", "events", "count",
    "counts",
)  # fmt: skip
_TRIALS = ("trials", "n", "total", "size", "tested")
_FAILURES = ("failures", "fails")
_WORDS = dict.fromkeys(("yes", "y", "true", "t", "success", "pass"), "1")
_WORDS |= dict.fromkeys(("no", "n", "false", "f", "failure", "fail"), "0")


class Observations(NamedTuple):
    """`totals` is the sum of the responses of the `trials` runs at each point."""

    names: tuple[str, ...]
    points: Array
    totals: Array
    trials: Array


def observations(
    table: DataTable,
    names: Sequence[str] | None,
    binary: bool,
    response: str | None,
    trials: str | None,
) -> Observations:
    """Without `names`, every column that plays no other part is a factor."""
    if not table.named:
        raise InputError(f"{table.source} needs a header that names the factors and the response")
    factors = [table.require(name) for name in names or ()]
    outcome = table.require(response) if response else None
    size = table.require(trials) if trials else table.find(_TRIALS, "the number of trials")
    failures = table.find(_FAILURES, "the failures") if binary and size is None else None
    if outcome is None:
        outcome = table.find(_RESPONSES, "the response (--response, or response=)")
    if outcome is None:
        spare = table.spare()
        if not names or len(spare) != 1:
            listed = ", ".join(table.header[j] for j in spare) or "no column that is left"
            raise InputError(
                f"{table.source}: which of {listed} is the response? Name it "
                "(--response, or response=)"
            )
        outcome = spare[0]
    table.used.add(outcome)
    factors = factors or table.spare()
    table.used.update(factors)
    if not factors:
        raise InputError(f"{table.source} has no column left for a factor")

    table.drop_remarks([*factors, outcome])
    points = np.column_stack([table.values(j) for j in factors])
    totals = _counts(table, outcome, _WORDS if binary else None)
    sizes = np.ones(len(points)) if size is None else _counts(table, size)
    if failures is not None:
        sizes = totals + _counts(table, failures)
    table.require_all(sizes > 0, "it has no trials")
    if binary:
        hint = "; name the column of trials (--trials, or trials=)" * (size is None)
        table.require_all(totals <= sizes, f"it has more successes than trials{hint}")
    out_of = "" if size is None else f", with the runs of each row in {table.header[size]!r}"
    table.notes.append(f"the response is {table.header[outcome]!r}{out_of}")
    table.note_spare()
    return Observations(tuple(names or (table.header[j] for j in factors)), points, totals, sizes)


def _counts(table: DataTable, column: int, words: dict[str, str] | None = None) -> Array:
    values = table.values(column, words)
    whole = (values >= 0) & (values == values.round())
    table.require_all(whole, f"the {table.header[column]} value must be a whole number, 0 or more")
    return values
