"""The terms of the predictor, each a product of the atoms of `Factors`."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, Indices
from ...regions.factors import Factors, name_key
from .base import Parameters
from .formulas import read_columns, read_terms
from .grammar import NO_INTERCEPT, Term

FAMILIES = ("linear", "interactions", "quadratic", "special-cubic")
TermsLike = str | Iterable[str]


def first_order(points: Array) -> Array:
    """Return f(x) = (1, x), for points along the last axis."""
    return np.concatenate([np.ones((*points.shape[:-1], 1)), points], axis=-1)


def family_of(terms: TermsLike) -> str | None:
    """Return the name of the family of terms that is asked for; None for a list or a formula."""
    name = name_key(terms).replace(" ", "-").replace("_", "-") if isinstance(terms, str) else ""
    return name if name in FAMILIES else None


def family_size(family: str, k: int) -> int:
    """Return the number of parameters, without categories."""
    if family == "special-cubic":
        raise InputError('the terms "special-cubic" are for mixtures, and need a Simplex')
    return 1 + k + {"linear": 0, "interactions": k * (k - 1), "quadratic": k * (k + 1)}[family] // 2


@dataclass(frozen=True, eq=False)
class Terms(Parameters):
    """The columns of a linear predictor.

    Attributes:
        products: Each term's atoms, ascending. An intercept has none, and comes first.
        components: The atoms of any factors that have a fixed sum.
    """

    factors: Factors
    products: tuple[Term, ...]
    components: tuple[int, ...] = ()

    @classmethod
    def of(cls, factors: Factors, terms: TermsLike) -> Terms:
        """Return the terms that a family's name, a list or a formula stands for."""
        if (family := family_of(terms)) is None:
            factors, listed = read_terms(factors, terms)
            return cls(factors, tuple(listed))
        if family != "linear":
            limits.at_most(family_size(family, factors.k), limits.PARAMETERS, "parameters")
        numeric = range(1, factors.k + 1)
        products: list[Term] = [(), *((j,) for j in numeric)]
        products += [(atom,) for atoms in factors.level_atoms for atom in atoms[1:]]
        if family == "quadratic":
            products += [(j, j) for j in numeric]
        if family != "linear":
            products += itertools.combinations(numeric, 2)
        return cls(factors, tuple(products))

    @classmethod
    def scheffe(
        cls, factors: Factors, terms: TermsLike, mixtures: Sequence[Sequence[int]]
    ) -> Terms:
        """Return the terms for factors of which these columns have fixed sums.

        The first mixture's components sum to a constant, so they replace the intercept. Likewise
        their products with any factor replace that factor, and their products in pairs replace
        their squares. A further mixture loses its last component, and then counts as other factors.
        """
        components = tuple(1 + j for columns in mixtures for j in columns)
        if (family := family_of(terms)) is None:
            factors, listed = read_terms(factors, terms)
            return cls(factors, tuple(term for term in listed if term), components)
        own = [1 + j for j in mixtures[0]]
        left_out = [*own, *(1 + columns[-1] for columns in mixtures[1:])]
        others = [atom for atom in range(1, factors.k + 1) if atom not in left_out]
        products: list[Term] = [(atom,) for atom in own + (others if family == "linear" else [])]
        products += [(atom,) for atoms in factors.level_atoms for atom in atoms[1:]]
        if family in ("quadratic", "special-cubic"):
            products += [(atom, atom) for atom in others]
        if family != "linear":
            products += itertools.combinations(sorted(own + others), 2)
        if family == "special-cubic":
            limits.at_most(math.comb(len(own), 3), limits.PARAMETERS, "parameters")
            products += itertools.combinations(own, 3)
        limits.at_most(len(products), limits.PARAMETERS, "parameters")
        return cls(factors, tuple(products), components)

    @property
    def has_intercept(self) -> bool:
        """Whether the first term is the constant."""
        return not self.products[0]

    @property
    def listed(self) -> list[str]:
        """The terms as a list that gives them again."""
        if self.has_intercept:
            return list(self.names[1:])
        return list(self.names) if self.components else [NO_INTERCEPT, *self.names]

    def __len__(self) -> int:
        return len(self.products)

    @cached_property
    def names(self) -> tuple[str, ...]:
        def name(term: Term) -> str:
            powers = Counter(term or (0,)).items()
            atoms = self.factors.atom_names
            return ":".join(atoms[atom] + (f"^{n}" if n > 1 else "") for atom, n in powers)

        return tuple(map(name, self.products))

    @cached_property
    def is_first_order(self) -> bool:
        """Whether the terms are just the numeric factors, in their order and as they are."""
        plain = not self.factors.log and not self.factors.categories
        return plain and self.products == ((), *((j + 1,) for j in range(self.factors.k)))

    def idle_factors(self) -> list[str]:
        """Return those that are in no term."""
        used, factors = set().union(*self.products), self.factors
        atoms = [*([1 + j] for j in range(factors.k)), *factors.level_atoms]
        return [
            name for name, own in zip(factors.columns, atoms, strict=True) if used.isdisjoint(own)
        ]

    def values(self, points: Array) -> Array:
        """Return f(x), for points in the user's units."""
        return self.factors.atoms(points)[..., padded(self.products)].prod(axis=-1)

    def indices(self, spelling: Any) -> list[int]:
        if spelling in self._places:
            return [self._places[spelling]]
        columns = read_columns(self.factors, spelling)
        if not set(columns) <= set(self.products):
            raise InputError(f"{spelling!r} is not among the terms {self.listing()}")
        return [self.products.index(column) for column in columns]

    def with_category(self, name: str) -> list[int]:
        levels = self.factors.level_atoms[list(self.factors.categories).index(name)]
        return [j for j, term in enumerate(self.products) if any(atom in levels for atom in term)]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}


def padded(products: Iterable[Term]) -> Indices:
    """Return a row of atoms for each product, filled up with the constant."""
    listed = list(products)
    degree = max(1, *map(len, listed))
    return np.array([term + (0,) * (degree - len(term)) for term in listed])
