"""Finding out that some factors of the data are the components of a mixture."""

from collections.abc import Sequence

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...files.pilots.observations import Observations
from ...files.tables import listed
from ...models.parameters.terms import Terms, TermsLike, family_of
from ...regions.factors import Factors

# Amounts are often written to two digits, so that three thirds make 0.99. A sum counts as constant
# if it varies by less than these shares of itself, and of the least of its components' ranges.
_OF_THE_TOTAL, _OF_A_RANGE = 0.021, 0.05
_INVOLVED = 0.5  # A factor is in the constant sum if it has this share of the greatest weight.
_MOST_FACTORS = 150


def terms_for(
    seen: Observations, factors: Factors, terms: TermsLike, named: Sequence[str] | None
) -> tuple[Terms, list[str]]:
    """Return a GLM's terms, which are Scheffé's if the data are a mixture, and any note on that."""
    numeric = seen.points[:, : factors.k]
    columns = _found(numeric) if named is None else _checked(numeric, factors, named)
    if not columns or factors.logged[columns].any():
        return Terms.of(factors, terms), []
    scheffe = Terms.scheffe(factors, terms, [columns])
    if family_of(terms) is None:
        # Terms that leave one component out have an intercept in its place, and are meant so.
        own = Terms.of(factors, terms)
        has_every_component = {(1 + j,) for j in columns} <= set(own.products)
        if own.has_intercept and not has_every_component and named is None:
            return own, []
    names, total = [factors.names[j] for j in columns], np.median(numeric[:, columns].sum(axis=1))
    return scheffe, [
        f"{listed(names)} sum to {total:.6g} in every run, so they are fitted as a mixture, by "
        "Scheffé's terms with no intercept"
    ]


def _has_a_constant_sum(amounts: Array) -> bool:
    totals = amounts.sum(axis=1)
    allowed = min(_OF_THE_TOTAL * totals.mean(), _OF_A_RANGE * np.ptp(amounts, axis=0).min())
    return bool(amounts.shape[1] > 1 and amounts.min() >= 0 and np.ptp(totals) < allowed)


def _found(numeric: Array) -> list[int]:
    """Return the columns of the sum that varies least, if it is constant."""
    ranges = np.ptp(numeric, axis=0)
    if not 1 < numeric.shape[1] <= min(len(numeric), _MOST_FACTORS) or not ranges.all():
        return []
    scaled = (numeric - numeric.mean(axis=0)) / ranges
    weights = np.abs(np.linalg.eigh(scaled.T @ scaled)[1][:, 0] / ranges)
    columns = np.flatnonzero(weights > _INVOLVED * weights.max()).tolist()
    return columns if _has_a_constant_sum(numeric[:, columns]) else []


def _checked(numeric: Array, factors: Factors, named: Sequence[str]) -> list[int]:
    if unknown := [name for name in named if name not in factors.names]:
        raise InputError(f"mixture names {unknown[0]!r}; the factors are {listed(factors.names)}")
    columns = sorted({factors.names.index(name) for name in named})
    if columns and not _has_a_constant_sum(numeric[:, columns]):
        raise InputError(
            f"{listed(named)} are no mixture, as their sum is not the same in all runs"
        )
    return columns
