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
from ...problem.formulas import Term, read_columns
from ...problem.problem import Problem
from ...problem.terms import Terms, padded
from ...regions.simplex import Simplex

MOST_OMITTED = 2000


class CodedTerms:
    """They span the same model as the user's terms.

    Attributes:
        is_centered: False for a mixture, and for a model with a product that lacks one of its
            parts. To centre the factors would change such a model, so they are only scaled.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._terms = problem, problem.term_coding.terms
        factors, products = self._terms.factors, self._terms.products
        self._is_mixture = isinstance(problem.region, Simplex)
        self.is_centered = not self._is_mixture and _is_hierarchical(products, factors.k)
        low, high = (
            factors.scaled(end) * factors.atom_scales for end in problem.region.whole.bounds
        )
        self._centers = (low + high) / 2 * self.is_centered
        self._scales = np.maximum(high - self._centers, self._centers - low)
        if isinstance(problem.region, Simplex):
            self._scales = np.full(factors.k, problem.region.total)

    def values(self, points: Array, products: Sequence[Term] | None = None) -> Array:
        """Of the model's terms or of these, at points in the user's units."""
        atoms, numeric = self._terms.factors.atoms(points), slice(1, 1 + self._problem.k)
        atoms[:, numeric] = (atoms[:, numeric] - self._centers) / self._scales
        return atoms[:, padded(products or self._terms.products)].prod(axis=-1)

    def from_user(self) -> Array:
        """The matrix that takes the user's β to the coded coefficients."""
        coding = self._problem.coding
        points = coding.decode(coding.survey)
        return np.linalg.lstsq(self.values(points), self._terms.values(points))[0]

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
        powers = [1] * factors.k if self._is_mixture else powers
        powers += [1] * len(factors.categories)
        for chosen in itertools.combinations_with_replacement(range(len(choices)), order):
            if all(chosen.count(j) <= powers[j] for j in chosen):
                yield from itertools.product(*(choices[j] for j in chosen))


def notes_on_tests(problem: Problem) -> list[str]:
    """Beside a product, the test of a single factor depends on where the others are 0."""
    if not problem.is_glm or problem.plain or not problem.region.whole.center.any():
        return []
    if all(len(term) <= 1 for term in problem.term_coding.terms.products):
        return []
    return ["a term that is part of a product is tested where the factors are 0, in your units"]


def _is_hierarchical(products: Sequence[Term], k: int) -> bool:
    """Whether every term is still one of the model's when a numeric factor is taken out of it."""
    return all(
        term[:place] + term[place + 1 :] in products
        for term in products
        for place, atom in enumerate(term)
        if atom <= k
    )
