"""Anyone's design, from a table or from one of optball's own results."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array, Mask, instance
from .._support.storage import PathLike, read_bytes
from ..problem.design import Design, spare_name
from ..problem.problem import Problem
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import default_names
from ..regions.listed import ListedRuns
from .labels import block_labels, category_column
from .list_rows import rows_in_the_list
from .names import matches
from .numbers import last_digit
from .remarks import drop_remarks
from .results import stored_result
from .roles.factors import why_only_a_numbering
from .tables import DataTable, Format, listed, read_table
from .vocabulary import BLOCKS
from .weights import COUNTS, WEIGHTS, find_weights, read_weights

_MOST_ROUNDING = 0.05  # of the radius; "1, 1" is not a rounded point of the unit disc


def read_design(
    path: PathLike,
    problem: Problem,
    *,
    weights: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    inside: bool = True,
    blocks: str | None = None,
) -> Design:
    """A design from a CSV, TSV or xlsx table, or from a JSON result.

    Columns are matched to the problem's factors by name. A column of counts repeats its rows, and
    one of weights weights them. A point that is outside the region only by the rounding of its
    printed digits is moved onto the boundary.

    Args:
        path: The file. docs/files.md lists what it may look like.
        problem: Gives the factors' names and the region.
        weights: The column of weights or counts, if its name is unusual or could be a response's.
            "none" gives every row the same weight.
        decimal: "." or ",", for a file in which 1.234 could mean either.
        sheet: The sheet of a workbook that has several tables.
        encoding: Of a text file that is not Unicode, if the names and levels do not settle it.
        inside: Refuse points outside the region. Runs already made need not lie in it.
        blocks: The column with each run's block, if it is not called "block" or "whole plot".

    Returns:
        The design. Its `notes` say what was assumed, and which rows and columns were not used.

    Raises:
        InputError: The file cannot be read, or could be read in two ways. The message says where.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "runs.csv")
        >>> _ = path.write_text("dose;n;operator\\n-0,5;2;A\\n1;1;B\\n")
        >>> design = read_design(path, Problem("logit", [0, 1], names=["dose"]))
        >>> design.points.ravel().tolist(), design.notes[-1]
        ([-0.5, -0.5, 1.0], 'columns not used: operator')
    """
    instance(problem, Problem, "the problem")
    data, room = read_bytes(path, limits.TABLE_BYTES), _room(problem)
    if (stored := stored_result(data, path)) is None:
        layout = Format(decimal, sheet, encoding)
        table = read_table(
            data, path, problem.columns, layout, categories=problem.categories, most_rows=room
        )
        return _design(problem, table, weights, inside, blocks)
    table = _stored_table(stored, path)
    given = {"weights": weights, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    given["blocks"] = blocks
    if weights is not None and weights.strip().lower() == "none":
        del given["weights"]
    else:
        weights = table.header[-1]
    if unused := [name for name, value in given.items() if value is not None]:
        table.notes.append(f"not used, as the file is JSON: {listed(unused)}")
    return _design(problem, table, weights, inside)


def design_from_frame(problem: Problem, frame: Any, *, inside: bool = True) -> Design:
    """The design in a pandas table, whose columns are matched to the factors by name."""
    return _design(problem, DataTable.from_frame(frame), None, inside)


def _room(problem: Problem) -> int:
    """The most points that a design may have."""
    return min(limits.RUNS, limits.COORDINATES // len(problem.columns))


def _stored_table(stored: dict[str, Any], path: PathLike) -> DataTable:
    """The design of a JSON result, with its weights in the last column."""
    part = stored.get("design", stored)
    if not isinstance(part, dict) or "points" not in part:
        raise InputError(f"{path} holds no design with points")
    labels = {key: part.get(key) for key in ("names", "categories", "blocks")}
    design = Design(part["points"], part.get("weights"), **labels)
    label = next(name for name in (*WEIGHTS, *COUNTS) if not matches(name, design.names))
    table = DataTable.from_frame(
        {**design.block_column(), **design.columns(), label: design.weights}
    )
    table.source = str(path)
    return table


def _design(
    problem: Problem, table: DataTable, weights: str | None, inside: bool, blocks: str | None = None
) -> Design:
    both_named = table.named and problem.names != default_names(problem.k)
    unnamed = problem.k > 0 and not both_named and not any(map(table.has, problem.names))
    columns = [] if unnamed else [table.require(name) for name in problem.names]
    groups = [table.require(name) for name in problem.categories]
    block = _block_column(problem, table, blocks)
    weight = find_weights(table, weights)
    if unnamed:
        columns = _in_order(problem, table)
    drop_remarks(table, columns, dict(zip(groups, problem.categories.values(), strict=True)))
    points = np.column_stack([np.empty((len(table.rows), 0)), *map(table.values, columns)])
    points = _unrounded(problem, table, columns, points, strict=inside)
    levels = (
        category_column(table, j, *one)
        for j, one in zip(groups, problem.categories.items(), strict=True)
    )
    points = np.column_stack([points, *levels])
    if block is not None:
        design = _in_blocks(problem, table, points, block, weight, named=weights is not None)
    elif weight is None:
        design = problem.design(points)
    else:
        values, counts = read_weights(problem, table, weight, points, named=weights is not None)
        if counts:
            labels = {"names": problem.columns, "categories": problem.categories}
            design = Design.from_counts(points, values, listed=_room(problem), **labels)
        else:
            design = problem.design(points, values)
    if problem.at_most is not None and len(design) == len(points):
        assert isinstance(problem.region, ListedRuns)
        design = design.with_history(list_rows=rows_in_the_list(problem.region, table, points))
    table.note_unused()
    return design.with_notes(table.notes)


def _block_column(problem: Problem, table: DataTable, named: str | None) -> int | None:
    """The order of a table's rows says nothing of its blocks, so a column must."""
    if problem.blocks is None:
        if named is not None:
            raise InputError("a column of blocks is named, but the problem has none (--block-size)")
        return None
    usual = (spare_name("block", problem.columns), *BLOCKS)
    free = [name for name in usual if not matches(name, problem.columns)]
    if (name := named or next(filter(table.has, free), None)) is None:
        raise InputError(
            f"{table.source} needs a column {usual[0]!r} with each run's block; if it has another "
            "name, give that (--blocks, or blocks=)"
        )
    return table.require(name)


