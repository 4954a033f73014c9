"""Binding a nonlinear or a categorical model to a problem's factors, which gives its equations."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..._support.errors import InputError
from ...algebra.expressions import ONE, Expression, log, symbol
from ...algebra.parsing import did_you_mean
from ...regions.factors import Categories, Factors, level_of
from .. import Categorical, Nonlinear
from ..equations import Equations, Input
from .base import NamedParameters
from .terms import Terms

_INDICATOR = re.compile(r"(?P<category>[^\[\]]+)\[(?P<level>[^\[\]]+)\]")


@dataclass(frozen=True, eq=False)
class BoundParameters(NamedParameters):
    """With the model's equations; and for a categorical response, the terms of its predictors."""

    equations: Equations
    terms: Terms | None = None

    def idle_factors(self) -> list[str]:
        """Return those that the model does not depend on."""
        if self.terms is not None:
            return self.terms.idle_factors()
        used = {one.column for name, one in self.equations.inputs.items() if not _is_spare(name)}
        return [name for j, name in enumerate(self.factors.columns) if j not in used]

    def indices(self, spelling: Any) -> list[int]:
        """Return the places of a name, in which a term may be spelled as R or patsy spell it."""
        if self.terms is None or spelling in self.names or not isinstance(spelling, str):
            return super().indices(spelling)
        # A slope of one of several predictors has that predictor's label before its term.
        prefixes = {name.removesuffix(term) for name in self.names for term in self.terms.names}
        for prefix in sorted(filter(spelling.startswith, prefixes), key=len, reverse=True):
            with suppress(InputError):
                terms = self.terms.indices(spelling.removeprefix(prefix))
                names = [prefix + self.terms.names[j] for j in terms]
                if set(names) <= set(self.names):
                    return [self.names.index(name) for name in names]
        return super().indices(spelling)

    def with_category(self, name: str) -> list[int]:
        if self.terms is None:
            return []
        terms = [self.terms.names[j] for j in self.terms.with_category(name)]
        endings = tuple(f":{term}" for term in terms)
        return [j for j, one in enumerate(self.names) if one in terms or one.endswith(endings)]


def _spare(column: int) -> str:
    """Return a symbol for a column, which no formula can hold and no parameter can be called."""
    return f"`\t{column}"


def _is_spare(name: str) -> bool:
    return name.startswith("`")


def numeric_factors(model: Nonlinear, categories: Categories) -> list[str]:
    """Return the numeric factors of the formula, from left to right."""
    return [name for name in model.factors if _category_of(name, categories) is None]


def categories_in(model: Nonlinear) -> list[str]:
    """Return the names that the formula gives a level of, as in drug[B]."""
    return [found["category"] for found in map(_INDICATOR.fullmatch, model.factors) if found]


def _category_of(name: str, categories: Categories) -> str | None:
    found = _INDICATOR.fullmatch(name)
    category = found["category"] if found else name
    return category if category in categories else None


def bind_formula(model: Nonlinear, factors: Factors) -> BoundParameters:
    symbols = list(factors.names)
    if model.is_named:
        if factors.k != 1:
            raise InputError(f"the model {model.name} has one numeric factor, and not {factors.k}")
        symbols = list(model.factors)
    elif both := [name for name in factors.columns if name in model.parameters]:
        raise InputError(f"{both[0]!r} is the name of both a parameter and a factor")
    inputs = {
        name if name in model.factors else _spare(j): Input(j) for j, name in enumerate(symbols)
    }
    for name in model.factors:
        if name not in inputs:
            inputs[name] = _indicator(name, model, factors)
    return BoundParameters(factors, model.parameters, model.equations(inputs))


def _indicator(name: str, model: Nonlinear, factors: Factors) -> Input:
    category = _category_of(name, factors.categories)
    if category is None:
        hint = did_you_mean(name, [*model.parameters, *factors.columns])
        raise InputError(
            f"the mean has the unknown name {name!r}, which is neither a parameter "
            f"({', '.join(model.parameters)}) nor a factor ({', '.join(factors.columns)}){hint}"
        )
    labels = factors.categories[category]
    if name == category:
        raise InputError(
            f"{name} is a category, and no number; in the mean, write {name}[{labels[1]}] for "
            "what is 1 at that level and 0 at the others"
        )
    level = level_of(name[len(category) + 1 : -1], category, labels)
    return Input(factors.columns.index(category), level)


def bind_terms(model: Categorical, terms: Terms) -> BoundParameters:
    if not terms.has_intercept:
        raise InputError(f"the intercepts of the model {model.name} cannot be left out")
    factors = terms.factors
    inputs = {_spare(j): Input(j) for j in range(factors.k)}
    atoms: list[Any] = [ONE]
    for name, logged, scale in zip(inputs, factors.logged, factors.atom_scales, strict=True):
        atoms.append(log(symbol(name)) * float(scale) if logged else symbol(name))
    for column, size in enumerate(factors.sizes, factors.k):
        for level in range(size):
            inputs[name := f"{_spare(column)}[{level}]"] = Input(column, level)
            atoms.append(symbol(name))

    def product(term: tuple[int, ...]) -> Expression:
        return math.prod((atoms[atom] ** term.count(atom) for atom in set(term)), start=ONE)

    trees = dict(zip(terms.names, map(product, terms.products), strict=True))
    equations = model.equations(trees, inputs)
    return BoundParameters(factors, equations.parameters, equations, terms)
