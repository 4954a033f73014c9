"""A response with several outcomes: a column of their labels, or a column of counts for each."""

from collections.abc import Sequence

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...models import Categorical
from ...regions.factors import name_key
from ..labels import as_label, category_column, levels_in
from ..names import matches
from ..numbers import is_number
from ..tables import DataTable, listed
from .outcomes import Outcomes, whole_numbers
from .roles import Roles


def _has_a_column_for_each(table: DataTable, model: Categorical) -> bool:
    return all(matches(label, table.header) for label in model.outcomes)


def response_by_labels(table: DataTable, model: Categorical) -> Sequence[str] | str | None:
    """The columns that the outcomes' labels head; or the one column that holds those labels."""
    if _has_a_column_for_each(table, model):
        return model.outcomes
    labels = set(map(name_key, model.outcomes))
    holders = [
        name
        for j, name in enumerate(table.header)
        if labels <= {name_key(as_label(cell)) for cell in set(table.cells(j))}
    ]
    in_words = not all(map(is_number, labels))  # a factor could hold the same numbers
    return holders[0] if in_words and len(holders) == 1 else None


def read_grades(table: DataTable, roles: Roles, model: Categorical) -> tuple[Outcomes, Array]:
    """The outcomes, with the sum of their places as a row's total; and each row's counts."""
    if columns := roles.side_by_side.get("response"):
        counts, reading = _from_columns(table, roles, columns, model), "counts"
    else:
        if "trials" in roles.outcome:
            name = table.header[roles.outcome["trials"]]
            raise InputError(
                f"{table.source}: is {name!r} how often each row occurred? If so, say --frequency "
                f"{name!r}; if not, say --ignore {name!r}"
            )
        labels = model.outcomes if model.is_labelled else _numbers_in_order(table, roles, model)
        places = category_column(table, roles.response, table.header[roles.response], labels)
        counts = np.eye(len(labels))[places.astype(int)]
        reading = f"the outcomes {', '.join(labels)}, in that order"
    repeats = whole_numbers(table, roles.outcome.get("frequency"))
    totals = counts @ np.arange(len(model.outcomes))
    return Outcomes(totals, counts.sum(axis=1), repeats, np.zeros(len(counts)), reading), counts


def _from_columns(table: DataTable, roles: Roles, columns: list[int], model: Categorical) -> Array:
    names = [table.header[j] for j in columns]
    if len(columns) != len(model.outcomes):
        raise InputError(
            f"{table.source}: the {len(model.outcomes)} outcomes need a column of counts each, or "
            f"one column of their labels, but the response is {listed(names)}"
        )
    if roles.was_guessed("response"):
        raise InputError(
            f"{table.source}: are {listed(names)} the counts of the outcomes? If so, name them in "
            "the outcomes' order (--response); if they are replicates, give each a row of its own"
        )
    if _has_a_column_for_each(table, model):
        own = [matches(label, table.header)[0] for label in model.outcomes]
        if set(own) == set(columns) and own != columns:
            raise InputError(f"name the response's columns in the order {listed(model.outcomes)}")
    counts = np.column_stack([whole_numbers(table, j) for j in columns])
    if "trials" in roles.outcome:
        trials = whole_numbers(table, roles.outcome["trials"])
        table.require_all(counts.sum(axis=1) == trials, "its counts do not sum to its trials")
    return counts


def _numbers_in_order(table: DataTable, roles: Roles, model: Categorical) -> list[str]:
    """Outcomes without labels are numbers, or words whose order the table declares."""
    labels, name = levels_in(table, roles.response), table.header[roles.response]
    if not all(map(is_number, labels)) and roles.response not in table.declared_levels:
        raise InputError(
            f"{table.source}: {name!r} holds words; list the outcomes in their order, as in "
            "--outcomes none,mild,severe (or outcomes=[...])"
        )
    if len(labels) != len(model.outcomes):
        raise InputError(
            f"{table.source}: the model has {len(model.outcomes)} outcomes, but {name!r} holds "
            f"{len(labels)}: {listed(labels)}"
        )
    return labels
