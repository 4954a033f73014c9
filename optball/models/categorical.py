"""Responses with several outcomes: ordinal, continuation-ratio and multinomial regression.

With J outcomes, each has J − 1 linear predictors in the problem's terms. They differ in how those
give the outcomes' chances. See Agresti, Categorical Data Analysis, third edition (2013), chapter 8.
"""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from .._support import limits
from .._support.display import listing
from .._support.errors import InputError
from .._support.inputs import Array, assign, choice, whole_number
from ..algebra import expressions as ex
from ..algebra.expressions import ONE, ZERO, Expression, symbol
from ..families import MULTINOMIAL
from .base import Model
from .equations import Equations, Input

# For each link, the distribution function F(z) and its complement 1 − F(z).
_Distribution = Callable[[Expression], tuple[Expression, Expression]]
LINKS: dict[str, _Distribution] = {
    "logit": lambda z: (ex.expit(z), ex.expit(-z)),
    "probit": lambda z: (ex.pnorm(z), ex.pnorm(-z)),
    "cloglog": lambda z: (-ex.expm1(-ex.exp(z)), ex.exp(-ex.exp(z))),
    "loglog": lambda z: (ex.exp(-ex.exp(-z)), -ex.expm1(-ex.exp(-z))),
    "cauchit": lambda z: (0.5 + ex.atan(z) / np.pi, 0.5 - ex.atan(z) / np.pi),
}

