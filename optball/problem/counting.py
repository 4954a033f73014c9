"""The number of numeric factors of a generalized linear model, where the user has not said it."""

import re

from .._support.errors import InputError
from .._support.inputs import Array
from ..regions.base import Region
from .factors import Categories
from .labels import Labels
from .terms import TermsLike, family_of, family_size


def count_slopes(beta: Array, region: Region | None) -> int:
    if beta.size < 2:
        raise InputError("beta needs the intercept and at least one slope")
    if region is not None and region.k != beta.size - 1:
        raise InputError(
            f"beta has {beta.size} entries, but a region of {region.k} factors needs "
            f"{region.k + 1}: the intercept, then the slopes"
        )
    return beta.size - 1


def count_factors(
    labels: Labels | None, entries: int, terms: TermsLike, categories: Categories
) -> int:
    """If nothing else tells k: the highest x1, x2, ... that is named, or what fits β's length."""
    family = family_of(terms)
    numbers = re.findall(r"\bx([0-9]{1,7})(?![0-9])", str([terms, *(labels or ())]))
    if family is None or numbers:
        return max(map(int, numbers), default=1)
    size = entries - sum(len(levels) - 1 for levels in categories.values())
    return min(range(1, max(min(size, 200), 2)), key=lambda k: abs(family_size(family, k) - size))
