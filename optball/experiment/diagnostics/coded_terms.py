"""A GLM's terms with each numeric factor running from −1 to 1, and the terms that it leaves out.

In the user's units a slope is nearly collinear with the intercept whenever its range is far from 0,
whatever the design. In coded factors, a correlation or an alias tells of the design.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._support.errors import InputError
from ..._support.inputs import Array
from ...models.coded.base import solve_scaled
from ...models.parameters.formulas import Term, read_columns
from ...models.parameters.terms import Terms, padded
from ...problem.problem import Problem
from ..effects import effects_of_terms

MOST_OMITTED = 2000


class CodedTerms:
    """They span the same model as the user's terms, and their coefficients are the coded effects.

    A numeric factor runs from −1 to 1. A level's indicator is centred over the levels and doubled,
    so a category of two levels is −1 and 1 as well. A mixture's components are only scaled.

    Attributes:
        is_centered: False for a model with a product that lacks one of its parts. To centre the
            numeric factors would change such a model, so they are only scaled.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._terms = problem, problem.term_coding.terms
        factors, (low, high) = self._terms.factors, problem.region.coded_ends
        low, high = (factors.scaled(end) * factors.atom_scales for end in (low, high))
        self.is_centered = _is_hierarchical(self._terms.products, factors.k)
        centers = (low / 2 + high / 2) * self.is_centered
        half_widths = np.maximum(high - centers, centers - low)
        effects = effects_of_terms(self._terms, centers, half_widths)
        shares = [1 / size for size in factors.sizes for _ in range(size)]
        self._centers = np.array([0, *centers, *shares])
        self._scales = np.array([1, *half_widths, *[1 / 2] * len(shares)])
        # The coded coefficients are C·β, so the coded terms are the user's times the inverse of C.
        to_effects = effects.scales[:, None] * effects.rows(tuple(range(problem.parameters)))
        self._from_rows = solve_scaled(to_effects.T, problem.coding.to_user)

    def values(self, points: Array) -> Array:
        """Return the model's coded terms, at points in the user's units."""
        coding = self._problem.term_coding
        return coding.rows(coding.region.encode(points)) @ self._from_rows.T

    def values_of(self, products: Sequence[Term], points: Array) -> Array:
        """Return the values of other products of the coded factors."""
        atoms = (self._terms.factors.atoms(points) - self._centers) / self._scales
        return atoms[:, padded(products)].prod(axis=-1)

    def names(self, products: Sequence[Term]) -> tuple[str, ...]:
        return Terms(self._terms.factors, tuple(products)).names

    def omitted(self, spellings: str | Iterable[str] | None) -> list[Term]:
        """Those that are named; or else the lowest order of terms that the model lacks."""
        own = set(self._terms.products)
        if spellings is None:
            for order in (1, 2, 3):
                if math.comb(self._problem.k, order) > MOST_OMITTED:
                    break
                lacking = [term for term in self._of_order(order) if term not in own]
                if lacking:
                    return lacking if len(lacking) <= MOST_OMITTED else []
            return []
        listed = [spellings] if isinstance(spellings, str) else list(spellings)
        named = [term for one in listed for term in read_columns(self._terms.factors, one)]
        lacking = [term for term in dict.fromkeys(named) if term and term not in own]
        if listed and not lacking:
            raise InputError("the omitted terms are all in the model already")
        return lacking

    def _of_order(self, order: int) -> Iterable[Term]:
        """Products of so many factors, but for those that are no new function on the region."""
        problem, factors = self._problem, self._terms.factors
        choices = [[1 + j] for j in range(factors.k)] + [of[1:] for of in factors.level_atoms]
        # A factor with n levels has powers up to n − 1. A category or a component has only one.
        powers = [len(problem.levels.get(name, range(order + 1))) - 1 for name in problem.names]
        powers = [1 if 1 + j in self._terms.components else n for j, n in enumerate(powers)]
        powers += [1] * len(factors.categories)
        for chosen in itertools.combinations_with_replacement(range(len(choices)), order):
            if all(chosen.count(j) <= powers[j] for j in chosen):
                yield from itertools.product(*(choices[j] for j in chosen))


def _is_hierarchical(products: Sequence[Term], k: int) -> bool:
    """Whether every term is still one of the model's when a numeric factor is taken out of it."""
    return all(
        term[:place] + term[place + 1 :] in products
        for term in products
        for place, atom in enumerate(term)
        if atom <= k
    )
