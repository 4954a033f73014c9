"""Tables in memory, of pandas, polars, Arrow and their relatives, as columns with labels.

narwhals gives them one interface. It is loaded only when such a table is read.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .inputs import Array, Mask


class Column(NamedTuple):
    """One column of a table.

    Attributes:
        label: Its name, which in pandas need not be text.
        values: Numbers as numbers, and anything else as objects.
        missing: Which values the table marks as lost. They are NaN or None in `values`.
        levels: The labels of a categorical column in their declared order; None if it has none.
    """

    label: Any
    values: Array
    missing: Mask
    levels: tuple[str, ...] | None

    @property
    def holds_numbers(self) -> bool:
        """Whether its type is one of numbers."""
        return self.values.dtype.kind in "iuf"

    def take(self, rows: Any) -> Column:
        """Return the column in these rows only."""
        return self._replace(values=self.values[rows], missing=self.missing[rows])


def is_frame(value: Any) -> bool:
    """Whether this is a table with labelled columns. A `Design` has a method of that name."""
    return hasattr(type(value), "columns") and not callable(type(value).columns)


def labels_of(frame: Any) -> list[Any]:
    """Return the labels of a table's columns. In Arrow, `columns` holds their values instead."""
    return list(frame.column_names if hasattr(frame, "column_names") else frame.columns)


def columns_of(frame: Any) -> list[Column]:
    """Return the columns of a table."""
    import narwhals.stable.v2 as narwhals

    labels = labels_of(frame)
    if hasattr(frame, "set_axis"):  # pandas allows a label twice, and narwhals does not.
        frame = frame.set_axis([str(place) for place in range(len(labels))], axis=1)
    try:
        table = narwhals.from_native(frame)
    except (TypeError, narwhals.exceptions.NarwhalsError) as error:
        raise InputError(f"the table cannot be read: {error}") from None
    table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
    return [_column(label, table[name]) for label, name in zip(labels, table.columns, strict=True)]


def _column(label: Any, series: Any) -> Column:
    import narwhals.stable.v2 as narwhals

    if series.dtype.is_integer() or series.dtype.is_float():
        values = np.asarray(series.to_numpy())
        return Column(label, values, values != values, None)
    missing = np.asarray(series.is_null().to_numpy(), dtype=bool)
    values = np.fromiter(series.to_list(), dtype=object, count=len(series))
    values[missing] = None
    levels = None
    # The order of polars' plain Categorical depends on what ran before, unlike that of its Enum.
    is_declared = series.dtype == narwhals.Categorical and not series.implementation.is_polars()
    if is_declared or series.dtype == narwhals.Enum:
        levels = tuple(map(str, series.cat.get_categories().to_list()))
    return Column(label, values, missing, levels)


def as_array(frame: Any) -> Array:
    """Return a table's values with a row for each of its rows."""
    return np.column_stack([column.values for column in columns_of(frame)])
