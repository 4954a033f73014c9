"""The data and the model of a fit, from a file, a table in memory, or statsmodels."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..._support import limits
from ..._support.errors import InputError
from ..._support.storage import read_bytes
from ...files.pilots.observations import Observations, observations
from ...files.pilots.stated import Stated, with_formula
from ...files.tables import DataTable, Format, listed, read_table
from ...models import GLM, ModelLike, as_glm
from ...problem.factors import Factors
from ...problem.terms import Terms, TermsLike
from ..fitting import require_fittable
from ..statsmodels_fits import ForeignFit, is_fit, read_fit


@dataclass
class Source:
    """`foreign` is the other program's own fit, if that is what was given."""

    model: GLM
    seen: Observations
    basis: Terms
    notes: list[str]
    foreign: ForeignFit | None = None


def read_source(
    data: Any,
    model: ModelLike | None,
    terms: TermsLike | None,
    stated: Stated,
    layout: Format,
    factor_count: int | None,
) -> Source:
    if is_fit(data):
        return _from_statsmodels(data, model, terms, stated, layout)
    if model is None:
        raise InputError("name the model to fit, such as 'logit', 'poisson' or 'linear'")
    fitted = as_glm(model)
    kind = require_fittable(fitted)
    table = _table(data, stated, layout)
    stated = with_formula(stated, terms, table, factor_count)
    seen = observations(table, stated, kind)
    basis = Terms.of(Factors.of(seen.names, stated.log, seen.categories), terms or "linear")
    return Source(fitted, seen, basis, table.notes)


def _from_statsmodels(
    result: Any, model: ModelLike | None, terms: TermsLike | None, stated: Stated, layout: Format
) -> Source:
    foreign = read_fit(result, stated.names)
    if model is not None and as_glm(model).name != foreign.model.name:
        raise InputError(f"the GLM is a {foreign.model.name} fit, not {as_glm(model).name}")
    for_tables = {one.name: getattr(stated, one.name) for one in fields(stated)}
    del for_tables["names"]
    notes = unused_note(**for_tables, **layout._asdict(), terms=terms)
    seen = foreign.seen
    basis = Terms.of(Factors.of(seen.names, foreign.log, seen.categories), foreign.terms)
    return Source(foreign.model, seen, basis, notes, foreign)


def _table(data: Any, stated: Stated, layout: Format) -> DataTable:
    if isinstance(data, str | os.PathLike):
        content = read_bytes(data, limits.TABLE_BYTES)
        names = [*(stated.names or ()), *stated.categories]
        return read_table(content, data, names, layout, categories=stated.categories)
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        header = dict.fromkeys(name for row in data for name in row)
        data = {name: [row.get(name) for row in data] for name in header}
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise InputError("pilot data must be a file's path, a table of named columns, or a fit")
    table = DataTable.from_frame(data)
    table.notes += unused_note(**layout._asdict())
    return table


def unused_note(**given: Any) -> list[str]:
    names = [name for name, value in given.items() if value not in (None, (), {})]
    return [f"not used with this kind of data: {listed(names)}"] if names else []
