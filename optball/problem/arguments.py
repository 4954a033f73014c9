"""From the arguments of a `Problem` to its factors, its region and its parameters."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._support import limits
from .._support.errors import InputError
from ..models import GLM, Categorical, Model, Nonlinear
from ..models.parameters.base import NamedParameters, Parameters
from ..models.parameters.binding import BoundParameters, bind_formula, bind_terms, numeric_factors
from ..models.parameters.formulas import names_in
from ..models.parameters.labels import Labels, factor_names
from ..models.parameters.terms import Terms, family_of
from ..regions.base import Region
from ..regions.ellipsoid import Ellipsoid
from ..regions.factors import (
    Categories,
    Factors,
    as_names,
    checked_categories,
    checked_names,
    default_names,
)
from ..regions.grid import NoFactors
from ..regions.listed import ListedRuns, UnboundList
from .counting import count_factors, count_slopes, factors_of_formula, factors_of_outcomes
from .levels import checked_values, grid_of, require_enough


class Given(NamedTuple):
    """The arguments as the user gave them. Of β, only its labels and its length matter here."""

    labels: Labels | None
    size: int | None  # None if β was left out
    region: Any
    names: Any
    terms: Any
    log: Any
    categories: Any
    levels: Any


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
    given = _checked(model, given)
    k, names = _numeric_factors(model, given)
    k = k if given.region is None else given.region.k
    limits.at_most(k, limits.FACTORS, "factors")
    names, region = checked_names(names, k), given.region
    if given.levels:
        region = grid_of(given.levels, names or default_names(k), region)
    region = region or (_unit_ball(k) if k else NoFactors())
    notes = region.notes if isinstance(region, ListedRuns) else ()
    if isinstance(model, GLM) and _is_first_order(given):
        return Structure(region, names, given.categories, None, notes)

    factors = Factors.of(names or default_names(region.k), given.log, given.categories)
    mixtures = [columns for columns, _ in region.mixtures]
    basis = _parameters(model, factors, given.terms, mixtures)
    if any(basis.factors.logged[columns].any() for columns in mixtures):
        raise InputError("the components of a mixture cannot enter by their logarithm")
    if (
        isinstance(basis, Terms | BoundParameters)
        and (idle := basis.idle_factors())
        and not mixtures
    ):
        where = "not in the mean" if isinstance(model, Nonlinear) else "in no term"
        warnings.warn(f"not used, as it is {where}: {', '.join(idle)}", stacklevel=3)
    if (terms := basis.terms if isinstance(basis, BoundParameters) else basis) and isinstance(
        terms, Terms
    ):
        require_enough(given.levels, terms)
    notes += _notes_on_products(given.terms, factors)
    if factors.log and isinstance(model, Nonlinear) and model.name == "four-parameter-logistic":
        notes += (model.on_logarithms(factors.log),)
    return Structure(
        region, names, given.categories, None if basis.is_first_order else basis, notes
    )


def _checked(model: Model, given: Given) -> Given:
    """Check the arguments, list what may be read only once, and read any candidates."""
    given = given._replace(terms=_listed(given.terms))
    names, region, categories = _listed(given.names), given.region, given.categories
    if isinstance(region, UnboundList):
        if not isinstance(categories, Mapping):  # their levels are then those in the table
            categories = dict.fromkeys(as_names(categories, "categories"))
        if names is None and isinstance(model, Nonlinear) and not model.is_named:
            names = numeric_factors(model, categories)
        elif names is None and isinstance(model, GLM) and given.labels is not None:
            names = factor_names(given.labels, categories)
        names = None if names is None else as_names(names, "names")
        region = region.bound(names, categories, given.terms)
        names = None if names is None else list(names)
    if isinstance(region, ListedRuns):
        names, categories = _listed(region.names) if names is None else names, region.categories
    if region is not None and not isinstance(region, Region):
        raise InputError(
            "the region must be an optball.Ellipsoid or Box, a Simplex, a Product or Candidates, "
            "not "
            f"{type(region).__name__}"
        )
    return given._replace(
        names=names,
        region=region,
        categories=checked_categories(categories),
        levels=checked_values(given.levels),
    )


def _is_first_order(given: Given) -> bool:
    plain = not (given.log or given.categories or (given.region and given.region.mixtures))
    return plain and family_of(given.terms) == "linear"


def _numeric_factors(model: Model, given: Given) -> tuple[int, Any]:
    """Return their number, unless the region gives it; and their names, if anything does."""
    labels, names, size = given.labels, given.names, given.size or 0
    numbered = [re.fullmatch(r"x([1-9][0-9]{0,6})", name) for name in given.levels]
    least = max((int(found[1]) for found in numbered if found), default=0)
    if names is None and labels is None and not all(numbered) and not isinstance(model, Nonlinear):
        names = list(given.levels)
    if isinstance(model, Categorical):
        return factors_of_outcomes(model, labels, size, names, given.terms, given.categories)
    if isinstance(model, Nonlinear):
        names = factors_of_formula(model, names, given.region, given.categories, given.levels)
    if not isinstance(model, GLM):
        return len(names) if isinstance(names, list) else max(least, 1), names

    if names is None and labels is not None:
        names = factor_names(labels, given.categories)
    if names is None:
        names = names_in(given.terms, given.categories)
    if _is_first_order(given) and labels is None and given.size is not None:
        return count_slopes(size, given.region), names
    if given.region is not None or isinstance(names, list):
        return len(names or ()), names
    return max(count_factors(labels, size, given.terms, given.categories), least), names


def _parameters(model: Model, factors: Factors, terms: Any, mixtures: list[range]) -> Parameters:
    if isinstance(model, GLM):
        return Terms.scheffe(factors, terms, mixtures) if mixtures else Terms.of(factors, terms)
    if isinstance(model, Categorical):
        if mixtures and family_of(terms) is not None:
            # The model has its own intercepts, so one component must go, with all its terms.
            independent = np.delete(range(factors.k), [columns[-1] for columns in mixtures])
            terms = Terms.of(factors.only(independent), terms).listed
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
    example = f"~ {factors.columns[0]} * {factors.columns[-1]}"
    return (
        f'the terms "{family}" have no product with a category; for one, write as in "{example}"',
    )


@lru_cache(maxsize=4)
def _unit_ball(k: int) -> Ellipsoid:
    return Ellipsoid(semi_axes=np.ones(k))


def _listed(value: Any) -> Any:
    """Return an iterable as a list, which can be read twice."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
