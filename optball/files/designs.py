"""Anyone's design, from a table or from one of optball's own results."""

from decimal import Decimal
from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, instance
from ..problem.design import Design
from ..problem.problem import Problem, default_names
from .cells import matches, read_grid
from .results import stored_result
from .storage import PathLike, read_bytes
from .tables import DataTable

_WEIGHTS = ("weight", "weights", "w", "wt", "proportion", "share")
_COUNTS = (
    "count", "counts", "n", "runs", "replicates", "replications", "reps", "freq", "frequency",
    "trials",
)  # fmt: skip
_MOST_ROUNDING = 0.05  # of the radius; "1, 1" is not a rounded point of the unit disc


def read_design(
    path: PathLike,
    problem: Problem,
    *,
    weights: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Design:
    """A design from a CSV, TSV or xlsx table, or from a JSON result.

    Columns are matched to the problem's factors by name. A column of counts repeats its rows, and
    one of weights weights them; `weights` names it if it is called something unusual. A point that
    is outside the region only by the rounding of its printed digits is moved onto the boundary.

    Args:
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.
    """
    return load_design(path, problem, weights=weights, decimal=decimal, sheet=sheet)[0]


def load_design(
    path: PathLike,
    problem: Problem,
    *,
    weights: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    inside: bool = True,
) -> tuple[Design, list[str]]:
    """`read_design`, with notes on what was assumed. Unless `inside`, points may lie anywhere."""
    instance(problem, Problem, "the problem")
    data = read_bytes(path, limits.TABLE_BYTES)
    if (stored := stored_result(data, path)) is not None:
        table, weights = _stored_table(stored, path), None
    else:
        table = DataTable.from_grid(read_grid(data, path, problem.names, sheet), str(path), decimal)
    return _design(problem, table, weights, inside), table.notes


def design_from_frame(problem: Problem, frame: Any, *, inside: bool = True) -> Design:
    return _design(problem, DataTable.from_frame(frame), None, inside)


def _stored_table(stored: dict[str, Any], path: PathLike) -> DataTable:
    part = stored.get("design", stored)
    if not isinstance(part, dict) or "points" not in part:
        raise InputError(f"{path} holds no design with points")
    design = Design(part["points"], part.get("weights"), names=part.get("names"))
    columns = dict(zip(design.names, design.points.T, strict=True))
    label = next(name for name in (*_WEIGHTS, *_COUNTS) if not matches(name, design.names))
    table = DataTable.from_frame({**columns, label: design.weights})
    table.source = str(path)
    return table


def _design(problem: Problem, table: DataTable, weights: str | None, inside: bool) -> Design:
    both_named = table.named and problem.names != default_names(problem.k)
    unnamed = not both_named and not any(map(table.has, problem.names))
    columns = [] if unnamed else [table.require(name) for name in problem.names]
    weight = table.require(weights) if weights else table.find(_WEIGHTS + _COUNTS, "the weights")
    if unnamed:
        columns = _in_order(problem, table)
    table.drop_remarks(columns)
    points = np.column_stack([table.values(j) for j in columns])
    table.note_spare()
    points = unrounded(problem, table, columns, points, strict=inside)
    if weight is None:
        return Design(points, names=problem.names)

    if all(cells[weight].endswith("%") for _, cells in table.rows):
        for _, cells in table.rows:
            cells[weight] = cells[weight][:-1]
    shares, name = table.values(weight), table.header[weight]
    table.require_all(shares >= 0, f"the {name} must not be negative")
    if np.ptp(shares) > 0:
        table.notes.append(f"the column {name!r} gives the weights")
    room = min(limits.RUNS, limits.COORDINATES // problem.k)
    counts = (shares == shares.round()).all() and not any(matches(one, [name]) for one in _WEIGHTS)
    if counts and 0 < shares.sum() <= room:
        return Design(np.repeat(points, shares.astype(int), axis=0), names=problem.names)
    return Design(points, shares, names=problem.names)


def _in_order(problem: Problem, table: DataTable) -> list[int]:
    """Where names cannot be matched because one side has none, exactly k columns will do."""
    columns = table.spare()
    if len(columns) != problem.k:
        found = ", ".join(table.header[j] for j in columns[:12]) if table.named else "no header"
        raise InputError(
            f"{table.source} has {len(columns)} columns ({found}) for the {problem.k} factors "
            f"{', '.join(problem.names[:12])}; name the factors alike in the file and the problem"
        )
    table.used.update(columns)
    table.notes.append("the columns are taken as the factors in order, as no names match")
    return columns


def unrounded(
    problem: Problem, table: DataTable, columns: list[int], points: Array, *, strict: bool
) -> Array:
    """The points, with those that rounding has put outside the region back on its boundary.

    If `strict`, any other point outside is refused.
    """
    region = problem.region
    outside = region.outside(points)
    if not outside.size:
        return points
    slack = np.column_stack([_last_digit(table.texts(j))[outside] for j in columns]) / 2
    radii = region.radii(points[outside])
    with np.errstate(all="ignore"):
        # How far the radius can fall within the digits not printed, by its gradient.
        coded = region.encode(points[outside]) / radii[:, None] / region.semi_axes
        gradient = coded if region.rotation is None else coded @ region.rotation.T
        give = (np.abs(gradient) * slack).sum(axis=1)
    rounded = radii - 1 <= np.minimum(give + 1e-9, _MOST_ROUNDING)
    if strict and not rounded.all():
        i = int(rounded.argmin())
        raise table.error(
            table.rows[outside[i]][0],
            f"point {outside[i] + 1} lies outside the region, at {radii[i]:.6g} times its radius",
        )
    moved, points = outside[rounded], points.copy()
    points[moved] = region.center + (points[moved] - region.center) / radii[rounded, None]
    if moved.size:
        table.notes.append(
            f"{moved.size} points, outside by rounding only, are put on the boundary"
        )
    return points


def _last_digit(texts: list[str]) -> Array:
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
