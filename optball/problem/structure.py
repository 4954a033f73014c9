"""From the arguments of a `Problem` to its factors, its region and its parameters."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._support import limits
from .._support.errors import InputError
from .._support.inputs import Array
from ..models import GLM, Categorical, Model, Nonlinear
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from .binding import BoundParameters, bind_formula, bind_terms
from .counting import count_factors, count_slopes, factors_of_formula, factors_of_outcomes
from .factors import Categories, Factors, checked_categories, checked_names, default_names
from .labels import Labels, factor_names
from .parameters import NamedParameters, Parameters
from .terms import Terms, family_of


@dataclass(frozen=True)
class Given:
    """The arguments as the user gave them. Of β, only its labels and its length matter here."""

    labels: Labels | None
    guess: Array
    region: Region | None
    names: Any
    terms: Any
    log: Any
    categories: Any


class Structure(NamedTuple):
    """All of a problem that does not depend on the value of β.

    Attributes:
        names: None for x1, x2, ...
        basis: None for first-order terms. Like those names, they must cost nothing for a large k.
        notes: On how the terms were read.
    """

    region: Region
    names: tuple[str, ...] | None
    categories: Categories
    basis: Parameters | None
    notes: tuple[str, ...]


def structure_of(model: Model, given: Given) -> Structure:
    if given.region is not None and not isinstance(given.region, Region):
        kind = type(given.region).__name__
        raise InputError(f"the region must be an optball.Ellipsoid or Box, not {kind}")
    given = replace(
        given,
        names=_listed(given.names),
        terms=_listed(given.terms),
        categories=checked_categories(given.categories),
    )
    k, names = _numeric_factors(model, given)
    limits.at_most(k, limits.FACTORS, "factors")
    region = given.region or _unit_ball(max(k, 1))
    names = checked_names(names, region.k)
    if isinstance(model, GLM) and _is_first_order(given):
        return Structure(region, names, given.categories, None, ())

    factors = Factors.of(names or default_names(region.k), given.log, given.categories)
    basis = _parameters(model, factors, given.terms)
    if isinstance(basis, Terms | BoundParameters) and (idle := basis.idle_factors()):
        where = "not in the mean" if isinstance(model, Nonlinear) else "in no term"
        warnings.warn(f"not used, as it is {where}: {', '.join(idle)}", stacklevel=3)
    notes = _notes_on_products(given.terms, factors)
    return Structure(
        region, names, given.categories, None if basis.is_first_order else basis, notes
    )


def _is_first_order(given: Given) -> bool:
    return family_of(given.terms) == "linear" and not given.log and not given.categories


def _numeric_factors(model: Model, given: Given) -> tuple[int, Any]:
    """Their number, unless the region gives it; and their names, if anything does."""
    labels, names, size = given.labels, given.names, given.guess.size
    if isinstance(model, Categorical):
        return factors_of_outcomes(model, labels, size, names, given.terms, given.categories)
    if isinstance(model, Nonlinear):
        names = factors_of_formula(model, names, given.region, given.categories)
    if not isinstance(model, GLM):
        return len(names) if isinstance(names, list) else 1, names

    if names is None and labels is not None:
        names = factor_names(labels)
    if _is_first_order(given) and labels is None:
        return count_slopes(given.guess, given.region), names
    if isinstance(names, list):
        return len(names), names
    return count_factors(labels, size, given.terms, given.categories), names


def _parameters(model: Model, factors: Factors, terms: Any) -> Parameters:
    if isinstance(model, GLM):
        return Terms.of(factors, terms)
    if isinstance(model, Categorical):
        return bind_terms(model, Terms.of(factors, terms))
    if family_of(terms) != "linear":
        raise InputError("terms go with a linear predictor, and this model has none")
    if isinstance(model, Nonlinear):
        return bind_formula(model, factors)
    if not model.parameters:
        raise InputError("the model must name its parameters")
    return NamedParameters(factors, tuple(model.parameters))


def _notes_on_products(terms: Any, factors: Factors) -> tuple[str, ...]:
    if not factors.categories or (family := family_of(terms)) in (None, "linear"):
        return ()
    example = f"~ {factors.names[0]} * {next(iter(factors.categories))}"
    return (
        f'the terms "{family}" have no product with a category; for one, write as in "{example}"',
    )


@lru_cache(maxsize=4)
def _unit_ball(k: int) -> Ellipsoid:
    return Ellipsoid(semi_axes=np.ones(k))


def _listed(value: Any) -> Any:
    """An iterable as a list, which can be read twice."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