Terms = Mapping[str, Expression]  # by name, with the intercept first


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Categorical(Model):
    """Its parameters are known only once a problem gives the terms.

    Attributes:
        outcomes: Their labels, in order; "1", "2", ... if only their number was given.
        without: The parameters that are held at 0, and are no part of β.
    """

    outcomes: tuple[str, ...]
    link: str
    without: tuple[str, ...]
    response = "categorical"

    def _set(self, outcomes: Any, link: str, without: Iterable[str]) -> None:
        assign(self, outcomes=_labels(outcomes), link=choice(link, LINKS, "link"))
        assign(self, without=(without,) if isinstance(without, str) else tuple(without))

    @property
    def is_labelled(self) -> bool:
        """Whether the outcomes have labels of the user's own."""
        return self.outcomes != _labels(len(self.outcomes))

    @property
    def intercept_names(self) -> list[str]:
        """Those of the parameters that are no slopes."""
        return self._all_names(["intercept"])

    @abstractmethod
    def _all_names(self, terms: Sequence[str]) -> list[str]:
        """Return the parameters' names, before any is left out."""

    @abstractmethod
    def _chances(self, terms: list[Expression], beta: list[Expression]) -> list[Expression]:
        """Return the chance of each outcome, in all those parameters."""

    @abstractmethod
    def intercepts(self, shares: Array) -> Array:
        """Return those that give the outcomes these chances, if every slope is 0."""

    def require_valid(self, betas: Array) -> None:
        """Refuse what can be told from β alone."""

    def names(self, terms: Sequence[str]) -> tuple[str, ...]:
        """Return the parameters' names, for terms that begin with the intercept."""
        every = self._all_names(terms)
        if len(set(every)) < len(every):
            raise InputError("two parameters have the same name; rename a factor or an outcome")
        slopes = [name for name in every if name not in self.intercept_names]
        if unknown := [name for name in self.without if name not in slopes]:
            raise InputError(f"without names {unknown[0]!r}; the slopes are {', '.join(slopes)}")
        limits.at_most(len(every) - len(set(self.without)), limits.PARAMETERS, "parameters")
        return tuple(name for name in every if name not in self.without)

    def slopes_in(self, names: Sequence[str], terms: Sequence[str]) -> list[tuple[int, int]]:
        """Return, for each of these parameters, the number of its predictor and its term's
        place.

        An intercept or a threshold has the place 0.
        """
        # With the terms called by their places, each parameter's name ends in its own.
        marks = ["intercept", *(f"\0{place}" for place in range(1, len(terms)))]
        found, predictors = {}, dict[str, int]()
        for name, marked in zip(self._all_names(terms), self._all_names(marks), strict=True):
            predictor, mark, place = marked.partition("\0")
            found[name] = (
                predictors.setdefault(predictor, len(predictors)),
                int(place if mark else 0),
            )
        return [found[name] for name in names]

    def term_count(self, parameters: int) -> int:
        """Return the terms, with the intercept, that give so many parameters or just more."""
        intercepts = len(self.outcomes) - 1
        per_term = len(self._all_names(["intercept", "x"])) - intercepts
        return 1 + max(-((intercepts - parameters - len(self.without)) // per_term), 1)

    def equations(self, terms: Terms, inputs: Mapping[str, Input]) -> Equations:
        """Return the equations, for terms that are trees in the symbols of these inputs."""
        names = self.names(list(terms))
        beta = [symbol(one) if one in names else ZERO for one in self._all_names(list(terms))]
        return Equations(self._chances(list(terms.values()), beta), MULTINOMIAL, names, inputs)

    def rows(self, points: Array, beta: Array) -> Array:
        """Return F, for points that hold the terms after the intercept."""
        inputs = {f"column {j}": Input(j) for j in range(np.shape(points)[1])}
        terms = {"intercept": ONE} | {f"x{j}": symbol(one) for j, one in enumerate(inputs, 1)}
        return self.equations(terms, inputs).rows(np.array([beta], float), np.asarray(points))[0]

    def _quantiles(self, chances: Array) -> Array:
        """Return the predictors at which the link's F has these values."""
        inverses: dict[str, Callable[[Array], Array]] = {
            "logit": special.logit,
            "probit": special.ndtri,
            "cloglog": lambda p: np.log(-np.log1p(-p)),
            "loglog": lambda p: -np.log(-np.log(p)),
            "cauchit": lambda p: np.tan(np.pi * (p - 0.5)),
        }
        return inverses[self.link](chances)


def _labels(outcomes: Any) -> tuple[str, ...]:
    if isinstance(outcomes, Real | str | set | Mapping) or not isinstance(outcomes, Iterable):
        count = whole_number(outcomes, "the outcomes, if not a list of labels,", 2)
        limits.at_most(count, limits.OUTCOMES, "outcomes")
        return tuple(str(j + 1) for j in range(count))
    labels = tuple(" ".join(str(label).split()) for label in outcomes)
    limits.at_most(len(labels), limits.OUTCOMES, "outcomes")
    if len({label.casefold() for label in labels}) < max(len(labels), 2):
        raise InputError(f"there must be two or more outcomes that differ, not {labels!r:.60}")
    if not all(label and label.isprintable() for label in labels):
        raise InputError("the outcomes' labels must be printable text")
    return labels


def _predictors(terms: list[Expression], beta: list[Expression]) -> list[Expression]:
    """Return f(x)ᵀb, for each stretch b of β that has an entry for every term."""
    stretches = [beta[j : j + len(terms)] for j in range(0, len(beta), len(terms))]
    return [sum((b * f for b, f in zip(one, terms, strict=True)), ZERO) for one in stretches]


def _each_with_each(labels: Sequence[str], terms: Sequence[str]) -> list[str]:
    return [f"{label}:{term}" for label in labels for term in terms]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Ordinal(Categorical):
    """The cumulative model for graded outcomes: g(P(Y ≤ j)) = θⱼ − f(x)ᵀb, as in R's polr.

    β holds the thresholds θ, named "1|2", "2|3", ..., and then the slopes b. The thresholds take
    the intercept's place. A positive slope favours the later outcomes.

    Args:
        outcomes: Their number, or their labels from the lowest to the highest.
        link: g: "logit" for proportional odds, "probit", "cloglog", "loglog" or "cauchit".
        proportional: If not, each threshold has its own slopes, such as "1|2:x1", and β holds
            the first threshold's before the second's.
        without: The names of slopes that are held at 0.

    Raises:
        InputError: When a `Problem` is made: the thresholds do not ascend.

    References:
        McCullagh, "Regression models for ordinal data", Journal of the Royal Statistical Society B
        42 (1980). Yang, Tong and Mandal, Statistica Sinica 27 (2017), for designs.

    Examples:
        >>> import optball as ob
        >>> problem = ob.Problem(Ordinal(outcomes=3), [-1, 1, 4])
        >>> problem.terms, ob.optimal_design(problem).status
        (('1|2', '2|3', 'x1'), 'optimal')
    """

    proportional: bool
    name = "ordinal"

    def __init__(
        self,
        outcomes: int | Iterable[str],
        link: str = "logit",
        *,
        proportional: bool = True,
        without: Iterable[str] = (),
    ) -> None:
        self._set(outcomes, link, without)
        assign(self, proportional=bool(proportional))

    def _all_names(self, terms: Sequence[str]) -> list[str]:
        thresholds = [f"{a}|{b}" for a, b in itertools.pairwise(self.outcomes)]
        slopes = terms[1:] if self.proportional else _each_with_each(thresholds, terms[1:])
        return [*thresholds, *slopes]

    def _chances(self, terms: list[Expression], beta: list[Expression]) -> list[Expression]:
        count = len(self.outcomes) - 1
        shifts = _predictors(terms[1:], beta[count:]) if terms[1:] else [ZERO]
        pairs = zip(beta[:count], itertools.cycle(shifts))
        at_most, above = zip(*(LINKS[self.link](theta - z) for theta, z in pairs), strict=True)
        return [at_most[0], *(b - a for a, b in itertools.pairwise(at_most)), above[-1]]

    def intercepts(self, shares: Array) -> Array:
        """Return the thresholds that give the outcomes these chances, if every slope is 0."""
        return self._quantiles(np.cumsum(shares)[:-1])

    def require_valid(self, betas: Array) -> None:
        """Refuse thresholds that are out of order."""
        thresholds = betas[:, : len(self.outcomes) - 1]
        if self.proportional and (bad := (np.diff(thresholds) <= 0).any(axis=1)).any():
            some = " for some value of beta" if len(betas) > 1 else ""
            raise InputError(
                f"the thresholds must ascend, but{some} they are {listing(thresholds[bad][0])}; "
                "beta holds them first, and then the slopes"
            )


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ContinuationRatio(Categorical):
    """For outcomes that are stages: g(P(Y = j | Y ≥ j)) = f(x)ᵀbⱼ.

    β holds the first stage's coefficients, such as "1:intercept", and then the second's.

    Args:
        outcomes: Their number, or their labels from the first stage to the last.
        link: g, as for `Ordinal`.
        without: The names of slopes that are held at 0, so that stages can differ in their terms.

    References:
        Bu, Majumdar and Yang, "D-optimal designs for multinomial logistic models", Annals of
        Statistics 48 (2020).

    Examples:
        >>> import optball as ob
        >>> model = ContinuationRatio(3, without=["2:x1^2"])
        >>> ob.Problem(model, [0, 1, 1, 0, 2], terms="quadratic").terms
        ('1:intercept', '1:x1', '1:x1^2', '2:intercept', '2:x1')
    """

    name = "continuation-ratio"

    def __init__(
        self, outcomes: int | Iterable[str], link: str = "logit", *, without: Iterable[str] = ()
    ) -> None:
        self._set(outcomes, link, without)

    def _all_names(self, terms: Sequence[str]) -> list[str]:
        return _each_with_each(self.outcomes[:-1], terms)

    def _chances(self, terms: list[Expression], beta: list[Expression]) -> list[Expression]:
        chances, reached = [], ONE
        for z in _predictors(terms, beta):
            stops, goes_on = LINKS[self.link](z)
            chances.append(reached * stops)
            reached = reached * goes_on
        return [*chances, reached]

    def intercepts(self, shares: Array) -> Array:
        """Return those that give the outcomes these chances, if every slope is 0."""
        return self._quantiles((shares / np.cumsum(shares[::-1])[::-1])[:-1])


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Multinomial(Categorical):
    """Multinomial logistic regression, for outcomes with no order: log(πⱼ/π₁) = f(x)ᵀbⱼ.

    β holds the second outcome's coefficients, such as "2:intercept", and then the third's.

    Args:
        outcomes: Their number, or their labels. The first is the baseline.
        without: The names of slopes that are held at 0.

    Examples:
        >>> import optball as ob
        >>> ob.Problem(Multinomial(["bus", "car", "train"]), [0, 1, 0, -1]).terms
        ('car:intercept', 'car:x1', 'train:intercept', 'train:x1')
    """

    name = "multinomial"

    def __init__(self, outcomes: int | Iterable[str], *, without: Iterable[str] = ()) -> None:
        self._set(outcomes, "logit", without)

    def _all_names(self, terms: Sequence[str]) -> list[str]:
        return _each_with_each(self.outcomes[1:], terms)

    def _chances(self, terms: list[Expression], beta: list[Expression]) -> list[Expression]:
        odds = [ONE, *map(ex.exp, _predictors(terms, beta))]
        total = sum(odds, ZERO)
        return [one / total for one in odds]

    def intercepts(self, shares: Array) -> Array:
        """Return those that give the outcomes these chances, if every slope is 0."""
        return np.log(shares[1:] / shares[0])
