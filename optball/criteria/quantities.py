"""Criteria for one quantity, or a few: contrasts, an effective dose, and a subset of the terms.

Their optima are often singular, so that the whole model cannot be fitted to them.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._support.errors import InputError
from .._support.frames import is_frame
from .._support.inputs import Array, assign, finite_array
from ..models import GLM
from ..models.parameters.labels import split_rows, split_vector
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..regions.factors import as_names, level_of
from .base import Criterion
from .dose_curve import DoseCurve, is_reached
from .linear import Variance, Volume, in_coded_parameters

_NEGLIGIBLE_WEIGHT = 0.01  # of the values of β under which no dose has the chance
_MOST_LOG_DOSE = 300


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


@dataclass(frozen=True, init=False, eq=False)
class EffectiveDose(Estimand):
    """The variance of the value of one factor at which a binary response has some probability.

    Args:
        level: That probability: 0.95 for the ED95.
        factor: The dose. By default the first factor in `log`, or else the first of all.
        at: Where the other factors are held, by name. By default at the centre of the ellipsoid
            or box, and each category at its first level.

    Raises:
        InputError: The level is not between 0 and 1. When it is used: the model is not binary, or
            no dose gives that level, or several in the factor's range do.

    Examples:
        >>> import optball as ob
        >>> best = ob.optimal_design(ob.Problem("logit", [0, 7]), EffectiveDose(0.95))
        >>> best.design.points.ravel().round(5), best.design.weights.round(5)
        (array([-0.34277,  0.34277]), array([0.09256, 0.90744]))
    """

    level: float
    factor: str | None
    at: dict[str, Any]

    def __init__(
        self, level: float, factor: str | None = None, *, at: Mapping[str, Any] | None = None
    ) -> None:
        level = float(finite_array(level, "the level", 0))
        if not 0 < level < 1:
            raise InputError(f"an effective dose needs a level between 0 and 1, not {level:g}")
        if not isinstance(at, Mapping | None):
            raise InputError("at must map the other factors' names to their values")
        assign(self, level=level, factor=factor, at=dict(at or {}), name=f"ED{100 * level:g}")

    @property
    def needs_a_fit(self) -> bool:
        """It takes a fitted curve to find the dose."""
        return True

    def meaning(self, problem: Problem) -> str:
        """Return what the criterion minimises."""
        axis, point = self._line(problem)
        held = problem.design([point]).columns()
        others = [
            f"{name} = {value:{'' if isinstance(value, str) else 'g'}}"
            for name, (value,) in held.items()
            if name != problem.names[axis]
        ]
        place = f", at {', '.join(others[:6])}" if others else ""
        return f"variance of the effective {problem.names[axis]}{place}"

    def gradients(self, problem: Problem, betas: Array) -> Array:
        """Return −f/(dz/dx) at each β's dose, by the implicit function theorem."""
        return self._solved(problem, betas)[1][..., None]

    def directions(self, problem: Problem, betas: Array) -> Array:
        """Return f at each β's dose, scaled to length 1.

        It stays finite where a slope passes zero.
        """
        curve = self._curve(problem)
        self._require_reached(problem, curve)
        rows = polynomial.polyval(curve.roots(betas).real, curve.rows).T
        return (rows / np.linalg.norm(rows, axis=1, keepdims=True))[..., None]

    def errors(self, problem: Problem, estimates: Array) -> Array:
        """Return how far each estimate of β puts the dose from the guess's.

        For a factor in `log` that is the dose times the error of its logarithm. It is NaN where the
        estimate is, where it has no such dose, and where its curve slopes the other way.
        """
        curve, errors = self._curve(problem), np.full(len(estimates), np.nan)
        fitted = ~np.isnan(estimates).any(axis=1)
        betas = np.vstack([problem.beta, estimates[fitted]])
        roots = curve.roots(betas)
        rates = curve.rates(betas, roots.real)
        sound = is_reached(roots) & (rates * rates[0] > 0)
        errors[fitted] = np.where(sound, roots.real - curve.guess, np.nan)[1:]
        return errors * curve.half * (self.values(problem)[self.name] if curve.logged else 1)

    def values(self, problem: Problem) -> dict[str, float]:
        """Return the dose under the guess."""
        return {self.name: float(self._solved(problem, problem.beta[None])[0][0])}

    def settings(self) -> dict[str, Any]:
        """Return its keys in a problem file."""
        keys = {"effective_dose": self.level, "along": self.factor, "at": self.at}
        return {key: value for key, value in keys.items() if value}

    def _line(self, problem: Problem) -> tuple[int, Array]:
        """Return the dose's column, and a point that holds the other factors."""
        factor = self.factor or (*problem.log, *problem.names)[0]
        others = [name for name in problem.columns if name != factor]
        if factor not in problem.names:
            raise InputError(f"the dose {factor!r} is not among {', '.join(problem.names)}")
        point = np.append(problem.region.whole.center, np.zeros(len(problem.categories)))
        for name, value in self.at.items():
            if name not in others:
                raise InputError(f"at names {name!r}, which is not one of the other factors")
            labels = problem.categories.get(name)
            value = level_of(value, name, labels) if labels else finite_array(value, name, 0)
            point[problem.columns.index(name)] = value
        return problem.names.index(factor), point

    def _curve(self, problem: Problem) -> DoseCurve:
        if (key := ("curve", self)) not in problem.memo:
            axis, point = self._line(problem)
            target = self.predictor(problem.model)
            problem.memo[key] = DoseCurve(problem, axis, point, target, self.name)
        return problem.memo[key]

    def _require_reached(self, problem: Problem, curve: DoseCurve) -> None:
        """Refuse values of β that have no such dose, but for a continuous prior's far tails."""
        lacking, prior = ~is_reached(curve.roots(problem.betas)), problem.prior
        if isinstance(prior, Prior) and prior.continuous:
            lacking = lacking & (prior.weights @ lacking > _NEGLIGIBLE_WEIGHT)
        if lacking.any():
            raise curve.unreached("some value of beta")

    def _solved(self, problem: Problem, betas: Array) -> tuple[Array, Array]:
        """Return each β's dose and its gradient."""
        curve = self._curve(problem)
        roots = curve.roots(betas)
        if not is_reached(roots).all():
            raise curve.unreached("some value of beta")
        s = roots.real
        doses, rates = curve.middle + curve.half * s, curve.rates(betas, s) / curve.half
        if curve.logged:
            if np.abs(doses).max() > _MOST_LOG_DOSE:
                raise InputError(f"the {self.name} lies beyond any dose that can be stored")
            doses, rates = np.exp(doses), rates / np.exp(doses)
        return doses, -polynomial.polyval(s, curve.rows).T / rates[:, None]

    def predictor(self, model: Any) -> float:
        """Return the linear predictor at which the model gives the dose's probability."""
        if not isinstance(model, GLM):
            raise InputError(
                f"an effective dose needs a generalized linear model; for {model.name}, write it "
                f"as a function of the parameters{_as_a_formula(model.name, self.level)}"
            )
        if model.response != "binary":
            raise InputError(f"an effective dose needs a binary model, and {model.name} is not")
        mean: Any = model.mean
        return brentq(lambda z: mean(z) - self.level, -1e17, 1e17, xtol=1e-15, maxiter=500)


def _as_a_formula(model: str, level: float) -> str:
    """End a hint with the dose that gives this share of a usual curve's whole effect."""
    odds = f"{level / (1 - level):.6g}"
    formulas = {
        "emax": f"{odds}*ed50",
        "michaelis-menten": f"{odds}*km",
        "sigmoid-emax": f"{odds}^(1/h)*ed50",
        "natural-mortality": f"{odds}^(1/h)*ed50",
        "four-parameter-logistic": f"ed50 + log({odds})*delta",
    }
    if model not in formulas:
        return " (--quantity, or Quantity)"
    return f', as in --quantity "{formulas[model]}" or Quantity("{formulas[model]}")'


def named_dose(name: Any) -> float | None:
    """Return the level in a name such as "ED95" or "LC50"; None for any other."""
    found = re.fullmatch(r"(?:[el][dc]|ic)[-_ ]?(\d+\.?\d*)", str(name).strip().lower())
    return float(found[1]) / 100 if found else None