def _in_blocks(
    problem: Problem,
    table: DataTable,
    points: Array,
    block: int,
    weight: int | None,
    *,
    named: bool,
) -> Design:
    labels = np.array(block_labels(table, block))
    if weight is None:
        return problem.design(points, blocks=labels)
    values, are_counts = read_weights(problem, table, weight, points, named=named)
    if not are_counts or values.sum() > _room(problem) or (values != values.round()).any():
        return problem.design(points, values, labels)
    counts = values.astype(int)
    return problem.design(points.repeat(counts, axis=0), blocks=labels.repeat(counts))


def _in_order(problem: Problem, table: DataTable) -> list[int]:
    """Where names cannot be matched because one side has none, exactly k columns will do."""
    columns = table.spare()
    if len(columns) != problem.k:
        found = listed([table.header[j] for j in columns]) if table.named else "no header"
        raise InputError(
            f"{table.source} has {len(columns)} columns ({found}) for the {problem.k} factors "
            f"{listed(problem.names)}; name the factors alike in the file and the problem"
        )
    for column in columns if table.named and problem.k > 1 else ():
        if cause := why_only_a_numbering(table, column):
            raise InputError(
                f"{table.source}: is {table.header[column]!r} a factor? It {cause}. Name the "
                "factors alike in the file and the problem"
            )
    table.used.update(columns)
    table.notes.append("the columns are taken as the factors in order, as no names match")
    return columns


def _unrounded(
    problem: Problem, table: DataTable, columns: list[int], points: Array, *, strict: bool
) -> Array:
    """The points, with those that rounding has put outside the region back on its boundary.

    If `strict`, any other point outside is refused.
    """
    region = problem.region
    outside = region.outside(points)
    if not outside.size:
        return points
    slack = np.column_stack([last_digit(table.texts(j))[outside] for j in columns]) / 2
    radii = region.radii(points[outside])
    with np.errstate(all="ignore"):
        rounded = _by_rounding(region, points[outside], slack) & (radii <= 1 + _MOST_ROUNDING)
    if strict and not rounded.all():
        i = int(outside[rounded.argmin()])
        raise table.error(table.rows[i][0], f"point {i + 1} {region.why_outside(points, i)}")
    moved, points = outside[rounded], points.copy()
    points[moved] = region.drawn_in(points[moved])
    if moved.size:
        table.notes.append(
            f"{moved.size} points, outside by rounding only, are put on the boundary"
        )
    return points


def _by_rounding(region: Region, points: Array, slack: Array) -> Mask:
    """Whether each point could be inside, within the digits that were not printed."""
    if not isinstance(region, Ellipsoid):
        # A cut draws a point in towards the centre, which is not the shortest way.
        detour = 3 if len(region.cuts[1]) else 1
        return (np.abs(region.drawn_in(points) - points) <= detour * slack * (1 + 1e-9)).all(axis=1)
    radii = region.radii(points)
    coded = region.encode(points) / radii[:, None] / region.semi_axes
    gradient = coded if region.rotation is None else coded @ region.rotation.T
    return radii - 1 <= (np.abs(gradient) * slack).sum(axis=1) + 1e-9
