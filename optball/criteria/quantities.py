"""Criteria for one quantity, or a few: contrasts, and a subset of the terms.

Their optima are often singular, so that the whole model cannot be fitted to them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import InputError
from .._support.frames import is_frame
from .._support.inputs import Array, assign, finite_array
from ..models.parameters.labels import split_rows, split_vector
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..regions.factors import as_names
from .base import Criterion
from .linear import Variance, Volume, in_coded_parameters


class Estimand(ABC):
    """Some functions of β, whose estimates are to be precise."""

    name: str
    joint = False  # whether the determinant of their covariance counts, and not its trace

    def bind(self, problem: Problem) -> Criterion:
        """Return the criterion for these functions in one problem."""
        is_averaged = isinstance(problem.prior, Prior) and problem.uncertain
        gradients = partial(self.directions if is_averaged else self.gradients, problem)
        kind = Volume if self.joint else Variance
        criterion = kind(gradients, self, self.meaning(problem), partial=True)
        criterion.at(problem.betas)  # This refuses at once what no design can estimate.
        return criterion

    @property
    def needs_a_fit(self) -> bool:
        """Whether it takes the whole model to estimate them, so that no singular design can."""
        return False

    @abstractmethod
    def meaning(self, problem: Problem) -> str:
        """Return what the criterion minimises, in a few words."""

    @abstractmethod
    def gradients(self, problem: Problem, betas: Array) -> Array:
        """Return the gradients in the coded parameters, as [β, parameter, quantity].

        If they do not depend on β, the first axis is left out.
        """

    def directions(self, problem: Problem, betas: Array) -> Array:
        """Return the gradients, up to a factor for each β.

        A prior's mean of logs does not see that.
        """
        return self.gradients(problem, betas)

    @abstractmethod
    def values(self, problem: Problem) -> dict[str, float]:
        """Return each quantity under the problem's guess, by name."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return the keys of a problem file that ask for this criterion."""


@dataclass(frozen=True, init=False, eq=False)
class Contrast(Estimand):
    """The variance of cᵀβ, or the sum of the variances of several such contrasts.

    Args:
        c: A coefficient for each term, in the user's units; or a mapping or a pandas series
            from some terms' names to theirs; or a list or a table of several.

    Raises:
        InputError: A contrast is zero, so that there is nothing to estimate.

    References:
        Elfving, "Optimum allocation in linear regression theory", Annals of Mathematical
        Statistics 23 (1952).

    Examples:
        >>> import optball as ob
        >>> best = ob.optimal_design(ob.Problem("linear", [0, 1]), Contrast([1, 2]))  # at x = 2
        >>> best.design.weights.round(6)
        array([0.25, 0.75])
    """

    c: tuple[Any, ...]
    name = "c"

    def __init__(self, c: ArrayLike | Mapping[str, float] | Sequence[Mapping[str, float]]) -> None:
        if is_frame(c):
            labels, rows = split_rows(c, "the contrast")
            given: Any = [dict(zip(labels, row, strict=True)) for row in rows] if labels else rows
        elif isinstance(c, list | tuple) and any(split_vector(one)[0] for one in c):
            given = c
        elif split_vector(c)[0] is not None:
            given = [c]
        else:
            given = np.atleast_2d(finite_array(c, "the contrast"))
        assign(self, c=tuple(map(_checked_contrast, given)))

    def _rows(self, problem: Problem) -> Array:
        return np.array([problem.basis.vector(one, "the contrast", missing=0) for one in self.c])

    def meaning(self, problem: Problem) -> str:
        """Return what the criterion minimises."""
        return "variance of a contrast" if len(self.c) == 1 else "total variance of the contrasts"

    def gradients(self, problem: Problem, betas: Array) -> Array:
        """Return the contrasts in the coded parameters."""
        return in_coded_parameters(problem, self._rows(problem).T)

    def values(self, problem: Problem) -> dict[str, float]:
        """Return each contrast under the guess."""
        values = (self._rows(problem) @ problem.beta).tolist()
        return {f"contrast {i}": value for i, value in enumerate(values, 1)}

    def settings(self) -> dict[str, Any]:
        """Return its key in a problem file."""
        return {"contrast": list(self.c)}


def _checked_contrast(contrast: Any) -> list[float] | dict[str, float]:
    labels, entries = split_vector(contrast)
    values = finite_array(entries, "the contrast", 1).tolist()
    if not any(values):
        raise InputError("a contrast is zero, so there is nothing to estimate")
    return values if labels is None else dict(zip(labels, values, strict=True))


@dataclass(frozen=True, init=False, eq=False)
class Subset(Estimand):
    """The volume of the confidence ellipsoid of some terms, the others being a nuisance.

    Args:
        terms: Their names, in any spelling.

    Raises:
        InputError: There is none. When it is used: one is unknown or is given twice.

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem("linear", [0, 0, 0], terms="quadratic")
        >>> ob.optimal_design(problem, Subset(["x1^2"])).design.weights.round(6)
        array([0.25, 0.5 , 0.25])
    """

    terms: tuple[str, ...]
    name, joint = "subset", True

    def __init__(self, terms: Iterable[str]) -> None:
        assign(self, terms=as_names(terms, "the subset"))
        if not self.terms:
            raise InputError("the subset needs at least one term")

    def _places(self, problem: Problem) -> list[int]:
        places = [problem.basis.index(term) for term in self.terms]
        if len(set(places)) < len(places):
            raise InputError("the subset has a term twice")
        return places

    def meaning(self, problem: Problem) -> str:
        """Return what the criterion minimises."""
        return f"volume of the confidence ellipsoid of {', '.join(self.values(problem))}"

    def gradients(self, problem: Problem, betas: Array) -> Array:
        """Return the terms' coefficients in the coded parameters."""
        chosen = np.eye(problem.parameters)[:, self._places(problem)]
        return in_coded_parameters(problem, chosen)

    def values(self, problem: Problem) -> dict[str, float]:
        """Return each term's coefficient under the guess."""
        return {problem.terms[j]: float(problem.beta[j]) for j in self._places(problem)}

    def settings(self) -> dict[str, Any]:
        """Return its key in a problem file."""
        return {"subset": list(self.terms)}
