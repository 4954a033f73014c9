"""The criterion for an effective dose: the dose at which the response has a given chance."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from .._support.errors import InputError
from .._support.inputs import Array, assign, finite_array
from ..models import GLM
from ..problem.priors import Prior
from ..problem.problem import Problem
from ..regions.factors import level_of
from .dose_curve import DoseCurve, is_reached
from .quantities import Estimand

_NEGLIGIBLE_WEIGHT = 0.01  # of the values of β under which no dose has the chance
_MOST_LOG_DOSE = 300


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
