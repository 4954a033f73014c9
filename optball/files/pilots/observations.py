"""From a table and what the user said of it, to the numbers that a fit needs."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array, Indices, Mask
from ...models import Categorical, Model
from ...regions.factors import Categories, checked_categories
from .. import vocabulary
from ..labels import block_labels, category_column, levels_in, require_legible
from ..names import is_called
from ..numbers import are_signs, is_number
from ..remarks import drop_remarks
from ..roles.factors import require_numberings
from ..roles.stated import Stated
from ..tables import DataTable, is_missing
from ..vocabulary import BLOCKS, OUR_OWN
from . import doubts
from .grades import read_grades, response_by_labels
from .outcomes import Outcomes, drop_lost_runs, drop_unexposed, read_outcomes
from .roles import Roles, assign_roles
from .wide import stack

_CONTROL_DOSES = dict.fromkeys(vocabulary.CONTROLS, "0")


class Observations(NamedTuple):
    """At each point, `totals` sums the responses of `trials` runs, with this offset in z.

    A row that stands for several equal rows has their sums, and their number in `repeats`. For a
    categorical response, `totals` has a column for the count of each outcome.
    """

    names: tuple[str, ...]
    points: Array
    totals: Array
    trials: Array
    repeats: Array
    offsets: Array
    categories: Categories = MappingProxyType({})
    columns: Mapping[str, str] = MappingProxyType({})  # how each column of a table was read
    response: str = "response"
    warnings: tuple[str, ...] = ()
    blocks: Indices | None = None  # each row's block, numbered from 0, if those are to be fitted
    unused_blocks: tuple[str, ...] = ()  # the names of columns that seem to give each run's block


def observations(table: DataTable, stated: Stated, model: Model) -> Observations:
    """The pilot in a table, whose notes then say what was left out."""
    kind = "normal" if model.is_measured else str(model.response)  # All measurements read alike.
    graded = model if isinstance(model, Categorical) else None
    if graded:
        stated = replace(stated, outcomes=graded.outcomes)
        if stated.response is None:
            stated = replace(stated, response=response_by_labels(table, graded))
    roles = assign_roles(table, stated, kind)
    _drop_rows_without_data(table, roles, stated)
    _require_numbers(table, roles)
    require_numberings(table, roles.numberings)
    in_percent = [name for name, j in roles.factors.items() if table.without_percent_signs(j)]

    outcomes = (
        read_grades(table, roles, graded)[0]
        if graded
        else read_outcomes(table, roles, stated, kind)
    )
    if model.is_measured and (family := model.distribution) is not None:
        is_valid = family.is_valid(outcomes.totals / np.maximum(outcomes.trials, 1))
        why = f"its response is {family.why_invalid}, which a {family.word} response cannot be"
        table.require_all(is_valid | (outcomes.trials == 0), why)
    doubts.require_no_row_lost_to_a_guess(table, roles, outcomes, kind)
    outcomes = _without(table, outcomes, outcomes.trials * outcomes.repeats == 0, "no runs")
    controls = _controls(table, roles, stated)
    warnings = _natural_response(outcomes, controls) if kind == "binary" else ()
    outcomes = _without(table, outcomes, controls, "a control at 0, which has no logarithm")
    _drop_constant_columns(table, roles, outcomes, kind)

    categories = checked_categories(
        {
            name: stated.categories[name] or levels_in(table, j)
            for name, j in roles.categories.items()
        }
    )
    numeric = [table.values(j) for j in roles.factors.values()]
    levels = [
        category_column(table, j, name, categories[name]) for name, j in roles.categories.items()
    ]
    if not numeric and not levels:
        raise InputError(
            f"{table.source} has no column left for a factor; name it (--names, or names=)"
        )
    points = np.column_stack([*numeric, *levels])
    require_legible(table, [name for name, j in roles.factors.items() if j in roles.guessed])
    if not (graded and roles.side_by_side):
        # Like binary outcomes, single grades are often tabulated with their frequencies.
        like, named = "binary" if graded else kind, stated.names is not None
        doubts.require_one_outcome(table, roles, outcomes, points, like, named=named)
    doubts.require_factors(table, roles, outcomes, points, kind)

    totals = outcomes.totals * outcomes.repeats
    readings = _readings(table, roles, outcomes, categories, in_percent)
    if graded:
        totals = read_grades(table, roles, graded)[1] * outcomes.repeats[:, None]
        for j, label in zip(roles.side_by_side.get("response", ()), graded.outcomes, strict=False):
            readings[table.header[j]] = f"response: the count of the outcome {label}"

    return Observations(
        names=tuple(roles.factors),
        points=points,
        totals=totals,
        trials=outcomes.trials * outcomes.repeats,
        repeats=outcomes.repeats,
        offsets=outcomes.offsets,
        categories=categories,
        columns=readings,
        response="response" if roles.side_by_side else table.header[roles.response],
        warnings=warnings,
        blocks=None if roles.blocks is None else _blocks(table, roles.blocks),
        unused_blocks=tuple(
            name
            for j, name in enumerate(table.header)
            if j not in table.used | roles.ignored
            and is_called(name, BLOCKS)
            and 1 < len(set(table.cells(j))) < len(points)
        ),
    )


def _blocks(table: DataTable, column: int) -> Indices:
    return np.unique(block_labels(table, column), return_inverse=True)[1]


def _drop_rows_without_data(table: DataTable, roles: Roles, stated: Stated) -> None:
    levels = {j: stated.categories[name] or () for name, j in roles.categories.items()}
    responses = roles.side_by_side.get("response", [roles.response])
    if table.rows and all(is_missing(cells[j]) for _, cells in table.rows for j in responses):
        raise InputError(f"{table.source} holds no responses yet; fill them in")
    drop_remarks(table, [*roles.factors.values(), *responses], levels)
    if stated.outcomes and roles.side_by_side:  # a column of counts for each, and no replicates
        lost = [all(is_missing(cells[j]) for j in responses) for _, cells in table.rows]
        table.drop(np.array(lost, dtype=bool), "no response")
        return
    if roles.side_by_side:
        stack(table, roles.side_by_side)
    drop_lost_runs(table, roles, stated)
    drop_unexposed(table, roles)


def _require_numbers(table: DataTable, roles: Roles) -> None:
    for name, j in list(roles.factors.items()):
        cells = set(table.cells(j))
        if j in roles.guessed and len(cells) == 1 and not is_number(*cells):
            _leave_out(table, roles, name)
        elif are_signs(cells):
            table.notes.append(f"the signs - and + of {name!r} are read as -1 and 1")
        elif j in roles.guessed and not any(is_number(cell.rstrip("% ")) for cell in cells):
            raise InputError(
                f"{table.source}: the column {name!r} holds text. If it is a factor, say "
                f"--category {name!r}; if not, name the factors (--names), or say --ignore {name!r}"
            )


def _leave_out(table: DataTable, roles: Roles, name: str) -> None:
    table.used.remove(roles.factors.pop(name))
    table.notes.append(f"{name!r} is the same in every row, so it is no factor")


def _drop_constant_columns(table: DataTable, roles: Roles, outcomes: Outcomes, kind: str) -> None:
    """No effect can be fitted to them. But a whole number there might be the trials."""
    for name, j in list(roles.factors.items()):
        if j not in roles.guessed or np.ptp(values := table.values(j)) or len(values) == 1:
            continue
        could_be_trials = (
            kind == "binary" and values[0] % 1 == 0 and values[0] >= outcomes.totals.max() > 1
        )
        rival = roles.was_guessed("trials") and (outcomes.trials != values).any()
        if could_be_trials and rival and not vocabulary.names_a_quantity(name):
            taken = table.header[roles.outcome["trials"]]
            raise InputError(
                f"{table.source}: which of {taken!r} and {name!r} holds the trials? Say --trials"
            )
        _leave_out(table, roles, name)


def _without(table: DataTable, outcomes: Outcomes, dropped: Mask, why: str) -> Outcomes:
    table.drop(dropped, why)
    totals, trials, repeats, offsets, reading = outcomes
    kept = ~dropped
    return Outcomes(totals[kept], trials[kept], repeats[kept], offsets[kept], reading)


def _controls(table: DataTable, roles: Roles, stated: Stated) -> Mask:
    """The rows in which every factor that enters by its logarithm is 0."""
    logged = [roles.factors[name] for name in stated.log if name in roles.factors]
    if not logged:
        return np.zeros(len(table.rows), dtype=bool)
    doses = np.column_stack([table.values(j, _CONTROL_DOSES) for j in logged])
    controls = (doses == 0).all(axis=1)
    for j, column in zip(logged, doses.T, strict=True):
        table.require_all(
            (column > 0) | controls,
            f"{table.header[j]} enters by its logarithm, so it must be positive",
        )
    return controls


def _natural_response(outcomes: Outcomes, controls: Mask) -> tuple[str, ...]:
    """On a log dose, the chance at 0 is 0 or 1. A control that shows otherwise refutes that."""
    events = outcomes.totals[controls] @ outcomes.repeats[controls]
    runs = outcomes.trials[controls] @ outcomes.repeats[controls]
    if not 0 < events < runs:
        return ()
    return (
        f"the control has {events:,.0f} events in {runs:,.0f} runs, but this model has no natural "
        "mortality; the slope and the effective doses may be biased, so try "
        "--model natural-mortality",
    )


def _readings(
    table: DataTable,
    roles: Roles,
    outcomes: Outcomes,
    categories: Categories,
    in_percent: list[str],
) -> dict[str, str]:
    """For each column's name, how it was read."""
    read = {j: role for role, j in roles.outcome.items()}
    read[roles.response] = f"response: {outcomes.reading}"
    read |= {} if roles.blocks is None else {roles.blocks: "blocks"}
    for name, j in roles.factors.items():
        read[j] = "factor, per percent" if name in in_percent else "factor"
        if j in table.shown_as_percent:
            read[j] = "factor, as stored: 1 is 100%"
    for name, j in roles.categories.items():
        read[j] = f"category: {', '.join(categories[name])}"
    for columns in roles.side_by_side.values():
        read |= dict.fromkeys(columns, f"{read[columns[0]]}, of one replicate")
    readings = {}
    for j, name in enumerate(table.header):
        if j in read:
            readings[name] = read[j] + (" (guessed)" if j in roles.guessed else "")
        elif not is_called(name, OUR_OWN) and any(table.cells(j)):
            readings.setdefault(name or f"column {j + 1}", "not used")
    return readings
