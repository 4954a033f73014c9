"""A design's column of weights or counts, and telling it from a response of the same name."""

import numpy as np

from .._support.errors import InputError
from .._support.inputs import Array
from ..problem.problem import Problem
from .names import is_called, unit_of
from .numbers import last_digit
from .tables import DataTable

WEIGHTS = ("weight", "weights", "w", "wt", "proportion", "share")
COUNTS = (
    "count", "counts", "n", "runs", "replicates", "replications", "rep", "reps", "freq",
    "frequency", "trials",
)  # fmt: skip
_ALSO_RESPONSES = (*WEIGHTS, "count", "counts", "frequency")
_ALSO_NUMBERING = ("runs", "replicates", "replications", "rep", "reps")
_FEW = 5  # replicates, as people choose them, differ by no more than this factor


def find_weights(table: DataTable, named: str | None) -> int | None:
    """The column that `named` gives, or one under a usual name; None for "none"."""
    if named is not None:
        return None if named.strip().lower() == "none" else table.require(named)
    # "Weight (g)" was measured, and so is no share.
    measured = {j for j, name in enumerate(table.header) if unit_of(name) not in ("", "%")}
    measured -= table.used
    table.used |= measured
    column = table.find(WEIGHTS + COUNTS, "the weights")
    table.used -= measured
    return column


def read_weights(
    problem: Problem, table: DataTable, column: int, points: Array, *, named: bool
) -> tuple[Array, bool]:
    """The column's values, and whether they count runs. Unless `named`, doubt is a question."""
    name, percent = table.header[column], table.without_percent_signs(column)
    values = table.values(column)
    table.require_all(values >= 0, f"the {name} must not be negative")
    if np.ptp(values) > 0:
        if not named and (other := _other_reading(problem, table, column, values, points)):
            raise InputError(
                f"{table.source}: is the column {name!r} the weights, or {other}? Say which with "
                f"--weights {name!r} or --weights none (in Python, weights=)"
            )
        table.notes.append(f"the column {name!r} gives the weights")
    return values, _whole(values) and not percent and not is_called(name, WEIGHTS)


def _other_reading(
    problem: Problem, table: DataTable, column: int, values: Array, points: Array
) -> str | None:
    """What else the column could well be."""
    name = table.header[column]
    if is_called(name, _ALSO_NUMBERING) and name != "Rep.." and _numbers_rows(values, points):
        return "a numbering of the runs"  # "Rep.." is the count in designs from R's AlgDesign
    if not is_called(name, _ALSO_RESPONSES):
        return None
    printed = last_digit(table.texts(column)).sum() / 2
    shares = any(abs(values.sum() - all_) <= min(printed, all_ / 20) + 1e-6 for all_ in (1, 100))
    if shares and (is_called(name, WEIGHTS) or not _whole(values)):
        return None
    chosen = _whole(values) and 0 < values.max() <= _FEW * values.min()
    if is_called(name, WEIGHTS):
        return None if chosen and values.min() <= _FEW else "a measured response"
    return None if chosen and problem.model.response != "count" else "a measured response"


def _whole(values: Array) -> bool:
    return bool((values == values.round()).all())


def _numbers_rows(values: Array, points: Array) -> bool:
    """Whether the values run 1, 2, 3, ... down the table, or tell repeats of a point apart."""
    if len(values) > 3 and (values == np.arange(1, len(values) + 1)).all():
        return True
    distinct, labelled = (np.unique(rows, axis=0) for rows in (points, np.c_[points, values]))
    return len(distinct) < len(labelled)
