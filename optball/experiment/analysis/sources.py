"""The data and the model of a fit, from a file, a table in memory, or statsmodels."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from ..._support import limits
from ..._support.errors import InputError
from ..._support.frames import is_frame
from ..._support.storage import read_bytes
from ...families import Family
from ...files.names import matches
from ...files.pilots.observations import Observations, observations
from ...files.roles.stated import Stated, with_formula
from ...files.tables import DataTable, Format, listed, read_table
from ...models import Categorical, Model, ModelLike, Nonlinear, as_glm, as_model
from ...models.parameters.binding import (
    BoundParameters,
    bind_formula,
    bind_terms,
    categories_in,
    numeric_factors,
)
from ...models.parameters.terms import Terms, TermsLike, family_of
from ...problem.foreign_guesses import (
    is_fit,
    is_ordinal_fit,
    ordinal_model_of,
    ordinal_table_of,
    require_same_ordinal,
)
from ...regions.factors import Factors
from ..fitting import require_fittable
from ..statsmodels_fits import ForeignFit, read_fit
from .mixtures import terms_for


@dataclass
class Source:
    """`foreign` is the other program's own fit, if that is what was given."""

    model: Model
    seen: Observations
    basis: Terms | BoundParameters
    notes: list[str]
    foreign: ForeignFit | None = None

    @property
    def family(self) -> Family:
        """That of the model's response."""
        return require_fittable(self.model)


def read_source(
    data: Any,
    model: ModelLike | None,
    terms: TermsLike | None,
    stated: Stated,
    layout: Format,
    factor_count: int | None,
) -> Source:
    if is_ordinal_fit(data):  # Its data are fitted again, for the covariance of the thresholds.
        own, data = ordinal_model_of(data), ordinal_table_of(data)
        model = own if model is None else require_same_ordinal(as_model(model), own)
        stated = replace(stated, response=list(data)[-1], names=stated.names or list(data)[:-1])
    elif is_fit(data):
        return _from_statsmodels(data, model, terms, stated, layout)
    if model is None:
        raise InputError("name the model to fit, such as 'logit', 'poisson' or 'linear'")
    fitted = as_model(model)
    require_fittable(fitted)
    if isinstance(fitted, Nonlinear):
        return _for_a_formula(data, fitted, terms, stated, layout)
    table = _table(data, stated, layout)
    stated = with_formula(stated, terms, table, factor_count)
    seen = observations(table, stated, fitted)
    factors = Factors.of(seen.names, stated.log, seen.categories)
    if isinstance(fitted, Categorical):
        basis = bind_terms(fitted, Terms.of(factors, terms or "linear"))
        return Source(fitted, seen, basis, table.notes + unused_note(mixture=stated.mixture))
    of_a_glm, notes = terms_for(seen, factors, terms or "linear", stated.mixture)
    return Source(fitted, seen, of_a_glm, table.notes + notes)


def _for_a_formula(
    data: Any, model: Nonlinear, terms: TermsLike | None, stated: Stated, layout: Format
) -> Source:
    """The mean names its factors. It takes a dose of 0 as it is, whatever `log` says."""
    if terms is not None and family_of(terms) != "linear":
        raise InputError("terms go with a linear predictor, and this model has none")
    categories = {**dict.fromkeys(categories_in(model)), **stated.categories}
    names = stated.names or numeric_factors(model, categories)
    table = _table(data, replace(stated, names=names, categories=categories), layout)
    # A usual model's factor may be called anything, and is then the one column that is left.
    unnamed = model.is_named and stated.names is None and not matches(names[0], table.header)
    seen = observations(
        table,
        replace(stated, names=None if unnamed else names, categories=categories, log=()),
        model,
    )
    if unnamed and len(seen.names) > 1:
        raise InputError(
            f"{table.source}: which of {listed(seen.names)} is the {names[0]}? Name it (--names, "
            "or names=)"
        )
    basis = bind_formula(model, Factors.of(seen.names, stated.log, seen.categories))
    return Source(model, seen, basis, table.notes)


def _from_statsmodels(
    result: Any, model: ModelLike | None, terms: TermsLike | None, stated: Stated, layout: Format
) -> Source:
    if stated.blocks is not None:
        raise InputError("a fit by statsmodels does not hold the blocks; give its table instead")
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
    if not isinstance(data, Mapping) and not is_frame(data):
        raise InputError("pilot data must be a file's path, a table of named columns, or a fit")
    table = DataTable.from_frame(data)
    table.notes += unused_note(**layout._asdict())
    return table


def unused_note(**given: Any) -> list[str]:
    names = [name for name, value in given.items() if value not in (None, (), {})]
    return [f"not used with this kind of data: {listed(names)}"] if names else []
