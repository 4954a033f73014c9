"""The number of numeric factors and their names, where the user has not said them."""

import re
from typing import Any

from .._support.errors import InputError
from ..algebra.parsing import did_you_mean
from ..models import Categorical, Nonlinear
from ..models.parameters.binding import numeric_factors
from ..models.parameters.labels import Labels, factor_names
from ..models.parameters.terms import TermsLike, family_of, family_size
from ..regions.base import Region
from ..regions.factors import Categories


def count_slopes(entries: int, region: Region | None) -> int:
    if entries < 2:
        raise InputError("beta needs the intercept and at least one slope")
    if region is not None and region.k != entries - 1:
        raise InputError(
            f"beta has {entries} entries, but a region of {region.k} factors needs "
            f"{region.k + 1}: the intercept, then the slopes"
        )
    return entries - 1


def count_factors(
    labels: Labels | None, entries: int, terms: TermsLike, categories: Categories
) -> int:
    """Return the highest x1, x2, ... that is named, or else the k that fits β's length."""
    family = family_of(terms)
    numbers = re.findall(r"\bx([0-9]{1,7})(?![0-9])", str([terms, *(labels or ())]))
    if family is None or numbers:
        return max(map(int, numbers), default=0 if categories else 1)
    size = entries - sum(len(levels) - 1 for levels in categories.values())
    if categories and size <= 1:
        return 0
    return min(range(1, max(min(size, 200), 2)), key=lambda k: abs(family_size(family, k) - size))


def factors_of_formula(
    model: Nonlinear, names: Any, region: Region | None, categories: Categories, levels: Any
) -> Any:
    """Return the names that were given, or else those in the mean."""
    if model.is_named and region is None and not levels:
        raise InputError(
            f"the model {model.name} needs the range of its {model.factors[0]}: --low and --high, "
            "or region=Box([low], [high])"
        )
    if names is not None:
        return names
    if model.is_named and levels:
        return list(levels)
    own = numeric_factors(model, categories)
    if not own:
        raise InputError("a design needs a numeric factor, and the mean has categories only")
    if region is not None and len(own) != region.k:
        hint = next(filter(None, (did_you_mean(name, model.parameters) for name in own)), "")
        raise InputError(
            f"the names in the mean that are not parameters are {', '.join(own)}, but the region "
            f"has {region.k} factor{'s' * (region.k > 1)}{hint}"
        )
    return own


def factors_of_outcomes(
    model: Categorical,
    labels: Labels | None,
    entries: int,
    names: Any,
    terms: TermsLike,
    categories: Categories,
) -> tuple[int, Any]:
    """Return the number of numeric factors, and their names if those are given or in the labels of
    β.
    """
    if labels is not None:
        intercepts = model.intercept_names
        prefixes = [name.removesuffix(":intercept") + ":" for name in intercepts]
        slopes = [str(label) for label in labels if label not in intercepts]
        for prefix in prefixes:
            slopes = [label.removeprefix(prefix) for label in slopes]
        labels = ("intercept", *dict.fromkeys(slopes))
        names = factor_names(labels, categories) if names is None else names
    if isinstance(names, list):
        return len(names), names
    return count_factors(labels, model.term_count(entries), terms, categories), names
