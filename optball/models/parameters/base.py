"""A model's parameters, found by their names."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support import limits
from ..._support.errors import InputError
from ..._support.inputs import Array, finite_array
from ...regions.factors import Factors
from .labels import Labels, only_count, split_rows, split_vector


class Parameters(ABC):
    """The entries of β. Those of a GLM are its `Terms`, and messages call all of them terms."""

    factors: Factors

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """In the order of β."""

    @abstractmethod
    def indices(self, spelling: Any) -> list[int]:
        """Return the places of the terms that a name stands for, such as a category's levels."""

    @property
    def is_first_order(self) -> bool:
        """Whether they are an intercept and the slopes of the numeric factors, as those are."""
        return False

    def with_category(self, name: str) -> list[int]:
        """Return the places of all terms with a level of this category, products included."""
        return []

    def __len__(self) -> int:
        return len(self.names)

    def index(self, spelling: Any) -> int:
        """Return the place of a term, however it is spelled."""
        places = self.indices(spelling)
        if len(places) != 1:
            raise InputError(f"{spelling!r} stands for several terms; name one of them")
        return places[0]

    def places(self, labels: Labels, what: str, *, complete: bool = True) -> list[int]:
        """Return the term that each label names. If `complete`, every term must be named."""
        try:
            places = [self.index(label) for label in labels]
        except InputError:
            if len(labels) != len(self) or not only_count(labels):
                raise
            warnings.warn(
                f"the labels of {what} name no terms, so it is read in order", stacklevel=2
            )
            return list(range(len(self)))
        if repeated := [j for j, count in Counter(places).items() if count > 1]:
            raise InputError(f"{what} gives the term {self.names[repeated[0]]} twice")
        if complete and (absent := sorted(set(range(len(self))) - set(places))):
            raise InputError(f"{what} has no value for {', '.join(self.names[j] for j in absent)}")
        return places

    def vector(self, values: Any, what: str, *, missing: float | None = None) -> Array:
        """Return a number for each term, from a list in their order, or by their names."""
        labels, entries = split_vector(values)
        if labels is not None:
            places = self.places(labels, what, complete=missing is None)
            given = dict(zip(places, entries, strict=True))
            entries = [given.get(j, missing) for j in range(len(self))]
        vector = finite_array(entries, what, 1)
        self.require_length(vector.size, what)
        return vector

    def rows(self, values: Any, what: str) -> Array:
        """Return one vector of parameters or several, as a table with a row for each."""
        labels, entries = split_rows(values, what)
        table = np.atleast_2d(finite_array(entries, what))
        if table.ndim != 2 or table.shape[1] != len(self):
            raise InputError(f"each {what} needs {len(self)} entries: {self.listing()}")
        return table if labels is None else table[:, np.argsort(self.places(labels, what))]

    def require_length(self, size: int, what: str) -> None:
        if size != len(self):
            raise InputError(
                f"{what} has {size} entries for the {len(self)} terms {self.listing()}"
            )

    def listing(self) -> str:
        more = ", ..." if len(self) > limits.PARAMETERS else ""
        return ", ".join(self.names[: limits.PARAMETERS]) + more


@dataclass(frozen=True, eq=False)
class NamedParameters(Parameters):
    """Those of a model that names them itself."""

    factors: Factors
    _names: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    def indices(self, spelling: Any) -> list[int]:
        if spelling not in self._names:
            raise InputError(f"{spelling!r} is not among the parameters {self.listing()}")
        return [self._names.index(spelling)]


class ByTerm(dict[str, float]):
    """A value for each term. It also answers to their other spellings, and to those of `groups`."""

    def __init__(
        self, terms: Parameters, values: Array, groups: dict[str, float] | None = None
    ) -> None:
        super().__init__(zip(terms.names, values.tolist(), strict=True))
        self._terms, self.groups = terms, groups or {}

    def __missing__(self, spelling: str) -> float:
        try:
            return self[self._terms.names[self._terms.index(spelling)]]
        except InputError:
            if spelling in self.groups:
                return self.groups[spelling]
            raise KeyError(spelling) from None
